"""Distributions and random fields that are fitted to a table, with the lines that state them in a deck."""
