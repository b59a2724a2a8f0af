"""Synthetic sites: soundings of a known field, whose correlation is written out here and not taken from sfer."""

from pathlib import Path

import numpy as np

CORRELATIONS = {
    "exponential": lambda r: np.exp(-2 * r),
    "gaussian": lambda r: np.exp(-np.pi * r**2),
    "matern": lambda r: (1 + 4 * r) * np.exp(-4 * r),
    "spherical": lambda r: np.where(r < 4 / 3, 1 - 1.5 * (0.75 * r) + 0.5 * (0.75 * r) ** 3, 0),
}
"""Of the distance in scales of fluctuation. Matérn's has the smoothness 1.5."""


def soundings(places, count, spacing):
    """[readings, axes]: so many readings below each of the places, down the last axis."""
    return np.array([(*place, -spacing * (step + 1)) for place in places for step in range(count)])


def correlation(points, scales, model="exponential"):
    return CORRELATIONS[model](np.linalg.norm((points[:, None] - points) / scales, axis=-1))


def gaussian_field(rng, points, scales, model="exponential", noise=0.0):
    """With a variance of 1, and noise of this standard deviation."""
    matrix = correlation(points, scales, model) + (noise**2 + 1e-10) * np.eye(len(points))
    return np.linalg.cholesky(matrix) @ rng.standard_normal(len(points))


def markov_chain(rng, count, spacing, scale):
    """A long sounding of the exponential model."""
    from scipy.signal import lfilter

    rho = np.exp(-2 * spacing / scale)
    shocks = rng.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def write_table(path, titles, *columns):
    np.savetxt(path, np.column_stack(columns), "%.12g", ",", header=titles, comments="")
    return Path(path)
