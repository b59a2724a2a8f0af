"""Envelopes: the worst of a response or a check over the positions of vehicles, from influence lines."""
