"""A square root of the covariance of `full` fields, with which they are sampled.

It is a Kronecker product, a circulant embedding (Dietrich and Newsam, 1997) or a pivoted Cholesky factor.
"""

from math import prod

import numpy as np
from scipy.linalg import lapack

from sfer.core.arrays import Array, scatter
from sfer.core.errors import TooLargeError
from sfer.probability.gaussian_map import GaussianMap, square_root
from sfer.random.fields.covariance.function import Covariance
from sfer.random.fields.covariance.products import Lattice, TensorGrid, circular_convolution, kronecker_product
from sfer.random.fields.group import FieldGroup, FieldPoints

_MAX_DENSE_POINTS = 8000
"""The most points whose covariance matrix is factorised: it takes half a gigabyte."""
_MIN_KRONECKER_POINTS = 1000
"""Up to so many points the dense factor is used whatever their structure."""
_MIN_CIRCULANT_POINTS = 4000
"""An embedding is approximate and has more variables than points, so it is used only above this number."""


def covariance_root(group: FieldGroup, points: FieldPoints) -> GaussianMap:
    count = sum(map(len, points.values()))
    name = next(iter(points))
    prior = group.priors[name, name]
    if count > _MIN_KRONECKER_POINTS and len(points) == 1 and prior.is_stationary and not group.measured_points:
        grid = TensorGrid.of(points[name])
        if prior.is_separable and grid.is_compact and len(grid.lines) > 1:
            return _kronecker(prior, grid)
        if count > _MIN_CIRCULANT_POINTS and (gaussian_map := _circulant(prior, points[name])):
            return gaussian_map
    if count > _MAX_DENSE_POINTS:
        raise TooLargeError(
            f"a 'full' field of {count} points cannot be sampled: above {_MAX_DENSE_POINTS} it must have no "
            "measurements and no correlation with another field, and needs a separable kernel without an 'angle', or "
            "a correlation "
            "length well inside a regular mesh; use 'eole' or 'kl'",
            *("fields", name, "discretisation"),
        )
    return GaussianMap.of_matrix(pivoted_cholesky(group.covariance(points)))


def pivoted_cholesky(covariance: Array) -> Array:
    factor, pivots, rank, _ = lapack.dpstrf(covariance, tol=1e-9, lower=1)
    basis = np.tril(factor[:, :rank])[np.argsort(pivots)]
    # Pivoting goes astray on a matrix that is slightly indefinite, which shows in the variances.
    is_accurate = np.abs(np.einsum("ij,ij->i", basis, basis) - np.diag(covariance)).max() < 1e-6
    return basis if is_accurate else square_root(covariance)


def _kronecker(prior: Covariance, grid: TensorGrid) -> GaussianMap:
    factors = list(map(square_root, prior.kernel.factors(grid.lines, grid.lines)))
    return GaussianMap(
        prod(factor.shape[1] for factor in factors),
        lambda u: kronecker_product(factors, u)[:, grid.index],
        lambda s: kronecker_product([factor.T for factor in factors], scatter(grid.index, s, prod(grid.shape))),
    )


def _circulant(prior: Covariance, points: Array) -> GaussianMap | None:
    """Filtered white noise on a torus, which grows until the kernel is positive definite on it to within 0.1%."""
    lattice = Lattice.of(points)
    for stretch in (1, 2, 4):
        if lattice is None or prod(period := lattice.period(prior, stretch)) > 1 << 23:
            return None
        spectrum = lattice.spectrum(prior, period)
        if -spectrum[spectrum < 0].sum() < 1e-3 * spectrum.sum():
            break
    else:
        return None
    gain = np.sqrt(np.maximum(spectrum, 0))
    index = lattice.index(period)
    return GaussianMap(
        prod(period),
        lambda u: circular_convolution(gain, period, u)[:, index],
        lambda s: circular_convolution(gain, period, scatter(index, s, prod(period))),
    )
