"""Finite rotations as rotation vectors ψ: the exponential map, its inverse, and their derivatives.

The formulas are those of Rodrigues, as in Crisfield, Non-linear Finite Element Analysis of Solids and Structures,
volume 2, chapter 16. Each function of the angle θ is a power series in θ², which is smooth at 0.
All of it can be taped.
"""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.polynomial.polynomial import polyder

from sfer.autodiff import Tensor, cross, join_last, primitive, split_last, value_of
from sfer.core.arrays import Array

IDENTITY = np.eye(3)
_CROSS_PRODUCTS = np.cross(IDENTITY[:, None], IDENTITY).swapaxes(1, 2).reshape(3, 9)
_TERMS = np.arange(22)
"""Enough to be accurate to rounding up to a whole turn, and for the logarithm up to an eighth of one."""
_RODRIGUES = np.array([[(-1.0) ** k / factorial(2 * k + first) for first in (1, 2, 3)] for k in _TERMS.tolist()])
"""sin θ / θ, (1 − cos θ) / θ² and (θ − sin θ) / θ³."""
_RODRIGUES_RATES = polyder(_RODRIGUES[:, 1:])
_ARCTANGENT = ((-1.0) ** _TERMS / (2 * _TERMS + 1))[:, None]


def _series(coefficients: Array, x: Tensor) -> Tensor:
    """Return the polynomials with these coefficients [terms, k] at x […], as […, k]."""
    powers = np.repeat(value_of(x)[..., None], len(coefficients), axis=-1)
    powers[..., 0] = 1
    powers = powers.cumprod(axis=-1)
    return primitive(powers @ coefficients, (x, lambda g: (g * (powers[..., :-1] @ polyder(coefficients))).sum(-1)))


def cross_matrix(vectors: Tensor) -> Tensor:
    """Return the matrices […, 3, 3] that take the cross product with these vectors from the left."""
    return split_last(vectors @ _CROSS_PRODUCTS, 3, 3)


def outer(first: Tensor, second: Tensor) -> Tensor:
    return first[..., :, None] * second[..., None, :]


def trace(matrices: Tensor) -> Tensor:
    return join_last(matrices)[..., ::4].sum(-1)


def inverse(matrices: Tensor) -> Tensor:
    """Return the inverses of matrices […, 3, 3], by their cofactors."""
    cofactors = cross(matrices[..., [1, 2, 0], :], matrices[..., [2, 0, 1], :])
    determinant = (matrices[..., 0, :] * cofactors[..., 0, :]).sum(-1)
    return cofactors.swapaxes(-1, -2) / determinant[..., None, None]


@dataclass(frozen=True)
class Rotations:
    """Rotations about the `vectors` […, 3], by their lengths.

    A matrix R is kept as R − I, so that a small rotation loses no digits. Its spin s is defined by δR = s × R.
    """

    vectors: Tensor

    @classmethod
    def of_change(cls, change: Tensor) -> "Rotations":
        """Return the rotations whose matrices are I + `change`, through their Gibbs vectors tan(θ/2) ψ/θ."""
        gibbs = (join_last(change) @ _CROSS_PRODUCTS.T) / (4 + trace(change))[..., None]
        return cls(2 * gibbs * _series(_ARCTANGENT, (gibbs * gibbs).sum(-1)))

    @cached_property
    def _square(self) -> Tensor:
        return (self.vectors * self.vectors).sum(-1)

    @cached_property
    def _factors(self) -> Tensor:
        return _series(_RODRIGUES, self._square)

    @cached_property
    def _cross_matrices(self) -> tuple[Tensor, Tensor]:
        once = cross_matrix(self.vectors)
        return once, once @ once

    def _combination(self, first: int) -> Tensor:
        once, twice = self._cross_matrices
        return self._factors[..., first, None, None] * once + self._factors[..., first + 1, None, None] * twice

    @cached_property
    def change(self) -> Tensor:
        """R − I."""
        return self._combination(0)

    @cached_property
    def spin_map(self) -> Tensor:
        """T, with s = T δψ."""
        return IDENTITY + self._combination(1)

    def spin_curvature(self, moments: Tensor) -> Tensor:
        """Return a matrix S, which is not symmetric, such that δψᵀ S δψ = m · (δT δψ) for the `moments` m […, 3]."""
        rates = 2 * _series(_RODRIGUES_RATES, self._square)
        last = self._factors[..., 2:]
        across = cross(moments, self.vectors)
        row = rates[..., :1] * across + rates[..., 1:] * cross(across, self.vectors) - last * moments
        return outer(self.vectors, row) + (last * moments * self.vectors).sum(-1)[..., None, None] * IDENTITY
