"""A cloud from the deck's own nodes, with more between them on a refined mesh."""

import numpy as np

from sfer.arrays import Array, in_space, point_text
from sfer.errors import InputError
from sfer.mechanics.meshfree.cloud import Cloud, ball_pairs
from sfer.mechanics.meshfree.settings import Points
from sfer.mechanics.meshfree.soundness import refuse_coincident
from sfer.mesh.locating import Hits, holding, joined
from sfer.mesh.mesh import Mesh
from sfer.mesh.topology import boundary_nodes

_APART = 0.55
"""A new node keeps this share of the spacing from all others."""


def scattered(nodes: Points, mesh: Mesh, start: Mesh, zones: Array, reach: float, quadrature: int) -> Cloud:
    """The spacing is halved as often as the cells of `start` have been."""
    points = np.array(nodes)
    if points.shape[1] < mesh.dimension or points[:, mesh.dimension :].any():
        raise InputError(f"have {points.shape[1]} coordinate(s), and the mesh has {mesh.dimension}")
    refuse_coincident(points := points[:, : mesh.dimension], "remove one of them")
    given = _placed(points, start)
    _refuse_crowding(given, start, quadrature)
    points = _refined(points, mesh, int(np.log2(mesh.size / start.size) / mesh.dimension + 1e-9))
    hits = given if mesh is start else _placed(points, mesh, start)
    hits = hits[zones[hits.cell] >= 0]
    homes = hits[np.unique(zones[hits.cell] * len(points) + hits.point, return_index=True)[1]]
    points, (samples, cells) = points[homes.point], _samples(mesh)
    spacing = np.zeros(len(points))
    for zone in np.unique(zones[zones >= 0]):
        own = zones[homes.cell] == zone
        spacing[own] = _covering(points[own], samples[zones[cells] == zone], reach)
    return Cloud(points, np.repeat(spacing[:, None], mesh.dimension, axis=1), zones[homes.cell], homes)


def _refined(points: Array, mesh: Mesh, halvings: int) -> Array:
    """The mesh's nodes on the boundary come first, and displace those close by. A cloud that reached the supports
    only at some later level would change β by a step that no extrapolation could foresee."""
    from scipy.spatial import cKDTree

    tree, spacing = cKDTree(points), _spacing(points)

    def thinned(level: int, *parts: Array) -> Array:
        every = np.vstack(parts)
        return every[_apart(every, _APART * spacing[tree.query(every)[1]] / 2**level)]

    for level in range(halvings):
        rim = mesh.nodes[boundary_nodes(mesh)] if mesh.dimension > 1 else mesh.nodes[[0, -1]]
        new = _midpoints(thinned(level, points, rim))
        new = new[np.unique(holding(mesh, new, np.ones(mesh.size, bool)).point)]
        points = thinned(level + 1, rim, points, new)
    return points


def _samples(mesh: Mesh) -> tuple[Array, Array]:
    """Points all over the cells, and their cells."""
    each = [own.shape.values(np.vstack([own.shape.nodes, own.shape.gauss(4)[0]])) for own in mesh.blocks]
    points = [(values @ mesh.nodes[own.nodes]) for values, own in zip(each, mesh.blocks, strict=True)]
    counts = np.concatenate([np.full(len(own), own.shape[1]) for own in points])
    return np.vstack([own.reshape(-1, mesh.dimension) for own in points]), np.repeat(np.arange(mesh.size), counts)


def _placed(points: Array, mesh: Mesh, start: Mesh | None = None) -> Hits:
    """A node on a curved boundary may lie a little outside the cells, and then belongs to the nearest."""
    from scipy.spatial import cKDTree

    hits = holding(mesh, points, np.ones(mesh.size, dtype=bool))
    if not len(lost := np.setdiff1d(np.arange(len(points)), hits.point)):
        return hits
    samples, cells = _samples(mesh)
    gaps, nearest = cKDTree(samples).query(points[lost])
    if start is None and len(far := lost[gaps > 0.2 * mesh.widths[cells[nearest]]]):
        raise InputError(f"the node at {point_text(points[far[0]])} lies outside the mesh; remove it, or move it in")
    return joined([hits, Hits(lost, cells[nearest], in_space(np.full((len(lost), mesh.dimension), 1 / 3)))])


def _refuse_crowding(hits: Hits, mesh: Mesh, quadrature: int) -> None:
    counts = np.bincount(hits.cell, 1 / np.bincount(hits.point)[hits.point], mesh.size)
    if counts.max() > (0.75 * quadrature) ** mesh.dimension:
        cell = counts.argmax()
        raise InputError(
            f"the cell at {point_text(mesh.centroids[cell])} holds {np.sum(hits.cell == cell)} nodes, too many for "
            f"its {quadrature**mesh.dimension} Gauss points; use smaller cells, or raise 'quadrature'"
        )


def _spacing(points: Array) -> Array:
    """The mean distance to the nearest two nodes an axis."""
    from scipy.spatial import cKDTree

    count = min(2 * points.shape[1], len(points) - 1)
    return cKDTree(points).query(points, range(2, count + 2))[0].mean(axis=1) if count else np.zeros(1)


def _covering(points: Array, samples: Array, reach: float) -> Array:
    """The spacing, made larger beside a hole in the cloud until the nodes round it reach well across."""
    from scipy.spatial import cKDTree

    dimension = samples.shape[1]
    if len(points) <= dimension:
        raise InputError(
            f"the material at {point_text(samples.mean(axis=0))} has only {len(points)} node(s); add nodes there"
        )
    spacing, (gaps, nearest) = _spacing(points), cKDTree(points).query(samples, dimension + 1)
    if (misses := gaps[:, 0] / np.maximum(spacing[nearest].max(axis=1), np.median(spacing))).max() > max(reach, 3):
        where = point_text(samples[misses.argmax()])
        raise InputError(f"the point {where} lies outside the cloud of nodes; add nodes there")
    np.maximum.at(spacing, nearest, gaps)
    return spacing


def _midpoints(points: Array) -> Array:
    """Of the edges of the Delaunay triangulation, the longest first."""
    from scipy.spatial import Delaunay

    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
        edges = np.column_stack([order[:-1], order[1:]])
    else:
        corners = Delaunay(points - points.mean(axis=0)).simplices
        edges = np.unique(np.sort(corners[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1), axis=0)
    ends = points[edges]
    return ends.mean(axis=1)[np.argsort(-np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), kind="stable")]


def _apart(points: Array, distances: Array) -> Array:
    """Whether each point keeps its distance from those before it that do."""
    from scipy.spatial import cKDTree

    is_taken = np.ones(len(points), dtype=bool)
    later, earlier = ball_pairs(cKDTree(points).query_ball_point(points, distances))
    for own, other in zip(later[earlier < later].tolist(), earlier[earlier < later].tolist(), strict=True):
        is_taken[own] &= not is_taken[other]
    return is_taken
