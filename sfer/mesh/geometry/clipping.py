"""Clipping of segments, faces and cells to an axis-aligned box."""

from itertools import combinations, permutations

import numpy as np

from sfer.core.arrays import Array, tensor_points
from sfer.mesh.box import Box
from sfer.mesh.shapes import CellShape


def clip_to_local_box(shape: CellShape, points: Array, box: Box, is_cut: Array, tolerance: float) -> tuple[Array, ...]:
    """Clips cells with the nodes `points` [k, n, d], which the box cuts along the axes `is_cut` [k, d].

    Returns whether a cut is curved in local coordinates, whether what remains is a box in them, and the two corners
    [k, dimension] of that box.
    """
    basis = np.column_stack([np.ones(len(shape.nodes)), shape.nodes])
    fit = np.linalg.pinv(basis) @ points
    is_curved = ((np.abs(points - basis @ fit).max(axis=1) > tolerance) & is_cut).any(axis=1)
    varies = (np.abs(fit[:, 1:]) > tolerance) & is_cut[:, None]
    crossings = np.sort([(end - fit[:, :1]) / np.where(varies, fit[:, 1:], 1) for end in (box.low, box.high)], axis=0)
    start = np.where(varies, crossings[0], 0).max(axis=2).clip(0, 1)
    end = np.where(varies, crossings[1], 1).min(axis=2).clip(0, 1)
    is_box = (varies.sum(axis=1) == is_cut).all(axis=1) & (start < end).all(axis=1) & shape.is_cube
    return is_curved, is_box & ~is_curved, start, end


def clip_to_simplices(shape: CellShape, points: Array, box: Box, tolerance: float, panels: int) -> tuple[Array, Array]:
    """Clips cells with the nodes `points` [k, n, d] to the box, as simplices in their local coordinates.

    Returns the cell [s] and the corners [s, dimension + 1, dimension] of each simplex. The corners of the cut lie on
    the box. Between them it runs straight in local coordinates, which is exact for edges and for affine cells.
    Otherwise the error falls with the square of the number of `panels` an axis.
    """
    simplices = _kuhn_triangulation(shape, panels)
    cells = np.repeat(np.arange(len(points)), len(simplices))
    corners = np.tile(simplices, (len(points), 1, 1))
    for sign, limits in ((1, box.low), (-1, box.high)):
        for axis in np.flatnonzero(np.isfinite(limits)):
            heights = sign * (points[..., axis] - limits[axis])
            cells, corners = _clip_to_positive(shape, heights, cells, corners, tolerance)
    return cells, corners


def _kuhn_triangulation(shape: CellShape, panels: int) -> Array:
    """Kuhn's triangulation of the cube, of which the simplex with falling coordinates is a part."""
    steps = np.eye(shape.dimension)
    paths = np.array([np.cumsum([0 * steps[0], *order], axis=0) for order in permutations(steps)])
    starts = tensor_points([np.arange(panels)] * shape.dimension)
    corners = (starts[:, None, None] + paths).reshape(-1, *paths.shape[1:]) / panels
    corners[..., : shape.simplex_axes] = -np.diff(corners[..., : shape.simplex_axes], axis=2, append=0)
    return corners[(corners >= 0).all(axis=(1, 2))]


def _clip_to_positive(
    shape: CellShape, heights: Array, cells: Array, corners: Array, tolerance: float
) -> tuple[Array, Array]:
    """Keeps the parts of the simplices in which the function with the nodal `heights` [k, n] is positive."""
    values = (shape.values(corners) * heights[cells, None]).sum(axis=-1)
    values[np.abs(values) <= tolerance] = 0
    for first, second in combinations(range(corners.shape[1]), 2):
        rows = np.flatnonzero(values[:, first] * values[:, second] < 0)
        ends = corners[rows, first], corners[rows, second], values[rows, first], values[rows, second]
        crossing = _illinois_root(shape, heights[cells[rows]], *ends)
        copies = len(cells) + np.arange(len(rows))
        cells, corners, values = (np.concatenate([part, part[rows]]) for part in (cells, corners, values))
        corners[rows, first] = corners[copies, second] = crossing
        values[rows, first] = values[copies, second] = 0
    kept = (values >= 0).all(axis=1)
    return cells[kept], corners[kept]


def _illinois_root(
    shape: CellShape, heights: Array, old: Array, new: Array, old_value: Array, new_value: Array
) -> Array:
    """The zero between two points [k, dimension] with values of opposite sign, by the Illinois method."""
    tolerance = 1e-12 * np.abs(heights).max(axis=1)
    for _ in range(50):
        if (np.abs(new_value) <= tolerance).all():
            break
        point = new + (old - new) * (new_value / np.where(new_value == old_value, 1, new_value - old_value))[:, None]
        value = (shape.values(point) * heights).sum(axis=1)
        has_crossed = value * new_value < 0
        old = np.where(has_crossed[:, None], new, old)
        old_value = np.where(has_crossed, new_value, old_value / 2)
        new = point
        new_value = value
    return new


def clip_segments(box: Box, ends: Array, tolerance: float) -> tuple[Array, Array]:
    """Clips straight segments between `ends` [k, 2, d] to a box (Liang and Barsky, 1984).

    Returns whether each meets the box, and the range [k, 2] of its parameter, between 0 and 1, that lies inside. The
    range is a single value for a segment that only crosses or touches the box.
    """
    for face in (box.low, box.high):
        ends = np.where(np.abs(ends - face) <= tolerance, face, ends)
    start = ends[:, 0]
    direction = ends[:, 1] - ends[:, 0]
    is_parallel = direction == 0

    def clipped(margin: float) -> tuple[Array, Array]:
        faces = np.stack([box.low - margin, box.high + margin])[:, None]
        enters, leaves = np.sort((faces - start) / np.where(is_parallel, 1, direction), axis=0)
        return enters.max(axis=1, where=~is_parallel, initial=0), leaves.min(axis=1, where=~is_parallel, initial=1)

    first, last = clipped(0)
    earliest, latest = clipped(tolerance)
    meets = (earliest <= latest) & ~(is_parallel & ((start < box.low) | (start > box.high))).any(axis=1)
    point = np.clip((first + last) / 2, earliest, latest)
    for end in (1, 0):
        point[box.meets(ends[:, end], ends[:, end], 0)] = end
    is_long = (last - first) * np.abs(direction).max(axis=1) > tolerance
    return meets, np.where(is_long[:, None], np.column_stack([first, last]), point.clip(0, 1)[:, None])
