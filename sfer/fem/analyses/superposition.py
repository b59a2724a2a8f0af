"""Superposition: where only its loads are random, a linear structure is solved once for each, and not for each sample.

An output is then the one without those loads, plus the product of their values and a fixed matrix.
"""

from typing import NoReturn

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache, Quantity
from sfer.fem.coefficients import Coefficient
from sfer.fem.structure import Structure
from sfer.linalg.solvers.band import MANY_SAMPLES
from sfer.mesh.box import AXES

_MOST_CASES = 64
"""With more, the product with the matrix takes about as long as the solves that it saves."""
_CASE_SIZE = 2.0**200
"""Each case is solved with the constant loads, and is so large that they cost it no digit, in any units. A load's usual
size would not do, since a sample may exceed it by any factor."""


class _OtherInputError(Exception):
    """Something random is read that is not a load."""


class _NoInputs(dict[str, Tensor]):
    def __missing__(self, name: str) -> NoReturn:
        raise _OtherInputError(name)


class Superposition:
    """A uniform load is one load case, and any other has one for each of its points."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._loads = [load.values for load in structure.loading.applied if load.values.program.names.difference(AXES)]
        self._counts = [1 if values.is_uniform else len(values.points) for values in self._loads]
        self._matrices: dict[Quantity, Array | None] = {}

    def value(self, cache: EvaluationCache, quantity: Quantity) -> Tensor:
        """A quantity [samples, 1, values] that is linear in the displacements and the loads."""
        if cache.samples < MANY_SAMPLES or cache.has_load_cases or not 0 < sum(self._counts) <= _MOST_CASES:
            return quantity(cache)
        if quantity not in self._matrices:
            self._matrices[quantity] = self._matrix(quantity)
        matrix = self._matrices[quantity]
        return quantity(cache) if matrix is None else (matrix @ cache[self._amplitudes]).T[:, None]

    def _amplitudes(self, cache: EvaluationCache) -> Array:
        """[1 + cases, samples]: a row of ones, and the values of the loads."""

        def rows(values: Coefficient, count: int) -> Array:
            own = values.program(cache.inputs)[0] if values.is_uniform else cache[values][..., 0]
            return np.broadcast_to(own[:, 0].T, (count, cache.samples))

        return np.vstack([np.ones(cache.samples), *map(rows, self._loads, self._counts)])

    def _matrix(self, quantity: Quantity) -> Array | None:
        """[values, 1 + cases], or None if the quantity depends on more than the loads."""
        loading = self._structure.loading
        equations = self._structure.equations
        cases = EvaluationCache({}, 1 + sum(self._counts))
        cases.inputs = _NoInputs()
        by_load = np.split(_CASE_SIZE * np.eye(cases.samples)[:, 1:], np.cumsum(self._counts)[:-1], axis=1)
        for values, own in zip(self._loads, by_load, strict=True):
            cases.give(values, np.broadcast_to(own, (len(own), len(values.points)))[:, None, :, None])
        # With corrections always, the rounding does not depend on what this process has solved before.
        needs_correction = equations.needs_correction
        equations.needs_correction = True
        try:
            # This comes first because it fails soonest.
            cases[self._structure.stiffness]
            cases.give(loading.forces, sum(load.forces(cases) for load in loading.applied))
            outputs = np.broadcast_to(value := cases[quantity][:, 0], (cases.samples, value.shape[1]))
        except _OtherInputError:
            return None
        finally:
            equations.needs_correction = needs_correction
            cases.clear()
        return np.vstack([outputs[0], (outputs[1:] - outputs[0]) / _CASE_SIZE]).T
