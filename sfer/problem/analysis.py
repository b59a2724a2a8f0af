"""A reliability analysis at one level of discretisation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.problem.coupling import Coupling
from sfer.problem.life.analysis import analyse_life
from sfer.problem.life.modes import LifeModes
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.transformation import WarmStart, WarmStarts
from sfer.random.fields.resolution import FieldResolution
from sfer.reliability.analysis import analyse
from sfer.reliability.form.design_points import StartingPoints
from sfer.reliability.form.linearised_system import plane_weights
from sfer.reliability.job import JobContext
from sfer.reliability.result import CommonRandomNumbers, ComponentNames, ReliabilityResult, TangentPlane
from sfer.reliability.settings import ReliabilitySettings


class _CarriedWarmStarts(dict[ComponentNames, Sequence[WarmStart]]):
    """Warm starts from an analysis of this run, whose random numbers FORM at the next level uses again."""

    def __init__(self, warm_starts: WarmStarts, common_random_numbers: CommonRandomNumbers) -> None:
        super().__init__(warm_starts)
        self.common_random_numbers = common_random_numbers


@dataclass(frozen=True)
class LevelAnalysis:
    """The `result` of a reliability method on a limit state, and the model `calls` that the method made.

    In a service life the result is that of the whole life, while its design points and the limit state are of one
    step. The limit state then has the age of the likeliest design point.
    """

    limit_state: DiscreteLimitState
    result: ReliabilityResult
    calls: int
    life_modes: LifeModes | None = None

    @property
    def beta(self) -> float:
        return self.result.system.beta

    @cached_property
    def warm_starts(self) -> WarmStarts:
        convert = self.limit_state.transformation.warm_start
        warm_starts = {names: list(map(convert, points)) for names, points in self.result.design_points.items()}
        return _CarriedWarmStarts(warm_starts, self.result.common_random_numbers)

    @cached_property
    def weights(self) -> dict[TangentPlane, float]:
        """Each tangent plane's share in the probability of the system."""
        return plane_weights(self.limit_state, self.result.system)

    def likeliest_planes(self, count: int) -> list[tuple[TangentPlane, float]]:
        return sorted(self.weights.items(), key=lambda item: -item[1])[:count]

    def sensitivities(self, name: str) -> tuple[Array, Array]:
        """∂g/∂v of one field over ‖∇g‖ [planes, sites], which is free of g's units, and the planes' weights."""
        transformation = self.limit_state.transformation
        rows = np.array([plane.detail[transformation.columns[name]] / plane.gradient_norm for plane in self.weights])
        return rows.reshape(len(self.weights), transformation.count(name)), np.array(list(self.weights.values()))

    def form_with_fields(self, resolutions: Mapping[str, FieldResolution]) -> "LevelAnalysis":
        """Run FORM from these design points, with the fields discretised differently."""
        return run_form(self.limit_state.with_fields(resolutions), self.warm_starts)


def run_form(
    limit_state: DiscreteLimitState, warm_starts: WarmStarts, thorough: bool = True, one_step: bool = False
) -> LevelAnalysis:
    """Run FORM, whatever the deck's method, from the design points of another level. Its calls are not limited.

    With `one_step`, it is of the limit state at its own age, and not of a whole service life.
    """
    settings = limit_state.problem.deck.reliability.model_copy(update={"method": "form"})
    context = JobContext(start_points(limit_state, warm_starts), thorough)
    if isinstance(warm_starts, _CarriedWarmStarts):
        context = replace(context, common_random_numbers=warm_starts.common_random_numbers)
    return _analyse(limit_state, settings, context, np.inf, one_step)


def run_deck_method(
    limit_state: DiscreteLimitState,
    warm_starts: WarmStarts,
    calls: float,
    coarse: DiscreteLimitState | None,
    advance: Callable[[int, int], None],
) -> LevelAnalysis:
    """Run the analysis that the deck asks for, in at most so many `calls`."""
    deck = limit_state.problem.deck
    context = JobContext(
        start_points(limit_state, warm_starts),
        coarse=Coupling(coarse, limit_state) if coarse else None,
        report_progress=advance,
    )
    analysis = _analyse(limit_state, deck.reliability, context, calls)
    result = analysis.result
    if deck.external and deck.external.external.on_failure == "bound" and not result.cause:
        lower = result.system.pf
        if result.undefined_samples:
            # The second pass replays the calls of the first, and adds only those that it needs beyond them.
            second = _analyse(limit_state, deck.reliability, replace(context, undefined_fails=False), calls)
            lower = float(np.minimum(second.result.system.pf, lower))
            if second.result.cause and lower != 0:
                result.warn(
                    "lower_bound_unconverged", f"the lower bound on pf has not converged: {second.result.cause}"
                )
            analysis = replace(analysis, calls=max(analysis.calls, second.calls))
        result.extras["pf_bounds"] = {"lower": lower, "upper": result.system.pf}
    return analysis


def _analyse(
    limit_state: DiscreteLimitState,
    settings: ReliabilitySettings,
    context: JobContext,
    calls: float,
    one_step: bool = False,
) -> LevelAnalysis:
    calls_before = limit_state.budget.calls
    life_modes = None
    with limit_state.budget.limited_to(calls):
        if limit_state.problem.life and not one_step:
            life = analyse_life(limit_state, settings, context)
            limit_state, result, life_modes = limit_state.at_age(life.age), life.result, life.modes
        else:
            result = analyse(limit_state, settings, context)
    limit_state.release()
    return LevelAnalysis(limit_state, result, limit_state.budget.calls - calls_before, life_modes)


def start_points(limit_state: DiscreteLimitState, warm_starts: WarmStarts) -> StartingPoints:
    transformation = limit_state.transformation
    return {
        names: [transformation.start_point(start) for start in starts if transformation.accepts(start)]
        for names, starts in warm_starts.items()
    }
