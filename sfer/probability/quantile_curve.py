"""A distribution without a closed form, as a cubic spline through its quantiles on normal probability paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from sfer.core.arrays import Array, gauss_rule, row_slices
from sfer.linalg.bisection import bisect
from sfer.probability import normal

REACH = 12.0
"""The |z| up to which a curve from a CDF is tabulated. That is a probability of 2e-33."""
_DENSITY_REACH = 17.0
"""The same for a curve from a density, which serves to integrate those from a CDF."""
_SPACING = 0.15
"""Of the knots, in z. The spline's error is then about 1e-6."""
_ROUGH_KNOTS = 40
"""Of the two passes that find out where the knots belong."""
_WORK_PER_KNOT = 20_000
"""The size that is assumed for the work on one knot, which keeps the arrays of many knots small."""
_WIDENING = 1.3
"""The range of the knots grows by this factor, which is small because their sinh is taken."""

_Function = Callable[[Array], Array]


class QuantileCurve:
    """The family h = sinh(s(z)). The spline s stays gentle in a heavy tail, and goes on straight at its ends."""

    def __init__(self, z: Array, s: Array) -> None:
        from scipy.interpolate import CubicSpline

        self._spline = CubicSpline(z, s)
        self._ends = z[0], z[-1]

    def _s(self, z: Any) -> Any:
        inside = np.clip(z, *self._ends)
        return self._spline(inside) + self._spline(inside, 1) * (z - inside)

    def from_gaussian(self, z: Any) -> Any:
        return np.sinh(self._s(z))

    def derivative(self, z: Any) -> Any:
        return np.cosh(self._s(z)) * self._spline(np.clip(z, *self._ends), 1)

    def to_gaussian(self, h: Any) -> Any:
        return np.where(np.isfinite(h), bisect(self._s, np.arcsinh(h), -40, 40), h)

    def moments(self) -> tuple[Any, Any]:
        return normal.heavy_tailed_moments(self.from_gaussian, reach=REACH)


def from_cdf(to_gaussian: _Function) -> QuantileCurve:
    """The curve of a variable that is roughly standardised, from its z(h)."""

    def score(s: Array) -> Array:
        return _in_slices(to_gaussian, np.sinh(s))

    s = _knots(score, REACH)
    z = score(s)
    return QuantileCurve(z[np.isfinite(z)], s[np.isfinite(z)])


def from_density(log_density: _Function) -> tuple[QuantileCurve, float]:
    """The curve of a density whose only mode is at 0 and roughly 1 wide, and the logarithm of its integral."""
    peak = log_density(np.zeros(1))

    def signed_root(s: Array) -> Array:
        return np.sign(s) * np.sqrt(2 * np.maximum(peak - _in_slices(log_density, np.sinh(s)), 0))

    s = _knots(signed_root, _DENSITY_REACH)
    nodes, weights = gauss_rule(4)
    widths = np.diff(np.sinh(s))[:, None]
    points = np.sinh(s[:-1, None]) + widths * nodes.T
    masses = logsumexp(_in_slices(log_density, points.ravel()).reshape(points.shape), b=widths * weights, axis=1)
    below = np.logaddexp.accumulate(masses)
    above = np.logaddexp.accumulate(masses[::-1])[::-1]
    z = normal.from_log_tails(below[:-1] - below[-1], above[1:] - below[-1])
    # The outermost knots lack the mass beyond the last one.
    kept = np.abs(z) < _DENSITY_REACH - 1
    return QuantileCurve(z[kept], s[1:-1][kept]), float(below[-1])


def _in_slices(function: _Function, points: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.concatenate([function(points[rows]) for rows in row_slices(len(points), _WORK_PER_KNOT)])


def _knots(score: _Function, reach: float) -> Array:
    """Points at which an increasing `score` is about evenly spaced between ±`reach`."""
    ends = np.array([-1.0, 1.0])
    # sinh overflows at 710.
    while (is_short := (score(ends) * [-1, 1] < reach) & (np.abs(ends) < 500)).any():
        ends[is_short] *= _WIDENING
    knots = np.linspace(ends[0], ends[1], _ROUGH_KNOTS)
    for count in (_ROUGH_KNOTS, round(2 * reach / _SPACING) + 1):
        scores = np.maximum.accumulate(np.clip(score(knots), -2 * reach, 2 * reach))
        knots = np.unique(np.interp(np.linspace(-reach, reach, count), scores, knots))
    return knots
