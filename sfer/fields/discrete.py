"""A group of fields discretised at the sites of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from sfer.arrays import Array
from sfer.errors import TooLargeError
from sfer.fields.group import Group
from sfer.fields.methods import METHODS, eole
from sfer.fields.methods.expansion import Expansion, Request
from sfer.fields.products import Axes
from sfer.fields.resolution import Resolution
from sfer.fields.roots import root
from sfer.mesh.sites import Sites
from sfer.probability.blocks import Block, ImplicitBlock
from sfer.probability.marginal import Marginal

MOST_MIXED = 2500


@dataclass(frozen=True, eq=False)
class DiscreteField:
    """The field is marginal(centre + v) at the sites; `centre` and `variance` are the image's, given the readings."""

    request: Request
    resolution: Resolution
    expansion: Expansion | None
    centre: Array
    variance: Array
    marginal: Marginal

    @property
    def points(self) -> Array:
        return self.request.sites.points

    @property
    def terms(self) -> int:
        return len(self.expansion.variances) if self.expansion else len(self.points)

    @property
    def nodes(self) -> int:
        return len(self.resolution.mesh.nodes) if METHODS[self.resolution.method].axes else len(self.points)

    @property
    def is_truncated(self) -> bool:
        return self.expansion is not None and self.terms < self.expansion.available

    @property
    def numbers(self) -> float:
        """About how many it holds. In full, that is most where no lattice holds the sites."""
        if self.expansion:
            return 2.0 * (self.expansion.basis.size + self.expansion.modes.size)
        return len(self.points) * (60 if Axes.of(self.points).is_tight else 300 * self.points.shape[1])

    def mean(self) -> Array:
        if self.request.group.measured:
            return self.marginal.mean_given(self.centre, np.sqrt(self.variance))
        return np.broadcast_to(self.marginal.moments()[0], len(self.points))

    def error_variance(self) -> Array:
        """Var(v − discretised v) at the sites (Manjuprasad and Manohar, equation 2b, for any method)."""
        if (expansion := self.expansion) is None:
            return np.zeros(len(self.points))
        basis = expansion.basis
        shared = basis if expansion.is_projection else self.request.at_sites(expansion.points, expansion.weights)
        return np.maximum(self.variance + np.einsum("ij,ij->i", basis, basis - 2 * shared), 0)

    def dropped(self, s: Array) -> Array:
        """(C − B Bᵀ) s for rows s [k, sites]: the part of the covariance that the discretisation misses."""
        if self.expansion is None:
            return np.zeros_like(s)
        points = {self.request.law.name: self.points}
        return self.request.group.product(points, points, len(s))(s) - s @ self.expansion.basis @ self.expansion.basis.T


def discretise(
    group: Group, resolutions: Mapping[str, Resolution], sites: Mapping[str, Sites], for_sampling: bool = False
) -> tuple[dict[str, DiscreteField], Block]:
    """Each field, and the block that gives the images of all of them, one after the other."""
    mixed = any(METHODS[resolutions[name].method].expand for name in group.laws)
    fields = {name: _field(group, name, resolutions[name], sites[name], mixed) for name in group.laws}
    if mixed:
        return fields, Block.of_matrix(
            _joint_basis(group, {name: own.expansion for name, own in fields.items() if own.expansion})
        )
    points = {name: field.points for name, field in fields.items()}
    if for_sampling:
        return fields, root(group, points)
    return fields, ImplicitBlock(sum(map(len, points.values())), group.product(points, points))


def _field(group: Group, name: str, resolution: Resolution, sites: Sites, mixed: bool) -> DiscreteField:
    method, law = METHODS[resolution.method], group.laws[name]
    if method.needs_proper_kernel and name in group.improper:
        raise group.improper[name]
    request = Request(group, law, resolution.mesh, resolution.terms, sites)
    expansion = method.expand(request) if method.expand else _complete(request) if mixed else None
    marginal = (expansion.marginal if expansion else None) or law.marginal(sites.points)
    return DiscreteField(request, resolution, expansion, *group.moments({name: sites.points}), marginal)


def _complete(request: Request) -> Expansion:
    """Beside a discretised field, a `full` one needs variables too: those of EOLE with a node at each site."""
    if len(request.sites) > MOST_MIXED:
        raise TooLargeError(
            f"a 'full' field of more than {MOST_MIXED} points can be correlated only with other 'full' fields",
            *("correlations", request.group.links[0][0]),
        )
    return eole.expand(replace(request, mesh=replace(request.mesh, nodes=request.sites.points)))


def _joint_basis(group: Group, expansions: Mapping[str, Expansion]) -> Array:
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
    spread = np.concatenate([np.sqrt(part.variances / part.variances[0]) for _, part in parts])
    values, vectors = np.linalg.eigh(correlation * np.outer(spread, spread))
    mixing = vectors * np.sqrt(np.maximum(values, 0)) / spread[:, None]
    return block_diag(*(part.basis for _, part in parts)) @ mixing[:, ::-1]
