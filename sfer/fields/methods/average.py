"""Spatial averages over the cells (Vanmarcke; Czmoch, section 3.1)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sfer.arrays import Array, distinct, gauss
from sfer.errors import InputError
from sfer.fields.methods.expansion import Expansion, Request, of_values
from sfer.fields.methods.mixed import MixedFamily
from sfer.linalg.memory import require
from sfer.linalg.sparse import sparse_rows
from sfer.mesh.boxes import BoxMesh
from sfer.probability import nataf
from sfer.probability.marginal import Marginal


def expand(request: Request) -> Expansion:
    law, mesh, group = request.law, request.mesh, request.group
    request.make_room(mesh.size)
    cells = mesh.locate(request.sites.points)
    reader = sparse_rows(cells[:, None], np.ones(1), mesh.size)
    points, gather = _quadrature(mesh)
    if law.is_gaussian:
        explained = gather.T @ group.explained({law.name: points})
        covariance = averaged(law.kernel, law.kernel.lengths, mesh) - explained @ explained.T
        return of_values(request.modes(covariance), reader, points, gather)
    if law.shape is None or group.links or group.measured:
        raise InputError(
            "'average' cannot be used for a field that is not Gaussian and also has measurements, a correlation "
            "with another field or a shape that varies with position; use 'eole', 'midpoint' or 'full'",
            *("fields", law.name, "discretisation", "method"),
        )
    own = nataf.coefficients(law.shape)
    physical = law.kernel if law.is_corrected else lambda lags: nataf.physical(law.kernel(lags), own, own)
    covariance = averaged(physical, law.kernel.lengths, mesh)
    reduction = np.minimum(np.diag(covariance), 1)
    family = MixedFamily(law.shape)
    shapes = nataf.coefficients(Marginal(family, shape=(reduction,)))
    images = nataf.underlying(covariance / np.sqrt(np.outer(reduction, reduction)), shapes, shapes)
    marginal = Marginal(family, *law.marginal(request.sites.points).moments(), (reduction[cells],))
    return replace(of_values(request.modes(images), reader, points, gather * reduction**-0.5), marginal=marginal)


def averaged(kernel: Callable[[Sequence[Array]], Array], lengths: Array, mesh: BoxMesh) -> Array:
    """The covariance [cells, cells] of the averages, from Δ(L) = L²γ(L) at the distances between cell faces.

    This is Czmoch's equation 26 along each axis. Δ is integrated on panels that end at every such distance.
    """
    axes = np.flatnonzero(mesh.box.spans)
    if not len(axes):
        return np.ones((1, 1))
    lags, terms, points = {}, [], [np.zeros(1)] * len(lengths)
    for axis in axes:
        line, ends = mesh.edges[axis]
        lags[axis], index = distinct(np.abs(np.subtract.outer(line, line)), 1e-3 * mesh.box.tolerance)
        terms.append([(index, ends[i], ends[j], -0.5 if i == j else 0.5) for i in (0, 1) for j in (0, 1)])
    panels = {axis: _panels(lags[axis], lengths[axis], fine=len(axes) < 3) for axis in axes}
    shares, weights = gauss(4 if len(axes) < 3 else 3)
    for axis, breaks in panels.items():
        points[axis] = (breaks[:-1, None] + np.diff(breaks)[:, None] * shares.T).ravel()
    require(6 * np.prod([float(len(line)) for line in points]), "averaging over these cells", "use fewer of them")
    delta = kernel(np.meshgrid(*points, indexing="ij", sparse=True))
    for axis, breaks in panels.items():
        weighted = np.moveaxis(delta, axis, -1) * np.outer(np.diff(breaks), weights).ravel()
        below = np.searchsorted(points[axis], lags[axis])
        mass, moment = (np.insert(np.cumsum(f, axis=-1), 0, 0, axis=-1) for f in (weighted, weighted * points[axis]))
        delta = np.moveaxis(2 * (lags[axis] * mass[..., below] - moment[..., below]), -1, axis)
    delta = delta.reshape([len(lags[axis]) for axis in axes])
    total = np.zeros((mesh.size, mesh.size))
    for term in product(*terms):
        total += np.prod([sign for *_, sign in term]) * delta[tuple(index[np.ix_(a, b)] for index, a, b, _ in term)]
    volumes = mesh.extents[:, axes].prod(axis=1)
    return total / np.outer(volumes, volumes)


def _panels(lags: Array, length: float, fine: bool) -> Array:
    """Panel ends that crowd towards the kernel's peak, include its kink at one length, and widen as it dies away."""
    near, far = 0.5 ** np.arange(1, 10 if fine else 5), 1.25 ** np.arange(1, 100)
    breaks = length * np.concatenate([near, np.linspace(0, 1, 17 if fine else 5), far])
    return np.union1d(lags, breaks[breaks < lags[-1]])


def _quadrature(mesh: BoxMesh) -> tuple[Array, Array]:
    """Points in each cell and the sparse weights [points, cells] that average over them."""
    axes = np.flatnonzero(mesh.box.spans)
    shares, weights = gauss(2, len(axes), max(1, int((4096 / mesh.size) ** (1 / max(len(axes), 1)) / 2)))
    points = np.repeat(mesh.low[:, None], len(weights), axis=1)
    points[..., axes] += mesh.extents[:, None, axes] * shares
    owner = np.repeat(np.arange(mesh.size), len(weights))[:, None]
    return points.reshape(len(owner), -1), sparse_rows(owner, np.tile(weights, mesh.size)[:, None], mesh.size)
