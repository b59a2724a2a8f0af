"""How a deck names a mesh and a place on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from sfer.arrays import Array
from sfer.errors import InputError
from sfer.settings import Counts, Numbers, Positive, Positives, Settings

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


class At(Settings):
    """A place: each coordinate is a value or a range [lo, hi], and several intersect."""

    reserved = ("node", "element", "group")

    x: Numbers | None = None
    y: Numbers | None = None
    z: Numbers | None = None

    @model_validator(mode="after")
    def _holds_ranges(self) -> Self:
        for axis in self.given(*AXES):
            values = getattr(self, axis)
            if len(values) > 2 or values[0] > values[-1]:
                raise InputError("expected one value, or a range [lo, hi] with the lower end first", axis)
        return self

    def within(self, whole: Box) -> Box:
        """The part of `whole` that this selects."""
        low, high = whole.low.copy(), whole.high.copy()
        for axis in self.given(*AXES):
            index, values = AXES.index(axis), getattr(self, axis)
            if index >= len(low):
                raise InputError(f"the mesh has no coordinate {axis}", axis)
            if values[0] > high[index] + whole.tolerance or values[-1] < low[index] - whole.tolerance:
                raise InputError(f"selects nothing: the mesh covers {whole}", axis)
            low[index], high[index] = np.clip([values[0], values[-1]], low[index], high[index])
        return Box(low, high)


class MeshSettings(Settings):
    """A line or a rectangle from the origin, split into `divisions`."""

    reserved = ("box", "nodes", "elements", "file")

    line: Positive | None = None
    rectangle: Positives | None = None
    divisions: Counts = (1,)

    @model_validator(mode="after")
    def _is_one_shape(self) -> Self:
        if self.one_of("line", "rectangle") == "rectangle" and len(self.size) != 2:
            raise InputError("expected [width, height]", "rectangle")
        if len(self.divisions) not in (1, len(self.size)):
            raise InputError(f"expected one number, or one for each of the {len(self.size)} axes", "divisions")
        return self

    @property
    def size(self) -> tuple[float, ...]:
        return self.rectangle or (self.line or 0.0,)
