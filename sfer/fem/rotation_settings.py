"""The deck's `loads[].rotation`."""

from typing import Annotated, Self

from pydantic import Discriminator, Tag, model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.parsing.settings import RandomScalar, Settings


class Rotation(Settings):
    """A steady rotation, in radians per unit of time, about an `axis` that runs `through` a point."""

    angular_velocity: RandomScalar
    axis: list[RandomScalar] | None = None
    through: list[RandomScalar] | None = None

    @model_validator(mode="after")
    def _has_an_axis(self) -> Self:
        if self.axis is not None and (len(self.axis) != 3 or all(map(is_zero, self.axis))):
            raise InputError("expected a direction [x, y, z] that is not zero", "axis")
        if self.through is not None and not 1 <= len(self.through) <= 3:
            raise InputError("expected a point [x, y] or [x, y, z]", "through")
        return self


RotationOrVelocity = Annotated[
    Annotated[RandomScalar, Tag("<velocity>")] | Annotated[Rotation, Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict) else "<velocity>"),
]


def rotation_of(given: Expression | Rotation) -> Rotation:
    return given if isinstance(given, Rotation) else Rotation.model_construct(angular_velocity=given)


def is_zero(value: Expression) -> bool:
    return value.is_constant and not value.number
