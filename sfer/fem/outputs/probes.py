"""Probes: the arrays of results that a finite element model hands to the performance functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from sfer.autodiff import Tensor, concatenate
from sfer.core.diagnostics import Diagnostic
from sfer.expressions import Expression, symbol
from sfer.fem.cache import EvaluationCache

ProbeQuantity = Callable[[EvaluationCache], Tensor]
"""A quantity of the shape [samples, 1, values]."""
Singularity = Callable[[Sequence[EvaluationCache]], str]
"""From some typical inputs, gives why a probe has no limit as the mesh is refined, or "" if nothing shows that."""


@dataclass(frozen=True)
class Probe:
    """A quantity with one value for each section, point or time. The `labels` say where each value is."""

    quantity: ProbeQuantity
    labels: Sequence[str]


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

    def add(
        self, quantity: ProbeQuantity, labels: Sequence[str] = ("",), stability: Stability | None = None
    ) -> Expression:
        self.named[name := f"#{len(self.named)}"] = Probe(quantity, labels)
        if stability:
            self.stability[name] = stability
        return symbol(name)

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Diagnostic(code, text))


def concatenated(quantities: Sequence[ProbeQuantity]) -> ProbeQuantity:
    return lambda cache: concatenate([cache[quantity] for quantity in quantities])
