"""Superconvergent patch recovery (Zienkiewicz and Zhu, 1992), as linear weights on the cells' stresses.

Linear cells are sampled at their centroids. Quadratic cells are evaluated at the point itself and averaged.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from sfer.core.arrays import Array, pad_to_3d, scatter
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.box import unit_corners
from sfer.mesh.geometry.point_location import NO_HITS, Hits, concatenate_hits, locate_points
from sfer.mesh.geometry.surfaces import cell_normals
from sfer.mesh.grid import Grid
from sfer.mesh.mesh import CellBlock, Mesh

# Centroids spread about as far as one cell's corners where a patch is two cells thick, and by 1/8 of that across
# a single row of triangles.
_THIN = 0.25
_SURFACE_DEPTH = 1e4
"""The square of the depth, over the width, that the cells of a surface are given."""
_MIN_WEIGHT = -0.02
"""A fit that gives a centroid a lower weight than this extrapolates, and takes in a second ring of cells."""


def recovery_weights(mesh: Mesh, points: Array, zones: Array, zone: Array) -> tuple[Hits, Array]:
    """The value at each of the `points` [p, d] as a weighted sum over its hits, at which the cells are sampled.

    A point uses only cells whose `zones` [cells] equals its `zone` [p], since stresses jump between material zones.
    """
    parts = [(NO_HITS, np.zeros(0))]
    rest = np.arange(len(points))
    if mesh.grid:
        parts.append(_on_grid(mesh.grid, points, zones, zone))
        rest = np.setdiff1d(rest, parts[-1][0].point)
    if len(rest):
        hits = _in_zone(mesh, points[rest], zones, zone[rest])
        if mesh.blocks[0].shape.order == 2:
            weights = 1 / np.bincount(hits.point)[hits.point]
        else:
            hits, weights = _from_nodes(mesh, hits[np.unique(hits.point, return_index=True)[1]], zones)
        parts.append((replace(hits, point=rest[hits.point]), weights))
    return _concatenate_terms(parts)


def _concatenate_terms(parts: list[tuple[Hits, Array]]) -> tuple[Hits, Array]:
    hits, weights = zip(*parts, strict=True)
    return concatenate_hits(hits), np.concatenate(weights)


def _on_grid(grid: Grid, points: Array, zones: Array, zone: Array) -> tuple[Hits, Array]:
    """Tensor interpolation between the nearest centroids, for the points at which all of them lie in the zone.

    The stress of a bilinear element is second-order accurate at its centroid only. Along an axis on which the
    zone has a single element there is nothing to interpolate, and the element's own gradient serves.
    """
    names, labels = np.unique(np.append(zones, zone), return_inverse=True)
    steps = unit_corners(grid.dimension)
    cells = np.zeros((len(points), len(steps)), dtype=int)
    weights = np.ones(cells.shape)
    local = np.full(points.shape, 0.5)
    is_used = np.ones(cells.shape, dtype=bool)
    for axis, (line, index) in enumerate(zip(grid.lines, np.indices(grid.shape), strict=True)):
        low = np.full(len(names), len(line) - 2)
        high = np.zeros_like(low)
        np.minimum.at(low, labels[: grid.size], index.ravel())
        np.maximum.at(high, labels[: grid.size], index.ravel())
        low = low[labels[grid.size :]]
        high = high[labels[grid.size :]]
        at = points[:, axis]
        centres = (line[:-1] + line[1:]) / 2
        is_single = high <= low
        first = np.maximum(np.minimum(np.searchsorted(centres, at) - 1, high - 1), low)
        gap = np.where(is_single, np.inf, centres[first + ~is_single] - centres[first])
        share = ((at - centres[first]) / gap)[:, None]
        local[is_single, axis] = ((at - line[first]) / np.diff(line)[first])[is_single]
        weights *= np.where(steps[:, axis], share, 1 - share)
        cells = cells * (len(line) - 1) + first[:, None] + steps[:, axis] * ~is_single[:, None]
        is_used &= steps[:, axis] * is_single[:, None] == 0
    point, corner = np.nonzero(is_used & (zones[cells] == zone[:, None]).all(axis=1, keepdims=True))
    return Hits(point, cells[point, corner], pad_to_3d(local[point])), weights[point, corner]


def _continuum_blocks(mesh: Mesh) -> list[CellBlock]:
    return [block for block in mesh.blocks if block.shape.dimension == mesh.continuum_dimension]


def _in_zone(mesh: Mesh, points: Array, zones: Array, zone: Array) -> Hits:
    cells = np.arange(sum(block.size for block in _continuum_blocks(mesh)))
    hits = locate_points(mesh, points, cells)
    parts = [hits[zones[hits.cell] == zone[hits.point]]]
    lost = np.setdiff1d(np.arange(len(points)), parts[0].point)
    for name in np.unique(zone[lost]):
        zone_points = lost[zone[lost] == name]
        hits = locate_points(mesh, points[zone_points], cells[zones[cells] == name])
        parts.append(replace(hits, point=zone_points[hits.point]))
    return concatenate_hits(parts)


def _from_nodes(mesh: Mesh, hits: Hits, zones: Array) -> tuple[Hits, Array]:
    """Zienkiewicz and Zhu's patch recovery at the nodes of each point's one cell, interpolated within that cell."""
    names, labels = np.unique(zones, return_inverse=True)
    point = []
    key = []
    share = []
    for block, rows in mesh.by_block(hits.cell):
        values = block.shape.values(hits.local[rows, : block.shape.dimension])
        row, corner = np.nonzero(values > 1e-9)
        cells = hits.cell[rows[row]]
        point.append(hits.point[rows[row]])
        key.append(block.nodes[cells - block.first, corner] * len(names) + labels[cells])
        share.append(values[row, corner] / np.where(values > 1e-9, values, 0).sum(axis=1)[row])
    keys, slot = np.unique(np.concatenate(key), return_inverse=True)
    terms, weights = _at_nodes(mesh, keys // len(names), labels, keys % len(names))
    # Terms at the centre of one cell add up; those elsewhere stay apart.
    centres = np.vstack([np.tile(block.shape.centre, (block.size, 1)) for block in _continuum_blocks(mesh)])
    is_apart = (terms.local[:, : centres.shape[1]] != centres[terms.cell]).any(axis=1)
    column = np.where(is_apart, len(centres) + np.cumsum(is_apart) - 1, terms.cell)
    cells = np.append(np.arange(len(centres)), terms.cell[is_apart])
    local = np.vstack([pad_to_3d(centres), terms.local[is_apart]])
    between = csr_array((np.concatenate(share), (np.concatenate(point), slot)))
    total = (between @ csr_array((weights, (terms.point, column)))).tocoo()
    return Hits(total.row, cells[total.col], local[total.col]), total.data


def _at_nodes(mesh: Mesh, nodes: Array, zones: Array, zone: Array) -> tuple[Hits, Array]:
    """A least-squares plane through the centroids round each node, or two rings of them where it would extrapolate."""
    nodes_of = vstack(
        [sparse_rows(block.nodes, np.ones(1), len(mesh.nodes)) for block in _continuum_blocks(mesh)], format="csr"
    )
    cells_of = nodes_of.T.tocsr()

    def pairs(patches: Sparse) -> tuple[Array, Array]:
        slot, cell = np.array(patches.nonzero(), dtype=int)
        is_in_zone = zones[cell] == zone[slot]
        return slot[is_in_zone], cell[is_in_zone]

    slot, cell = pairs(cells_of[nodes])
    weights, thin = _fit_planes(mesh, mesh.nodes[nodes], slot, cell)
    is_poor = (np.bincount(slot, weights < _MIN_WEIGHT) > 0) | (np.einsum("pkk->p", thin) > 0.5 + mesh.is_surface)
    outer = is_poor[slot]
    parts = [(slot[~outer], cell[~outer], weights[~outer])]
    corrections = []
    if outer.any():
        slot = slot[outer]
        cell = cell[outer]
        ring = csr_array((np.ones(len(slot)), (slot, cell)), (len(nodes), nodes_of.shape[0]))
        wide = pairs(ring @ nodes_of @ cells_of)
        weights, thin = _fit_planes(mesh, mesh.nodes[nodes], *wide)
        parts.append((*wide, weights))
        # Across a patch that is one cell thick, add how the cell's own stress differs from that at its centre.
        for block, rows in mesh.by_block(cell):
            shape = block.shape
            corners = block.connectivity(cell[rows])
            axes = mesh.nodes[corners].mT @ shape.gradients(shape.centre)
            is_across = np.einsum("hkk->hk", np.linalg.solve(axes.mT @ axes, axes.mT @ thin[slot[rows]] @ axes)) > 0.5
            is_across[:, : shape.simplex_axes] = False
            local = np.where(is_across, shape.nodes[(corners == nodes[slot[rows], None]).argmax(axis=1)], shape.centre)
            hits = Hits(slot[rows], cell[rows], pad_to_3d(local))[is_across.any(axis=1)]
            share = 1 / np.bincount(slot)[hits.point]
            parts.append((hits.point, hits.cell, -share))
            corrections.append((hits, share))
    slot, cell, weights = map(np.concatenate, zip(*parts, strict=True))
    centres = np.zeros((len(cell), 3))
    for block, rows in mesh.by_block(cell):
        centres[rows, : block.shape.dimension] = block.shape.centre
    return _concatenate_terms([(Hits(slot, cell, centres), weights), *corrections])


def _fit_planes(mesh: Mesh, points: Array, slot: Array, cell: Array) -> tuple[Array, Array]:
    """Fits a least-squares plane to the centroids of each point's patch, which the pairs (`slot`, `cell`) list.

    Returns each centroid's weight in the plane's value at its point, and for each point the projection [d, d] onto
    the directions in which its patch is too thin to give a gradient.
    """
    dimension = mesh.dimension
    counts = np.bincount(slot, minlength=len(points)).clip(1)

    def mean(values: Array) -> Array:
        sums = scatter(slot, values.reshape(len(slot), -1).T, len(points)) / counts
        return sums.T.reshape(len(points), *values.shape[1:])

    cells, index = np.unique(cell, return_inverse=True)
    sizes = np.empty((len(cells), dimension, dimension))
    for block, rows in mesh.by_block(cells):
        arms = mesh.nodes[block.connectivity(cells[rows])] - mesh.centroids[cells[rows], None]
        sizes[rows] = arms.mT @ arms / arms.shape[1]
    size = mean(sizes[index])
    if mesh.is_surface:
        # The cells count as far thicker than they are wide, so that the fit has no gradient along the normal.
        normal = mean(cell_normals(mesh)[cell])
        size += _SURFACE_DEPTH * np.einsum("pkk,pi,pj->pij", size, normal, normal)
    centre = mean(mesh.centroids[cell])
    size[~size.any(axis=(1, 2))] = np.eye(dimension)
    # In these coordinates the patch's cells are round, however stretched the mesh is.
    stretch = np.linalg.cholesky(size)
    shrink = np.linalg.inv(stretch)
    arms = np.einsum("hij,hj->hi", shrink[slot], mesh.centroids[cell] - centre[slot])
    variances, axes = np.linalg.eigh(mean(arms[:, :, None] * arms[:, None]))
    inverse = axes / np.where(variances > _THIN, variances, np.inf)[:, None] @ axes.mT
    lever = (inverse @ shrink @ (points - centre)[..., None])[..., 0]
    thin = stretch @ (axes * (variances <= _THIN)[:, None]) @ axes.mT @ shrink
    return (1 + (arms * lever[slot]).sum(axis=1)) / counts[slot], thin
