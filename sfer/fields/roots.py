"""A square root of the covariance of `full` fields, so that they can be sampled."""

from math import prod

import numpy as np
from scipy.linalg import lapack

from sfer.arrays import Array, scatter
from sfer.errors import TooLargeError
from sfer.fields.covariance import Covariance
from sfer.fields.group import Group, Points
from sfer.fields.products import Axes, Lattice, along_axes, filtered
from sfer.probability.blocks import Block, square_root

MOST_POINTS = 8000


def root(group: Group, points: Points) -> Block:
    count = sum(map(len, points.values()))
    name = next(iter(points))
    prior = group.priors[name, name]
    if count > 1000 and len(points) == 1 and prior.stationary and not group.measured:
        axes = Axes.of(points[name])
        if prior.factorises and axes.is_tight and len(axes.lines) > 1:
            return _kronecker(prior, axes)
        if count > 4000 and (block := _circulant(prior, points[name])):
            return block
    if count > MOST_POINTS:
        raise TooLargeError(
            f"a 'full' field of {count} points cannot be sampled: above {MOST_POINTS} it must have no measurements "
            "and no correlation with another field, and needs a separable kernel or a correlation length well "
            "inside a regular mesh; use 'eole' or 'kl'",
            *("fields", name, "discretisation"),
        )
    return Block.of_matrix(_dense(group.covariance(points)))


def _dense(covariance: Array) -> Array:
    factor, pivots, rank, _ = lapack.dpstrf(covariance, tol=1e-9, lower=1)
    basis = np.tril(factor[:, :rank])[np.argsort(pivots)]
    # Pivoting goes astray on a matrix that is slightly indefinite, which shows in the variances.
    sound = np.abs(np.einsum("ij,ij->i", basis, basis) - np.diag(covariance)).max() < 1e-6
    return basis if sound else square_root(covariance)


def _kronecker(prior: Covariance, axes: Axes) -> Block:
    lags = [np.subtract.outer(line, line) for line in axes.lines]
    factors = [square_root(prior.kernel.along(axis, lag)) for axis, lag in enumerate(lags)]
    return Block(
        prod(factor.shape[1] for factor in factors),
        lambda u: along_axes(factors, u)[:, axes.index],
        lambda s: along_axes([factor.T for factor in factors], scatter(axes.index, s, prod(axes.shape))),
    )


def _circulant(prior: Covariance, points: Array) -> Block | None:
    """White noise on a torus, filtered. The torus grows until the kernel is a covariance on it, to 0.1%."""
    lattice = Lattice.of(points)
    for stretch in (1, 2, 4):
        if lattice is None or prod(period := lattice.period(stretch)) > 1 << 23:
            return None
        spectrum = lattice.spectrum(prior, period)
        if -spectrum[spectrum < 0].sum() < 1e-3 * spectrum.sum():
            break
    else:
        return None
    gain, index = np.sqrt(np.maximum(spectrum, 0)), lattice.index(period)
    return Block(
        prod(period),
        lambda u: filtered(gain, period, u)[:, index],
        lambda s: filtered(gain, period, scatter(index, s, prod(period))),
    )
