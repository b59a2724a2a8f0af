"""Samplers on a limit state whose points carry importance weights, as they do when it is conditional on readings."""

import numpy as np
from scipy.special import log_ndtr

from sfer.core.arrays import Array
from sfer.probability import normal
from sfer.reliability.limit_state import LimitState

_FIRST_COUNT = 16
_BLOCK_FLOATS = 1 << 20
_MAX_WORK = 1e8
_COV_SHARE = 0.2
"""The mean weight is sampled to this share of the target's cov, and so adds 2% to it."""


def weighted_hits(limit_state: LimitState, points: Array, hits: Array) -> Array:
    """The `hits` [points, …] times the weights of their points. A point without any hit costs nothing."""
    if not limit_state.is_weighted:
        return hits
    weights = np.zeros(len(points))
    is_hit = hits.reshape(len(points), -1).any(axis=1) if len(points) else np.zeros(0, bool)
    weights[is_hit] = limit_state.weights(points[is_hit])
    return (hits.T * weights).T


def point_between(low: Array, high: Array, normals: Array) -> Array:
    """Turn standard normal numbers into ones that are confined to these intervals."""
    return normal.truncated_quantile(low, high, log_ndtr(normals), log_ndtr(-normals))


def mean_weight(limit_state: LimitState, rng: np.random.Generator, cov_goal: float) -> tuple[float, float]:
    """The mean weight of standard normal points, and the cov of that estimate."""
    weights = np.zeros(0)
    cov = np.inf
    while cov > _COV_SHARE * cov_goal and (not len(weights) or len(weights) * limit_state.call_size < _MAX_WORK):
        count = min(max(len(weights), _FIRST_COUNT), max(_BLOCK_FLOATS // limit_state.size, 1))
        weights = np.append(weights, limit_state.weights(rng.standard_normal((count, limit_state.size))))
        if weights.any() and len(weights) >= _FIRST_COUNT:
            cov = float(weights.std(ddof=1) / weights.mean() / np.sqrt(len(weights)))
    return float(weights.mean()), cov
