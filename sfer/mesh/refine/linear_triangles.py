"""The conversion of any plane mesh to three-node triangles."""

from dataclasses import replace

import numpy as np
from scipy.sparse import vstack

from sfer.core.arrays import Array
from sfer.linalg.sparse import sparse_rows
from sfer.mesh.mesh import CellBlock, Group, Mesh
from sfer.mesh.refine.inheritance import refined_mesh
from sfer.mesh.shapes import SHAPES


def linear_triangles(mesh: Mesh) -> Mesh:
    """A triangle keeps its corners, and a quadrilateral becomes four triangles that meet at its centre.

    All nodes keep their numbers, so those in the middles of edges are left without a cell.
    """
    corners = []
    parents = []
    centres = [sparse_rows(np.zeros((0, 4), int), np.ones(1), len(mesh.nodes))]
    count = len(mesh.nodes)
    for block in mesh.blocks:
        cells = block.first + np.arange(block.size)
        ends = block.nodes[:, : block.shape.corner_count]
        if block.shape.is_simplex:
            corners.append(ends)
            parents.append(cells)
            continue
        middles = np.broadcast_to(count + np.arange(block.size)[:, None], ends.shape)
        corners.append(np.stack([ends, np.roll(ends, -1, axis=1), middles], axis=-1).reshape(-1, 3))
        parents.append(cells.repeat(4))
        centres.append(sparse_rows(ends, np.full(1, 0.25), len(mesh.nodes)))
        count += block.size
    parent = np.concatenate(parents)
    triangles = CellBlock(SHAPES["triangle"], np.vstack(corners), 0)
    along = np.tile([0.0, 1.0], (len(parent), 1))
    result = refined_mesh(mesh, vstack(centres, format="csr"), (triangles,), parent, along)
    return replace(result, groups={name: _inherited(group, result, parent) for name, group in mesh.groups.items()})


def _inherited(group: Group, mesh: Mesh, parent: Array) -> Group:
    """Side s of a quadrilateral is the first side of its triangle s."""
    cells = np.flatnonzero(np.isin(parent, group.cells))
    owners, sides = group.facets.T
    first = np.searchsorted(parent, owners)
    is_quad = np.bincount(parent)[owners] > 1
    facets = np.column_stack([first + sides * is_quad, sides * ~is_quad])
    inner = mesh.blocks[0].nodes[cells]
    is_covered = np.isin(inner[:, :2], group.nodes).all(axis=1) & (not group.is_node_set)
    return replace(group, cells=cells, facets=facets, nodes=np.union1d(group.nodes, inner[is_covered]))
