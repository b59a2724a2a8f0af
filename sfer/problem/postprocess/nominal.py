"""The nominal solution: the model with every input at its mean."""

from dataclasses import dataclass, field
from typing import Any

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import ModelError
from sfer.core.status import Status
from sfer.expressions import Program
from sfer.fem.postprocess.drawing import deformed_shape, drawn_state
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.postprocess.vehicles import positions_at_means


@dataclass(frozen=True)
class NominalSolution:
    """The `responses`, the performance functions' `margins`, and the deformed `shape` [nodes, 3]."""

    responses: dict[str, float] = field(default_factory=dict)
    margins: dict[str, float] = field(default_factory=dict)
    shape: Array | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    entries: dict[str, Any] = field(default_factory=dict)
    """What else the summary has of it."""


def solve_nominal(limit_state: DiscreteLimitState) -> NominalSolution:
    """The model must not fail there, whatever `on_failure` says. A collapse leaves the responses NaN."""
    response_model = limit_state.response_model
    run = response_model.run_at_means(limit_state.transformation.means())
    margins = dict(zip(limit_state.functions, run.values(list(limit_state.functions.values())).tolist(), strict=True))
    program = Program(list(response_model.responses.values()))
    values = program(run.read(program.names))
    outcome = run.outcome
    when = "" if limit_state.age is None else f" and at the age {limit_state.age:g}"
    message = f"with every input at its mean{when}, {outcome.reason}"
    if outcome.is_error:
        raise ModelError(message)
    solution = run.solution
    return NominalSolution(
        {name: value.item() + 0.0 for name, value in zip(response_model.responses, values, strict=True)},
        margins,
        deformed_shape(solution.model, solution.cache, drawn_state(solution.model)) if solution else None,
        (Diagnostic("nominal_collapse", message),) if outcome.status is Status.COLLAPSED else (),
        positions_at_means(run) | ({} if limit_state.age is None else {"nominal_age": limit_state.age}),
    )
