"""The coefficients of a finite element model: properties, loads, springs and coordinates.

The deck gives each as an expression, which is evaluated at the points where the model needs it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sfer.autodiff import Tensor, evaluate_program, value_of
from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError, Key
from sfer.core.status import Status
from sfer.expressions import Expression, Program, symbol
from sfer.fem.cache import EvaluationCache
from sfer.mesh.box import AXES, Box, coordinates
from sfer.mesh.sites import Sites, nearest_indices

DerivedInputs = Mapping[str, Callable[[EvaluationCache], Tensor]]
"""The quantities that give names which are not inputs themselves: the times, and the processes' values then."""
_QUANTITIES = {"density": "mass", "conductivity": "conductivity"}
"""What messages call a property that must be positive, if it is not a stiffness."""


@dataclass(frozen=True)
class FieldUse:
    """What the model must know of a random field.

    `region` is where the deck defines it. `within_elements` says that loads read it at each of their Gauss points.
    `trends` are the parameters of its distribution that depend on position. If its samples have no slope that
    converges, `lacks_slope` says why, and what to do.
    """

    region: Box | None = None
    within_elements: bool = False
    trends: Mapping[str, Expression] = field(default_factory=dict)
    lacks_slope: str = ""


@dataclass(frozen=True)
class ValidRange:
    """The open interval in which an expression has a physical meaning. `key` leads to the expression in the deck."""

    key: Key
    expression: Expression
    low: float = -np.inf
    high: float = np.inf
    requirement: str = ""
    """What a message says of the range, if not the usual words."""


@dataclass(frozen=True)
class EvaluationPoints:
    """Where a coefficient is evaluated: expressions at `points`, and random fields at `sites`.

    The sites are the centres of the pieces of elements that hold the points. `members` are the elements of the deck's
    mesh in which the points lie, if any. `are_gauss_points` says that each piece is a box with the Gauss points that
    the discretisation `nodal_forces` expects.
    """

    points: Array
    sites: Sites
    members: Array | None = None
    are_gauss_points: bool = False

    @classmethod
    def at(cls, points: Array, members: Array | None = None) -> "EvaluationPoints":
        return cls(points, Sites(points, points, points), members, True)


@dataclass(eq=False)
class Coefficient:
    """Some expressions at some points: a quantity of the shape [samples, times, points, expressions].

    For each point, `index` gives the site of a field or the copy of a `per` variable, and -1 where it is not read.
    """

    program: Program
    ranges: Sequence[ValidRange]
    range_program: Program
    points: Array
    derived: DerivedInputs
    index: dict[str, Array] = field(default_factory=dict)
    _constant_values: Array | None = None

    @cached_property
    def _coordinates(self) -> dict[str, Array]:
        return coordinates(self.points)

    @cached_property
    def _readers(self) -> dict[str, Callable[[Tensor], Tensor]]:
        """For each name that is not a coordinate, the function that takes its values to the points."""

        def reader(index: Array | None) -> Callable[[Tensor], Tensor]:
            if index is None:
                return lambda values: values
            if index.min() < 0:
                return lambda values: values[..., index] + np.where(index < 0, np.nan, 0)
            if (np.diff(index) == 1).all():
                return lambda values: values[..., index[0] : index[-1] + 1]
            return lambda values: values[..., index]

        names = (self.program.names | self.range_program.names) - self._coordinates.keys()
        return {name: reader(self.index.get(name)) for name in sorted(names)}

    def _inputs(self, cache: EvaluationCache) -> dict[str, Tensor]:
        return self._coordinates | {
            name: read(cache[self.derived[name]] if name in self.derived else cache.inputs[name])
            for name, read in self._readers.items()
        }

    @property
    def is_uniform(self) -> bool:
        """Whether it reads scalar variables only, and so is the same at all points and times."""
        names = self.program.names | self.range_program.names
        return not self.index and names.isdisjoint({*self._coordinates, *self.derived})

    def __call__(self, cache: EvaluationCache) -> Tensor:
        if self._constant_values is not None:
            return self._constant_values
        values = evaluate_program(self.program, cache[self._inputs], (1, 1, len(self.points)))
        if not self._readers:
            self._constant_values = values
        return values

    def valid(self, cache: EvaluationCache) -> Array:
        """[samples]: whether all values lie in their ranges. The first that does not is recorded as the failure."""
        valid = np.ones(cache.samples, dtype=bool)
        results = self.range_program({name: value_of(value) for name, value in cache[self._inputs].items()})
        for bounds, result in zip(self.ranges, results, strict=True):
            if result.min() > bounds.low and result.max() < bounds.high:
                continue
            result = result + np.zeros((cache.samples, 1, len(self.points)))
            is_outside = ~((result > bounds.low) & (result < bounds.high))
            first = tuple(np.argwhere(is_outside)[0])
            cache.fail(is_outside, Status.INVALID_INPUT, _range_message(bounds, result[first], self.points[first[-1]]))
            valid &= ~is_outside.any(axis=(1, 2))
        return valid


def _range_message(bounds: ValidRange, value: float, point: Array) -> str:
    if not np.isfinite(value):
        requirement = "it must be a finite number"
    elif bounds.requirement:
        requirement = bounds.requirement
    elif bounds.low == -bounds.high:
        requirement = "it must be 0 there, as on the axis of a solid of revolution"
    elif bounds.high < np.inf:
        requirement = f"it must lie between {bounds.low:.3g} and {bounds.high:.3g}"
    else:
        name = str(bounds.key[-1]).partition(".")[0]
        requirement = f"a {_QUANTITIES.get(name, 'stiffness')} cannot be zero or negative"
    return f"{'.'.join(map(str, bounds.key))} is {value:g} at {point_text(point)}; {requirement}"


class Coefficients:
    """All coefficients of a model.

    Parts, loads and responses `add` theirs, and `close` then fixes the sites of each field. For each `per` variable,
    `copies` gives the copy that each member of the deck's mesh takes, or -1. `typical` has a value for each variable,
    at which the variation of an expression in space is judged. `ages` are those of the steps of a service life.
    """

    def __init__(
        self,
        fields: Mapping[str, FieldUse],
        copies: Mapping[str, Array],
        processes: set[str],
        typical: Mapping[str, float],
        ages: Sequence[float] = (),
    ) -> None:
        self.typical = typical
        self.ages = ages
        self.fields = fields
        self.copies = copies
        self.processes = processes
        self.sites: dict[str, Sites] = {}
        self.names: set[str] = set()
        self.size = 0
        self._checked: list[Coefficient] = []
        self._by_member: dict[str, tuple[Sequence[Expression], Array, Callable[[EvaluationCache], Tensor]]] = {}
        self._readers: dict[str, list[tuple[Coefficient, Array, Sites]]] = {name: [] for name in fields}

    def add(
        self,
        expressions: Sequence[Expression],
        points: EvaluationPoints,
        ranges: Sequence[ValidRange] = (),
        is_load: bool = False,
        derived: DerivedInputs | None = None,
    ) -> Coefficient:
        bounded = [bounds.expression for bounds in ranges]
        coefficient = Coefficient(Program(expressions), ranges, Program(bounded), points.points, derived or {})
        for name, needed in Program([*expressions, *bounded]).needed_inputs(coordinates(points.points)).items():
            if name in self._by_member:
                _, choice, quantity = self._by_member[name]
                coefficient.index[name] = choice[points.members]
                coefficient.derived = {**coefficient.derived, name: quantity}
                continue
            self.names.add(name)
            rows = np.flatnonzero(np.broadcast_to(needed, len(points.points)))
            if name in self.copies:
                coefficient.index[name] = self._copy_indices(name, points, rows)
            elif name in self.fields:
                coefficient.index[name] = np.full(len(points.points), -1)
                self._readers[name].append((coefficient, rows, self._field_sites(name, points, rows, is_load)))
        if ranges:
            self._checked.append(coefficient)
        if coefficient.program.names.difference(AXES):
            self.size += len(points.points) * len(expressions)
        return coefficient

    def add_site(self, name: str, point: Array) -> Coefficient:
        """A field at one more point [dimension], once the structure has added its own.

        The point borrows the piece of the nearest site, so that it changes neither the field's region nor the sizes
        of the pieces.
        """
        points = point[None]
        sites = Sites(points, points, points)
        if others := [each for *_, each in self._readers[name] if len(each)]:
            candidates = Sites.join(others)[0]
            nearest = candidates[nearest_indices(candidates.points, points)]
            sites = Sites(points, nearest.low, nearest.high)
        return self.add([symbol(name)], EvaluationPoints(points, sites))

    def by_member(self, expressions: Sequence[Expression], choice: Array) -> Expression:
        """A symbol for expressions in scalar variables, of which each member takes the one that `choice` gives."""
        program = Program(expressions)
        name = f"#member {len(self._by_member)}"
        self.names |= program.names
        self._by_member[name] = (
            expressions,
            choice,
            lambda cache: evaluate_program(program, cache.inputs, (1, 1, 1))[:, :, 0],
        )
        return symbol(name)

    def deck_expressions(self, value: Expression, members: Array) -> list[Expression]:
        """What the deck states for these members, where `value` may be a symbol from `by_member`."""
        if value.name not in self._by_member:
            return [value]
        expressions, choice, _ = self._by_member[value.name]
        return [expressions[index] for index in np.unique(choice[members])]

    def _copy_indices(self, name: str, points: EvaluationPoints, rows: Array) -> Array:
        if points.members is None:
            raise InputError(f"{name} has a value for each member of its group, so it cannot be used at a node")
        index = self.copies[name][points.members]
        if len(outside := rows[index[rows] < 0]):
            where = point_text(points.points[outside[0]])
            raise InputError(f"reads {name} at {where}, in a member outside the group that its 'per' names")
        return index

    def _field_sites(self, name: str, points: EvaluationPoints, rows: Array, is_load: bool) -> Sites:
        use = self.fields[name]
        sites = points.sites[rows]
        if use.within_elements:
            if not is_load:
                raise InputError(f"the field {name} has the method 'nodal_forces', which is for loads only")
            if not points.are_gauss_points:
                raise InputError(
                    f"the field {name} has the method 'nodal_forces', which needs a generated mesh or members along "
                    "an axis; use 'eole' or 'full'"
                )
            sites = Sites(points.points[rows], sites.low, sites.high)
        if use.region and len(outside := sites.points[~use.region.contains(sites.points)]):
            raise InputError(
                f"reads the field {name} at {point_text(outside[0])}, outside its region "
                f"({use.region}); confine it with 'at', or choose between fields with where(…)"
            )
        return sites

    def close(self) -> None:
        """Gather the sites at which each field is read, and tell each coefficient which of them are its own."""
        for name, readers in self._readers.items():
            if not readers:
                continue
            if not any(len(rows) for _, rows, _ in readers):
                raise InputError("no element reads this field: its region is thinner than the mesh", "fields", name)
            self.sites[name], indices = Sites.join([sites for *_, sites in readers])
            for (reader, rows, _), index in zip(readers, indices, strict=True):
                reader.index[name][rows] = index
        self._readers.clear()

    @cached_property
    def _uniform_ranges(self) -> tuple[Program, Array, Array]:
        """The ranges of all uniform coefficients, of which a frame has many, as one program and its bounds."""
        ranges = [bounds for coefficient in self._checked if coefficient.is_uniform for bounds in coefficient.ranges]
        low, high = np.array([(bounds.low, bounds.high) for bounds in ranges]).reshape(-1, 2).T
        return Program([bounds.expression for bounds in ranges]), low, high

    @cached_property
    def _varying(self) -> list[Coefficient]:
        return [coefficient for coefficient in self._checked if not coefficient.is_uniform]

    def valid(self, cache: EvaluationCache) -> Array:
        program, low, high = self._uniform_ranges
        values = evaluate_program(program, {name: value_of(cache.inputs[name]) for name in program.names})
        valid = np.ones(cache.samples, dtype=bool)
        for coefficient in self._varying if ((values > low) & (values < high)).all() else self._checked:
            valid &= coefficient.valid(cache)
        return valid
