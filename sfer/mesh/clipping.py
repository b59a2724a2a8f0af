"""The part of an edge, a face or a cell that lies in a box, as simplices in its local coordinates."""

from itertools import combinations, permutations

import numpy as np

from sfer.arrays import Array, tensor_points
from sfer.mesh.shapes import Shape
from sfer.mesh.space import Box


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

    def sign(cells: Array, local: Array, margin: float) -> Array:
        values = (shape.values(local) * heights[cells, None]).sum(axis=-1)
        return np.sign(values) * (np.abs(values) > margin)

    signs = sign(cells, corners, tolerance)
    for one, other in combinations(range(corners.shape[1]), 2):
        rows = np.flatnonzero(signs[:, one] * signs[:, other] < 0)
        near, far = corners[rows, one], corners[rows, other]
        for _ in range(50 if len(rows) else 0):
            middle = (near + far) / 2
            is_near = sign(cells[rows], middle[:, None], 0) == signs[rows, one, None]
            near, far = np.where(is_near, middle, near), np.where(is_near, far, middle)
        copies = len(cells) + np.arange(len(rows))
        cells, corners, signs = (np.concatenate([part, part[rows]]) for part in (cells, corners, signs))
        corners[rows, one] = corners[copies, other] = near
        signs[rows, one] = signs[copies, other] = 0
    kept = (signs >= 0).all(axis=1)
    return cells[kept], corners[kept]
