"""Normal offsets of a faceted surface, or of lines in the plane: the way that each node must move."""

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array, distinct_points, pad_to_3d, point_text
from sfer.core.errors import InputError
from sfer.linalg.sparse import Sparse
from sfer.mesh.mesh import CellBlock, Mesh

_SMOOTH = 0.02
"""Normals whose scatter in some direction has a smaller mean square belong to one smooth surface. Two normals reach
it at 16° to each other, where a mitre is only 1% longer than their mean."""
_MAX_MISFIT = 0.5
"""The share of the offset by which a cell may miss it at a node. A cell that faces the other way misses all of it."""


def _cell_normals(mesh: Mesh, block: CellBlock) -> Array:
    """Return the unit normals [cells, nodes, 3] at the nodes. That of a line points to its left."""
    points = pad_to_3d(mesh.nodes)[block.nodes]
    tangents = block.shape.gradients(block.shape.nodes).swapaxes(-1, -2) @ points[:, None]
    first = tangents[:, :, 0]
    normals = np.cross(first, tangents[:, :, 1]) if block.shape.dimension == 2 else np.cross([0, 0, 1], first)
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def normal_offsets(mesh: Mesh, blocks: list[CellBlock]) -> Array:
    """Return the movements [nodes, 3] that offset all these cells by 1 along their normals, by least squares.

    That is the mean normal on a smooth surface, and a mitre at a fold. Nodes at one point move alike, and nodes of
    none of the cells stay.
    """
    first, point_of = distinct_points(mesh.nodes)
    points = point_of[np.concatenate([block.nodes.ravel() for block in blocks])]
    normals = np.vstack([_cell_normals(mesh, block).reshape(-1, 3) for block in blocks])
    grams = np.zeros((len(first), 3, 3))
    sums = np.zeros((len(first), 3, 1))
    np.add.at(grams, points, normals[:, :, None] * normals[:, None])
    np.add.at(sums, points, normals[:, :, None])
    movements = (np.linalg.pinv(grams, _SMOOTH, hermitian=True) @ sums)[..., 0]
    misfits = np.abs((movements[points] * normals).sum(axis=1) - 1)
    if misfits.max() > _MAX_MISFIT:
        where = point_text(mesh.nodes[first[points[misfits.argmax()]]])
        raise InputError(
            f"the elements that meet at {where} have no normal in common; number their nodes so that they face the "
            "same side, or give the offset as x, y, z"
        )
    return movements[point_of]


def straightening(mesh: Mesh, is_inner: Array) -> Sparse:
    """Return the map [nodes, nodes] of nodal values that interpolates those of some nodes inside divided members.

    Each node that `is_inner` takes the value on the straight line between the two ends of the deck's member.
    """
    lines = [block for block in mesh.blocks if block.shape.dimension == 1]
    cells = np.concatenate([np.zeros(0, int), *(block.first + np.arange(block.size) for block in lines)])
    nodes = np.vstack([np.zeros((0, 2), int), *(block.nodes[:, :2] for block in lines)])
    members = mesh.original_cells[cells]
    shares = mesh.member_ranges[cells]
    ends = np.zeros((mesh.original_cells.max() + 1, 2), int)
    rows, end = np.nonzero(np.abs(shares - [0, 1]) < 1e-12)
    ends[members[rows], end] = nodes[rows, end]
    rows = np.flatnonzero(is_inner[nodes[:, 1]] & (shares[:, 1] < 1 - 1e-12))
    inner, first = np.unique(nodes[rows, 1], return_index=True)
    along = shares[rows[first], 1]
    others = np.setdiff1d(np.arange(len(mesh.nodes)), inner)
    weights = np.concatenate([np.ones(len(others)), 1 - along, along])
    sources = np.concatenate([others, *ends[members[rows[first]]].T])
    return csr_array((weights, (np.concatenate([others, inner, inner]), sources)), (len(mesh.nodes),) * 2)
