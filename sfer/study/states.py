"""The problems and limit states that a deck's method needs."""

from sfer.deck import Case
from sfer.errors import InputError
from sfer.execution.engine import Engine
from sfer.execution.journal import Journal
from sfer.problem import Level, Problem, State
from sfer.problem.external import ExternalState
from sfer.problem.resources import Resources


def problem_of(case: Case, engine: Engine | None = None, journal: Journal | None = None) -> Problem:
    return Problem(case.deck, Resources(engine or Engine(), journal, case.text, case.files))


def state_for(problem: Problem, level: Level) -> State:
    """Only FORM with exact gradients can do without drawing a `full` field."""
    if problem.deck.external:
        return ExternalState(problem, level, for_sampling=True)
    return State(problem, level, for_sampling=problem.deck.reliability.method != "form")


def coarse_state(case: Case, engine: Engine | None = None, journal: Journal | None = None) -> State | None:
    """The control variate's coarse model."""
    settings = case.deck.reliability
    if settings.method != "control_variate" or settings.coarse is None:
        return None
    coarse = case.changed(settings.coarse.set, "reliability.coarse.set")
    names = [
        [*deck.variables, *deck.fields, *deck.processes, *deck.performance, len(deck.observations)]
        for deck in (case.deck, coarse.deck)
    ]
    if names[0] != names[1]:
        raise InputError("the coarse model must keep the inputs and the functions", "reliability", "coarse")
    with coarse.located():
        problem = problem_of(coarse, engine, journal)
        return state_for(problem, problem.start)
