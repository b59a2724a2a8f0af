"""The deck's `loads[].temperature`."""

from typing import Annotated, Self

from pydantic import Discriminator, Tag, model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.parsing.settings import LoadValue, Settings


class TemperatureGradient(Settings):
    """The rise of the temperature per length along the local axes that cross a member or a shell."""

    y: LoadValue | None = None
    z: LoadValue | None = None

    @model_validator(mode="after")
    def _has_a_component(self) -> Self:
        if not self.given("y", "z"):
            raise InputError("needs at least one of y, z")
        return self


class Temperature(Settings):
    """A `change` of temperature, or a `state`'s potential less a `reference`; and a `gradient` through the depth."""

    change: LoadValue | None = None
    state: str | None = None
    reference: LoadValue | None = None
    gradient: TemperatureGradient | None = None

    @model_validator(mode="after")
    def _is_one_temperature(self) -> Self:
        if self.given("change", "state") or not self.gradient:
            self.one_of("change", "state")
        if self.state is not None and not self.reference:
            raise InputError("'reference' is missing: the temperature at which the structure is free of stress")
        if self.reference and self.state is None:
            raise InputError("applies to the temperature of a 'state' only", "reference")
        return self

    @property
    def components(self) -> dict[str, Expression]:
        """The "change", without any state's potential, and the gradient by axis."""
        change = -self.reference if self.reference else self.change
        return {name: value for name, value in (("change", change), *(self.gradient or ())) if value}


TemperatureOrChange = Annotated[
    Annotated[LoadValue, Tag("<change>")] | Annotated[Temperature, Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict) else "<change>"),
]


def temperature_of(given: Expression | Temperature) -> Temperature:
    return given if isinstance(given, Temperature) else Temperature.model_construct(change=given)
