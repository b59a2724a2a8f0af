"""The loop that all samplers share: `draw` adds seeded blocks of terms, and `conclude` makes an outcome of them."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import OutOfCallsError
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.result import Outcome, no_answer
from sfer.reliability.sampling.block_sizes import default_call_limit, max_block_size, min_block_size
from sfer.reliability.sampling.moments import RunningMoments, TracedMoments

_MIN_HITS = 30
"""With fewer nonzero terms the cov is itself too uncertain to stop by."""
_BLOCK_SHARE = 0.7
"""A block takes this share of the samples that still seem to be needed, so that few are drawn in excess."""

Terms = Callable[[np.random.Generator, int], Array]
"""Independent terms [count, columns] of unbiased estimates. The first column is the one that must converge."""


def draw(
    job: ReliabilityJob, terms: Terms, calls_per_term: float = 1, target: float | None = None, calls: float = np.inf
) -> RunningMoments:
    """Add terms until the deck's `samples` or target cov are reached, or the run's calls or these `calls` are spent.

    A `target` cov takes the place of both of the deck's settings.
    """
    limit_state = job.limit_state
    budget = limit_state.budget
    samples = None if target else job.settings.samples
    target = target or job.settings.cov_goal
    if samples:
        calls = np.inf
    elif not job.settings.max_calls:
        calls = min(calls, default_call_limit(limit_state))
    smallest = min_block_size(limit_state, calls_per_term)
    in_memory = max_block_size(limit_state)
    largest = min(in_memory, in_memory * 4 / calls_per_term + 1)
    last_call = budget.calls + calls
    seed = job.next_seed()
    moments = TracedMoments()
    with suppress(OutOfCallsError):
        for block in itertools.count():
            drawn = moments.count
            cov = moments.cov()
            if not samples and cov <= target and moments.hits[0] >= _MIN_HITS:
                break
            needed = samples or max(drawn, 1) * (cov / target) ** 2
            wanted = samples - drawn if samples else max(smallest, min(drawn, _BLOCK_SHARE * (needed - drawn)))
            affordable = min(budget.remaining, last_call - budget.calls) / calls_per_term
            count = int(min(wanted, affordable, largest))
            if count < 1:
                break
            moments.add(terms(np.random.default_rng([*seed, block]), count))
            job.context.report_progress(moments.count, int(min(moments.count + affordable, max(needed, 1))))
    return moments


def conclude(
    job: ReliabilityJob,
    moments: RunningMoments,
    method: str,
    guide: Outcome | None = None,
    counts_survivals: bool = False,
    max_term: float = np.inf,
) -> Outcome:
    """The outcome of terms that count failures, or survivals, with a cause if it is not good enough.

    It takes the modes of the `guide`. If no term can exceed `max_term`, pf has a bound even where no sample failed.
    """
    settings = job.settings
    modes = guide.modes if guide else ()
    count = moments.count
    if not count:
        return no_answer("out_of_calls", "reliability.max_calls leaves no calls for samples", modes=modes)
    mean = moments.mean()
    error = moments.standard_error()
    if mean <= 0 and not counts_survivals:
        message = f"none of {count} samples failed"
        bound = None
        if max_term < np.inf:
            bound = min(float(max_term * -np.expm1(np.log(0.05) / count)), 1.0)
            message += f"; with 95% confidence pf is below {bound:.3g}"
        return no_answer(
            "no_failed_sample", message, beta=np.inf, pf=0, modes=modes, method=method, pf_upper_bound=bound
        )
    if mean >= 1 and counts_survivals:
        message = "the design points say that failure is the rule, and the samples that it is rare; use subset or auto"
        return no_answer("not_applicable", message, modes=modes, method=method)
    cov = error / (1 - mean if counts_survivals else mean) if mean > 0 else 0.0
    history = moments.history(counts_survivals) if isinstance(moments, TracedMoments) else ()
    outcome = Outcome.from_pf(mean, float(np.hypot(cov, job.weight_cov)), modes=modes, method=method, history=history)
    if counts_survivals:
        outcome = replace(outcome, beta=-outcome.beta, pf=min(1 - mean, 1.0))
    if settings.samples and count < settings.samples:
        return outcome.with_cause("out_of_calls", f"the calls ran out after {count} of the {settings.samples} samples")
    if cov > settings.cov_goal and (settings.target_cov or not settings.samples):
        return outcome.with_cause(
            "inaccurate",
            f"the cov of pf is {cov:.2g} after {count} samples, above the target of {settings.cov_goal:g}; "
            "allow more with reliability.samples or reliability.max_calls",
        )
    if outcome.pf == 1 and not outcome.unclipped_pf and not (guide and guide.pf == 1):
        job.result.warn("all_samples_failed", f"all {count} samples failed, so pf is 1 only as far as they can tell")
    if 0 < moments.hits[0] < 10:
        job.result.warn("few_failed_samples", f"pf and its cov rest on only {moments.hits[0]} samples")
    return outcome
