"""Quadrature for distributed loads on plane and solid cells: Gauss points on the cells, faces or edges covered."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array, gauss_rule
from sfer.core.errors import InputError
from sfer.mesh.box import Box
from sfer.mesh.geometry.clipping import clip_to_local_box, clip_to_simplices
from sfer.mesh.grid import Grid
from sfer.mesh.mesh import CellBlock, Mesh
from sfer.mesh.select.entities import refuse_empty
from sfer.mesh.select.settings import At
from sfer.mesh.select.sides import loaded_sides, refuse_dimension
from sfer.mesh.shapes import SHAPES, CellShape
from sfer.mesh.sites import LOAD_ORDER

_CURVED_PANELS = 4
"""A curved cut through a side is followed by so many straight pieces an axis; the error falls with the square."""


@dataclass(frozen=True, eq=False)
class LoadPatch:
    """Pieces of the `cells` [p] of one block, with Gauss points `local` [p, q, dim].

    With J = dx/dlocal and the `tangents` t [p, dimension, dim], a point stands for weights·|J t₁ × J t₂ …|. On a facet
    J t₁ × J t₂ points out of the cell, as (y, −x) of J t₁ does in the plane.
    """

    block: CellBlock
    cells: Array
    local: Array
    weights: Array
    tangents: Array
    low: Array
    high: Array
    """The bounds of each piece [p, d]."""
    is_boundary: Array
    """Whether each is a facet that no other cell has."""

    def __getitem__(self, rows: Array) -> "LoadPatch":
        arrays = (self.cells, self.local, self.weights, self.tangents, self.low, self.high, self.is_boundary)
        return LoadPatch(self.block, *(array[rows] for array in arrays))


def load_patches(
    mesh: Mesh,
    at: At,
    dimension: int,
    order: int | None = None,
    is_active: Array | None = None,
    is_optional: bool = False,
) -> list[LoadPatch]:
    """The patches of a load per length (1), area (2) or volume (3). A side between two cells counts once.

    The boundary is that of the cells for which `is_active` [cells] holds. A place that `is_optional` may hold no side,
    or pass through cells between the sides that it holds.
    """
    order = order or LOAD_ORDER[dimension]
    if mesh.grid and at.is_box:
        return [_on_grid(mesh.grid, mesh.blocks[0], at.within(mesh.box), dimension, order)]
    is_active = np.ones(mesh.size, dtype=bool) if is_active is None else is_active
    owners, is_boundary = loaded_sides(mesh, at, dimension, is_active, is_optional)
    box = at.ranges(mesh.dimension)
    patches = [
        patch
        for block, rows in mesh.by_block(owners[:, 0])
        for entities in block.shape.entities(dimension)
        if len(alike := rows[np.isin(owners[rows, 1], entities.numbers)])
        for patch in _in_block(mesh, block, entities.shape, owners[alike], is_boundary[alike], box, order)
        if len(patch.cells)
    ]
    return patches if patches or is_optional or not is_active.all() else refuse_empty(mesh, at, "no element lies there")


def _on_grid(grid: Grid, block: CellBlock, box: Box, dimension: int, order: int) -> LoadPatch:
    if box.has_extent.sum() != dimension:
        refuse_dimension(dimension, str(box))
    cells = grid.cells_in(box)
    low, high = (bound[cells].clip(box.low, box.high) for bound in grid.bounds)
    axes = np.flatnonzero(box.has_extent)
    abscissae, weights = gauss_rule(order, dimension)
    start = grid.local_coordinates(cells, low)
    widths = (grid.local_coordinates(cells, high) - start)[:, axes]
    local = np.repeat(start[:, None], len(weights), axis=1)
    local[..., axes] += widths[:, None] * abscissae
    tangents = np.eye(grid.dimension)[axes]
    is_outer = False
    if dimension == grid.dimension - 1:
        across = int(np.argmin(box.has_extent))
        at_low, at_high = np.abs(box.low[across] - grid.lines[across][[0, -1]]) <= grid.box.tolerance
        tangents[:1] *= (-1) ** across * (1 if at_high else -1)
        is_outer = at_low or at_high
    weights = np.outer(widths.prod(axis=1), weights)
    tangents = np.broadcast_to(tangents, (len(cells), *tangents.shape))
    return LoadPatch(block, cells, local, weights, tangents, low, high, np.full(len(cells), is_outer))


def _in_block(
    mesh: Mesh, block: CellBlock, shape: CellShape, owners: Array, is_boundary: Array, box: Box, order: int
) -> Iterator[LoadPatch]:
    """The sides of one `shape` that lie wholly in the box, and then the pieces of those that it cuts."""
    dimension = shape.dimension
    entities = block.shape.entity_nodes(dimension)[:, : len(shape.nodes)]
    cells, side = owners.T
    tolerance = mesh.tolerance
    points = mesh.nodes[block.side_nodes(owners, entities)]
    low = points.min(axis=1)
    high = points.max(axis=1)
    is_within = (low >= box.low - tolerance) & (high <= box.high + tolerance)
    overlaps = (high > box.low + tolerance) & (low < box.high - tolerance)
    corners = block.shape.nodes[entities[:, : shape.corner_count]]
    origins = corners[side, :1]
    tangents = (shape.linear.gradients(shape.centre).T @ corners)[side]

    def patch(rows: Array, abscissae: Array, weights: Array, vertices: Array) -> LoadPatch:
        local = origins[rows] + abscissae @ tangents[rows]
        weights = np.broadcast_to(weights, local.shape[:2])
        bounds = vertices.min(axis=1), vertices.max(axis=1)
        return LoadPatch(block, cells[rows], local, weights, tangents[rows], *bounds, is_boundary[rows])

    whole = np.flatnonzero(is_within.all(axis=1))
    count = max(order, shape.order + 1)
    abscissae, weights = shape.gauss_points(count)
    yield patch(whole, abscissae, weights, points[whole])
    cut = np.flatnonzero((is_within | overlaps).all(axis=1) & ~is_within.all(axis=1))
    is_curved, is_box, start, end = clip_to_local_box(shape, points[cut], box, ~is_within[cut], tolerance)
    rows = cut[is_box]
    start = start[is_box, None]
    widths = end[is_box, None] - start
    vertices = shape.values(start + widths * shape.linear.nodes) @ points[rows]
    yield patch(rows, start + widths * abscissae, widths.prod(axis=2) * weights, vertices)
    if dimension == 3 and is_curved.any():
        raise InputError(
            f"this range cuts element {mesh.cell_ids[cells[cut[is_curved][0]]]}, which is distorted or curved; "
            "end the range between elements, or name a group"
        )
    simplex = SHAPES[("line", "triangle", "tetra")[dimension - 1]]
    abscissae, weights = simplex.gauss_points(max(count, shape.exponents.sum(axis=1).max() // 2 + 1))
    for rows, panels in ((cut[~is_curved & ~is_box], 1), (cut[is_curved], _CURVED_PANELS)):
        if len(rows):
            parents, simplices = clip_to_simplices(shape, points[rows], box, tolerance, panels)
            sizes = np.abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
            vertices = shape.values(simplices) @ points[rows[parents]]
            yield patch(rows[parents], simplex.values(abscissae) @ simplices, np.outer(sizes, weights), vertices)
