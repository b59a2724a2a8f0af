"""Exact products with exp(−Σ|Δxₐ|) between scattered points, in N logᵈ⁻¹N steps.

Along one axis the kernel is that of a Markov chain, whose inverse is tridiagonal. Between the two sides of a cut across
another axis, that axis's factor is a product of one number a point. Cuts halve the points until none are left together.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from sfer.arrays import Array
from sfer.fields.covariance import Covariance

_MOST_POWERS = 10


def powers_of(covariance: Covariance) -> Array | None:
    """aₖ with C = Σ aₖ ρᵏ⁺¹, if ρ is such a kernel. So are its powers, at shorter lengths.

    There are several under Nataf's correction, which they follow to 1e-7.
    """
    kernel = covariance.kernel
    if kernel.model != "exponential" or not kernel.factorises:
        return None
    if covariance.correction is None:
        return np.array([covariance.weight])
    rho = (1 - np.cos(np.linspace(0, np.pi, 60))) / 2
    corrected = covariance.correction(covariance.weight * rho)
    for count in range(1, _MOST_POWERS + 1):
        powers = rho[:, None] ** np.arange(1, count + 1)
        if np.abs(powers @ (found := np.linalg.lstsq(powers, corrected)[0]) - corrected).max() < 1e-7:
            return found
    return None


def chains(points: Array) -> float:
    """About how many chains through all the points `exponential_sums` makes."""
    dimension = points.shape[1]
    return (np.log2(len(points)) + 1) ** (dimension - 1) / max(dimension - 1, 1)


def exponential_sums(points: Array, groups: Array) -> Callable[[Array], Array]:
    """s [k, points] ↦ C s, where `points` are in correlation lengths and only those of one group are correlated."""
    order = np.lexsort((points[:, 0], groups))
    back, points, groups = np.argsort(order), points[order], groups[order]
    inner = _chain(points[:, 0], groups) if points.shape[1] == 1 else _halved(points, groups)
    return lambda s: inner(s.take(order, axis=1)).take(back, axis=1)


def _chain(x: Array, groups: Array) -> Callable[[Array], Array]:
    gaps = np.where(np.diff(groups) == 0, np.diff(x), np.inf)
    with np.errstate(divide="ignore"):
        pivots, links = np.append(1 / np.abs(np.expm1(-2 * gaps)), 1), -np.exp(-gaps)
    return lambda s: lapack.dpttrs(pivots, links, s.T, overwrite_b=1)[0].T


def _halved(points: Array, groups: Array) -> Callable[[Array], Array]:
    x, place = points[:, 0], np.arange(len(points))
    rank, cuts = place - np.searchsorted(groups, groups), []
    for level in range(int(rank.max()).bit_length()):
        first = place - rank % (2 << level)
        factors = np.exp(-np.abs(x - x[np.minimum(first + (1 << level), len(x) - 1)]))
        sides = factors * (rank >> level & 1 == np.arange(2)[:, None])
        cuts.append((sides[:, None], exponential_sums(points[:, 1:], first)))

    def apply(s: Array) -> Array:
        result = s.copy()
        for sides, inner in cuts:
            result += (inner((sides * s).reshape(-1, len(x))).reshape(2, *s.shape) * sides[::-1]).sum(axis=0)
        return result

    return apply
