"""The deck's `at`, which selects a place on a mesh."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from sfer.core.errors import InputError
from sfer.mesh.box import AXES, Box
from sfer.parsing.settings import (
    SCALARS,
    Names,
    Numbers,
    Settings,
    one_or_list,
    whole,
)

Ids = Annotated[tuple[int, ...], one_or_list(whole), SCALARS]


class At(Settings):
    """A place. A coordinate is a value or a range [lo, hi]; the other keys take one or a list. Keys intersect."""

    x: Numbers | None = None
    y: Numbers | None = None
    z: Numbers | None = None
    node: Ids | None = None
    element: Ids | None = None
    group: Names | None = None

    @model_validator(mode="after")
    def _holds_ranges(self) -> Self:
        for axis in self.given(*AXES):
            values = getattr(self, axis)
            if len(values) > 2 or values[0] > values[-1]:
                raise InputError("expected one value, or a range [lo, hi] with the lower end first", axis)
        return self

    @property
    def is_box(self) -> bool:
        return not self.given("node", "element", "group")

    def ranges(self, dimension: int) -> Box:
        """The coordinates as they are given. The box is unbounded along the other axes."""
        low = np.full(dimension, -np.inf)
        high = -low
        for axis in self.given(*AXES):
            index = AXES.index(axis)
            values = getattr(self, axis)
            if index >= dimension:
                hint = "; a flat file of shells keeps it with the mesh's 'dimension: 3'" if dimension == 2 else ""
                raise InputError(f"the mesh has no coordinate {axis}{hint}", axis)
            low[index] = values[0]
            high[index] = values[-1]
        return Box(low, high)

    def within(self, whole: Box) -> Box:
        """The part of `whole` that the coordinates select."""
        ranges = self.ranges(len(whole.low))
        misses = (ranges.low > whole.high + whole.tolerance) | (ranges.high < whole.low - whole.tolerance)
        if misses.any():
            raise InputError(f"selects nothing: the mesh covers {whole}", AXES[misses.argmax()])
        low, high = np.clip([ranges.low, ranges.high], whole.low, whole.high)
        return Box(low, high, whole.tolerance)
