"""A reliability method applied to a whole life, with its result in the terms of one step."""

from dataclasses import dataclass, replace

from sfer.probability.systems import Event, Gate, components_of
from sfer.problem.life.first_order import LifeFirstOrder
from sfer.problem.life.limit_state import LifeLimitState
from sfer.problem.life.modes import LifeModes
from sfer.problem.limit_state import DiscreteLimitState
from sfer.reliability.analysis import analyse, with_default_design_points
from sfer.reliability.job import JobContext, ReliabilityJob
from sfer.reliability.method_settings import MethodSettings
from sfer.reliability.methods import METHODS
from sfer.reliability.result import Outcome, ReliabilityResult


@dataclass(frozen=True)
class LifeResult:
    """`age` is that of the likeliest design point, and `modes` are the system's, if they were searched for."""

    result: ReliabilityResult
    age: float | None
    modes: LifeModes | None


def analyse_life(step_state: DiscreteLimitState, settings: MethodSettings, context: JobContext) -> LifeResult:
    """FORM and SORM linearise the intervals one by one. The other methods sample whole lives."""
    settings = with_default_design_points(settings)
    components = components_of(step_state.system)
    system = min(components) if len(components) == 1 else step_state.system
    if settings.method in ("form", "sorm"):
        first_order = LifeFirstOrder(step_state, settings, context, METHODS[settings.method].estimate)
        as_form = settings.model_copy(update={"method": "form"})
        result = analyse(step_state, as_form, replace(context, first_order=first_order.outcome))
        result.method = settings.method
    else:
        first_order = LifeFirstOrder(step_state, settings, context, ReliabilityJob.form)
        result = _sample_lives(LifeLimitState(step_state), settings, context, first_order, system)
    age = next((point.age for point in result.system.design_points), None)
    first_order.record(result, age)
    return LifeResult(result, age, first_order.modes.get(_with_evidence(step_state, system)))


def _with_evidence(step_state: DiscreteLimitState, event: Event) -> Event:
    return event if step_state.evidence is None else Gate(2, (event, step_state.evidence))


def _sample_lives(
    lives: LifeLimitState, settings: MethodSettings, context: JobContext, first_order: LifeFirstOrder, system: Event
) -> ReliabilityResult:
    step_state = lives.step_state
    guided = replace(context, first_order=lambda event: first_order.in_life(lives.step_event(event)))
    result = analyse(lives, settings, guided)

    def in_one_step(outcome: Outcome, event: Event) -> Outcome:
        modes = first_order.outcome(event).modes if outcome.modes else ()
        samples = outcome.failed_samples and (
            lives.layout.extremes(outcome.failed_samples[0]),
            outcome.failed_samples[1],
        )
        return replace(outcome, modes=modes, failed_samples=samples, functions={})

    result.system = in_one_step(result.system, _with_evidence(step_state, system))
    for name, function in step_state.functions.items():
        result.functions[name] = in_one_step(result.functions[name], _with_evidence(step_state, function))
    if result.evidence and step_state.evidence is not None:
        result.evidence = in_one_step(result.evidence, step_state.evidence)
    return result
