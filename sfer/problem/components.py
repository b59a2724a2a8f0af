"""The components of a limit state: the performance functions on one mesh, and their smooth branches."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from math import comb, prod

import numpy as np

from sfer.core.arrays import Array
from sfer.deck import Deck
from sfer.deck.dependence import scattered_values
from sfer.expressions import Expression, Program, apply, constant, symbol
from sfer.expressions.branches import (
    MAX_BRANCHES,
    BranchFamily,
    EventTree,
    HiddenBranchesError,
    Junction,
    TooManyBranchesError,
    split_branches,
)
from sfer.expressions.scope import AGE
from sfer.expressions.tree import walk
from sfer.fem.model import FiniteElementModel
from sfer.fem.outputs.probes import Probes, Stability
from sfer.fem.settings import POSITIVE_PROPERTIES
from sfer.probability.systems import Event, Gate, components_of

_program = lru_cache(maxsize=256)(Program)
_MAX_CACHED_SELECTION = 16
"""Searches ask for the same few components again and again. Larger selections seldom recur."""
_MAX_JOINT_MECHANISMS = 6
"""An event that needs every mechanism to hold, as a survived load does, is split only into so many."""


@dataclass(frozen=True)
class _KOutOfN:
    """A k-out-of-n system, which fails when at least `least` of its parts fail.

    If `among` is given, there is one such system for each of its values, and they are in series.
    """

    least: int
    parts: tuple["_KOutOfN | Expression", ...]
    among: Expression | None = None


class ComponentSelection:
    """Some components, compiled together. Each is an entry of an output of the `program`."""

    def __init__(self, expressions: Sequence[Expression], expression_numbers: Array, entries: Array) -> None:
        distinct = np.unique(expression_numbers)
        self.program = _program(tuple(expressions[number] for number in distinct))
        self._count = len(expression_numbers)
        self.names = self.program.names
        self._parts = [
            (rows, entries[rows]) for rows in (np.flatnonzero(expression_numbers == number) for number in distinct)
        ]

    @cached_property
    def entries(self) -> dict[str, Array]:
        """For each name that is read only value by value, the values that these components read."""
        reductions = [node for node in self.program.nodes if node.operator in ("largest", "total")]
        whole = {node.name for node in walk(reductions)}
        entries: dict[str, Array] = {}
        for output, (_, chosen) in zip(self.program.outputs, self._parts, strict=True):
            for name in self.program.nodes[output].names - whole:
                entries[name] = np.union1d(entries.get(name, chosen), chosen)
        return entries

    def values(self, inputs: Mapping[str, Array], count: int) -> Array:
        """Evaluate the components as [count, components], from inputs of the shape [count, values]."""
        values = np.empty((self._count, count))
        for (rows, entries), result in zip(self._parts, self.program(inputs), strict=True):
            values[rows] = result.T[entries] if np.shape(result)[-1:] > (1,) else np.ravel(result)
        return values.T

    def gradients(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        """Differentiate the components at one point, by each name, as [components, values of the name]."""
        trace = self.program.trace(inputs)
        weights = {}
        for output, ((rows, entries), result) in enumerate(zip(self._parts, self.program.results(trace), strict=True)):
            weights[output] = np.zeros((self._count, np.size(result)))
            weights[output][rows, np.minimum(entries, np.size(result) - 1)] = 1
        return self.program.vjp(trace, weights)


class Components:
    """Numbers the components, which are expressions in the inputs and in the model's probes.

    The deck's `functions` and its observations come first, and `branches` gives each of them as a system of smooth
    components. `limit_points` maps a component of a nonlinear model to the component of its limit point, and
    `collapses` holds all components that stand for limit points.
    """

    def __init__(self, deck: Deck, model: FiniteElementModel | None) -> None:
        self._deck = deck
        self._known = {AGE} if deck.service else set()
        self._probes = model.probes if model else Probes()
        self._mechanism_names = {
            probe: name
            for ranking in self._probes.rankings.values()
            for name, branch in (*zip(ranking.names, ranking.branches, strict=False), *ranking.prerequisites.items())
            for probe in branch.names
        }
        self._whole_programs = {
            probe
            for ranking in self._probes.rankings.values()
            for branch in (*ranking.branches[-1:], *list(ranking.prerequisites.values())[-1:])
            for probe in branch.names & self._mechanism_names.keys()
        }
        self.catch_alls: set[int] = set()
        functions = deck.performance | (model.checks if model else {})
        # The evidence h ≥ 0 is the event that the component −h fails.
        written = [*(g for g in functions.values() if isinstance(g, Expression)), *(-h for h in deck.observations)]
        written = [g.replace(model.responses if model else {}) for g in written]
        self.names = [*deck.performance, *(f"given.{index}" for index in range(len(deck.observations)))]
        observed = tuple(range(len(deck.performance), len(self.names)))
        self.evidence: Event | None = Gate(len(observed), observed) if observed else None
        self.functions = {name: index for index, name in enumerate(deck.performance)}
        self.system: Event = Gate(1, tuple(self.functions.values())) if deck.system is None else deck.system
        self.gradient_obstacle = ""
        self.limit_points: dict[int, int] = {}
        self.collapses: set[int] = set()
        self._expressions = [self._failing_at_collapse(g, index in observed) for index, g in enumerate(written)]
        self._expression_numbers = list(range(len(written)))
        self._entries = [0] * len(written)
        self.branches = [self._split_into_branches(g, index, index in observed) for index, g in enumerate(written)]
        placed = model.point_readings.predictions if model else {}
        predictions = [placed.get(index, reading.of) for index, reading in enumerate(deck.observed)]
        predictions = [h.replace(model.responses if model else {}) for h in predictions]
        self.readings = [self._add(self._while_stable(h), [f"observed.{i}"])[0] for i, h in enumerate(predictions)]
        """The components that predict the readings. They belong to no function."""
        self._table = np.array([self._expression_numbers, self._entries])
        self._selections: dict[tuple[int, ...], ComponentSelection] = {}

    @property
    def names_read(self) -> frozenset[str]:
        """The inputs and the probes that the deck's functions and readings read."""
        return self.select([*range(len(self.branches)), *self.readings]).names

    def select(self, components: Sequence[int]) -> ComponentSelection:
        if len(components) > _MAX_CACHED_SELECTION:
            return ComponentSelection(self._expressions, *self._table[:, np.asarray(components)])
        if (key := tuple(components)) not in self._selections:
            self._selections[key] = ComponentSelection(self._expressions, *self._table[:, list(key)])
        return self._selections[key]

    def _stabilities(self, g: Expression) -> list[Stability]:
        return list(dict.fromkeys(stability for name, stability in self._probes.stability.items() if name in g.names))

    def _failing_at_collapse(self, g: Expression, is_observation: bool) -> Expression:
        """A structure that does not carry its loads has failed, and cannot be what was observed.

        With the reserve, the margin passes through zero at collapse instead of jumping, so a secant finds its root.
        """
        for stability in self._stabilities(g):
            if stability.reserve and not is_observation:
                g = apply("min", g, stability.reserve)
            collapsed = 1 - stability.reached if is_observation else stability.reached - 1
            g = apply("where", apply("<", stability.reached, 1), collapsed, g)
        return g

    def _while_stable(self, prediction: Expression) -> Expression:
        """A structure that does not carry its loads gives no reading."""
        for stability in self._stabilities(prediction):
            prediction = apply("where", apply("<", stability.reached, 1), constant(np.nan), prediction)
        return prediction

    def _split_into_branches(self, g: Expression, index: int, is_observation: bool) -> Event:
        name = self.names[index]
        try:
            tree = split_branches(self._probes.expanded(g), self._sign, self._known)
            if self._deck.processes and not self.gradient_obstacle and _needs_all_times(tree):
                self.gradient_obstacle = (
                    f"{name} needs a peak to stay low at all times, which no design point describes"
                )
            system = self._split_eigenvalues(tree)
        except TooManyBranchesError:
            system = g
            self.gradient_obstacle = (
                f"the abs, min, max, where and close modes of {name} make more than {MAX_BRANCHES} branches"
            )
        except HiddenBranchesError:
            system = g
            self.gradient_obstacle = (
                f"{name} uses a peak or a reduced response in a way that hides which of its values can fail; "
                "write it as a difference, such as limit - response"
            )
        if system is self._expressions[index]:
            return index
        first = len(self.names)
        event = self._add_system(system, name, [""], Counter())[0]
        if len(self.names) == first + 1 and self.names[first] == f"{name} (branch 1)":
            self.names[first] = f"{name} (under load)"
        return self._add_limit_points(g, name, event, is_observation)

    def _add_limit_points(self, g: Expression, name: str, event: Event, is_observation: bool) -> Event:
        """Put the limit points that `g` rests on in series with its event or, for an observation, in parallel."""
        limits = list[int]()
        for number, stability in enumerate(self._stabilities(g)):
            label = f"{name} (limit point {number + 1})" if number else f"{name} (limit point)"
            limits += self._add(1 - stability.limit if is_observation else stability.limit - 1, [label])
        if limits and not is_observation:
            self.limit_points |= dict.fromkeys(components_of(event), limits[0])
            competitors = [
                competitor for stability in self._stabilities(g) for competitor in stability.competing_limits()
            ]
            for number, competitor in enumerate(competitors, 1):
                limits += self._add(competitor - 1, [f"{name} (limit point, mode {number})"])
                self.limit_points[limits[-1]] = limits[0]
        self.collapses.update(limits)
        return Gate(1 + len(limits) if is_observation else 1, (*limits, event)) if limits else event

    def _split_eigenvalues(self, tree: EventTree, whole: frozenset[str] = frozenset()) -> _KOutOfN | Expression:
        """Replace each ranked eigenvalue by its branches. The k-th lowest is too low where k branches are."""
        if isinstance(tree, BranchFamily):
            return _KOutOfN(1, (self._split_eigenvalues(tree.tree),), tree.among)
        if isinstance(tree, Junction):
            return _KOutOfN(len(tree.parts) if tree.needs_all else 1, tuple(map(self._split_eigenvalues, tree.parts)))
        rankings = self._probes.rankings
        if not (names := sorted((tree.names & rankings.keys()) - whole)):
            return tree
        name = names[0]
        rank = rankings[names[0]].rank
        branches = rankings[names[0]].branches
        if len(names) > 1 and prod(len(rankings[other].branches) for other in names) > MAX_BRANCHES:
            raise TooManyBranchesError
        changes = self._trial_values(tree.replace({name: 2 * symbol(name)}) - tree)
        direction = int(np.all(changes >= 0)) - int(np.all(changes <= 0))
        if rankings[name].names and direction < 0 and len(branches) > _MAX_JOINT_MECHANISMS:
            return self._split_eigenvalues(tree, whole | {name})
        if direction:
            parts = tuple(self._split_eigenvalues(tree.replace({name: branch}), whole) for branch in branches)
            parts += tuple(direction * margin for margin in rankings[name].prerequisites.values())
            return _KOutOfN(rank if direction > 0 else len(parts) + 1 - rank, parts)
        if comb(len(branches), rank) > MAX_BRANCHES:
            raise TooManyBranchesError
        largest = [apply("max", *subset) if rank > 1 else subset[0] for subset in combinations(branches, rank)]
        ranked = apply("min", *largest) if len(largest) > 1 else largest[0]
        return self._split_eigenvalues(split_branches(tree.replace({name: ranked}), self._sign, self._known))

    def _add(self, expression: Expression, names: list[str]) -> range:
        """Number one component for each of the expression's values."""
        self._expression_numbers += [len(self._expressions)] * len(names)
        self._entries += range(len(names))
        self._expressions.append(expression)
        self.names += names
        return range(len(self.names) - len(names), len(self.names))

    def _add_system(
        self, tree: _KOutOfN | Expression, name: str, places: Sequence[str], seen: Counter[str]
    ) -> Sequence[Event]:
        """Number the components of the `tree`, and return its event at each of the `places`."""
        if isinstance(tree, _KOutOfN) and tree.among is not None:
            events = self._add_system(tree.parts[0], name, self._place_labels(tree.among), seen)
            return [Gate(1, tuple(events))]
        if isinstance(tree, _KOutOfN):
            parts = [self._add_system(part, name, places, seen) for part in tree.parts]
            return [Gate(tree.least, events) for events in zip(*parts, strict=True)]
        names = []
        mechanisms = [self._mechanism_names[probe] for probe in sorted(tree.names & self._mechanism_names.keys())]
        for place in (", ".join(filter(None, (place, *mechanisms))) for place in places):
            seen[place] += 1
            branch = f"branch {seen[place]}" if seen[place] > 1 or not place else ""
            names.append(f"{name} ({', '.join(filter(None, (place, branch)))})")
        added = self._add(tree, names)
        if not self._whole_programs.isdisjoint(tree.names):
            self.catch_alls.update(added)
        return added

    def _place_labels(self, values: Expression) -> Sequence[str]:
        names = {node.name for node in walk([values], closed=("largest", "total"))}
        return max((probe.labels for name, probe in self._probes.named.items() if name in names), key=len, default=[""])

    def _sign(self, factor: Expression) -> int:
        """The sign of a factor made of inputs and properties, if it has only one out to six standard deviations."""
        values = self._trial_values(factor)
        if factor.names & self._known:
            # At an age at which the factor is 0, all branches are the same.
            values = values[values != 0]
        return int(np.all(values > 0)) - int(np.all(values < 0))

    def _is_positive_property(self, name: str) -> bool:
        """One of the parts' further `properties` is, if it is in every part that has it."""
        parts = [part for model in self._deck.all_models for part in model.parts]
        values = [part.named_values[name] for part in parts if part.named_values and name in part.named_values]
        return name in POSITIVE_PROPERTIES or (bool(values) and all(self._sign(value) > 0 for value in values))

    def _trial_values(self, factor: Expression) -> Array:
        """Evaluate a factor at scattered inputs, properties and eigenvalues. It is NaN if it reads anything else."""
        eigenvalues = self._probes.eigenvalues
        deck = self._deck
        rng = np.random.default_rng(0)
        inputs = {}
        for name in sorted(factor.names):
            input_name = self._probes.input_names.get(name, name)
            z = rng.uniform(-6, 6, 500)
            settings = deck.variables.get(input_name) or deck.fields.get(input_name)
            if name in eigenvalues or (name != input_name and self._is_positive_property(input_name)):
                inputs[name] = np.exp(5 * z)
            elif deck.service and name == AGE:
                inputs[name] = np.linspace(0, deck.service.life, len(z))
            elif settings and not settings.varying:
                inputs[name] = scattered_values(settings, z, deck.variables, rng)
            else:
                return np.array(np.nan)
        return Program([factor])(inputs)[0]


def _needs_all_times(tree: EventTree) -> bool:
    """Whether a largest value is left that did not become a series."""
    if isinstance(tree, Junction):
        return any(map(_needs_all_times, tree.parts))
    return not isinstance(tree, BranchFamily) and any(node.operator == "largest" for node in walk([tree]))
