"""The interface of a discretisation method: its request, the series expansion it returns, and shared eigenproblems."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, within
from sfer.linalg.memory import require_memory
from sfer.mesh.box_mesh import BoxMesh
from sfer.mesh.sites import Sites
from sfer.probability.marginal import Marginal
from sfer.random.fields.covariance.products import Product
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.group import FieldGroup
from sfer.random.fields.kriging.few import NOISE_MARGIN
from sfer.random.fields.methods.modes import CovarianceModes, cholesky_modes, leading_eigenpairs, lowest_eigenvalue

_MAX_DENSE_SIZE = 1000
"""Up to this many values, the whole eigenproblem is solved."""


@dataclass(frozen=True)
class DiscretisationRequest:
    """The request to discretise one field of a group at these sites, keeping at most `terms` variables."""

    group: FieldGroup
    definition: FieldDefinition
    mesh: BoxMesh
    terms: int | None
    sites: Sites

    @property
    def name(self) -> str:
        return self.definition.name

    def covariance(self, points: Array) -> Array:
        self.check_memory(len(points))
        return self.group.covariance({self.name: points})

    def site_covariance(self, points: Array, weights: Array) -> Array:
        """The covariance [sites, r] of the field with r weighted sums of its values at `points`."""
        return self.group.product({self.name: self.sites.points}, {self.name: points}, weights.shape[1])(weights.T).T

    def check_memory(self, count: int, square: bool = True) -> None:
        """Raises unless `count` values fit in memory, with their `square` covariance matrix or without it."""
        matrices = 5.0 * count**2 if square else 0
        with within("fields", self.name, "discretisation"):
            require_memory(
                matrices + 3.0 * min(count, self.terms or count) * (len(self.sites) + count),
                f"a field of {count} values read at {len(self.sites)} points",
                "use fewer divisions or terms, or the method 'full', which needs no matrix",
            )

    def product(self, points: Array, terms: int) -> Product:
        """The product with the covariance at these points, set up for finding so many of its eigenvectors."""
        self.check_memory(len(points), square=False)
        return self.group.product({self.name: points}, {self.name: points}, 3 * terms + 50)

    def modes_at(self, points: Array) -> CovarianceModes:
        """The modes of the values at these points. A few of many need no matrix, if the next is clear of the noise."""
        size = len(points)
        terms = self.terms or size
        if size > _MAX_DENSE_SIZE and 8 * terms < size and self.name not in self.group.kernel_errors:
            product = self.product(points, terms)
            values, vectors = leading_eigenpairs(product, size, terms + 1)
            may_be_indefinite = self.definition.is_corrected and self.definition.kernel.is_smooth
            noise = -NOISE_MARGIN * lowest_eigenvalue(product, size, values[0]) if may_be_indefinite else 0
            if values[-1] > max(1e-9 * values[0], noise, 1e-9, self.group.resolved_variance):
                return CovarianceModes.of_eigenpairs(values[:-1], vectors[:, :-1], size)
        return self.modes(self.covariance(points))

    def modes(self, covariance: Array) -> CovarianceModes:
        """The modes of the largest eigenvalues, without those that are lost in rounding."""
        if _MAX_DENSE_SIZE < len(covariance) <= (self.terms or np.inf) and (whole := cholesky_modes(covariance)):
            return whole
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -1e-6 * values[-1] and self.name in self.group.kernel_errors:
            raise self.group.kernel_errors[self.name]
        floor = max(1e-12 * values[-1], -NOISE_MARGIN * values[0], 1e-12, self.group.resolved_variance)
        available = int(np.sum(values > floor))
        if not available:
            raise InputError("exact readings fix the field at all of its nodes; add nodes", "fields", self.name)
        kept = min(available, self.terms or available)
        return CovarianceModes.of_eigenpairs(values[::-1][:kept], vectors[:, ::-1][:, :kept], available)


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


def interpolated_expansion(modes: CovarianceModes, interpolation: Any, points: Array, gather: Any = None) -> Expansion:
    """The expansion of a method that keeps some values with these modes, and interpolates the sites from them."""
    return Expansion(interpolation @ modes.loadings, modes.variances, modes.available, points, modes.weights, gather)


def projected_expansion(request: DiscretisationRequest, modes: CovarianceModes, points: Array) -> Expansion:
    """The best linear estimate at the sites from these modes of the values at `points`."""
    basis = request.site_covariance(points, modes.weights)
    return Expansion(basis, modes.variances, modes.available, points, modes.weights, is_projection=True)
