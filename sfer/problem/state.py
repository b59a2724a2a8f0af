"""A problem at one level, as a limit state: inputs → model → g, and gradients back."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from sfer.arrays import Array
from sfer.errors import ModelError, OutOfCallsError
from sfer.mechanics.model import Solution
from sfer.probability.systems import Event
from sfer.problem.problem import Level, Problem, Stage
from sfer.problem.space import Space
from sfer.problem.spreading import Linearised, Spread
from sfer.reliability.limit_state import Linearisation

_WORTH_SENDING = 3e6


@dataclass(frozen=True)
class Evaluation:
    point: Array
    images: Array
    scalars: dict[str, Array]
    solution: Solution | Linearised | None
    solved: bool


class State(Space):
    """The `details` of a linearisation are the sensitivities s = ∂g/∂v, laid out like the images."""

    names: Sequence[str]
    functions: Mapping[str, int]
    branches: Sequence[Event]

    def __init__(self, problem: Problem, level: Level, stage: Stage | None = None, for_sampling: bool = False) -> None:
        super().__init__(problem, level, stage, for_sampling)
        self.model, functions, self.engine = self.stage.model, self.stage.functions, problem.resources.engine
        self.names, self.functions = functions.names, functions.numbers
        self.system, self.evidence, self.branches = functions.system, functions.evidence, functions.branches
        self.leading = self._inputs[0].stop
        self.barriers: Mapping[int, int] = {}
        self.calls, self.allowed_calls = 0, np.inf
        self._spread = Spread(self.model, problem.resources) if self.model else None
        self._remote_probes: list[int] | None = None
        self._last: Evaluation | None = None
        self._failure: ModelError | None = None

    @property
    def work(self) -> float:
        return 30.0 * (self.size + self.width) + (self._spread.work if self._spread else 0)

    @property
    def noise(self) -> float:
        return 0.0

    @property
    def blind_spot(self) -> str:
        if self.model and (keys := self.model.layout.borders.random):
            return f"{keys[0]} jumps at a random place, which has no gradient on a fixed mesh"
        return self.stage.functions.blind_spot

    @property
    def side_by_side(self) -> int:
        return self.engine.width if self.work >= _WORTH_SENDING else 1

    def fork(self, component: int) -> Self:
        twin = copy.copy(self)
        twin.calls, twin._last = 0, None
        if self.model:
            used = self.stage.functions.program([component]).names
            twin._remote_probes = [row for row, name in enumerate(self.model.responses.probes.names) if name in used]
        return twin

    def model_failure(self) -> Exception | None:
        return self._failure

    def scalars(self, inputs: Mapping[str, Array], probes: Array | None) -> dict[str, Array]:
        """What the performance functions read, each as [points]."""
        values = {name: inputs[name][:, 0] for name in self.problem.variables.names}
        if self.model and probes is not None:
            values |= dict(zip(self.model.responses.probes.names, probes.T, strict=True))
        return values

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
            probes = self._probes(inputs, len(points))
        results = self.stage.functions.program(components)(self.scalars(inputs, probes))
        values = np.array([np.broadcast_to(result, len(points)) for result in results]).T
        if probes is not None and len(unsolved := np.flatnonzero(np.isnan(probes).any(axis=1))):
            values[unsolved] = np.nan
            if self._failure is None:
                self._solve({name: value[unsolved[:1]] for name, value in inputs.items()})
        return values

    def _probes(self, inputs: Mapping[str, Array], count: int) -> Array | None:
        return self._spread.probes(inputs, count) if self._spread else None

    def _solve(self, inputs: Mapping[str, Array]) -> Solution | Linearised | None:
        try:
            if self._spread and self._remote_probes is not None:
                return self._spread.linearised(inputs, self._remote_probes)
            return self.model.solve(inputs) if self.model else None
        except ModelError as error:
            if type(error) is not ModelError:
                raise
            self._failure = ModelError(str(error))
            return None

    def _evaluation(self, point: Array, images: Array) -> Evaluation:
        solution = self._solve(inputs := self.inputs(images))
        scalars = self.scalars(inputs, solution.probes[None] if solution else None)
        return Evaluation(point, images, scalars, solution, bool(solution or not self.model))

    def _evaluate(self, point: Array) -> Evaluation:
        if self._last is None or not np.array_equal(self._last.point, point):
            self.release()
            with self._counting(1):
                self._last = self._evaluation(point, self.expand(point[None]))
        return self._last

    def release(self) -> None:
        """Let go of the last factorisation, which is the largest thing in memory."""
        self._last = None

    def values(self, point: Array, components: Sequence[int]) -> Array:
        at = self._evaluate(point)
        if not at.solved:
            return np.full(len(components), np.nan)
        return np.hstack(self.stage.functions.program(components)(at.scalars))

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        values = self.values(point, components)
        sensitivities = np.full((len(components), self.width), np.nan)
        if (defined := np.isfinite(values)).any():
            sensitivities[defined] = self.sensitivities(point, np.array(components)[defined].tolist())[0]
        with np.errstate(all="ignore"):
            return Linearisation(point, values, self.contract(sensitivities), list(sensitivities))

    def sensitivities(self, point: Array, components: Sequence[int]) -> tuple[Array, Evaluation, Array]:
        """s = ∂g/∂v [components, images], with the evaluation and the adjoints that gave it."""
        at, program, rows = self._evaluate(point), self.stage.functions.program(components), len(components)
        direct = program.pull_back(program.trace(at.scalars), dict(enumerate(np.eye(rows))))
        with np.errstate(all="ignore"):
            through_model, adjoints = self._through_model(at, direct, rows)
            own = {name: slope[:, None] for name, slope in direct.items()}
            return through_model + self._by_images(at, own, rows), at, adjoints

    def _through_model(self, at: Evaluation, direct: Mapping[str, Array], rows: int) -> tuple[Array, Array]:
        """From the derivatives by the model's outputs, which are among `direct`, to those by the images."""
        if not (self.model and at.solution and (probes := self.model.responses.probes.names)):
            return np.zeros((rows, self.width)), np.zeros((rows, 0))
        slopes, adjoints = at.solution.pull_back(np.column_stack([direct.get(name, np.zeros(rows)) for name in probes]))
        return self._by_images(at, slopes, rows), adjoints

    def _by_images(self, at: Evaluation, by_inputs: Mapping[str, Array], rows: int) -> Array:
        result = np.zeros((rows, self.width))
        for name in self.marginals.keys() & by_inputs.keys():
            result[:, self.columns[name]] = by_inputs[name] * self.marginals[name].slope(self.image(name, at.images))
        return result
