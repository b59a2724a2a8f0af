"""The verification of an analysis by sampling."""

from dataclasses import replace

from sfer.errors import TooLargeError
from sfer.problem import State
from sfer.problem.analysis import Analysis
from sfer.reliability.result import Outcome
from sfer.reliability.verification import Verification, verify
from sfer.study.progress import Progress


def verification_of(analysis: Analysis, progress: Progress) -> Verification | None:
    state, claimed = analysis.state, analysis.result.system
    settings = state.problem.deck.reliability
    if settings.verify == 0:
        return None
    progress.activity("verifying by sampling")
    state.allowed_calls, modes = float("inf"), claimed.modes
    if state.size != state.dimension:
        try:
            sampled = State(state.problem, state.level, state.stage, for_sampling=True)
        except TooLargeError as error:
            return Verification(Outcome(), 0, [f"the result is unverified: {error.faults[0].message}"])
        modes = tuple(
            replace(mode, points=tuple(replace(at, point=sampled.place(state.anchor(at))) for at in mode.points))
            for mode in modes
        )
        state = sampled
    return verify(state, settings, claimed, modes, progress.advance)
