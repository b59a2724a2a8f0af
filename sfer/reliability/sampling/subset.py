"""Subset simulation, with the thresholds fixed by a pilot run (the generalised splitting of Botev and Kroese).

Au and Beck's estimate from a single adaptive run is biased, and its usual cov is too small. With fixed thresholds, the
descendants of each starting point give an independent, unbiased term, so the cov is an ordinary one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.systems import Event, margin
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.limit_state import LimitState
from sfer.reliability.result import Outcome, no_answer
from sfer.reliability.sampling.failed_samples import FailedSamples
from sfer.reliability.sampling.loop import conclude, draw


@dataclass(frozen=True)
class SubsetOptions:
    chain_length: int = 5
    """Each subset keeps one point in so many. Conditional probabilities of 0.1 to 0.3 are about equally efficient."""
    max_subsets: int = 60
    """So many reach a pf of 10⁻⁴², far below any that matters."""
    pilot_points: int = 2000
    """The pilot's points for each subset. With many, every subset keeps close to its share."""
    costly_pilot_points: int = 500
    """The same where `call_size` is above 1,000."""
    first_spread: float = 0.8
    """The standard deviation of the proposals in the first subset."""
    target_acceptance: float = 0.42
    """The spread is adapted towards this rate of acceptance, near the optimum of a random walk in one dimension."""
    adaptation_rate: float = 1.5
    """How strongly the logarithm of the spread follows the miss in that rate."""


SUBSET = SubsetOptions()

Margins = Callable[[Array], Array]


@dataclass(frozen=True)
class _Subset:
    """The points whose margin is at most `threshold`, and the `spread` of the proposals that move among them."""

    threshold: float
    spread: float


@dataclass(frozen=True)
class Splitting:
    """Nested subsets of a space of `size` variables, as a pilot run has fixed them."""

    margins: Margins
    size: int
    subsets: list[_Subset]
    reached_failure: bool

    @classmethod
    def plan(
        cls, margins: Margins, points: Array, values: Array, rng: np.random.Generator, min_probability: float = 0
    ) -> "Splitting":
        """Run the pilot from standard normal `points` with these margins, down to failure or the `min_probability`."""
        return cls(margins, points.shape[1], *_pilot(margins, points, values, rng, min_probability))

    @property
    def last_probability(self) -> float:
        """About that of the last subset."""
        return float(SUBSET.chain_length) ** -len(self.subsets)

    @property
    def pf_upper_bound(self) -> float:
        """If the pilot met no failure, pf is probably below this."""
        return min(1.0, 3 * self.last_probability)

    @property
    def calls_per_term(self) -> float:
        return 1 + len(self.subsets) * (SUBSET.chain_length - 1) / SUBSET.chain_length

    def failures(self, rng: np.random.Generator, count: int) -> tuple[Array, Array, float]:
        """The failed descendants of `count` new points, the ancestor of each, and the weight that they all have."""
        points = rng.standard_normal((count, self.size))
        values = self.margins(points)
        ancestors = np.arange(count)
        weight = self.last_probability
        for subset in self.subsets:
            inside = values <= subset.threshold
            # Where the pilot misjudged a threshold the chains multiply. Thinning them at random keeps the mean.
            if (excess := inside.sum() / max(count, 100)) > 1:
                inside &= rng.uniform(size=len(inside)) * excess < 1
                weight *= excess
            points, values, _ = _chains(self.margins, points[inside], values[inside], subset, rng)
            ancestors = np.tile(ancestors[inside], SUBSET.chain_length)
        return points[values <= 0], ancestors[values <= 0], weight

    def terms(
        self, rng: np.random.Generator, count: int, kept: FailedSamples | None = None, weigh: Margins | None = None
    ) -> Array:
        """Independent, unbiased estimates of pf as [count, 1]. `weigh` gives the importance weights of points."""
        points, ancestors, weight = self.failures(rng, count)
        if kept:
            kept.add(points, np.full(len(points), weight), np.ones(len(points), bool))
        return np.bincount(ancestors, weigh(points) if weigh else None, count)[:, None] * weight


def function_scales(values: Array) -> Array:
    """The spread of each column. Functions must be comparable, or the chains would follow only the smallest."""
    scales = np.subtract(*np.percentile(values.clip(-1e100, 1e100), [84, 16], axis=0))
    return np.where(scales > 0, scales, 1.0)


def pilot_count(limit_state: LimitState) -> int:
    wanted = SUBSET.pilot_points if limit_state.call_size <= 1000 else SUBSET.costly_pilot_points
    return int(np.clip(2e7 / limit_state.size, 200, wanted))


def estimate(job: ReliabilityJob, event: Event, calls: float = np.inf) -> Outcome:
    size = job.limit_state.size
    rng = job.rng()
    points = rng.standard_normal((pilot_count(job.limit_state), size))
    values = job.values(points)
    scales = function_scales(values)

    def margins(points: Array) -> Array:
        return margin(event, job.values(points) / scales)

    splitting = Splitting.plan(margins, points, margin(event, values / scales), rng)
    if not splitting.reached_failure:
        bound = splitting.pf_upper_bound
        levels = len(splitting.subsets) + 1
        message = f"subset simulation met no failure in {levels} levels; pf is probably below {bound:.2g}"
        return no_answer("no_failed_sample", message, beta=np.inf, pf=0, method="subset", pf_upper_bound=bound)
    failed_samples = FailedSamples(size)
    terms = partial(splitting.terms, kept=failed_samples, weigh=job.weights)
    moments = draw(job, terms, splitting.calls_per_term, calls=calls)
    return failed_samples.attached_to(conclude(job, moments, "subset", max_term=1.0))


def _pilot(
    margins: Margins, points: Array, values: Array, rng: np.random.Generator, min_probability: float
) -> tuple[list[_Subset], bool]:
    """The nested subsets, and whether the last one holds failures."""
    subsets: list[_Subset] = []
    spread = SUBSET.first_spread
    seed_count = len(points) // SUBSET.chain_length
    while len(subsets) < SUBSET.max_subsets and float(SUBSET.chain_length) ** -len(subsets) > min_probability:
        seeds = np.argsort(values)[:seed_count]
        threshold = values[seeds[-1]]
        if threshold <= 0:
            return subsets, True
        if np.mean(values <= threshold) > 2 / SUBSET.chain_length:
            # On a plateau no threshold splits the points as planned, and the chains would multiply without end.
            if not (values < threshold).any() or (values <= 0).any():
                return subsets, bool((values <= 0).any())
            threshold = values[values < threshold].max()
            seeds = rng.choice(np.flatnonzero(values <= threshold), seed_count)
        subsets.append(_Subset(threshold, spread))
        points, values, acceptance = _chains(margins, points[seeds], values[seeds], subsets[-1], rng)
        spread = np.clip(spread * np.exp(SUBSET.adaptation_rate * (acceptance - SUBSET.target_acceptance)), 0.01, 1)
    return subsets, False


def _chains(
    margins: Margins, points: Array, values: Array, subset: _Subset, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """The points and margins of a Markov chain from each seed, and the rate of acceptance.

    The proposals are preconditioned Crank-Nicolson steps, which keep the standard normal distribution.
    """
    all_points = [points]
    all_values = [values]
    acceptance = 0.0
    moves = SUBSET.chain_length - 1
    for _ in range(moves if len(points) else 0):
        proposed = np.sqrt(1 - subset.spread**2) * points + subset.spread * rng.standard_normal(points.shape)
        proposed_values = margins(proposed)
        accepted = proposed_values <= subset.threshold
        points = np.where(accepted[:, None], proposed, points)
        values = np.where(accepted, proposed_values, values)
        all_points.append(points)
        all_values.append(values)
        acceptance += accepted.mean() / moves
    return np.vstack(all_points), np.concatenate(all_values), acceptance
