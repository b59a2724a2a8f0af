"""Responses and member checks, as expressions in probes of the solution."""
