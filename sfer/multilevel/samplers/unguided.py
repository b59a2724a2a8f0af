"""The sources of terms that need no design point: subset simulation, and importance sampling with a wide density."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import logsumexp

from sfer.core.arrays import Array
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.stream import Source, Stream
from sfer.probability.systems import Event, margin
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.sampling.subset import SUBSET, Splitting, function_scales, pilot_count
from sfer.reliability.weights import weighted_hits

SPLITTING_CALLS = 4000
"""About what subset simulation takes with its pilot and its first block."""
MAX_WIDE_VARIABLES = 30
"""With more variables than this, a wider normal density gains nothing on the standard one."""
WIDE_DISTANCES = (3.5, 6.0)
"""The wide density mixes two normals, which suit failure at these distances from the origin."""
_MAX_DOUBT = 8
"""Wide samples that show more failure, but not yet surely, are extended at most so often."""


def splitting_count(job: ReliabilityJob) -> int:
    """The points of a pilot and of a first block. Half of the method's suffice, as they need not be efficient."""
    return pilot_count(job.limit_state) // 2


def splitting_source(splitting: Splitting, count: int, terms: Callable[[np.random.Generator, int], Array]) -> Source:
    """The points of a chain tend to fail together, so a hit counts for all of them."""
    hit = splitting.last_probability * (SUBSET.chain_length if splitting.subsets else 1)
    return Source(terms, int(splitting.size * splitting.calls_per_term), count, hit)


def coupled_splitting(
    levels: CoupledLevels, jobs: Sequence[ReliabilityJob], event: Event, rng: np.random.Generator
) -> Source:
    """Subset simulation of failure at any of the levels. The failed samples then show at which."""
    count = splitting_count(jobs[-1])
    points = rng.standard_normal((count, levels.size))

    def values(points: Array) -> list[Array]:
        return [job.values(part) for job, part in zip(jobs, levels.split(points), strict=True)]

    first = values(points)
    scales = function_scales(first[0])

    def margins(by_level: list[Array]) -> Array:
        return np.array([margin(event, table / scales) for table in by_level])

    splitting = Splitting.plan(
        lambda points: margins(values(points)).min(axis=0), points, margins(first).min(axis=0), rng
    )

    def terms(rng: np.random.Generator, count: int) -> Array:
        points, ancestors, weight = splitting.failures(rng, count)
        failed = np.ones((len(jobs), len(points)), bool)
        if len(jobs) > 1 and len(points):
            failed = margins(values(points)) <= 0
        parts = zip(levels.limit_states, levels.split(points), failed, strict=True)
        return np.column_stack([np.bincount(ancestors, weighted_hits(*part), count) for part in parts]) * weight

    return splitting_source(splitting, count, terms)


def wide_source(job: ReliabilityJob, event: Event, is_counted: Callable[[Array], Array], count: int) -> Source:
    """Samples in which the scalar variables are spread widely. Only those that `is_counted` marks are solved.

    They meet a failure region to which no slope of g leads, and which searches and subset simulation both miss.
    """
    variables = job.limit_state.scalar_count
    spreads = np.sqrt(1 + np.square(WIDE_DISTANCES) / variables)

    def terms(rng: np.random.Generator, count: int) -> Array:
        points = rng.standard_normal((count, job.limit_state.size))
        points[:, :variables] *= rng.choice(spreads, (count, 1))
        squares = np.sum(points[:, :variables] ** 2, axis=1, keepdims=True)
        log_ratios = squares / 2 * (1 - spreads**-2) - variables * np.log(spreads)
        is_hit = is_counted(points)
        if is_hit.any():
            is_hit[is_hit] = margin(event, job.values(points[is_hit])) <= 0
        hits = weighted_hits(job.limit_state, points, is_hit)
        return (hits * np.exp(-logsumexp(log_ratios, axis=1, b=1 / len(spreads))))[:, None]

    return Source(terms, job.limit_state.size, count)


def shows_more(wide: Stream, other: Stream) -> bool:
    """Whether the `wide` samples show a higher probability than the `other` allows. A missed region only lowers one."""
    unit = np.ones(len(other.means))
    allowed = other.means.sum() + other.half_width(unit)
    for _ in range(_MAX_DOUBT):
        if wide.means.sum() <= allowed:
            return False
        if wide.means.sum() - wide.half_width(unit) > allowed:
            return True
        wide.extend()
    return bool(wide.means.sum() > 2 * allowed)
