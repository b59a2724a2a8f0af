"""What a reliability method works with: the limit state, its settings, random streams, and FORM on demand."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.systems import Event, TooIntricateError
from sfer.reliability.form.design_points import DesignPointFinder, StartingPoints
from sfer.reliability.form.diagnosis import SearchFailedError
from sfer.reliability.form.first_order import FirstOrder
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.limit_state import CoarseModel, LimitState
from sfer.reliability.method_settings import MethodSettings
from sfer.reliability.result import CommonRandomNumbers, DesignPoint, Outcome, ReliabilityResult, no_answer
from sfer.reliability.weights import mean_weight, weighted_hits


@dataclass(frozen=True)
class JobContext:
    """What the caller supplies beside the deck's settings."""

    starts: StartingPoints = field(default_factory=dict)
    thorough: bool = True
    """If not, the design points that the `starts` lead to are taken to be minima, and no others are looked for."""
    is_brief: bool = False
    """If so, further design points are looked for only on the side opposite to the known ones."""
    undefined_fails: bool = True
    coarse: CoarseModel | None = None
    report_progress: Callable[[int, int], None] = lambda *_: None
    """Receives the samples drawn so far, and the number expected in all."""
    common_random_numbers: CommonRandomNumbers | None = None
    """Given if the result only serves to compare levels. A long series then gets no outcome of its own."""
    first_order: Callable[[Event], Outcome] | None = None
    """What takes the place of FORM, for a limit state that is not searched as a whole."""


@dataclass
class ReliabilityJob:
    limit_state: LimitState
    settings: MethodSettings
    context: JobContext
    result: ReliabilityResult
    stream: int = 1
    """The number of the last stream of random numbers that was handed out."""
    sorm_shifts: dict[DesignPoint, float] = field(default_factory=dict)
    """How far SORM moves the planes of each design point. The system reuses what the functions worked out."""

    @cached_property
    def _first_order(self) -> FirstOrder:
        if self.limit_state.gradient_obstacle:
            raise TooIntricateError(self.limit_state.gradient_obstacle)
        context = self.context
        finder = DesignPointFinder(
            self.limit_state, self.settings, self.result, context.starts, context.thorough, is_brief=context.is_brief
        )
        return FirstOrder(finder, context.common_random_numbers)

    def form(self, event: Event) -> Outcome:
        """The first-order outcome of an event. It is worked out once."""
        if self.context.first_order:
            return self.context.first_order(event)
        try:
            outcome = self._first_order.outcome(event)
        except TooIntricateError as error:
            advice = "" if self.settings.method == "auto" else "; set reliability.method to monte_carlo, subset or auto"
            return no_answer("not_applicable", f"design points cannot be used: {error}{advice}")
        except SearchFailedError as error:
            return no_answer("search_failed", str(error))
        if outcome.pf:
            return outcome
        return outcome.with_cause(
            "no_failure_found", f"no failure was found within β = {MAX_BETA:g}: it may be impossible"
        )

    def search_in_parallel(self, events: Iterable[Event]) -> None:
        """Make the first search of each event at once, if there are workers for it and no limit on the calls."""
        limit_state = self.limit_state
        if (
            limit_state.parallel_searches > 1
            and limit_state.budget.remaining == np.inf
            and not self.context.first_order
        ):
            with suppress(TooIntricateError):
                self._first_order.search_in_parallel(events)

    def next_seed(self) -> list[int]:
        """The seed of a new stream of random numbers. It depends only on what the job has done so far."""
        self.stream += 1
        return [self.settings.seed, self.stream]

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.next_seed())

    def values(self, points: Array, components: Sequence[int] | None = None) -> Array:
        """The functions, or these components, as columns. An undefined one has failed, since dropping it biases pf."""
        limit_state = self.limit_state
        values = limit_state.sample(points) if components is None else limit_state.sample_components(points, components)
        if (undefined := np.isnan(values)).any():
            self.result.undefined_samples += int(undefined.any(axis=1).sum())
            values[undefined] = -np.inf if self.context.undefined_fails else np.inf
        return values

    @cached_property
    def _mean_weight(self) -> tuple[float, float]:
        if not self.limit_state.is_weighted:
            return 1.0, 0.0
        return mean_weight(self.limit_state, self.rng(), self.settings.cov_goal)

    @property
    def weight_cov(self) -> float:
        """What the estimate of the mean weight adds to the cov of a sampler's pf."""
        return self._mean_weight[1]

    def weights(self, points: Array) -> Array:
        """The importance weights of points, scaled to a mean of 1."""
        return self.limit_state.weights(points) / self._mean_weight[0]

    def weighted(self, points: Array, hits: Array) -> Array:
        """The `hits` [points, …] times those weights."""
        if not self.limit_state.is_weighted:
            return hits
        return weighted_hits(self.limit_state, points, hits) / self._mean_weight[0]

    def warn_of_undefined_samples(self, template: str = "{}") -> None:
        if count := self.result.undefined_samples:
            reason = self.limit_state.model_failure() or "an expression has no value"
            message = f"g is undefined at {count} samples ({reason}); they count as failures"
            self.result.warn("undefined_samples", template.format(message))
