"""What every discretisation is given and returns, and the eigenproblem that they share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError, within
from sfer.fields.group import Group
from sfer.fields.law import Law
from sfer.fields.modes import Modes, by_cholesky, leading, lowest
from sfer.fields.products import Product
from sfer.linalg.memory import require
from sfer.mesh.boxes import BoxMesh
from sfer.mesh.sites import Sites
from sfer.probability.marginal import Marginal

LARGE = 1000
"""Up to this many values, the whole eigenproblem is solved."""


@dataclass(frozen=True)
class Request:
    """Discretise one field of a group at these sites, keeping at most `terms` variables."""

    group: Group
    law: Law
    mesh: BoxMesh
    terms: int | None
    sites: Sites

    def covariance(self, points: Array) -> Array:
        self.make_room(len(points))
        return self.group.covariance({self.law.name: points})

    def at_sites(self, points: Array, weights: Array) -> Array:
        """The covariance [sites, r] of the field with r weighted sums of its values at `points`."""
        name = self.law.name
        return self.group.product({name: self.sites.points}, {name: points}, weights.shape[1])(weights.T).T

    def make_room(self, count: int, square: bool = True) -> None:
        with within("fields", self.law.name, "discretisation"):
            require(
                5.0 * square * count**2 + 3.0 * min(count, self.terms or count) * (len(self.sites) + count),
                f"a field of {count} values read at {len(self.sites)} points",
                "use fewer divisions or terms, or the method 'full', which needs no matrix",
            )

    def product(self, points: Array, terms: int) -> Product:
        """With the covariance at these points, to find so many of its eigenvectors."""
        self.make_room(len(points), square=False)
        return self.group.product({self.law.name: points}, {self.law.name: points}, 3 * terms + 50)

    def modes_at(self, points: Array) -> Modes:
        """A few terms of many points need no matrix, as long as the next one is clear of the noise."""
        size, terms = len(points), self.terms or len(points)
        if size > LARGE and 8 * terms < size and self.law.name not in self.group.improper:
            product = self.product(points, terms)
            values, vectors = leading(product, size, terms + 1)
            noise = -3 * lowest(product, size, values[0]) if self.law.is_corrected and self.law.kernel.is_smooth else 0
            if values[-1] > max(1e-9 * values[0], noise, 1e-9):
                return Modes.of_eigenpairs(values[:-1], vectors[:, :-1], size)
        return self.modes(self.covariance(points))

    def modes(self, covariance: Array) -> Modes:
        """Those of the largest eigenvalues, of which some may be lost to rounding."""
        if LARGE < len(covariance) <= (self.terms or np.inf) and (whole := by_cholesky(covariance)):
            return whole
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -1e-6 * values[-1] and self.law.name in self.group.improper:
            raise self.group.improper[self.law.name]
        available = int(np.sum(values > max(1e-12 * values[-1], -3 * values[0], 1e-12)))
        if not available:
            raise InputError("exact readings fix the field at all of its nodes; add nodes", "fields", self.law.name)
        kept = min(available, self.terms or available)
        return Modes.of_eigenpairs(values[::-1][:kept], vectors[:, ::-1][:, :kept], available)


@dataclass(frozen=True, eq=False)
class Expansion:
    """v = basis·ξ at the sites, with standard normal ξ = modesᵀ·gatherᵀ·v(points) of the true field.

    `variances` are the eigenvalues behind ξ, and `available` is how many terms the mesh could give.
    `marginal`, if any, takes the place of the field's own at the sites.
    """

    basis: Array
    variances: Array
    available: float
    points: Array
    modes: Array
    gather: Any = None
    marginal: Marginal | None = None
    is_projection: bool = False

    @property
    def weights(self) -> Array:
        return self.modes if self.gather is None else self.gather @ self.modes


def of_values(modes: Modes, reader: Any, points: Array, gather: Any = None) -> Expansion:
    """The expansion of a method that keeps some values with these modes, and reads the sites from them."""
    return Expansion(reader @ modes.loadings, modes.variances, modes.available, points, modes.weights, gather)


def projected(request: Request, modes: Modes, points: Array) -> Expansion:
    """The best linear estimate at the sites from these modes of the values at `points`."""
    basis = request.at_sites(points, modes.weights)
    return Expansion(basis, modes.variances, modes.available, points, modes.weights, is_projection=True)
