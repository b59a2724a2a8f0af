"""The limit states that a deck's method needs."""

from sfer.deck import Case
from sfer.errors import InputError
from sfer.problem import Level, Problem, State


def state_for(problem: Problem, level: Level) -> State:
    """Only FORM can do without drawing a `full` field."""
    return State(problem, level, for_sampling=problem.deck.reliability.method != "form")


def coarse_state(case: Case) -> State | None:
    """The control variate's coarse model."""
    settings = case.deck.reliability
    if settings.method != "control_variate" or settings.coarse is None:
        return None
    coarse = case.changed(settings.coarse.set, "reliability.coarse.set")
    sections = ("variables", "fields", "performance")
    if any(list(getattr(coarse.deck, key)) != list(getattr(case.deck, key)) for key in sections) or len(
        coarse.deck.observations
    ) != len(case.deck.observations):
        raise InputError("the coarse model must keep the inputs and the functions", "reliability", "coarse")
    with coarse.located():
        problem = Problem(coarse.deck)
        return state_for(problem, problem.start)
