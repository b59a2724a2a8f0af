"""The deck's settings of a vehicle."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.mesh.box import AXES
from sfer.parsing.settings import SCALARS, RandomScalar, Settings, one_or_list, scope_of

_Values = Annotated[
    tuple[Expression, ...], one_or_list(lambda value, info: scope_of(info).read(value, ("variable", "age"))), SCALARS
]


class Axle(Settings):
    """The force of one axle, along the global axes."""

    x: RandomScalar | None = None
    y: RandomScalar | None = None
    z: RandomScalar | None = None

    @model_validator(mode="after")
    def _has_a_component(self) -> Self:
        if not self.given(*AXES):
            raise InputError("needs at least one of x, y, z")
        return self

    @property
    def components(self) -> dict[str, Expression]:
        """By axis, without those that are 0."""
        values = {axis: getattr(self, axis) for axis in self.given(*AXES)}
        return {axis: value for axis, value in values.items() if value.number or not value.is_constant}


class Vehicle(Settings):
    """Some `axles` in a row. `spacing` has the distance from each to the next, or one distance for all."""

    axles: list[Axle] = Field(min_length=1)
    spacing: _Values | None = None

    @model_validator(mode="before")
    @classmethod
    def _allows_no_distances(cls, data: object) -> object:
        is_empty = isinstance(data, dict) and data.get("spacing") == []
        return data | {"spacing": None} if isinstance(data, dict) and is_empty else data

    @model_validator(mode="after")
    def _has_its_distances(self) -> Self:
        count = len(self.axles)
        if count == 1 and self.spacing:
            raise InputError("a single axle has no spacing", "spacing")
        if count > 1 and not self.spacing:
            raise InputError("'spacing' is missing: the distance from each axle to the next")
        if self.spacing and len(self.spacing) not in (1, count - 1):
            raise InputError(f"{count} axles need the distance from each to the next, or one for all", "spacing")
        for gap in self.gaps:
            if gap.is_constant and gap.number <= 0:
                raise InputError(f"must be positive, not {gap.number:g}", "spacing")
        return self

    @property
    def gaps(self) -> tuple[Expression, ...]:
        """The distance from each axle to the next."""
        spacing = self.spacing or ()
        return spacing * (len(self.axles) - 1) if len(spacing) == 1 else spacing

    @property
    def components(self) -> dict[str, Expression]:
        """All its values by their keys, without forces that are 0."""
        forces = {
            f"axles.{index}.{axis}": value
            for index, axle in enumerate(self.axles)
            for axis, value in axle.components.items()
        }
        return forces | {f"spacing.{index}": value for index, value in enumerate(self.spacing or ())}
