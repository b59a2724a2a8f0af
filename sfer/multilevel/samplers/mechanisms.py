"""Stored mechanisms of a limit analysis, which bound its collapse factors for any sample without a solve.

A mechanism's factor is its dissipation over the work of the loads. Both are linear in the strengths and the loads, so
the derivatives at one sample give it for all. With friction or fixed loads that holds to the first order only. The
least over the mechanisms serves as a control variate, so its errors cost precision and cause no bias.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.limit.factors import UNLIMITED
from sfer.problem import DiscreteLimitState
from sfer.reliability.limit_state import Linearisation

_LEAST_WORK = 1e-3
"""A sample whose loads do a smaller share of the stored work in a mechanism, or none, is far from failing by it."""


@dataclass(frozen=True)
class Mechanism:
    """The factor of a `probe` is (`dissipation` · x) / (`work` · x), where x holds all inputs and then a 1."""

    probe: str
    dissipation: Array
    work: Array


class StoredMechanisms:
    """The mechanisms of one limit state. Its `functions` are those that read no other result of the model."""

    def __init__(self, limit_state: DiscreteLimitState) -> None:
        model = limit_state.model
        assert model is not None
        self.limit_state = limit_state
        self.stored: list[Mechanism] = []
        self._components = components = limit_state.response_model.components
        probes = {
            function: components.select([function]).names & model.probes.named.keys()
            for function in range(len(limit_state.branches))
        }
        self.functions = [function for function, read in probes.items() if read and read <= model.limit_probes]
        self._probes = sorted(frozenset().union(*(probes[function] for function in self.functions)))
        self._columns = limit_state.transformation.columns
        self._projection = (
            limit_state.posterior.projection if limit_state.posterior and limit_state.is_weighted else None
        )
        """The mechanisms only guide the lines, so for them any readings are linearised."""

    def _updated(self, gaussians: Array) -> Array:
        return self._projection.linear_gaussians(gaussians) if self._projection else gaussians

    def _vector(self, inputs: Mapping[str, Array]) -> Array:
        parts = [inputs[name] for name in self._columns]
        return np.hstack([*parts, np.ones((len(parts[0]), 1))])

    def found_at(self, point: Array) -> list[Mechanism]:
        """Solve the model for the mechanism of each factor. An input that lowers a factor counts as a load."""
        run = self.limit_state.evaluate(point).run
        at = self._vector(run.inputs)[0]
        mechanisms = []
        for probe in self._probes:
            if not (run.solution and abs(factor := run.solution[probe].item()) < UNLIMITED):
                continue
            gradients = run.solution.vjp({probe: np.ones((1, 1))})
            dissipation, work = np.zeros((2, len(at)))
            for name in self._columns.keys() & gradients.keys():
                if gradients[name].sum() < 0 < factor:
                    work[self._columns[name]] = -gradients[name][0] / factor
                else:
                    dissipation[self._columns[name]] = gradients[name][0]
            dissipation[-1] = factor - dissipation @ at
            work[-1] = 1 - work @ at
            mechanisms.append(Mechanism(probe, dissipation, work))
        self.limit_state.release()
        return mechanisms

    def _factors(self, vectors: Array) -> dict[str, Array]:
        factors = dict.fromkeys(self._probes, np.full((len(vectors), 1), UNLIMITED))
        for probe in {mechanism.probe for mechanism in self.stored}:
            table = np.array([(each.dissipation, each.work) for each in self.stored if each.probe == probe])
            ratios = vectors @ table[:, 0].T / np.maximum(vectors @ table[:, 1].T, _LEAST_WORK)
            factors[probe] = ratios.min(axis=1, keepdims=True)
        return factors

    def values(self, gaussians: Array, functions: list[int]) -> Array:
        """[points, functions], at underlying Gaussians [points, width]."""
        inputs = self.limit_state.transformation.inputs(self._updated(gaussians))
        return self._components.select(functions).values(inputs | self._factors(self._vector(inputs)), len(gaussians))

    def linearise(self, point: Array, function: int, mechanism: Mechanism) -> Linearisation:
        """A function, with this one mechanism for its factor."""
        transformation = self.limit_state.transformation
        gaussians = self._updated(transformation.expand(point[None]))
        inputs = transformation.inputs(gaussians)
        vector = self._vector(inputs)
        work = np.maximum(vector @ mechanism.work, _LEAST_WORK)
        factor = vector @ mechanism.dissipation / work
        read = inputs | self._factors(vector) | {mechanism.probe: factor[:, None]}
        selection = self._components.select([function])
        gradients = selection.gradients(read)
        by_inputs = (
            gradients.get(mechanism.probe, np.zeros((1, 1))) * (mechanism.dissipation - factor * mechanism.work) / work
        )
        totals = {name: by_inputs[:, columns] + gradients.get(name, 0) for name, columns in self._columns.items()}
        details = transformation.sensitivities(gaussians, totals, 1)
        if self._projection:
            details = self._projection.total_sensitivities(details, self._projection.mode.at)
        return Linearisation(point, selection.values(read, 1)[0], transformation.contract(details), list(details))
