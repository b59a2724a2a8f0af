"""Point location: the cells that contain given points, and the inverse isoparametric map by Newton's method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sfer.core.arrays import Array, pad_to_3d, point_text, row_slices
from sfer.core.errors import InputError
from sfer.mesh.box import unit_corners
from sfer.mesh.grid import Grid
from sfer.mesh.mesh import NO_INDICES, CellBlock, Mesh, mask_of
from sfer.mesh.shapes import CellShape

_CELL_REACH = 0.01
"""A point this share of a cell outside it is projected onto it, since a curved boundary leaves the cells."""
_MEMBER_REACH = 0.001
"""The same for a member, which is straight."""
_FEW_POINTS = 8
"""Up to so many points are compared with every cell, which is faster than building a k-d tree."""


@dataclass(frozen=True, eq=False)
class Hits:
    """Each `point` [h] lies in a `cell` [h] at `local` [h, 3], padded with zeros."""

    point: Array
    cell: Array
    local: Array

    def __getitem__(self, rows: Array | slice | list[int]) -> "Hits":
        return Hits(self.point[rows], self.cell[rows], self.local[rows])

    def __len__(self) -> int:
        return len(self.cell)


NO_HITS = Hits(NO_INDICES, NO_INDICES, np.zeros((0, 3)))


def locate_points(mesh: Mesh, points: Array, among: Array | None = None) -> Hits:
    """Every cell, out of those `among`, that contains each of the points [p, d], sorted by point and then by cell.

    A point that misses by under 1% of an original cell (0.1% of a member), beyond any bulge of that cell, is
    projected onto the nearest.
    """
    allowed = np.ones(mesh.size, dtype=bool) if among is None else mask_of(among, mesh.size)
    if mesh.grid:
        hits = _on_grid(mesh.grid, points)
        hits = hits[allowed[hits.cell]]
    else:
        hits = containing_cells(mesh, points, allowed)
        if len(lost := np.setdiff1d(np.arange(len(points)), hits.point)):
            widths = (mesh.original or mesh).widths[mesh.original_cells]
            reach = np.where(mesh.cell_dimensions == 1, _MEMBER_REACH, _CELL_REACH) * widths
            for block, bulges in zip(mesh.blocks, (mesh.original or mesh).bulges, strict=False):
                cells = slice(block.first, block.first + block.size)
                heights = np.linalg.norm(bulges, axis=2).max(axis=1)
                reach[cells] += heights[mesh.original_cells[cells] - mesh.original_cells[block.first]]
            near, gaps, projections = _cells_within_reach(mesh, points[lost], allowed, reach)
            order = np.lexsort([gaps, near.point])
            best = order[np.unique(near.point[order], return_index=True)[1]]
            projected = containing_cells(mesh, projections[best], allowed)
            hits = concatenate_hits([hits, replace(projected, point=lost[near.point[best]][projected.point])])
    if len(lost := np.setdiff1d(np.arange(len(points)), hits.point)):
        where = "in no element" if among is None else "in none of these elements"
        point = points[lost[0]]
        nearest = nearest_node_text(mesh, point, point, mesh.nodes_of(np.flatnonzero(allowed)))
        raise InputError(f"selects nothing: the point {point_text(point)} lies {where}{nearest}")
    return hits[np.lexsort([hits.cell, hits.point])]


def containing_cells(mesh: Mesh, points: Array, allowed: Array) -> Hits:
    """The `allowed` [cells] cells that contain the points, unsorted. A point outside has no hit."""
    return _cells_within_reach(mesh, points, allowed, np.full(mesh.size, mesh.tolerance))[0]


def nearest_node_text(mesh: Mesh, low: Array, high: Array, among: Array) -> str:
    """The end of a message: which of these nodes is nearest to the box between two corners."""
    if not len(among):
        return ""
    points = mesh.nodes[among]
    node = among[np.linalg.norm(points - np.clip(points, low, high), axis=1).argmin()]
    name = f"{mesh.node_ids[node]}, " if mesh.node_ids[node] >= 0 and not mesh.fills_polygons else ""
    return f"; the nearest node is {name}at {point_text(mesh.nodes[node])}"


def concatenate_hits(parts: Iterable[Hits]) -> Hits:
    parts = [NO_HITS, *parts]
    return Hits(*(np.concatenate([getattr(part, key) for part in parts]) for key in ("point", "cell", "local")))


def _on_grid(grid: Grid, points: Array) -> Hits:
    parts = []
    left, right = (np.array(np.unravel_index(grid.locate(points, side), grid.shape)).T for side in ("left", "right"))
    inside = grid.box.contains(points)
    for step in unit_corners(grid.dimension):
        rows = np.flatnonzero(inside & (left + step <= right).all(axis=1))
        cells = np.ravel_multi_index(tuple((left[rows] + step).T), grid.shape)
        parts.append(Hits(rows, cells, pad_to_3d(grid.local_coordinates(cells, points[rows]).clip(0, 1))))
    return concatenate_hits(parts)


def _cells_within_reach(mesh: Mesh, points: Array, allowed: Array, reach: Array) -> tuple[Hits, Array, Array]:
    """The cells within their `reach` [cells] of each point, the distances, and the places in the cells [h, d]."""
    parts = []
    gaps = [np.zeros(0)]
    projections = [points[:0]]
    for block in mesh.blocks:
        point, cell = _candidates(mesh, block, points, allowed, reach)
        for rows in row_slices(len(point), 3 * len(block.shape.nodes)):
            nodes = mesh.nodes[block.connectivity(cell[rows])] - points[point[rows], None]
            local = _inverse_map(block.shape, nodes)
            offset = np.einsum("hn,hnd->hd", block.shape.values(local), nodes)
            gap = np.linalg.norm(offset, axis=1)
            is_near = gap <= reach[cell[rows]]
            parts.append(Hits(point[rows], cell[rows], pad_to_3d(local))[is_near])
            gaps.append(gap[is_near])
            projections.append((points[point[rows]] + offset)[is_near])
    return concatenate_hits(parts), np.concatenate(gaps), np.vstack(projections)


def _candidates(mesh: Mesh, block: CellBlock, points: Array, allowed: Array, reach: Array) -> tuple[Array, Array]:
    """Pairs of a point and a cell whose bounding box holds it."""
    from scipy.spatial import cKDTree

    cells = block.first + np.flatnonzero(allowed[block.first : block.first + block.size])
    if not len(cells) or not len(points):
        return cells[:0], cells[:0]
    low, high = (bound[cells] for bound in mesh.bounds)
    centres = (low + high) / 2
    halves = (high - low) / 2 + reach[cells, None]
    if block.shape.order == 2:
        # A curved side bulges beyond its nodes, by less than they stand off the straight cell.
        nodes = mesh.nodes[block.connectivity(cells)]
        straight = block.shape.linear.values(block.shape.nodes) @ nodes[:, : block.shape.corner_count]
        halves = halves + block.shape.dimension * np.abs(nodes - straight).max(axis=1)
    if len(points) <= _FEW_POINTS:
        point, cell = np.nonzero((np.abs(points[:, None] - centres) <= halves).all(axis=2))
        return point, cells[cell]
    # Cells of like size are searched together, so that a few large ones do not widen the search for all.
    classes = np.log2(halves.max(axis=1)).round()
    matches = []
    for size in np.unique(classes):
        alike = np.flatnonzero(classes == size)
        scale = halves[alike].max(axis=0)
        trees = [cKDTree(coordinates / scale, balanced_tree=False) for coordinates in (points, centres[alike])]
        pairs = trees[0].sparse_distance_matrix(trees[1], 1 + 1e-9, p=np.inf, output_type="ndarray")
        point = pairs["i"]
        cell = alike[pairs["j"]]
        is_inside = (np.abs(points[point] - centres[cell]) <= halves[cell]).all(axis=1)
        matches.append(np.stack([point, cells[cell]])[:, is_inside])
    point, cell = np.hstack(matches)
    return point, cell


def _inverse_map(shape: CellShape, nodes: Array) -> Array:
    """The local coordinates of the origin in cells with these nodes [h, n, d], or of a place near it, by Newton."""
    local = np.tile(shape.centre, (len(nodes), 1))
    active = np.arange(len(nodes))
    for _ in range(1 if len(shape.nodes) == shape.dimension + 1 else 30):
        coordinates = nodes[active].mT
        jacobian = coordinates @ shape.gradients(local[active])
        residual = coordinates @ shape.values(local[active])[..., None]
        if shape.dimension < nodes.shape[2]:
            # A member in the plane or in space has the normal equations.
            residual = jacobian.mT @ residual
            jacobian = jacobian.mT @ jacobian
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(shape.dimension)
        # Far outside a cell its map may fold, so the search stays close.
        updated = local[active] - np.linalg.solve(jacobian, residual)[..., 0]
        inside = shape.clamp(updated)
        updated = inside + (updated - inside).clip(-0.1, 0.1)
        change = np.abs(updated - local[active]).max(axis=1)
        local[active] = updated
        active = active[change > np.maximum(1e-10, 0.01 * np.abs(updated - inside).max(axis=1))]
        if not len(active):
            break
    return shape.clamp(local)
