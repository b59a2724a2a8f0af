"""The verification of an approximate method: the estimator's samples of one level, the deck's own discretisation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.multilevel.exploration import Exploration, event_parts, system_event
from sfer.multilevel.hierarchy import LEVEL_ERRORS, reason_of
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.event_sampler import Effort, EventSampler
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.step import SampledProbability, Step
from sfer.multilevel.samplers.stream import VERIFICATION_STREAM
from sfer.multilevel.samplers.unguided import SPLITTING_CALLS
from sfer.probability import normal
from sfer.problem.analysis import LevelAnalysis
from sfer.reliability.method_settings import DEFAULT_COV
from sfer.reliability.result import Outcome, ReliabilityResult

CONTRADICTED = "verification_contradicts"
UNVERIFIED = "unverified"
_UNSEEN_SURVIVAL = 0.01
"""A few hundred samples may all fail if survival is as rare as this."""
_WORK = 1e7
"""The calls of a verification times their size, beyond its first block."""
_MAX_SPLITTING_WORK = 1e8
"""Subset simulation is not begun if it would take more than this."""
_ROUGH_COV = 0.2
"""A verification with a larger cov gets a warning. One whose solves are spared goes no further than this."""
_MIN_POINTS = 30
"""So many plain samples stand in where there is no design point and subset simulation would take too long."""


@dataclass(frozen=True)
class Verification:
    outcome: Outcome
    calls: int
    warnings: list[Diagnostic]

    @classmethod
    def not_made(cls, text: str) -> "Verification":
        return cls(Outcome(), 0, [Diagnostic(UNVERIFIED, text)])


def verify(
    analysis: LevelAnalysis,
    sampled: Step | None,
    sample: Callable[[LevelAnalysis, ReliabilityResult], Step] | None = None,
) -> Verification:
    """Test the analysis by the step that has `sampled` its level already, or else by a new one from `sample`."""
    result = ReliabilityResult("verification")
    if sampled is None or analysis.limit_state.problem.deck.reliability.verify:
        try:
            sampled = (sample or _sample)(analysis, result)
        except LEVEL_ERRORS as error:
            return Verification.not_made(f"the result is unverified: {reason_of(error)}")
    outcome = _outcome(sampled)
    calls = sum(stream.calls for stream in sampled.streams)
    warnings = verification_warnings(outcome, analysis.result.system, calls)
    if count := result.undefined_samples:
        reason = analysis.limit_state.model_failure() or "an expression has no value"
        text = (
            f"in the verification, g is undefined at {count} samples ({reason}); they count as failures, but not in β"
        )
        warnings.insert(0, Diagnostic("undefined_samples", text))
    return Verification(outcome, calls, warnings)


def _sample(analysis: LevelAnalysis, result: ReliabilityResult) -> Step:
    problem = analysis.limit_state.problem
    settings = problem.deck.reliability
    levels = CoupledLevels.single(analysis.limit_state)
    limit_state = levels.limit_states[0]
    exploration = Exploration(limit_state, analysis, analysis.warm_starts, looks_further=False)
    effort = Effort.of(limit_state)

    def sample(sampler: EventSampler, guide: Guide | None) -> SampledProbability:
        if settings.verify or (guide is None and SPLITTING_CALLS * levels.call_size > _MAX_SPLITTING_WORK):
            return sampler.by_points(levels, guide, settings.verify or _MIN_POINTS)
        return sampler.on_levels(levels, guide, [0]) if effort.is_sparing else sampler.at_base(levels, guide)

    step = Step(
        [
            sample(
                EventSampler(problem, event, effort, [settings.seed, VERIFICATION_STREAM, number], result),
                exploration.guide(event),
            )
            for number, event in enumerate(event_parts(limit_state, system_event(limit_state)))
        ]
    )
    if not settings.verify:
        sharpen_check(step, effort)
    return step


def sharpen_check(step: Step, effort: Effort) -> None:
    """Extend the step as far as a verification needs."""
    cov = _ROUGH_COV if effort.is_sparing else DEFAULT_COV
    step.sharpen(lambda: not step.has_value or (_outcome(step).pf_cov or 0) <= cov, _WORK)


def _outcome(step: Step) -> Outcome:
    """Its cov is that which gives the step's interval, so it includes the widening for few terms."""
    pf = float(np.nan_to_num(step.pfs[0]))
    if not step.has_value:
        return Outcome.from_pf(min(max(pf, 0.0), 1.0), 0.0 if pf > 0 else None)
    return Outcome.from_pf(pf, float(step.error / 1.96 * np.exp(normal.log_density(step.value)) / pf))


def verification_warnings(sampled: Outcome, claimed: Outcome, calls: int) -> list[Diagnostic]:
    """What the sampled outcome has against the claimed one. A report judges stored results by this too."""
    if not sampled.pf > 0:
        return [
            Diagnostic(UNVERIFIED, f"none of the verification's {calls} samples failed, so the result is unverified")
        ]
    # Near pf = 1 it is the small probability of survival that tells.
    side = 1 if claimed.beta > 0 else -1
    probability = normal.failure_probability(side * sampled.beta)
    expected = normal.failure_probability(side * claimed.beta)
    error = (sampled.pf_cov or 0) * sampled.pf
    if sampled.pf >= 1 and side < 0 and 0 < expected < _UNSEEN_SURVIVAL:
        message = f"none of the verification's {calls} samples survived, so it shows only that pf is close to 1"
        return [Diagnostic("verification_rough", message)]
    if abs(probability - expected) > max(3 * error, 0.1 * expected):
        message = (
            f"the verification by sampling contradicts the result of the method: "
            f"it gives pf = {sampled.pf:.3g} ± {error:.2g} "
            f"(β = {sampled.beta:.3f}) against {claimed.pf:.3g} (β = {claimed.beta:.3f}), "
            f"so that result errs on the {'unsafe' if sampled.beta < claimed.beta else 'safe'} side"
        )
        return [Diagnostic(CONTRADICTED, message)]
    if error > _ROUGH_COV * probability > 0:
        message = (
            f"the verification is rough (cov {error / probability:.2f} from {calls} samples); "
            "reliability.verify sets more"
        )
        return [Diagnostic("verification_rough", message)]
    return []
