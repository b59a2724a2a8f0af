"""The reliability method of a deck that names none."""

from typing import Any

from sfer.deck.dependence import ancestors
from sfer.deck.schema import Deck
from sfer.deck.states import names_used

_READERS = ("model", "states", "responses", "performance", "given", "observed")
"""The blocks of a deck through which an input reaches g."""


def jumping_inputs(deck: Deck, data: dict[str, Any]) -> list[str]:
    """The inputs that make g jump, among those that the deck's `data` use."""
    used = names_used([data.get(block) for block in _READERS], data)
    used |= ancestors(used, deck.distributions)
    return [name for name, settings in deck.distributions.items() if name in used and settings.why_it_jumps]


def with_default_method(deck: Deck, data: dict[str, Any]) -> Deck:
    """FORM cannot follow a jump, so `auto` takes its place. An external solver is not run so many times unasked."""
    if "method" in deck.reliability.model_fields_set or deck.external or not jumping_inputs(deck, data):
        return deck
    return deck.model_copy(update={"reliability": deck.reliability.model_copy(update={"method": "auto"})})
