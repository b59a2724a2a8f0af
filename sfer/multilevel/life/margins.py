"""The margins that decide whether a point of a life fails first in an interval, at one of some coupled levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.expressions.scope import AGE
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.probability.systems import Event, components_of, margin
from sfer.problem import DiscreteLimitState
from sfer.problem.life.layout import LifeLayout
from sfer.reliability.result import ReliabilityResult

_MARGIN_LIMIT = 1e3
"""In standard deviations. It stands for a margin that is undefined."""
_TINY = 1e-300
"""A condition holds at 0, whereas a function fails there."""
_MAX_PAIR_FLOATS = 1 << 21
"""The most numbers of one-step points that are held at once."""


@dataclass(frozen=True)
class _CoupledCoordinates:
    """Those of two levels that a `Coupling` pairs: the fine one's, and then the coarse one's noise."""

    limit_states: Sequence[DiscreteLimitState]
    size: int

    def coordinate_inputs(self) -> list[str]:
        names = [name for state in self.limit_states[::-1] for name in state.transformation.coordinate_inputs()]
        return names[: self.size]


class LifeSpace:
    """The points of a life at some coupled `levels`, and the *slots* at which a point is read.

    The first `count` slots are the intervals in which the functions read something new, in their order. The others
    are the `conditions`, which are the functions of the evidence. A slot has one of the `ages`, and takes its one-step
    point from the `columns` [slots, size]. An interval belongs to one of the life's `steps`.
    """

    def __init__(self, levels: CoupledLevels) -> None:
        state = levels.limit_states[0]
        assert state.problem.life is not None
        self.levels = levels
        self.life = life = state.problem.life
        self.layout = LifeLayout(life, _CoupledCoordinates(levels.limit_states, levels.size))
        self.size = self.layout.size
        self.intervals = np.append(0, life.distinct_intervals[:-1] + 1)
        self.count = len(self.intervals)
        self.step_count = len(life.step_ages)
        self.steps = np.searchsorted(life.last_intervals, self.intervals)
        self.slot_counts = np.bincount(self.steps, minlength=self.step_count)
        self.first_slots = np.cumsum(self.slot_counts) - self.slot_counts
        self.reads_age = AGE in life.read
        self.conditions = sorted(components_of(state.evidence)) if state.evidence is not None else []
        given_ages = [*life.given_ages, *[life.length] * (len(self.conditions) - len(life.given_ages))]
        self.ages = np.append(life.ages[self.intervals], given_ages)
        self.columns = self.layout.columns(np.array([*self.intervals, *map(life.interval_at, given_ages)]))

    def slots_in(self, steps: Array, uniforms: Array) -> Array:
        """One of each step's slots, all of which are equally likely."""
        return self.first_slots[steps] + (uniforms * self.slot_counts[steps]).astype(int)

    def slot_near(self, step: int) -> int:
        """The slot whose values the functions read at the end of a step."""
        return int(self.first_slots[step] + self.slot_counts[step] - 1)

    def placed(self, vectors: Array, slots: Array) -> Array:
        """One-step vectors as vectors of the life, which are 0 in the draws that their slots do not read."""
        placed = np.zeros((len(vectors), self.size))
        np.put_along_axis(placed, self.columns[slots], vectors, axis=1)
        return placed


class LifeMargins:
    """A slot's margin is positive where the `event` does not occur in its interval, or where its condition holds.

    Undefined samples count as failures, and are counted in `result`.
    """

    def __init__(self, space: LifeSpace, level: int, event: Event, result: ReliabilityResult) -> None:
        self.space = space
        self.limit_state = space.levels.limit_states[level]
        self._level = level
        self._event = event
        self._functions = sorted(components_of(event))
        self._result = result

    def values(self, step_points: Array, slots: Array) -> Array:
        """The functions and the conditions, as [points, functions], each point at the age of its slot."""
        if not len(slots):
            return np.zeros((0, len(self.limit_state.branches)))
        values = self.limit_state.sample(self.space.levels.split(step_points)[self._level], self.space.ages[slots])
        if (undefined := np.isnan(values)).any():
            self._result.undefined_samples += int(undefined[slots < self.space.count][:, self._functions].any(1).sum())
            values[undefined] = -np.inf
        return values

    def of_steps(self, step_points: Array, slots: Array, scales: Array | float = 1.0) -> Array:
        """The margins of one-step points, with the functions in the units `scales`."""
        values = (self.values(step_points, slots) / scales).clip(-_MARGIN_LIMIT, _MARGIN_LIMIT)
        margins = margin(self._event, values).copy()
        for slot, condition in enumerate(self.space.conditions, self.space.count):
            margins[slots == slot] = _TINY - values[slots == slot, condition]
        return margins

    def at(self, points: Array, slots: Array, scales: Array | float = 1.0) -> Array:
        """The margins of points of the life, each at its slot."""
        return self.of_steps(np.take_along_axis(points, self.space.columns[slots], axis=1), slots, scales)

    def of_evidence(self, points: Array, scales: Array | float = 1.0) -> Array:
        """The least margin of the conditions."""
        least = np.full(len(points), np.inf)
        for slot in range(self.space.count, len(self.space.ages)):
            least = np.minimum(least, self.at(points, np.full(len(points), slot), scales))
        return least

    def before(self, points: Array, slots: Array, scales: Array | None = None) -> Array:
        """Each point's least margin in the intervals before its slot. It has a row of `scales`."""
        space = self.space
        least = np.full(len(points), np.inf)
        rows, earlier = np.nonzero(np.arange(space.count) < slots[:, None])
        for part in row_slices(len(rows), space.levels.size + self.limit_state.transformation.width, _MAX_PAIR_FLOATS):
            step_points = points[rows[part, None], space.columns[earlier[part]]]
            margins = self.of_steps(step_points, earlier[part], 1.0 if scales is None else scales[rows[part]])
            np.minimum.at(least, rows[part], margins)
        return least

    def is_first(self, points: Array, slots: Array) -> Array:
        """Whether each point meets the evidence, and fails at its slot but not before it."""
        is_first = self.at(points, slots) <= 0
        is_first[is_first] = self.of_evidence(points[is_first]) > 0
        is_first[is_first] = self.before(points[is_first], slots[is_first]) > 0
        return is_first

    def weights(self, points: Array) -> Array:
        """The importance weights that readings leave. They depend on the lasting coordinates alone."""
        if not (self.limit_state.is_weighted and len(points)):
            return np.ones(len(points))
        levels = self.space.levels
        return self.limit_state.weights(levels.split(points[:, : levels.size])[self._level])
