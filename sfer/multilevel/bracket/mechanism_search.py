"""The search for the mechanisms of a limit analysis that can govern, and for the directions in which they fail.

A collapse factor is the least of all mechanisms, and shows only that one. Another comes to light where the inputs
make the known ones strong, and it need not be a local minimum of the distance, as FORM's design points are.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.multilevel.samplers.mechanisms import Mechanism, StoredMechanisms
from sfer.probability import normal
from sfer.probability.systems import Event, Gate, components_of
from sfer.reliability.limit_state import Linearisation

_MAX_MISSES = 4
_MAX_TRIES = 16
"""The search for other directions ends after so many tries in a row that find none, or so many in all.

Four are two opposite pairs, in which each input is extreme twice in either direction.
"""
_MIN_REACH = 3.0
"""The least β for the size of those tries, at which an input that scatters widely still reaches its own mechanism."""
_MAX_COSINE = 0.8
"""A mechanism whose α is nearer than this to a known direction is met by the lines along that."""
_MIN_SHARE = 0.01
"""A mechanism with a smaller share of the probability gets no direction."""
_MAX_DIRECTIONS = 10
_LINES = 24
_WIDENING = 1.6
"""With fields, so many lines are solved once for their mechanisms. They scatter more widely than samples do."""
_ITERATIONS = 8
_MAX_STEP = 3.0
"""Of the search for a stored mechanism's design point, which takes no solve."""


def is_series(event: Event) -> bool:
    return not isinstance(event, Gate) or (event.threshold == 1 and all(map(is_series, event.parts)))


@dataclass(frozen=True)
class _Plane:
    function: int
    beta: float
    alpha: Array
    at: Linearisation


class DirectionSearch:
    """It adds to the `mechanisms` those that matter for a series `event`, and their directions to its `guide`."""

    def __init__(self, mechanisms: StoredMechanisms, event: Event, guide: Guide, rng: np.random.Generator) -> None:
        self._mechanisms = mechanisms
        self._limit_state = mechanisms.limit_state
        self._functions = [function for function in mechanisms.functions if function in components_of(event)]
        self._guide = guide
        self._rng = rng

    def guide(self) -> Guide:
        """A second event of the same limit state makes do with the mechanisms of the first."""
        mechanisms = self._mechanisms
        if not self._functions or self._guide.betas.min() < 0:
            return self._guide
        if not mechanisms.stored:
            for point in Aim(self._guide, self._limit_state).design_points[:_MAX_DIRECTIONS]:
                mechanisms.stored += mechanisms.found_at(point)
            self._look_elsewhere()
            for _ in range(_LINES if self._limit_state.fields else 0):
                mechanisms.stored += mechanisms.found_at(self._point_on_a_line())
        for plane in self._planes(mechanisms.stored):
            self._add_direction(plane)
        return (
            replace(self._guide, mechanisms=mechanisms, stood_for=self._functions)
            if self._limit_state.fields
            else self._guide
        )

    def _look_elsewhere(self) -> None:
        """Each try solves where the known directions are safe, and again at the design point of what it finds."""
        misses = 0
        for shift in islice(self._extreme_shifts(), _MAX_TRIES):
            sectors = Aim(self._guide, self._limit_state).sectors
            noise = shift + bool(self._limit_state.fields) * self._rng.standard_normal(self._limit_state.size)
            away = sectors.directions.T
            wanted = -self._rng.uniform(0.3, 1) * np.maximum(sectors.betas, 2)
            point = noise + away @ np.linalg.lstsq(away.T @ away, wanted - noise @ away, rcond=0.05)[0]
            misses += 1
            for plane in filter(self._is_new, self._planes(self._mechanisms.found_at(point), leniency=1.0)[:1]):
                found = self._mechanisms.found_at(plane.beta * plane.alpha)
                self._mechanisms.stored += found
                if any(map(self._add_direction, self._planes(found))):
                    misses = 0
            if misses >= _MAX_MISSES:
                return

    def _extreme_shifts(self) -> Iterator[Array]:
        """Each moves every input as a whole by up to β, at random. The next moves them the other way."""
        transformation = self._limit_state.transformation
        indicators = np.zeros((len(transformation.columns), transformation.width))
        for row, columns in zip(indicators, transformation.columns.values(), strict=True):
            row[columns] = 1
        axes = transformation.contract(indicators)
        axes /= np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300)
        while True:
            sizes = self._rng.uniform(0.6, 1, len(axes)) * max(self._guide.betas.min(), _MIN_REACH)
            shift = (self._rng.choice([-1, 1], len(axes)) * sizes) @ axes
            yield from (shift, -shift)

    def _point_on_a_line(self) -> Array:
        """Where a line fails by the mechanisms so far."""
        guide = replace(self._guide, mechanisms=self._mechanisms, stood_for=self._functions)
        aim = Aim(guide, self._limit_state)
        chosen = aim.sectors.choose(self._rng, 1)
        starts = aim.sectors.starts(chosen, _WIDENING * self._rng.standard_normal((1, self._limit_state.size)))
        root = aim.predict(chosen, starts)[0].clip(0, aim.sectors.betas[chosen] + 1)
        return starts[0] + root * aim.sectors.directions[chosen[0]]

    def _planes(self, mechanisms: list[Mechanism], leniency: float = 0.0) -> list[_Plane]:
        """Those at the mechanisms' own design points that are likely enough if β is `leniency` less, nearest first."""
        least_pf = _MIN_SHARE * normal.failure_probability(self._guide.betas.min())
        planes = [self._plane(mechanism, function) for mechanism in mechanisms for function in self._functions]
        likely = [plane for plane in planes if plane and normal.failure_probability(plane.beta - leniency) > least_pf]
        return sorted(likely, key=lambda plane: plane.beta)

    def _plane(self, mechanism: Mechanism, function: int) -> _Plane | None:
        """By the iteration of Hasofer, Lind, Rackwitz and Fiessler."""
        point = np.zeros(self._limit_state.size)
        for _ in range(_ITERATIONS):
            with np.errstate(all="ignore"):
                at = self._mechanisms.linearise(point, function, mechanism)
            if not 0 < (length := np.linalg.norm(at.gradients[0])) < np.inf:
                return None
            alpha = -at.gradients[0] / length
            beta = float(at.values[0] / length + alpha @ point)
            step = beta * alpha - point
            point = point + step * min(1, _MAX_STEP / max(float(np.linalg.norm(step)), 1e-300))
        return _Plane(function, beta, alpha, at) if beta > 0 else None

    def _is_new(self, plane: _Plane) -> bool:
        directions = Aim(self._guide, self._limit_state).sectors.directions
        return len(directions) < _MAX_DIRECTIONS and (directions @ plane.alpha).max() < _MAX_COSINE

    def _add_direction(self, plane: _Plane) -> bool:
        if is_new := self._is_new(plane):
            self._guide = self._guide.with_direction(self._limit_state, plane.function, plane.beta, plane.at)
        return is_new
