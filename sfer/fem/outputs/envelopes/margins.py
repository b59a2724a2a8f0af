"""Margins as functions of what vehicles add to some outputs, and their least values along pieces of influence lines.

Outputs that are cubics in the position make a linear margin a cubic too, whose minimum has a closed form. Any other
margin is minimised by branch and bound, with subdivision of the outputs' Bézier curve.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from sfer.core.arrays import Array
from sfer.expressions import Program
from sfer.expressions.intervals import enclose_in_ball
from sfer.fem.outputs.envelopes import cubics

_SUBDIVISIONS = ((8, 4), *[(8, 2)] * 6)
"""Each step divides a piece into so many parts, and follows at most so many of them, so that rounding on a level
stretch cannot multiply them. All steps place a minimum to 5e-7 of the piece's length."""
_WHOLE = (1, 1)
"""A step before those, for a smooth margin, which most pieces do not outlast."""
_KINK_ALLOWANCE = 0.5
"""The least g at a part's control points bounds a concave g. Any other may lie lower by this share of their range."""
_ROUNDING = 1e-13


@cache
def _subdivision(parts: int) -> tuple[Array, Array]:
    """From a cubic's coefficients to those of each of its parts, and to their control points in a row.

    Every third of those lies on the curve.
    """
    restrictions = np.stack([cubics.restrict(np.eye(4), part / parts, 1 / parts) for part in range(parts)])
    return restrictions, np.vstack([*(cubics.TO_CONTROL_POINTS @ restrictions)[:, :3], np.ones(4)])


class Margins(ABC):
    """One margin for each of some queries. An array of `effects` on the outputs is […, outputs, n].

    Where methods take `rows` [n], these say which query each column belongs to.
    """

    @property
    @abstractmethod
    def unloaded(self) -> Array:
        """Their values without any effect."""

    @abstractmethod
    def take(self, rows: Array) -> Self: ...

    @abstractmethod
    def shifted(self, effects: Array) -> Self:
        """The margins with these effects, one for each query, already in them."""

    @abstractmethod
    def lower_bounds(self, centres: Array, radii: Array, rows: Array) -> Array:
        """Bounds for all effects within boxes, or -∞ where there is none."""

    @abstractmethod
    def minimise(self, effects: Array, rows: Array) -> tuple[Array, Array]:
        """The least value along each cubic, and where it is. It need be exact only for the least of each query.

        An undefined margin gives -∞.
        """


@dataclass(frozen=True)
class LinearMargins(Margins):
    """g = constants + coefficients · effects"""

    constants: Array
    coefficients: Array

    @property
    def unloaded(self) -> Array:
        return self.constants

    def take(self, rows: Array) -> Self:
        return replace(self, constants=self.constants[rows], coefficients=self.coefficients[:, rows])

    def shifted(self, effects: Array) -> Self:
        return replace(self, constants=self.constants + (self.coefficients * effects).sum(axis=0))

    def lower_bounds(self, centres: Array, radii: Array, rows: Array) -> Array:
        coefficients = self.coefficients.take(rows, axis=1)
        return _undefined_first(
            self.constants[rows] + (coefficients * centres - np.abs(coefficients) * radii).sum(axis=0)
        )

    def minimise(self, effects: Array, rows: Array) -> tuple[Array, Array]:
        least, at = cubics.minimise((effects * self.coefficients.take(rows, axis=1)).sum(axis=1))
        return _undefined_first(least + self.constants[rows]), at


@dataclass(frozen=True)
class NonlinearMargins(Margins):
    """g is the `program` of the `inputs`, in which the effects add to those that are named as `outputs`."""

    program: Program
    inputs: Mapping[str, Array]
    outputs: Sequence[str]
    is_smooth: bool

    @property
    def unloaded(self) -> Array:
        return self.program(self.inputs)[0]

    def take(self, rows: Array) -> Self:
        return replace(self, inputs={name: values[rows] for name, values in self.inputs.items()})

    def _with(self, effects: Array) -> dict[str, Array]:
        return {**self.inputs, **{name: self.inputs[name] + effects[..., k, :] for k, name in enumerate(self.outputs)}}

    def shifted(self, effects: Array) -> Self:
        return replace(self, inputs=self._with(effects))

    def lower_bounds(self, centres: Array, radii: Array, rows: Array) -> Array:
        inputs = self.take(rows)._with(centres)
        centre, radius = enclose_in_ball(self.program, inputs, dict(zip(self.outputs, radii, strict=True)))
        return _undefined_first(centre - radius)

    def minimise(self, effects: Array, rows: Array) -> tuple[Array, Array]:
        least = np.full(len(rows), np.inf)
        at = np.zeros(len(rows))
        of_queries = np.full(rows.max(initial=0) + 1, np.inf)
        pieces = np.arange(len(rows))
        starts = np.zeros(len(rows))
        width = 1.0
        for count, kept in (_WHOLE, *_SUBDIVISIONS) if self.is_smooth else _SUBDIVISIONS:
            width /= count
            restrictions, to_control_points = _subdivision(count)
            points = np.tensordot(to_control_points, effects, 1)
            values = self.program(self.take(rows[pieces])._with(points))[0]
            on_curve = _undefined_first(values[::3])
            lowest = on_curve.min(axis=0)
            np.minimum.at(least, pieces, lowest)
            np.minimum.at(of_queries, rows[pieces], lowest)
            is_best = lowest == least[pieces]
            at[pieces[is_best]] = (starts + width * on_curve.argmin(axis=0))[is_best]
            corners = np.stack([values[:-1:3], values[1::3], values[2::3], values[3::3]])
            low = np.fmin.reduce(corners)
            bounds = low - _KINK_ALLOWANCE * (np.fmax.reduce(corners) - low) + _ROUNDING * np.abs(low)
            is_open = (bounds < of_queries[rows[pieces]]) & (low <= np.partition(low, kept - 1, axis=0)[kept - 1])
            if self.is_smooth:
                is_open &= ~_is_monotonic(corners)
            parts, parents = np.nonzero(is_open)
            if not len(parts):
                break
            effects = (restrictions[parts] @ effects.transpose(2, 0, 1)[parents]).transpose(1, 2, 0)
            starts = starts[parents] + width * parts
            pieces = pieces[parents]
        return least, at


def _is_monotonic(corners: Array) -> Array:
    """Whether the steps between these values [4, …] have one sign, by more than they differ from each other."""
    steps = corners[1:] - corners[:-1]
    return np.abs(steps[1]) > 2 * (np.abs(steps[0] - steps[1]) + np.abs(steps[2] - steps[1]))


def _undefined_first(values: Array) -> Array:
    return np.fmax(values, -np.inf)
