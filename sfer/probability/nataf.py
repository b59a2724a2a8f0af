"""The Nataf model (Liu and Der Kiureghian, 1986): the correlation ρ₀ of underlying Gaussians that gives ρ.

With each standardised marginal expanded in orthonormal Hermite polynomials, ρ = Σₖ aₖ bₖ ρ₀ᵏ (Mehler's formula).
A polynomial has no trouble at ρ₀ = ±1, where the usual double integral is singular.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sfer.core.arrays import Array, distinct_points, row_slices
from sfer.core.errors import InputError
from sfer.linalg.bisection import bisect
from sfer.probability import normal
from sfer.probability.discrete import Discrete
from sfer.probability.families import Lognormal, Normal
from sfer.probability.marginal import Marginal

_TERMS = 60
"""The length of the Hermite series."""
_NEGLIGIBLE = 1e-3
"""A share of the variance that the terms may miss; the quadrature over a table's kinks errs by nearly as much."""


@cache
def _hermite_polynomials(step: float, reach: float) -> Array:
    return _hermite_at(normal.quadrature(step, reach)[0])[1:]


def _hermite_at(z: Array) -> Array:
    """The orthonormal polynomials of degree 0 and up, as rows."""
    rows = [np.ones_like(z), z]
    for k in range(1, _TERMS):
        rows.append((z * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return np.array(rows)


def hermite_coefficients(marginal: Marginal) -> Array:
    """The Hermite coefficients a₁, a₂, …, with Σa² = 1: one row, or a row a point where the shape varies."""
    if not np.isfinite(marginal.moments()[1]).all():
        raise InputError(
            "a distribution without a finite variance has no correlation; join variables under 'copulas', "
            "and give a field's correlation 'of: underlying'"
        )
    if same := marginal.uniform_shape():
        coefficients = _project(same, 0.02, 24)
        # With a gap or a very heavy tail the series converges slowly. Its last term stands for the rest of the
        # variance, since scaling the others up to that would distort every correlation.
        variance = float(same.moments()[1]) ** 2
        if (rest := variance - (coefficients**2).sum()) > _NEGLIGIBLE * variance:
            last = _TERMS - 2 + np.argmax(np.abs(coefficients[0, -2:]))  # A symmetric distribution has odd terms only.
            coefficients[0, last] = np.copysign(np.sqrt(coefficients[0, last] ** 2 + rest), coefficients[0, last])
    else:
        shapes = np.column_stack(np.broadcast_arrays(*marginal.shape))
        first, index = distinct_points(np.clip(shapes, -1e3, 1e6))
        parts = [Marginal(marginal.family, shape=tuple(shapes[first[rows]].T)) for rows in row_slices(len(first), 200)]
        coefficients = np.vstack([_project(part, 0.125, 12) for part in parts])[index]
    coefficients /= np.linalg.norm(coefficients, axis=1, keepdims=True)
    return coefficients[:, : np.flatnonzero((coefficients**2).max(axis=0) > 1e-14)[-1] + 1]


def _project(marginal: Marginal, step: float, reach: float) -> Array:
    if isinstance(steps := marginal.family, Discrete):
        # By parts, since a quadrature would misplace the jumps.
        jumps = np.diff(steps.values) * np.exp(normal.log_density(steps.thresholds))
        return (_hermite_at(steps.thresholds)[:-1] @ jumps / np.sqrt(np.arange(1, _TERMS + 1)))[None]
    z, weights = normal.quadrature(step, reach)
    return (marginal.from_gaussian(z[:, None]).T * weights) @ _hermite_polynomials(step, reach).T


def physical_correlation(underlying: Any, first: Array, second: Array) -> Any:
    """ρ from ρ₀ [m, n], for coefficients with one row or with m and n rows."""
    total: Any = 0.0
    for k in reversed(range(min(first.shape[1], second.shape[1]))):
        total = (total + _term(first, second, k)) * underlying
    return total


def _term(first: Array, second: Array, k: int) -> Any:
    return first[0, k] * second[0, k] if len(first) == len(second) == 1 else np.outer(first[:, k], second[:, k])


def underlying_correlation(rho: Any, first: Array, second: Array) -> Any:
    """ρ₀ from ρ [m, n] by Newton's method, for pairs of points whose marginals differ. It stops at ±1."""
    guess = np.clip(rho / _term(first, second, 0), -1, 1)
    for _ in range(30):
        value: Any = 0.0
        derivative: Any = 0.0
        for k in reversed(range(min(first.shape[1], second.shape[1]))):
            value = value + _term(first, second, k)
            derivative = derivative * guess + value
            value = value * guess
        previous = guess
        guess = np.clip(guess - (value - rho) / np.maximum(derivative, 1e-6), -1, 1)
        if np.abs(guess - previous).max(initial=0) < 1e-8:
            break
    return guess


def hermite_series(marginal: Marginal) -> Array:
    """The coefficients of one variable, padded with zeros to the length that all have."""
    row = hermite_coefficients(marginal)[0]
    return np.pad(row, (0, _TERMS - len(row)))


def _mehler(underlying: Array, products: Array) -> Any:
    powers = np.cumprod(np.repeat(underlying[..., None], _TERMS, axis=-1), axis=-1)
    return (products * powers).sum(axis=-1)


def require_attainable(first: Array, second: Array, rho: float) -> None:
    """Raises, with the possible range, if two variables with these Hermite series cannot have the correlation ρ."""
    lowest, highest = _mehler(np.array([-1.0, 1.0]), first * second)
    if not lowest - 1e-9 <= rho <= highest + 1e-9:
        raise InputError(
            f"these two distributions cannot have a correlation of {rho:g}; "
            f"it must lie between {lowest:.4g} and {highest:.4g}"
        )


def solve_pairs(first: Array, second: Array, rho: Any) -> Array:
    """ρ₀ for many pairs of variables at once, from their Hermite series [pairs, terms]. It stops at ±1."""
    products = first * second
    return bisect(lambda guess: _mehler(guess, products), rho, -1, 1)


def solve_pair(first: Marginal, second: Marginal, rho: float, strict: bool = True) -> float:
    """ρ₀ for two variables. If they cannot have this ρ: an error that gives the possible range, or else ±1."""
    if rho == 0:
        return 0.0
    a, b = map(hermite_series, (first, second))
    if strict:
        require_attainable(a, b, rho)
    return float(solve_pairs(a, b, rho))


def correction(marginal: Marginal) -> Callable[[Array], Array] | None:
    """ρ ↦ ρ₀ on [0, 1] within a field of this one shape, cheap enough for large arrays. None if they are equal."""
    if isinstance(marginal.family, Normal):
        return None
    if isinstance(marginal.family, Lognormal):
        variance = marginal.shape[0] ** 2
        return lambda rho: np.log1p(np.expm1(variance) * rho) / variance
    a = hermite_coefficients(marginal)
    # ρ₀/ρ is smooth, and a polynomial for it keeps a smooth kernel smooth; a look-up table would not.
    ratio = np.polynomial.Chebyshev.interpolate(
        lambda rho: bisect(lambda guess: physical_correlation(guess, a, a), rho, 0, 1) / rho, 40, domain=[0, 1]
    ).trim(1e-12)
    ratio /= ratio(1.0)
    return lambda rho: rho * ratio(rho)
