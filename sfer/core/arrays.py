"""The array type and the few array idioms that every layer needs."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CACHED_FLOATS = 1 << 17
"""Arrays of so many numbers stay in a processor's cache from one operation to the next."""
_LAST_PLACES = 32
"""Units in the last place. A node made by refining is a sum of up to 27 terms."""


def tensor_points(axes: Sequence[Array]) -> Array:
    """Every combination of one value an axis, as [points, axes], with the last axis running fastest."""
    if not axes:
        return np.zeros((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(order)


def gauss_rule(order: int, dimension: int = 1, panels: int = 1) -> tuple[Array, Array]:
    """A composite Gauss rule on the unit cube: points [n, dimension] and weights [n] that sum to 1."""
    points, weights = _legendre(order)
    points = ((points + 1) / 2 + np.arange(panels)[:, None]).ravel() / panels
    weights = np.tile(weights / 2 / panels, panels)
    return tensor_points([points] * dimension), tensor_points([weights] * dimension).prod(axis=1)


def lagrange_basis(nodes: Array, at: Array) -> Array:
    """The Lagrange polynomials of `nodes` [n] evaluated at `at` [...], as [..., n]."""
    degree = len(nodes) - 1
    vander = np.polynomial.legendre.legvander
    return vander(2 * at - 1, degree) @ np.linalg.inv(vander(2 * nodes - 1, degree))


def scatter(index: Array, values: Array, size: int) -> Array:
    """Sum `values` [rows, n] into `size` bins by `index` [n], row by row."""
    rows = len(values)
    flat = index if rows == 1 else (index + size * np.arange(rows)[:, None]).ravel()
    return np.bincount(flat, values.ravel(), rows * size).reshape(rows, size).astype(float, copy=False)


def row_slices(count: int, width: int, budget: int = 1 << 20) -> Iterator[slice]:
    """Slices of `count` rows, few enough that a block of rows of `width` numbers stays within the budget."""
    step = max(1, budget // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def unique_within(values: Array, tolerance: float) -> tuple[Array, Array]:
    """The sorted distinct values, counting as one those within `tolerance`, and each value's index among them."""
    exact, index = np.unique(values, return_inverse=True)
    new = np.diff(exact, prepend=-np.inf) > tolerance
    return exact[new], (np.cumsum(new) - 1)[index].reshape(np.shape(values))


def rounding_error(values: Array) -> float:
    """How far a few operations in floating point may move numbers of this size."""
    return _LAST_PLACES * float(np.spacing(np.abs(values).max(initial=0.0)))


def distinct_points(points: Array) -> tuple[Array, Array]:
    """The first row of each set of rows that agree to rounding, in sorted order, and each row's set."""
    tolerance = 1e-11 * float(np.ptp(points, axis=0).max()) + rounding_error(points) if points.size else 0.0
    key = np.zeros(len(points), dtype=np.int64)
    for column in points.T:
        values, index = unique_within(column, tolerance)
        key = np.unique(key * len(values) + index, return_inverse=True)[1]
    return np.unique(key, return_index=True)[1], key


def pad_to_3d(points: Array) -> Array:
    """Points [n, dimension] padded with zeros to three coordinates."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def coordinate_text(value: float) -> str:
    """Six digits, or ten far from the origin, where six would not tell one node from the next."""
    return f"{value:.{6 if abs(value) < 1e4 else 10}g}"


def point_text(point: Array) -> str:
    """A position as users write it: "x = 2, y = 0.5"."""
    return ", ".join(f"{axis} = {coordinate_text(value)}" for axis, value in zip("xyz", point, strict=False))
