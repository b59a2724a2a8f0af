"""A Gaussian vector as a linear map v = B u of independent standard normal variables."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array


@dataclass(frozen=True)
class GaussianMap:
    """`expand` is v = B u for rows [k, size]; `contract` is Bᵀ, which turns ∂g/∂v into ∂g/∂u."""

    size: int
    expand: Callable[[Array], Array]
    contract: Callable[[Array], Array]

    @staticmethod
    def of_matrix(basis: Array) -> "GaussianMap":
        return GaussianMap(basis.shape[1], lambda u: (basis @ u.T).T, lambda s: s @ basis)

    @property
    def dimension(self) -> int:
        return self.size

    def dual(self, u: Array) -> Array:
        """The vector whose dot product with another is their inner product in standard normal space."""
        return u

    def direction(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal(self.size)


class ImplicitGaussianMap(GaussianMap):
    """A map of which only the covariance C = B Bᵀ is known.

    Every vector that a search meets is u = Bᵀw for some w, so it is stored as the pair (w, v = C w). Sums and
    multiples of pairs are pairs, and the inner product of two is w₁·v₂.
    """

    def __init__(self, count: int, product: Callable[[Array], Array]) -> None:
        super().__init__(2 * count, lambda u: u[:, count:], lambda s: np.hstack([s, product(s)]))

    @property
    def dimension(self) -> int:
        return self.size // 2

    def dual(self, u: Array) -> Array:
        return np.concatenate([u[..., self.dimension :], u[..., : self.dimension]], axis=-1) / 2

    def direction(self, rng: np.random.Generator) -> Array:
        return self.contract(rng.standard_normal((1, self.dimension)))[0] / np.sqrt(self.dimension)


def square_root(covariance: Array) -> Array:
    """B [n, rank] with B Bᵀ the covariance, less any negative eigenvalues."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(values > 1e-13 * values[-1])[::-1]
    return vectors[:, kept] * np.sqrt(values[kept])
