"""A problem with its reference, and the random choices from which it is made."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

Deck = dict[str, Any]
Array = np.ndarray
WITHIN = 0.02
# For errors that fall only with the cell size or with its square root.
SLOW_WITHIN = 0.05


class Curve(TypedDict):
    """A β and its error for each step of a service life."""

    beta: list[float]
    error: list[float]


@dataclass(frozen=True)
class Reference:
    """β at the tuned `limit`. Its `error` joins a standard error and an estimate of the discretisation error."""

    limit: float
    beta: float
    error: float
    curves: dict[str, Curve] = field(default_factory=dict)


@dataclass
class Problem:
    """`files` are the texts that the deck reads, by name."""

    deck: Deck
    reference: Reference
    within: float = WITHIN
    files: dict[str, str] = field(default_factory=dict)
    variant: str = ""


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


class Draw:
    """Random choices, as plain numbers of the few digits that a deck would have."""

    def __init__(self, rng: np.random.Generator, cache: Path) -> None:
        self.rng = rng
        self.cache = cache
        self.target = self.between(1.5, 4.5)

    def between(self, low: float, high: float) -> float:
        return rounded(self.rng.uniform(low, high))

    def count(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def one_of(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)
