"""What the tails of a response hide from its samples: a part of its variance, or that it has none."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.probability import normal
from sfer.study.sensitivity.factors import Coordinates
from sfer.study.sensitivity.surrogate import Surrogate

_STEP = 0.5
_DISTANCES = np.arange(2.25, 5, _STEP)
"""In standard deviations: from where the first samples thin out, to about as far as a design point lies."""
FAR = 4.0
_MAX_AXES = 40
"""An input that acts only in its tail has no weight in the surrogate, so all axes are probed, up to so many."""
_SAMPLES_BEYOND = 4
"""A tail counts as seen out to where so many samples are expected beyond it."""
_MIN_HILL_SAMPLES = 4096
"""With fewer, the largest values of a lognormal response look like those of a power law."""
_MIN_DOMINATED_SAMPLES = 1 << 15
_MAX_SINGLE_SHARE = 0.25
"""If one of so many samples holds more of the variance, millions would not settle it. That shows a rare pole."""


class TailProbes:
    """The response far out along a surrogate's steepest direction, and along its features, the weightiest first.

    `nearest_gap` is the least distance at which it has no value.
    """

    def __init__(self, response: Callable[[Array], Array], coordinates: Coordinates, surrogate: Surrogate) -> None:
        slopes = surrogate.slopes()
        count = len(slopes)
        weights = surrogate.coefficients**2 @ surrogate.involves(np.arange(count), count)
        lines = np.eye(count)[np.argsort(-weights, kind="stable")[:_MAX_AXES]]
        if np.count_nonzero(slopes) > 1:
            lines = np.vstack([lines, slopes / np.linalg.norm(slopes)])
        signed = np.concatenate([-_DISTANCES, _DISTANCES])
        # At the medians a factor of the response may be zero, so the lines pass through a typical point.
        typical = np.resize([1.0, -1.0, -1.0, 1.0], count)
        origins = typical - lines * (lines @ typical)[:, None]
        features = (origins[:, None] + lines[:, None] * signed[:, None]).reshape(-1, count)
        distances = np.tile(np.abs(signed), len(lines))
        values = response(coordinates.points(features))
        has_value = ~np.isnan(values)
        self.nearest_gap = float(distances[~has_value].min(initial=np.inf))
        self._line_numbers = np.repeat(np.arange(len(lines)), len(signed))[has_value]
        self._features = features[has_value]
        self._distances = distances[has_value]
        self._values = values[has_value]

    def variance_beyond(self, distance: float, surrogate: Surrogate) -> float:
        """What the surrogate mistakes of the variance beyond a distance, along the worst of the lines."""
        fitted = surrogate.parts(self._features).sum(axis=1)
        errors = np.abs((self._values - surrogate.mean) ** 2 - fitted**2)
        lengths = np.clip(self._distances + _STEP / 2 - distance, 0, _STEP)
        parts = errors * np.exp(normal.log_density(self._distances)) * lengths
        return float(np.bincount(self._line_numbers, parts).max(initial=0))


def reach_of(samples: int) -> float:
    """How far so many samples see, in standard deviations."""
    return float(-ndtri(_SAMPLES_BEYOND / samples))


def has_heavy_tail(values: Array) -> bool:
    """Whether Hill's (1975) estimate of the tail index is below 2 by two standard errors, or one value dominates."""
    if len(values) < _MIN_HILL_SAMPLES:
        return False
    count = int(np.sqrt(len(values)))
    deviations = np.sort(np.abs(values - np.median(values)))
    if len(values) >= _MIN_DOMINATED_SAMPLES and deviations[-1] ** 2 > _MAX_SINGLE_SHARE * (deviations @ deviations):
        return True
    largest = deviations[-count - 1 :]
    if largest[0] == 0:
        return False
    logarithms = np.log(largest[1:] / largest[0])
    # A response that jumps to a few large values is bounded, and the logarithms of a power law are exponential.
    is_spread_out = logarithms[-1] - logarithms[-1 - count // 8] > 0.5
    return bool(is_spread_out and logarithms.mean() * (1 - 2 / np.sqrt(count)) > 0.5)
