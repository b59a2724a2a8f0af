"""The probability of a union of hundreds or thousands of half-spaces, however closely they are correlated.

A point is drawn beyond a plane that is chosen by its probability (Karp and Luby). The union is then integrated exactly
along the ray through that point, within the few directions that most normals share:
P(union) = Σ P(plane) · E[P(union | ray) / Σ P(plane | ray)].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri, ndtri_exp

from sfer.arrays import Array, blocks
from sfer.probability import orthant

_REPEATS = 8
_WORK = 3e7
"""Pairs of a ray and a plane in one integral."""
_STEP = 0.005


@dataclass(frozen=True)
class Union:
    """Plane k, called `names[k]`, fails where normals[k]·u ≥ levels[k].

    `error` is the relative standard error of `pf`, and `shares` [planes] divide pf among the planes.
    """

    names: Sequence[object]
    normals: Array
    levels: Array
    pf: float
    error: float
    shares: Array


def integrate(names: Sequence[object], normals: Array, levels: Array, like: Union | None = None) -> Union:
    """With a union `like` this one, the two share their rays, so that their ratio has far less noise than either."""
    count = len(levels)
    if levels.min() > 0:
        if like is not None and like.pf < 0.5 and (paired := _paired(names, normals, levels, like)):
            return paired
        found, shares = of_subsets(normals, levels, [slice(count)])
        if (pf := float(found.mean())) < 0.5:
            return Union(names, normals, levels, pf, _error(found[:, 0] / pf), shares)
    # Here it is the small probability of survival that must be accurate.
    pf, alone = 1 - orthant.exact(-normals, -levels, 1 << 12), ndtr(-levels)
    return Union(names, normals, levels, pf, 0.0, pf * alone / alone.sum())


def _paired(names: Sequence[object], normals: Array, levels: Array, like: Union) -> Union | None:
    if (both := _aligned(names, normals, like)) is None:
        return None
    count = len(levels)
    found, shares = of_subsets(both, np.append(levels, like.levels), [slice(count), slice(count, None)])
    means = found.mean(axis=0)
    if not 0.2 < means[0] / means[1] < min(5, 0.5 / like.pf):
        return None
    pf, error = like.pf * means[0] / means[1], np.hypot(like.error, _error(found @ ([1, -1] / means)))
    return Union(names, normals, levels, float(pf), float(error), pf * shares[:count] / shares[:count].sum())


def moved(like: Union, names: Sequence[object], levels: Array) -> Union | None:
    """That union with some of its planes at new levels. Each of the others moves as far as the one most like it.

    Planes that it lacks add their own probability. None if it lacks them all, or if the origin has failed.
    """
    rows = {name: row for row, name in enumerate(like.names)}
    known = [at for at, name in enumerate(names) if name in rows]
    if not known or min(levels.min(), like.levels.min()) <= 0:
        return None
    own, count = [rows[names[at]] for at in known], len(like.levels)
    shifts = (levels[known] - like.levels[own])[np.argmax(like.normals @ like.normals[own].T, axis=1)]
    both = np.append(np.maximum(like.levels + shifts, 1e-3), like.levels)
    found, shares = of_subsets(np.vstack([like.normals] * 2), both, [slice(count), slice(count, None)])
    new, old = found.mean(axis=0)
    pf = float(like.pf * new / old + ndtr(-np.delete(levels, known)).sum())
    return replace(like, levels=both[:count], pf=min(pf, 1 - 1e-9), shares=pf * shares[:count] / shares[:count].sum())


def drawn(shares: Array, count: int) -> list[int]:
    """At most so many indices, taken evenly by their shares, and that of the largest."""
    ends = np.cumsum(shares)
    return sorted(
        {int(np.argmax(shares)), *np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1]).tolist()}
    )


def of_subsets(normals: Array, levels: Array, subsets: Sequence[slice]) -> tuple[Array, Array]:
    """Independent estimates [repeats, subsets] of the unions of some of the planes, and each plane's share in all."""
    chances = ndtr(-levels)
    total, chances = chances.sum(), chances / chances.sum()
    variances, axes = np.linalg.eigh(normals.T @ (chances[:, None] * normals))
    normals = normals @ axes[:, ::-1]
    common = round(1 / (variances**2).sum())
    rays = 1 << int(np.clip(np.log2(_WORK / _REPEATS / len(levels) / (1 + normals.shape[1] / 300)), 9, 12))
    found, shares = np.zeros((_REPEATS, len(subsets))), np.zeros(len(levels))
    for repeat in range(_REPEATS):
        points = _beyond(normals, levels, chances, orthant.sobol(2 + normals.shape[1], rays, repeat))
        points[:, :common] /= np.linalg.norm(points[:, :common], axis=1, keepdims=True)
        for rows in blocks(rays, len(levels), 1 << 16):
            slopes = points[rows, :common] @ normals[:, :common].T
            room = levels - points[rows, common:] @ normals[:, common:].T
            ahead, behind = _along(slopes, room, common)
            each = ahead + behind
            sums = np.maximum(each.sum(axis=1), 1e-300)
            for column, own in enumerate(subsets):
                union = np.minimum(ahead[:, own].max(axis=1) + behind[:, own].max(axis=1), 1) / sums
                found[repeat, column] += union.sum()
            shares += np.minimum(ahead.max(axis=1) + behind.max(axis=1), 1) / sums / sums @ each
    return found * total / rays, shares * total / rays / _REPEATS


def _beyond(normals: Array, levels: Array, chances: Array, uniform: Array) -> Array:
    chosen = np.minimum(np.searchsorted(np.cumsum(chances), uniform[:, 0]), len(levels) - 1)
    depth = -ndtri_exp(log_ndtr(-levels[chosen]) + np.log(uniform[:, 1]))
    points = ndtri(uniform[:, 2:])
    return points + (depth - np.einsum("ij,ij->i", points, normals[chosen]))[:, None] * normals[chosen]


def _along(slopes: Array, room: Array, dimension: int) -> tuple[Array, Array]:
    """P(slope·t ≥ room) for a radius t in so many dimensions: of the planes that a ray enters, and that it leaves."""
    values, rises = _tail(dimension)
    place = np.clip(room / np.where(slopes == 0, 1e-100, slopes * _STEP), 0, len(rises) - 1)
    index = place.astype(np.intp)
    tail = values[index] + (place - index) * rises[index]
    entered = slopes >= 0
    return tail * entered, (1 - tail) * ~entered


@lru_cache(maxsize=4)
def _tail(dimension: int) -> tuple[Array, Array]:
    values = chdtrc(dimension, np.arange(0, 40 + dimension**0.5, _STEP) ** 2)
    return values, np.diff(values)


def _aligned(names: Sequence[object], normals: Array, like: Union) -> Array | None:
    """Both sets of normals in one space, turned so that namesakes agree best (Procrustes); None if few have one."""
    rows = {name: row for row, name in enumerate(like.names)}
    own = [row for row, name in enumerate(names) if name in rows]
    other = [rows[names[row]] for row in own]
    if like.shares[other].sum() < 0.3 * like.pf:
        return None
    width = max(normals.shape[1], like.normals.shape[1])
    new, old = (np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in (normals, like.normals))
    left, _, right = np.linalg.svd(new[own].T @ (np.sqrt(like.shares[other] / like.pf)[:, None] * old[other]))
    return np.vstack([new @ left @ right, old])


def _error(repeats: Array) -> float:
    return float(np.std(repeats, ddof=1) / np.sqrt(len(repeats)))
