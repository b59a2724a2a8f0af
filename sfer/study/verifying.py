"""The verification of an analysis by sampling."""

from dataclasses import replace

from sfer.errors import TooLargeError
from sfer.problem import State
from sfer.problem.analysis import Analysis
from sfer.reliability.methods import METHODS
from sfer.reliability.result import Outcome
from sfer.reliability.verification import Verification, verify
from sfer.study.progress import Progress


def verification_of(analysis: Analysis, progress: Progress) -> Verification | None:
    """None if it is switched off, or if the method has sampled the model itself."""
    state, claimed, observed = analysis.state, analysis.result.system, analysis.result.observed
    settings = state.problem.deck.reliability
    if settings.verify == 0 or not METHODS[settings.method].approximate:
        return None
    if settings.verify is None and state.stage.solver:
        hint = "an external solver is not sampled unless reliability.verify gives a number of samples"
        return Verification(Outcome(), 0, [f"the result of {settings.method} is unverified: {hint}"])
    progress.activity("verifying by sampling")
    if state.size != state.dimension:
        try:
            sampled = State(state.problem, state.level, state.stage, for_sampling=True)
        except TooLargeError as error:
            return Verification(Outcome(), 0, [f"the result is unverified: {error.faults[0].message}"])
        claimed, observed = _carried(claimed, state, sampled), observed and _carried(observed, state, sampled)
        state = sampled
    return verify(state, settings, claimed, observed, progress.advance)


def _carried(outcome: Outcome, old: State, new: State) -> Outcome:
    modes = [
        replace(mode, points=tuple(replace(at, point=new.place(old.anchor(at))) for at in mode.points))
        for mode in outcome.modes
    ]
    return replace(outcome, modes=tuple(modes))
