"""Which cells share an edge or a face."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.arrays import Array
from sfer.mesh.mesh import Mesh


def number_sets(rows: Array) -> tuple[Array, Array]:
    """The first of the rows [k, n] that hold the same numbers (−1 to 2³¹) in any order, and each row's such set.

    The sets count in the order in which they first appear.
    """
    rows = np.sort(rows, axis=1).astype(np.int64) + 1
    keys = [rows[:, k] << 32 | rows[:, min(k + 1, rows.shape[1] - 1)] for k in range(0, rows.shape[1], 2)]
    order = np.lexsort(keys)
    is_new = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    leader = np.empty(len(rows), dtype=int)
    leader[order] = order[is_new][np.cumsum(is_new) - 1]
    is_first = leader == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[leader]


def padded(rows: Array, width: int = 4) -> Array:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=-1)


@dataclass(frozen=True, eq=False)
class Sides:
    """The edges or the faces of all cells of a higher dimension, once for each cell that has them.

    `owners` [k, 2] is (cell, edge or side), and `corners` [k, 4] is padded with −1.
    """

    owners: Array
    corners: Array

    @classmethod
    def of(cls, mesh: Mesh, dimension: int, near: Array | None = None) -> "Sides":
        """All of them, or those with a node that is `near` [nodes]."""
        owners, corners = [np.zeros((0, 2), dtype=int)], [np.zeros((0, 4), dtype=int)]
        near = np.ones(len(mesh.nodes), dtype=bool) if near is None else near
        for block in mesh.blocks:
            if block.shape.dimension > dimension > 0:
                shape, parts = block.shape.parts(dimension)
                cells, sides = np.nonzero(near[block.nodes][:, parts].any(axis=2))
                owners.append(np.column_stack([block.first + cells, sides]))
                corners.append(padded(block.nodes[cells[:, None], parts[sides, : shape.corners]]))
        return cls(np.vstack(owners), np.vstack(corners))

    @cached_property
    def numbers(self) -> Array:
        """The same for all that have the same corners."""
        return number_sets(self.corners)[1]

    @property
    def is_single(self) -> Array:
        """Whether no other cell has it. Such a facet lies on the boundary."""
        return np.bincount(self.numbers)[self.numbers] == 1

    def find(self, corners: Array) -> Array:
        """The first row with these corners [k, up to 4], or −1."""
        near = np.flatnonzero(np.isin(self.corners[:, :2], corners).all(axis=1))
        first, numbers = number_sets(np.vstack([self.corners[near], padded(corners)]))
        return np.append(near, np.full(len(corners), -1))[first[numbers[len(near) :]]]


def boundary_nodes(mesh: Mesh) -> Array:
    """Whether each node lies on the boundary of the plane or solid cells."""
    sides, found = Sides.of(mesh, mesh.dimension - 1), np.zeros(len(mesh.nodes), dtype=bool)
    found[mesh.nodes_of(np.zeros(0, dtype=int), sides.owners[sides.is_single])] = True
    return found
