"""Crude Monte Carlo, and importance sampling from a mixture over the design points (Beck and da Rosa)."""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.systems import Event, margin
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.result import Outcome
from sfer.reliability.sampling.densities import GaussianMixture, is_survival_rare
from sfer.reliability.sampling.failed_samples import FailedSamples
from sfer.reliability.sampling.loop import conclude, draw

_MAX_BY_PRODUCT_COV = 0.2
"""The mixture is aimed at the event. Another function's estimate is kept only if it is this sharp all the same."""


def monte_carlo(job: ReliabilityJob, event: Event) -> Outcome:
    return sample_around(job, event, Outcome(), "monte_carlo")


def estimate(job: ReliabilityJob, event: Event) -> Outcome:
    guide = job.form(event)
    return guide if guide.cause else sample_around(job, event, guide)


def sample_around(
    job: ReliabilityJob, event: Event, guide: Outcome, method: str = "importance", calls: float = np.inf
) -> Outcome:
    """Sample around the design points of `guide`; without any, from the standard normal density."""
    limit_state = job.limit_state
    density = GaussianMixture.around(guide, limit_state.size)
    counts_survivals = is_survival_rare(guide)
    functions = list(limit_state.functions.values()) if len(limit_state.functions) > 1 else []
    failed_samples = FailedSamples(limit_state.size)

    def terms(rng: np.random.Generator, count: int) -> Array:
        points, weights = density.draw(rng, count)
        values = job.values(points)
        failed = margin(event, values) <= 0
        failed_samples.add(points, weights, failed)
        hits = np.vstack([failed != counts_survivals, values.T[functions] <= 0])
        return job.weighted(points, (hits if density.is_standard else weights * hits).T)

    moments = draw(job, terms, calls=calls)
    outcome = conclude(job, moments, method, guide, counts_survivals, density.max_weight)
    max_cov = _MAX_BY_PRODUCT_COV if density.centres.any() else 1.0
    by_products = {
        function: Outcome.from_pf(moments.mean(column), moments.cov(column), method=method)
        for column, function in enumerate(functions, 1)
        if moments.cov(column) <= max_cov
    }
    return replace(failed_samples.attached_to(outcome), functions=by_products)
