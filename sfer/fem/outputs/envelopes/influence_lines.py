"""Influence lines: what a unit force anywhere on a vehicle's path adds to some outputs at some points.

Each line is a cubic in every segment of the path. That of a section has two in the section's own element, where it
also holds the clamped solution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.vehicles import TERMS, MovingLoad
from sfer.fem.outputs.envelopes import cubics


@dataclass(frozen=True)
class PathSections:
    """For each point, the segment of one path that it lies in, or -1, and its position `along` that element."""

    segments: Array
    along: Array


class InfluenceLines:
    """The lines of one vehicle. The last axis of the arrays runs over samples, slots and points, as `index` says.

    The slots are the path's segments, a section's own element before and after it, and the ground off the path.
    `coefficients` is [powers, axes, outputs, …], in the element's own coordinate. Within each slot the lines stay
    within `radii` of the `centres`, which are [axes, outputs, …].
    """

    def __init__(
        self,
        cache: EvaluationCache,
        vehicle: MovingLoad,
        sections: PathSections,
        of_dofs: tuple[Array, Array],
        of_clamped_forces: Array,
    ) -> None:
        """The effects are [samples, cases, outputs × points], and `of_dofs` also says which case each dof has."""
        self.sections = sections
        self.before = len(vehicle.path.spans)
        self.off = self.before + 2
        effects, case_of = of_dofs
        operators = [(segments, cache[unit_forces]) for segments, unit_forces in vehicle.unit_forces]
        self.samples = max(len(effects), *(operator.values.shape[0] for _, operator in operators))
        self.points = len(sections.segments)
        axes = len(vehicle.axes)
        outputs = effects.shape[-1] // self.points
        table = np.zeros((TERMS, axes, outputs, self.samples, self.off + 1, self.points))
        for segments, operator in operators:
            lines = value_of(operator.values)[:, 0] @ effects[:, case_of[operator.element_dofs]]
            lines = lines.reshape(len(lines), len(segments), axes, TERMS, outputs, self.points)
            table[..., segments, :] = lines.transpose(3, 2, 4, 0, 1, 5)
        low, high = cubics.hull(table)
        inside = np.flatnonzero(sections.segments >= 0)
        own = sections.segments[inside]
        along = sections.along[inside]
        clamped = of_clamped_forces.reshape(len(effects), axes, 2, TERMS, outputs, self.points)[..., inside]
        before, after = table[..., own, inside] + clamped.transpose(2, 3, 1, 4, 0, 5)
        table[..., self.before, inside] = before
        table[..., self.before + 1, inside] = after
        low_before, high_before = cubics.hull(cubics.restrict(before, 0.0, along))
        low_after, high_after = cubics.hull(cubics.restrict(after, along, 1 - along))
        low[..., own, inside] = np.minimum(low_before, low_after)
        high[..., own, inside] = np.maximum(high_before, high_after)
        size = self.samples * (self.off + 1) * self.points
        self.coefficients = table.reshape(TERMS, axes, outputs, size)
        self.centres = ((high + low) / 2).reshape(axes, outputs, size)
        self.radii = ((high - low) / 2).reshape(axes, outputs, size)
        self._lowest = low.min(axis=3)
        self._highest = high.max(axis=3)

    @cached_property
    def by_segment(self) -> list[tuple[Array, Array]]:
        """For each output, the centres and radii [samples × points, segments] of a force along the first axis."""
        shape = (len(self.centres[0]), self.samples, self.off + 1, self.points)
        tables = (each[0].reshape(shape)[:, :, : self.before].swapaxes(2, 3) for each in (self.centres, self.radii))
        return list(
            zip(*(each.reshape(shape[0], self.samples * self.points, self.before) for each in tables), strict=True)
        )

    def index(self, samples: Array, slots: Array | int, points: Array) -> Array:
        return (samples % self.samples * (self.off + 1) + slots) * self.points + points

    def box(self, loads: Array) -> tuple[Array, Array]:
        """The centres and radii [outputs, samples, points] of all that axles [samples, axles, axes] can add."""
        total = loads.sum(axis=1).T[:, None, :, None]
        size = np.abs(loads).sum(axis=1).T[:, None, :, None]
        centres = (total * (self._highest + self._lowest)).sum(axis=0) / 2
        return centres, (size * (self._highest - self._lowest)).sum(axis=0) / 2
