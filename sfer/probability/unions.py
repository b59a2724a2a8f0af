"""The probability of a union of hundreds or thousands of half-spaces, however closely they are correlated.

A point is drawn beyond a plane that is chosen by its probability (Karp and Luby, 1983). The union is then integrated
exactly along the ray through that point, as in directional sampling, within the few directions that most normals
share: P(union) = Σ P(plane) · E[P(union | ray) / Σ P(plane | ray)].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri, ndtri_exp

from sfer.core.arrays import Array, row_slices
from sfer.probability import orthant

_REPEATS = 8
"""The number of independently scrambled Sobol sequences, whose scatter gives the standard error."""
_RAY_PLANE_PAIRS = 3e7
"""The number of pairs of a ray and a plane in one integral, which sets the number of rays."""
_TABLE_STEP = 0.005
"""The step of the table from which the tail of the χ distribution is interpolated."""


@dataclass(frozen=True)
class HalfSpaceUnion:
    """Plane k, called `names[k]`, fails where normals[k]·u ≥ betas[k].

    `error` is the relative standard error of `pf`, and `shares` [planes] divide pf among the planes.
    """

    names: Sequence[object]
    normals: Array
    betas: Array
    pf: float
    error: float
    shares: Array


def integrate_union(
    names: Sequence[object], normals: Array, betas: Array, reference: HalfSpaceUnion | None = None
) -> HalfSpaceUnion:
    """The union's probability. It shares its rays with a similar `reference`, so that their ratio has little noise."""
    count = len(betas)
    if betas.min() > 0:
        if reference is not None and reference.pf < 0.5 and (paired := _paired(names, normals, betas, reference)):
            return paired
        estimates, shares = subset_unions(normals, betas, [slice(count)])
        if (pf := float(estimates.mean())) < 0.5:
            return HalfSpaceUnion(names, normals, betas, pf, _error(estimates[:, 0] / pf), shares)
    # Here it is the small probability of survival that must be accurate.
    pf = 1 - orthant.probability(-normals, -betas, 1 << 12)
    alone = ndtr(-betas)
    return HalfSpaceUnion(names, normals, betas, pf, 0.0, pf * alone / alone.sum())


def _paired(names: Sequence[object], normals: Array, betas: Array, reference: HalfSpaceUnion) -> HalfSpaceUnion | None:
    if (both := _aligned(names, normals, reference)) is None:
        return None
    count = len(betas)
    estimates, shares = subset_unions(both, np.append(betas, reference.betas), [slice(count), slice(count, None)])
    means = estimates.mean(axis=0)
    if not 0.2 < means[0] / means[1] < min(5, 0.5 / reference.pf):
        return None
    pf = reference.pf * means[0] / means[1]
    error = np.hypot(reference.error, _error(estimates @ ([1, -1] / means)))
    return HalfSpaceUnion(names, normals, betas, float(pf), float(error), pf * shares[:count] / shares[:count].sum())


def shifted_union(reference: HalfSpaceUnion, names: Sequence[object], betas: Array) -> HalfSpaceUnion | None:
    """The reference with some of its planes at new betas. Each other plane moves as far as the one most like it.

    Planes that the reference lacks add their own probability. None if it lacks them all, or if the origin has failed.
    """
    rows = {name: row for row, name in enumerate(reference.names)}
    known = [at for at, name in enumerate(names) if name in rows]
    if not known or min(betas.min(), reference.betas.min()) <= 0:
        return None
    reference_rows = [rows[names[at]] for at in known]
    count = len(reference.betas)
    most_alike = np.argmax(reference.normals @ reference.normals[reference_rows].T, axis=1)
    shifts = (betas[known] - reference.betas[reference_rows])[most_alike]
    both = np.append(np.maximum(reference.betas + shifts, 1e-3), reference.betas)
    estimates, shares = subset_unions(np.vstack([reference.normals] * 2), both, [slice(count), slice(count, None)])
    new, old = estimates.mean(axis=0)
    pf = float(reference.pf * new / old + ndtr(-np.delete(betas, known)).sum())
    return replace(
        reference, betas=both[:count], pf=min(pf, 1 - 1e-9), shares=pf * shares[:count] / shares[:count].sum()
    )


def systematic_sample(shares: Array, count: int) -> list[int]:
    """At most `count` indices by systematic sampling of their shares, and the index of the largest share."""
    ends = np.cumsum(shares)
    return sorted(
        {int(np.argmax(shares)), *np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1]).tolist()}
    )


def subset_unions(normals: Array, betas: Array, subsets: Sequence[slice], rays: int = 0) -> tuple[Array, Array]:
    """Independent estimates [repeats, subsets] of the unions of some of the planes, and each plane's share in all."""
    probabilities = ndtr(-betas)
    total = probabilities.sum()
    probabilities /= total
    variances, axes = np.linalg.eigh(normals.T @ (probabilities[:, None] * normals))
    normals = normals @ axes[:, ::-1]
    common = round(1 / (variances**2).sum())
    affordable = _RAY_PLANE_PAIRS / _REPEATS / len(betas) / (1 + normals.shape[1] / 300)
    rays = rays or 1 << int(np.clip(np.log2(affordable), 9, 12))
    estimates = np.zeros((_REPEATS, len(subsets)))
    shares = np.zeros(len(betas))
    for repeat in range(_REPEATS):
        points = _sample_beyond(normals, betas, probabilities, orthant.sobol(2 + normals.shape[1], rays, repeat))
        points[:, :common] /= np.linalg.norm(points[:, :common], axis=1, keepdims=True)
        for rows in row_slices(rays, len(betas), 1 << 16):
            cosines = normals[:, :common] @ points[rows, :common].T
            distances = betas[:, None] - normals[:, common:] @ points[rows, common:].T
            ahead, behind = _ray_probabilities(cosines, distances, common)
            by_plane = ahead + behind
            sums = np.maximum(by_plane.sum(axis=0), 1e-300)
            for column, subset in enumerate(subsets):
                union = np.minimum(ahead[subset].max(axis=0) + behind[subset].max(axis=0), 1) / sums
                estimates[repeat, column] += union.sum()
            shares += by_plane @ (np.minimum(ahead.max(axis=0) + behind.max(axis=0), 1) / sums / sums)
    return estimates * total / rays, shares * total / rays / _REPEATS


def _sample_beyond(normals: Array, betas: Array, probabilities: Array, uniform: Array) -> Array:
    chosen = np.minimum(np.searchsorted(np.cumsum(probabilities), uniform[:, 0]), len(betas) - 1)
    depth = -ndtri_exp(log_ndtr(-betas[chosen]) + np.log(uniform[:, 1]))
    points = ndtri(uniform[:, 2:])
    return points + (depth - np.einsum("ij,ij->i", points, normals[chosen]))[:, None] * normals[chosen]


def _ray_probabilities(cosines: Array, distances: Array, dimension: int) -> tuple[Array, Array]:
    """P(cosine·t ≥ distance) for a χ-distributed radius t: of the planes that a ray enters, and that it leaves."""
    values, rises = _chi_tail(dimension)
    place = np.clip(distances / np.where(cosines == 0, 1e-100, cosines * _TABLE_STEP), 0, len(rises) - 1)
    index = place.astype(np.intp)
    tail = values[index] + (place - index) * rises[index]
    entered = cosines >= 0
    return tail * entered, (1 - tail) * ~entered


@lru_cache(maxsize=4)
def _chi_tail(dimension: int) -> tuple[Array, Array]:
    values = chdtrc(dimension, np.arange(0, 40 + dimension**0.5, _TABLE_STEP) ** 2)
    return values, np.diff(values)


def _aligned(names: Sequence[object], normals: Array, reference: HalfSpaceUnion) -> Array | None:
    """Both sets of normals in one space, turned so that namesakes agree best (Procrustes); None if few have one."""
    rows = {name: row for row, name in enumerate(reference.names)}
    shared = [row for row, name in enumerate(names) if name in rows]
    other = [rows[names[row]] for row in shared]
    if reference.shares[other].sum() < 0.3 * reference.pf:
        return None
    width = max(normals.shape[1], reference.normals.shape[1])
    new, old = (np.pad(vectors, ((0, 0), (0, width - vectors.shape[1]))) for vectors in (normals, reference.normals))
    weights = np.sqrt(reference.shares[other] / reference.pf)
    left, _, right = np.linalg.svd(new[shared].T @ (weights[:, None] * old[other]))
    return np.vstack([new @ left @ right, old])


def _error(repeats: Array) -> float:
    return float(np.std(repeats, ddof=1) / np.sqrt(len(repeats)))
