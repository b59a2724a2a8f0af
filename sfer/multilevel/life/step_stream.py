"""A stream of terms that is stratified by the steps of a life, with a ratio estimate for each step.

Where solves are costly, a step has too few terms of its own, and its ratio is a weighted one of the steps that are
like it (Nadaraya and Watson). The error allows for ratios that differ as the values of a Brownian motion do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.multilevel.samplers.stream import BLOCK_FLOATS, Source, Stream, growth, half_width_of
from sfer.reliability.budget import CallBudget

_ROUGHNESS = 0.5
"""Over the distance 1, a ratio is taken to change by this share of the scatter of single terms."""
_BANDWIDTHS = (1e-9, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0, 2.0, 4.0, 1e9)
MIN_POOL = 12
"""Fewer terms do not show their own scatter."""
_OWN_POOL = 100
"""A step with so many terms borrows none."""
_ORDERS = 5
_PRIOR_TERMS = 4
"""A step's scatter is drawn towards that of all steps, as by so many terms."""


@dataclass(frozen=True)
class StepSource:
    """`draw(rng, steps)` gives a term [columns] for each entry of `steps`, which holds `floats` numbers meanwhile.

    The first column is the denominator of the others. The first block has these `first_counts` [steps], and later ones
    approach the counts that `shares` gives. Steps may borrow terms by their `distances` [steps, steps], unless they
    are `isolated` as the stream stands.
    """

    draw: Callable[[np.random.Generator, Array], Array]
    floats: int
    first_counts: Array
    shares: Callable[["StepStream"], Array]
    distances: Array | None = None
    isolated: Callable[["StepStream"], Array] | None = None


class StepStream(Stream):
    """`counts` and `hits` [steps] are its terms, and those of them whose first numerator is not 0."""

    def __init__(self, source: StepSource, seed: Sequence[int], budget: CallBudget) -> None:
        self.step_source = source
        self.counts = np.zeros(len(source.first_counts), int)
        self.hits = self.counts.copy()
        self._informative = self.counts.copy()
        self._moments = np.zeros(0)
        """Σ xᵃ yᵇ as [numerators, a, b, steps], with y the denominator."""
        self._planned: Array | None = source.first_counts
        plain = Source(lambda rng, count: np.zeros((count, 0)), source.floats, int(source.first_counts.sum()))
        super().__init__(plain, seed, budget)

    @property
    def next_count(self) -> int:
        return int(np.ceil(growth(self.work) * self.count))

    @property
    def unsolved_share(self) -> float:
        return min(self._unsolved / max(self.hits.sum(), 1), 1.0)

    def add(self, counts: Array) -> None:
        """So many more terms in each step."""
        self._planned = counts
        self._add(int(counts.sum()))

    def _draw(self, rng: np.random.Generator, count: int) -> None:
        counts = self._planned
        self._planned = None
        if counts is None:
            shares = self.step_source.shares(self)
            counts = dealt(np.maximum(shares / shares.sum() * (self.count + count) - self.counts, 0), count, rng)
        steps = np.repeat(np.arange(len(counts)), counts)
        blocks = row_slices(count, self.source.floats, BLOCK_FLOATS)
        self._tally(steps, np.vstack([self.step_source.draw(rng, steps[rows]) for rows in blocks]))
        self.counts += counts
        self.kernel = self._kernel()
        self._totals = self.kernel @ self._moments[0, 0, 1]
        self.ratios = self._moments[:, 1, 0] @ self.kernel.T / np.where(self._totals != 0, self._totals, np.inf)
        """[numerators, steps]. It is 0 in a step without a denominator."""

    def _tally(self, steps: Array, terms: Array) -> None:
        size = len(self.counts)
        powers = np.cumprod([np.ones(terms.T.shape), *[terms.T] * (_ORDERS - 1)], axis=0)
        moments = np.zeros((terms.shape[1] - 1, _ORDERS, _ORDERS, size))
        for column, a, b in np.ndindex(moments.shape[:3]):
            if a + b < _ORDERS:
                moments[column, a, b] = np.bincount(steps, powers[a, 1 + column] * powers[b, 0], size)
        self._moments = self._moments + moments if self._moments.size else moments
        self.hits += np.bincount(steps[terms[:, 1] != 0], minlength=size)
        self._informative += np.bincount(steps[terms[:, 0] != 0], minlength=size)

    def _kernel(self) -> Array:
        """[steps, steps]: for each step, the bandwidth with the least sum of variance and squared bias."""
        source = self.step_source
        best = np.eye(len(self.counts))
        if source.distances is None:
            return best
        counts = self._informative
        isolated = np.zeros(len(counts), bool) if source.isolated is None else source.isolated(self)
        least = np.where(isolated | ((counts >= _OWN_POOL) & source.distances.any()), -np.inf, np.inf)
        for bandwidth in _BANDWIDTHS:
            kernel = np.maximum(1 - source.distances / bandwidth, 0) * ~isolated
            totals = np.maximum(kernel @ counts, 1e-300)
            variances = np.where(kernel @ counts > 0, kernel**2 @ counts / totals / totals, np.inf)
            errors = variances + self._roughness(kernel * counts / totals[:, None] - np.eye(len(counts)))
            errors += 1e3 * np.maximum(variances - 1 / MIN_POOL, 0)
            best[errors < least] = kernel[errors < least]
            least = np.minimum(least, errors)
        return best

    def _roughness(self, contrasts: Array) -> Array:
        """The variance of these contrasts [rows, steps] of the true ratios, in units of that of single terms."""
        distances = self.step_source.distances
        if distances is None:
            return np.zeros(len(contrasts))
        return _ROUGHNESS**2 * np.maximum(-np.sum(contrasts @ distances * contrasts, axis=1) / 2, 0)

    def pooled(self, values: Array) -> Array:
        """For each step, the mean of these `values` [steps] with the weights that its ratio has."""
        return self.kernel @ (self._moments[0, 0, 1] * values) / np.where(self._totals != 0, self._totals, np.inf)

    @property
    def borrows(self) -> bool:
        return bool(np.count_nonzero(self.kernel) > len(self.kernel))

    def _sums(self, column: int, by_x: Array, by_y: Array, order: int) -> Array:
        """Σ (by_x x − by_y y)^order over each step's terms, for coefficients [rows, steps]."""
        total = np.zeros(by_x.shape)
        for a in range(order + 1):
            total += comb(order, a) * by_x**a * (-by_y) ** (order - a) * self._moments[column, a, order - a]
        return total

    def _variances(self, column: int) -> Array:
        """That of each step's ratio, if it came from one term."""
        ratios = self.ratios[column, :, None]
        squares = np.sum(self.kernel * self._sums(column, np.ones(self.kernel.shape), ratios, 2), axis=1)
        return np.maximum(squares, 0) * (self.kernel @ self.counts) / np.maximum(self._totals**2, 1e-300)

    def scatter(self) -> Array:
        """The squared coefficient of variation of each step's single terms, as far as they show it."""
        is_hit = self.ratios[0] > 0
        squares = np.divide(self._variances(0), self.ratios[0] ** 2, out=np.zeros(len(is_hit)), where=is_hit)
        typical = max(float(np.median(squares[is_hit])), 1e-12) if is_hit.any() else 1.0
        return (self.hits * squares + _PRIOR_TERMS * typical) / (self.hits + _PRIOR_TERMS)

    def half_widths(self, coefficients: Array, column: int = 0) -> Array:
        """Of the 95% intervals of Σ coefficients·ratios, for each row of `coefficients` [rows, steps]."""
        sizes = np.maximum(np.abs(coefficients * self.ratios[column]).sum(axis=1, keepdims=True), 1e-300)
        coefficients = np.where(sizes > 1e-300, coefficients / sizes, 0)
        scaled = coefficients / np.where(self._totals != 0, self._totals, np.inf)
        by_x = scaled @ self.kernel
        by_y = scaled * self.ratios[column] @ self.kernel
        second, third, fourth = (self._sums(column, by_x, by_y, order).sum(axis=1) for order in (2, 3, 4))
        second = np.maximum(second, 1e-100)
        weights = np.abs(scaled * self.ratios[column]) @ self.kernel
        counts = np.maximum((weights @ self.counts) ** 2 / np.maximum(weights**2 @ self.counts, 1e-300), 1)
        skewness = np.minimum(np.abs(third) / second**1.5, 1) * np.sqrt(counts)
        kurtosis = np.clip(fourth / second**2, 0, 1) * counts
        sampling = np.where(second > 1e-100, half_width_of(counts, np.sqrt(second * counts), skewness, kurtosis), 0)
        sampling[(counts < 2) & coefficients.any(axis=1)] = np.inf

        by_logarithm = coefficients * self.ratios[column]
        shares = self.kernel * self._informative / np.maximum(self.kernel @ self._informative, 1e-300)[:, None]
        contrasts = np.where(shares.any(axis=1), by_logarithm, 0)
        spreads = np.abs(coefficients) @ np.sqrt(self._variances(column))
        return sizes[:, 0] * np.hypot(
            sampling, 1.96 * spreads * np.sqrt(self._roughness(contrasts @ shares - contrasts))
        )


def dealt(shares: Array, count: int, rng: np.random.Generator) -> Array:
    """Whole numbers that add up to the `count`, in proportion to the `shares`, by systematic sampling."""
    bounds = np.cumsum(shares)
    return np.diff(np.floor(bounds / bounds[-1] * count + rng.uniform()).astype(int), prepend=0)
