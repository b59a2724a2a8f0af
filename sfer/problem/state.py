"""A problem at one level, as a limit state: inputs → model → g, and gradients back."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from sfer.arrays import Array, blocks
from sfer.errors import ModelError, OutOfCallsError
from sfer.mechanics.analyses.nonlinear import COLLAPSE
from sfer.mechanics.run import Inputs
from sfer.probability.systems import Event
from sfer.problem.levels import Level
from sfer.problem.problem import Problem
from sfer.problem.room import require_room
from sfer.problem.space import Space
from sfer.problem.spreading import Remote, Spread
from sfer.problem.stage import Solved, Stage
from sfer.reliability.limit_state import Linearisation

_WORTH_SENDING = 3e6


@dataclass(frozen=True)
class Evaluation:
    point: Array
    images: Array
    solved: Solved | Remote


class State(Space):
    """The `details` of a linearisation are the sensitivities s = ∂g/∂v, laid out like the images."""

    names: Sequence[str]
    functions: Mapping[str, int]
    branches: Sequence[Event]

    def __init__(self, problem: Problem, level: Level, stage: Stage | None = None, for_sampling: bool = False) -> None:
        super().__init__(problem, level, stage, for_sampling)
        require_room(self)
        self.model, functions, self.engine = self.stage.model, self.stage.functions, problem.resources.engine
        self.names, self.functions = functions.names, functions.numbers
        self.system, self.evidence, self.branches = functions.system, functions.evidence, functions.branches
        self.leading = self._inputs[0].stop
        self.barriers: Mapping[int, int] = functions.barriers
        self.calls, self.allowed_calls = 0, np.inf
        self._spread = Spread(self.stage, level, problem.resources) if self.model else None
        self._remote: int | None = None
        self._last: Evaluation | None = None
        self._failure: ModelError | None = None

    @property
    def work(self) -> float:
        return 30.0 * (self.size + self.width) + (self.model.work if self.model else 0)

    @property
    def noise(self) -> float:
        return 0.0

    @property
    def blind_spot(self) -> str:
        if self.problem.borders and (keys := self.problem.borders.random):
            return f"{keys[0]} jumps at a random place, which has no gradient on a fixed mesh"
        return self.stage.functions.blind_spot

    @property
    def side_by_side(self) -> int:
        return self.engine.width if self.work >= _WORTH_SENDING else 1

    def fork(self, component: int) -> Self:
        twin = copy.copy(self)
        twin.calls, twin._last, twin._remote = 0, None, component
        return twin

    def model_failure(self) -> Exception | None:
        return self._failure

    @contextmanager
    def _counting(self, calls: int) -> Iterator[None]:
        """Calls count once they are made."""
        self.engine.check_time()
        if self.calls + calls > self.allowed_calls:
            limit = self.problem.deck.reliability.max_calls
            raise OutOfCallsError(f"the run needs more than the {limit} model calls of reliability.max_calls")
        yield
        self.calls += calls

    def sample(self, points: Array) -> Array:
        return self.survey(points, range(len(self.branches)))

    def survey(self, points: Array, components: Sequence[int]) -> Array:
        with self._counting(len(points)):
            inputs = self.inputs(self.expand(points))
            values = self._survey(inputs, len(points), components)
        if self.model and self._failure is None and len(rows := np.flatnonzero(np.isnan(values).any(axis=1))):
            self._values(Solved(self.stage, {name: own[rows[:1]] for name, own in inputs.items()}), components)
        return values

    def _survey(self, inputs: Inputs, count: int, components: Sequence[int]) -> Array:
        return (self._spread or self.stage).survey(inputs, count, components)

    def _solve(self, inputs: Inputs) -> Solved | Remote:
        if self._spread and self._remote is not None:
            return self._spread.linearised(inputs, self._remote)
        return Solved(self.stage, inputs)

    def evaluate(self, point: Array) -> Evaluation:
        if self._last is None or not np.array_equal(self._last.point, point):
            self.release()
            with self._counting(1):
                images = self.expand(point[None])
                self._last = Evaluation(point, images, self._solve(self.inputs(images)))
        return self._last

    def release(self) -> None:
        """Let go of the last factorisation, which is the largest thing in memory."""
        self._last = None

    def _values(self, solved: Solved | Remote, components: Sequence[int]) -> Array:
        values = solved.values(components)
        # A collapse is failure of the structure, and not of the model.
        if solved.failure and not solved.failure.startswith(COLLAPSE):
            self._failure = ModelError(solved.failure)
        return values

    def values(self, point: Array, components: Sequence[int]) -> Array:
        return self._values(self.evaluate(point).solved, components)

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        values, at = self.values(point, components), self.evaluate(point)
        sensitivities, defined = np.full((len(components), self.width), np.nan), np.flatnonzero(np.isfinite(values))
        with np.errstate(all="ignore"):
            for rows in blocks(len(defined), self.model.breadth if self.model else 1):
                sensitivities[defined[rows]] = self._sensitivities(at, [components[row] for row in defined[rows]])
            return Linearisation(point, values, self.contract(sensitivities), list(sensitivities))

    def _sensitivities(self, at: Evaluation, components: Sequence[int]) -> Array:
        """s = ∂g/∂v, as [components, images]."""
        return self._by_images(at, at.solved.slopes(components), len(components))

    def _by_images(self, at: Evaluation, by_inputs: Mapping[str, Array], rows: int) -> Array:
        result = np.zeros((rows, self.width))
        for name in self.marginals.keys() & by_inputs.keys():
            result[:, self.columns[name]] = by_inputs[name] * self.marginals[name].slope(self.image(name, at.images))
        return result
