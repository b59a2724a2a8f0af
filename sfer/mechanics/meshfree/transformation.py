"""The full transformation between a cloud's parameters and the displacements at its supports, kept sparse.

Shape functions do not pass through their parameters d, so a support is a condition Φ d = u at a node. Inverting Φ
would fill the stiffness. Instead d is projected onto the conditions, with a sparse factor of Φ Φᵀ for their few rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from sfer.arrays import Array, distinct_points, point_text
from sfer.errors import InputError
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mechanics.meshfree.cells import Background
from sfer.mechanics.meshfree.cloud import cell_nodes
from sfer.mechanics.meshfree.layout import CloudLayout
from sfer.mesh.locating import Hits, joined


@dataclass(frozen=True)
class Conditions:
    """`cloud` d = `mesh` u at some `points`; both act on all unknowns."""

    cloud: Sparse
    mesh: Sparse
    points: Array


def _rows(block: Background, rows: Array, dof: int, values: Array) -> Sparse:
    matrix = sparse_rows(block.columns[rows, dof :: block.dimension], values, block.ground.size)
    matrix.eliminate_zeros()
    return matrix


def _conditions(layout: CloudLayout, hits: Hits, dof: int) -> Conditions:
    """One for each of these places that lies on an attached side or node."""
    parts = []
    for found, own in layout.by_block(hits.cell):
        block, rows = layout.backgrounds[found.number], layout.row_of[hits.cell[own]]
        local = hits.local[own, None, : block.dimension]
        is_traced, traces = block.traces(rows, local)
        if len(chosen := np.flatnonzero(is_traced[:, 0, dof])):
            rows, points = rows[chosen], block.positions(rows[chosen], local[chosen])
            values = (
                _rows(block, rows, dof, each[:, 0]) for each in (block.functions(rows, points)[0], traces[chosen])
            )
            parts.append((*values, np.column_stack([points[:, 0], layout.zones[block.cells[rows]]])))
    cloud, mesh = (vstack([csr_array((0, layout.size)), *(own[k] for own in parts)], format="csr") for k in (0, 1))
    places = np.vstack([np.zeros((0, layout.mesh.dimension + 1)), *(own[2] for own in parts)])
    first = distinct_points(places / [*layout.mesh.box.extent, 1])[0]
    return Conditions(cloud[first], mesh[first], places[first, :-1])


def conditions(layout: CloudLayout, attached: Array) -> Conditions:
    """At the cloud's nodes on attached sides, and at the attached nodes of the mesh that lie on no such side."""
    corners, found = cell_nodes(layout.mesh, layout.zones)[0], []
    keys = layout.zones[corners.cell] * len(attached) + corners.point
    for dof, own in enumerate(attached.T):
        alone = own[corners.point]
        for block in layout.backgrounds if layout.mesh.dimension > 1 else ():
            sides = block.nodes[:, block.shape.facets]
            on_sides = (layout.zones[block.cells, None, None] * len(attached) + sides)[own[sides].all(axis=2)]
            alone &= ~np.isin(keys, on_sides)
        found.append(_conditions(layout, joined([layout.cloud.homes, corners[alone]]), dof))
    cloud, mesh = vstack([own.cloud for own in found], "csr"), vstack([own.mesh for own in found], "csr")
    return Conditions(cloud, mesh, np.vstack([own.points for own in found]))


def _displacements(layout: CloudLayout, following: Array) -> Sparse:
    """Keeps all unknowns but those of the mesh's nodes that are `following` the cloud, and gives those from it."""
    corners, keep = cell_nodes(layout.mesh, layout.zones)[0], np.ones(layout.size)
    keep[np.flatnonzero(following)] = 0
    matrix = diags_array(keep, format="csr")
    for found, own in layout.by_block(corners.cell):
        block, rows, nodes = layout.backgrounds[found.number], layout.row_of[corners.cell[own]], corners.point[own]
        values = block.functions(rows, layout.mesh.nodes[nodes, None])[0][:, 0]
        for dof in range(block.dimension):
            into = sparse_rows((nodes * block.dimension + dof)[:, None], 1.0 * following[nodes, dof, None], layout.size)
            matrix = matrix + into.T @ _rows(block, rows, dof, values)
    return csr_array(matrix)


def transformation(layout: CloudLayout, held: Conditions, following: Array) -> Sparse:
    """From any unknowns to those that meet the conditions. It leaves the attached ones as they are."""
    from scipy.sparse.linalg import LinearOperator, splu

    outer, cloud, misfit = _displacements(layout, following), held.cloud, held.cloud - held.mesh
    gram = (cloud @ cloud.T + 1e-15 * eye_array(cloud.shape[0])).tocsc()
    factor = splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    if (pivots := np.abs(factor.U.diagonal())[factor.perm_c]).min(initial=1) < 1e-8:
        raise InputError(
            f"the nodes near {point_text(held.points[pivots.argmin()])} cannot meet all the supports there; "
            "add nodes, or lower 'support'",
            "model",
            "meshfree",
        )
    outer_t, cloud_t, misfit_t = (own.T.tocsr() for own in (outer, cloud, misfit))

    def forward(x: Array) -> Array:
        return outer @ (x - cloud_t @ factor.solve(misfit @ x))

    def backward(y: Array) -> Array:
        y = outer_t @ y
        return y - misfit_t @ factor.solve(cloud @ y)

    return LinearOperator(outer.shape, forward, backward, forward, float, backward)
