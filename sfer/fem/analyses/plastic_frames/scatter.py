"""Inputs for the search for mechanisms: their own distributions, at independent standard normal coordinates.

The search only proposes mechanisms, which FORM then weighs with the deck's correlations and measurements. So a field
is here a sum of random Fourier features (Rahimi and Recht, 2007) of all lengths from the structure's down to a span's,
which is the same function on every mesh.
"""

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.base import InputScatter
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficients

_DEVIATIONS = np.arange(-8.0, 9.0, 2.0)
"""The inputs are interpolated between their values at these."""
_WAVES = 24


class SearchSpace:
    """A point has `size` coordinates. The shortest wave of a field has the length of two `spans`."""

    def __init__(self, coefficients: Coefficients, scatter: InputScatter, span: float, extent: float) -> None:
        self._coefficients = coefficients
        names = sorted(coefficients.names & scatter.deviations.keys())
        self._tables = {name: np.vstack([scatter.shifted(z)[name] for z in _DEVIATIONS]) for name in names}
        self._features: dict[str, Array] = {}
        self._columns: dict[str, slice] = {}
        self.size = 0
        for name, table in self._tables.items():
            width = table.shape[1]
            if sites := coefficients.sites.get(name):
                directions = np.random.default_rng(0).standard_normal((_WAVES, sites.points.shape[1]))
                directions /= np.linalg.norm(directions, axis=1, keepdims=True)
                phases = sites.points @ directions.T * np.pi / np.geomspace(4 * extent, span / 2, _WAVES)
                self._features[name] = np.hstack([np.cos(phases), np.sin(phases)]).T / _WAVES**0.5
                width = 2 * _WAVES
            self._columns[name] = slice(self.size, self.size + width)
            self.size += width

    def axes(self) -> Array:
        """[axes, size]: unit moves of each variable and each copy alone, and of each field or set of copies as one."""
        moves = [np.zeros((0, self.size))]
        for name, columns in self._columns.items():
            own = np.eye(columns.stop - columns.start, self.size, columns.start)
            if name in self._features:
                moves.append(own[None, :_WAVES].sum(axis=1) / _WAVES**0.5)
            else:
                moves += [own, own.sum(axis=0, keepdims=True) / 2] if len(own) > 1 else [own]
        return np.vstack(moves)

    def _inputs(self, points: Array) -> dict[str, Array]:
        inputs = {}
        for name, table in self._tables.items():
            z = points[:, self._columns[name]]
            z = z @ self._features[name] if name in self._features else z
            steps = np.interp(z, _DEVIATIONS, np.arange(len(table)))
            below = np.minimum(steps.astype(int), len(table) - 2)
            low, high = (np.take_along_axis(table, index, 0) for index in (below, below + 1))
            inputs[name] = low + (steps - below) * (high - low)
        return inputs

    def valid(self, points: Array) -> Array:
        """The points, each drawn towards the origin until its capacities are positive."""
        points = points.copy()
        for shrinking in (0.7, 0.7, 0.7, 0.7, 0.5, 0.0):
            if (is_valid := self._coefficients.valid(self.cache(points))).all():
                break
            points[~is_valid] *= shrinking
        return points

    def cache(self, points: Array) -> EvaluationCache:
        return EvaluationCache(self._inputs(points), len(points))
