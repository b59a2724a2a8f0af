"""The overall distribution of an input whose parameters are uncertain, by quadrature over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array, tensor_points
from sfer.linalg.bisection import bisect
from sfer.probability import normal
from sfer.probability.marginal import Marginal

_RULES = {1: (0.01, 8), 2: (0.3, 7.2), 3: (0.7, 6.3)}
"""The step and the reach of the trapezoidal rule, by the number of variables. Each has some 2,000 or 3,000 points."""
_SAMPLES = 10_000
"""For more variables. The figures then have an error of about 1%."""


def gaussian_rule(dimension: int) -> tuple[Array, Array]:
    """Points [n, dimension] and weights [n] for an expectation over independent standard normal variables."""
    if dimension not in _RULES:
        half = np.random.default_rng(0).standard_normal((_SAMPLES // 2, dimension))
        return np.vstack([half, -half]), np.full(_SAMPLES, 1 / _SAMPLES)
    z, weights = normal.quadrature(*_RULES[dimension])
    points = tensor_points([z] * dimension)
    kept = np.linalg.norm(points, axis=1) <= z[-1]
    # A grid that is turned has many more values of each variable, and so follows a steep function of one of them.
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, dimension)))[0]
    return points[kept] @ turn, tensor_points([weights] * dimension).prod(axis=1)[kept]


@dataclass(frozen=True)
class Mixture:
    """The `members` have parameters [n, points] with these `weights` [n]. Those that are NaN are left out.

    `sources` are the distributions behind the parameters. A moment that one of them lacks is taken not to exist, since
    the quadrature would give it a finite value that means nothing.
    """

    members: Marginal
    weights: Array
    sources: Sequence[Marginal]

    def _rows(self, values: Any) -> Array:
        return values + np.zeros((len(self.weights), 1))

    @property
    def _is_possible(self) -> Array:
        return np.asarray(~np.isnan(self._rows(self.members.from_gaussian(0.0))).any(axis=1))

    @property
    def impossible_share(self) -> float:
        """The probability of parameters that give no distribution."""
        return float(self.weights[~self._is_possible].sum())

    def _average(self, values: Any, kept: Array) -> Array:
        return np.average(self._rows(values)[kept], axis=0, weights=self.weights[kept])

    def moments(self) -> tuple[Any, Any]:
        kept = self._is_possible
        means, stds = self.members.moments()
        with np.errstate(all="ignore"):
            mean = self._average(means, kept)
            std = np.sqrt(self._average(stds**2 + (means - mean) ** 2, kept))
        exists = np.isfinite([source.moments() for source in self.sources])
        return np.where(exists[:, 0].all(), mean, np.nan), np.where(exists[:, 1].all(), std, np.inf)

    def from_gaussian(self, z: float) -> Array:
        """The quantile lies among those of the members. It is searched on a scale that suits heavy tails too."""
        kept = self._is_possible
        ends = np.arcsinh(self._rows(self.members.from_gaussian(z))[kept])
        side = -1 if z > 0 else 1

        def tail(s: Array) -> Array:
            return side * self._average(ndtr(side * self.members.score(np.sinh(s))), kept)

        return np.sinh(bisect(tail, side * ndtr(side * z), ends.min(axis=0), ends.max(axis=0)))
