"""Warnings of strengths, fixed loads and pore water that no analysis of a deck reads."""

from collections.abc import Iterator

from sfer.core.errors import Key
from sfer.deck.schema import Deck
from sfer.fem.analyses.limit.scope import is_for_limit_analysis
from sfer.fem.elements.settings import CAPACITIES
from sfer.fem.settings import ModelSettings

_ELASTIC_RESPONSES = ("frequency",)
_STIFFNESSES = ("E", "nu", "G", "I", "Iy", "Iz", "J", "shear_area")


def unread_collapse_keys(deck: Deck) -> Iterator[tuple[str, Key]]:
    """Each message with its key, in the deck's model or a state's. A key has an effect if any state may read it."""
    if not deck.structure:
        return
    of_model = list(_unread_keys(deck, deck.structure))
    yield from of_model
    for state, model in deck.models.items():
        for message, key in _unread_keys(deck, model):
            if (message, key) not in of_model:
                yield f"{message} (in the state {state})", key


def _unread_keys(deck: Deck, model: ModelSettings) -> Iterator[tuple[str, Key]]:
    factors = {response.collapse for response in deck.probes.values()}
    is_collapse_read = bool(factors - {None})
    checked = frozenset().union(*(check.g.names for check in deck.checks.values()))
    has_statics = deck.checks or any(response.kind not in _ELASTIC_RESPONSES for response in deck.probes.values())
    only_collapse = not deck.checks and None not in factors
    loads = [load for each in deck.all_models for load in each.loads]
    has_gravity = any(load.gravity or load.rotation for load in loads)
    unasked = "has no effect, as no response asks for 'collapse'"
    for index, part in enumerate(model.parts):
        for key in () if is_collapse_read else part.given(*CAPACITIES, "interaction"):
            if key not in checked:
                yield unasked, ("model", "parts", index, key)
        if part.material and not has_statics:
            yield "has no effect on natural frequencies", ("model", "parts", index, "material")
        if only_collapse and "density" in part.properties and not has_gravity:
            yield "gives no weight, as no load is 'gravity'", ("model", "parts", index, "density")
        for key in _STIFFNESSES if only_collapse else ():
            if key in part.properties and not part.properties[key].is_constant:
                yield "has no effect on collapse", ("model", "parts", index, key)
        if only_collapse and part.material and part.material.tangent_modulus:
            key_of_modulus = ("model", "parts", index, "material", "tangent_modulus")
            yield "has no effect on collapse, at which the material does not harden", key_of_modulus
    for index, support in enumerate(model.supports if only_collapse else ()):
        for keys, value in support.prescribed.values():
            if not value.is_constant:
                yield "has no effect on collapse", ("model", "supports", index, *keys)
    for index, load in enumerate(model.loads):
        if load.temperature and is_collapse_read:
            yield (
                "has no effect on collapse, at which yielding has released it",
                ("model", "loads", index, "temperature"),
            )
        if load.fixed and "loads" not in factors:
            yield "has no effect, as no response asks for 'collapse: loads'", ("model", "loads", index, "fixed")
    limits = [
        response
        for response in deck.probes.values()
        if is_for_limit_analysis(response.kind, deck.models.get(response.state or "", deck.all_models[0]))
    ]
    if model.water and not limits:
        yield "has no effect: only the collapse of plane_strain elements reads it", ("model", "water")
    elif model.water and not (has_gravity or any(load.body for load in loads)):
        yield "lifts a soil that has no weight; give that as a 'body' load", ("model", "water")
