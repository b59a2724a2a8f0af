"""A structure on one mesh: from the random inputs to the probes, and derivatives back again."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from sfer.arrays import Array, blocks, scatter
from sfer.errors import Faults, ModelError
from sfer.linalg.banded import NotPositiveDefiniteError
from sfer.mechanics.coefficients import Coefficients, FieldUse, Inputs, Values
from sfer.mechanics.layout import Layout
from sfer.mechanics.loads import Loading
from sfer.mechanics.responses import Responses
from sfer.mechanics.settings import ModelSettings, Response
from sfer.mechanics.stiffness import Solver, Stiffness
from sfer.mechanics.supports import fixed_unknowns, refuse_mechanism
from sfer.mesh.grid import Grid


def solve_work(grid: Grid) -> float:
    """About how many nanoseconds a solve takes on a laptop. It sizes jobs without looking at a clock."""
    unknowns = 2 * prod(n + 1 for n in grid.shape)
    width = unknowns / (max(grid.shape) + 1) + 4
    return 4000 + unknowns * (150 + 8 * width + width**2 / 25)


class Model:
    def __init__(
        self, settings: ModelSettings, responses: Mapping[str, Response], grid: Grid, fields: Mapping[str, FieldUse]
    ) -> None:
        self.coefficients = Coefficients(fields)
        self.layout = Layout(grid, settings, self.coefficients)
        with Faults() as faults:
            fixed = fixed_unknowns(self.layout, settings.supports, faults)
            self.loading = Loading(self.layout, settings.loads, self.coefficients, faults)
            self.responses = Responses(self.layout, self.loading, self.coefficients, responses, faults)
        self.coefficients.close()
        refuse_mechanism(self.layout, fixed)
        self.stiffness = Stiffness(self.layout, fixed, self.coefficients.size)

    def solve(self, inputs: Inputs) -> "Solution":
        """One sample, ready for derivatives."""
        values = self.coefficients.evaluate(inputs, 1)
        if not values.valid[0]:
            raise ModelError(values.complaint())
        try:
            return Solution(self, values, *self._state(values.values))
        except NotPositiveDefiniteError:
            raise ModelError(
                "the stiffness matrix is singular to rounding: the stiffnesses differ by too many orders of "
                "magnitude, or a beam has more than a few thousand elements"
            ) from None

    def probes(self, inputs: Inputs, samples: int) -> Array:
        """[samples, probes], with NaN where a sample has no solution."""
        result = np.full((samples, len(self.responses.probes.names)), np.nan)
        matrix = self.stiffness.matrix
        for rows in blocks(samples, matrix.size * matrix.width + self.coefficients.size, 1 << 18):
            some = {name: value[rows] for name, value in inputs.items()}
            values = self.coefficients.evaluate(some, rows.stop - rows.start)
            if values.valid.any():
                result[rows][values.valid] = self._probes(values.values[values.valid])
        return result

    def _probes(self, coefficients: Array) -> Array:
        try:
            return self.responses.probes.values(coefficients, self._state(coefficients)[1])
        except NotPositiveDefiniteError:
            if len(coefficients) == 1:
                return np.full((1, len(self.responses.probes.names)), np.nan)
            return np.vstack([self._probes(half) for half in np.array_split(coefficients, 2)])

    def _state(self, coefficients: Array) -> tuple[Solver, Array]:
        solver, intensities = self.stiffness.factorise(coefficients), self.loading.intensities(coefficients)
        return solver, np.hstack([solver.solve((self.loading.forces.T @ intensities.T).T), intensities])


@dataclass(frozen=True)
class Solution:
    """`state` [1, …] holds the displacements and then the loads' intensities."""

    model: Model
    coefficients: Values
    solver: Solver
    state: Array

    @property
    def displacements(self) -> Array:
        return self.state[:, : self.model.layout.size]

    @property
    def probes(self) -> Array:
        return self.model.responses.probes.values(self.coefficients.values, self.state)[0]

    def pull_back(self, weights: Array) -> tuple[dict[str, Array], Array]:
        """From derivatives [k, probes] to those by each input, at one back-substitution a row; and the adjoints λ.

        With K λ = ∂g/∂u, the derivative by a modulus is −(Gλ)·(Gu) over its rows, and by a load λ·f.
        """
        model, values, size = self.model, self.coefficients.values, self.model.layout.size
        by_coefficient, by_state = model.responses.probes.pull_back(values, self.state, weights)
        adjoints, strains = self.solver.solve(by_state[:, :size]), model.stiffness.strains
        energies = ((strains @ adjoints.T) * (strains @ self.displacements.T)).T
        by_coefficient -= scatter(model.stiffness.modulus_of_row, energies, values.shape[1])
        by_coefficient += model.loading.pull_back(values, by_state[:, size:] + (model.loading.forces @ adjoints.T).T)
        return self.coefficients.pull_back(by_coefficient), adjoints
