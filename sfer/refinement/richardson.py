"""Richardson extrapolation, at the rate of convergence that the results show rather than the theoretical one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array

BEST_RATIO = 0.25
"""No error is taken to fall faster than with the square of the size, whatever three results may suggest."""
WORST_RATIO = 0.85
"""Changes that shrink more slowly than this cannot be told from those of a singularity."""
_REGULAR_RATIOS = (0.2, 0.4)
"""The ratios of successive changes that pass for convergence of the second order."""
MAX_UNEVEN_CHANGE = 0.01
"""Of β, which is some 3% of pf. Yielding at a singular point changes it by more with each halving."""


@dataclass(frozen=True)
class RichardsonEstimate:
    """The first of the `betas` of successive halvings lies an `error` above their limit.

    `size` is the error's magnitude, made larger where the changes are irregular, or None if they do not shrink.
    `indicators` are the shares of the first mesh's intervals in the error, for each direction, or of its cells.
    """

    betas: list[float]
    indicators: list[Array]
    error: float = 0.0
    size: float | None = None

    def size_with(self, gap: float) -> float | None:
        """The size of the error of a level whose β lies a `gap` above the first."""
        return None if self.size is None else abs(gap + self.error) - abs(self.error) + self.size

    @property
    def factor(self) -> float:
        """The whole error over the change that one halving makes, which is 4/3 for the second order."""
        change = abs(self.betas[0] - self.betas[1])
        return float(np.clip((self.size or 0) / change, 4 / 3, 4)) if change > 1e-6 else 4 / 3

    @property
    def beyond_factor(self) -> float:
        """What the factor leaves of the error, where the first halving happens to change little."""
        return max((self.size or 0) - self.factor * abs(self.betas[0] - self.betas[1]), 0.0)


def remaining_error(values: Sequence[float], noise: float) -> float | None:
    """The error of the last value, from results on meshes that are each twice as fine as the one before.

    It is None if the changes do not shrink. With only two values, convergence of the first order is assumed.
    """
    last = values[-2] - values[-1]
    if abs(last) <= noise:
        return 0.0
    if len(values) == 2:
        return last
    before = values[-3] - values[-2]
    if abs(last) >= WORST_RATIO * abs(before):
        return None
    ratio = max(abs(last / before), BEST_RATIO)
    return last * ratio / (1 - ratio)


def stepwise_error(values: Sequence[float]) -> float | None:
    """The same for results that converge in uneven steps: twice the last change, unless that is large."""
    last = values[-2] - values[-1]
    return 2 * last if abs(last) <= MAX_UNEVEN_CHANGE else None


def is_regular(values: Sequence[float], noise: float, may_be_faster: bool = False) -> bool:
    """Whether the last two changes have one sign and shrink at a believable rate."""
    if len(values) < 3:
        return False
    before = values[-3] - values[-2]
    last = values[-2] - values[-1]
    low, high = _REGULAR_RATIOS
    return max(abs(before), abs(last)) <= noise or (
        before != 0 and (0 if may_be_faster else low) < last / before < high
    )
