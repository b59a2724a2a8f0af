"""The distribution of a spatial average of a field that is not Gaussian (Czmoch, equations 29 and 30)."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from sfer.arrays import Array
from sfer.linalg.roots import bisect
from sfer.probability.marginal import Marginal

_N = 10


class MixedFamily:
    """A mixture of the field's own distribution and a normal one of variance 1/n, in units of the field's spread.

    The shape is the variance reduction γ, which fixes the normal's weight α = n(1 − γ)/(n − 1) with Czmoch's
    n = 10. Below γ = 1/n the average is normal with variance γ.
    """

    def __init__(self, point: Marginal) -> None:
        mean, std = point.moments()
        self.point = Marginal(point.family, (point.location - mean) / std, point.scale / std, point.shape)
        self._curves: dict[float, Any] = {}

    def image(self, h: Any, *shape: Any) -> Any:
        weight = np.clip(_N * (1 - shape[0]) / (_N - 1), 0, 1)
        normal, own = h / np.sqrt(np.minimum(shape[0], 1 / _N)), self.point.image(h)
        own = np.where(np.isnan(own), np.copysign(np.inf, h), own)
        with np.errstate(all="ignore"):
            below, above = (
                np.logaddexp(np.log(weight) + log_ndtr(side * normal), np.log1p(-weight) + log_ndtr(side * own))
                for side in (1, -1)
            )
            return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))

    def _curve(self, reduction: float) -> Any:
        """The inverse of `image`, tabulated once: solving for it at every sample would be slow."""
        from scipy.interpolate import PchipInterpolator

        if reduction not in self._curves:
            z = np.sinh(np.linspace(-1, 1, 1201) * np.arcsinh(37))
            ends = z * np.sqrt(min(reduction, 1 / _N)), self.point.value(z)
            values = bisect(lambda h: self.image(h, reduction), z, np.minimum(*ends), np.maximum(*ends))
            self._curves[reduction] = PchipInterpolator(z, values)
        return self._curves[reduction]

    def _evaluate(self, z: Any, reductions: Any, derivative: int) -> Array:
        rounded = np.exp(np.round(np.log(reductions), 6))
        z, spread_out = np.broadcast_arrays(z, rounded)
        result = np.empty(z.shape)
        for reduction in np.unique(rounded):
            chosen = spread_out == reduction
            result[chosen] = self._curve(float(reduction))(z[chosen], derivative)
        return result

    def value(self, z: Any, *shape: Any) -> Any:
        return self._evaluate(z, shape[0], 0)

    def slope(self, z: Any, *shape: Any) -> Any:
        return self._evaluate(z, shape[0], 1)

    def moments(self, *shape: Any) -> tuple[Any, Any]:
        return 0.0, np.sqrt(shape[0])
