"""The deck's `model.water`."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression, apply, symbol
from sfer.mesh.select.settings import At
from sfer.mesh.settings import Coordinate
from sfer.parsing.settings import Property, Settings


class Water(Settings):
    """The pore pressure is `unit_weight` times the depth below the total head: a `table`, or a `state`'s potential.

    `free_water` lists the places on which water stands outside the body, where they lie below that head.
    """

    table: (
        Annotated[list[Annotated[list[Coordinate], Field(min_length=2, max_length=2)]], Field(min_length=1)] | None
    ) = None
    state: str | None = None
    unit_weight: Property
    free_water: list[At] | None = None

    @model_validator(mode="after")
    def _is_one_head(self) -> Self:
        self.one_of("table", "state")
        points = self.table or []
        for index, (x, _) in enumerate(points):
            if not x.is_constant:
                raise InputError("only the height y of a point may be random", "table", index)
            if index and x.number <= points[index - 1][0].number:
                raise InputError("the points must run from left to right", "table", index)
        return self

    @property
    def height(self) -> Expression:
        """That of the table, as a function of x."""
        assert self.table is not None
        height = self.table[0][1]
        for (left, start), (right, end) in pairwise(self.table):
            share = (symbol("x") - left) / (right - left)
            height = height + (end - start) * apply("min", apply("max", share, 0), 1)
        return height
