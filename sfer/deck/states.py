"""States: variants of the model that share its mesh and the random inputs."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import Field, ValidationError

from sfer.deck.document import Document
from sfer.deck.messages import faults_of
from sfer.deck.names import build_scope
from sfer.deck.overrides import assign
from sfer.errors import Faults, InputError
from sfer.expressions import NAME
from sfer.expressions.scope import Scope
from sfer.mechanics.settings import ModelSettings
from sfer.settings import Names, Settings

_SECTIONS = ("model", "parameters", "definitions")
_SHARED = ("variables", "fields", "processes", "correlations")


class StateSettings(Settings):
    """The model with some values `set`, by path as for `--set`, and without the groups to `remove`."""

    set: dict[str, Any] = Field(default_factory=dict)
    remove: Names = ()


def model_in(name: str, state: StateSettings, model: ModelSettings, document: Document, scope: Scope) -> ModelSettings:
    """The settings that a state makes of the deck's model."""
    if not state.set:
        return model
    changed, faults, key = copy.deepcopy(document), Faults(), ("states", name, "set")
    given = {section: document.data.get(section) or {} for section in _SECTIONS}
    for path, value in state.set.items():
        first = path.split(".")[0].strip()
        whole = next((f"{own}.{path}" for own in _SECTIONS[1:] if path in given[own]), None)
        whole = whole or (f"model.{path}" if first in ModelSettings.model_fields else path)
        if first in document.data and first not in _SECTIONS:
            raise InputError("a state can change the model, parameters and definitions only", *key, path)
        try:
            assign(changed, whole, copy.deepcopy(value), f"the state {name}", _SECTIONS)
        except InputError as error:
            raise InputError(error.faults[0].message, *key, path) from None
    data = changed.data
    if not isinstance(data["model"], dict) or data["model"].get("mesh") != given["model"]["mesh"]:
        raise InputError("all states share one mesh; use 'remove' to leave elements out", *key)
    shared = [given["model"]["mesh"], *(data.get(section) for section in _SHARED)]
    if clash := sorted(_changed_names(given, data).intersection(_words(shared))):
        raise InputError(f"'{clash[0]}' also sets the mesh or a random input, which all states share", *key)
    own = build_scope(data, scope.read_file, faults, scope.names("coordinate"))
    try:
        # A stand-in saves reading the mesh again.
        found = ModelSettings.model_validate(data["model"] | {"mesh": {"line": 1}}, context=own)
    except ValidationError as error:
        faults.found += [replace(fault, key=("model", *fault.key)) for fault in faults_of(error)]
    scope.used |= own.used
    if faults.found:
        paths = [(".".join(map(str, fault.key)), fault) for fault in faults.found]
        raise InputError([replace(fault, key=key, message=f"{path}: {fault.message}") for path, fault in paths])
    return found.model_copy(update={"mesh": model.mesh})


def _changed_names(before: dict[str, Any], after: dict[str, Any]) -> set[str]:
    """The parameters and definitions that were set, and those that are made of them."""
    old, new = ({**(own.get("parameters") or {}), **(own.get("definitions") or {})} for own in (before, after))
    changed = {name for name in new if name not in old or new[name] != old[name]}
    while more := {name for name in new.keys() - changed if not changed.isdisjoint(_words(new[name]))}:
        changed |= more
    return changed


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from NAME.findall(value)
    elif isinstance(value, list):
        yield from (word for item in value for word in _words(item))
    elif isinstance(value, dict):
        yield from _words([item for key, item in value.items() if key not in ("file", "group", "per", "columns")])
