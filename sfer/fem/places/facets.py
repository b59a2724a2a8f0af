"""The facets of continuum elements: which points lie on them, their normals, and which of them form the boundary."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from sfer.autodiff import Tensor, norm
from sfer.core.arrays import Array
from sfer.fem.dofs import DofMap
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.mesh.mesh import mask_of
from sfer.mesh.select.entities import nodes_within
from sfer.mesh.select.settings import At
from sfer.mesh.shapes import CellShape
from sfer.mesh.topology import entity_corners, label_equal_sets

_ON_FACET = 1e-3
"""A point within this share of its cell from a facet lies on it, since decks round the points of sloping sides."""


@cache
def _planes(shape: CellShape) -> tuple[Array, Array]:
    """The outward unit normals n [sides, dimension] and the offsets c of the facets n·local = c."""
    points = shape.nodes[shape.facets]
    normals = np.linalg.svd(points - points[:, :1])[2][:, -1]
    normals = normals * np.sign(np.vecdot(normals, points[:, 0] - shape.centre))[:, None]
    return normals, np.vecdot(normals, points[:, 0])


def lies_on_facets(shape: CellShape, local: Array) -> Array:
    """[points, sides]"""
    normals, offsets = _planes(shape)
    return local @ normals.T > offsets - _ON_FACET


def outward_normals(block: ContinuumBlock, nodes: Tensor, rows: Array, local: Array, sides: Array) -> Tensor:
    """The unit normals [samples, 1, points, dimension] of one side of each of the cells `rows`, at a point in it."""
    gradients = block.mapped_points(nodes, rows, local[:, None]).shape_gradients[..., 0, :, :]
    # The shape functions hold n·local, which is constant on the facet.
    heights = _planes(block.shape)[0][sides] @ block.shape.nodes.T
    normals = (heights[:, None] @ gradients)[..., 0, :]
    return normals / norm(normals)[..., None]


class ContinuumSides:
    """The facets of the active continuum cells that have a node which `is_near` [nodes].

    For each block, `rows` are those cells and `labels` [rows, sides] tell their facets apart. Whether a facet
    `is_boundary` [labels] is known only if it has such a node itself.
    """

    def __init__(self, dof_map: DofMap, is_near: Array) -> None:
        self._mesh = dof_map.mesh
        self.rows = {block: np.flatnonzero(is_near[block.nodes].any(axis=1)) for block in dof_map.continua}
        corners = {}
        for block, rows in self.rows.items():
            table = entity_corners(block.shape, block.dimension - 1) if block.dimension > 1 else block.shape.facets
            corners[block] = np.where(table < 0, -1, block.nodes[rows][:, table])
        labels = label_equal_sets(np.vstack([each.reshape(-1, each.shape[2]) for each in corners.values()]))[1]
        ends = np.cumsum([each[..., 0].size for each in corners.values()])
        self.labels = {
            block: of_block.reshape(corners[block].shape[:2])
            for block, of_block in zip(corners, np.split(labels, ends[:-1]), strict=True)
        }
        self.is_boundary = np.bincount(labels) == 1

    def nodes_of(self, is_chosen: Array) -> Array:
        """[nodes]: whether each lies on a facet that `is_chosen` [labels]."""
        result = np.zeros(len(self._mesh.nodes), dtype=bool)
        for block, rows in self.rows.items():
            row, side = np.nonzero(is_chosen[self.labels[block]])
            result[block.nodes[rows[row, None], block.shape.facets[side]]] = True
        return result

    def lie_in_one_of(self, places: Iterable[At]) -> Array:
        """[labels]: whether one of these places holds all their nodes. A facet that only joins two does not count."""
        mesh = self._mesh
        result = np.zeros(len(self.is_boundary), dtype=bool)
        for at in places:
            result |= self.lie_within(mask_of(nodes_within(mesh, at), len(mesh.nodes)))
        return result

    def lie_within(self, is_chosen: Array) -> Array:
        """[labels]: whether all their nodes are chosen."""
        result = np.zeros(len(self.is_boundary), dtype=bool)
        for block, rows in self.rows.items():
            result[self.labels[block]] = is_chosen[block.nodes[rows]][:, block.shape.facets].all(axis=2)
        return result
