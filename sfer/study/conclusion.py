"""What follows the last step of a run: the best estimate with its verdict, and the verification of the method."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import inf

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import OutOfCallsError, OutOfTimeError
from sfer.multilevel.allocation import CLOSE_CALL, Goal
from sfer.multilevel.best import BestEstimate
from sfer.multilevel.estimator import Answer, MultilevelEstimator
from sfer.multilevel.life.estimator import LifeEstimator, sample_life
from sfer.multilevel.limitations import EXTERNAL_MESH
from sfer.multilevel.verification import CONTRADICTED, Verification, verify
from sfer.probability import normal
from sfer.problem.analysis import LevelAnalysis
from sfer.refinement.convergence import ConvergenceStudy
from sfer.refinement.estimate import ErrorEstimate
from sfer.reliability.methods import METHODS
from sfer.study.collapse_bounds import CollapseBounds, collapse_bounds, middles
from sfer.study.options import RunOptions
from sfer.study.progress import Progress
from sfer.study.service import service_entry
from sfer.study.summary import Summary, json_safe, probability


@dataclass
class Conclusion:
    """`failure` is why the deck's method has no answer, if it has none. `solves` are those of the whole run."""

    goal: Goal = field(default_factory=Goal)
    failure: str = ""
    answer: Answer | None = None
    verification: Verification | None = None
    solves: int = 0
    collapse: CollapseBounds = field(default_factory=dict)
    ages: list[float] = field(default_factory=list)
    """The ends of the steps of a service life."""

    @property
    def has_interval(self) -> bool:
        return self.answer is not None and self.answer.system.is_closed

    @property
    def replaces_method(self) -> bool:
        """Whether the best estimate alone is the answer to what the deck asks."""
        return bool(self.failure and self.answer and self.goal.is_asked)

    @property
    def cause(self) -> str:
        """Why the goal is not met, if there is one."""
        if not (self.answer and self.goal.is_asked):
            return ""
        best = self.answer.system
        within = self.goal.within
        target = self.goal.target
        reached = f"the interval is ±{best.half_width:.2g}, and " if best.is_closed else ""
        if within and not best.half_width <= within:
            return f"the best estimate is not within ±{within:g}: {reached}{self.answer.shortfall}"
        if self.answer.curves_shortfall:
            return self.answer.curves_shortfall
        if target is None or best.verdict(target) != "undecided":
            return ""
        if self.answer.shortfall:
            return f"the target of {target:g} is undecided: {reached}{self.answer.shortfall}"
        remedy = f"a --within below {min(within or CLOSE_CALL, best.half_width):.2g} may decide it"
        return f"the target of {target:g} is undecided: it lies in the interval of ±{best.half_width:.2g}; {remedy}"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        diagnostics = [*map(self._with_scope, self.verification.warnings if self.verification else ())]
        if self.replaces_method:
            diagnostics.append(Diagnostic("method_failed", f"the deck's method has no result: {self.failure}"))
        return diagnostics + (self.answer.diagnostics if self.answer else [])

    def _with_scope(self, warning: Diagnostic) -> Diagnostic:
        """An error of the method must not be read as one of the best estimate, beside which its warning stands."""
        if warning.code != CONTRADICTED or not self.has_interval:
            return warning
        scope = "this concerns the method's β, and not the best estimate, which is corrected by sampling"
        return replace(warning, text=f"{warning.text}; {scope}")

    def added_to(self, entries: Summary) -> Summary:
        """The entries of a summary with those of the conclusion."""
        answer = self.answer
        target = self.goal.target
        entries = entries | {"within": self.goal.within, "target": target}
        if self.collapse:
            entries |= {"collapse": self.collapse, "nominal": entries["nominal"] | middles(self.collapse)}
        if self.verification and self.verification.calls:
            entries["verification"] = probability(self.verification.outcome) | {"model_calls": self.verification.calls}
        if self.ages:
            entries["service"] = service_entry(self.ages, answer.curves if answer else {})
        if target is not None:
            entries["verdict"] = answer.system.verdict(target) if answer else "undecided"
        for name, function in entries["performance"].items():
            best = answer.functions.get(name) if answer else None
            function["best"] = best and best_entry(best, self.solves)
        if self.replaces_method:
            # What the method had reached must not pass for its result in a run that has converged.
            unknown = dict.fromkeys(("beta", "pf", "pf_cov"))
            entries["no_failure_found"] = False
            entries["performance"] = {name: entry | unknown for name, entry in entries["performance"].items()}
        return entries | {"best": answer and best_entry(answer.system, self.solves)}


def best_entry(best: BestEstimate, solves: int) -> Summary:
    return json_safe(
        {
            "beta": best.beta,
            "pf": normal.failure_probability(best.beta),
            "lower": best.lower,
            "upper": best.upper,
            "cause": best.cause or None,
            "budget": dict(best.budget),
            "not_covered": list(best.not_covered),
            "solves": solves,
        }
    )


def conclude(
    analysis: LevelAnalysis,
    estimate: ErrorEstimate,
    study: ConvergenceStudy,
    options: RunOptions,
    stored_calls: int,
    progress: Progress,
) -> Conclusion:
    """`stored_calls` are those of earlier steps, which this process has not made."""
    conclusion = _estimate_and_verify(analysis, estimate, study, options, stored_calls, progress)
    limit_state = analysis.limit_state
    levels = [limit_state.level, *(conclusion.answer.adapted_levels if conclusion.answer else ())]
    with suppress(OutOfTimeError):
        conclusion.collapse = collapse_bounds(limit_state, levels[-1] if options.best else None)
    if life := limit_state.problem.life:
        conclusion.ages = life.step_ages.tolist()
    return replace(conclusion, solves=stored_calls + limit_state.problem.budget.calls)


def _estimate_and_verify(
    analysis: LevelAnalysis,
    estimate: ErrorEstimate,
    study: ConvergenceStudy,
    options: RunOptions,
    stored_calls: int,
    progress: Progress,
) -> Conclusion:
    problem = analysis.limit_state.problem
    settings = problem.deck.reliability
    cause = analysis.result.cause
    goal = Goal(settings.within, settings.target) if options.best else Goal()
    conclusion = Conclusion(goal, str(cause or ""))
    if not options.estimate or options.engine.is_late or (cause and cause.kind == "out_of_calls"):
        return conclusion

    def report(best: BestEstimate) -> None:
        progress.interval(best_entry(best, stored_calls + problem.budget.calls))
        if goal.within and best.is_closed:
            progress.narrowed(best.half_width, goal.within)

    # With a goal, all the run's solves count against max_calls.
    max_calls = (settings.max_calls if goal.is_asked else None) or inf
    with problem.budget.limited_to(max_calls - stored_calls - problem.budget.calls):
        if options.best and problem.deck.external and not goal.is_asked:
            conclusion.answer = None if cause else _without_calls(analysis)
        elif options.best and (goal.is_asked or not (cause and cause.kind == "no_failure_found")):
            progress.activity("estimating β of the continuous problem")
            form = estimate.form_analysis or analysis
            is_usable = form.result.method == "form" and not form.result.cause and 0 < form.result.system.pf < 1
            estimator = LifeEstimator if problem.life else MultilevelEstimator
            conclusion.answer = estimator(analysis, form if is_usable else None, study, goal, report).run()
        try:
            conclusion.verification = None if cause else _verification(analysis, conclusion.answer, progress)
        except OutOfCallsError as error:
            conclusion.verification = Verification.not_made(f"the result is unverified: {error}")
    return conclusion


def _without_calls(analysis: LevelAnalysis) -> Answer:
    """What an external solver's run has without a goal: the method's own β, and no interval."""
    best = BestEstimate(
        analysis.beta,
        cause="an external solver gets no calls for an interval unless --within or reliability.target asks for one",
        not_covered=[EXTERNAL_MESH],
    )
    return Answer(best, diagnostics=[Diagnostic("interval_not_asked", best.cause, "note")])


def _verification(analysis: LevelAnalysis, answer: Answer | None, progress: Progress) -> Verification | None:
    """None if it is switched off, or if the method has sampled the model."""
    deck = analysis.limit_state.problem.deck
    settings = deck.reliability
    sampled = answer.deck_step if answer else None
    if settings.verify == 0 or not METHODS[settings.method].approximate:
        return None
    if deck.external and not (settings.verify or sampled):
        hint = "an external solver is not sampled unless reliability.verify gives a number of samples"
        return Verification.not_made(f"the result of {settings.method} is unverified: {hint}")
    progress.activity("verifying by sampling")
    return verify(analysis, sampled, sample_life if analysis.limit_state.problem.life else None)
