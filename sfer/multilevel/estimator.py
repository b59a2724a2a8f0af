"""The best estimate of a run: of its system, of its likeliest functions, and of the deck's own level as a check."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import OutOfCallsError
from sfer.multilevel.allocation import DEFAULT_WORK, Allocation, Goal
from sfer.multilevel.best import DEFAULT_HALF_WIDTH, BestEstimate
from sfer.multilevel.dents import SAMPLED_DENTS
from sfer.multilevel.exploration import Exploration, event_parts, system_event
from sfer.multilevel.extrapolation import Change
from sfer.multilevel.hierarchy import LEVEL_ERRORS, Hierarchy, reason_of, skipping_level_errors
from sfer.multilevel.limitations import not_covered
from sfer.multilevel.samplers.step import Step
from sfer.multilevel.samplers.stream import BEST_STREAM
from sfer.multilevel.samplers.unguided import SPLITTING_CALLS
from sfer.multilevel.telescoping_sum import TelescopingSum
from sfer.probability import normal
from sfer.probability.systems import Event
from sfer.problem import Level
from sfer.problem.analysis import LevelAnalysis
from sfer.refinement.convergence import ConvergenceStudy, LevelResult
from sfer.refinement.estimate import NoEstimateError
from sfer.reliability.limit_state import EXTERNAL_CALL_SIZE
from sfer.reliability.methods import METHODS
from sfer.reliability.result import ReliabilityResult

_FUNCTION_SHARE = 0.5
"""All functions together get this share of the system's allowance, or of its work if that is more.

In a run with a goal they get as much as the system.
"""
_MAX_FUNCTIONS = 8
_NEEDED_ALLOWANCES = 12
_NEEDED_CALLS = 64
"""What the interval cannot do without may cost so many allowances, or so many calls of the deck's own size.

That is FORM on a plane mesh that is halved once.
"""
_MAX_CALLS = 1000
"""However large the model is, a goal may take so many calls of the deck's own size."""
_MAX_EXTERNAL_CALLS = 100_000


@dataclass
class Answer:
    """`shortfall` says why the goal was missed. `deck_step` has sampled the deck's own discretisation, if any has."""

    system: BestEstimate
    functions: dict[str, BestEstimate] = field(default_factory=dict)
    shortfall: str = ""
    deck_step: Step | None = None
    adapted_levels: list[Level] = field(default_factory=list)
    """The meshes of a limit analysis, of which the last is the finest."""
    diagnostics: list[Diagnostic] = field(default_factory=list)
    curves: dict[str, list[BestEstimate]] = field(default_factory=dict)
    curves_shortfall: str = ""
    """Those of a service life, and why they miss the goal, if they do."""


class MultilevelEstimator:
    """`analysis` is by the deck's method, and `form` by FORM at the same level, if FORM works there."""

    def __init__(
        self,
        analysis: LevelAnalysis,
        form: LevelAnalysis | None,
        study: ConvergenceStudy,
        goal: Goal,
        report: Callable[[BestEstimate], None],
    ) -> None:
        self._analysis = analysis
        self._form = form
        self._study = study
        self._goal = goal
        self._report = report
        self._problem = problem = analysis.limit_state.problem
        self._budget = problem.budget
        # The modest effort for a large model is as much again as its method has taken.
        self._allowance = max(DEFAULT_WORK, analysis.calls * analysis.limit_state.call_size)
        self._result = ReliabilityResult("best")
        self._answer = Answer(BestEstimate())
        self._system: TelescopingSum | None = None

    def run(self) -> Answer:
        answer = self._answer
        try:
            self._estimate()
        except OutOfCallsError as error:
            # The curves of a service life may still miss `within` where the system has met it.
            answer.shortfall = "" if self._goal.is_met(answer.system) and not self._goal.within else str(error)
        except LEVEL_ERRORS as error:
            answer.shortfall = reason_of(error)
        if not (answer.system.is_closed or answer.system.cause):
            answer.system = replace(answer.system, cause=answer.shortfall)
        limit_state = self._analysis.limit_state
        for name, function in limit_state.functions.items():
            if function == system_event(limit_state):
                answer.functions[name] = answer.system
        answer.diagnostics = list(self._diagnostics())
        return answer

    def _estimate(self) -> None:
        limit_state = self._analysis.limit_state
        first_work = self._budget.work
        self._hierarchy = hierarchy = Hierarchy(limit_state, self._form, self._study)
        self._answer.adapted_levels = hierarchy.adapted_levels
        forms = hierarchy.ladders[0].forms if hierarchy.ladders else []
        self._warm_starts = (forms[0] if forms else self._form or self._analysis).warm_starts
        base = hierarchy.base.limit_states[0]
        # FORM beside another method may have followed only a few of the design points that the method has found.
        self._searched = self._analysis if self._analysis.result.system.modes else self._form or self._analysis
        self._exploration = Exploration(base, self._searched, self._warm_starts, looks_further=True)
        self._system = total = self._sum(system_event(limit_state), lambda result: result.beta, 0)
        if base.level == limit_state.level:
            self._answer.deck_step = total.base
            total.other_estimate = self._sampled_by_method()

        def report(best: BestEstimate) -> None:
            self._answer.system = replace(best, not_covered=not_covered(total, self._result))
            self._report(self._answer.system)

        allocation = Allocation(total, report)
        allocation.begin(max(_NEEDED_ALLOWANCES * self._allowance, _NEEDED_CALLS * limit_state.call_size))
        begun_work = sum(stream.work for stream in total.sampling_errors())
        self._narrow(allocation, first_work + self._allowance)
        settings = self._problem.deck.reliability
        if total.brackets and total.base.parts[0].guide and not total.ladders:
            # The mechanisms that FORM has not seen hold on the deck's own level too.
            is_wanted = METHODS[settings.method].approximate and settings.verify is None
            self._answer.deck_step = total.step_beside_base(limit_state) if is_wanted else None
        if not self._problem.deck.external:
            share = 1.0 if self._goal.is_asked else _FUNCTION_SHARE
            with suppress(OutOfCallsError):
                self._estimate_functions(begun_work, share * max(self._allowance, self._budget.work - first_work))

    def _narrow(self, allocation: Allocation, last_work: float) -> None:
        """The modest effort, up to the `last_work`, and then whatever the goal needs."""
        allocation.spend_until(last_work, max(DEFAULT_HALF_WIDTH, self._goal.within or 0))
        if self._goal.is_asked:
            self._answer.shortfall = allocation.pursue(self._goal, self._max_work)

    @property
    def _max_work(self) -> float:
        limit_state = self._analysis.limit_state
        is_external = limit_state.call_size >= EXTERNAL_CALL_SIZE and not limit_state.model
        return (_MAX_EXTERNAL_CALLS if is_external else _MAX_CALLS) * limit_state.call_size

    def _sum(self, event: Event, form_beta: Callable[[LevelResult], float], number: int) -> TelescopingSum:
        base = self._hierarchy.base.limit_states[0]
        parts = event_parts(base, event)
        guides = list(map(self._exploration.guide, parts))
        can_split = self._can_split(all(guides))
        seed = [self._problem.deck.reliability.seed, BEST_STREAM, number]
        omitted_pf = self._exploration.omitted_pf(parts[0])
        return TelescopingSum(self._hierarchy, event, guides, omitted_pf, form_beta, seed, self._result, can_split)

    def _can_split(self, is_guided: bool) -> bool:
        """Whether subset simulation is affordable or asked for. Without it, only design points give an estimate."""
        call_size = self._hierarchy.base.limit_states[0].call_size
        can_split = self._goal.is_asked or SPLITTING_CALLS * call_size <= _NEEDED_ALLOWANCES * self._allowance
        if not (is_guided or can_split):
            raise NoEstimateError(
                "there is no design point to sample around, and subset simulation would take thousands of solves; "
                "ask for it with --within"
            )
        return can_split

    def _estimate_functions(self, begun_work: float, allowance: float) -> None:
        """The likeliest functions first, while each can still afford what the system took to begin."""
        limit_state = self._analysis.limit_state
        outcomes = (self._form or self._analysis).result.functions
        last_work = self._budget.work + allowance
        names = [name for name, outcome in outcomes.items() if outcome.pf != 0]
        names = sorted(names, key=lambda name: np.nan_to_num(outcomes[name].beta, nan=np.inf))[:_MAX_FUNCTIONS]
        for rank, name in enumerate(names):
            function = limit_state.functions[name]
            if function == system_event(limit_state) or self._budget.work + begun_work > last_work:
                continue
            with skipping_level_errors():
                total = self._sum(function, partial(_function_beta, name), 1 + function)
                allocation = Allocation(total, lambda _: None)
                allocation.begin(2 * begun_work)
                share = (last_work - self._budget.work) / (len(names) - rank)
                allocation.spend_until(self._budget.work + share, self._goal.within or DEFAULT_HALF_WIDTH)
                self._answer.functions[name] = replace(allocation.best, not_covered=not_covered(total, self._result))

    def _sampled_by_method(self) -> Change | None:
        """The β of the deck's method with its half-width, if that has sampled the model itself."""
        result = self._analysis.result
        outcome = result.system
        if result.cause or METHODS[result.method].approximate or not (outcome.pf_cov and np.isfinite(outcome.beta)):
            return None
        return Change(outcome.beta, 1.96 * outcome.pf_cov * outcome.pf / np.exp(normal.log_density(outcome.beta)))

    def _diagnostics(self) -> Iterator[Diagnostic]:
        answer = self._answer
        if answer.system.cause:
            yield Diagnostic("interval_open", f"the interval of the best estimate is open: {answer.system.cause}")
        if self._system and self._system.has_rare_dent and not self._system.misses_dents:
            yield Diagnostic("dents_elsewhere", SAMPLED_DENTS)
        if self._system and self._system.disagreement:
            text = "the deck's method has sampled more failure than the best estimate, whose interval is widened"
            yield Diagnostic("samplers_disagree", text)
        if count := self._result.undefined_samples:
            reason = self._hierarchy.base.limit_states[0].model_failure() or "an expression has no value"
            text = f"g is undefined at {count} samples of the best estimate ({reason}); they count as failures"
            if self._budget.unsolved:
                text += ", and as safe for the upper end of the interval where only the iterations have failed"
            yield Diagnostic("undefined_samples", text)


def _function_beta(name: str, result: LevelResult) -> float:
    return result.function_betas[name]
