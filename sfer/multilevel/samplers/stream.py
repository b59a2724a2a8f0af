"""A stream of independent terms, drawn in seeded blocks, and the 95% interval of a combination of their means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sfer.core.arrays import Array, row_slices
from sfer.reliability.budget import CallBudget

BEST_STREAM, VERIFICATION_STREAM, ERROR_STREAM, MECHANISM_STREAM = range(1000, 1004)
"""They follow the deck's seed, and keep the estimator's uses apart from each other and from the deck's method."""
_GROWTH = 0.35
"""A block adds this share to the terms, which bounds what is drawn in excess."""
_SMALL_WORK = 2e5
_MAX_GROWTH = 2.0
"""A block that takes less work than that is mostly overhead, so it may add up to this multiple of the terms."""
_MAX_ROWS = 1 << 16
"""Beyond so many rows, they are averaged in pairs, so that the memory does not grow."""
BLOCK_FLOATS = 1 << 21
"""About how many numbers the points of the terms that are drawn at once may hold."""
_MIN_SKEWNESS = 1.0
"""A sample that lacks its rare large terms does not look skewed either."""
_STOPPING_FACTOR = 1.05
"""A run stops when its interval looks narrow, which favours samples whose variance is too small."""
_SKEWNESS_FACTOR = 1.45
"""(2z² + 1)/6 at z = 1.96, from the Edgeworth expansion of Student's statistic."""


@dataclass(frozen=True)
class Source:
    """`draw(rng, count)` gives terms [count, columns], each of which holds `floats` numbers while it is made.

    If the terms count hits, none need occur in a sample. `hit` is then what one would add.
    """

    draw: Callable[[np.random.Generator, int], Array]
    floats: int
    first_count: int
    hit: float = 0.0


class Stream:
    """It begins with its first block. What it draws depends only on the `seed` and on how often it was extended."""

    def __init__(self, source: Source, seed: Sequence[int], budget: CallBudget) -> None:
        self.source = source
        self.count = 0
        self.calls = 0
        self.work = 0.0
        self._unsolved = 0
        self._seed = seed
        self._budget = budget
        self._rows = np.zeros((0, 0))
        self._terms_per_row = 1
        self._add(source.first_count)

    @property
    def means(self) -> Array:
        return self._means

    @property
    def next_count(self) -> int:
        rows = growth(self.work) * len(self._rows)
        return 2 * int(np.ceil(rows / 2)) * self._terms_per_row

    @property
    def next_work(self) -> float:
        return self.next_count * self.work / self.count

    @property
    def unsolved_share(self) -> float:
        """The most of the mean that may come from samples which count as failures only for want of convergence.

        Each such sample touches one term. The terms that make up the mean are counted as Kish's effective number.
        """
        if not (self._unsolved and (squares := np.square(self._rows[:, 0]).sum())):
            return 0.0
        return float(min(self._unsolved * squares / self._rows[:, 0].sum() ** 2, 1.0))

    def extend(self) -> None:
        self._add(self.next_count)

    def _add(self, count: int) -> None:
        calls_before = self._budget.calls
        unsolved_before = self._budget.unsolved
        work_before = self._budget.work
        self._draw(np.random.default_rng([*self._seed, self.count]), count)
        self._budget.charge(0, count * self.source.floats)
        self.calls += self._budget.calls - calls_before
        self.work += self._budget.work - work_before
        self._unsolved += self._budget.unsolved - unsolved_before
        self.count += count

    def _draw(self, rng: np.random.Generator, count: int) -> None:
        group = self._terms_per_row
        blocks = [self._rows] if self.count else []
        for rows in row_slices(count // group, self.source.floats * group, BLOCK_FLOATS):
            terms = self.source.draw(rng, (rows.stop - rows.start) * group)
            blocks.append(terms.reshape(-1, group, terms.shape[1]).mean(axis=1))
        self._rows = np.vstack(blocks)
        if len(self._rows) > _MAX_ROWS:
            self._rows = (self._rows[:-1:2] + self._rows[1::2]) / 2
            self._terms_per_row *= 2
        self._means = self._rows.mean(axis=0)

    def half_width(self, coefficients: Array) -> float:
        """Of the 95% interval of Σ coefficients·means."""
        deviations = (self._rows - self._means) @ coefficients
        count = len(deviations)
        unseen = 2 * self.source.hit * np.abs(coefficients).max() / self.count
        if count < 2:
            return np.inf
        if not (spread := np.sqrt(np.mean(deviations**2))) > 0:
            return float(unseen + spread)
        squares = (deviations / spread) ** 2
        skewness = squares @ deviations / spread / count
        kurtosis = squares @ squares / count
        return float(np.hypot(half_width_of(count, spread, skewness, kurtosis), unseen))


def growth(work: float) -> float:
    """The share by which a stream that has taken this work is extended."""
    return max(_GROWTH, min(_SMALL_WORK / work, _MAX_GROWTH))


def half_width_of(count: Array | int, spread: Array, skewness: Array, kurtosis: Array) -> Array:
    """Of the 95% interval of the mean of two or more terms, from their standard deviation and their shape.

    Few or heavy-tailed terms widen it twice: their variance is itself uncertain, which lowers Student's degrees of
    freedom, and a skewed sample that lacks its rare large terms has too small a mean and variance together.
    """
    freedom = np.minimum(count - 1, 2 * count / np.maximum(kurtosis - 1, 1e-9))
    quantile = stdtrit(freedom, 0.975) + _SKEWNESS_FACTOR * np.maximum(abs(skewness), _MIN_SKEWNESS) / np.sqrt(count)
    return _STOPPING_FACTOR * quantile * spread / np.sqrt(count - 1)
