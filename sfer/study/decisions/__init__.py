"""Decisions about several values of a deck at once: the cheapest design, and the calibration of partial factors."""
