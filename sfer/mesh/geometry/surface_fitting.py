"""The smooth surface through the nodes of a mesh of linear cells in space, from the curvature round each node.

A paraboloid is fitted to the neighbours of each node on each side of a fold. An edge takes the lesser of the curvatures
that its two ends give it, and none if they differ in sign (the minmod limiter). So a flat panel stays flat, and a cone
straight, up to a kink that is too slight to count as a fold.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array, scatter
from sfer.mesh.geometry.surfaces import FOLD_ANGLE, cell_normals, panels, smooth_neighbours, surface_blocks
from sfer.mesh.mesh import Mesh
from sfer.mesh.topology import Sides

_DETERMINED = 0.02
"""The least mean square, among neighbours scaled to a unit spread, of a quadratic term that they determine. A regular
patch has 0.2 or more, and a node on a straight boundary has 0 across it."""
_UNDETERMINED_SHARE = 0.1
"""A curvature counts as unknown if more than this share of it lies in terms that are not determined."""
_STEEP = 0.5
"""A plane whose normal has a smaller cosine with the surface's clearly cuts the surface."""
_MOST_BULGE = np.tan(np.radians(2 * FOLD_ANGLE) / 4) / 2
"""As a share of the edge. It limits the bulge in a plane that the surface nearly touches."""


@dataclass(frozen=True)
class _Paraboloids:
    """The height is `terms` [k, 3] times the `_quadratics` of the coordinates that `scaled` [k, 2, 3] gives.

    `unknown` [k, 3, 3] projects on the terms that the neighbours do not determine.
    """

    scaled: Array
    terms: Array
    unknown: Array

    def sagittas(self, rows: Array, chords: Array) -> Array:
        """How far the surface lies above the middle of each chord [n, 3], or NaN if that is unknown."""
        squares = _quadratics(np.einsum("nkd,nd->nk", self.scaled[rows], chords))
        unknown = np.linalg.norm(np.einsum("nij,nj->ni", self.unknown[rows], squares), axis=1)
        is_known = unknown <= _UNDETERMINED_SHARE * np.linalg.norm(squares, axis=1)
        return np.where(is_known, -(self.terms[rows] * squares).sum(axis=1) / 4, np.nan)


def _quadratics(points: Array) -> Array:
    x, y = points.T
    return np.column_stack([x * x, 2**0.5 * x * y, y * y])


def _sums(index: Array, values: Array) -> Array:
    count = int(index.max()) + 1
    return scatter(index, values.reshape(len(index), -1).T, count).T.reshape(count, *values.shape[1:])


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _fit(points: Array, normals: Array, centre: Array, neighbour: Array) -> _Paraboloids:
    """Fit by least squares at each of the `points`, whose patch the pairs (`centre`, `neighbour`) list."""

    def mean_products(first: Array, second: Array) -> Array:
        return _sums(centre, first[:, :, None] * second[:, None]) / np.bincount(centre)[:, None, None]

    arms = points[neighbour] - points[centre]
    first = _unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    tangents = np.stack([first, np.cross(normals, first)], axis=1)
    flat = np.einsum("nkd,nd->nk", tangents[centre], arms)
    scaled = np.linalg.solve(np.linalg.cholesky(mean_products(flat, flat)), tangents)
    linear = np.einsum("nkd,nd->nk", scaled[centre], arms)
    # The factor turns the heights of a sphere into those of its osculating paraboloid.
    heights = (arms * normals[centre]).sum(axis=1) * (flat**2).sum(axis=1) / (arms**2).sum(axis=1)
    squares = _quadratics(linear)
    squares -= np.einsum("nik,nk->ni", mean_products(squares, linear)[centre], linear)
    values, vectors = np.linalg.eigh(mean_products(squares, squares))
    is_determined = values > _DETERMINED
    inverse = vectors / np.where(is_determined, values, np.inf)[:, None] @ vectors.mT
    terms = (inverse @ mean_products(squares, heights[:, None]))[..., 0]
    return _Paraboloids(scaled, terms, vectors * ~is_determined[:, None] @ vectors.mT)


def _minmod(owners: Array, candidates: Array) -> Array:
    """Of each owner's known candidates, the one that is least in size. It is 0 if they differ in sign."""
    least, greatest = np.full((2, owners.max() + 1), np.nan)
    np.fmin.at(least, owners, candidates)
    np.fmax.at(greatest, owners, candidates)
    return np.nan_to_num(least.clip(min=0) + greatest.clip(max=0))


def _sagittas(mesh: Mesh, sides: Sides) -> tuple[Array, Array]:
    """For each edge of each cell, the surface's normal there [sides, 3] and its height above the edge's middle."""
    cells = sides.owners[:, 0]
    panel = panels(smooth_neighbours(mesh))[cells]
    keys, ends = np.unique(panel[:, None] * len(mesh.nodes) + sides.corners[:, :2], return_inverse=True)
    points = mesh.nodes[keys % len(mesh.nodes)]
    normals = _unit(_sums(ends[:, 0], cell_normals(mesh)[cells]))
    incidence = csr_array((np.ones(len(cells)), (cells, ends[:, 0])))
    rings = (incidence.T @ incidence).tocsr()
    centre, neighbour = rings.nonzero()
    paraboloids = _fit(points, normals, centre[centre != neighbour], neighbour[centre != neighbour])
    chords = points[ends[:, 1]] - points[ends[:, 0]]
    candidates = np.column_stack([paraboloids.sagittas(end, chords) for end in ends.T])
    # An end that does not know, as on a boundary, asks its neighbours.
    side, end = np.nonzero(np.isnan(candidates))
    row, asked = rings[ends[side, end]].nonzero()
    owners = np.concatenate([np.repeat(np.arange(len(cells)), 2), side[row]])
    sagittas = _minmod(owners, np.append(candidates, paraboloids.sagittas(asked, chords[side[row]])))
    normals = normals[ends].sum(axis=1)
    return _unit(np.cross(np.cross(chords, normals), chords)), sagittas


def _kept_coordinates(mesh: Mesh, ends: Array, normals: Array) -> Array:
    """[edges, 3]: the coordinates that an edge keeps, so that a support or a load at such a value holds all of it.

    Its ends share them, and the surface either clearly cuts that plane or has a line of edges in it.
    """
    chords = np.diff(mesh.nodes[ends], axis=1)[:, 0]
    is_level = np.abs(chords) <= 2 * mesh.tolerance
    is_kept = is_level & (np.abs(normals) < _STEEP)
    for axis in range(3):
        level = np.flatnonzero(is_level[:, axis])
        shape = (len(ends), len(mesh.nodes))
        incidence = csr_array((np.ones(2 * len(level)), (np.repeat(level, 2), ends[level].ravel())), shape)
        one, other = (incidence @ incidence.T).nonzero()
        cosines = np.abs((_unit(chords[one]) * _unit(chords[other])).sum(axis=1))
        is_kept[one[(one != other) & (cosines > np.cos(np.radians(1.5 * FOLD_ANGLE)))], axis] = True
    return is_kept


def fitted_bulges(mesh: Mesh) -> tuple[Array, ...]:
    """The `Mesh.bulges` of a mesh of linear cells in space. An edge in a fold follows the surfaces on both sides."""
    sides = Sides.of(mesh, 1)
    normals, sagittas = _sagittas(mesh, sides)
    first = np.unique(sides.labels, return_index=True)[1]
    ends = sides.corners[first, :2]
    free = normals * ~_kept_coordinates(mesh, ends, normals[first])[sides.labels]
    # What is left of a normal that lies within a degree of a kept axis is rounding.
    values, vectors = np.linalg.eigh(_sums(sides.labels, free[:, :, None] * free[:, None]))
    inverse = vectors / np.where(values > np.radians(1) ** 2, values, np.inf)[:, None] @ vectors.mT
    offsets = np.einsum("eij,ej->ei", inverse, _sums(sides.labels, free * sagittas[:, None]))
    sizes = np.linalg.norm(offsets, axis=1)
    limits = _MOST_BULGE * np.linalg.norm(np.diff(mesh.nodes[ends], axis=1)[:, 0], axis=1)
    offsets *= (np.minimum(1, limits / np.maximum(sizes, 1e-300)) * (sizes > mesh.tolerance))[:, None]
    bulges = []
    for block in surface_blocks(mesh):
        is_in_block = (sides.owners[:, 0] >= block.first) & (sides.owners[:, 0] < block.first + block.size)
        of_edges = offsets[sides.labels[is_in_block]].reshape(block.size, -1, 3)
        centre = [] if block.shape.is_simplex else [of_edges.sum(axis=1, keepdims=True) / 2]
        bulges.append(np.concatenate([np.zeros_like(of_edges), of_edges, *centre], axis=1))
    return tuple(bulges)
