"""The derivatives of FORM's β by each input's mean and standard deviation, where β is conditional on readings.

To first order β² = Ψ* − Ψ₀, where Ψ = |u|² + |r|² is least at the design point and at the posterior's mode. By the
envelope theorem a parameter changes each of the two only through |u|², as it changes an unconditional β².
"""

from collections.abc import Callable

import numpy as np

from sfer.core.arrays import Array
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.postprocess.parameter_sensitivities import ParameterSensitivities
from sfer.reliability.result import DesignPoint

_MIN_BETA = 1e-4
"""Nearer to 0, the difference of the two changes is lost in their errors."""


def signed_root(limit_state: DiscreteLimitState, design: DesignPoint) -> float:
    """A design point's β. Without readings, or with linear ones, it is the point's distance."""
    if not (limit_state.posterior and limit_state.is_weighted):
        return design.beta
    excess = limit_state.posterior.projection.excess_misfit(limit_state.in_prior(design.point[None])[0])
    return float(np.copysign(np.sqrt(max(design.beta**2 + excess, 0)), design.beta))


def conditional_derivatives(
    sensitivities: ParameterSensitivities, design: DesignPoint, weights: Array
) -> Callable[[str, str], float | None]:
    """∂β by an input's name and a moment. The design point's underlying Gaussians are C `weights`."""
    limit_state = sensitivities.limit_state
    assert limit_state.posterior is not None
    projection = limit_state.posterior.projection
    transformation = limit_state.transformation
    projected = limit_state.in_prior(design.point[None])[0]
    root = signed_root(limit_state, design)
    ends = []
    for point, row in (
        (projected, weights + projection.weights_of_shift(design.point, projected)),
        (projection.mode.at.point, projection.mode.weights),
    ):
        gaussians = transformation.expand(point[None])
        ends.append((gaussians[0], transformation.variables.through_copulas(gaussians, row[None], inverse=True)[0]))

    def derivative(name: str, moment: str) -> float | None:
        at_design, at_mode = (sensitivities.derivative(name, moment, 1.0, *end) for end in ends)
        if at_design is None or at_mode is None or abs(root) < _MIN_BETA:
            return None
        return float((at_design - at_mode) / root)

    return derivative
