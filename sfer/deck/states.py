"""States: variants of the model that share its mesh and the random inputs."""

import copy
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import Field, ValidationError

from sfer.core.errors import Faults, InputError
from sfer.deck.document import Document
from sfer.deck.names import build_scope
from sfer.deck.overrides import assign
from sfer.deck.validation_errors import faults_of
from sfer.expressions import NAME
from sfer.expressions.scope import Scope
from sfer.fem.settings import ModelSettings
from sfer.parsing.settings import Names, Settings

_SECTIONS = ("model", "parameters", "definitions")
_SHARED = ("variables", "fields", "processes", "correlations", "copulas")
# The e of 1e3 is no name.
_WORD = re.compile(rf"(?<![\w.])(?:{NAME.pattern})")


class StateSettings(Settings):
    """The model with some values `set`, by path as for `--set`, and without the groups to `remove`."""

    set: dict[str, Any] = Field(default_factory=dict)
    remove: Names = ()


def state_data(name: str, state: StateSettings, document: Document) -> dict[str, Any]:
    """The deck's data with the values that a state sets."""
    changed = Document(document.name, copy.deepcopy(document.data))
    key = ("states", name, "set")
    for path, value in state.set.items():
        first = path.split(".")[0].strip()
        full_path = next(
            (f"{section}.{path}" for section in _SECTIONS[1:] if path in document.data.get(section, ())), None
        )
        full_path = full_path or (f"model.{path}" if first in ModelSettings.model_fields else path)
        if first in document.data and first not in _SECTIONS:
            raise InputError("a state can change the model, parameters and definitions only", *key, path)
        try:
            assign(changed, full_path, copy.deepcopy(value), f"the state {name}", _SECTIONS)
        except InputError as error:
            raise InputError(error.faults[0].message, *key, path) from None
    return dict(changed.data)


def state_model(
    name: str, state: StateSettings, model: ModelSettings, document: Document, scope: Scope
) -> ModelSettings:
    """The settings of the model in one state."""
    if not state.set:
        return model
    faults = Faults()
    key = ("states", name, "set")
    given = document.data
    data = state_data(name, state, document)
    if not isinstance(data["model"], dict) or data["model"].get("mesh") != given["model"]["mesh"]:
        raise InputError("all states share one mesh; use 'remove' to leave elements out", *key)
    shared = [given["model"]["mesh"], *(data.get(section) for section in _SHARED)]
    if clash := sorted(changed_names(given, data) & names_used(shared, data)):
        raise InputError(f"'{clash[0]}' also sets the mesh or a random input, which all states share", *key)
    state_scope = build_scope(data, scope.read_file, faults, scope.names("coordinate"))
    try:
        # A stand-in saves reading the mesh again.
        settings = ModelSettings.model_validate(data["model"] | {"mesh": {"line": 1}}, context=state_scope)
    except ValidationError as error:
        faults.faults += [replace(fault, key=("model", *fault.key)) for fault in faults_of(error)]
    scope.used |= state_scope.used
    scope.sources += state_scope.sources
    if faults.faults:
        paths = [(".".join(map(str, fault.key)), fault) for fault in faults.faults]
        raise InputError([replace(fault, key=key, message=f"{path}: {fault.message}") for path, fault in paths])
    return settings.model_copy(update={"mesh": model.mesh})


def changed_names(before: dict[str, Any], after: dict[str, Any]) -> set[str]:
    """The parameters and definitions that were set to something else."""
    old = named_values(before)
    new = named_values(after)
    return {name for name in new if name not in old or new[name] != old[name]}


def named_values(data: dict[str, Any]) -> dict[str, Any]:
    """The parameters and definitions as they are written."""
    return {**(data.get("parameters") or {}), **(data.get("definitions") or {})}


def names_used(value: Any, data: dict[str, Any]) -> set[str]:
    """The names that a part of a deck uses, directly or through the parameters and definitions of `data`."""
    sources = named_values(data)
    names: set[str] = set()
    pending = set(_words(value))
    while pending:
        names |= pending
        pending = set(_words([sources.get(name) for name in pending])) - names
    return names


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from _WORD.findall(value)
    elif isinstance(value, list):
        yield from (word for item in value for word in _words(item))
    elif isinstance(value, dict):
        # Apart from a table's, `columns` is a name like any other, and a likely one for a check.
        literal = ("file", "group", "per", "columns") if "file" in value else ("group", "per")
        yield from _words([item for key, item in value.items() if key not in literal])
