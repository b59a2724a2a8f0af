"""Bayesian updating of all inputs by the readings under `observed`."""
