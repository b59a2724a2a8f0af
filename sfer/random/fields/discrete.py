"""A group of fields discretised at the sites of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from sfer.core.arrays import Array
from sfer.core.errors import TooLargeError
from sfer.mesh.sites import Sites
from sfer.probability.gaussian_map import GaussianMap, ImplicitGaussianMap
from sfer.probability.marginal import Marginal
from sfer.random.fields.covariance.products import TensorGrid
from sfer.random.fields.group import FieldGroup
from sfer.random.fields.methods import eole
from sfer.random.fields.methods.expansion import DiscretisationRequest, Expansion
from sfer.random.fields.methods.registry import DISCRETISATIONS
from sfer.random.fields.resolution import FieldResolution
from sfer.random.fields.square_root import covariance_root

MAX_MIXED_POINTS = 2500
"""A `full` field beside a discretised one takes a dense eigenproblem of its sites, which limits their number."""


@dataclass(frozen=True, eq=False)
class DiscreteField:
    """A discretised field, marginal(gaussian_mean + v) at the sites, with moments conditional on the readings."""

    request: DiscretisationRequest
    resolution: FieldResolution
    expansion: Expansion | None
    gaussian_mean: Array
    gaussian_variance: Array
    marginal: Marginal

    @property
    def points(self) -> Array:
        return self.request.sites.points

    @property
    def terms(self) -> int:
        return len(self.expansion.variances) if self.expansion else len(self.points)

    @property
    def node_count(self) -> int:
        return len(self.resolution.mesh.nodes) if DISCRETISATIONS[self.resolution.method].axes else len(self.points)

    @property
    def is_truncated(self) -> bool:
        return self.expansion is not None and self.terms < self.expansion.available

    @property
    def memory_size(self) -> float:
        """About how many floats it holds. A `full` field holds most where its sites lie on no tensor grid."""
        if self.expansion:
            return 2.0 * (self.expansion.basis.size + self.expansion.modes.size)
        return len(self.points) * (60 if TensorGrid.of(self.points).is_compact else 300 * self.points.shape[1])

    def mean(self) -> Array:
        if self.request.group.measured_points:
            return self.marginal.conditional_mean(self.gaussian_mean, np.sqrt(self.gaussian_variance))
        return np.broadcast_to(self.marginal.typical(), len(self.points))

    def error_variance(self) -> Array:
        """Var(v − discretised v) at the sites (Manjuprasad and Manohar, equation 2b, for any method)."""
        if (expansion := self.expansion) is None:
            return np.zeros(len(self.points))
        basis = expansion.basis
        shared = basis if expansion.is_projection else self.request.site_covariance(expansion.points, expansion.weights)
        return np.maximum(self.gaussian_variance + np.einsum("ij,ij->i", basis, basis - 2 * shared), 0)

    def residual_product(self, s: Array) -> Array:
        """(C − B Bᵀ) s for rows s [k, sites]: the part of the covariance that the discretisation misses."""
        if self.expansion is None:
            return np.zeros_like(s)
        points = {self.request.name: self.points}
        return self.request.group.product(points, points, len(s))(s) - s @ self.expansion.basis @ self.expansion.basis.T


def discretise(
    group: FieldGroup,
    resolutions: Mapping[str, FieldResolution],
    sites: Mapping[str, Sites],
    for_sampling: bool = False,
    root: GaussianMap | None = None,
) -> tuple[dict[str, DiscreteField], GaussianMap]:
    """Each discretised field, and the map to the underlying Gaussians of all of them, one after the other.

    A group in `full` takes the given `root` for that map.
    """
    has_expansion = any(DISCRETISATIONS[resolutions[name].method].expand for name in group.definitions)
    fields = {name: _field(group, name, resolutions[name], sites[name], has_expansion) for name in group.definitions}
    if has_expansion:
        expansions = {name: field.expansion for name, field in fields.items() if field.expansion}
        return fields, GaussianMap.of_matrix(_joint_basis(group, expansions))
    points = {name: field.points for name, field in fields.items()}
    if root or for_sampling:
        return fields, root or covariance_root(group, points)
    return fields, ImplicitGaussianMap(sum(map(len, points.values())), group.product(points, points))


def _field(
    group: FieldGroup, name: str, resolution: FieldResolution, sites: Sites, has_expansion: bool
) -> DiscreteField:
    method = DISCRETISATIONS[resolution.method]
    definition = group.definitions[name]
    if method.needs_definite_kernel and name in group.kernel_errors:
        raise group.kernel_errors[name]
    request = DiscretisationRequest(group, definition, resolution.mesh, resolution.terms, sites)
    expansion = method.expand(request) if method.expand else _full_expansion(request) if has_expansion else None
    marginal = (expansion.marginal if expansion else None) or definition.marginal(sites.points)
    return DiscreteField(request, resolution, expansion, *group.moments({name: sites.points}), marginal)


def _full_expansion(request: DiscretisationRequest) -> Expansion:
    """Beside a discretised field, a `full` one needs variables too: those of EOLE with a node at each site."""
    if len(request.sites) > MAX_MIXED_POINTS:
        raise TooLargeError(
            f"a 'full' field of more than {MAX_MIXED_POINTS} points can be correlated only with other 'full' fields",
            "correlations",
            request.group.correlations[0][0],
        )
    return eole.expand(replace(request, mesh=replace(request.mesh, nodes=request.sites.points)))


def _joint_basis(group: FieldGroup, expansions: Mapping[str, Expansion]) -> Array:
    """Each field keeps its own expansion; the covariance between their variables follows from the true fields'."""
    parts = list(expansions.items())
    if len(parts) == 1:
        return parts[0][1].basis
    starts = np.cumsum([0, *(len(part.variances) for _, part in parts)])
    correlation = np.eye(starts[-1])
    for row, (a, first) in enumerate(parts):
        for column, (b, second) in enumerate(parts[:row]):
            product = group.product({b: second.points}, {a: first.points}, len(first.variances))
            block = product(first.weights.T) @ second.weights
            correlation[starts[row] : starts[row + 1], starts[column] : starts[column + 1]] = block
    # Scaled by their variances, the terms that hardly matter cannot disturb the others with their rounding errors.
    scales = np.concatenate([np.sqrt(part.variances / part.variances[0]) for _, part in parts])
    values, vectors = np.linalg.eigh(correlation * np.outer(scales, scales))
    mixing = vectors * np.sqrt(np.maximum(values, 0)) / scales[:, None]
    return block_diag(*(part.basis for _, part in parts)) @ mixing[:, ::-1]
