"""Load cases: many loads on one sample's stiffness, which lie along the second axis of a model's arrays.

Every output of linear statics is affine in the loads. So the quantities that read the static solution also give
influence lines, whatever elements they belong to.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sfer.autodiff import Tensor, value_of
from sfer.core.arrays import Array, row_slices
from sfer.fem.analyses.base import StaticAnalysis
from sfer.fem.cache import EvaluationCache, Inputs
from sfer.fem.loads.vehicles import TERMS, MovingLoad
from sfer.fem.outputs.probes import ProbeQuantity

_FLOATS_PER_DOF = 30
"""About how many numbers the recovery of stresses holds for each degree of freedom and load case."""
_CASE_FLOATS = 1 << 24
"""Outputs are read in so few load cases at a time that they hold about so many numbers."""
_AFFINE_TOLERANCE = 1e-6
"""An output is affine if superposition holds within this share of its size, which is well above rounding."""


class LoadCases(EvaluationCache):
    """The samples of a `parent` under other loads: a cache in which some quantities are `given`."""

    has_load_cases = True

    def __init__(self, parent: EvaluationCache, given: Mapping[Callable[..., Any], Any], is_taped: bool) -> None:
        super().__init__({}, parent.samples, is_taped)
        self.inputs = parent.inputs if is_taped else {name: value_of(each) for name, each in parent.inputs.items()}
        if is_taped:
            self.adjoints = parent.adjoints
        self._values.update(given)

    def clear(self) -> None:
        """The adjoint solutions are the parent's."""
        self._values.clear()


@contextmanager
def load_cases(
    parent: EvaluationCache, given: Mapping[Callable[..., Any], Any], is_taped: bool = False
) -> Iterator[LoadCases]:
    cache = LoadCases(parent, given, is_taped)
    try:
        yield cache
    finally:
        cache.clear()


class UnitCases:
    """The load cases that all influence lines of a structure are made of.

    The first has no load. Then come a force on each of the `dofs` that an axle can load, and for each vehicle the
    clamped forces. Each has about the size of an axle's, so that it is not lost beside a settlement or a temperature.
    """

    def __init__(self, statics: StaticAnalysis) -> None:
        self.statics = statics
        self.structure = statics.structure
        self.vehicles: Sequence[MovingLoad] = self.structure.loading.vehicles
        self.structure.needs_factors = True

    @contextmanager
    def typical(self, which: int) -> Iterator[EvaluationCache]:
        """The sample of the means (0), or the one nearby (1)."""
        cache = EvaluationCache(self._typical[which])
        try:
            with np.errstate(all="ignore"):
                yield cache
        finally:
            cache.clear()

    def prepare(self, means: Inputs, nearby: EvaluationCache) -> None:
        """`nearby` has no input at a special value, so what is zero there is zero for all samples."""
        self._typical = means, {name: values[:, 0] for name, values in nearby.inputs.items()}
        layouts = [nearby[vehicle.layout] for vehicle in self.vehicles]
        self._unit = max(np.abs(layout.loads).max() for layout in layouts) or 1.0
        sizes = np.zeros(self.structure.dof_map.size)
        for vehicle in self.vehicles:
            for _, unit_forces in vehicle.unit_forces:
                operator = nearby[unit_forces]
                np.maximum.at(sizes, operator.element_dofs, np.abs(operator.values[0, 0]).max(axis=1))
        self.dofs = np.flatnonzero(sizes)
        self.case_of = np.zeros(len(sizes), dtype=int)
        """[dofs]: the case that loads each, or the one without a load."""
        self.case_of[self.dofs] = 1 + np.arange(len(self.dofs))
        counts = [2 * TERMS * len(vehicle.axes) for vehicle in self.vehicles]
        ends = 1 + len(self.dofs) + np.cumsum(counts)
        self.clamped_cases = [slice(end - count, end) for end, count in zip(ends, counts, strict=True)]
        self.count = int(ends[-1])
        self._sizes = self._unit * np.concatenate([[1], np.maximum(sizes[self.dofs], 1), np.ones(sum(counts))])

    def _forces(self, cases: Array) -> Array:
        forces = np.zeros((1, len(cases), self.structure.dof_map.size))
        rows = np.flatnonzero((cases > 0) & (cases <= len(self.dofs)))
        forces[0, rows, self.dofs[cases[rows] - 1]] = self._sizes[cases[rows]]
        return forces

    def given_stiffness(self, cache: EvaluationCache, is_taped: bool) -> dict[Callable[..., Any], Any]:
        """What load cases take over from their parent, so that nothing is factorised twice."""
        structure = self.structure
        factorised = cache[structure.factorised_stiffness]
        stiffness = cache[structure.stiffness] if is_taped else factorised.form
        return {structure.factorised_stiffness: factorised, structure.stiffness: stiffness}

    def _solutions(self, cache: EvaluationCache) -> Array:
        forces = {self.structure.loading.forces: self._forces(np.arange(1 + len(self.dofs)))}
        with load_cases(cache, self.given_stiffness(cache, False) | forces) as cases:
            return cases[self.statics.solve]

    def read(self, cache: EvaluationCache, outputs: Sequence[ProbeQuantity], width: int) -> Array:
        """The effects [samples, cases, outputs × width] of the cases, each for a load of 1."""
        solutions = cache[self._solutions]
        parts = []
        for chosen in row_slices(self.count, _FLOATS_PER_DOF * solutions[:, 0].size, _CASE_FLOATS):
            numbers = np.arange(self.count)[chosen]
            given = self.given_stiffness(cache, False)
            given[self.structure.loading.forces] = self._forces(numbers)
            given[self.statics.solve] = solutions[:, np.where(numbers <= len(self.dofs), numbers, 0)]
            for vehicle, clamped in zip(self.vehicles, self.clamped_cases, strict=True):
                forces = self._unit * (numbers[:, None] == np.arange(self.count)[clamped])
                given[vehicle.clamped_forces] = forces.reshape(1, len(numbers), -1, 2, TERMS)
            with load_cases(cache, given) as cases:
                parts.append(_side_by_side([cases[output] for output in outputs], len(numbers), width))
        values = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        return (values - values[:, :1]) / self._sizes[:, None]

    def classify(self, cache: EvaluationCache, quantities: Mapping[str, ProbeQuantity]) -> tuple[list[str], bool]:
        """The names of the quantities that depend on the loads, and whether those are all affine. It takes no solve."""
        first, second = np.random.default_rng(0).standard_normal((2, self.structure.dof_map.size))
        displacements = np.stack([first, second, -first, -second, first + second, 0 * first])[None]
        with load_cases(
            cache, dict.fromkeys((self.statics.solve, self.structure.loading.forces), displacements)
        ) as cases:
            values = {name: cases[quantity][0] for name, quantity in quantities.items()}
        outputs = {name: each - each[-1] for name, each in values.items() if len(each) > 1}
        combinations = np.array([[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [1, 1, 0, 0, -1, 0]])
        is_affine = all(
            np.abs(combinations @ each).max() <= _AFFINE_TOLERANCE * np.abs(values[name]).max()
            for name, each in outputs.items()
        )
        return list(outputs), is_affine


def _side_by_side(values: Sequence[Tensor], cases: int, width: int) -> Array:
    result = np.empty((max(map(len, values), default=1), cases, len(values), width))
    for index, each in enumerate(values):
        result[:, :, index] = each
    return result.reshape(len(result), cases, len(values) * width)
