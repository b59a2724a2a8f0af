"""Turning cells the right way round, and refusing those that no turn can mend."""

import numpy as np

from sfer.arrays import Array, blocks, point_text
from sfer.errors import InputError
from sfer.mesh.locating import holding
from sfer.mesh.mesh import Mesh
from sfer.mesh.shapes import Shape
from sfer.mesh.topology import Sides


def refuse(ids: Array, fault: str) -> None:
    """Raise if there are any of these elements."""
    if len(ids):
        others = ", ".join(map(str, ids[1:6])) + (f" and {len(ids) - 6} more" if len(ids) > 6 else "")
        raise InputError(f"element {ids[0]} {fault}" + (f" (likewise {others})" if others else ""))


def oriented(shape: Shape, nodes: Array, points: Array, ids: Array) -> tuple[Array, Array]:
    """The `nodes` [cells, n] in an order with a positive Jacobian, and which cells had to be mirrored for that."""
    refuse(ids[(np.diff(np.sort(nodes, axis=1), axis=1) == 0).any(axis=1)], "names a node twice")
    if shape.dimension == 1:
        lengths = np.linalg.norm(points[nodes[:, 1]] - points[nodes[:, 0]], axis=1)
        refuse(ids[lengths <= 1e-9 * np.abs(points[nodes]).max()], "has no length")
        return nodes, np.zeros(len(nodes), dtype=bool)
    inner = shape.rule("stiffness")[0]
    slopes = shape.slopes(inner if shape.is_simplex and shape.order == 1 else np.vstack([inner, shape.nodes]))
    is_mirrored, is_tangled = np.zeros((2, len(nodes)), dtype=bool)
    for rows in blocks(len(nodes), 9 * len(slopes)):
        own = points[nodes[rows]] - points[nodes[rows, :1]]
        jacobians = np.linalg.det(np.einsum("end,qnk->eqdk", own, slopes, optimize=True))
        mean = jacobians[:, : len(inner)].mean(axis=1, keepdims=True)
        is_mirrored[rows], jacobians = mean[:, 0] < 0, jacobians * np.sign(mean)
        # It may vanish at a node, as it does at a straight corner or beside a quarter point.
        is_flat = jacobians[:, : len(inner)].min(axis=1) <= 1e-12 * np.abs(own).max(axis=(1, 2)) ** shape.dimension
        is_tangled[rows] = is_flat | (jacobians < -1e-3 * np.abs(mean)).any(axis=1)
    refuse(ids[is_tangled], "is tangled or flat: its Jacobian changes sign or is zero")
    mirror = shape.nodes_at(shape.nodes[:, [1, 0, 2][: shape.dimension]])
    return np.where(is_mirrored[:, None], nodes[:, mirror], nodes), is_mirrored


def refuse_folds(mesh: Mesh, sides: Sides, is_mirrored: Array) -> None:
    """Neighbours run round their common facet in opposite senses, unless one is folded over the other."""
    count = (sides.corners >= 0).sum(axis=1)
    rows, lowest = np.arange(len(count)), np.where(sides.corners < 0, len(mesh.nodes), sides.corners).argmin(axis=1)
    is_rising = sides.corners[rows, (lowest + 1) % count] < sides.corners[rows, (lowest - 1) % count]
    keys = 2 * sides.numbers + np.where(count == 2, lowest, is_rising)
    cells = np.unique(sides.owners[np.bincount(keys)[keys] > 1, 0])
    is_odd = is_mirrored[cells] != (is_mirrored.mean() > 0.5)
    refuse(mesh.cell_ids[cells[is_odd] if is_odd.any() else cells], "is tangled: it overlaps its neighbour")


def cautions(mesh: Mesh, outer: Array) -> tuple[str, ...]:
    """Where cells touch without being joined. `outer` [k, 2] are the facets that only one cell has."""
    from scipy.spatial import cKDTree

    if len(pairs := cKDTree(mesh.nodes).query_pairs(mesh.tolerance, output_type="ndarray")):
        one, other = min(pairs.tolist())
        return (
            f"nodes {mesh.node_ids[one]} and {mesh.node_ids[other]} both lie at {point_text(mesh.nodes[one])}"
            + (f", and {len(pairs) - 1} more pairs coincide" if len(pairs) > 1 else "")
            + ": the mesh does not join the elements there; merge the nodes unless that is meant",
        )
    centres = np.empty((len(outer), mesh.dimension))
    for block, rows in mesh.by_block(outer[:, 0]):
        values = block.shape.values(block.shape.nodes[block.shape.facets].mean(axis=1))[outer[rows, 1]]
        centres[rows] = np.einsum("kn,knd->kd", values, mesh.nodes[block.nodes[outer[rows, 0] - block.first]])
    hits = holding(mesh, centres, np.bincount(outer[:, 0], minlength=mesh.size) > 0)
    hits = hits[hits.cell != outer[hits.point, 0]]
    return tuple(
        f"elements {mesh.cell_ids[outer[point, 0]]} and {mesh.cell_ids[cell]} touch at {point_text(centres[point])}, "
        "but their sides do not match: the mesh is open there, as at a crack"
        for point, cell in zip(hits.point[:1], hits.cell[:1], strict=True)
    )
