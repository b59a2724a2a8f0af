"""Mesh topology: which cells share an edge or a face, and which facets form the boundary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.mesh.mesh import NO_INDICES, NO_SIDES, Mesh, mask_of
from sfer.mesh.shapes import CellShape

NO_CORNERS = np.zeros((0, 4), dtype=int)


def label_equal_sets(rows: Array) -> tuple[Array, Array]:
    """Labels the rows [k, n] so that those with the same integers (−1 to 2³¹), in any order, share a label.

    Returns the first row with each label, and each row's label. Labels count in order of first appearance.
    """
    rows = np.sort(rows, axis=1).astype(np.int64) + 1
    keys = [rows[:, k] << 32 | rows[:, min(k + 1, rows.shape[1] - 1)] for k in range(0, rows.shape[1], 2)]
    order = np.lexsort(keys)
    is_new = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    leader = np.empty(len(rows), dtype=int)
    leader[order] = order[is_new][np.cumsum(is_new) - 1]
    is_first = leader == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[leader]


def pad_corners(rows: Array) -> Array:
    """Pads the corners of edges and faces with −1 to the four of a quadrilateral."""
    return np.pad(rows, ((0, 0), (0, 4 - rows.shape[1])), constant_values=-1)


def entity_corners(shape: CellShape, dimension: int) -> Array:
    """The padded corners [entities, 4] of a cell's edges (dimension 1) or faces (2), as positions among its nodes."""
    corners = np.full((len(shape.entity_nodes(dimension)), 4), -1)
    for entities in shape.entities(dimension):
        corners[entities.numbers] = pad_corners(entities.nodes[:, : entities.shape.corner_count])
    return corners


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
        owners = [NO_SIDES]
        corners = [NO_CORNERS]
        near = np.ones(len(mesh.nodes), dtype=bool) if near is None else near
        for block in mesh.blocks:
            if block.shape.dimension > dimension > 0:
                cells, sides = np.nonzero(near[block.nodes][:, block.shape.entity_nodes(dimension)].any(axis=2))
                table = entity_corners(block.shape, dimension)[sides]
                owners.append(np.column_stack([block.first + cells, sides]))
                corners.append(np.where(table < 0, -1, block.nodes[cells[:, None], table]))
        return cls(np.vstack(owners), np.vstack(corners))

    @cached_property
    def labels(self) -> Array:
        """A label that is the same for all sides with the same corners."""
        return label_equal_sets(self.corners)[1]

    @property
    def is_unshared(self) -> Array:
        """Whether no other cell has the side. Such a facet lies on the boundary."""
        return np.bincount(self.labels)[self.labels] == 1

    def find(self, corners: Array) -> Array:
        """The first row with these corners [k, up to 4], or −1."""
        near = np.flatnonzero(np.isin(self.corners[:, :2], corners).all(axis=1))
        first, labels = label_equal_sets(np.vstack([self.corners[near], pad_corners(corners)]))
        return np.append(near, np.full(len(corners), -1))[first[labels[len(near) :]]]


def boundary_nodes(mesh: Mesh) -> Array:
    """Whether each node lies on the boundary of the plane or solid cells."""
    sides = Sides.of(mesh, mesh.continuum_dimension - 1)
    return mask_of(mesh.nodes_of(NO_INDICES, sides.owners[sides.is_unshared]), len(mesh.nodes))
