"""A conforming Delaunay triangulation of a planar graph, by the Delaunay refinement of Ruppert (1995).

It starts from a lattice of equilateral triangles. Each round triangulates all points with Qhull, and then splits the
segments that are missing or encroached upon, or else inserts the circumcentres of poor triangles. Segments that face
each other across a thin layer or a wedge are split opposite each other, which generalises Ruppert's concentric shells:
the triangles between them may then be long, but they have no large angle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from sfer.core.arrays import Array, point_text, tensor_points
from sfer.core.errors import InputError
from sfer.linalg.memory import require_memory
from sfer.mesh.generate.polygons.outlines import VOID, PlanarGraph
from sfer.mesh.generate.polygons.segments import cross, is_enclosed, shares_along

_MIN_ANGLE = np.radians(26)
"""Ruppert's refinement ends in practice for bounds up to about 30°, and takes many more triangles near that."""
_MAX_OPPOSITE_ANGLE = np.radians(100)
"""A triangle with a larger angle opposite a segment encroaches upon it. Right angles, which are common, do not."""
_MAX_RADIUS = 0.8
"""The largest circumradius, in sizes. It is 0.58 in the lattice, and 0.71 in half of a square."""
_CLEARANCE = 0.55
"""The lattice keeps so many sizes from the outlines, which is a little more than half of a usual segment."""
_STRETCH = 0.27
"""An edge may exceed a whole number of sizes by this share of one. It is no round number, so ties are rare."""
_THIN_LENGTH = 0.25
"""Triangles across a thin layer or a wedge are not refined for their shape once they are so many sizes long."""
_FACING = np.radians(60)
"""Edges face each other if their directions differ by less. At a wider corner, the refinement ends without help."""
_MIN_SHARE = 0.15
"""A segment is split opposite a point only if that is at least this share from its ends."""
_ALIGNED_SHARE = 0.25
"""New points on facing edges that are closer than this share of their segments are put opposite each other."""
_SMOOTHING_PASSES = 4
"""Of Laplacian smoothing. The angles hardly change after so many."""
_RESOLUTION = 2.0**-28
"""Coordinates are rounded to this share of the whole, so that neither the units nor the origin change the mesh."""
_JITTER = 2.0**-32
"""Each point is moved by a fixed amount of this order, so that Qhull's rounding decides no tie."""
_MAX_ROUNDS = 200
_MAX_DETAIL_POINTS = 50_000
"""The refinement may add so many points, or four times as many as it began with."""
_FLOATS_PER_TRIANGLE = 1000.0
_FRAME = np.array([[-2.0, -2.1], [3.1, -2.0], [3.0, 3.2], [-2.2, 3.0]])
"""Points round the unit square, so that no segment lies on the convex hull, where Qhull would leave flat triangles."""
_CORNER = -1
_FREE = -2


@dataclass(frozen=True, eq=False)
class Triangulation:
    """`points` [n, 2], anticlockwise `triangles` [t, 3] of them, and the region of each."""

    points: Array
    triangles: Array
    regions: Array


def triangulate(graph: PlanarGraph, size: float) -> Triangulation:
    """Fills the regions of the graph with well-shaped triangles whose edges are about `size` long."""
    refinement = _Refinement(graph, size)
    refinement.smooth(refinement.refine())
    return refinement.result(refinement.refine())


def _circumcentres(first: Array, second: Array) -> Array:
    """Of the triangles between the origin and these two corners [t, 2]."""
    turned = np.vecdot(first, first)[:, None] * second - np.vecdot(second, second)[:, None] * first
    return np.column_stack([turned[:, 1], -turned[:, 0]]) / (2 * cross(first, second))[:, None]


class _Delaunay:
    """The Delaunay triangulation of the points, with the triangles on both sides of the `segments` [s, 2].

    The sides of the triangles are numbered 3 × triangle + opposite corner. `regions_of_segments` is [s, 2].
    """

    def __init__(self, points: Array, segments: Array, regions_of_segments: Array) -> None:
        from scipy.spatial import Delaunay

        index = np.arange(len(points))[:, None]
        qhull = Delaunay(points + _JITTER * (index**2 * np.sqrt([2, 3]) % 1))
        self.triangles = qhull.simplices.astype(np.int64)
        self.lost = qhull.coplanar[:, 0]
        """The points that Qhull cannot tell from others."""
        self._neighbours = qhull.neighbors.ravel()
        self._regions_of_segments = regions_of_segments
        keys = (self.triangles[:, [1, 2, 0]] << 32 | self.triangles[:, [2, 0, 1]]).ravel()
        order = np.argsort(keys)
        wanted = segments << 32 | segments[:, ::-1]
        self.sides = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
        """[s, 2]: the side on the left of each segment, and the one on its right."""
        self.is_missing = (keys[self.sides] != wanted).any(axis=1)

    @cached_property
    def is_segment(self) -> Array:
        """[t, 3]: whether the side opposite each corner is a segment."""
        return np.bincount(self.sides.ravel(), minlength=self.triangles.size).reshape(-1, 3) > 0

    @cached_property
    def regions(self) -> Array:
        """Each triangle's region, spread from the segments. None of these may be missing."""
        from scipy.sparse.csgraph import connected_components

        sides = np.flatnonzero(~self.is_segment.ravel() & (self._neighbours >= 0))
        links = coo_array((np.ones(len(sides)), (sides // 3, self._neighbours[sides])), (len(self.triangles),) * 2)
        count, labels = connected_components(links)
        regions = np.full(count, VOID)
        regions[labels[self.sides // 3]] = self._regions_of_segments
        return regions[labels]


class _Refinement:
    """The points in the unit square, and the segments into which they split the graph's edges.

    `_point_edges` holds the edge inside which each point lies, or else whether it is a corner of the graph or free.
    """

    def __init__(self, graph: PlanarGraph, size: float) -> None:
        self._graph = graph
        self._origin = graph.points.min(axis=0)
        self._scale = float(np.ptp(graph.points, axis=0).max())
        self._size = float(np.float32(np.clip(size / self._scale, 1e-30, 1)))
        corners = np.round((graph.points - self._origin) / self._scale / _RESOLUTION) * _RESOLUTION
        self._ends = corners[graph.edges]
        vectors = self._ends[:, 1] - self._ends[:, 0]
        lengths = np.linalg.norm(vectors, axis=1)
        self._directions = vectors / lengths[:, None]
        area = cross(self._ends[:, 0], self._ends[:, 1]) @ ((graph.regions != VOID) @ [0.5, -0.5])
        count = area / (np.sqrt(3) / 4 * self._size**2) + lengths.sum() / self._size
        require_memory(_FLOATS_PER_TRIANGLE * count, f"a mesh of {count:.3g} elements", "use a larger size")
        self._points = np.vstack([corners, _FRAME])
        self._point_edges = np.full(len(self._points), _CORNER)
        self._divide_edges(np.ceil(lengths / self._size - _STRETCH).clip(1).astype(int))
        self._add(self._lattice(), _FREE)
        self._max_points = len(self._points) + max(_MAX_DETAIL_POINTS, 4 * len(self._points))

    def _add(self, points: Array, edges: Array | int) -> Array:
        self._points = np.vstack([self._points, points])
        self._point_edges = np.append(self._point_edges, np.broadcast_to(edges, len(points)))
        return np.arange(len(self._points) - len(points), len(self._points))

    def _divide_edges(self, counts: Array) -> None:
        self._segment_edges = np.repeat(np.arange(len(counts)), counts)
        self._segments = self._graph.edges[self._segment_edges].astype(np.int64)
        inner = 1 + np.flatnonzero(np.diff(self._segment_edges) == 0)
        edges = self._segment_edges[inner]
        shares = (inner - (np.cumsum(counts) - counts)[edges]) / counts[edges]
        start, end = self._ends[edges, 0], self._ends[edges, 1]
        lengths = np.linalg.norm(end - start, axis=1) / counts[edges]
        points = self._aligned(start + shares[:, None] * (end - start), edges, _ALIGNED_SHARE * lengths)
        self._segments[inner, 0] = self._segments[inner - 1, 1] = self._add(points, edges)

    def _lattice(self) -> Array:
        """The points of a triangular lattice in the regions, clear of the graph. Its rows fill the height evenly."""
        from scipy.spatial import cKDTree

        boundary = self._ends[(self._graph.regions == VOID).any(axis=1)]
        extent = self._ends.max(axis=(0, 1))
        counts = np.ceil(extent / [self._size, np.sqrt(3) / 2 * self._size] - _STRETCH).clip(1)
        spacing = extent / counts
        rows = [np.zeros((0, 2))]
        for row in range(1, int(counts[1])):
            points = spacing * tensor_points([np.arange(counts[0]) + row % 2 / 2, np.array([row])])
            is_level = (boundary[:, 0, 1] > points[0, 1]) != (boundary[:, 1, 1] > points[0, 1])
            rows.append(points[is_enclosed(points, boundary[is_level])])
        points = np.vstack(rows)
        start, end = self._points[self._segments.T]
        samples = np.vstack([self._points, *(start + share * (end - start) for share in (0.25, 0.5, 0.75))])
        return points[cKDTree(samples).query(points)[0] > _CLEARANCE * self._size]

    def refine(self) -> _Delaunay:
        """Adds points until all segments are there, and all triangles are good."""
        for _ in range(_MAX_ROUNDS):
            delaunay = _Delaunay(self._points, self._segments, self._graph.regions[self._segment_edges])
            if len(delaunay.lost) or len(self._points) > self._max_points:
                break
            if not self._split_encroached(delaunay) and not self._improve_triangles(delaunay):
                return delaunay
        start, end = self._points[self._segments.T]
        shortest = start[np.linalg.norm(end - start, axis=1).argmin()]
        point = self._origin + self._scale * (self._points[delaunay.lost[0]] if len(delaunay.lost) else shortest)
        raise InputError(
            f"the detail near {point_text(point)} is too fine to mesh; let the outlines and the places of supports, "
            "loads and responses there coincide, or keep them further apart"
        )

    def _split_encroached(self, delaunay: _Delaunay) -> bool:
        """Splits the segments that are missing or face too large an angle, and tells whether there were any."""
        start, end = self._points[self._segments.T]
        apexes = delaunay.triangles.ravel()[delaunay.sides]
        first, second = (ends[:, None] - self._points[apexes] for ends in (start, end))
        angles = np.arctan2(np.abs(cross(first, second)), np.vecdot(first, second))
        angles[self._graph.regions[self._segment_edges] == VOID] = 0
        rows = np.flatnonzero(delaunay.is_missing | (angles.max(axis=1) > _MAX_OPPOSITE_ANGLE))
        self._split(rows)
        return len(rows) > 0

    def _bisectors(self, edges: Array, others: Array) -> tuple[Array, Array]:
        """The direction midway between those of two edges, and whether they face each other."""
        first, second = self._directions[edges], self._directions[others]
        cosines = np.vecdot(first, second)
        bisectors = first + np.copysign(1, cosines)[:, None] * second
        is_facing = (edges >= 0) & (others >= 0) & (edges != others) & (np.abs(cosines) > np.cos(_FACING))
        return bisectors / np.linalg.norm(bisectors, axis=1, keepdims=True), is_facing

    def _opposite(self, points: Array, edges: Array, targets: Array, target_edges: Array) -> Array:
        """Slides points along their edges until they lie opposite the targets, which lie on these other edges."""
        bisectors = self._bisectors(edges, target_edges)[0]
        directions = self._directions[edges]
        distances = np.vecdot(targets - points, bisectors) / np.vecdot(directions, bisectors)
        return np.asarray(points + distances[:, None] * directions)

    def _aligned(self, points: Array, edges: Array, reach: Array) -> Array:
        """Puts each new point opposite the first of them on a facing edge that is within its `reach`."""
        from scipy.spatial import cKDTree

        aligned = points.copy()
        for row, near in enumerate(cKDTree(points).query_ball_point(points, reach)):
            if (first := min(near)) < row and self._bisectors(edges[[row]], edges[[first]])[1].all():
                moved = self._opposite(points[[row]], edges[[row]], aligned[[first]], edges[[first]])[0]
                if np.linalg.norm(moved - points[row]) <= reach[row]:
                    aligned[row] = moved
        return aligned

    def _split(self, rows: Array) -> None:
        """Splits segments near their middles: opposite a corner or a point of a facing edge, if one lies close by."""
        from scipy.spatial import cKDTree

        edges = self._segment_edges[rows]
        start, end = self._points[self._segments[rows].T]
        middles = (start + end) / 2
        lengths = np.linalg.norm(end - start, axis=1)
        nearest = cKDTree(self._points).query(middles, 3)[1]
        is_other = (nearest[:, :, None] != self._segments[rows, None]).all(axis=2)
        intruders = nearest[np.arange(len(rows)), is_other.argmax(axis=1)]
        others = self._point_edges[intruders]
        points = self._opposite(middles, edges, self._points[intruders], np.where(others >= 0, others, edges))
        is_opposite = self._bisectors(edges, others)[1] | (others == _CORNER)
        is_opposite &= np.linalg.norm(self._points[intruders] - middles, axis=1) < lengths / 2
        is_opposite &= np.linalg.norm(points - middles, axis=1) < (0.5 - _MIN_SHARE) * lengths
        rest = ~is_opposite
        points[rest] = self._aligned(middles[rest], edges[rest], _ALIGNED_SHARE * lengths[rest])
        new = self._add(points, edges)
        self._segments = np.vstack([self._segments, np.column_stack([new, self._segments[rows, 1]])])
        self._segments[rows, 1] = new
        self._segment_edges = np.append(self._segment_edges, self._segment_edges[rows])

    def _improve_triangles(self, delaunay: _Delaunay) -> bool:
        """Inserts the circumcentres of poor triangles, and tells whether there were any.

        Where a centre would encroach upon a segment, that is split instead.
        """
        from scipy.spatial import cKDTree

        centres, radii = self._poor_triangles(delaunay)
        if not len(radii):
            return False
        start, end = self._points[self._segments.T]
        tree = cKDTree(centres)
        intruders = tree.query_ball_point((start + end) / 2, np.linalg.norm(end - start, axis=1) * (0.5 - _RESOLUTION))
        encroached = np.flatnonzero([len(near) for near in intruders])
        is_dropped = np.zeros(len(radii), dtype=bool)
        for near in intruders[encroached]:
            is_dropped[near] = True
        # A centre destroys the triangles in whose circumcircles it lies, so theirs are not needed.
        is_inserted = np.zeros(len(radii), dtype=bool)
        conflicts = tree.query_ball_point(centres, radii)
        for row in np.flatnonzero(~is_dropped):
            is_inserted[row] = not is_inserted[conflicts[row]].any()
        self._split(encroached)
        self._add(centres[is_inserted], _FREE)
        return True

    def _poor_triangles(self, delaunay: _Delaunay) -> tuple[Array, Array]:
        """The circumcentres and radii of the triangles that are too large or needlessly sharp, the largest first."""
        is_filled = delaunay.regions != VOID
        triangles = delaunay.triangles[is_filled]
        corners = self._points[triangles]
        sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
        lengths = np.linalg.norm(sides, axis=2)
        offsets = _circumcentres(sides[:, 2], -sides[:, 1])
        radii = np.linalg.norm(offsets, axis=1)
        rows = np.arange(len(triangles))
        tip = lengths.argmin(axis=1)
        is_sharp = lengths[rows, tip] < 2 * np.sin(_MIN_ANGLE) * radii
        is_segment = delaunay.is_segment[is_filled]
        is_given = is_segment[rows, (tip + 1) % 3] & is_segment[rows, (tip + 2) % 3]
        bisectors, is_facing = self._bisectors(*(self._point_edges[triangles[rows, (tip + k) % 3]] for k in (1, 2)))
        is_across = is_facing & (np.abs(np.vecdot(bisectors, sides[rows, tip])) < lengths[rows, tip] / 2)
        is_thin = is_across & (lengths.max(axis=1) < (1 + _STRETCH) * _THIN_LENGTH * self._size)
        poor = np.flatnonzero((radii > _MAX_RADIUS * self._size) | (is_sharp & ~is_given & ~is_thin))
        poor = poor[np.lexsort([*np.sort(triangles[poor]).T, -radii[poor].astype(np.float32)])]
        return corners[poor, 0] + offsets[poor], radii[poor]

    def smooth(self, delaunay: _Delaunay) -> None:
        """Moves each free point to the mean of its neighbours."""
        triangles = delaunay.triangles[delaunay.regions != VOID]
        pairs = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
        neighbours = csr_array((np.ones(triangles.size), pairs), (len(self._points),) * 2)
        counts = neighbours.sum(axis=1)
        free = np.flatnonzero((self._point_edges == _FREE) & (counts > 0))
        for _ in range(_SMOOTHING_PASSES):
            self._points[free] = (neighbours @ self._points)[free] / counts[free, None]

    def result(self, delaunay: _Delaunay) -> Triangulation:
        """The triangles in the graph's own coordinates, in an order that is not Qhull's."""
        points = self._origin + self._scale * self._points
        points[: len(self._graph.points)] = self._graph.points
        rows = np.flatnonzero(self._point_edges >= 0)
        edges = self._point_edges[rows]
        shares = shares_along(self._points[rows], self._ends[edges, 0], self._ends[edges, 1])
        start, end = self._graph.points[self._graph.edges[edges].T]
        points[rows] = start + shares[:, None] * (end - start)
        is_filled = delaunay.regions != VOID
        used, triangles = np.unique(delaunay.triangles[is_filled], return_inverse=True)
        triangles = triangles.reshape(-1, 3)
        triangles = np.take_along_axis(triangles, (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
        order = np.lexsort(triangles.T[::-1])
        return Triangulation(points[used], triangles[order], delaunay.regions[is_filled][order])
