"""What every reliability method returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sfer.arrays import Array
from sfer.probability import normal

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plane:
    """A component linearised at `point`: it fails where normal·u ≥ level. `slope` is ‖∇g‖ there."""

    component: int
    point: Array
    normal: Array
    level: float
    slope: float
    detail: Any


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """The point Σ shares[k]·planes[k].normal. `beta` is its distance, negative if the origin has failed."""

    point: Array
    beta: float
    planes: tuple[Plane, ...]
    shares: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Mode:
    """One way to fail: the intersection of some half-spaces, around its design points."""

    planes: tuple[Plane, ...]
    points: tuple[DesignPoint, ...]
    pf: float


@dataclass(frozen=True)
class Outcome:
    """The probability of one event. `beta` is infinite if it is certain or was not found, and NaN if unknown."""

    beta: float = np.nan
    pf: float = np.nan
    pf_cov: float | None = None
    modes: tuple[Mode, ...] = ()

    @classmethod
    def of(cls, pf: float, pf_cov: float | None = None, modes: tuple[Mode, ...] = ()) -> "Outcome":
        return cls(normal.index_of(pf), pf, pf_cov, modes)

    @property
    def points(self) -> list[DesignPoint]:
        """The design points, nearest first."""
        return sorted(dict.fromkeys(point for mode in self.modes for point in mode.points), key=lambda p: abs(p.beta))


@dataclass
class Result:
    """`cause` says why there is no answer, and is empty if there is one."""

    method: str
    system: Outcome = field(default_factory=Outcome)
    functions: dict[str, Outcome] = field(default_factory=dict)
    cause: str = ""
    warnings: list[str] = field(default_factory=list)
    found: dict[Names, list[DesignPoint]] = field(default_factory=dict)
    """Design points by the names of their components, from which another search can start."""
    histories: list[tuple[Names, Array]] = field(default_factory=list)
    """For each search, the distance, the value of g and the distance from convergence at each iteration."""
    extras: dict[str, Any] = field(default_factory=dict)
    """Entries of the summary that only some methods have."""
