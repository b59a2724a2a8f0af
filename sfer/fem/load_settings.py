"""The deck's `loads`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.fem.elements.settings import FLOW_LOADS, LOADS
from sfer.fem.rotation_settings import RotationOrVelocity
from sfer.fem.temperature_settings import TemperatureOrChange, temperature_of
from sfer.fem.vehicle_settings import Vehicle
from sfer.mesh.box import AXES
from sfer.mesh.select.settings import At
from sfer.parsing.settings import (
    Choice,
    LoadValue,
    Settings,
)


class Vector(Settings):
    """Components along, or about, the axes."""

    x: LoadValue | None = None
    y: LoadValue | None = None
    z: LoadValue | None = None

    @model_validator(mode="after")
    def _has_a_component(self) -> Self:
        if not self.given(*AXES):
            raise InputError("needs at least one of x, y, z")
        return self


class Load(Settings):
    """One load `at` a place. Without one, `distributed`, `body` and `gravity` cover the whole mesh."""

    force: Vector | None = None
    moment: Vector | None = None
    distributed: Vector | None = None
    traction: Vector | None = None
    pressure: LoadValue | None = None
    body: Vector | None = None
    gravity: Vector | None = None
    rotation: RotationOrVelocity | None = None
    temperature: TemperatureOrChange | None = None
    inflow: LoadValue | None = None
    line_source: LoadValue | None = None
    flux: LoadValue | None = None
    source: LoadValue | None = None
    vehicle: Vehicle | None = None
    at: At = Field(default_factory=At.model_construct)
    share: Annotated[str, Choice(("each", "total"))] | None = None
    axes: Annotated[str, Choice(("global", "local"))] = "global"
    fixed: bool = Field(default=False, strict=True)

    @model_validator(mode="after")
    def _is_one_load(self) -> Self:
        kind = self.kind
        if self.share and kind not in ("force", "moment", "inflow"):
            raise InputError("applies to a force, a moment or an inflow only", "share")
        if self.axes == "local" and (self.share or kind not in ("force", "moment", "distributed")):
            raise InputError("local axes are for a distributed load, or a force or moment at one point", "axes")
        return self

    @property
    def kind(self) -> str:
        return self.one_of(*LOADS, *FLOW_LOADS)

    @property
    def components(self) -> dict[str, Expression]:
        """By axis, without those that are 0. A pressure has the axis "n", along the inward normal, and a flow "q"."""
        if self.kind in FLOW_LOADS:
            return {"q": getattr(self, self.kind)}
        if self.temperature is not None:
            return temperature_of(self.temperature).components
        if self.rotation is not None:
            return {}
        if self.pressure is not None:
            return {"n": self.pressure}
        if self.vehicle:
            return self.vehicle.components
        values = {axis: getattr(getattr(self, self.kind), axis) for axis in AXES}
        return {axis: value for axis, value in values.items() if value and (value.number or not value.is_constant)}
