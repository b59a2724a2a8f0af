"""The method `auto`: it chooses a sampler, and looks for failure far from where importance sampling has aimed."""

from dataclasses import replace
from functools import partial

import numpy as np

from sfer.probability.systems import Event, margin
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.result import Outcome
from sfer.reliability.sampling import importance, subset
from sfer.reliability.sampling.block_sizes import max_block_size
from sfer.reliability.sampling.remote import NOTABLE_SHARE, is_conclusive, remote_limits, remote_splitting
from sfer.reliability.sampling.sectors import Sectors

_AFFORDABLE_SIZE = 1e9 / 3
"""The calls, times their `call_size`, that may go into an estimate that is safer but not the cheapest."""
_USELESS_COV = 0.5
"""A check with this cov passes a pf that is too low by a factor of 3.5."""


def estimate(job: ReliabilityJob, event: Event) -> Outcome:
    note = partial(job.result.note, "auto_choice")
    budget = job.limit_state.budget
    guide = job.form(event)
    if guide.cause:
        note(f"FORM gave no guide: {guide.cause}")
    else:
        note(f"FORM found {len(guide.design_points)} design point(s) and pf = {guide.pf:.3g}")
    affordable = min(_AFFORDABLE_SIZE / job.limit_state.call_size, budget.remaining / 2, 2e7)
    if _monte_carlo_suffices(job, event, guide, affordable):
        note("plain Monte Carlo is affordable and assumes nothing about the failure domain, so it was used")
        return replace(importance.monte_carlo(job, event), modes=guide.modes)
    if guide.cause or guide.pf > 0.2:
        note("failure is too rare for plain Monte Carlo, and there are no design points to trust: subset simulation")
        return subset.estimate(job, event)
    calls = max(affordable / 10, 20 / job.settings.cov_goal**2)
    sampled = importance.sample_around(job, event, guide, calls=calls)
    if sampled.cause and not job.settings.samples and (sampled.pf_cov or np.inf) < 2 * job.settings.cov_goal:
        sampled = importance.sample_around(job, event, guide, calls=5 * calls)
    note(
        f"failure is too rare for plain Monte Carlo; importance sampling at the design points gave {_figures(sampled)}"
    )
    if sampled.cause:
        note("that did not converge, so subset simulation was used")
        return replace(subset.estimate(job, event), modes=guide.modes)
    if affordable < 1e5 and 0.5 < sampled.pf / guide.pf < 2:
        note("that agrees with FORM within a factor of 2, and a check by subset simulation would take too long")
        return sampled
    if budget.remaining < 2e4:
        job.result.warn(
            "auto_unchecked", "auto had too few calls left to check importance sampling by subset simulation"
        )
        return sampled
    return _checked(job, event, guide, sampled, 10 * max(affordable / 5, 1e5))


def _monte_carlo_suffices(job: ReliabilityJob, event: Event, guide: Outcome, affordable: float) -> bool:
    """A pilot run of a twentieth of the affordable calls decides. Where even those are too few, FORM does."""
    target = job.settings.cov_goal
    affordable = min(affordable, job.settings.samples or np.inf)
    if affordable < 4000:
        return not guide.cause and (1 - guide.pf) / guide.pf / target**2 < max(affordable, 3 / target**2)
    failures = samples = 0
    while samples < affordable / 20 and failures < 20:
        count = int(min(max_block_size(job.limit_state), affordable / 20 - samples + 1, 200 + 3 * samples))
        points = job.rng().standard_normal((count, job.limit_state.size))
        failures += int(np.sum(margin(event, job.values(points)) <= 0))
        samples += count
    return failures >= 5 and (samples - failures) / failures / target**2 < affordable


def _checked(job: ReliabilityJob, event: Event, guide: Outcome, sampled: Outcome, calls: float) -> Outcome:
    """The `sampled` outcome, unless subset simulation of the remote stratum shows that it has missed something."""
    note = partial(job.result.note, "auto_choice")
    sectors = Sectors.around(guide)
    count = subset.pilot_count(job.limit_state)
    rng = job.rng()
    splitting = remote_splitting(job, event, sectors, remote_limits(sectors, sampled.pf), sampled.pf, count, rng)
    if is_conclusive(splitting, sampled.pf):
        share = splitting.terms(rng, count, weigh=job.weights).mean() / sampled.pf
        note(f"subset simulation, as a check, met failures far from the design points for {share:.1%} of that")
        if share <= NOTABLE_SHARE:
            note("that is little, so importance sampling stands")
            return sampled
    whole = subset.estimate(job, event, calls)
    if not whole.pf > 0 or np.log(whole.pf / sampled.pf) < 2 * np.hypot(whole.pf_cov or 0, sampled.pf_cov or 0):
        if not (whole.pf > 0 and (whole.pf_cov or 0) < _USELESS_COV):
            job.result.warn(
                "auto_unchecked", f"auto could not check importance sampling: subset simulation gave {_figures(whole)}"
            )
        note(f"a whole run gave {_figures(whole)}, which is not significantly more, so importance sampling stands")
        return sampled
    note("the design points miss a part of the failure domain, so subset simulation was used")
    return replace(whole, modes=sampled.modes)


def _figures(outcome: Outcome) -> str:
    return f"pf = {outcome.pf:.3g} (cov {outcome.pf_cov or 0:.2f})" if outcome.pf > 0 else "no failure"
