"""FORM on a limit state that is conditional on readings: β is the signed root of Ψ* − Ψ₀.

Ψ = |u|² + |r|² is the misfit of the prior and the readings together, here at the design point and at the posterior's
mode. The search measures its distance in the tangent space at the mode, which leaves out a part of that difference.
"""

from dataclasses import replace

import numpy as np

from sfer.reliability.form.diagnosis import SearchFailedError
from sfer.reliability.form.linearised_system import failure_mode
from sfer.reliability.limit_state import LimitState, norm
from sfer.reliability.result import DesignPoint, FailureMode

_MIN_DISTANCE = 1e-3
"""Nearer to the origin, the part that is left out is lost in rounding."""


def stretch(limit_state: LimitState, design: DesignPoint) -> float:
    """The signed root over the distance of the design point."""
    point = design.point
    if not (limit_state.is_weighted and (distance := float(norm(limit_state, point))) > _MIN_DISTANCE):
        return 1.0
    square = 1 + limit_state.excess_misfit(point) / distance**2
    if not square > 0:
        raise SearchFailedError("a design point cannot be reconciled with the readings around their likeliest inputs")
    return float(np.sqrt(square))


def stretched(limit_state: LimitState, mode: FailureMode, method: str) -> FailureMode:
    """The mode with its planes at the signed root. Its design points stay where the search has found them."""
    if not (limit_state.is_weighted and mode.planes):
        return mode
    factors = {point: stretch(limit_state, point) for point in mode.design_points if point.planes}
    planes = [
        replace(plane, beta=plane.beta * next((factors[point] for point in factors if plane in point.planes), 1.0))
        for plane in mode.planes
    ]
    return failure_mode(limit_state, planes, mode.design_points, method)
