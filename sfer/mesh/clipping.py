"""The part of an edge, a face or a cell that lies in a box, as simplices in its local coordinates."""

from itertools import combinations, permutations

import numpy as np

from sfer.arrays import Array, tensor_points
from sfer.mesh.shapes import Shape
from sfer.mesh.space import Box


def cut_squarely(shape: Shape, points: Array, box: Box, is_cut: Array, tolerance: float) -> tuple[Array, ...]:
    """Of cells with these nodes [k, n, d] that the box cuts along some axes [k, d]: whether a cut is bent in local
    coordinates, whether what is left is a box in them, and the corners [k, dimension] of that box.
    """
    basis = np.column_stack([np.ones(len(shape.nodes)), shape.nodes])
    fit = np.linalg.pinv(basis) @ points
    is_bent = ((np.abs(points - basis @ fit).max(axis=1) > tolerance) & is_cut).any(axis=1)
    moves = (np.abs(fit[:, 1:]) > tolerance) & is_cut[:, None]
    crossings = np.sort([(end - fit[:, :1]) / np.where(moves, fit[:, 1:], 1) for end in (box.low, box.high)], axis=0)
    start = np.where(moves, crossings[0], 0).max(axis=2).clip(0, 1)
    end = np.where(moves, crossings[1], 1).min(axis=2).clip(0, 1)
    is_square = (moves.sum(axis=1) == is_cut).all(axis=1) & (start < end).all(axis=1) & (not shape.is_simplex)
    return is_bent, is_square & ~is_bent, start, end


def clipped(shape: Shape, points: Array, box: Box, tolerance: float, panels: int) -> tuple[Array, Array]:
    """Of cells with these nodes [k, n, d]: the cell [s] and the corners [s, dimension + 1, dimension] of each simplex.

    The corners of the cut lie on the box. Between them it runs straight in local coordinates, which is exact for
    edges, and where the map is affine. Otherwise the error falls with the square of the `panels` an axis.
    """
    own = _simplices(shape, panels)
    cells, corners = np.repeat(np.arange(len(points)), len(own)), np.tile(own, (len(points), 1, 1))
    for sign, limits in ((1, box.low), (-1, box.high)):
        for axis in np.flatnonzero(np.isfinite(limits)):
            cells, corners = _above_zero(shape, sign * (points[..., axis] - limits[axis]), cells, corners, tolerance)
    return cells, corners


def _simplices(shape: Shape, panels: int) -> Array:
    """Kuhn's triangulation of the cube, of which the simplex with falling coordinates is a part."""
    steps = np.eye(shape.dimension)
    paths = np.array([np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)])
    starts = tensor_points([np.arange(panels)] * shape.dimension)
    corners = (starts[:, None, None] + paths).reshape(-1, *paths.shape[1:]) / panels
    if not shape.is_simplex:
        return corners
    corners = -np.diff(corners, axis=2, append=0)
    return corners[(corners >= 0).all(axis=(1, 2))]


def _above_zero(shape: Shape, heights: Array, cells: Array, corners: Array, tolerance: float) -> tuple[Array, Array]:
    """Cut each simplex in two at every edge on which the function with the nodal `heights` [k, n] changes sign."""
    values = (shape.values(corners) * heights[cells, None]).sum(axis=-1)
    values[np.abs(values) <= tolerance] = 0
    for one, other in combinations(range(corners.shape[1]), 2):
        rows = np.flatnonzero(values[:, one] * values[:, other] < 0)
        ends = (corners[rows, one], corners[rows, other], values[rows, one], values[rows, other])
        crossing = _root(shape, heights[cells[rows]], *ends)
        copies = len(cells) + np.arange(len(rows))
        cells, corners, values = (np.concatenate([part, part[rows]]) for part in (cells, corners, values))
        corners[rows, one] = corners[copies, other] = crossing
        values[rows, one] = values[copies, other] = 0
    kept = (values >= 0).all(axis=1)
    return cells[kept], corners[kept]


def _root(shape: Shape, heights: Array, old: Array, new: Array, before: Array, now: Array) -> Array:
    """The zero between two points [k, dimension] with values of opposite sign, by the Illinois method."""
    enough = 1e-12 * np.abs(heights).max(axis=1)
    for _ in range(50):
        if (np.abs(now) <= enough).all():
            break
        point = new + (old - new) * (now / np.where(now == before, 1, now - before))[:, None]
        value = (shape.values(point) * heights).sum(axis=1)
        has_crossed = value * now < 0
        old, before = np.where(has_crossed[:, None], new, old), np.where(has_crossed, now, before / 2)
        new, now = point, value
    return new
