"""The limit state of one interval of a life, together with the evidence that was observed at other ages."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.systems import components_of
from sfer.problem.life.layout import LifeLayout
from sfer.problem.limit_state import DiscreteLimitState
from sfer.reliability.limit_state import LimitState, Linearisation
from sfer.reliability.result import DesignPoint, TangentPlane


class IntervalSpace:
    """The points in which all intervals are searched: a one-step point, and then the draws that evidence has seen.

    An interval that has such a draw reads it there, and leaves its own coordinates idle. `sources` [size] is the
    coordinate of a one-step point that each coordinate is a draw of.
    """

    def __init__(self, step_state: DiscreteLimitState) -> None:
        assert step_state.problem.life is not None
        self.step_state = step_state
        self.life = life = step_state.problem.life
        self.layout = layout = LifeLayout(life, step_state.transformation)
        self.size = step_state.size
        self._seen: dict[tuple[int, int], Array] = {}
        """The columns of each draw that evidence reads, by its row of `renewals` and its number."""
        self._seen_in_life = [np.zeros(0, int)]
        for age, names in zip(life.given_ages, life.given_reads, strict=True):
            interval = life.interval_at(age)
            for row in life.rows_of(names):
                if (draw := (row, int(life.renewals[row, interval]))) not in self._seen:
                    self._seen[draw] = self.size + np.arange(len(layout.renewing[row]))
                    self._seen_in_life.append(layout.columns(np.array([interval]))[0, layout.renewing[row]])
                    self.size += len(layout.renewing[row])
        self.sources = np.concatenate([np.arange(step_state.size), *(layout.renewing[row] for row, _ in self._seen)])

    @property
    def blocks(self) -> list[Array]:
        """The coordinates that all intervals share, and then those that each row of `renewals` draws anew."""
        return [np.append(self.layout.lasting, np.arange(self.step_state.size, self.size)), *self.layout.renewing]

    def seen_draws(self, interval: int, rows: Sequence[int]) -> tuple[tuple[int, int], ...]:
        """Those of an interval's draws, in these rows of `renewals`, that evidence reads."""
        return tuple(draw for row in rows if (draw := (row, int(self.life.renewals[row, interval]))) in self._seen)

    def columns(self, interval: int) -> Array:
        """The coordinates that make an interval's one-step point."""
        columns = np.arange(self.step_state.size)
        for row, number in self.seen_draws(interval, range(len(self.life.periods))):
            columns[self.layout.renewing[row]] = self._seen[row, number]
        return columns

    def dual(self, vectors: Array) -> Array:
        dual = self.step_state.dual
        parts = [dual(vectors[..., : self.step_state.size])]
        for columns in self._seen.values():
            alone = np.zeros((*vectors.shape[:-1], self.step_state.size))
            alone[..., self.sources[columns]] = vectors[..., columns]
            parts.append(dual(alone)[..., self.sources[columns]])
        return np.concatenate(parts, axis=-1)

    def in_life(self, vectors: Array, interval: int) -> Array:
        """An interval's vectors as vectors of the whole life."""
        size = self.step_state.size
        lifted = self.layout.scatter(vectors[:, :size], np.full(len(vectors), interval))
        lifted[:, np.concatenate(self._seen_in_life)] = vectors[:, size:]
        return lifted


@dataclass(frozen=True)
class _Reading:
    """The one-step limit state at some age, and the coordinates that make its point."""

    state: DiscreteLimitState
    columns: Array


class StepView:
    """What a limit state that is made of one-step ones takes from them unchanged."""

    mirror: Callable[[Linearisation], Array] | None = None

    def __init__(self, step_state: DiscreteLimitState) -> None:
        self.step_state = step_state
        self.scalar_count = step_state.scalar_count
        self.budget = step_state.budget
        self.functions = step_state.functions
        self.evidence = step_state.evidence
        self.gradient_obstacle = step_state.gradient_obstacle

    @property
    def gradient_noise(self) -> float:
        return self.step_state.gradient_noise

    @property
    def is_weighted(self) -> bool:
        return self.step_state.is_weighted

    def weights(self, points: Array) -> Array:
        """Readings depend only on what lasts, which every step of a point has."""
        return self.step_state.weights(points[:, : self.step_state.size])

    def excess_misfit(self, point: Array) -> float:
        return self.step_state.excess_misfit(point[: self.step_state.size])

    def physical(self, points: Array) -> Array:
        size = self.step_state.size
        return np.hstack([self.step_state.physical(points[:, :size]), points[:, size:]])


class IntervalLimitState(StepView):
    """It implements `reliability.LimitState`. A point takes one call for each age at which it is read."""

    def __init__(self, space: IntervalSpace, interval: int, age: float) -> None:
        super().__init__(step_state := space.step_state)
        self.age = age
        self.size = space.size
        self.dimension = step_state.dimension + space.size - step_state.size
        self.dual = space.dual
        self.call_size = step_state.call_size
        self.parallel_searches = step_state.parallel_searches
        self.names = step_state.names
        self.system = step_state.system
        self.branches = step_state.branches
        self.catch_alls = step_state.catch_alls
        self.limit_points = step_state.limit_points
        self._sources = space.sources
        self._readings = [_Reading(copy.copy(step_state.at_age(age)), space.columns(interval))]
        self._reading_of = np.zeros(len(self.names), int)
        life = space.life
        for given, (given_age, names) in enumerate(zip(life.given_ages, life.given_reads, strict=True)):
            if life.changes(names):
                component = len(self.functions) + given
                self._reading_of[[component, *components_of(self.branches[component])]] = self._number(
                    step_state.at_age(given_age), space.columns(life.interval_at(given_age))
                )
        self.mirror = self._mirror if step_state.mirror else None

    def _number(self, state: DiscreteLimitState, columns: Array) -> int:
        for number, reading in enumerate(self._readings):
            if reading.state.age == state.age and np.array_equal(reading.columns, columns):
                return number
        self._readings.append(_Reading(copy.copy(state), columns))
        return len(self._readings) - 1

    def _by_reading(self, components: Sequence[int]) -> Iterator[tuple[_Reading, Array, list[int]]]:
        """Each reading that these components need, with their positions and their numbers."""
        chosen = np.asarray(components, dtype=int)
        for number in np.unique(self._reading_of[chosen]):
            rows = np.flatnonzero(self._reading_of[chosen] == number)
            yield self._readings[number], rows, chosen[rows].tolist()

    def fork(self, component: int) -> LimitState:
        twin = copy.copy(self)
        twin._readings = [replace(reading, state=reading.state.fork(component)) for reading in self._readings]
        return twin

    def release(self) -> None:
        for reading in self._readings:
            reading.state.release()

    def model_failure(self) -> Exception | None:
        return next(filter(None, (reading.state.model_failure() for reading in self._readings)), None)

    def random_direction(self, rng: np.random.Generator) -> Array:
        direction = self.step_state.random_direction(rng)
        seen = self._sources[len(direction) :]
        return np.append(direction, self.step_state.random_direction(rng)[seen]) if len(seen) else direction

    def sample(self, points: Array) -> Array:
        return self.sample_components(points, range(len(self.branches)))

    def sample_components(self, points: Array, components: Sequence[int]) -> Array:
        values = np.empty((len(points), len(components)))
        for reading, rows, chosen in self._by_reading(components):
            values[:, rows] = reading.state.sample_components(points[:, reading.columns], chosen)
        return values

    def values(self, point: Array, components: Sequence[int]) -> Array:
        values = np.empty(len(components))
        for reading, rows, chosen in self._by_reading(components):
            values[rows] = reading.state.values(point[reading.columns], chosen)
        return values

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        values = np.empty(len(components))
        gradients = np.zeros((len(components), self.size))
        details = np.empty((len(components), self.step_state.transformation.width))
        for reading, rows, chosen in self._by_reading(components):
            part = reading.state.linearise(point[reading.columns], chosen)
            values[rows] = part.values
            gradients[np.ix_(rows, reading.columns)] = part.gradients
            details[rows] = part.details
        return Linearisation(point, values, gradients, list(details))

    def _mirror(self, at: Linearisation) -> Array:
        assert self.step_state.mirror is not None
        columns = self._readings[0].columns
        image = at.point.copy()
        image[columns] = self.step_state.mirror(replace(at, point=at.point[columns]))
        return image

    def one_step_plane(self, plane: TangentPlane) -> TangentPlane:
        """The plane in the space of one step, with the age at which its component is read."""
        reading = self._readings[self._reading_of[plane.component]]
        columns = reading.columns
        return replace(plane, point=plane.point[columns], alpha=plane.alpha[columns], age=reading.state.age)

    def one_step_point(self, design: DesignPoint, planes: Sequence[TangentPlane]) -> DesignPoint:
        """The design point as this interval sees it, with these of its planes."""
        return replace(design, point=design.point[self._readings[0].columns], planes=tuple(planes), age=self.age)
