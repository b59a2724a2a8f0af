"""Families that are made from another one, by cutting off its tails or by taking its exponential."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfer.probability import normal
from sfer.probability.families import Family, TruncatedNormal
from sfer.probability.marginal import Marginal

_MAX_EXPONENT = 115
"""exp of it is 1e50, the largest number that a deck may hold. Products of a few such values do not overflow."""


@dataclass(frozen=True)
class Truncated:
    """The `parent` of a truncated normal variable. The shape is the two bounds in z, and then the parent's own."""

    parent: Family

    def from_gaussian(self, z: Any, low: Any, high: Any, *shape: Any) -> Any:
        return self.parent.from_gaussian(np.clip(TruncatedNormal().from_gaussian(z, low, high), low, high), *shape)

    def derivative(self, z: Any, low: Any, high: Any, *shape: Any) -> Any:
        inner = TruncatedNormal()
        return self.parent.derivative(inner.from_gaussian(z, low, high), *shape) * inner.derivative(z, low, high)

    def to_gaussian(self, h: Any, low: Any, high: Any, *shape: Any) -> Any:
        return TruncatedNormal().to_gaussian(self.parent.to_gaussian(h, *shape), low, high)

    def moments(self, *shape: Any) -> tuple[Any, Any]:
        return normal.heavy_tailed_moments(lambda z: self.from_gaussian(z, *shape), *shape)


def truncate(marginal: Marginal, lower: Any, upper: Any) -> Marginal:
    """The distribution of one repeat, given that it lies between these values."""
    bounds = (marginal.score(lower), marginal.score(upper))
    return replace(marginal, family=Truncated(marginal.family), shape=(*bounds, *marginal.shape))


@dataclass(frozen=True)
class Exponentiated:
    """sign·exp(sign·y), where y is the `parent` at a location and a scale. Those two lead the shape."""

    parent: Family
    sign: int

    def from_gaussian(self, z: Any, location: Any, scale: Any, *shape: Any) -> Any:
        exponent = location + scale * self.parent.from_gaussian(z, *shape)
        return self.sign * np.exp(self.sign * np.clip(exponent, -_MAX_EXPONENT, _MAX_EXPONENT))

    def derivative(self, z: Any, location: Any, scale: Any, *shape: Any) -> Any:
        return np.abs(self.from_gaussian(z, location, scale, *shape)) * scale * self.parent.derivative(z, *shape)

    def to_gaussian(self, h: Any, location: Any, scale: Any, *shape: Any) -> Any:
        return self.parent.to_gaussian((self.sign * np.log(self.sign * h) - location) / scale, *shape)

    def moments(self, *shape: Any) -> tuple[Any, Any]:
        def values(z: Any) -> Any:
            """They are infinite where the exponent was cut off, so that the cut does not pass for convergence."""
            h = self.from_gaussian(z, *shape)
            return np.where(np.abs(h) < np.exp(_MAX_EXPONENT - 1), h, np.nan)

        return normal.heavy_tailed_moments(values, *shape, reach=12)
