"""The deck's performance functions, its system of them, and the observations under `given`."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationError, ValidationInfo, WithJsonSchema

from sfer.core.errors import Faults, InputError, suggestion, within
from sfer.deck.names import LOCAL, outputs_of
from sfer.deck.validation_errors import faults_of
from sfer.expressions import Expression
from sfer.expressions.scope import described
from sfer.fem.outputs.settings import Check
from sfer.mesh.select.settings import At
from sfer.parsing.settings import SCALAR_SCHEMA, count, number, positive, require_choice, scope_of
from sfer.probability.systems import Event, Gate

_TIE_BREAK = 1e-300
"""It changes no margin but 0, which a discrete input can give, and at which a strict inequality does not hold."""


def _performance(value: object, info: ValidationInfo) -> Expression | Check:
    given = value if isinstance(value, dict) else {"g": value}
    for key in given:
        with within(key):
            require_choice(key, ("g", "over", "state", "depth"))
    if "over" in given:
        return _check(given, info)
    if "depth" in given:
        raise InputError("goes with 'over' and 'exit_gradient'; a response has a 'depth' of its own", "depth")
    if "state" in given:
        raise InputError("goes with 'over'; otherwise each response names its own state", "state")
    return _require_margin(scope_of(info).read(given.get("g"), ("variable", "response", "age")))


def _require_margin(tree: Expression) -> Expression:
    if tree.operator in ("<", "<=", ">", ">=", "==", "!="):
        raise InputError("a comparison is only 0 or 1; write a margin that is not positive at failure, such as R - S")
    return tree


def _check(given: dict[str, Any], info: ValidationInfo) -> Check:
    scope = scope_of(info)
    spatial_kinds = ("variable", "field", "coordinate", "age")
    with within("g"):
        g = _require_margin(scope.read(given.get("g"), (*spatial_kinds, "response", LOCAL), kept=scope.local_names))
        local = frozenset(g.names.intersection(scope.names(LOCAL)))
        ambiguous = sorted(g.names.intersection(scope.local_names) - local)
        if clash := [name for name in ambiguous if name in outputs_of(scope)]:
            raise InputError(
                f"'{clash[0]}' could be the local value or the deck's {scope.kinds[clash[0]]}; rename that"
            )
        meanings = {name: scope.read(name, spatial_kinds) for name in ambiguous}
    over = given["over"]
    try:
        at = At.model_validate(over if isinstance(over, dict) else {"group": over}, context=scope)
    except ValidationError as error:
        raise InputError(
            replace(fault, key=("over", *fault.key) if isinstance(over, dict) else ("over",))
            for fault in faults_of(error)
        ) from None
    with within("depth"):
        depth = positive(given["depth"], info) if "depth" in given else None
        if depth and "exit_gradient" not in local:
            raise InputError("has no effect, as g does not read the local value 'exit_gradient'")
    return Check(g, at, None if given.get("state") is None else str(given["state"]), local, meanings, depth)


@dataclass(frozen=True)
class Evidence:
    """An entry of `given`. Its `margin` is not negative where it holds."""

    margin: Expression
    age: float | None = None


def _evidence(value: object, info: ValidationInfo) -> Evidence:
    if not isinstance(value, dict):
        return Evidence(_observation(value, info))
    for key in value:
        with within(key):
            require_choice(key, ("g", "of", "age"))
    if len(keys := value.keys() - {"age"}) != 1:
        raise InputError("expected an expression, or {g: EXPRESSION, age: AGE}")
    with within("age"):
        age = number(value["age"], info) if "age" in value else None
        if age is not None and age < 0:
            raise InputError(f"cannot be negative, as {age:g} is")
    with within(key := keys.pop()):
        return Evidence(_observation(value[key], info), age)


def _observation(value: object, info: ValidationInfo) -> Expression:
    """An expression that is not negative where the observation holds. An inequality is converted to one."""
    tree = scope_of(info).read(value, ("variable", "response", "age"))
    if tree.operator in ("==", "!="):
        raise InputError("an equality has no probability; state a range, or give a field its measurements")
    if tree.operator in ("<", "<=", ">", ">="):
        left, right = tree.arguments
        margin = left - right if tree.operator.startswith(">") else right - left
        return margin if tree.operator.endswith("=") else margin - _TIE_BREAK
    return tree - _TIE_BREAK


def _system(value: object, info: ValidationInfo) -> Event:
    names = scope_of(info).functions
    if not isinstance(value, dict | list):
        if str(value) not in names:
            raise InputError(f"{described(value)} is not a performance function; {suggestion(str(value), names)}")
        return names.index(str(value))
    for key in value if isinstance(value, dict) else ():
        with within(key):
            require_choice(key, ("series", "parallel", "at_least", "of"))
    if not isinstance(value, dict) or set(value) not in ({"series"}, {"parallel"}, {"at_least", "of"}):
        raise InputError("expected {series: […]}, {parallel: […]} or {at_least: k, of: […]}")
    key = "of" if "of" in value else next(iter(value))
    if not isinstance(value[key], list) or not value[key]:
        raise InputError("expected a list of performance functions or systems", key)
    parts = []
    with Faults() as faults:
        for index, part in enumerate(value[key]):
            with faults.at(key, index):
                parts.append(_system(part, info))
    with within("at_least"):
        threshold = count(value["at_least"], info) if key == "of" else 1 if key == "series" else len(parts)
        if threshold > len(parts):
            raise InputError(f"cannot exceed the {len(parts)} parts of the system")
    return Gate(threshold, tuple(parts))


_SYSTEM_PARTS_SCHEMA = {"type": "array", "minItems": 1, "items": {"type": ["string", "object"]}}
_SYSTEM_SCHEMA = {
    "type": ["object", "string"],
    "properties": {
        "series": _SYSTEM_PARTS_SCHEMA,
        "parallel": _SYSTEM_PARTS_SCHEMA,
        "at_least": SCALAR_SCHEMA,
        "of": _SYSTEM_PARTS_SCHEMA,
    },
    "additionalProperties": False,
}
_PERFORMANCE_SCHEMA = {
    "type": ["number", "string", "object"],
    "properties": {
        "g": SCALAR_SCHEMA,
        "over": {"type": ["string", "integer", "array", "object"]},
        "state": SCALAR_SCHEMA,
        "depth": SCALAR_SCHEMA,
    },
    "required": ["g"],
    "additionalProperties": False,
}
_EVIDENCE_SCHEMA = {
    "type": ["number", "string", "object"],
    "properties": {"g": SCALAR_SCHEMA, "of": SCALAR_SCHEMA, "age": SCALAR_SCHEMA},
    "additionalProperties": False,
}

Performance = Annotated[Expression | Check, PlainValidator(_performance), WithJsonSchema(_PERFORMANCE_SCHEMA)]
System = Annotated[Any, PlainValidator(_system), WithJsonSchema(_SYSTEM_SCHEMA)]
Observation = Annotated[Evidence, PlainValidator(_evidence), WithJsonSchema(_EVIDENCE_SCHEMA)]
