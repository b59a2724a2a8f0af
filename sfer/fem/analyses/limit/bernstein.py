"""Bernstein polynomials on a triangle and on its sides.

They are not negative and add up to 1, so a field lies in a convex set wherever all its coefficients do. That is what
makes the bounds hold at every point of an element. Side s of a triangle runs from its corner s to the next.
"""

from functools import cache
from math import factorial, prod

import numpy as np

from sfer.core.arrays import Array

_CORNERS = np.eye(3, dtype=int)


@cache
def exponents(degree: int, corners: int = 3) -> Array:
    """The powers [polynomials, corners] of the barycentric coordinates. On a side they run from its start."""
    if corners == 2:
        return np.array([(degree - k, k) for k in range(degree + 1)])
    return np.array([(degree - j - k, j, k) for k in range(degree + 1) for j in range(degree + 1 - k)])


def _position(powers: Array, degree: int) -> Array:
    return (powers[..., None, :] == exponents(degree, powers.shape[-1])).all(axis=-1).argmax(axis=-1)


@cache
def derivatives(degree: int) -> Array:
    """[3, lower, coefficients]: the coefficients of the derivative by each barycentric coordinate."""
    raised = _position(exponents(degree - 1) + _CORNERS[:, None], degree)
    return degree * np.eye(len(exponents(degree)))[raised]


@cache
def sides(degree: int) -> Array:
    """[3, degree + 1]: the coefficients that lie on each side."""
    ends = np.stack([_CORNERS, np.roll(_CORNERS, -1, axis=0)], axis=1)
    return _position(exponents(degree, 2) @ ends, degree)


def _multinomial(powers: Array) -> float:
    return factorial(powers.sum()) / prod(map(factorial, powers))


@cache
def weighted_means(weight_degree: int, degree: int, corners: int = 3) -> Array:
    """[weights, coefficients]: the mean of a field of this `degree` under each polynomial of the other as weight."""
    weights = exponents(weight_degree, corners)
    products = [
        [_multinomial(a) * _multinomial(b) / _multinomial(a + b) for b in exponents(degree, corners)] for a in weights
    ]
    return np.array(products) * len(weights) / len(exponents(weight_degree + degree, corners))


def control_points(degree: int, corners: int = 3) -> Array:
    """[coefficients, corners]: their barycentric coordinates. It also turns a linear field into one of this degree."""
    return exponents(degree, corners) / degree
