"""Probes: the arrays of results that a finite element model hands to the performance functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sfer.autodiff import Tensor, concatenate, value_of
from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.expressions import Expression, symbol
from sfer.expressions.tree import walk
from sfer.fem.cache import EvaluationCache

ProbeQuantity = Callable[[EvaluationCache], Tensor]
"""A quantity of the shape [samples, 1, values]."""
Singularity = Callable[[Sequence[EvaluationCache]], str]
"""From some typical inputs, gives why a probe has no limit as the mesh is refined, or "" if nothing shows that."""


@dataclass(frozen=True)
class Probe:
    """A quantity with one value for each section, point or time. The `labels` say where each value is.

    If its values are costly one by one, it has a function `part` that gives only some of them, by their numbers.
    """

    quantity: ProbeQuantity
    labels: Sequence[str]
    part: Callable[[EvaluationCache, Array], Tensor] | None = None

    def values(self, cache: EvaluationCache, wanted: Array | None = None) -> Array:
        """[samples or 1, values]. Those that are not `wanted` may be given as 0."""
        if not self.part or wanted is None:
            return value_of(cache[self.quantity])[:, 0]
        values = np.zeros((cache.samples, len(self.labels)))
        values[:, wanted] = value_of(self.part(cache, wanted))[:, 0]
        return values

    def seed(self, cache: EvaluationCache, weights: Array) -> tuple[Tensor, Array]:
        """Where a reverse sweep starts, given the derivatives [k, values] by the values."""
        if not self.part:
            return cache[self.quantity], weights[:, None]
        wanted = np.flatnonzero(weights.any(axis=0))
        return self.part(cache, wanted), weights[:, None, wanted]


@dataclass(frozen=True)
class Stability:
    """The probes of a nonlinear structure: the share of its loads that it has `reached`, and its `limit` load factor.

    Once the analyses are set up, `competing_limits()` gives that factor for each way of losing stability, if there
    are several. A `reserve` falls to 0 as the limit factor falls to 1.
    """

    reached: Expression
    limit: Expression
    competing_limits: Callable[[], Sequence[Expression]]
    reserve: Expression | None


@dataclass(frozen=True)
class Ranking:
    """An eigenvalue or a collapse factor is the `rank`-th smallest, from 1, of these smooth `branches`.

    Branches that are mechanisms of collapse have `names`. Where one of the `prerequisites`, which have names too, is
    negative, the structure has collapsed under its fixed loads. The last of either stands for all mechanisms.
    """

    rank: int
    branches: Sequence[Expression]
    names: Sequence[str] = ()
    prerequisites: Mapping[str, Expression] = field(default_factory=dict)


@dataclass
class Probes:
    """The probes of a model by the names of their symbols, which no deck can use.

    `stability` is given for those that have no value beyond a limit point.
    """

    named: dict[str, Probe] = field(default_factory=dict)
    stability: dict[str, Stability] = field(default_factory=dict)
    eigenvalues: set[str] = field(default_factory=set)
    rankings: dict[str, Ranking] = field(default_factory=dict)
    singularities: dict[str, Singularity] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)
    input_names: dict[str, str] = field(default_factory=dict)
    """For a probe that only passes on a property, a field or a variable, the name of that."""
    expansions: dict[str, Callable[[bool], Expression]] = field(default_factory=dict)
    """For a probe that is the extreme of many smooth values, what writes it in those, or if asked to its size."""
    must_be_linear: bool = False
    """Whether they are for influence lines. Their names then differ from those of the model's own probes."""

    @property
    def next_name(self) -> str:
        return f"{'@' if self.must_be_linear else '#'}{len(self.named)}"

    def add(
        self,
        quantity: ProbeQuantity,
        labels: Sequence[str] = ("",),
        stability: Stability | None = None,
        part: Callable[[EvaluationCache, Array], Tensor] | None = None,
    ) -> Expression:
        self.named[name := self.next_name] = Probe(quantity, labels, part)
        if stability:
            self.stability[name] = stability
        return symbol(name)

    def add_singularity(self, name: str, singularity: Singularity) -> None:
        """Add a way in which a probe may have no limit to any that it has."""
        known = self.singularities.get(name)
        self.singularities[name] = (lambda caches: known(caches) or singularity(caches)) if known else singularity

    def expanded(self, g: Expression) -> Expression:
        """g with the `expansions` of its probes."""
        if g.names.isdisjoint(self.expansions):
            return g
        sizes = [node for node in walk([g]) if node.operator == "abs" and node.arguments[0].name in self.expansions]
        g = g.replace({node: self.expansions[node.arguments[0].name](True) for node in sizes})
        return g.replace({name: self.expansions[name](False) for name in sorted(g.names & self.expansions.keys())})

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Diagnostic(code, text))


def concatenated(quantities: Sequence[ProbeQuantity]) -> ProbeQuantity:
    return lambda cache: concatenate([cache[quantity] for quantity in quantities])
