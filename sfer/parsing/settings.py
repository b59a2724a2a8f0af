"""The base of every block of a deck, and the value types that blocks share."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from sfer.core.errors import InputError, suggestion
from sfer.expressions import Expression
from sfer.expressions.scope import Scope, described

SCALAR_SCHEMA = {"type": ["number", "string"]}
_MAX_MAGNITUDE = 1e50


@dataclass(frozen=True)
class UnknownKey:
    """Takes the place of an unknown key's value, so that the error about it can tell what was possible."""

    known: list[str]


class Settings(BaseModel):
    """A block of a deck."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        return {key: value if key in known else UnknownKey(known) for key, value in data.items()}

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the block states."""
        return [key for key in keys if getattr(self, key) is not None]

    def one_of(self, *keys: str) -> str:
        """The one key out of `keys` that the block has."""
        present = self.given(*keys)
        if not present:
            raise InputError(f"needs one of {', '.join(keys)}")
        if len(present) > 1:
            raise InputError(f"give only one of {', '.join(present)}", present[1])
        return present[0]


def scope_of(info: ValidationInfo) -> Scope:
    return info.context if isinstance(info.context, Scope) else Scope()


def number(value: object, info: ValidationInfo) -> float:
    if abs(result := scope_of(info).read(value).number) > _MAX_MAGNITUDE:
        raise InputError(f"{result:g} is too large to compute with; the limit is {_MAX_MAGNITUDE:g}")
    return result


def positive(value: object, info: ValidationInfo) -> float:
    if (result := number(value, info)) <= 0:
        raise InputError(f"must be positive, not {result:g}")
    if result < 1 / _MAX_MAGNITUDE:
        raise InputError(f"{result:g} is too small to compute with; the limit is {1 / _MAX_MAGNITUDE:g}")
    return result


def whole(value: object, info: ValidationInfo, least: int = 0) -> int:
    result = value if isinstance(value, int) and not isinstance(value, bool) else number(value, info)
    if not least <= result < 2**63 or abs(result - round(result)) > 1e-9 * result:
        raise InputError(f"must be a whole number, at least {least}, not {result}")
    return round(result)


def count(value: object, info: ValidationInfo) -> int:
    return whole(value, info, 1)


def _name(value: object, info: ValidationInfo) -> str:
    # A group that has no name in its file goes by its number.
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"expected the name of a group, not {described(value)}")
    return str(value)


def formula(*allowed: str) -> PlainValidator:
    """An expression that may use names of these kinds beside the parameters."""

    def read(value: object, info: ValidationInfo) -> Expression:
        return scope_of(info).read(value, allowed)

    return PlainValidator(read)


def one_or_list(item: Callable[[object, ValidationInfo], Any]) -> PlainValidator:
    """A tuple, from one value or a list of them."""

    def read(value: object, info: ValidationInfo) -> tuple[Any, ...]:
        if value == []:
            raise InputError("the list is empty")
        return tuple(item(entry, info) for entry in (value if isinstance(value, list) else [value]))

    return PlainValidator(read)


def require_choice(value: object, options: Collection[str]) -> str:
    """`value`, if it is one of the options."""
    if isinstance(value, str) and value in options:
        return value
    raise InputError(f"{described(value)} is not possible here; {suggestion(str(value), options)}")


@dataclass(frozen=True, eq=False)
class Choice:
    """Annotates a `str` that must be one of the options, such as the keys of a registry."""

    options: Collection[str]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        check = PlainValidator(lambda value: require_choice(value, self.options))
        return check.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"enum": list(self.options)}


class SharedSchema(WithJsonSchema):
    """Each key gets a copy, since older versions of pydantic write the key's default into what they are given."""

    def __get_pydantic_json_schema__(self, *arguments: Any) -> dict[str, Any]:
        return dict(super().__get_pydantic_json_schema__(*arguments))


SCALAR = SharedSchema(SCALAR_SCHEMA)
SCALARS = SharedSchema({"anyOf": [SCALAR_SCHEMA, {"type": "array", "items": SCALAR_SCHEMA}]})

Number = Annotated[float, PlainValidator(number), SCALAR]
Positive = Annotated[float, PlainValidator(positive), SCALAR]
Whole = Annotated[int, PlainValidator(whole), SCALAR]
Count = Annotated[int, PlainValidator(count), SCALAR]
Numbers = Annotated[tuple[float, ...], one_or_list(number), SCALARS]
Positives = Annotated[tuple[float, ...], one_or_list(positive), SCALARS]
Counts = Annotated[tuple[int, ...], one_or_list(count), SCALARS]
Names = Annotated[tuple[str, ...], one_or_list(_name), SCALARS]
RandomScalar = Annotated[Expression, formula("variable", "age"), SCALAR]
LoadValue = Annotated[Expression, formula("variable", "field", "coordinate", "process", "time", "age"), SCALAR]
Trend = Annotated[Expression, formula("coordinate"), SCALAR]
Property = Annotated[Expression, formula("variable", "field", "coordinate", "age"), SCALAR]
