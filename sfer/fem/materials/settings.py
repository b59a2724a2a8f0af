"""The deck's `material` of a part: its yield criterion and its strength."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sfer.core.errors import Faults
from sfer.expressions import Expression
from sfer.parsing.settings import Choice, Property, Settings

_KEYS = {
    "mohr_coulomb": (("cohesion", "friction"), ("dilation",)),
    "von_mises": (("yield",), ("tangent_modulus",)),
}
"""The keys that each model must and may have."""


class MaterialSettings(Settings):
    """Angles are in degrees."""

    model: Annotated[str, Choice(_KEYS)]
    cohesion: Property | None = None
    friction: Property | None = None
    dilation: Property | None = None
    yield_stress: Property | None = Field(default=None, alias="yield")
    tangent_modulus: Property | None = None

    @property
    def values(self) -> dict[str, Expression]:
        """The expressions that it gives, by their keys in the deck."""
        fields = type(self).model_fields
        return {fields[name].alias or name: value for name, value in self if isinstance(value, Expression)}

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        required, optional = _KEYS[self.model]
        with Faults() as faults:
            for key in required:
                if key not in self.values:
                    faults.add(f"'{key}' is missing: {self.model} needs {' and '.join(required)}")
            for key in self.values:
                if key not in (*required, *optional):
                    faults.add(f"does not apply to {self.model}", key)
        return self
