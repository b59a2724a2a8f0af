"""Distributions, the Nataf model and integrals of the multinormal density."""
