"""The planar straight-line graph of a set of polygons: their outlines, checked and joined where they meet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array, point_text, rounding_error
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.box import Box
from sfer.mesh.generate.polygons.segments import (
    cross,
    crossings,
    is_enclosed,
    merge_points,
    nearby,
    split_at_points,
)
from sfer.mesh.topology import label_equal_sets

VOID = -1
"""The region of what no polygon covers."""
_SAME_POINT = 1e-6
"""Points closer than this share of the whole are the same. Decks give coordinates to about seven digits."""
_NEAR_MISS = 1e-3
"""A gap between polygons below this share of the whole may come from a coordinate rounded to three or four digits."""


@dataclass(frozen=True, eq=False)
class PlanarGraph:
    """`points` [n, 2], and `edges` [k, 2] that meet only at their ends.

    `regions` [k, 2] holds the polygon on the left of each edge and the one on its right. A point may have no edge.
    """

    points: Array
    edges: Array
    regions: Array


class Outlines:
    """Polygons by name, each of points [n, 2]. Faults are raised under a polygon's name.

    Polygons may touch, and one that lies wholly in another takes its place there.
    """

    def __init__(self, polygons: Mapping[str, Array]) -> None:
        self.names = list(polygons)
        for name, corners in polygons.items():
            if len(corners) < 3:
                raise InputError(f"a polygon needs at least three points, and this has {len(corners)}", name)
        given = np.vstack(list(polygons.values()))
        tolerance = _SAME_POINT * float(np.ptp(given, axis=0).max()) + rounding_error(given)
        self.box = Box(given.min(axis=0), given.max(axis=0), tolerance)
        self._corners, labels = merge_points(given, tolerance)
        rings = np.split(labels, np.cumsum([len(corners) for corners in polygons.values()])[:-1])
        self._rings = [self._ring(name, ring) for name, ring in zip(self.names, rings, strict=True)]
        self._areas = np.array([self._area(ring) for ring in self._rings])
        self._refuse_crossings()
        self._refuse_overlaps()

    def _area(self, ring: Array) -> float:
        start, end = self._corners[ring.T] - self._corners[ring[0, 0]]
        return float(cross(start, end).sum() / 2)

    def _ring(self, name: str, corners: Array) -> Array:
        """The edges [k, 2] of a polygon, anticlockwise, and split at the corners of others."""
        edges = np.column_stack([corners, np.roll(corners, -1)])
        edges = edges[edges[:, 0] != edges[:, 1]]
        if len(edges) < 3:
            raise InputError(
                f"a polygon needs at least three points that lie more than {self.box.tolerance:.2g} apart", name
            )
        ring = split_at_points(self._corners, edges, self.box.tolerance)[0]
        visits = np.bincount(ring[:, 0])
        if len(points := crossings(self._corners[ring], self._corners[ring])[2]):
            raise InputError(f"the outline crosses itself at {point_text(points[0])}; list its points in order", name)
        if abs(self._area(ring)) <= self.box.tolerance * np.ptp(self._corners[corners], axis=0).max() / 2:
            raise InputError("the outline encloses no area", name)
        if visits.max() > 1:
            raise InputError(
                f"the outline touches itself at {point_text(self._corners[visits.argmax()])}; for a hole, give a "
                "polygon of its own and 'remove' it in a state",
                name,
            )
        return ring if self._area(ring) > 0 else ring[::-1, ::-1]

    def _refuse_crossings(self) -> None:
        ends = self._corners[np.vstack(self._rings)]
        owners = np.repeat(self.names, [len(ring) for ring in self._rings])
        for one, other, point in zip(*crossings(ends, ends), strict=True):
            raise InputError(
                f"the outline crosses that of '{owners[one]}' at {point_text(point)}. Polygons may touch, or lie one "
                "inside the other; a corner that is meant to lie on an edge needs seven digits, or a formula",
                str(owners[other]),
            )

    def _refuse_overlaps(self) -> None:
        edges, is_inside = self._sides(self._corners, self._rings, np.vstack(self._rings))
        middles = self._corners[edges].mean(axis=1).repeat(2, axis=0)
        is_inside = is_inside.reshape(len(self.names), -1)
        common = is_inside.astype(float) @ is_inside.T
        lies_in = common == common.diagonal()[:, None]
        for one, other in np.argwhere(np.triu((common > 0) & (lies_in == lies_in.T), 1)):
            place = point_text(middles[(is_inside[one] & is_inside[other]).argmax()])
            name = self.names[one]
            fault = (
                f"covers the same area as '{name}'" if lies_in[one, other] else f"partly overlaps '{name}' at {place}"
            )
            raise InputError(f"the polygon {fault}; polygons may touch, or lie one inside the other", self.names[other])
        for index in np.setdiff1d(np.arange(len(self.names)), self._regions(is_inside)):
            raise InputError("nothing is left of this polygon, as those inside it fill it", self.names[index])

    def _sides(self, points: Array, rings: list[Array], pieces: Array) -> tuple[Array, Array]:
        """The distinct edges [k, 2] among the pieces, and whether each polygon lies on their sides [polygons, k, 2]."""
        edges = pieces[label_equal_sets(pieces)[0]]
        keys = np.column_stack([edges @ [len(points), 1], edges @ [1, len(points)]])
        middles = points[edges].mean(axis=1)
        is_inside = np.empty((len(rings), *edges.shape), dtype=bool)
        for index, ring in enumerate(rings):
            is_left = np.isin(keys, ring @ [len(points), 1])
            is_off = ~is_left.any(axis=1)
            is_inside[index] = is_left
            is_inside[index, is_off] = is_enclosed(middles[is_off], points[ring])[:, None]
        return edges, is_inside

    def _regions(self, is_inside: Array) -> Array:
        """The smallest of the polygons that hold each place [polygons, ...], or the void."""
        order = np.argsort(self._areas, kind="stable")
        return np.where(is_inside.any(axis=0), order[is_inside[order].argmax(axis=0)], VOID)

    def _covers(self, points: Array) -> Array:
        return np.asarray(np.any([is_enclosed(points, self._corners[ring]) for ring in self._rings], axis=0))

    def graph(self, guides: Array) -> PlanarGraph:
        """The outlines, with what lies in the polygons of the `guides` [k, 2, 2]: segments, or points given twice."""
        tolerance = self.box.tolerance
        outlines = self._corners[np.vstack(self._rings)]
        met = crossings(guides, np.vstack([outlines, guides]))[2]
        points, labels = merge_points(np.vstack([self._corners, guides.reshape(-1, 2), met]), tolerance)
        lines = labels[len(self._corners) :][: 2 * len(guides)].reshape(-1, 2)
        is_point = lines[:, 0] == lines[:, 1]
        rings = [labels[ring] for ring in self._rings]
        *rings, pieces = (
            split_at_points(points, edges[edges[:, 0] != edges[:, 1]], tolerance)[0] for edges in (*rings, lines)
        )
        edges, is_inside = self._sides(points, rings, np.vstack([*rings, pieces]))
        regions = self._regions(is_inside)
        is_kept = (regions != VOID).any(axis=1)
        used = np.union1d(edges[is_kept], lines[is_point, 0][self._covers(points[lines[is_point, 0]])])
        return PlanarGraph(points[used], np.searchsorted(used, edges[is_kept]), regions[is_kept])

    def near_misses(self) -> Iterator[Diagnostic]:
        """Warns once of a corner that a narrow gap parts from another polygon."""
        edges = np.vstack(self._rings)
        owners = np.repeat(np.arange(len(self.names)), [len(ring) for ring in self._rings])
        ends = self._corners[edges]
        edge, corner, shares = nearby(self._corners, ends, _NEAR_MISS * self.box.extent.max())
        is_foreign = ~np.isin(owners[edge] * len(self._corners) + corner, owners * len(self._corners) + edges[:, 0])
        gaps = ends[edge, 0] + shares[:, None] * (ends[edge, 1] - ends[edge, 0]) - self._corners[corner]
        middles = self._corners[corner] + gaps / 2
        is_open = is_foreign & ~self._covers(middles)
        is_open[nearby(middles, ends, self.box.tolerance / 4)[1]] = False
        widths = np.where(is_open, np.linalg.norm(gaps, axis=1), np.inf)
        if is_open.any():
            row = widths.argmin()
            name = self.names[owners[(edges[:, 0] == corner[row]).argmax()]]
            yield Diagnostic(
                "polygons_nearly_meet",
                f"the corner of '{name}' at {point_text(self._corners[corner[row]])} misses the outline of "
                f"'{self.names[owners[edge[row]]]}' by {widths[row]:.2g}: the mesh is open there, as at a crack. "
                "If they are meant to meet, give the corner to seven digits, or by a formula",
            )
