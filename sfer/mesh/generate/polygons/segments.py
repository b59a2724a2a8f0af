"""Plane geometry of straight segments [k, 2], which are pairs of rows of points [n, 2]."""

import numpy as np

from sfer.core.arrays import Array, row_slices

NO_SEGMENTS = np.zeros((0, 2), dtype=int)


def cross(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def shares_along(points: Array, start: Array, end: Array) -> Array:
    """Where the points [..., 2] project onto the lines from `start` (0) to `end` (1)."""
    return np.asarray(np.vecdot(points - start, end - start) / np.vecdot(end - start, end - start))


def merge_points(points: Array, tolerance: float) -> tuple[Array, Array]:
    """The first of each set of points that lie within the tolerance of each other, and each point's set."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    pairs = cKDTree(points).query_pairs(tolerance, output_type="ndarray")
    labels = connected_components(coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(points),) * 2))[1]
    return points[np.unique(labels, return_index=True)[1]], labels


def nearby(points: Array, ends: Array, distance: float) -> tuple[Array, Array, Array]:
    """The pairs of a segment with these `ends` [k, 2, 2] and a point within the distance, and the share along it."""
    found = [(NO_SEGMENTS[:, 0], NO_SEGMENTS[:, 0], np.zeros(0))]
    for rows in row_slices(len(ends), len(points)):
        start, end = ends[rows, :1], ends[rows, 1:]
        shares = shares_along(points, start, end).clip(0, 1)
        gaps = points - start - shares[..., None] * (end - start)
        segment, point = np.nonzero(np.vecdot(gaps, gaps) <= distance**2)
        found.append((rows.start + segment, point, shares[segment, point]))
    segment, point, shares = map(np.concatenate, zip(*found, strict=True))
    return segment, point, shares


def split_at_points(points: Array, segments: Array, tolerance: float) -> tuple[Array, Array]:
    """The pieces between the points that lie on the segments, in order along them, and the segment of each piece."""
    segment, point, shares = nearby(points, points[segments], tolerance)
    is_kept = ((shares > 0) & (shares < 1)) | (point[:, None] == segments[segment]).any(axis=1)
    order = np.flatnonzero(is_kept)[np.lexsort([shares[is_kept], segment[is_kept]])]
    starts = np.flatnonzero(np.diff(segment[order]) == 0)
    return np.column_stack([point[order[starts]], point[order[starts + 1]]]), segment[order[starts]]


def crossings(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """The pairs of segments of two sets, given by their ends [k, 2, 2], that cross inside both, and where they do."""
    found = [(NO_SEGMENTS[:, 0], NO_SEGMENTS[:, 0], np.zeros((0, 2)))]
    for rows in row_slices(len(first), 4 * len(second)):
        ends = first[rows, None]
        heights = cross(second[:, 1:] - second[:, :1], ends - second[:, :1])
        others = cross(ends[:, :, 1:] - ends[:, :, :1], second - ends[:, :, :1])
        one, other = np.nonzero((np.sign(heights).prod(axis=2) < 0) & (np.sign(others).prod(axis=2) < 0))
        shares = heights[one, other, :1] / -np.diff(heights[one, other])
        start, end = ends[one, 0, 0], ends[one, 0, 1]
        # A point on a horizontal or a vertical segment has exactly its coordinate.
        points = np.where(second[other, 0] == second[other, 1], second[other, 0], start + shares * (end - start))
        found.append((rows.start + one, other, points))
    one, other, points = map(np.concatenate, zip(*found, strict=True))
    return one, other, points


def is_enclosed(points: Array, ring: Array) -> Array:
    """Whether each point lies inside the ring of segments with these ends [k, 2, 2], by the even-odd rule."""
    is_inside = np.zeros(len(points), dtype=bool)
    for rows in row_slices(len(points), 4 * len(ring)):
        relative = ring - points[rows, None, None]
        is_above = relative[..., 1] > 0
        passes_right = (cross(relative[:, :, 0], relative[:, :, 1]) > 0) == is_above[..., 1]
        is_inside[rows] = ((is_above[..., 0] != is_above[..., 1]) & passes_right).sum(axis=1) % 2
    return is_inside
