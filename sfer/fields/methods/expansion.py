"""What every discretisation is given and returns, and the eigenproblem that they share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError, within
from sfer.fields.group import Group
from sfer.fields.law import Law
from sfer.linalg.memory import require
from sfer.mesh.boxes import BoxMesh
from sfer.mesh.sites import Sites
from sfer.probability.marginal import Marginal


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

    def modes(self, covariance: Array) -> tuple[Array, Array, int]:
        """The largest eigenvalues and their vectors, and how many there are that rounding has not swamped."""
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -1e-6 * values[-1] and self.law.name in self.group.improper:
            raise self.group.improper[self.law.name]
        available = int(np.sum(values > max(1e-12 * values[-1], -3 * values[0], 1e-12)))
        if not available:
            raise InputError("exact readings fix the field at all of its nodes; add nodes", "fields", self.law.name)
        kept = min(available, self.terms or available)
        return values[::-1][:kept], vectors[:, ::-1][:, :kept], available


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


def of_values(request: Request, covariance: Array, reader: Any, points: Array, gather: Any = None) -> Expansion:
    """The expansion of a method that keeps some values of this covariance, and reads the sites from them."""
    variances, vectors, available = request.modes(covariance)
    spread = np.sqrt(variances)
    return Expansion(reader @ (vectors * spread), variances, available, points, vectors / spread, gather)
