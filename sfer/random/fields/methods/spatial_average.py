"""The spatial averaging method (Vanmarcke and Grigoriu, 1983; Czmoch, section 3.1)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from sfer.core.arrays import Array, gauss_rule, unique_within
from sfer.core.errors import InputError
from sfer.linalg.memory import require_memory
from sfer.linalg.sparse import sparse_rows
from sfer.mesh.box_mesh import BoxMesh
from sfer.probability.marginal import Marginal
from sfer.probability.nataf import hermite_coefficients, physical_correlation, underlying_correlation
from sfer.random.fields.kernels import Kernel
from sfer.random.fields.methods.average_family import AverageFamily
from sfer.random.fields.methods.expansion import DiscretisationRequest, Expansion, interpolated_expansion

Correlation = Callable[[Sequence[Array]], Array]
_RIDGE_REACH = 6
"""Beyond so many correlation lengths ρ is too small for the width of the panels to matter."""


def expand(request: DiscretisationRequest) -> Expansion:
    definition = request.definition
    kernel = definition.kernel
    mesh = request.mesh
    group = request.group
    request.check_memory(mesh.size)
    cells = mesh.locate(request.sites.points)
    interpolation = sparse_rows(cells[:, None], np.ones(1), mesh.size)
    points, gather = _quadrature(mesh)
    if definition.is_gaussian:
        explained = group.explained({definition.name: points}).contract(gather.T)
        covariance = average_covariance(kernel, kernel, mesh) - explained @ explained.T
        return interpolated_expansion(request.modes(covariance), interpolation, points, gather)
    settings = definition.settings
    if settings.parents or settings.distribution == "discrete":
        raise InputError(
            "'average' cannot be used for a discrete field, or for one that is not Gaussian and has uncertain "
            "parameters; use 'eole', 'midpoint' or 'full'",
            *("fields", definition.name, "discretisation", "method"),
        )
    if definition.standard_marginal is None or group.correlations or group.measured_points:
        raise InputError(
            "'average' cannot be used for a field that is not Gaussian and also has measurements, a correlation "
            "with another field or a shape that varies with position; use 'eole', 'midpoint' or 'full'",
            *("fields", definition.name, "discretisation", "method"),
        )
    hermite = hermite_coefficients(definition.standard_marginal)
    physical = kernel if definition.is_corrected else lambda lags: physical_correlation(kernel(lags), hermite, hermite)
    covariance = average_covariance(physical, kernel, mesh)
    reduction = np.minimum(np.diag(covariance), 1)
    family = AverageFamily(definition.standard_marginal)
    cell_hermite = hermite_coefficients(Marginal(family, shape=(reduction,)))
    correlation = covariance / np.sqrt(np.outer(reduction, reduction))
    modes = request.modes(underlying_correlation(correlation, cell_hermite, cell_hermite))
    marginal = Marginal(family, *definition.marginal(request.sites.points).moments(), (reduction[cells],))
    return replace(interpolated_expansion(modes, interpolation, points, gather * reduction**-0.5), marginal=marginal)


def average_covariance(rho: Correlation, kernel: Kernel, mesh: BoxMesh) -> Array:
    """The covariance [cells, cells] of the averages, from Δ(L) = L²γ(L) at the distances between cell faces.

    This is Czmoch's equation 26 along each axis. Δ is integrated on panels that end at every such distance. `rho` has
    the shape of the `kernel`. If that is turned, each combination of the distances' signs has a Δ of its own.
    """
    axes = np.flatnonzero(mesh.box.has_extent).tolist()
    if not len(axes):
        return np.ones((1, 1))
    lags: dict[int, Array] = {}
    terms = []
    for axis in axes:
        line, ends = mesh.face_lines[axis]
        differences = np.subtract.outer(line, line)
        lags[axis], index = unique_within(np.abs(differences), 1e-3 * mesh.box.tolerance)
        index = index + len(lags[axis]) * (differences < 0) * kernel.is_turned
        terms.append([(index, ends[i], ends[j], -0.5 if i == j else 0.5) for i in (0, 1) for j in (0, 1)])
    directions = (1, -1) if kernel.is_turned else (1,)
    delta = np.empty([size for axis in axes for size in (len(directions), len(lags[axis]))])
    for signs in product(directions, repeat=len(axes)):
        orthant = tuple(position for sign in signs for position in (directions.index(sign), slice(None)))
        delta[orthant] = _variance_integrals(rho, kernel, lags, signs)
    delta = delta.reshape([len(directions) * len(lags[axis]) for axis in axes])
    total = np.zeros((mesh.size, mesh.size))
    for term in product(*terms):
        total += np.prod([sign for *_, sign in term]) * delta[tuple(index[np.ix_(a, b)] for index, a, b, _ in term)]
    volumes = mesh.extents[:, axes].prod(axis=1)
    return total / np.outer(volumes, volumes)


def _variance_integrals(rho: Correlation, kernel: Kernel, lags: Mapping[int, Array], signs: Sequence[int]) -> Array:
    """Δ on the grid of the `lags` of some axes, taken with one of the `signs` each."""
    points = [np.zeros(1)] * len(kernel.lengths)
    signed = list(points)
    panel_weights = {}
    abscissae, weights = gauss_rule(4 if len(lags) < 3 else 3)
    for axis, sign in zip(lags, signs, strict=True):
        breaks = _panels(lags[axis], kernel, axis, fine=len(lags) < 3)
        points[axis] = (breaks[:-1, None] + np.outer(np.diff(breaks), abscissae)).ravel()
        signed[axis] = sign * points[axis]
        panel_weights[axis] = np.outer(np.diff(breaks), weights).ravel()
    require_memory(6 * prod(map(len, points)), "averaging over these cells", "use fewer of them")
    delta = rho(np.meshgrid(*signed, indexing="ij", sparse=True))
    for axis in lags:
        weighted = np.moveaxis(delta, axis, -1) * panel_weights[axis]
        below = np.searchsorted(points[axis], lags[axis])
        mass, moment = (np.insert(np.cumsum(f, axis=-1), 0, 0, axis=-1) for f in (weighted, weighted * points[axis]))
        delta = np.moveaxis(2 * (lags[axis] * mass[..., below] - moment[..., below]), -1, axis)
    return delta.reshape([len(along) for along in lags.values()])


def _panels(lags: Array, kernel: Kernel, axis: int, fine: bool) -> Array:
    """Panel ends that crowd towards the kernel's peak, include its kink at one length, and widen as it dies away.

    A turned kernel has an oblique ridge, along which they stay narrow.
    """
    length = kernel.lengths[axis]
    near = 0.5 ** np.arange(1, 10 if fine else 5)
    far = 1.25 ** np.arange(1, 100)
    ridge_end = min(_RIDGE_REACH * kernel.spans[axis], lags[-1]) / length if kernel.is_turned else 0
    ridge = np.arange(1, ridge_end, 0.25 if fine else 0.5)
    breaks = length * np.concatenate([near, np.linspace(0, 1, 17 if fine else 5), ridge, far])
    return np.union1d(lags, breaks[breaks < lags[-1]])


def _quadrature(mesh: BoxMesh) -> tuple[Array, Array]:
    """Points in each cell and the sparse weights [points, cells] that average over them."""
    axes = np.flatnonzero(mesh.box.has_extent)
    abscissae, weights = gauss_rule(2, len(axes), max(1, int((4096 / mesh.size) ** (1 / max(len(axes), 1)) / 2)))
    points = np.repeat(mesh.low[:, None], len(weights), axis=1)
    points[..., axes] += mesh.extents[:, None, axes] * abscissae
    owner = np.repeat(np.arange(mesh.size), len(weights))[:, None]
    return points.reshape(len(owner), -1), sparse_rows(owner, np.tile(weights, mesh.size)[:, None], mesh.size)
