"""The isoprobabilistic transformation at one level: a standard normal point u → underlying Gaussians v → inputs.

The first map is linear. The second takes each Gaussian through any copula and through its input's marginal
distribution, whose parameters may be other inputs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from sfer.core.arrays import Array
from sfer.expressions.scope import AGE
from sfer.mesh.sites import transfer_weights
from sfer.probability.gaussian_map import GaussianMap
from sfer.probability.marginal import Marginal
from sfer.problem.variables import ScalarVariables, VectorVariable
from sfer.random.fields.discrete import DiscreteField
from sfer.reliability.result import ComponentNames, DesignPoint


@dataclass(frozen=True)
class WarmStart:
    """A design point in a form that outlives its discretisation: v = C w, with the `weights` w at `points`."""

    beta: float
    weights: Mapping[str, Array]
    points: Mapping[str, Array]


WarmStarts = Mapping[ComponentNames, Sequence[WarmStart]]
_LEAST_SPREAD = 1e-5
"""As a share of a parent's value. Near a bound of the parent, a step of its own spread would be lost in rounding."""


class Transformation:
    """A point has `size` numbers, of which the first `scalar_count` belong to the scalar variables.

    It stands for `dimension` independent variables, which are fewer only if a field is kept in full. The underlying
    Gaussians are `width` numbers, and `columns` says which belong to each input. In a service life, the inputs
    include the `age`.
    """

    def __init__(
        self,
        variables: ScalarVariables,
        vectors: Mapping[str, VectorVariable],
        groups: Sequence[tuple[Mapping[str, DiscreteField], GaussianMap]],
        age: float | None = None,
    ) -> None:
        """`groups` has the discretised fields of each independent group, with the map to their Gaussians."""
        self.fields = {name: field for fields, _ in groups for name, field in fields.items()}
        self.scalar_count = len(variables.names)
        self.age = age
        self.marginals = variables.marginals | {name: vector.marginal for name, vector in vectors.items()}
        self.marginals |= {name: field.marginal for name, field in self.fields.items()}
        self.variables = variables
        self.conditionals = variables.conditionals | {
            name: conditional
            for name, field in self.fields.items()
            if (conditional := field.request.definition.conditional(field.points))
        }
        """The inputs whose parameters are uncertain. Their `marginals` are at typical parameters."""
        self._maps = [variables.gaussian_map, *(vector.gaussian_map for vector in vectors.values())]
        self._maps += [gaussian_map for _, gaussian_map in groups]
        self._map_inputs = [*vectors, *(next(iter(fields)) for fields, _ in groups)]
        vector_sizes = [vector.size for vector in vectors.values()]
        counts = [1] * self.scalar_count + vector_sizes + [len(field.points) for field in self.fields.values()]
        group_widths = [sum(len(field.points) for field in fields.values()) for fields, _ in groups]
        self.columns = dict(zip(self.marginals, _slices(counts), strict=True))
        sizes = [gaussian_map.size for gaussian_map in self._maps]
        self._by_point = list(zip(self._maps, _slices(sizes), strict=True))
        self._by_gaussian = list(
            zip(self._maps, _slices([self.scalar_count, *vector_sizes, *group_widths]), strict=True)
        )
        self.size = sum(sizes)
        self.dimension = sum(gaussian_map.dimension for gaussian_map in self._maps)
        self.width = sum(counts)

    def expand(self, points: Array) -> Array:
        """The underlying Gaussians [points, width] of points [points, size]."""
        parts = [linear.expand(points[:, span]) for linear, span in self._by_point]
        parts = [part for part in parts if part.shape[1]] or parts
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def contract(self, sensitivities: Array) -> Array:
        """The transpose of `expand`, which turns ∂g/∂v into gradients in standard normal space."""
        return np.hstack([linear.contract(sensitivities[:, span]) for linear, span in self._by_gaussian])

    def dual(self, vectors: Array) -> Array:
        """`dual(a) @ b` is the inner product of a and b."""
        if self.size == self.dimension:
            return vectors
        parts = [linear.dual(vectors[..., span]) for linear, span in self._by_point]
        return np.concatenate(parts, axis=-1)

    def random_direction(self, rng: np.random.Generator) -> Array:
        return np.concatenate([gaussian_map.direction(rng) for gaussian_map in self._maps])

    def coordinate_inputs(self) -> list[str]:
        """For each coordinate of a point, one of the inputs whose underlying Gaussians it moves."""
        others = zip(self._map_inputs, self._maps[1:], strict=True)
        return [*self.variables.coordinate_names, *(name for name, linear in others for _ in range(linear.size))]

    def count(self, name: str) -> int:
        """How many values an input has."""
        return self.columns[name].stop - self.columns[name].start

    def gaussian(self, name: str, gaussians: Array) -> Array:
        """One input's underlying Gaussians [points, values], with the mean that measurements give a field's."""
        if name in self.variables.copulas:
            return self.variables.gaussian(name, gaussians)
        values = gaussians[:, self.columns[name]]
        field = self.fields.get(name)
        return values + field.gaussian_mean if field and field.request.group.measured_points else values

    def inputs(self, gaussians: Array) -> dict[str, Array]:
        """The physical inputs by name, each as [points, values]."""
        scalars = self.variables.values(gaussians)
        return {
            name: scalars[name]
            if name in scalars
            else self.marginal(name, scalars).from_gaussian(self.gaussian(name, gaussians))
            for name in self.marginals
        } | self._ages(len(gaussians))

    def _ages(self, count: int) -> dict[str, Array]:
        return {} if self.age is None else {AGE: np.full((count, 1), self.age)}

    def marginal(self, name: str, scalars: Mapping[str, Array]) -> Marginal:
        """An input's marginal, given the values of the scalar variables."""
        return self.conditionals[name].given(scalars) if name in self.conditionals else self.marginals[name]

    def inputs_at(self, points: Array) -> dict[str, Array]:
        return self.inputs(self.expand(points))

    def sensitivities(self, gaussians: Array, gradients: Mapping[str, Array], rows: int) -> Array:
        """The chain rule from gradients by the inputs, [rows, values] for each name, to ∂g/∂v as [rows, width]."""
        result = np.zeros((rows, self.width))
        scalars = self.variables.values(gaussians) if self.conditionals else {}

        def derivative(name: str) -> Array:
            return self.marginal(name, scalars).derivative(self.gaussian(name, gaussians))

        totals = dict(gradients)
        # An input passes its gradient on to its parents before they are taken.
        for name in reversed([*self.variables.order, *list(self.marginals)[self.scalar_count :]]):
            if name not in totals:
                continue
            result[:, self.columns[name]] = totals[name] * derivative(name)
            for parent in self.conditionals[name].parents if name in self.conditionals else ():
                spread = max(derivative(parent).item(), _LEAST_SPREAD * abs(scalars[parent].item())) or _LEAST_SPREAD
                rates = self.conditionals[name].derivative(parent, scalars, spread, self.gaussian(name, gaussians))
                totals[parent] = totals.get(parent, 0.0) + (totals[name] * rates).sum(axis=-1, keepdims=True)
        return self.variables.through_copulas(gaussians, result)

    def physical(self, points: Array) -> Array:
        """The points with each scalar variable's coordinate replaced by its value, in units of its spread."""
        result = points.copy()
        scalars = self.variables.values(self._maps[0].expand(points[:, : self.scalar_count]))
        for column, (name, marginal) in enumerate(self.variables.marginals.items()):
            low, median, high = marginal.from_gaussian(np.array([-1.0, 0, 1]))
            result[:, column] = 2 * (scalars[name][:, 0] - median) / (high - low or marginal.moments()[1])
        return result

    def means(self) -> dict[str, Array]:
        """The mean of every input, as one sample. An input that has none takes its median."""
        means = {}
        for name, marginal in self.marginals.items():
            field = self.fields.get(name)
            means[name] = (field.mean() if field else np.full(self.count(name), marginal.typical()))[None]
        return means | self._ages(1)

    def warm_start(self, design: DesignPoint) -> WarmStart:
        weights = np.zeros(self.width)
        for multiplier, plane in zip(design.multipliers, design.planes, strict=True):
            weights -= multiplier / plane.gradient_norm * plane.detail
        points = {name: field.points for name, field in self.fields.items()}
        return WarmStart(design.beta, {name: weights[columns] for name, columns in self.columns.items()}, points)

    def accepts(self, warm_start: WarmStart) -> bool:
        """Whether the warm start is of a problem with the same inputs."""
        dimensions = {name: field.points.shape[1] for name, field in self.fields.items()}
        return (
            warm_start.weights.keys() == self.columns.keys()
            and dimensions == {name: points.shape[1] for name, points in warm_start.points.items()}
            and all(len(warm_start.weights[name]) == self.count(name) for name in self.columns.keys() - self.fields)
        )

    def start_point(self, warm_start: WarmStart) -> Array:
        """The point at this level that corresponds to a design point of any level."""
        weights = {name: row[None] for name, row in warm_start.weights.items()}
        point = self.contract(self.transfer(weights, warm_start.points))[0]
        return point * abs(warm_start.beta) / np.sqrt(max(self.dual(point) @ point, 1e-300))

    def transfer(self, weights: Mapping[str, Array], points: Mapping[str, Array]) -> Array:
        """Weights [k, values] on each input, a field's at other `points`, as weights [k, width] at this level."""
        return np.hstack(
            [
                transfer_weights(weights[name], points[name], self.fields[name].points)
                if name in self.fields
                else weights[name]
                for name in self.columns
            ]
        )


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(end - length, end) for length, end in zip(lengths, accumulate(lengths), strict=True)]
