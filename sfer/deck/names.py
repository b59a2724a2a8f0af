"""The scope of a deck's names. It is built before the blocks are validated, so that all faults are reported at once."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sfer.core.errors import Faults, InputError
from sfer.expressions import NAME, Expression, constant
from sfer.expressions.scope import AGE, Scope, expression_of
from sfer.fem.elements.shells import RESULTANTS
from sfer.fem.outputs.settings import local_names, local_outputs
from sfer.fem.settings import POSITIVE_PROPERTIES
from sfer.mesh.box import AXES

_SECTIONS = {
    "parameters": "parameter",
    "variables": "variable",
    "fields": "field",
    "processes": "process",
    "responses": "response",
    "definitions": "definition",
}

_RESERVED = {
    "coordinate": "a coordinate of the mesh",
    "time": "the time of the transient",
    AGE: "the age in the service life",
}
_NAME_RULE = "a name is letters, digits and underscores, does not start with a digit and is not pi"

LOCAL = "local value"
"""The kind of the names that a performance function `over` a group reads at each place."""


def likely_axes(data: dict[str, Any]) -> tuple[str, ...]:
    """The mesh's coordinates, as far as they can be told before the mesh is read."""
    model = _block(data, "model")
    mesh = _block(model, "mesh")
    if not mesh:
        return ()
    if "rectangle" in mesh or "polygons" in mesh:
        return AXES[:2]
    if "line" in mesh:
        return AXES[:1]
    if "external" in model or "box" in mesh:
        return AXES
    return tuple(axis for axis in AXES if axis == "x" or not any(axis in _block(data, key) for key in _SECTIONS))


def _has_time(data: dict[str, Any]) -> bool:
    return "transient" in _block(data, "model") or "transient" in str(list(_block(data, "states").values()))


def build_scope(data: dict[str, Any], read_file: Callable[[str], bytes], faults: Faults, axes: Sequence[str]) -> Scope:
    scope = Scope(read_file=read_file, functions=list(_block(data, "performance")))
    scope.kinds |= dict.fromkeys(axes, "coordinate") | ({"t": "time"} if _has_time(data) else {})
    if "service" in data:
        scope.kinds[AGE] = AGE
    for section, kind in _SECTIONS.items():
        for name in _block(data, section):
            if not NAME.fullmatch(name) or name == "pi":
                faults.add(_NAME_RULE, section, name)
            elif name in scope.kinds:
                taken = _RESERVED.get(scope.kinds[name], f"already a {scope.kinds[name]}")
                faults.add(f"'{name}' is {taken}; choose another name", section, name)
            else:
                scope.kinds[name] = kind
    _refuse_taken_properties(data, scope, faults)
    if any(isinstance(function, dict) and "over" in function for function in _block(data, "performance").values()):
        names = local_names([_block(data, "model").get("parts"), data.get("states")])
        # A deck may have a response of this name, and its checks then read that.
        scope.local_names = tuple(name for name in names if name != "exit_gradient" or name not in scope.kinds)
        scope.kinds |= {name: LOCAL for name in scope.local_names if name not in scope.kinds}
    _bind(scope, data, "parameters", (), faults)
    _bind(scope, data, "definitions", ("variable", "field", "process", "response", *_RESERVED, LOCAL), faults)
    return scope


def outputs_of(scope: Scope) -> tuple[str, ...]:
    """The results that a check of this deck can read."""
    return local_outputs(has_shells=set(RESULTANTS) <= set(scope.local_names))


def _refuse_taken_properties(data: dict[str, Any], scope: Scope, faults: Faults) -> None:
    """A part's `properties` may share a name with one of the deck's inputs, as `E` may, but with nothing else."""
    parts = _block(data, "model").get("parts")
    for index, part in enumerate(parts if isinstance(parts, list) else ()):
        for name in map(str, _block(part, "properties") if isinstance(part, dict) else ()):
            key = ("model", "parts", index, "properties", name)
            if not NAME.fullmatch(name) or name == "pi":
                faults.add(_NAME_RULE, *key)
            elif name in (*outputs_of(scope), *POSITIVE_PROPERTIES, "nu"):
                faults.add(f"'{name}' already has a meaning in a check; choose another name", *key)
            elif scope.kinds.get(name) == AGE:
                faults.add(f"'{name}' is {_RESERVED[AGE]}; choose another name", *key)
            elif scope.kinds.get(name) in ("coordinate", "time", "response", "process"):
                faults.add(f"'{name}' is already a {scope.kinds[name]}; choose another name", *key)


def declare_returned_responses(data: dict[str, Any]) -> None:
    """A Python solver names its responses itself, so a deck without `responses` is given those that it uses."""
    if "python" not in _block(_block(data, "model"), "external") or "responses" in data:
        return
    texts = [*_block(data, "performance").values(), *_block(data, "definitions").values()]
    texts += data["given"] if isinstance(data.get("given"), list) else []
    texts += data["observed"] if isinstance(data.get("observed"), list) else []
    used: set[str] = set()
    for text in texts:
        with suppress(InputError):
            used |= expression_of(text.get("g", text.get("of")) if isinstance(text, dict) else text).names
    used -= {AGE} if "service" in data else set()
    data["responses"] = {name: {} for name in sorted(used.difference(*(_block(data, key) for key in _SECTIONS)))}


def _block(data: dict[str, Any], key: str) -> dict[str, Any]:
    return block if isinstance(block := data.get(key), dict) else {}


def _bind(scope: Scope, data: dict[str, Any], section: str, allowed: tuple[str, ...], faults: Faults) -> None:
    """Bind the names of a section to their expressions, which may use each other in any order."""
    sources = {
        name: text for name, text in _block(data, section).items() if scope.kinds.get(name) == _SECTIONS[section]
    }
    trees: dict[str, Expression] = {}
    for name, source in sources.items():
        with faults.at(section, name):
            trees[name] = expression_of(source)
    # One that is faulty stands in as 1, so that its uses are not reported as well.
    scope.bindings |= dict.fromkeys(sources, constant(1))
    try:
        order = list(
            TopologicalSorter({name: tree.names & trees.keys() for name, tree in trees.items()}).static_order()
        )
    except CycleError as error:
        faults.add(f"is defined in terms of itself: {' → '.join(error.args[1])}", section, error.args[1][0])
        return
    for name in order:
        with faults.at(section, name):
            if section == "parameters" and (later := trees[name].names & set(scope.names("definition"))):
                raise InputError(f"'{min(later)}' is a definition, and a parameter can use only other parameters")
            scope.bindings[name] = scope.read(sources[name], allowed)
