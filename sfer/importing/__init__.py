"""The translation of another solver's job into a deck."""
