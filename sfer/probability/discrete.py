"""A distribution that takes only some values."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.probability import normal

_SUM_TOLERANCE = 2e-3
"""It lets three times 0.333 pass."""


class Discrete:
    """A step function of z, which passes from each of the `values` to the next at one of the `thresholds`."""

    def __init__(self, values: Array, thresholds: Array) -> None:
        self.values = values
        self.thresholds = thresholds

    @classmethod
    def of(cls, values: Array, probabilities: Array, lower: float, upper: float) -> "Discrete":
        """Only the values from `lower` to `upper` are kept."""
        if len(values) != len(probabilities):
            raise InputError(f"has {len(probabilities)} entries for {len(values)} values", "probabilities")
        if (probabilities < 0).any():
            raise InputError("cannot be negative", "probabilities")
        if abs(probabilities.sum() - 1) > _SUM_TOLERANCE:
            raise InputError(f"must add up to 1, not {probabilities.sum():g}", "probabilities")
        kept = (probabilities > 0) & (values >= lower) & (values <= upper)
        distinct, group = np.unique(values[kept], return_inverse=True)
        if len(distinct) < 2:
            raise InputError(
                "fewer than two of them can occur; write a value without any spread under 'parameters'", "values"
            )
        shares = np.bincount(group, probabilities[kept]) / probabilities[kept].sum()
        return cls(distinct, normal.from_tails(np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[-2::-1]))

    def largest_of(self, repeats: float) -> "Discrete":
        return Discrete(self.values, ndtri_exp(log_ndtr(self.thresholds) * repeats))

    def from_gaussian(self, z: Any) -> Any:
        return self.values[np.searchsorted(self.thresholds, z)]

    def derivative(self, z: Any) -> Any:
        return np.zeros_like(z)

    def to_gaussian(self, h: Any) -> Any:
        """The z of the probability of not exceeding h."""
        return np.concatenate([[-np.inf], self.thresholds, [np.inf]])[np.searchsorted(self.values, h, side="right")]

    def moments(self) -> tuple[Any, Any]:
        shares = np.exp(normal.log_mass(np.append(-np.inf, self.thresholds), np.append(self.thresholds, np.inf)))
        mean = shares @ self.values
        return mean, np.sqrt(shares @ (self.values - mean) ** 2)
