"""Kriging on few readings, through the principal components of their whole covariance matrix."""

from collections.abc import Callable, Mapping

import numpy as np

from sfer.core.arrays import Array
from sfer.random.fields.kriging.explained import Explained

NOISE_MARGIN = 3
"""An eigenvalue of a covariance is noise unless it is this many times the size of the most negative one."""


class FewReadings:
    """W, with WᵀW the inverse of the readings' covariance. Components that are lost in rounding are dropped."""

    resolved_variance = 0.0
    """A smaller conditional variance than this may be an error of the method."""

    def __init__(
        self, covariance: Array, noise_variances: Array, with_readings: Callable[[Mapping[str, Array]], Array]
    ) -> None:
        """`with_readings` gives the prior covariance [points, readings] of any points."""
        self.noise_variances = noise_variances
        self._with_readings = with_readings
        variances, self.modes = np.linalg.eigh(covariance + np.diag(noise_variances))
        floor = max(1e-12 * variances[-1], -NOISE_MARGIN * variances[0])
        self.deviations = np.sqrt(np.maximum(variances, floor))
        kept = variances > floor
        self._whitener = (self.modes[:, kept] / self.deviations[kept]).T

    def whiten(self, values: Array) -> Array:
        """values [k, readings] ↦ values Wᵀ [k, components]."""
        return values @ self._whitener.T

    def weights(self, scores: Array) -> Array:
        """scores [k, components] ↦ scores W [k, readings]."""
        return scores @ self._whitener

    def explained(self, points: Mapping[str, Array]) -> Explained:
        return Explained.of_matrix(self.whiten(self._with_readings(points)))
