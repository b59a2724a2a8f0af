"""Cubic polynomials on the unit interval, in bulk. Their coefficients run along the first axis, lowest power first.

A cubic lies within the hull of its Bézier control points (Farin, Curves and Surfaces for CAGD, 2002).
"""

import numpy as np

from sfer.core.arrays import Array

TO_CONTROL_POINTS = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) / 3


def evaluate(cubics: Array, at: Array) -> Array:
    return cubics[0] + at * (cubics[1] + at * (cubics[2] + at * cubics[3]))


def restrict(cubics: Array, start: Array | float, width: Array | float) -> Array:
    """The cubics from `start` to `start + width`, on the unit interval again. A negative width reverses them."""
    highest = start * cubics[3]
    quadratic = cubics[2] + highest
    linear = cubics[1] + start * quadratic
    quadratic += highest
    result = np.empty((len(cubics), *linear.shape))
    result[0] = cubics[0] + start * linear
    result[1] = (linear + start * quadratic) * width
    result[2] = (quadratic + highest) * (width * width)
    result[3] = cubics[3] * (width * width * width)
    return result


def hull(cubics: Array) -> tuple[Array, Array]:
    """A lower and an upper bound of each cubic."""
    points = (TO_CONTROL_POINTS @ cubics.reshape(len(cubics), -1)).reshape(cubics.shape)
    return points.min(axis=0), points.max(axis=0)


def minimise(cubics: Array) -> tuple[Array, Array]:
    """The least value of each cubic, and where it is: at an end, or at the root of the derivative that is a minimum."""
    root = np.sqrt(cubics[2] ** 2 - 3 * cubics[3] * cubics[1])
    # Each of these two forms of the root is free of cancellation where it is used.
    inner = np.where(cubics[2] > 0, -cubics[1] / (cubics[2] + root), (root - cubics[2]) / (3 * cubics[3]))
    inner = np.where((inner > 0) & (inner < 1), inner, 0.0)
    at_inner = evaluate(cubics, inner)
    at_end = cubics.sum(axis=0)
    least = np.minimum(np.minimum(cubics[0], at_inner), at_end)
    return least, np.where(least == at_inner, inner, least == at_end)
