"""A coarse model as control variate (after Rashki et al.): pf = P(coarse fails) + E[I(fine) − I(coarse)].

The coarse functions are first corrected by a regression on a few fine runs. Each sample then gets a fine run with a
probability that is high only where the two may disagree, and a disagreement is divided by that probability.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.systems import Event, margin
from sfer.reliability.job import JobContext, ReliabilityJob
from sfer.reliability.limit_state import CoarseModel
from sfer.reliability.result import Outcome, ReliabilityResult, no_answer
from sfer.reliability.sampling.block_sizes import max_block_size
from sfer.reliability.sampling.densities import GaussianMixture, is_survival_rare
from sfer.reliability.sampling.failed_samples import FailedSamples
from sfer.reliability.sampling.importance import monte_carlo
from sfer.reliability.sampling.loop import conclude, draw


@dataclass(frozen=True)
class ControlVariateOptions:
    pilot_runs: int = 14
    """The fine runs of each of the two pilot rounds: a little over twice the coefficients of the regression."""
    max_run_probability: float = 0.45
    """The probability of a fine run for a sample on the corrected surface."""
    min_run_probability: float = 0.01
    """That far from it. It bounds the weight of a disagreement that the regression did not foresee."""


CONTROL_VARIATE = ControlVariateOptions()


@dataclass(frozen=True)
class _Regression:
    """Each fine function as a linear function of its coarse version and of the position along some directions."""

    directions: Array
    coefficients: Array
    scatter: Array

    @staticmethod
    def features(points: Array, coarse: Array, directions: Array) -> Array:
        """The regressors, as [functions, points, features]."""
        shared = np.column_stack([np.ones(len(points)), points @ directions.T])
        return np.concatenate([coarse.T[..., None], np.broadcast_to(shared, (coarse.shape[1], *shared.shape))], axis=2)

    @classmethod
    def fit(cls, points: Array, coarse: Array, fine: Array, directions: Array) -> "_Regression":
        defined = np.isfinite(coarse + fine).all(axis=1)
        features = cls.features(points[defined], coarse[defined], directions)
        fine = fine[defined]
        scales = np.abs(features).max(axis=1, keepdims=True, initial=1e-300)
        coefficients = (np.linalg.pinv(features / scales, 1e-8) @ fine.T[..., None])[..., 0] / scales[:, 0]
        residuals = fine.T - np.einsum("fpk,fk->fp", features, coefficients)
        scatter = np.sqrt((residuals**2).sum(axis=1) / max(len(fine) - features.shape[2] - 2, 1))
        return cls(directions, coefficients, np.maximum(scatter, 1e-9 * np.abs(fine).max(axis=0, initial=1e-290)))

    def scores(self, points: Array, coarse: Array) -> Array:
        """The corrected functions in units of their scatter. Where the coarse one has no value, all is in doubt."""
        features = self.features(points, np.nan_to_num(coarse, nan=0, posinf=0, neginf=0), self.directions)
        return np.where(np.isfinite(coarse), np.einsum("fpk,fk->pf", features, self.coefficients) / self.scatter, 0)


def estimate(job: ReliabilityJob, event: Event) -> Outcome:
    coarse = job.context.coarse
    assert coarse is not None
    search = ReliabilityResult("form")
    guide = ReliabilityJob(coarse.limit_state, job.settings, JobContext(), search).form(event)
    search.group_component_warnings()
    for diagnostic in search.diagnostics:
        if diagnostic.severity == "warning":
            job.result.warn(diagnostic.code, f"on the coarse model, {diagnostic}")
    if guide.cause:
        return no_answer(guide.cause.kind, f"on the coarse model, {guide.cause}")
    if not guide.modes:
        job.result.note(
            "coarse_always_fails", "the coarse model always fails and so says nothing; plain Monte Carlo was used"
        )
        return monte_carlo(job, event)
    density = GaussianMixture.around(guide, coarse.limit_state.size)
    density = replace(density, centres=coarse.to_fine(density.centres))
    # With both models' gradients among the regressors, the correction is right to first order in every input.
    nearest = guide.design_points[:2]
    gradients = [
        job.limit_state.linearise(coarse.to_fine(point.point), [point.planes[0].component]).gradients[0]
        for point in nearest
    ]
    directions = np.nan_to_num([*(coarse.to_fine(point.alpha) for point in nearest), *gradients])
    density, regression = _pilot(job, coarse, event, density, directions)
    counts_survivals = is_survival_rare(guide)
    failed_samples = FailedSamples(job.limit_state.size)

    def terms(rng: np.random.Generator, count: int) -> Array:
        points, weights = density.draw(rng, count)
        scores = margin(event, regression.scores(points, _coarse_values(coarse, points, rng)))
        failed_samples.add(points, weights, scores <= 0)
        # The probability of a fine run falls off as a normal density twice as wide as the scatter.
        nearness = np.exp(-(np.minimum(np.abs(scores), 30) ** 2) / 8)
        probabilities = np.maximum(CONTROL_VARIATE.max_run_probability * nearness, CONTROL_VARIATE.min_run_probability)
        hits = 1.0 * ((scores > 0) == counts_survivals)
        if (is_run := rng.uniform(size=count) < probabilities).any():
            fine_hits = (margin(event, job.values(points[is_run])) > 0) == counts_survivals
            hits[is_run] += (fine_hits - hits[is_run]) / probabilities[is_run]
        return job.weighted(points, weights * hits)[:, None]

    moments = draw(job, terms, calls_per_term=0.25)
    job.result.extras["coarse_calls"] = coarse.limit_state.budget.calls
    max_term = density.max_weight / CONTROL_VARIATE.min_run_probability
    return failed_samples.attached_to(conclude(job, moments, "control_variate", None, counts_survivals, max_term))


def _coarse_values(coarse: CoarseModel, fine_points: Array, rng: np.random.Generator) -> Array:
    return coarse.limit_state.sample(coarse.from_fine(fine_points, rng))


def _pilot(
    job: ReliabilityJob, coarse: CoarseModel, event: Event, density: GaussianMixture, directions: Array
) -> tuple[GaussianMixture, _Regression]:
    """Two rounds of fine runs. After each, the density's centres move to where the corrected functions fail."""
    runs = CONTROL_VARIATE.pilot_runs
    stretches = np.geomspace(0.25, 3, 25)
    rounds = []
    regression = None
    for _ in range(2):
        rng = job.rng()
        points = density.draw(rng, min(4 * runs, max_block_size(coarse.limit_state) + runs))[0]
        values = _coarse_values(coarse, points, rng)
        distances = np.abs(margin(event, regression.scores(points, values))) if regression else np.arange(len(points))
        chosen = np.argsort(distances)[:runs]
        rounds.append((points[chosen], values[chosen], job.values(points[chosen])))
        points, values, fine_values = map(np.vstack, zip(*rounds, strict=True))
        regression = _Regression.fit(points, values, fine_values, directions)
        centres = density.centres.copy()
        for centre in centres[:-1]:
            ray = stretches[:, None] * centre
            failed = margin(event, regression.scores(ray, _coarse_values(coarse, ray, rng))) <= 0
            if (crossed := failed != failed[0]).any():
                centre *= stretches[np.argmax(crossed)]
        density = replace(density, centres=centres)
    assert regression is not None
    return density, regression
