"""The covariance matrix of a group of fields at their points, read a block at a time."""

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.random.fields.group import FieldGroup, FieldPoints
from sfer.random.fields.kernels import common_axes

_CACHED_ENTRIES = 1 << 15
"""The kernel is evaluated on so many pairs at a time, whose temporary arrays stay in the processor's cache."""


class CovarianceEntries:
    """The points of all fields are numbered in one run. `owners` holds the number of each point's field.

    `positions` are measured along the principal axes in correlation lengths, the geometric mean of the fields' where
    they differ. `kernel` is the first field's, whose model all share.
    """

    def __init__(self, group: FieldGroup, points: FieldPoints) -> None:
        names = list(points)
        counts = [len(points[name]) for name in names]
        kernels = [group.priors[name, name].kernel for name in names]
        positions = np.vstack(list(points.values()))
        if (axes := common_axes(kernels)) is None:
            axes = np.eye(positions.shape[1])
        lengths = np.exp(np.mean([np.log(kernel.lengths_along(axes)) for kernel in kernels], axis=0))
        positions = positions @ axes.T
        self.positions = (positions - positions.min(axis=0)) / lengths
        self.owners = np.repeat(np.arange(len(names)), counts)
        self._starts = np.cumsum([0, *counts])
        self._explained = group.explained(points)
        priors = group.priors_among(points)
        self.kernel = priors[0, 0].kernel
        self._blocks = {(a, b): prior.blocks(points[names[a]], points[names[b]]) for (a, b), prior in priors.items()}

    def __len__(self) -> int:
        return len(self.owners)

    def variances(self, rows: Array) -> Array:
        return 1 - self._explained.variances[rows]

    def between(self, rows: Array, columns: Array) -> Array:
        """The block of the conditional covariance between the points with these numbers."""
        result = np.empty((len(rows), len(columns)))
        for chosen in row_slices(len(rows), len(columns), _CACHED_ENTRIES):
            result[chosen] = self._prior(rows[chosen], columns)
        return self._explained.subtract_from(result, rows, columns)

    def lower(self, rows: Array) -> Array:
        """The block among these points, of which only the lower triangle is valid: that halves the work."""
        result = np.zeros((len(rows), len(rows)))
        for chosen in row_slices(len(rows), len(rows), _CACHED_ENTRIES // 2):
            result[chosen, : chosen.stop] = self._prior(rows[chosen], rows[: chosen.stop])
        return self._explained.subtract_from(result, rows, rows)

    def _prior(self, rows: Array, columns: Array) -> Array:
        if len(self._blocks) == 1:
            return self._blocks[0, 0](rows, columns)
        result = np.zeros((len(rows), len(columns)))
        for (a, b), block in self._blocks.items():
            down = np.flatnonzero(self.owners[rows] == a)
            across = np.flatnonzero(self.owners[columns] == b)
            if len(down) and len(across):
                result[np.ix_(down, across)] = block(rows[down] - self._starts[a], columns[across] - self._starts[b])
        return result
