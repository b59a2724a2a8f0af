"""The best estimate of a run with a service life: of the whole life, and then of its curves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import OutOfCallsError
from sfer.multilevel.allocation import Allocation, Goal
from sfer.multilevel.best import DEFAULT_HALF_WIDTH
from sfer.multilevel.estimator import Answer, MultilevelEstimator
from sfer.multilevel.exploration import Exploration, system_event
from sfer.multilevel.life.curves import Curves, LifeSum
from sfer.multilevel.life.margins import LifeMargins, LifeSpace
from sfer.multilevel.life.planes import LifeGuide
from sfer.multilevel.life.sampler import LifeSampler
from sfer.multilevel.life.tracking import life_guide
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.event_sampler import Effort
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.step import Step
from sfer.multilevel.samplers.stream import BEST_STREAM, VERIFICATION_STREAM
from sfer.multilevel.verification import sharpen_check
from sfer.probability import normal
from sfer.probability.systems import Event
from sfer.problem import WarmStarts
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.life.first_order import age_label
from sfer.refinement.convergence import LevelResult
from sfer.reliability.result import Outcome, ReliabilityResult

CURVE_WIDTHS = 2
"""The points of the curves may have this multiple of the half-width that is asked of the whole life."""
_CURVE_ALLOWANCES = 2
"""A run that asks for nothing gives the curves this multiple of the whole life's allowance."""
_MAX_LISTED = 6
CURVE_TITLES = {"beta_cumulative": "the cumulative β", "beta_step": "the β of the step"}
_BORROWED = (
    "a correction to the tangent planes that changes abruptly from step to step, as like steps share their solves"
)


def explored(
    levels: CoupledLevels,
    event: Event,
    analysis: LevelAnalysis,
    warm_starts: WarmStarts,
    looks_further: bool,
    result: ReliabilityResult,
) -> LifeGuide | None:
    """Search at a few ages of the first of the `levels`, from the `warm_starts` of the whole life's FORM."""
    # The outcomes of the analysis are of the whole life, so they cannot serve at any one age.
    of_no_age = replace(analysis.result, system=Outcome(), functions={}, evidence=None)

    def guide_at(age: float) -> Guide | None:
        starts = {names[1:]: points for names, points in reversed(list(warm_starts.items()))}
        starts |= {names[1:]: points for names, points in warm_starts.items() if names[0] == age_label(age)}
        at_age = replace(analysis, limit_state=analysis.limit_state.at_age(age), result=of_no_age)
        exploration = Exploration(levels.limit_states[0].at_age(age), at_age, starts, looks_further)
        if not (guide := exploration.guide(event)):
            return None
        pf = sum(map(normal.failure_probability, np.add.reduceat(guide.multipliers * guide.betas, guide.first_planes)))
        return replace(guide, omitted_share=guide.omitted_share + exploration.omitted_pf(event) / max(pf, 1e-300))

    return life_guide(LifeMargins(LifeSpace(levels), 0, event, result), event, guide_at)


def sample_life(analysis: LevelAnalysis, result: ReliabilityResult) -> Step:
    """The samples of the whole life that check an approximate method, at its own level."""
    problem = analysis.limit_state.problem
    settings = problem.deck.reliability
    levels = CoupledLevels.single(analysis.limit_state)
    event = system_event(analysis.limit_state)
    guide = explored(levels, event, analysis, analysis.warm_starts, False, result)
    effort = Effort.of(analysis.limit_state)
    sampler = LifeSampler(problem, event, effort, [settings.seed, VERIFICATION_STREAM], result, guide, is_brief=True)
    governing = guide.governing if guide else None
    step = Step(
        [sampler.on_levels(levels, governing, [0]) if effort.is_sparing else sampler.at_base(levels, governing)]
    )
    if settings.verify:
        step.sharpen(lambda: sum(stream.calls for stream in step.streams) >= (settings.verify or 0), np.inf)
    else:
        sharpen_check(step, effort)
    return step


class LifeEstimator(MultilevelEstimator):
    """The `Answer` has the curves, as far as the run has got."""

    _interruption = ""

    def run(self) -> Answer:
        answer = super().run()
        if isinstance(self._system, LifeSum):
            curves = Curves(self._system, bool(self._goal.within))
            widest = curves.estimate()
            count = len(curves.points) // 2
            answer.curves = dict(zip(CURVE_TITLES, (curves.points[:count], curves.points[count:]), strict=True))
            if self._goal.within and not widest.half_width <= CURVE_WIDTHS * self._goal.within:
                answer.curves_shortfall = self._shortfall(curves, widest.half_width)
            lines = self._system.failures.lines
            if lines and lines.borrows:
                system = answer.system
                answer.system = replace(system, not_covered=[*system.not_covered, _BORROWED])
                answer.functions |= {name: answer.system for name, best in answer.functions.items() if best is system}
            answer.diagnostics += self._unstated(answer) if any(point.is_closed for point in curves.points) else ()
        return answer

    def _sum(self, event: Event, form_beta: Callable[[LevelResult], float], number: int) -> LifeSum:
        guide = explored(self._hierarchy.base, event, self._searched, self._warm_starts, True, self._result)
        can_split = self._can_split(guide is not None)
        seed = [self._problem.deck.reliability.seed, BEST_STREAM, number]
        return LifeSum(self._hierarchy, event, guide, form_beta, seed, self._result, can_split, is_brief=number > 0)

    def _narrow(self, allocation: Allocation, last_work: float) -> None:
        """The curves come after the whole life. Their samples move its interval, so it has the last word too."""
        try:
            super()._narrow(allocation, last_work)
            self._narrow_curves(allocation)
        except OutOfCallsError as error:
            self._interruption = str(error)
            raise

    def _narrow_curves(self, allocation: Allocation) -> None:
        assert isinstance(self._system, LifeSum)
        within = self._goal.within
        of_curves = Allocation(Curves(self._system, bool(self._goal.within)), lambda _: allocation.update())
        of_curves.update()
        half_width = CURVE_WIDTHS * max(DEFAULT_HALF_WIDTH, within or 0)
        of_curves.spend_until(self._budget.work + _CURVE_ALLOWANCES * self._allowance, half_width)
        if not within and self._goal.is_met(allocation.best):
            # Where failure is certain by the end of the life, only the curves can decide a target.
            self._answer.shortfall = ""
        while self._goal.is_asked and not self._answer.shortfall:
            self._answer.shortfall = allocation.pursue(self._goal, self._max_work)
            if not within or self._answer.shortfall:
                break
            # Those samples move the curves in turn.
            of_curves.update()
            if (goal := Goal(CURVE_WIDTHS * within)).is_met(of_curves.best):
                break
            self._answer.shortfall = of_curves.pursue(goal, self._max_work)

    def _ages(self) -> list[float]:
        assert self._problem.life is not None
        return self._problem.life.step_ages.tolist()

    def _shortfall(self, curves: Curves, half_width: float) -> str:
        curve, step = divmod(curves.widest_point, len(self._ages()))
        reached = f"the interval is ±{half_width:.2g}, and " if np.isfinite(half_width) else ""
        return (
            f"{[*CURVE_TITLES.values()][curve]} at the age {self._ages()[step]:g} is not within "
            f"±{CURVE_WIDTHS * (self._goal.within or 0):g}: {reached}{self._answer.shortfall or self._interruption}"
        )

    def _unstated(self, answer: Answer) -> Iterator[Diagnostic]:
        """A note for each curve and each cause, unless the whole life has that cause too."""
        for name, points in answer.curves.items():
            for cause in dict.fromkeys(point.cause for point in points if point.cause not in ("", answer.system.cause)):
                runs = groupby(zip(points, self._ages(), strict=True), key=lambda pair: pair[0].cause == cause)
                spans = [[age for _, age in run] for has_cause, run in runs if has_cause]
                listed = [f"{span[0]:g}" + (f" to {span[-1]:g}" if span[1:] else "") for span in spans]
                ages = ", ".join(listed[:_MAX_LISTED]) + (" and others" if listed[_MAX_LISTED:] else "")
                text = f"{CURVE_TITLES[name]} is not stated at the age {ages}: {cause}"
                yield Diagnostic("curve_unstated", text, "note")
