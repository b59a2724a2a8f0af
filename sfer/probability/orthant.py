"""Multinormal orthant probabilities: the probability of an intersection of half-spaces in standard normal space."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from sfer.core.arrays import Array, gauss_rule
from sfer.linalg.least_distance import least_distance_multipliers
from sfer.probability import normal

_RANK_TOLERANCE = 1e-6
"""A unit normal that lies this close to the span of the earlier ones depends on them."""
_MAX_MULTIPLIER = 1e5
"""Larger Lagrange multipliers mark an empty polyhedron or a sliver, and would spoil the weights by rounding."""
_MAX_PLAIN_LIMIT = 30
"""Up to here a tail's probability is far from underflow, and is found four times as fast without logarithms."""


@dataclass(frozen=True)
class _Separation:
    """The planes in an orthonormal `basis` [rank, space] in which plane k involves coordinates up to `last[k]`."""

    basis: Array
    factors: Array
    last: Array


def probability(normals: Array, betas: Array, points: int = 1 << 14) -> float:
    """P(normals·u ≥ betas in every row), for unit normals [planes, space] that may be linearly dependent.

    This is the separation of variables of Genz (1992). Each variable is shifted towards the polyhedron's nearest point,
    which keeps the relative error small far in the tail.
    """
    if len(betas) <= 1:
        return normal.failure_probability(betas[0]) if len(betas) else 1.0
    separation = _separate(normals, betas)
    uniforms, weights = _cubature(len(separation.basis) - 1, points)
    return float(weights @ _condition(separation, betas, np.column_stack([uniforms, np.full(len(uniforms), 0.5)]))[0])


def bivariate(first: Array | float, second: Array | float, correlation: Array) -> Array:
    """P(Z₁ ≥ first and Z₂ ≥ second) by the T function of Owen (1956), accurate relative to the larger marginal."""
    h, k = (np.where(np.abs(beta) < 1e-12, 1e-12, beta) for beta in (first, second))
    std = np.sqrt(np.maximum(1 - correlation**2, 1e-20))
    wedges = owens_t(h, (k - correlation * h) / h / std) + owens_t(k, (h - correlation * k) / k / std)
    return np.clip((ndtr(-h) + ndtr(-k) - (h * k < 0)) / 2 - wedges, 0, ndtr(-np.maximum(h, k)))


def sample(normals: Array, betas: Array, points: int) -> tuple[Array, Array]:
    """Weights [points], whose mean is the probability, and quasi-random points [points, space] of the polyhedron."""
    separation = _separate(normals, betas)
    rank, space = separation.basis.shape
    uniforms = sobol(rank + space, points)
    return _moved_inside(separation, betas, uniforms[:, :rank], ndtri(uniforms[:, rank:]))


def move_inside(normals: Array, betas: Array, uniforms: Array, free: Array) -> tuple[Array, Array]:
    """As `sample`, from given `uniforms` [points, planes] and standard normal points `free` [points, space]."""
    separation = _separate(normals, betas)
    return _moved_inside(separation, betas, uniforms[:, : len(separation.basis)], free)


def _moved_inside(separation: _Separation, betas: Array, uniforms: Array, free: Array) -> tuple[Array, Array]:
    weights, coordinates = _condition(separation, betas, uniforms)
    return weights, free + (coordinates - free @ separation.basis.T) @ separation.basis


def log_conditional_marginals(normals: Array, betas: Array) -> float:
    """The logarithm of the probability by the product of conditional marginals (Pandey, 1998), in the order given."""
    limits = -betas
    correlation = normals @ normals.T
    total = 0.0
    while len(limits):
        total += log_ndtr(limits[0])
        shift = np.exp(normal.log_density(limits[0]) - log_ndtr(limits[0]))
        shrink = shift * (limits[0] + shift)
        rho = correlation[0, 1:]
        std = np.sqrt(np.maximum(1 - rho**2 * shrink, 1e-14))
        limits = (limits[1:] + rho * shift) / std
        correlation = (correlation[1:, 1:] - np.outer(rho, rho) * shrink) / np.outer(std, std)
    return float(total)


def _separate(normals: Array, betas: Array) -> _Separation:
    """Gram-Schmidt with Genz's ordering: the next plane is the least probable, given the expected values so far."""
    rest = normals.copy()
    distances = betas.astype(float)
    last = np.full(len(betas), -1)
    basis: list[Array] = []
    while len(waiting := np.flatnonzero(last < 0)):
        lengths = np.linalg.norm(rest[waiting], axis=1)
        best = int(np.argmax(distances[waiting] / lengths))
        direction = rest[waiting[best]] / lengths[best]
        basis.append(direction)
        column = rest @ direction
        beta = distances[waiting[best]] / lengths[best]
        rest -= np.outer(column, direction)
        distances -= column * (beta if beta > 30 else np.exp(normal.log_density(beta) - log_ndtr(-beta)))
        last[waiting[np.linalg.norm(rest[waiting], axis=1) < _RANK_TOLERANCE]] = len(basis) - 1
    return _Separation(np.array(basis), normals @ np.array(basis).T, last)


def _condition(separation: _Separation, betas: Array, uniforms: Array) -> tuple[Array, Array]:
    """Draws each coordinate from the interval that the earlier ones leave it. Returns weights and coordinates."""
    coordinates = np.zeros(uniforms.shape, order="F")
    multipliers = least_distance_multipliers(separation.factors, betas)
    if multipliers is None:
        return np.zeros(len(uniforms)), coordinates
    if multipliers.max() > _MAX_MULTIPLIER:
        # Any shift leaves the integral as it is, and only changes its error.
        multipliers = np.zeros(len(betas))
    log_weights = np.zeros(len(uniforms))
    for stage, uniform in enumerate(uniforms.T):
        rows = separation.last == stage
        later = separation.last > stage
        shift = multipliers[later] @ separation.factors[later, stage]
        diagonal = separation.factors[rows, stage]
        limits = (betas[rows, None] - separation.factors[rows, :stage] @ coordinates.T[:stage]) / diagonal[:, None]
        low = limits[diagonal > 0].max(axis=0) - shift
        high = limits[diagonal < 0].min(axis=0, initial=np.inf) - shift
        drawn, log_mass = _draw_between(low, high, uniform)
        coordinates[:, stage] = shift + np.where(np.isfinite(drawn), drawn, 0.0)
        log_weights += log_mass + shift * (shift / 2 - coordinates[:, stage])
    return np.exp(log_weights), coordinates


def _draw_between(low: Array, high: Array, uniform: Array) -> tuple[Array, Array]:
    """These quantiles of the standard normal distribution on intervals, and the logarithms of their probabilities."""
    if low.max() < _MAX_PLAIN_LIMIT and high.min() == np.inf:
        mass = ndtr(-low)
        return -ndtri((1 - uniform) * mass), np.log(mass)
    return normal.truncated_quantile(low, high, np.log(uniform), np.log1p(-uniform)), normal.log_mass(low, high)


@lru_cache(maxsize=4)
def _cubature(dimension: int, points: int) -> tuple[Array, Array]:
    if dimension > 2:
        return sobol(dimension, points), np.full(points, 1 / points)
    t, weights = gauss_rule(5, dimension, 400 if dimension == 1 else 30)
    # This substitution flattens the integrand at both ends, where the normal quantile is singular.
    uniforms = np.clip(t**3 * (10 - 15 * t + 6 * t * t), 1e-15, 1 - 1e-15)
    return uniforms, weights * (30 * (t * (1 - t)) ** 2).prod(axis=1)


def sobol(dimension: int, points: int, seed: int = 0) -> Array:
    from scipy.stats import qmc

    return np.clip(qmc.Sobol(dimension, rng=np.random.default_rng(seed)).random(points), 1e-12, 1 - 1e-12)
