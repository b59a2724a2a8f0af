"""The model with every input at its mean."""

from dataclasses import dataclass, field

import numpy as np

from sfer.arrays import Array
from sfer.errors import ModelError
from sfer.expressions import Program
from sfer.mechanics.analyses.nonlinear import COLLAPSE
from sfer.mechanics.drawing import deformed, subject_of
from sfer.problem.external import ExternalState
from sfer.problem.stage import Solved
from sfer.problem.state import State


@dataclass(frozen=True)
class Nominal:
    """The `responses`, the performance functions' `margins`, and the deformed `shape` [nodes, 3]."""

    responses: dict[str, float] = field(default_factory=dict)
    margins: dict[str, float] = field(default_factory=dict)
    shape: Array | None = None
    warnings: tuple[str, ...] = ()


def nominal(state: State) -> Nominal:
    """An external solver must succeed there, whatever `on_failure` says. A collapse leaves the responses NaN."""
    means, responses = state.means(), dict[str, float]()
    if isinstance(state, ExternalState):
        found = state.solver(state.samples_of(means), strict=True)[0]
        responses = dict(zip(state.solver.responses, found[0].tolist(), strict=True))
        means |= {name: np.full((1, 1), value) for name, value in responses.items()}
    solved = Solved(state.stage, means)
    margins = dict(zip(state.functions, solved.values(list(state.functions.values())).tolist(), strict=True))
    if state.model is None:
        return Nominal(responses, margins)
    program = Program(list(state.model.responses.values()))
    values = program(solved.read(program.names))
    if solved.solution is None or (solved.failure and not solved.failure.startswith(COLLAPSE)):
        raise ModelError(f"with every input at its mean, {solved.failure}")
    responses = {name: value.item() + 0.0 for name, value in zip(state.model.responses, values, strict=True)}
    warnings = (f"with every input at its mean, {solved.failure}",) * bool(solved.failure)
    return Nominal(responses, margins, deformed(state.model, solved.solution.run, subject_of(state.model)), warnings)
