"""The probability beyond a paraboloid u = β + ½Σκy², in standard normal space."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from sfer.arrays import Array
from sfer.linalg.roots import bisect


@dataclass(frozen=True)
class Paraboloid:
    """Beside the `curvatures` there may be very many small ones, with this `total` and sum of `squares`."""

    beta: float
    curvatures: Array
    total: float = 0.0
    squares: float = 0.0

    def _log_factor(self, s: Array) -> Array:
        """log Π(1 + sκ)^(−½)"""
        return (
            -np.log(1 + s[..., None] * self.curvatures).sum(axis=-1) / 2 - s * self.total / 2 + s * s * self.squares / 4
        )

    def breitung(self) -> float:
        """The logarithm of Φ(−β)·Π(1 + βκ)^(−½), which is exact as β grows; NaN where it has no value."""
        with np.errstate(all="ignore"):
            return float(log_ndtr(-self.beta) + self._log_factor(np.array(self.beta)))

    def integral(self) -> float:
        """The logarithm of the probability itself (Tvedt): its Laplace transform, inverted through the saddle point."""

        def exponent(s: Array) -> Array:
            return s * s / 2 - s * self.beta + self._log_factor(s) - np.log(s)

        def slope(s: Array) -> Array:
            bent = (self.curvatures / (1 + s[..., None] * self.curvatures)).sum(axis=-1) + self.total - s * self.squares
            return s - self.beta - bent / 2 - 1 / s

        pole = 1 / max(-self.curvatures.min(initial=0), 1e-3)
        saddle = bisect(slope, 0, 0, pole)
        # The trapezoidal rule converges geometrically, at a rate set by the nearest singularity.
        step = max(min(float(saddle), pole - float(saddle), 1) / 5, 1e-4)
        values = np.exp(exponent(saddle + 1j * np.arange(step / 2, 9, step)) - exponent(saddle)).real
        return float(exponent(saddle) + np.log(values.sum() * step / np.pi))
