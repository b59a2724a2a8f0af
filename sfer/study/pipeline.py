"""One run, from a checked deck to a results file."""

from dataclasses import dataclass

from sfer.deck import Case
from sfer.deck.schema import RefineSettings
from sfer.errors import TooLargeError
from sfer.problem import Problem, State
from sfer.problem.analysis import first_order
from sfer.refinement.estimate import Estimator, not_estimated
from sfer.refinement.moves import Move, Past
from sfer.refinement.planning import Stop, decide
from sfer.results.store import Store
from sfer.study.journal import Journal
from sfer.study.progress import Progress
from sfer.study.summary import Summary
from sfer.study.verifying import verification_of

DEFAULT_TOLERANCE = 1.0


@dataclass(frozen=True)
class Options:
    """With `refine`, the run refines whether or not the deck says so, and continues from finished results."""

    refine: bool = False
    until: float | None = None
    estimate: bool = True
    fresh: bool = False


def run(case: Case, store: Store, options: Options, progress: Progress) -> Summary:
    refine = case.deck.refine or (RefineSettings() if options.refine else None)
    until = (options.until or refine.until or DEFAULT_TOLERANCE) if refine else None
    with case.located():
        problem = Problem(case.deck)
        estimator, journal = Estimator(problem), Journal(case, store, until, progress)
        earlier = store.earlier_steps(case.fingerprint, options.refine) if refine and not options.fresh else []
        level, anchors, actions = journal.resume(earlier) if earlier else (problem.start, {}, {})
        state = State(problem, level)
        journal.begin(state)
        while True:
            progress.activity("searching for design points")
            state.allowed_calls = journal.calls_left()
            analysis = first_order(state, anchors)
            estimate = not_estimated(analysis)
            if (refine or options.estimate) and not analysis.result.cause:
                progress.activity("estimating the discretisation error")
                estimate = estimator(analysis)
            journal.add(analysis, estimate, actions)
            decision: Move | Stop = Stop(analysis.result.cause)
            try:
                if refine and until and not analysis.result.cause:
                    progress.activity("refining")
                    past = [Past(row["refined"], row["eta_beta"]) for row in journal.rows]
                    decision = decide(refine, until, analysis, estimate, past)
                if isinstance(decision, Move):
                    journal.checkpoint()
                    state, anchors, actions = State(problem, decision.level), analysis.anchors, decision.actions
            except TooLargeError as error:
                decision = Stop(f"the tolerance of {until:g}% is not met: {error.faults[0].message}")
            if isinstance(decision, Stop):
                break
        if not options.estimate or analysis.result.cause:
            return journal.finish(decision.cause, None)
        if refine:
            journal.checkpoint()
        return journal.finish(decision.cause, verification_of(analysis, progress))
