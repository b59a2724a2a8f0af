"""The mesh of six-node triangles that fills a deck's polygons, with nodes and edges at the places that it names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sfer.core.arrays import Array
from sfer.core.errors import InputError, TooLargeError, within
from sfer.mesh.box import Box
from sfer.mesh.generate.polygons.delaunay import Triangulation, triangulate
from sfer.mesh.generate.polygons.outlines import Outlines
from sfer.mesh.generate.polygons.segments import nearby
from sfer.mesh.mesh import NO_INDICES, NO_SIDES, CellBlock, Group, Mesh, mask_of
from sfer.mesh.select.settings import At
from sfer.mesh.shapes import SHAPES
from sfer.mesh.topology import label_equal_sets

_SHAPE = SHAPES["triangle6"]


def polygon_mesh(polygons: Mapping[str, ArrayLike], size: float, places: Sequence[At] = ()) -> Mesh:
    """Fills the polygons, each of points [n, 2], with triangles whose edges are about `size` long.

    Each polygon is a group. The mesh has a node at each of the `places` that is a point, and edges along the others or
    round them. A place may name the group "NAME.k": the side of a polygon from its k-th point to the next.
    """
    corners = {name: np.array(points, dtype=float).reshape(-1, 2) for name, points in polygons.items()}
    with within("polygons"):
        outlines = Outlines(corners)
    guides = np.array([guide for place in places for guide in _guides(place, outlines.box)]).reshape(-1, 2, 2)
    try:
        triangulation = triangulate(outlines.graph(np.unique(guides, axis=0)), size)
    except InputError as error:
        with within("size" if isinstance(error, TooLargeError) else "polygons"):
            raise
    mesh = _quadratic_mesh(triangulation)
    groups = {}
    for region, name in enumerate(polygons):
        cells = np.flatnonzero(triangulation.regions == region)
        groups[name] = Group(cells, NO_SIDES, mesh.nodes_of(cells), NO_SIDES, is_node_set=False)
    named = {name.lower() for place in places for name in place.group or ()}
    for name, points in corners.items():
        for index, ends in enumerate(np.stack([points, np.roll(points, -1, axis=0)], axis=1)):
            if (side := f"{name}.{index + 1}").lower() in named:
                groups.setdefault(side, _side_group(mesh, ends, outlines.box.tolerance))
    return replace(mesh, groups=groups, diagnostics=tuple(outlines.near_misses()), fills_polygons=True)


def _guides(place: At, whole: Box) -> Iterator[Array]:
    """The ends [2, 2] of the borders of a place. A place with a fault has none: it is reported where it is used."""
    try:
        box = place.within(whole)
    except InputError:
        return
    for axis, name in enumerate("xy"):
        for value in (box.low[axis], box.high[axis]) if getattr(place, name) else ():
            ends = np.array([box.low, box.high])
            ends[:, axis] = value
            yield ends


def _quadratic_mesh(triangulation: Triangulation) -> Mesh:
    points = triangulation.points
    triangles = triangulation.triangles
    edges = triangles[:, _SHAPE.edges[:, :2]].reshape(-1, 2)
    first, labels = label_equal_sets(edges)
    nodes = np.vstack([points, points[edges[first]].mean(axis=1)])
    block = CellBlock(_SHAPE, np.hstack([triangles, len(points) + labels.reshape(-1, 3)]), 0)
    return Mesh.undivided(nodes, (block,), 1 + np.arange(len(nodes)), 1 + np.arange(block.size))


def _side_group(mesh: Mesh, ends: Array, tolerance: float) -> Group:
    """The facets between two points. Within the mesh, they are those of the cells on both sides."""
    has_length = np.linalg.norm(ends[1] - ends[0]) > tolerance
    is_on = mask_of(nearby(mesh.nodes, ends[None], tolerance)[1] if has_length else NO_INDICES, len(mesh.nodes))
    facets = np.argwhere(is_on[mesh.blocks[0].nodes[:, _SHAPE.facets]].all(axis=2))
    return Group(NO_INDICES, facets, mesh.nodes_of(NO_INDICES, facets), NO_SIDES, is_node_set=False)
