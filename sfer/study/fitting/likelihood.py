"""The restricted likelihood of readings of a Gaussian field with a linear trend (Patterson and Thompson, 1971).

Many readings are taken from coarse to fine, in blocks that are conditional on their nearest earlier neighbours
(Vecchia, 1988; Guinness, 2018). The cost then grows with their number, and not with its cube.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from sfer.core.arrays import Array
from sfer.core.errors import ModelError
from sfer.random.fields.kernels import Kernel
from sfer.random.fields.roots.ordering import coarse_to_fine, compact_blocks

MAX_EXACT = 400
"""Up to so many readings, one dense matrix costs about as much as the blocks."""
_FIRST_BLOCK = 200
"""So many of the coarsest readings are taken together. They carry the trend and the long scales."""
_BLOCK = 32
_NEIGHBOURS = (24, 48, 48)
"""Of a block, by dimension. Estimates then lie within a small part of a standard error of the exact ones."""
NUGGET = 1e-8
"""A share of the variance that is added at each reading, so that rounding cannot make a smooth kernel indefinite."""
_LEAST_CORRELATION = 1e-30
"""Products of smaller ones are subnormal numbers, which are slow."""


class Blocks:
    """The readings at `points` [readings, axes] in blocks. Neighbours are sought in units of the `lengths`."""

    def __init__(self, points: Array, lengths: Array, max_exact: int = MAX_EXACT) -> None:
        everything = [(np.arange(len(points)), 0)]
        self._blocks = everything if len(points) <= max_exact else list(_conditioned(points / lengths))
        self.order = np.concatenate([rows[given:] for rows, given in self._blocks])
        pairs = [rows[np.array(np.triu_indices(len(rows)))] for rows, _ in self._blocks]
        self._ends = np.cumsum([pair.shape[1] for pair in pairs])[:-1]
        first, second = np.hstack(pairs)
        self._lags = [np.abs(column[first] - column[second]) for column in points.T]

    def whitened(self, kernel: Kernel, noise_ratio: float, columns: Array) -> tuple[Array, float]:
        """L⁻¹ columns, with its rows in `order`, and log det C. C = L Lᵀ is the correlation plus `noise_ratio` I."""
        correlations = np.maximum(kernel.for_many_lags()(self._lags), _LEAST_CORRELATION)
        parts = []
        pivots = []
        for (rows, given), packed in zip(self._blocks, np.split(correlations, self._ends), strict=True):
            matrix = lapack.dtpttr(len(rows), packed, uplo="L")[0]
            np.fill_diagonal(matrix, 1 + noise_ratio + NUGGET)
            factor, failure = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
            if failure:
                raise ModelError(f"the correlation of the model {kernel.model} is not positive definite here")
            parts.append(lapack.dtrtrs(factor, columns[rows], lower=1)[0][given:])
            pivots.append(factor.diagonal()[given:])
        return np.concatenate(parts), 2 * float(np.log(np.concatenate(pivots)).sum())


def _conditioned(positions: Array) -> Iterator[tuple[Array, int]]:
    """Each block's readings, neighbours first, and the number of those neighbours."""
    levels = list(coarse_to_fine(positions, np.zeros(len(positions), int)))
    exact = max(1, int((np.cumsum([len(level) for level in levels]) <= _FIRST_BLOCK).sum()))
    known = np.concatenate(levels[:exact])
    yield known, 0
    from scipy.spatial import cKDTree

    count = _NEIGHBOURS[min(positions.shape[1], len(_NEIGHBOURS)) - 1]
    is_known = np.zeros(len(positions), bool)
    is_known[known] = True
    for level in levels[exact:]:
        known = np.concatenate([known, level])
        tree = cKDTree(positions[known])
        for block in compact_blocks(positions[level], _BLOCK):
            members = level[block]
            # Each member's nearest comes before any member's second nearest.
            nearest = known[tree.query(positions[members], min(2 * count, len(known)))[1]].T.ravel()
            earlier = nearest[is_known[nearest]]
            neighbours = earlier[np.sort(np.unique(earlier, return_index=True)[1])][: _BLOCK + count]
            is_known[members] = True
            yield np.concatenate([neighbours, members]), len(neighbours)


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares at one correlation. `whitened` has the trend's columns, and last the values."""

    whitened: Array
    log_determinant: float

    @cached_property
    def _triangle(self) -> Array:
        return lapack.dgeqrf(self.whitened)[0][: self.whitened.shape[1]]

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.whitened) - self.whitened.shape[1] + 1

    @property
    def variance(self) -> float:
        """The field's most likely one."""
        return float(self._triangle[-1, -1] ** 2 / self.degrees_of_freedom)

    def deviance(self, variance: float | None = None) -> float:
        """−2 log of the restricted likelihood, at this variance of the field or at its most likely one."""
        variance = variance or self.variance
        of_trend = 2 * np.log(np.abs(self._triangle.diagonal()[:-1])).sum()
        per_degree = np.log(2 * np.pi * variance) + self.variance / variance
        return float(self.log_determinant + of_trend + self.degrees_of_freedom * per_degree)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(np.triu(self._triangle[:-1, :-1]))

    @property
    def coefficients(self) -> Array:
        return self._inverse @ self._triangle[:-1, -1]

    @property
    def standard_errors(self) -> Array:
        return np.sqrt(self.variance) * np.linalg.norm(self._inverse, axis=1)

    @property
    def last_in_errors(self) -> float:
        """The size of the last coefficient over its standard error."""
        return float(abs(self.coefficients[-1]) / self.standard_errors[-1])

    @property
    def innovations(self) -> Array:
        """Each reading's departure from what the earlier ones predict, in standard deviations."""
        return (self.whitened[:, -1] - self.whitened[:, :-1] @ self.coefficients) / np.sqrt(self.variance)
