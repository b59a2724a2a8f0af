"""Construction of the problem and the limit states that a deck's reliability method needs."""

from sfer.core.errors import InputError
from sfer.deck import CheckedCase
from sfer.execution.engine import Engine
from sfer.execution.journal import Journal
from sfer.problem import DiscreteLimitState, Level, Problem
from sfer.problem.resources import Resources
from sfer.refinement.bounds.adaptation import starting_level


def first_limit_state(
    case: CheckedCase,
    engine: Engine,
    journal: Journal | None = None,
    level: Level | None = None,
    is_for_check: bool = False,
) -> DiscreteLimitState:
    """Build a case's problem, and return its limit state at `level` or else at the deck's own discretisation.

    A check calls an external solver only at the means, so it leaves the readings untested.
    """
    problem = Problem(case.deck, Resources(engine, journal, case.text, case.files, case.fingerprint))
    if is_for_check and case.deck.external:
        problem.conditioning.forgo_survey()
    level = level or problem.start
    return build_limit_state(problem, starting_level(problem, level) if problem.lacks_triangulation(level) else level)


def build_limit_state(problem: Problem, level: Level) -> DiscreteLimitState:
    """The limit state at a level. Only FORM can do without drawing a `full` field."""
    return DiscreteLimitState(problem, level, for_sampling=problem.deck.reliability.method != "form")


def coarse_limit_state(
    case: CheckedCase, engine: Engine, journal: Journal | None = None, is_for_check: bool = False
) -> DiscreteLimitState | None:
    """The limit state of the control variate's coarse model, if the deck has one."""
    settings = case.deck.reliability
    if settings.method != "control_variate" or settings.coarse is None:
        return None
    coarse = case.with_values(settings.coarse.set, "reliability.coarse.set")
    names = [
        [*deck.variables, *deck.fields, *deck.processes, *deck.performance, len(deck.observations), len(deck.observed)]
        for deck in (case.deck, coarse.deck)
    ]
    if names[0] != names[1]:
        raise InputError("the coarse model must keep the inputs and the functions", "reliability", "coarse")
    with coarse.locating_faults():
        return first_limit_state(coarse, engine, journal, is_for_check=is_for_check)
