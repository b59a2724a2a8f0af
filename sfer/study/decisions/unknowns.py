"""The values of a deck that a decision is to find, with their bounds, and the coordinates in which it searches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, canonical_spelling
from sfer.deck import CheckedCase
from sfer.study.parametric.design import number_at
from sfer.study.parametric.sweep_points import replaces

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
_ON_BOUND = 1e-7
"""A coordinate this close to a bound rests on it. An optimiser may stop so far short."""
_NUDGE = 1e-4
_NEAR_ZERO = 0.03
"""As a share of its start, where a size that may be zero turns from a logarithmic scale to a linear one."""
_LEAST_UNIT = 1e-3
"""As a share of the range. A value that starts at almost zero must still be able to cross it."""


def read_bounds(texts: Sequence[str]) -> dict[str, Bounds]:
    """The options `--vary PATH=LO:HI`, and `--vary PATH` for a value without bounds."""
    bounds = {}
    for text in texts:
        path, equals, ends = (part.strip() for part in text.partition("="))
        if path in bounds:
            raise InputError(f"'{path}' is varied twice")
        try:
            low, high = map(float, ends.split(":")) if equals else UNBOUNDED
        except ValueError:
            raise InputError("expected PATH=LO:HI, with two numbers such as 0.5:2", place=f"--vary {text}") from None
        bounds[path] = low, high
    return bounds


@dataclass(frozen=True)
class Unknown:
    """A step of 1 in its coordinate is a large one, whatever the value's unit and however wide its bounds are.

    β is nearly linear in the logarithm of a size, so that is the coordinate where the bounds are positive. A size that
    may be zero has the inverse hyperbolic sine, which is a logarithm except near zero. Any other value is only scaled.
    """

    path: str
    low: float
    high: float
    start: float

    @cached_property
    def unit(self) -> float:
        span = self.high - self.low
        if self.low > 0:
            return min(1.0, math.log(self.high / self.low))
        if self.low == 0:
            return _NEAR_ZERO * self.start or (_LEAST_UNIT * span if span < math.inf else _NEAR_ZERO)
        if span == math.inf:
            return abs(self.start) or 1.0
        return min(max(abs(self.start), _LEAST_UNIT * span), span) if self.start else span / 2

    def coordinate(self, value: float) -> float:
        if self.low > 0:
            return math.log(value) / self.unit
        return math.asinh(value / self.unit) if self.low == 0 else value / self.unit

    def bound_at(self, coordinate: float) -> str | None:
        """`lower` or `upper`, if the coordinate rests on that bound."""
        if coordinate <= self.coordinate(self.low) + _ON_BOUND:
            return "lower"
        return "upper" if coordinate >= self.coordinate(self.high) - _ON_BOUND else None

    def value(self, coordinate: float) -> float:
        """It is rounded, so that the deck's own value comes back as it was typed."""
        if bound := self.bound_at(coordinate):
            return self.low if bound == "lower" else self.high
        if self.low > 0:
            value = math.exp(coordinate * self.unit)
        else:
            value = self.unit * (math.sinh(coordinate) if self.low == 0 else coordinate)
        return float(f"{value:.14g}")

    def rate(self, coordinate: float) -> float:
        """The derivative of the value by the coordinate."""
        if self.low > 0:
            return self.unit * self.value(coordinate)
        return self.unit * (math.cosh(coordinate) if self.low == 0 else 1.0)


class Unknowns:
    """A *position* has a coordinate for each. `start` is that of the deck's values, moved within the bounds."""

    def __init__(self, case: CheckedCase, bounds: Mapping[str, Bounds]) -> None:
        if not bounds:
            raise InputError("there is nothing to find; give --vary PATH=LO:HI")
        self.each = [_unknown(case, path, *ends) for path, ends in bounds.items()]
        self.paths = [unknown.path for unknown in self.each]
        for earlier, later in permutations(self.paths, 2):
            if replaces(later, earlier):
                raise InputError(f"'{earlier}' is varied twice")
        self.low = np.array([unknown.coordinate(unknown.low) for unknown in self.each])
        self.high = np.array([unknown.coordinate(unknown.high) for unknown in self.each])
        self.start = np.array([unknown.coordinate(unknown.start) for unknown in self.each])
        self._refuse_whole_numbers(case)

    def _refuse_whole_numbers(self, case: CheckedCase) -> None:
        """A value that the deck takes, although it takes none just beside it, has no derivative."""

        def fault(position: Array) -> InputError | None:
            try:
                self.applied_to(case, position)
            except InputError as error:
                return error
            return None

        inwards = np.where(self.start + _NUDGE < self.high, _NUDGE, -_NUDGE)
        if fault(self.start + inwards) and not fault(self.start):
            on_bounds = self.active_bounds(self.start)
            for path, step in zip(self.paths, np.diag(inwards), strict=True):
                if (error := fault(self.start + step)) and (path in on_bounds or fault(self.start - step)):
                    message = f"cannot be varied continuously; try its values with --set or in a sweep: {error}"
                    raise InputError(message, place=f"--vary {path}")

    def __len__(self) -> int:
        return len(self.each)

    def values(self, position: Array) -> dict[str, float]:
        return {unknown.path: unknown.value(at) for unknown, at in zip(self.each, position, strict=True)}

    def rates(self, position: Array) -> Array:
        return np.array([unknown.rate(at) for unknown, at in zip(self.each, position, strict=True)])

    def active_bounds(self, position: Array) -> dict[str, str]:
        sides = {unknown.path: unknown.bound_at(at) for unknown, at in zip(self.each, position, strict=True)}
        return {path: side for path, side in sides.items() if side}

    @property
    def bounds(self) -> dict[str, Bounds]:
        return {unknown.path: (unknown.low, unknown.high) for unknown in self.each}

    def text(self, position: Array) -> str:
        return ", ".join(f"{path} = {value:.6g}" for path, value in self.values(position).items())

    def applied_to(self, case: CheckedCase, position: Array) -> CheckedCase:
        return case.with_values(self.values(position), f"--vary {self.text(position)}")


def _unknown(case: CheckedCase, path: str, low: float, high: float) -> Unknown:
    place = f"--vary {path}"
    if not low < high:
        raise InputError(f"the lower bound must lie below the upper one, but they are {low:g}:{high:g}", place=place)
    name = canonical_spelling(path.removeprefix("parameters."), case.deck.parameters)
    path = name if name in case.deck.parameters else path
    start = number_at(case, path)
    if start is None:
        start = (low + high) / 2 if high - low < math.inf else None
        case.with_values({path: 1 if start is None else start}, place)
    if start is None:
        raise InputError("the deck has no number there to start from; give bounds, as PATH=LO:HI", place=place)
    return Unknown(path, low, high, min(max(start, low), high))
