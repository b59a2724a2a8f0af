"""Readings: the values at some points that a margin is written in, and their influence lines.

Influence lines do not change while the whole stiffness is only scaled, but for a factor on displacements. Those of the
mean structure then serve all samples.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.vehicles import TERMS
from sfer.fem.outputs.envelopes.influence_lines import InfluenceLines, PathSections
from sfer.fem.outputs.envelopes.load_cases import UnitCases
from sfer.fem.outputs.envelopes.search import Crossing
from sfer.fem.outputs.probes import ProbeQuantity

_ROUNDING = 1e-12
_SAME_LINES = 1e-8
"""Lines that differ by less than this share differ by the rounding of their solves alone."""


def multiples(values: Array, reference: Array) -> Array | None:
    """The positive factors […] by which `values` […, n] are multiples of the `reference`, if they all are."""
    sizes = (reference * reference).sum(axis=-1)
    factors = np.where(sizes > 0, (values * reference).sum(axis=-1) / np.where(sizes > 0, sizes, 1.0), 1.0)
    is_multiple = np.abs(values - factors[..., None] * reference) <= _ROUNDING * np.abs(values)
    return factors if is_multiple.all() and (factors > 0).all() else None


class MarginValues:
    """Some `quantities` at `count` points by their names. The `outputs` among them are affine in the loads.

    `sections` says for each vehicle where the points lie on its path.
    """

    def __init__(
        self,
        unit_cases: UnitCases,
        quantities: Mapping[str, ProbeQuantity],
        outputs: Sequence[str],
        sections: Sequence[PathSections],
    ) -> None:
        self.unit_cases = unit_cases
        self.quantities = quantities
        self.outputs = outputs
        self.sections = sections
        self.count = len(sections[0].segments)

    @property
    def size(self) -> int:
        """About how many numbers the influence lines of one sample hold, with the solutions that they come from."""
        cases = self.unit_cases
        slots = sum((len(vehicle.path.spans) + 3) * len(vehicle.axes) for vehicle in cases.vehicles)
        return TERMS * slots * len(self.outputs) * self.count + cases.count * cases.structure.dof_map.size

    def static_values(self, cache: EvaluationCache) -> dict[str, Array]:
        """[samples or 1, points or 1], without the vehicles."""
        return {name: value_of(cache[quantity])[:, 0] for name, quantity in self.quantities.items()}

    def _lines(self, cache: EvaluationCache) -> list[InfluenceLines]:
        cases = self.unit_cases
        effects = cases.read(cache, [self.quantities[name] for name in self.outputs], self.count)
        return [
            InfluenceLines(cache, vehicle, sections, (effects, cases.case_of), effects[:, clamped])
            for vehicle, sections, clamped in zip(cases.vehicles, self.sections, cases.clamped_cases, strict=True)
        ]

    def _moduli(self, cache: EvaluationCache) -> Array:
        """[samples or 1, all moduli of the stiffness]"""
        parts = [value_of(moduli) for _, moduli in cache[self.unit_cases.structure.stiffness]]
        samples = max(map(len, parts))
        return np.hstack([np.broadcast_to(part.reshape(len(part), -1), (samples, part[0].size)) for part in parts])

    @cached_property
    def _mean_moduli(self) -> Array:
        with self.unit_cases.typical(0) as means:
            return means[self._moduli]

    def _stiffness_factors(self, cache: EvaluationCache) -> Array | None:
        """[samples or 1]: how many times as stiff as the mean structure these are, if they are so throughout."""
        if self.unit_cases.structure.dof_map.context.random_coordinates:
            return None
        return multiples(cache[self._moduli], self._mean_moduli)

    @cached_property
    def may_share_lines(self) -> bool:
        """Whether the inputs only scale the stiffness. It takes no solve."""
        with self.unit_cases.typical(1) as nearby:
            return nearby[self._stiffness_factors] is not None

    @cached_property
    def _shared_lines(self) -> tuple[list[InfluenceLines], float] | None:
        """Those of the mean structure, and the power of the stiffness that multiplies them."""
        if not self.may_share_lines:
            return None
        with self.unit_cases.typical(0) as means, self.unit_cases.typical(1) as nearby:
            lines = means[self._lines]
            factors = nearby[self._stiffness_factors]
            assert factors is not None
            for power in (0.0, -1.0):
                pairs = zip(lines, nearby[self._lines], strict=True)
                if all(_are_alike(mean.coefficients * factors**power, other.coefficients) for mean, other in pairs):
                    return lines, power
        return None

    def shares_lines(self, cache: EvaluationCache) -> bool:
        return bool(self._shared_lines) and cache[self._stiffness_factors] is not None

    def crossings(self, cache: EvaluationCache) -> list[Crossing]:
        if self._shared_lines and (factors := cache[self._stiffness_factors]) is not None:
            lines, power = self._shared_lines
            factors = factors**power
        else:
            lines = self._lines(cache)
            factors = np.ones(1)
        return [
            Crossing(vehicle, cache[vehicle.layout], lines[number], number, factors)
            for number, vehicle in enumerate(self.unit_cases.vehicles)
        ]


def _are_alike(first: Array, second: Array) -> bool:
    """For each output, of two tables of coefficients."""
    sizes = np.abs(first).max(axis=(0, 1, 3), initial=0)
    return bool((np.abs(first - second).max(axis=(0, 1, 3), initial=0) <= _SAME_LINES * sizes).all())
