"""The minimum of a deviance, −2 log L, with standard errors from its curvature and intervals from its profile."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from sfer.core.arrays import Array

Z_95 = 1.959964
Deviance = Callable[[Array], float]
_Interval = tuple[float | None, float | None]

_TOLERANCE = 1e-4
"""On the deviance. It leaves an estimate within a hundredth of its standard error."""
_GRADIENT_STEP = 2e-4
"""Large enough for the rounding error of a smooth kernel's likelihood."""
_CURVATURE_STEP = 0.01
_QUADRATIC = 0.1
"""Where the standard error of a logarithm is below this, its profile is a parabola, and is not computed."""
_ROOT_TOLERANCE = 0.02
"""On the root of the deviance at an interval's end, which moves the 95% by a quarter of a percent."""
_MAX_TRIALS = 20
_HEADROOM = 5
"""In a profile the other parameters may pass their upper bounds by so much, lest a bound close an interval."""
_SECANT_SHARES = (0.1, 0.9)
"""A trial stays within these shares of its bracket, so that the bracket shrinks even where the profile is curved."""


def minimum(deviance: Deviance, start: Array, bounds: Array) -> tuple[Array, float]:
    """The nearest minimum within the `bounds` [parameters, 2], and its value. Equal bounds hold a parameter."""
    start = np.clip(start, *bounds.T)
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])

    def placed(values: Array) -> Array:
        point = start.copy()
        point[free] = values
        return point

    def with_gradient(values: Array) -> tuple[float, Array]:
        value = deviance(placed(values))
        ahead = np.array([deviance(placed(values + step)) for step in _GRADIENT_STEP * np.eye(len(free))])
        return value, (ahead - value) / _GRADIENT_STEP

    first, slope = with_gradient(start[free])
    # The first step is as long as the gradient, and should change no logarithm by much more than a half.
    unit = max(2 * float(np.linalg.norm(slope)), 2.0)

    def scaled(values: Array) -> tuple[float, Array]:
        value, gradient = (first, slope) if np.array_equal(values, start[free]) else with_gradient(values)
        return (value - first) / unit, gradient / unit

    options = {"ftol": _TOLERANCE / unit, "gtol": _TOLERANCE**0.5 / unit, "maxls": 8}
    found = minimize(scaled, start[free], jac=True, method="L-BFGS-B", bounds=bounds[free], options=options)
    return placed(found.x), deviance(placed(found.x))


def covariance_of(deviance: Deviance, point: Array, steps: Array) -> Array | None:
    """The inverse of the observed information, by central differences, or None where the deviance is not convex."""
    moves = np.diag(steps)
    centre = deviance(point)

    def bend(move: Array) -> float:
        return deviance(point + move) + deviance(point - move) - 2 * centre

    hessian = np.diag([bend(move) for move in moves])
    for i, j in combinations(range(len(point)), 2):
        hessian[i, j] = hessian[j, i] = (bend(moves[i] + moves[j]) - hessian[i, i] - hessian[j, j]) / 2
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
        return None
    return 2 * np.linalg.inv(hessian) * np.outer(steps, steps)


@dataclass(frozen=True, eq=False)
class LeastDeviance:
    """The `point` of least `deviance` within the `bounds`. Its parameters are logarithms, or of a like size.

    A deviance that `has_ripples` is more curved at its minimum than its profile bears out.
    """

    deviance: Deviance
    point: Array
    bounds: Array
    has_ripples: bool = False
    _intervals: dict[int, _Interval] = field(default_factory=dict)

    @cached_property
    def _least(self) -> float:
        return self.deviance(self.point)

    @cached_property
    def is_inside(self) -> Array:
        return np.abs(self.bounds - self.point[:, None]).min(axis=1) > 2 * _CURVATURE_STEP

    @cached_property
    def _covariance(self) -> Array:
        """Zero for the parameters that lie at a bound or on a plateau, which are held."""
        moves = np.eye(len(self.point))
        is_free = self.is_inside.copy()
        for index in np.flatnonzero(is_free):
            lower = np.maximum(self.point - moves[index], self.bounds[:, 0])
            is_free[index] = abs(self.deviance(lower) - self._least) > 10 * _TOLERANCE
        basis = moves[is_free]
        steps = np.full(len(basis), _CURVATURE_STEP)
        inner = (
            covariance_of(lambda move: self.deviance(self.point + move @ basis), 0 * steps, steps)
            if is_free.any()
            else None
        )
        return 0 * moves if inner is None else basis.T @ inner @ basis

    def _local_error(self, index: int) -> float | None:
        return float(np.sqrt(self._covariance[index, index])) or None

    def standard_error(self, index: int) -> float | None:
        if not self.has_ripples:
            return self._local_error(index)
        low, high = self.interval(index)
        return None if low is None or high is None else (high - low) / (2 * Z_95)

    def interval(self, index: int) -> _Interval:
        """Of 95%. An end is None if the profile does not rise far enough before the bound."""
        if index not in self._intervals:
            self._intervals[index] = self._interval(index)
        return self._intervals[index]

    def _interval(self, index: int) -> _Interval:
        error = self._local_error(index)
        if error and error < _QUADRATIC and self.is_inside.all() and not self.has_ripples:
            ends = self.point[index] + Z_95 * error * np.array([-1, 1])
            if self.bounds[index, 0] < ends[0] and ends[1] < self.bounds[index, 1]:
                return float(ends[0]), float(ends[1])
        return self._end(index, -1), self._end(index, 1)

    def _end(self, index: int, side: int) -> float | None:
        """The secant method on the root of the profile, which is nearly linear in the distance from the optimum."""
        room = abs(self.bounds[index, int(side > 0)] - self.point[index])
        error = self._local_error(index)
        heading = side * (self._covariance[index] / error**2 if error else np.eye(len(self.point))[index])
        distance = min(Z_95 * (error or 1.0), 1.0, room)
        inner = (0.0, 0.0)
        outer = None
        for _ in range(_MAX_TRIALS if room else 0):
            bounds = self.bounds.copy()
            bounds[bounds[:, 0] < bounds[:, 1], 1] += _HEADROOM
            bounds[index] = self.point[index] + side * distance
            found, value = minimum(self.deviance, self.point + distance * heading, bounds)
            heading = (found - self.point) / distance
            root = np.sqrt(max(value - self._least, 0))
            if abs(root - Z_95) < _ROOT_TOLERANCE:
                return float(bounds[index, 0])
            if root > Z_95:
                outer = (distance, root)
            elif distance >= room:
                return None
            else:
                previous, inner = inner, (distance, root)
            if outer is None:
                slope = max((root - previous[1]) / (distance - previous[0]), 1e-9)
                distance = min(distance + (Z_95 - root) / slope, 2.5 * distance + 0.5, room)
            else:
                share = np.clip((Z_95 - inner[1]) / (outer[1] - inner[1]), *_SECANT_SHARES)
                distance = inner[0] + share * (outer[0] - inner[0])
        return float(self.point[index] + side * outer[0]) if outer else None
