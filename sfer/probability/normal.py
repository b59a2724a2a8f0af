"""The standard normal distribution, accurate in both tails."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sfer.core.arrays import Array

_STEP_FOR_ARRAYS = 0.5
_REACH_FOR_ARRAYS = 12
"""The quadrature for many distributions at once. It gives five digits unless a quantile function has a kink."""
_NEGLIGIBLE_END = 1e-5
"""An integrand that has fallen to this share of its peak leaves out less than the five digits that are printed."""


def log_density(z: Any) -> Any:
    return -0.5 * z * z - 0.5 * np.log(2 * np.pi)


def failure_probability(beta: float) -> float:
    """pf = Φ(−β)."""
    return float(ndtr(-beta))


def reliability_index(probability: float) -> float:
    """β = −Φ⁻¹(pf); infinite for 0 and 1."""
    return 0.0 - float(ndtri(min(max(probability, 0.0), 1.0)))


def from_tails(below: Any, above: Any) -> Any:
    """The z with Φ(z) = below = 1 − above, from whichever of the two is more accurate."""
    return np.where(below < above, ndtri(below), -ndtri(above))


def from_log_tails(below: Any, above: Any) -> Any:
    """The same from the logarithms of the two probabilities."""
    return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


def log_mass(low: Any, high: Any) -> Any:
    """log(Φ(high) − Φ(low)), and −∞ for an empty interval."""
    with np.errstate(all="ignore"):
        flip = low + high > 0
        top = log_ndtr(np.where(flip, -low, high))
        bottom = log_ndtr(np.where(flip, -high, low))
        # Between ends that differ by a rounding error, the computed Φ may fall.
        return np.where(high <= low, -np.inf, top + np.log1p(-np.exp(np.minimum(bottom - top, 0))))


def truncated_quantile(low: Any, high: Any, log_below: Any, log_above: Any) -> Any:
    """The point of [low, high] with these logarithmic shares of the interval's probability below and above it."""
    mass = log_mass(low, high)
    with np.errstate(all="ignore"):
        below = np.logaddexp(log_ndtr(low), log_below + mass)
        above = np.logaddexp(log_ndtr(-high), log_above + mass)
        return from_log_tails(below, above)


@cache
def quadrature(step: float = 0.02, reach: float = 24) -> tuple[Array, Array]:
    """Points and weights for expectations over z. The trapezoidal rule also copes with kinks and heavy tails."""
    z = np.arange(-reach, reach + step / 2, step)
    return z, step * np.exp(log_density(z))


def moments_of(transform: Callable[[Array], Array], *rule: float) -> tuple[Any, Any]:
    """The mean and the standard deviation of a function of z, by the `quadrature` with the arguments `rule`."""
    z, weights = quadrature(*rule)
    values = transform(z)
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def heavy_tailed_moments(transform: Callable[[Array], Array], *shape: Any, reach: float = 24) -> tuple[Any, Any]:
    """The mean and the standard deviation of a function of z whose `shape` parameters may be arrays.

    A moment is infinite if its integrand has not died away at the `reach`.
    """
    axes = max(map(np.ndim, shape), default=0)
    z, weights = quadrature(_STEP_FOR_ARRAYS, min(reach, _REACH_FOR_ARRAYS)) if axes else quadrature(0.02, reach)
    z = z.reshape(-1, *[1] * axes)
    weights = weights.reshape(z.shape)

    def integral(integrand: Array) -> Any:
        terms = weights * integrand
        has_converged = np.abs(terms[[0, -1]]).max(axis=0) <= _NEGLIGIBLE_END * np.abs(terms).max(axis=0)
        return np.where(has_converged, terms.sum(axis=0), np.inf)

    with np.errstate(all="ignore"):
        values = transform(z)
        median = values[len(z) // 2]
        mean = median + integral(values - median)
        return mean, np.sqrt(integral((values - mean) ** 2))
