"""A square root of the covariance of `full` fields that is quick to set up for any group and any number of points."""

import numpy as np

from sfer.probability.gaussian_map import GaussianMap
from sfer.random.fields.group import FieldGroup, FieldPoints
from sfer.random.fields.roots.entries import CovarianceEntries
from sfer.random.fields.roots.kronecker import kronecker_root
from sfer.random.fields.roots.nystrom import nystrom_root
from sfer.random.fields.roots.spectral import spectral_root
from sfer.random.fields.roots.vecchia import vecchia_root
from sfer.random.fields.square_root import pivoted_cholesky

MAX_DENSE_POINTS = 1000
"""Up to so many points the whole matrix is factorised, which is exact and no slower than an approximation."""
_FEW_LANDMARKS = 400
"""With up to so many landmarks a root of low rank is quicker than the spectral one, and has fewer variables."""
_MAX_LANDMARKS = 3000
"""The eigenvalues of so many landmarks take a few seconds."""
_MAX_BASIS_ENTRIES = 1 << 27
"""The most entries of a root of low rank (1 GiB)."""


def scalable_root(group: FieldGroup, points: FieldPoints) -> GaussianMap:
    """The values are ordered as by `covariance_root`, but the root may be approximate."""
    points = {name: positions for name, positions in points.items() if len(positions)}
    count = sum(map(len, points.values()))
    if count <= MAX_DENSE_POINTS:
        numbers = np.arange(count)
        return GaussianMap.of_matrix(pivoted_cholesky(CovarianceEntries(group, points).between(numbers, numbers)))
    # Many readings would add as many points and variables to every sample.
    if not group.has_many_readings and (prior := kronecker_root(group, group.with_readings(points))):
        return group.conditioned(prior, points)
    entries = CovarianceEntries(group, points)
    if entries.kernel.is_band_limited:
        affordable = _MAX_BASIS_ENTRIES // count
        if root := nystrom_root(entries, min(_FEW_LANDMARKS, affordable)):
            return root
        if prior := spectral_root(group, group.with_readings(points)):
            return group.conditioned(prior, points)
        if root := nystrom_root(entries, min(_MAX_LANDMARKS, affordable)):
            return root
    return vecchia_root(entries)
