"""Reading and checking decks."""

from sfer.deck.loading import Case, load
from sfer.deck.schema import Deck

__all__ = ["Case", "Deck", "load"]
