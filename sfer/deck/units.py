"""The deck's `units`: labels for the report. Nothing is converted."""

from typing import Annotated

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, field_validator

from sfer.core.errors import Faults, InputError, suggestion
from sfer.expressions.scope import described
from sfer.parsing.settings import Settings, scope_of

_MAX_LENGTH = 24
"""A longer label would not fit a table's heading."""
_LABELLED = ("variable", "field", "process", "parameter", "definition", "response")


def _label(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected the label of a unit, such as kN, not {described(value)}")
    if len(label := " ".join(value.split())) > _MAX_LENGTH:
        raise InputError(f"the label of a unit may have at most {_MAX_LENGTH} characters")
    return label


_Label = Annotated[str, PlainValidator(_label), WithJsonSchema({"type": "string"})]


class UnitSettings(Settings):
    """The labels of the units in which the deck is written."""

    force: _Label | None = None
    length: _Label | None = None
    time: _Label | None = None
    mass: _Label | None = None
    temperature: _Label | None = None
    age: _Label | None = None
    stress: _Label | None = None
    moment: _Label | None = None
    of: dict[str, _Label] = Field(default_factory=dict)

    @field_validator("of")
    @classmethod
    def _are_known_names(cls, labels: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        names = scope_of(info).names(*_LABELLED)
        with Faults() as faults:
            for name in (name for name in labels if name not in names):
                faults.add(f"is no input, parameter, definition or response; {suggestion(name, names)}", name)
        return labels
