"""`sfer check`: build the model and solve it at the means, without a reliability analysis."""

from sfer.core.diagnostics import Diagnostic
from sfer.deck import CheckedCase
from sfer.execution.engine import Engine
from sfer.problem.postprocess.diagnostics import input_diagnostics, speed_notes, unresolved_discontinuities
from sfer.problem.postprocess.input_summary import input_summary
from sfer.problem.postprocess.nominal import solve_nominal
from sfer.reliability.analysis import refuse_unsuitable
from sfer.results.diagnostics import diagnostic_entries
from sfer.study.collapse_bounds import collapse_bounds
from sfer.study.limit_states import coarse_limit_state, first_limit_state
from sfer.study.observations import survey_diagnostics
from sfer.study.summary import Summary, heading, json_safe, sizes

_UNTESTED_READINGS = Diagnostic(
    "readings_not_yet_checked",
    "the run will test whether the solver can produce the readings, since that takes some tens of calls",
    "note",
)


def check_case(case: CheckedCase) -> Summary:
    deck = case.deck
    with case.locating_faults():
        limit_state = first_limit_state(case, Engine(), is_for_check=True)
        refuse_unsuitable(limit_state, deck.reliability)
        coarse_limit_state(case, Engine(), is_for_check=True)
        nominal_solution = solve_nominal(limit_state)
        diagnostics = [
            *case.diagnostics,
            *input_diagnostics(limit_state),
            *nominal_solution.diagnostics,
            *survey_diagnostics(limit_state),
            *([_UNTESTED_READINGS] if deck.observed and deck.external else []),
            *unresolved_discontinuities(limit_state),
            *speed_notes(limit_state),
        ]
        return json_safe(
            {
                **heading(case, deck.reliability.method),
                **sizes(limit_state),
                "parameters": {name: case.scope.bindings[name].number for name in deck.parameters},
                "inputs": input_summary(limit_state),
                "nominal": nominal_solution.responses,
                **({"collapse": bounds} if (bounds := collapse_bounds(limit_state)) else {}),
                **nominal_solution.entries,
                "margins": nominal_solution.margins,
                **diagnostic_entries(diagnostics),
            }
        )
