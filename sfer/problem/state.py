"""A problem at one level, as a limit state: u → Gaussian images v → inputs → model → g, and gradients back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from sfer.arrays import Array
from sfer.errors import ModelError
from sfer.fields.discrete import DiscreteField, discretise
from sfer.mechanics.model import Solution, solve_work
from sfer.mesh.sites import hand_over
from sfer.probability.systems import Event
from sfer.problem.problem import Level, Problem, Stage
from sfer.reliability.limit_state import Linearisation, OutOfCallsError, norm
from sfer.reliability.result import DesignPoint, Names


@dataclass(frozen=True)
class Anchor:
    """A design point in a form that outlives its discretisation: v = C w, with the `weights` w at `points`."""

    beta: float
    weights: Mapping[str, Array]
    points: Mapping[str, Array]


Anchors = Mapping[Names, Sequence[Anchor]]


@dataclass(frozen=True)
class _Evaluation:
    point: Array
    images: Array
    scalars: dict[str, Array]
    solution: Solution | None


class State:
    """An image vector holds the variables and then each field at its sites; `columns` says where.

    The `details` of a linearisation are the sensitivities s = ∂g/∂v, laid out in the same way.
    """

    names: Sequence[str]
    functions: Mapping[str, int]
    branches: Sequence[Event]

    def __init__(self, problem: Problem, level: Level, stage: Stage | None = None, for_sampling: bool = False) -> None:
        self.problem, self.level, self.stage = problem, level, stage or problem.stage(level.grid)
        self.model, functions = self.stage.model, self.stage.functions
        self.names, self.functions = functions.names, functions.numbers
        self.system, self.evidence, self.branches = functions.system, functions.evidence, functions.branches
        self.fields: dict[str, DiscreteField] = {}
        self._blocks, widths = [problem.variables.block], [len(problem.variables.names)]
        for group in problem.groups:
            assert self.model is not None
            fields, block = discretise(group, level.fields, self.model.coefficients.sites, for_sampling)
            self.fields |= fields
            self._blocks.append(block)
            widths.append(sum(len(field.points) for field in fields.values()))
        self.marginals = problem.variables.marginals | {name: field.marginal for name, field in self.fields.items()}
        counts = [1] * widths[0] + [len(field.points) for field in self.fields.values()]
        self.columns = dict(zip(self.marginals, _slices(counts), strict=True))
        self._inputs, self._outputs = _slices([block.size for block in self._blocks]), _slices(widths)
        self.size, self.dimension = self._inputs[-1].stop, sum(block.dimension for block in self._blocks)
        self.work = 30.0 * (self.size + sum(widths)) + (solve_work(level.grid) if level.grid else 0)
        self.calls, self.allowed_calls = 0, np.inf
        self._last: _Evaluation | None = None
        self._failure: ModelError | None = None

    def expand(self, points: Array) -> Array:
        parts = [block.expand(points[:, own]) for block, own in zip(self._blocks, self._inputs, strict=True)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def contract(self, sensitivities: Array) -> Array:
        return np.hstack(
            [block.contract(sensitivities[:, own]) for block, own in zip(self._blocks, self._outputs, strict=True)]
        )

    def dual(self, vectors: Array) -> Array:
        if self.size == self.dimension:
            return vectors
        parts = [block.dual(vectors[..., own]) for block, own in zip(self._blocks, self._inputs, strict=True)]
        return np.concatenate(parts, axis=-1)

    def direction(self, rng: np.random.Generator) -> Array:
        return np.concatenate([block.direction(rng) for block in self._blocks])

    def model_failure(self) -> Exception | None:
        return self._failure

    def image(self, name: str, images: Array) -> Array:
        """One input's own image, as [points, 1 or sites]."""
        own = images[:, self.columns[name]]
        return own + self.fields[name].centre if name in self.fields else own

    def inputs(self, images: Array) -> dict[str, Array]:
        return {name: marginal.value(self.image(name, images)) for name, marginal in self.marginals.items()}

    def physical(self, points: Array) -> Array:
        marginals, result = self.problem.variables.marginals.values(), points.copy()
        images = self._blocks[0].expand(points[:, self._inputs[0]])
        for column, marginal in zip(range(self._blocks[0].size), marginals, strict=False):
            low, middle, high = marginal.value(np.array([-1.0, 0, 1]))
            result[:, column] = 2 * (marginal.value(images[:, column]) - middle) / (high - low)
        return result

    def means(self) -> dict[str, Array]:
        means = {
            name: np.atleast_1d(marginal.moments()[0]) for name, marginal in self.problem.variables.marginals.items()
        }
        return {name: mean[None] for name, mean in (means | {n: f.mean() for n, f in self.fields.items()}).items()}

    def scalars(self, inputs: Mapping[str, Array], probes: Array | None) -> dict[str, Array]:
        """What the performance functions read, each as [points]."""
        values = {name: inputs[name][:, 0] for name in self.problem.variables.names}
        if self.model and probes is not None:
            values |= dict(zip(self.model.responses.probes.names, probes.T, strict=True))
        return values

    def _count(self, calls: int) -> None:
        if self.calls + calls > self.allowed_calls:
            limit = self.problem.deck.reliability.max_calls
            raise OutOfCallsError(f"the run needs more than the {limit} model calls of reliability.max_calls")
        self.calls += calls

    def sample(self, points: Array) -> Array:
        self._count(len(points))
        inputs = self.inputs(self.expand(points))
        probes = self.model.probes(inputs, len(points)) if self.model else None
        results = self.stage.functions.program(range(len(self.branches)))(self.scalars(inputs, probes))
        values = np.array([np.broadcast_to(result, len(points)) for result in results]).T
        if probes is not None and len(unsolved := np.flatnonzero(np.isnan(probes).any(axis=1))):
            values[unsolved] = np.nan
            if self._failure is None:
                self._solve({name: value[unsolved[:1]] for name, value in inputs.items()})
        return values

    def _solve(self, inputs: Mapping[str, Array]) -> Solution | None:
        try:
            return self.model.solve(inputs) if self.model else None
        except ModelError as error:
            self._failure = ModelError(str(error))
            return None

    def _evaluate(self, point: Array) -> _Evaluation:
        if self._last is None or not np.array_equal(self._last.point, point):
            self._count(1)
            self.release()
            images = self.expand(point[None])
            solution = self._solve(inputs := self.inputs(images))
            self._last = _Evaluation(
                point, images, self.scalars(inputs, solution.probes[None] if solution else None), solution
            )
        return self._last

    def release(self) -> None:
        """Let go of the last factorisation, which is the largest thing in memory."""
        self._last = None

    def values(self, point: Array, components: Sequence[int]) -> Array:
        at = self._evaluate(point)
        if self.model and not at.solution:
            return np.full(len(components), np.nan)
        return np.hstack(self.stage.functions.program(components)(at.scalars))

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        values = self.values(point, components)
        sensitivities = np.full((len(components), self._outputs[-1].stop), np.nan)
        if (defined := np.isfinite(values)).any():
            sensitivities[defined] = self.sensitivities(point, np.array(components)[defined].tolist())[0]
        with np.errstate(all="ignore"):
            return Linearisation(point, values, self.contract(sensitivities), list(sensitivities))

    def sensitivities(self, point: Array, components: Sequence[int]) -> tuple[Array, Solution | None, Array]:
        """s = ∂g/∂v [components, images], with the solution and the adjoints that gave it."""
        at, program, rows = self._evaluate(point), self.stage.functions.program(components), len(components)
        direct = program.pull_back(program.trace(at.scalars), dict(enumerate(np.eye(rows))))
        through_model: dict[str, Array] = {}
        adjoints, result = np.zeros((rows, 0)), np.zeros((rows, self._outputs[-1].stop))
        with np.errstate(all="ignore"):
            if self.model and at.solution and (probes := self.model.responses.probes.names):
                weights = np.column_stack([direct.get(name, np.zeros(rows)) for name in probes])
                through_model, adjoints = at.solution.pull_back(weights)
            for name in self.marginals.keys() & {*direct, *through_model}:
                slope = through_model.get(name, 0.0) + (direct[name][:, None] if name in direct else 0.0)
                result[:, self.columns[name]] = slope * self.marginals[name].slope(self.image(name, at.images))
        return result, at.solution, adjoints

    def anchor(self, design: DesignPoint) -> Anchor:
        total = np.zeros(self._outputs[-1].stop)
        for share, plane in zip(design.shares, design.planes, strict=True):
            total -= share / plane.slope * plane.detail
        points = {name: field.points for name, field in self.fields.items()}
        return Anchor(design.beta, {name: total[own] for name, own in self.columns.items()}, points)

    def knows(self, anchor: Anchor) -> bool:
        """Whether the anchor is of a problem with the same inputs."""
        shapes = {name: field.points.shape[1] for name, field in self.fields.items()}
        return anchor.weights.keys() == self.columns.keys() and shapes == {
            n: p.shape[1] for n, p in anchor.points.items()
        }

    def place(self, anchor: Anchor) -> Array:
        """The point of this state that corresponds to a design point found at any level."""
        weights = [
            hand_over(anchor.weights[name][None], anchor.points[name], self.fields[name].points)
            if name in self.fields
            else anchor.weights[name][None]
            for name in self.columns
        ]
        point = self.contract(np.hstack(weights))[0]
        return point * abs(anchor.beta) / max(norm(self, point), 1e-300)


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(end - length, end) for length, end in zip(lengths, accumulate(lengths), strict=True)]
