"""A distribution as a map from a standard normal variable."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from sfer.arrays import Array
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
        return z if self.repeats == 1 else ndtri_exp(log_ndtr(z) / self.repeats)

    def value(self, z: Any) -> Any:
        with np.errstate(all="ignore"):
            # With the temporary on the left, NumPy adds in place.
            if isinstance(self.location, float) and self.location == 0:
                return self.family.value(self._single(z), *self.shape) * self.scale
            return self.family.value(self._single(z), *self.shape) * self.scale + self.location

    def slope(self, z: Any) -> Any:
        with np.errstate(all="ignore"):
            single = self._single(z)
            slope = self.scale * self.family.slope(single, *self.shape)
            if self.repeats == 1:
                return slope
            rate = normal.log_density(z) - log_ndtr(z) - normal.log_density(single) + log_ndtr(single)
            return slope * np.exp(rate) / self.repeats

    def image(self, x: Any) -> Any:
        """The z of the value x; not finite where x cannot occur."""
        with np.errstate(all="ignore"):
            single = self.family.image((x - self.location) / self.scale, *self.shape)
            return single if self.repeats == 1 else ndtri_exp(log_ndtr(single) * self.repeats)

    def moments(self) -> tuple[Any, Any]:
        """Mean and standard deviation."""
        with np.errstate(all="ignore"):
            mean, spread = self.family.moments(*self.shape)
        if self.repeats != 1 and np.isfinite(spread).all():
            z, weights = normal.rule()
            values = self.standardised().value(z)
            mean = weights @ values
            spread = np.sqrt(weights @ (values - mean) ** 2)
        return self.location + self.scale * mean, self.scale * spread

    def mean_given(self, centre: Array, spread: Array) -> Array:
        """The mean where z is normal with this centre and spread, as it is near a measurement."""
        z, weights = normal.rule(0.5, 8)
        return weights @ self.value(centre + spread * z[:, None])

    def standardised(self) -> "Marginal":
        return replace(self, location=0.0, scale=1.0)

    def uniform_shape(self) -> "Marginal | None":
        """The standard form, if it is the same at every point."""
        if any(not np.allclose(part, np.ravel(part)[0], rtol=1e-9, atol=0) for part in self.shape):
            return None
        return replace(self.standardised(), shape=tuple(float(np.ravel(part)[0]) for part in self.shape))
