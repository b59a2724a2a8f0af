"""The Nataf model: the correlation ρ₀ of Gaussian images that gives two marginals the correlation ρ.

With each standardised marginal written in orthonormal Hermite polynomials, ρ = Σₖ aₖ bₖ ρ₀ᵏ (Mehler's formula).
A polynomial has no trouble at ρ₀ = ±1, where the usual double integral is singular.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sfer.arrays import Array, blocks, distinct_points
from sfer.errors import InputError
from sfer.linalg.roots import bisect
from sfer.probability import normal
from sfer.probability.families import Lognormal, Normal
from sfer.probability.marginal import Marginal

_TERMS = 60


@cache
def _polynomials(step: float, reach: float) -> Array:
    z = normal.rule(step, reach)[0]
    rows = [np.ones_like(z), z]
    for k in range(1, _TERMS):
        rows.append((z * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return np.array(rows[1:])


def coefficients(marginal: Marginal) -> Array:
    """The Hermite coefficients a₁, a₂, …, with Σa² = 1: one row, or a row a point where the shape varies."""
    if not np.isfinite(marginal.moments()[1]).all():
        raise InputError("a distribution without a finite variance has no correlation")
    if same := marginal.uniform_shape():
        found = _project(same, 0.02, 24)
    else:
        shapes = np.column_stack(np.broadcast_arrays(*marginal.shape))
        first, index = distinct_points(np.clip(shapes, -1e3, 1e6))
        parts = [Marginal(marginal.family, shape=tuple(shapes[first[rows]].T)) for rows in blocks(len(first), 200)]
        found = np.vstack([_project(part, 0.125, 12) for part in parts])[index]
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    return found[:, : np.flatnonzero((found**2).max(axis=0) > 1e-14)[-1] + 1]


def _project(marginal: Marginal, step: float, reach: float) -> Array:
    z, weights = normal.rule(step, reach)
    return (marginal.value(z[:, None]).T * weights) @ _polynomials(step, reach).T


def physical(underlying: Any, first: Array, second: Array) -> Any:
    """ρ from ρ₀ [m, n], for coefficients with one row or with m and n rows."""
    total: Any = 0.0
    for k in reversed(range(min(first.shape[1], second.shape[1]))):
        total = (total + _term(first, second, k)) * underlying
    return total


def _term(first: Array, second: Array, k: int) -> Any:
    return first[0, k] * second[0, k] if len(first) == len(second) == 1 else np.outer(first[:, k], second[:, k])


def underlying(rho: Any, first: Array, second: Array) -> Any:
    """ρ₀ from ρ [m, n] by Newton's method, for pairs of points whose marginals differ. It stops at ±1."""
    guess = np.clip(rho / _term(first, second, 0), -1, 1)
    for _ in range(30):
        value: Any = 0.0
        slope: Any = 0.0
        for k in reversed(range(min(first.shape[1], second.shape[1]))):
            value = value + _term(first, second, k)
            value, slope = value * guess, slope * guess + value
        guess, previous = np.clip(guess - (value - rho) / np.maximum(slope, 1e-6), -1, 1), guess
        if np.abs(guess - previous).max(initial=0) < 1e-8:
            break
    return guess


def pair(first: Marginal, second: Marginal, rho: float, strict: bool = True) -> float:
    """ρ₀ for two variables. If they cannot have this ρ: an error that gives the possible range, or else ±1."""
    if rho == 0:
        return 0.0
    a, b = coefficients(first), coefficients(second)
    least, most = physical(-1.0, a, b), physical(1.0, a, b)
    if strict and not least - 1e-9 <= rho <= most + 1e-9:
        raise InputError(
            f"these two distributions cannot have a correlation of {rho:g}; "
            f"it must lie between {least:.4g} and {most:.4g}"
        )
    return float(bisect(lambda guess: physical(guess, a, b), rho, -1, 1))


def correction(marginal: Marginal) -> Callable[[Array], Array] | None:
    """ρ ↦ ρ₀ on [0, 1] within a field of this one shape, cheap enough for large arrays. None if they are equal."""
    if isinstance(marginal.family, Normal):
        return None
    if isinstance(marginal.family, Lognormal):
        variance = marginal.shape[0] ** 2
        return lambda rho: np.log1p(np.expm1(variance) * rho) / variance
    a = coefficients(marginal)
    # ρ₀/ρ is smooth, and a polynomial for it keeps a smooth kernel smooth; a look-up table would not.
    ratio = np.polynomial.Chebyshev.interpolate(
        lambda rho: bisect(lambda guess: physical(guess, a, a), rho, 0, 1) / rho, 40, domain=[0, 1]
    ).trim(1e-12)
    ratio /= ratio(1.0)
    return lambda rho: rho * ratio(rho)
