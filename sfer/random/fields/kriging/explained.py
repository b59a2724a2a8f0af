"""The factor H of the covariance H Hᵀ that readings explain, held as dense blocks with zeros between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array


class Block(NamedTuple):
    """H[rows, columns] = values, with the rows in rising order. The rest of these columns is zero."""

    rows: Array
    columns: slice
    values: Array


@dataclass(frozen=True, eq=False)
class Explained:
    """H [points, components]: the covariance of each point with each independent component of the readings."""

    points: int
    components: int
    blocks: list[Block]

    @classmethod
    def of_matrix(cls, matrix: Array) -> "Explained":
        return cls(len(matrix), matrix.shape[1], [Block(np.arange(len(matrix)), slice(None), matrix)])

    @property
    def entries(self) -> int:
        return sum(block.values.size for block in self.blocks)

    def _index(self, rows: Array) -> Array | slice:
        return slice(None) if len(rows) == self.points else rows

    def expand(self, scores: Array) -> Array:
        """scores [k, components] ↦ scores Hᵀ [k, points]."""
        result = np.zeros((self.points, len(scores)))
        for rows, columns, values in self.blocks:
            result[self._index(rows)] += values @ scores[:, columns].T
        return result.T

    def contract(self, s: Array) -> Array:
        """s [k, points] ↦ s H [k, components]. s may be a sparse matrix."""
        result = np.zeros((s.shape[0], self.components))
        for rows, columns, values in self.blocks:
            result[:, columns] = s[:, self._index(rows)] @ values
        return result

    def shared_with(self, other: "Explained", s: Array) -> Array:
        """s [k, the other's points] ↦ s H_other Hᵀ [k, points], without the components that only one of them has."""
        result = np.zeros((self.points, len(s)))
        sources = {block.columns.start: block for block in other.blocks}
        for rows, columns, values in self.blocks:
            if source := sources.get(columns.start):
                scores = s[:, other._index(source.rows)] @ source.values
                result[self._index(rows)] += values @ scores.T
        return result.T

    @cached_property
    def variances(self) -> Array:
        """The diagonal of H Hᵀ."""
        result = np.zeros(self.points)
        for rows, _, values in self.blocks:
            result[rows] += np.einsum("ij,ij->i", values, values)
        return result

    @cached_property
    def _places(self) -> Array:
        """[points, blocks]: each point's row in each block, or −1."""
        places = np.full((self.points, len(self.blocks)), -1, np.int32)
        for number, block in enumerate(self.blocks):
            places[block.rows, number] = np.arange(len(block.rows))
        return places

    def subtract_from(self, covariance: Array, rows: Array, columns: Array) -> Array:
        """Subtracts (H Hᵀ)[rows, columns] from a block of the prior covariance, in place."""
        if not self.blocks:
            return covariance
        down = self._places[rows]
        across = self._places[columns]
        for number in np.flatnonzero((down >= 0).any(axis=0) & (across >= 0).any(axis=0)):
            values = self.blocks[number].values
            i = np.flatnonzero(down[:, number] >= 0)
            j = np.flatnonzero(across[:, number] >= 0)
            left = values[down[i, number]]
            product = left @ (left if rows is columns else values[across[j, number]]).T
            if product.shape == covariance.shape:
                covariance -= product
            else:
                covariance[np.ix_(i, j)] -= product
        return covariance
