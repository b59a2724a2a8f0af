"""What a reliability method returns: design points, failure modes, and the probability of an event."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.probability import normal
from sfer.probability.systems import Event
from sfer.probability.unions import HalfSpaceUnion

ComponentNames = tuple[str, ...]
CauseKind = Literal[
    "no_failure_found",  # The searches show that nothing fails within the largest β that has a probability.
    "search_failed",  # There may be a design point, but no search reached it.
    "not_applicable",  # The method cannot handle this problem.
    "no_value",  # A formula or an integral has no value here.
    "out_of_calls",  # The calls or the time ran out.
    "no_failed_sample",
    "inaccurate",  # There is an estimate, but its error is above the target.
]

_INTEGRATION_ERROR = 1e-3
"""The error of the multinormal integrals, by which a certain event may come out above 1."""
_MAX_NAMED = 3


@dataclass(frozen=True)
class Cause:
    """Why there is no answer. Code decides by the `kind`, and the user reads the `text`."""

    kind: CauseKind
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class TangentPlane:
    """A component linearised at `point`. It fails where α·u ≥ β. `detail` is that of its `Linearisation`.

    In a service life it has the `age` at which it was taken.
    """

    component: int
    point: Array
    alpha: Array
    beta: float
    gradient_norm: float
    detail: Any
    age: float | None = None


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """The point Σ multipliers[k]·planes[k].alpha. `beta` is its distance, negative if the origin has failed."""

    point: Array
    beta: float
    planes: tuple[TangentPlane, ...]
    multipliers: tuple[float, ...]
    age: float | None = None
    """In a service life, the age at which it fails."""

    @property
    def unit_multipliers(self) -> Array:
        """The multipliers that give `alpha`."""
        return np.array(self.multipliers) / self.beta if len(self.planes) > 1 else np.ones(len(self.planes))

    @property
    def alpha(self) -> Array:
        """The unit vector that points into the failure domain."""
        return self.unit_multipliers @ np.array([plane.alpha for plane in self.planes])


@dataclass(frozen=True, eq=False)
class FailureMode:
    """One way to fail: the intersection of some half-spaces, around its design points.

    `pf` is its probability. Among many modes it is its share of their union, so that a cluster weighs as one mode.
    """

    planes: tuple[TangentPlane, ...]
    design_points: tuple[DesignPoint, ...]
    pf: float

    @property
    def marginal_pf(self) -> float:
        """Its probability regardless of the other modes."""
        return normal.failure_probability(self.planes[0].beta) if len(self.planes) == 1 else self.pf


@dataclass(frozen=True)
class Outcome:
    """The probability of one event. `beta` is infinite if it is certain or was not found, and NaN if unknown."""

    beta: float = np.nan
    pf: float = np.nan
    pf_cov: float | None = None
    modes: tuple[FailureMode, ...] = ()
    method: str = ""
    cause: Cause | None = None
    """With a cause, the numbers are only what was reached."""
    pf_upper_bound: float | None = None
    """Where no sample failed: the pf that can be excluded with 95% confidence."""
    functions: Mapping[int, "Outcome"] = field(default_factory=dict)
    """The outcomes of performance functions that came as by-products."""
    history: tuple[tuple[int, float, float], ...] = ()
    """Of a sampler: the number of samples, pf and its cov, as the samples grew."""
    unclipped_pf: float | None = None
    """The estimate itself, if it exceeded 1."""
    failed_samples: tuple[Array, Array] | None = None
    """Of a sampler: some failed samples [count, size], and their weights."""

    @classmethod
    def from_pf(cls, pf: float, pf_cov: float | None = None, **fields: Any) -> "Outcome":
        if not np.isfinite(pf):
            message = "the integral for pf has no value; try another method"
            fields["cause"] = fields.get("cause") or Cause("no_value", message)
            return cls(**fields)
        unclipped_pf = pf if pf > 1 + _INTEGRATION_ERROR else None
        return cls(normal.reliability_index(pf), min(pf, 1.0), pf_cov, unclipped_pf=unclipped_pf, **fields)

    def with_cause(self, kind: CauseKind, message: str) -> "Outcome":
        """The same numbers, marked as no answer."""
        return replace(self, cause=Cause(kind, message))

    def given(self, evidence: "Outcome") -> "Outcome":
        """From this outcome of failure and evidence together, that of failure given the evidence."""
        if evidence.cause and evidence.cause.kind == "not_applicable":
            return Outcome(cause=evidence.cause)
        if not evidence.pf > 0:
            return no_answer(
                "no_value", f"what 'given' states has no probability: {evidence.cause or 'it cannot happen'}"
            )

        def combined(cov: float) -> float:
            return float(np.hypot(cov, evidence.pf_cov or 0))

        return Outcome.from_pf(
            self.pf / evidence.pf,
            None if self.pf_cov is None else combined(self.pf_cov),
            modes=self.modes,
            method=self.method,
            cause=self.cause or evidence.cause,
            pf_upper_bound=self.pf_upper_bound and self.pf_upper_bound / evidence.pf,
            history=tuple((count, min(pf / evidence.pf, 1), combined(cov)) for count, pf, cov in self.history),
            failed_samples=self.failed_samples,
        )

    @property
    def design_points(self) -> list[DesignPoint]:
        """The design points of all modes, nearest first."""
        points = dict.fromkeys(point for mode in self.modes for point in mode.design_points)
        return sorted(points, key=lambda point: abs(point.beta))

    @property
    def weighted_design_points(self) -> list[tuple[DesignPoint, float]]:
        """Each mode's design points, with an equal share of its probability."""
        return [(point, mode.pf / len(mode.design_points)) for mode in self.modes for point in mode.design_points]


def no_answer(kind: CauseKind, message: str, **fields: Any) -> Outcome:
    """The outcome of a method that did not converge, with the `fields` that it reached."""
    return Outcome(cause=Cause(kind, message), **fields)


@dataclass(frozen=True)
class CommonRandomNumbers:
    """What another level must reuse, so that the difference between the two is cheap and has next to no noise."""

    unions: dict[Event, HalfSpaceUnion] = field(default_factory=dict)
    """The integrals over many modes, by their event."""
    representatives: dict[tuple[int, int], frozenset[str]] = field(default_factory=dict)
    """The few components that stand for a series whose searches are hard, by its function and its length."""
    anchors: dict[Event, tuple[int, ...]] = field(default_factory=dict)
    """The stages of a service life at which the design points of each event were searched for."""
    stages: dict[int, "CommonRandomNumbers"] = field(default_factory=dict)
    """What each of those stages must reuse."""
    lives: dict[Event, Any] = field(default_factory=dict)
    """The modes of a whole life, for the events that are long series in each step."""


@dataclass
class ReliabilityResult:
    """The outcomes of a limit state's system and functions, and what the method recorded on the way."""

    method: str
    system: Outcome = field(default_factory=Outcome)
    functions: dict[str, Outcome] = field(default_factory=dict)
    cause: Cause | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    component_warnings: dict[Diagnostic, list[str]] = field(default_factory=dict)
    """Warnings whose message lacks its subject, each with the components that it is true of."""
    design_points: dict[ComponentNames, list[DesignPoint]] = field(default_factory=dict)
    """The design points of every search, from which a later search can start."""
    common_random_numbers: CommonRandomNumbers = field(default_factory=CommonRandomNumbers)
    search_histories: list[tuple[ComponentNames, Array]] = field(default_factory=list)
    """For each search, the distance, the value of g and the distance from convergence at each iteration."""
    undefined_samples: int = 0
    """The number of samples at which some function had no value."""
    omitted_pf: dict[str, float] = field(default_factory=dict)
    """For each function that is a long series, what its components without a tangent plane may add to pf."""
    evidence: Outcome | None = None
    """The outcome of the evidence alone, if the others are conditional on it."""
    extras: dict[str, Any] = field(default_factory=dict)
    """Entries of the summary that only some methods have."""

    def warn(self, code: str, message: str) -> None:
        self.diagnostics.append(Diagnostic(code, message))

    def note(self, code: str, message: str) -> None:
        """Record what the method chose to do, and why."""
        self.diagnostics.append(Diagnostic(code, message, "note"))

    def prefix_diagnostics(self, prefix: str, first: int = 0) -> None:
        """Say which part of the analysis the diagnostics from the `first` on are about."""
        self.diagnostics[first:] = [replace(entry, text=prefix + entry.text) for entry in self.diagnostics[first:]]

    def warn_of(self, components: ComponentNames, predicate: Diagnostic) -> None:
        self.component_warnings.setdefault(predicate, []).append(" and ".join(components))

    def group_component_warnings(self) -> None:
        """Add one diagnostic for each of `component_warnings`, since a long series may have hundreds of components."""
        for predicate, components in self.component_warnings.items():
            first, *others = dict.fromkeys(components)
            named = ", ".join(others[:_MAX_NAMED])
            if len(others) > _MAX_NAMED:
                named += f" and {len(others) - _MAX_NAMED} more"
            self.warn(predicate.code, f"{first} {predicate.text}" + (f" (so it is with {named})" if others else ""))
