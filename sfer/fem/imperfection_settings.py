"""The deck's `imperfection`: a stress-free offset of the nodes."""

from typing import Self

from pydantic import model_validator

from sfer.core.errors import InputError
from sfer.expressions import Expression
from sfer.mesh.box import AXES
from sfer.parsing.settings import Property, Settings


class Imperfection(Settings):
    """Offsets along the axes, or one along the `normal` of shells and of members in the plane."""

    x: Property | None = None
    y: Property | None = None
    z: Property | None = None
    normal: Property | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if not self.given(*AXES, "normal"):
            raise InputError("needs 'normal', or at least one of x, y, z")
        if self.normal is not None and self.given(*AXES):
            raise InputError("give either 'normal' or x, y, z", "normal")
        return self

    @property
    def components(self) -> dict[str, Expression]:
        """By key, without those that are 0."""
        values = {key: getattr(self, key) for key in self.given(*AXES, "normal")}
        return {key: value for key, value in values.items() if value.number or not value.is_constant}
