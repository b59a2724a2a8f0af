"""The limit state of a whole life: the series system of its intervals."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.probability.systems import Event, Gate, margin
from sfer.problem.life.interval import StepView
from sfer.problem.life.layout import LifeLayout
from sfer.problem.limit_state import DiscreteLimitState
from sfer.reliability.budget import CallBudget
from sfer.reliability.limit_state import LimitState, Linearisation

_MAX_PAIR_FLOATS = 1 << 21
"""The most numbers of one-step points and their Gaussians that are held at once."""


def _is_series(event: Event) -> bool:
    return isinstance(event, int) or (event.threshold == 1 and all(map(_is_series, event.parts)))


class _BudgetOfLives(CallBudget):
    """Shows a sampler the budget of the steps in its own unit, which is one point."""

    def __init__(self, steps: CallBudget, calls_per_point: int) -> None:
        super().__init__()
        self._steps = steps
        self._calls_per_point = calls_per_point

    @property
    def calls(self) -> int:
        return self._steps.calls // self._calls_per_point

    @property
    def remaining(self) -> float:
        return float(np.floor(self._steps.remaining / self._calls_per_point))


class LifeLimitState(StepView):
    """It implements `reliability.LimitState` for the samplers, and has no gradients.

    Its components are each function's least value in the life, and each entry of `given` at its age. A system that is
    not a series must fail within one interval, so its least margin is a further component. A point takes
    `calls_per_point` calls.
    """

    parallel_searches = 1

    def __init__(self, step_state: DiscreteLimitState) -> None:
        super().__init__(step_state)
        assert step_state.problem.life is not None
        self.life = life = step_state.problem.life
        self.layout = LifeLayout(life, step_state.transformation)
        self.size = self.dimension = self.layout.size
        count = len(step_state.branches)
        is_series = _is_series(step_state.system)
        self.names: Sequence[str] = [*step_state.names[:count], *([] if is_series else ["the system"])]
        self.system: Event = step_state.system if is_series else count
        self.branches: Sequence[Event] = range(len(self.names))
        self.catch_alls: Collection[int] = ()
        self.limit_points: Mapping[int, int] = {}
        self._intervals = life.distinct_intervals
        self._dated = [given for given, names in enumerate(life.given_reads) if life.changes(names)]
        self.calls_per_point = len(self._intervals) + len(self._dated)
        self.call_size = self.calls_per_point * step_state.call_size
        self.budget = _BudgetOfLives(step_state.budget, self.calls_per_point)

    def step_event(self, event: Event) -> Event:
        """The event of the one-step limit state that must occur in some interval."""
        if isinstance(event, Gate):
            return Gate(event.threshold, tuple(map(self.step_event, event.parts)))
        return event if event < len(self.step_state.branches) else self.step_state.system

    def sample_intervals(self, points: Array, intervals: Array) -> Array:
        """The one-step values [points, functions] of each point in its own interval."""
        return self.step_state.sample(self.layout.gather(points, intervals), self.life.ages[intervals])

    def sample(self, points: Array) -> Array:
        state = self.step_state
        values = np.full((len(points), len(self.names)), np.inf)
        for by_interval in self._by_interval(points):
            values[:, : len(state.branches)] = np.minimum(values[:, : len(state.branches)], by_interval.min(axis=1))
            if len(self.names) > len(state.branches):
                values[:, -1] = np.minimum(values[:, -1], self._margins(by_interval).min(axis=1))
        for given in self._dated:
            age = self.life.given_ages[given]
            component = len(self.functions) + given
            at_age = self.layout.gather(points, self.life.interval_at(age))
            values[:, [component]] = state.sample_components(at_age, [component], np.full(len(points), age))
        return values

    def _by_interval(self, points: Array) -> Iterator[Array]:
        """The one-step values [points, intervals, functions], for some intervals at a time."""
        state = self.step_state
        width = len(points) * (state.size + state.transformation.width)
        for rows in row_slices(len(self._intervals), width, _MAX_PAIR_FLOATS):
            intervals = self._intervals[rows]
            pairs = points[:, self.layout.columns(intervals)].reshape(-1, state.size)
            values = state.sample(pairs, np.tile(self.life.ages[intervals], len(points)))
            yield values.reshape(len(points), len(intervals), -1)

    def _margins(self, by_interval: Array) -> Array:
        """The system's margin [points, intervals]."""
        pairs = by_interval.reshape(-1, by_interval.shape[2])
        return margin(self.step_state.system, pairs).reshape(by_interval.shape[:2])

    def sample_components(self, points: Array, components: Sequence[int]) -> Array:
        return self.sample(points)[:, list(components)]

    def values(self, point: Array, components: Sequence[int]) -> Array:
        return self.sample_components(point[None], components)[0]

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        raise NotImplementedError("a life is linearised interval by interval")

    def dual(self, vectors: Array) -> Array:
        return vectors

    def random_direction(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal(self.size)

    def fork(self, component: int) -> LimitState:
        return self

    def model_failure(self) -> Exception | None:
        return self.step_state.model_failure()
