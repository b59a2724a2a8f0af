"""A marginal distribution as the isoprobabilistic transformation x = F⁻¹(Φ(z)) of a standard normal variable."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from sfer.core.arrays import Array
from sfer.probability import normal
from sfer.probability.families import Family


@dataclass(frozen=True, eq=False)
class Marginal:
    """The largest of `repeats` independent copies of location + scale·h(z; shape).

    For a field the parameters may be arrays with one entry a point, along the last axis of z.
    """

    family: Family
    location: Any = 0.0
    scale: Any = 1.0
    shape: tuple[Any, ...] = ()
    repeats: float = 1

    def _single(self, z: Any) -> Any:
        """The underlying Gaussian of one copy, at the value that the largest has at z."""
        return z if self.repeats == 1 else ndtri_exp(log_ndtr(z) / self.repeats)

    def from_gaussian(self, z: Any) -> Any:
        with np.errstate(all="ignore"):
            # With the temporary on the left, NumPy adds in place.
            if isinstance(self.location, float) and self.location == 0:
                return self.family.from_gaussian(self._single(z), *self.shape) * self.scale
            return self.family.from_gaussian(self._single(z), *self.shape) * self.scale + self.location

    def derivative(self, z: Any) -> Any:
        """dx/dz."""
        with np.errstate(all="ignore"):
            single = self._single(z)
            derivative = self.scale * self.family.derivative(single, *self.shape)
            if self.repeats == 1:
                return derivative
            rate = normal.log_density(z) - log_ndtr(z) - normal.log_density(single) + log_ndtr(single)
            return derivative * np.exp(rate) / self.repeats

    def to_gaussian(self, x: Any) -> Any:
        """The z of the value x; not finite where x cannot occur."""
        with np.errstate(all="ignore"):
            single = self.family.to_gaussian((x - self.location) / self.scale, *self.shape)
            return single if self.repeats == 1 else ndtri_exp(log_ndtr(single) * self.repeats)

    def score(self, x: Any) -> Any:
        """The same, but −∞ below the values that can occur and ∞ above them."""
        z = self.to_gaussian(x)
        with np.errstate(invalid="ignore"):
            return np.where(np.isnan(z) | np.isinf(x), np.copysign(np.inf, x - self.from_gaussian(0.0)), z)

    def moments(self) -> tuple[Any, Any]:
        """Mean and standard deviation. One that does not exist is not finite."""
        with np.errstate(all="ignore"):
            mean, std = self.family.moments(*self.shape)
        if self.repeats != 1 and np.ndim(std) == 0 and np.isfinite(std):
            mean, std = normal.moments_of(self.standardised().from_gaussian)
        elif self.repeats != 1:
            mean, std = normal.heavy_tailed_moments(self.standardised().from_gaussian, *self.shape)
        return self.location + self.scale * mean, self.scale * std

    def typical(self) -> Any:
        """The mean, or the median if there is no mean."""
        mean = self.moments()[0]
        return np.where(np.isfinite(mean), mean, self.from_gaussian(0.0))

    def conditional_mean(self, mean: Array, std: Array) -> Array:
        """The mean of x where z is normal with this mean and standard deviation, as it is near a measurement.

        If x itself has no mean, it is the median.
        """
        z, weights = normal.quadrature(0.5, 8)
        means = weights @ self.from_gaussian(mean + std * z[:, None])
        return np.where(np.isfinite(self.moments()[0]), means, self.from_gaussian(mean))

    def standardised(self) -> "Marginal":
        return replace(self, location=0.0, scale=1.0)

    def uniform_shape(self) -> "Marginal | None":
        """The standard form, if it is the same at every point."""
        if any(not np.allclose(part, np.ravel(part)[0], rtol=1e-9, atol=0) for part in self.shape):
            return None
        return replace(self.standardised(), shape=tuple(float(np.ravel(part)[0]) for part in self.shape))
