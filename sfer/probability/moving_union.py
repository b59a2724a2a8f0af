"""The reliability index of a union of half-spaces, as a function of their distances, with its gradient.

The union is the sum over the planes of the probability that one fails and all before it hold. Each term is integrated
exactly along lines parallel to its plane's normal, as in line sampling. The lines are fixed, so the result is
continuous in the distances, and quick enough to be called by an optimiser.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from sfer.core.arrays import Array
from sfer.probability import normal, orthant

_LINE_PLANE_PAIRS = 1 << 21
"""The number of crossings of a line and a plane in one evaluation, which sets the number of lines."""
_NEAREST = (1.5, 30.0)
"""Planes are moved together until the nearest lies here. Nearer ones need more lines, and farther ones underflow."""
_REACH = 4.0
"""A plane so far behind the nearest adds less than a millionth to the probability."""
_LEAST_CORRELATION = 1e-9
_CENTROID_POINTS = 1 << 11
_LEAST_EXPOSED = 2e-3
"""A smaller share of a plane has too few of the points for a centroid, and too little weight to need one."""


class MovingUnion:
    """Plane k fails where normals[k]·u ≥ β[k]. The integral is most accurate if the nearest planes come first."""

    def __init__(self, normals: Array) -> None:
        count, dimension = normals.shape
        lines = 1 << int(np.clip(np.log2(_LINE_PLANE_PAIRS / count**2), 7, 12))
        correlations = normals @ normals.T
        self._correlations = np.where(np.abs(correlations) < _LEAST_CORRELATION, _LEAST_CORRELATION, correlations)
        # A single plane needs no lines, and so no import of the sequences.
        self._projections = normals @ ndtri(orthant.sobol(dimension, lines)).T if count > 1 else np.zeros((1, 1))

    def __call__(self, betas: Array) -> tuple[float, Array]:
        """The union's β, and its derivatives by the planes' own."""
        nearest = int(np.argmin(betas))
        shift = np.clip(betas[nearest], *_NEAREST) - betas[nearest]
        rows = np.flatnonzero(betas < betas[nearest] + _REACH)
        pf, derivatives = self._probability(rows, betas[rows] + shift)
        beta = normal.reliability_index(pf)
        gradient = np.zeros(len(betas))
        gradient[rows] = -derivatives / _density(beta)
        if shift:
            gradient[nearest] += 1 - gradient.sum()
        return beta - shift, gradient

    def _probability(self, rows: Array, betas: Array) -> tuple[float, Array]:
        projections = self._projections[rows]
        lines = np.arange(projections.shape[1])
        pf = normal.failure_probability(betas[0])
        derivatives = np.zeros(len(rows))
        derivatives[0] = -_density(betas[0])
        for last in range(1, len(rows)):
            correlations = self._correlations[rows[last], rows[: last + 1]]
            crossings = (betas[: last + 1, None] - projections[: last + 1]) / correlations[:, None] + projections[last]
            # A line counts from its own plane, or from where an opposed one ceases to fail, until another one fails.
            opens = np.append(correlations[:-1] < 0, True)[:, None]
            starts = np.where(opens, crossings, -np.inf)
            ends = np.where(opens, np.inf, crossings)
            first = starts.argmax(axis=0)
            second = ends.argmin(axis=0)
            is_open = starts[first, lines] < ends[second, lines]
            for sign, planes, distances in ((1, first, starts), (-1, second, ends)):
                chosen = planes[is_open]
                distance = distances[chosen, lines[is_open]]
                pf += sign * float(ndtr(-distance).sum()) / len(lines)
                rates = _density(distance) / correlations[chosen]
                derivatives -= sign * np.bincount(chosen, rates, len(rows)) / len(lines)
        return pf, derivatives


def exposed_centroids(normals: Array, betas: Array) -> Array:
    """The centroid of the part of each plane at which no other has failed, weighted by the normal density.

    It is NaN for a plane that lies behind others almost everywhere.
    """
    points = ndtri(orthant.sobol(normals.shape[1], _CENTROID_POINTS))
    points = np.vstack([points, -points])
    centroids = np.full(normals.shape, np.nan)
    for row, (direction, beta) in enumerate(zip(normals, betas, strict=True)):
        on_plane = points + (beta - points @ direction)[:, None] * direction
        is_exposed = np.delete(on_plane @ normals.T < betas, row, axis=1).all(axis=1)
        if is_exposed.mean() > _LEAST_EXPOSED:
            centroids[row] = on_plane[is_exposed].mean(axis=0)
    return centroids


def _density(z: Array | float) -> Array:
    return np.exp(normal.log_density(z))
