"""A root for very smooth stationary kernels: circulant embedding on a lattice, interpolated at the points."""

from math import prod
from typing import Any

import numpy as np

from sfer.core.arrays import Array, lagrange_basis, row_slices
from sfer.probability.gaussian_map import GaussianMap
from sfer.random.fields.covariance.products import torus_lags
from sfer.random.fields.group import FieldGroup, FieldPoints

_STEP = 0.25
"""The lattice's step, in correlation lengths."""
_STENCIL = 6
"""A point is interpolated from so many lines along each axis. With that step it errs by a thousandth of the field."""
_MAX_FINE_POINTS = 1 << 18
"""Kriging magnifies that error between close readings, so with readings the step is halved, up to this size."""
_NEGLIGIBLE = 1e-8
"""A correlation that counts as none, and the share of the variance that the omitted frequencies may have together."""
_MAX_LATTICE_POINTS = 1 << 23
"""The largest torus, whose transform takes a few tenths of a second."""


def spectral_root(group: FieldGroup, points: FieldPoints) -> GaussianMap | None:
    """A root of the prior covariance, or None if that is not stationary or the lattice would be too large."""
    from scipy.fft import next_fast_len
    from scipy.sparse import block_diag

    priors = group.priors_among(points)
    if not all(prior.is_stationary for prior in priors.values()):
        return None
    positions = np.vstack(list(points.values()))
    extent = np.ptp(positions, axis=0)
    lengths = np.array([prior.kernel.lengths for prior in priors.values()])
    steps = _STEP * lengths.min(axis=0)
    distances = np.arange(0, 20, _STEP)
    spans = np.max([prior.kernel.spans for prior in priors.values()], axis=0)
    reach = distances[priors[0, 0].kernel.rho(distances) > _NEGLIGIBLE].max() * spans
    counts = np.where(extent > 0, np.ceil((np.maximum(extent, reach) + reach) / steps), 1)
    if group.measured_points and (finer := np.where(extent > 0, 2 * counts, 1)).prod() <= _MAX_FINE_POINTS:
        counts = finer
        steps /= 2
    if len(points) * counts.prod() > _MAX_LATTICE_POINTS:
        return None
    period = tuple(next_fast_len(int(count)) for count in counts)
    spectra = np.zeros((prod(period), len(points), len(points)))
    for (a, b), prior in priors.items():
        values = prior.at_lags(torus_lags(steps, period))
        spectra[:, a, b] = _hartley(values[None], period)[0] / prod(period)
    kept = np.flatnonzero(np.einsum("maa->ma", spectra).max(axis=1) > _NEGLIGIBLE / prod(period))
    values, vectors = np.linalg.eigh(spectra[kept])
    mixing = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    origin = positions.min(axis=0)
    interpolation = block_diag([_interpolation((part - origin) / steps, period) for part in points.values()], "csr")

    def expand(u: Array) -> Array:
        v = np.empty((len(u), len(positions)))
        for rows in row_slices(len(u), interpolation.shape[1]):
            amplitudes = np.zeros((len(u[rows]), len(points), prod(period)))
            amplitudes[..., kept] = np.einsum("mab,kbm->kam", mixing, u[rows].reshape(-1, len(points), len(kept)))
            v[rows] = _hartley(amplitudes, period).reshape(len(amplitudes), -1) @ interpolation.T
        return v

    def contract(s: Array) -> Array:
        u = np.empty((len(s), len(points), len(kept)))
        for rows in row_slices(len(s), interpolation.shape[1]):
            amplitudes = _hartley(s[rows] @ interpolation, period).reshape(-1, len(points), prod(period))
            u[rows] = np.einsum("mab,kam->kbm", mixing, amplitudes[..., kept])
        return u.reshape(len(s), -1)

    return GaussianMap(len(points) * len(kept), expand, contract)


def _hartley(values: Array, period: tuple[int, ...]) -> Array:
    """The Hartley transform of each lattice in `values`, as [lattices, points]. It is real and its own transpose."""
    from scipy.fft import fftn

    transform = fftn(values.reshape(-1, *period), axes=range(1, len(period) + 1))
    return (transform.real - transform.imag).reshape(-1, prod(period))


def _interpolation(positions: Array, period: tuple[int, ...]) -> Any:
    """The sparse matrix of Lagrange interpolation on the torus, at positions that are measured in its steps."""
    from scipy.sparse import csr_array

    count = len(positions)
    weights = np.ones((count, 1))
    columns = np.zeros((count, 1), dtype=np.int32)
    for x, size in zip(positions.T, period, strict=True):
        if size > 1:
            first = np.floor(x).astype(np.int32) + 1 - _STENCIL // 2
            along = lagrange_basis(np.linspace(0, 1, _STENCIL), (x - first) / (_STENCIL - 1))
            lines = (first[:, None] + np.arange(_STENCIL, dtype=np.int32)) % size
            weights = (weights[:, :, None] * along[:, None, :]).reshape(count, -1)
            columns = (columns[:, :, None] * size + lines[:, None, :]).reshape(count, -1)
    starts = np.arange(count + 1) * weights.shape[1]
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(count, prod(period)))
