"""Mesh quality: orientation of cells, tangled cells by the sign of the Jacobian, and nonconforming interfaces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array, point_text, rounding_error, row_slices
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.geometry.point_location import containing_cells
from sfer.mesh.mesh import Mesh, mask_of
from sfer.mesh.shapes import CellShape
from sfer.mesh.topology import Sides

COINCIDENT_NODES = "coincident_nodes"
NONCONFORMING_MESH = "nonconforming_mesh"
_FOLDED = -1e-3
"""The share of its mean below which a Jacobian is negative. It is 0 at a straight corner or beside a quarter point."""
_STRAIGHTENING_STEPS = 200
_STRAIGHTENING_SHARE = 0.05
"""A step's share of a mid-side node's distance from the middle of its chord. Small steps overshoot little."""


def refuse_elements(ids: Array, fault: str) -> None:
    """Raises if there are any of these elements."""
    if len(ids):
        raise InputError(element_message(ids, fault))


def element_message(ids: Array, fault: str) -> str:
    others = ", ".join(map(str, ids[1:6])) + (f" and {len(ids) - 6} more" if len(ids) > 6 else "")
    return f"element {ids[0]} {fault}" + (f" (likewise {others})" if others else "")


def orient_cells(shape: CellShape, nodes: Array, points: Array, ids: Array) -> tuple[Array, Array]:
    """The `nodes` [cells, n] in an order with a positive Jacobian, and which cells had to be mirrored for that."""
    refuse_elements(ids[(np.diff(np.sort(nodes, axis=1), axis=1) == 0).any(axis=1)], "names a node twice")
    if shape.dimension == 1:
        lengths = np.linalg.norm(points[nodes[:, 1]] - points[nodes[:, 0]], axis=1)
        ends = points[nodes].reshape(-1, points.shape[1])
        refuse_elements(ids[lengths <= 1e-9 * np.ptp(ends, axis=0).max() + rounding_error(ends)], "has no length")
        return nodes, np.zeros(len(nodes), dtype=bool)
    inner = shape.quadrature("stiffness")[0]
    is_constant = shape.is_simplex and shape.order == 1
    jacobians = _jacobians(shape, nodes, points, inner if is_constant else np.vstack([inner, shape.nodes]))
    mean = jacobians[:, : len(inner)].mean(axis=1, keepdims=True)
    is_mirrored = mean[:, 0] < 0
    jacobians *= np.sign(mean)
    mirror = shape.nodes_at(shape.nodes[:, [1, 0, 2][: shape.dimension]])
    nodes = np.where(is_mirrored[:, None], nodes[:, mirror], nodes)
    corners = points[nodes[:, : shape.corner_count]]
    size = np.ptp(corners, axis=1).max(axis=1)
    min_jacobian = (1e-12 * size + rounding_error(corners)) * size ** (shape.dimension - 1)
    is_flat = jacobians[:, : len(inner)].min(axis=1) <= min_jacobian
    is_negative = jacobians < _FOLDED * np.abs(mean)
    is_tangled = is_flat | is_negative.any(axis=1)
    if shape.order == 2 and is_tangled.any():
        # Meshers write elements whose curved edges fold them at a corner only, and solvers take them.
        # The Jacobian falls to minus its mean where a mid-side node reaches the corner.
        is_deep = is_negative[:, len(inner) + shape.corner_count :].any(axis=1)
        is_deep |= (jacobians <= -np.abs(mean)).any(axis=1)
        rows = np.flatnonzero(is_tangled & ~is_flat & ~is_deep)
        is_concave = _folded_corners(shape.linear, nodes[rows, : shape.corner_count], points).any(axis=1)
        at_mass_points = _jacobians(shape, nodes[rows], points, shape.quadrature("mass")[0])
        is_tangled[rows] = is_concave | (at_mass_points <= 0).any(axis=1)
    refuse_elements(ids[is_tangled], "is tangled or flat: its Jacobian changes sign or is zero")
    return nodes, is_mirrored


def _jacobians(shape: CellShape, nodes: Array, points: Array, local: Array) -> Array:
    """The determinants [cells, q] at `local` [q, dimension]. A surface in space is seen along its cells' normals."""
    gradients = shape.gradients(local)
    determinants = np.empty((len(nodes), len(local)))
    for rows in row_slices(len(nodes), 9 * len(local)):
        relative = points[nodes[rows]] - points[nodes[rows, :1]]
        jacobians = np.einsum("end,qnk->eqdk", relative, gradients, optimize=True)
        if shape.dimension < points.shape[1]:
            normals = np.cross(jacobians[..., 0], jacobians[..., 1])
            mean = np.cross(*(shape.gradients(shape.centre).T @ relative).swapaxes(0, 1))
            mean /= np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), 1e-300)
            determinants[rows] = np.einsum("eqd,ed->eq", normals, mean)
        else:
            determinants[rows] = np.linalg.det(jacobians)
    return determinants


def _folded_corners(shape: CellShape, nodes: Array, points: Array) -> Array:
    """Whether the Jacobian is negative at each corner [cells, corners] of cells that are the right way round."""
    jacobians = _jacobians(shape, nodes, points, np.vstack([shape.linear.nodes, shape.quadrature("stiffness")[0]]))
    mean = jacobians[:, shape.corner_count :].mean(axis=1, keepdims=True)
    return np.asarray(jacobians[:, : shape.corner_count] < _FOLDED * np.abs(mean))


def distortion_diagnostics(mesh: Mesh) -> list[Diagnostic]:
    """The warning about quadratic cells whose Jacobian is negative at a corner."""
    cells = [
        block.first + row
        for block in mesh.blocks
        if block.shape.order == 2
        for row in np.flatnonzero(_folded_corners(block.shape, block.nodes, mesh.nodes).any(axis=1))
    ]
    fault = (
        "is distorted: its Jacobian is negative at a corner, so stresses near that corner are unreliable; "
        "refinement first moves its mid-side nodes towards the middles of its edges"
    )
    return [Diagnostic("distorted_element", element_message(mesh.cell_ids[cells], fault))] if cells else []


def untangle_corners(mesh: Mesh) -> Mesh:
    """Straightens the edges at folded corners just enough. A fold would fill ever more of a cell under refinement."""
    quadratic = [block for block in mesh.blocks if block.shape.order == 2]
    if mesh.original or not quadratic:
        return mesh
    points = mesh.nodes.copy()
    is_moved = np.ones(len(points), dtype=bool)
    for step in range(_STRAIGHTENING_STEPS):
        edges = []
        cells = []
        for block in quadratic:
            near = np.flatnonzero(is_moved[block.nodes].any(axis=1))
            is_folded = _folded_corners(block.shape, block.nodes[near], points)
            rows, which = np.nonzero(is_folded[:, block.shape.edges[:, :2]].any(axis=2))
            edges.append(block.nodes[near[rows, None], block.shape.edges[which]])
            cells.append(block.first + near[rows])
        start, end, middle = np.vstack(edges).T
        if not len(middle):
            return replace(mesh, nodes=points) if step else mesh
        points[middle] += _STRAIGHTENING_SHARE * ((points[start] + points[end]) / 2 - points[middle])
        is_moved = mask_of(middle, len(points))
    ids = mesh.cell_ids[np.unique(np.concatenate(cells))]
    raise InputError(element_message(ids, "cannot be refined, as its Jacobian is negative at a corner; mesh it again"))


def refuse_overlaps(mesh: Mesh, sides: Sides, is_mirrored: Array) -> None:
    """Raises if cells overlap: neighbours traverse their common facet in opposite senses unless one is folded over."""
    count = (sides.corners >= 0).sum(axis=1)
    rows = np.arange(len(count))
    lowest = np.where(sides.corners < 0, len(mesh.nodes), sides.corners).argmin(axis=1)
    is_rising = sides.corners[rows, (lowest + 1) % count] < sides.corners[rows, (lowest - 1) % count]
    keys = 2 * sides.labels + np.where(count == 2, lowest, is_rising)
    cells = np.unique(sides.owners[np.bincount(keys)[keys] > 1, 0])
    is_odd = is_mirrored[cells] != (is_mirrored.mean() > 0.5)
    refuse_elements(mesh.cell_ids[cells[is_odd] if is_odd.any() else cells], "is tangled: it overlaps its neighbour")


def connectivity_diagnostics(mesh: Mesh, outer: Array, is_tied: Array | None = None) -> Iterator[Diagnostic]:
    """Warns once if cells touch without being joined. `outer` [k, 2] are the facets that only one cell has.

    Two nodes are joined if each `is_tied` [nodes], and two cells if each has such a node.
    """
    from scipy.spatial import cKDTree

    is_tied = np.zeros(len(mesh.nodes), dtype=bool) if is_tied is None else is_tied
    pairs = cKDTree(mesh.nodes).query_pairs(mesh.tolerance, output_type="ndarray")
    if len(pairs := pairs[~is_tied[pairs].all(axis=1)]):
        first, second = min(pairs.tolist())
        others = f", and {len(pairs) - 1} more pairs coincide" if len(pairs) > 1 else ""
        yield Diagnostic(
            COINCIDENT_NODES,
            f"nodes {mesh.node_ids[first]} and {mesh.node_ids[second]} both lie at {point_text(mesh.nodes[first])}"
            f"{others}: the mesh does not join the elements there; merge the nodes unless that is meant",
        )
        return
    cells, sides = outer.T
    centres = np.empty((len(outer), mesh.dimension))
    for block, rows in mesh.by_block(cells):
        values = block.shape.values(block.shape.nodes[block.shape.facets].mean(axis=1))[sides[rows]]
        centres[rows] = np.einsum("kn,knd->kd", values, mesh.nodes[block.connectivity(cells[rows])])
    hits = containing_cells(mesh, centres, mask_of(cells, mesh.size))
    has_tie = np.concatenate([is_tied[block.nodes].any(axis=1) for block in mesh.blocks])
    is_open = (hits.cell != cells[hits.point]) & ~(has_tie[hits.cell] & has_tie[cells[hits.point]])
    for hit in np.flatnonzero(is_open)[:1]:
        facet = hits.point[hit]
        yield Diagnostic(
            NONCONFORMING_MESH,
            f"elements {mesh.cell_ids[cells[facet]]} and {mesh.cell_ids[hits.cell[hit]]} touch at "
            f"{point_text(centres[facet])}, but their sides do not match: the mesh is open there, as at a crack",
        )
