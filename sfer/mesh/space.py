"""The axes of space, and boxes along them."""

from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array

AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class Box:
    """The points between two corners [dimension]. It is flat along an axis where they agree."""

    low: Array
    high: Array

    @property
    def extent(self) -> Array:
        return self.high - self.low

    @property
    def tolerance(self) -> float:
        return 1e-9 * float(max(np.abs(self.low).max(), np.abs(self.high).max()))

    @property
    def spans(self) -> Array:
        """Whether it is more than flat, by axis."""
        return self.extent > self.tolerance

    def contains(self, points: Array) -> Array:
        inside = (points >= self.low - self.tolerance) & (points <= self.high + self.tolerance)
        return np.asarray(inside.all(axis=-1))

    def __str__(self) -> str:
        return ", ".join(
            f"{axis} = {low:g} to {high:g}" if spans else f"{axis} = {low:g}"
            for axis, low, high, spans in zip(AXES, self.low, self.high, self.spans, strict=False)
        )


def coordinates(points: Array) -> dict[str, Array]:
    """The columns of `points` [..., dimension] under the names that expressions use."""
    return {axis: points[..., index] for index, axis in enumerate(AXES[: points.shape[-1]])}
