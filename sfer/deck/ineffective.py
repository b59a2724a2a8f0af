"""Warnings of valid input that has no effect, or not the effect that it seems to have."""

from collections.abc import Iterator
from typing import Any

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Fault, Key
from sfer.deck.document import Document
from sfer.deck.ineffective_collapse import unread_collapse_keys
from sfer.deck.schema import Deck
from sfer.deck.states import changed_names, named_values, names_used, state_data
from sfer.random.fields.measurements import MeasurementFile
from sfer.random.processes import SpectrumTable
from sfer.reliability.settings import METHOD_NAMES

_SAMPLING = tuple(name for name in METHOD_NAMES if name not in ("form", "sorm"))
_METHODS_OF_OPTION = {
    "samples": _SAMPLING,
    "target_cov": _SAMPLING,
    "verify": ("form", "sorm", "response_surface", "kriging"),
    "cross_terms": ("response_surface",),
    "coarse": ("control_variate",),
}


def _warning(message: str, *key: str | int, code: str = "ineffective_input") -> Diagnostic:
    return Diagnostic(code, str(Fault(message, key)))


def ineffective_input(deck: Deck, document: Document) -> Iterator[Diagnostic]:
    """A warning for each ineffective entry of a deck, which starts with its key."""
    yield from _options_of_other_methods(deck)
    if deck.reliability.updating != "auto" and not deck.observed:
        yield _warning("has no effect, as the deck has no readings under 'observed'", "reliability", "updating")
    yield from _keys_of_other_forms(deck)
    yield from _unread_model_keys(deck)
    yield from _overrides_of_unused_parameters(deck, document)
    yield from (_warning(message, *key) for message, key in unread_collapse_keys(deck))
    for name, state in deck.states.items():
        if state.set:
            yield from _state_values_outside_model(name, deck, document.data, state_data(name, state, document))


def unread_states(deck: Deck) -> Iterator[Diagnostic]:
    read = {probe.state for probe in deck.probes.values()} | {check.state for check in deck.checks.values()}
    read |= {model.water.state for model in deck.all_models if model.water}
    read |= {state for model in deck.all_models for state in model.temperature_states}
    for name in deck.states:
        if name not in read:
            yield _warning(f"has no effect, as no response or check has 'state: {name}'", "states", name)


def _options_of_other_methods(deck: Deck) -> Iterator[Diagnostic]:
    method = deck.reliability.method
    for key, methods in _METHODS_OF_OPTION.items():
        if getattr(deck.reliability, key) and method not in methods:
            yield _warning(
                f"has no effect with the method {method}; it is for {', '.join(methods)}", "reliability", key
            )
    for name, field in deck.fields.items():
        if field.discretisation.terms:
            from sfer.random.fields.methods.registry import DISCRETISATIONS

            if "terms" not in DISCRETISATIONS[field.discretisation.method].axes:
                message = f"has no effect with the method {field.discretisation.method}, which is no series"
                yield _warning(message, "fields", name, "discretisation", "terms")


def _keys_of_other_forms(deck: Deck) -> Iterator[Diagnostic]:
    for section in ("variables", "fields"):
        for name, distribution in getattr(deck, section).items():
            if distribution.column is not None and distribution.file is None:
                yield _warning("has no effect without a 'file'", section, name, "column")
    for name, field in deck.fields.items():
        if isinstance(field.measurements, MeasurementFile):
            for text in field.measurements.misfits:
                yield _warning(text, "fields", name, "measurements", "columns")
    for name, process in deck.processes.items():
        if isinstance(process.spectrum, SpectrumTable) and process.spectrum.file and process.spectrum.density:
            yield _warning("has no effect beside a 'file'", "processes", name, "spectrum", "density")


def _unread_model_keys(deck: Deck) -> Iterator[Diagnostic]:
    if not (model := deck.structure):
        return
    checked = frozenset().union(*(check.local_names for check in deck.checks.values()))
    for index, part in enumerate(model.parts):
        for name in part.named_values or ():
            if name not in checked:
                message = "has no effect, as no check 'over' the part uses it"
                yield _warning(message, "model", "parts", index, "properties", name)
        if part.expansion and not any(each.heated_places for each in deck.all_models):
            yield _warning("has no effect, as no load is a 'temperature'", "model", "parts", index, "expansion")
    if not any(probe.kind in ("frequency", "peak") for probe in deck.probes.values()):
        has_weight = any(load.gravity or load.rotation for each in deck.all_models for load in each.loads)
        if model.masses and not has_weight:
            yield _warning("has no effect without a frequency, a transient, 'gravity' or 'rotation'", "model", "masses")
        for index, mass in enumerate(model.masses if has_weight else ()):
            if mass.inertia:
                yield _warning("has no effect without a frequency or a transient", "model", "masses", index, "inertia")
    if model.transient and not deck.checks and all(probe.kind == "collapse" for probe in deck.probes.values()):
        yield _warning("has no effect, as nothing that is read depends on time", "model", "transient")


def _overrides_of_unused_parameters(deck: Deck, document: Document) -> Iterator[Diagnostic]:
    """Unused parameters that a command sets. An external solver may use any parameter in its files."""
    written = f"{document.name}:"
    places = {name: document.places.get(("parameters", name), written) for name in deck.parameters}
    overridden = [name for name, place in places.items() if not place.startswith(written)]
    if overridden and not deck.external:
        apart = ("title", "units", "parameters", "definitions")
        rest = [block for key, block in document.data.items() if key not in apart]
        used = names_used(rest, document.data)
        for name in (name for name in overridden if name not in used):
            yield _warning("has no effect, as nothing in the deck uses this parameter", "parameters", name)


def _state_values_outside_model(
    state: str, deck: Deck, before: dict[str, Any], after: dict[str, Any]
) -> Iterator[Diagnostic]:
    """A state's parameters and definitions act on its model only, not on the expressions that read its solution."""
    changed = changed_names(before, after)
    unused = changed - names_used(after["model"], after)
    for key, written in _readers(state, deck, before):
        for name in sorted(changed & names_used(written, before)):
            unused.discard(name)
            old, new = (named_values(data).get(name) for data in (before, after))
            yield _warning(
                f"uses the deck's {name} = {old}, although it reads the state {state}, which sets {name} = {new} "
                "for its model only; write out here the value that you mean",
                *key,
                code="state_value_not_read",
            )
    for name in sorted(unused):
        message = f"{name} has no effect here: a state acts on the model only, and the model does not use {name}"
        yield _warning(message, "states", state, "set")


def _readers(state: str, deck: Deck, data: dict[str, Any]) -> Iterator[tuple[Key, Any]]:
    """The responses, performance functions and observations that read a state, each with its expressions."""
    responses = {name for name, probe in deck.probes.items() if probe.state == state}
    for name in sorted(responses):
        yield ("responses", name), [data["responses"][name].get(key) for key in ("at", "from")]
    for name, written in data["performance"].items():
        parts = written if isinstance(written, dict) else {"g": written}
        if (name in deck.checks and deck.checks[name].state == state) or responses & names_used(parts["g"], data):
            yield ("performance", name), [parts["g"], parts["over"] if isinstance(parts.get("over"), dict) else None]
    for index, written in enumerate(data.get("given", ())):
        if responses & names_used(written, data):
            yield ("given", index), written
    for index, written in enumerate(data.get("observed", ())):
        if responses & names_used(written["of"], data):
            yield ("observed", index), written["of"]
