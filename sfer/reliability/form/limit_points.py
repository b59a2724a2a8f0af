"""Limit points. A nonlinear model has no solution beyond one, so a search may end there and not on its surface."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.reliability.form.sqp import BfgsUpdate, SearchResult, search
from sfer.reliability.form.surfaces import ComponentSurface
from sfer.reliability.limit_state import LimitState, Linearisation, norm
from sfer.reliability.result import ReliabilityResult

_JUMP_WIDTH = 0.1
_JUMP_STEEPNESS = 10.0
_LEAST_JUMP = 0.01
"""A limit factor has jumped if, within so many standard deviations, it rises by so many times what its gradient gives,
and by at least so much."""


class _GuardedSurface:
    """A surface that remembers where it was last undefined, and is undefined itself once it is clearly out of reach."""

    def __init__(self, surface: ComponentSurface) -> None:
        self.surface = surface
        self.limit_state = surface.limit_state
        self.undefined_at: Array | None = None

    def values(self, point: Array) -> Array:
        values = self.surface.values(point)
        if np.isnan(values).any():
            self.undefined_at = point
        return values

    def linearise(self, point: Array) -> Linearisation:
        at = self.surface.linearise(point)
        clearance = np.inf if self.undefined_at is None else norm(self.limit_state, self.undefined_at - point)
        # Up to a limit point a response goes as a square root, and so changes by twice what its gradient foretells.
        if clearance < 0.25 and (at.values > 3 * clearance * norm(self.limit_state, at.gradients)).any():
            return replace(at, values=at.values * np.nan)
        return at


class _LimitFactorSurface:
    """The surface of a limit factor, which ends a search that has come to a jump in it.

    As a dent or a sag grows, a snap-through shrinks to nothing, and the factor jumps to that of the next limit point.
    A search would creep up to that edge in hundreds of calls.
    """

    def __init__(self, surface: ComponentSurface) -> None:
        self.surface = surface
        self.limit_state = surface.limit_state
        self.beyond_jump: Array | None = None
        self._trials: deque[tuple[Array, Array]] = deque(maxlen=2)

    def values(self, point: Array) -> Array:
        self._trials.append((point, values := self.surface.values(point)))
        return values

    def linearise(self, point: Array) -> Linearisation:
        at = self.surface.linearise(point)
        for trial, values in self._trials:
            gap = norm(self.limit_state, trial - point)
            least_jump = np.maximum(_JUMP_STEEPNESS * gap * norm(self.limit_state, at.gradients), _LEAST_JUMP)
            if gap < _JUMP_WIDTH and (values - at.values > least_jump).any():
                self.beyond_jump = trial
                return replace(at, values=at.values * np.nan)
        return at


def guarded_search(
    surface: ComponentSurface,
    start: Linearisation,
    radius: float,
    tolerance: float,
    max_iterations: int,
    sharp_updates: Sequence[BfgsUpdate] = (),
) -> SearchResult:
    """A search that ends with the status "limit_point" or "jump", at a point beyond it, if that is what stops it."""
    limit_state = surface.limit_state
    if set(surface.components) <= set(limit_state.limit_points.values()):
        factor = _LimitFactorSurface(surface)
        result = search(factor, start, radius, tolerance, max_iterations, sharp_updates)
        if factor.beyond_jump is None:
            return result
        return replace(result, status="jump", last=replace(result.last, point=factor.beyond_jump))
    limit_points = limit_points_of(limit_state, surface.components)
    guarded = _GuardedSurface(surface)
    result = search(guarded if limit_points else surface, start, radius, tolerance, max_iterations, sharp_updates)
    beyond = guarded.undefined_at
    is_stopped = result.status in ("undefined", "stalled", "iterations")
    if is_stopped and beyond is not None and (limit_state.values(beyond, sorted(limit_points)) <= 1e-3).any():
        return replace(result, status="limit_point", last=replace(result.last, point=beyond))
    return result


def limit_points_of(limit_state: LimitState, components: Sequence[int]) -> set[int]:
    return {limit_state.limit_points[component] for component in components if component in limit_state.limit_points}


def warn_of_limit_points(limit_state: LimitState, result: ReliabilityResult) -> None:
    """Warn of each function of whose pf a limit point holds more than 1%."""
    limit_points = set(limit_state.limit_points.values())
    for name, outcome in result.functions.items():
        modes = [mode for mode in outcome.modes if any(plane.component in limit_points for plane in mode.planes)]
        total = min(outcome.pf, sum(mode.marginal_pf for mode in outcome.modes))
        if sum(mode.marginal_pf for mode in modes) > 0.01 * total:
            planes = [plane for mode in modes for plane in mode.planes if plane.component in limit_points]
            nearest = min(planes, key=lambda plane: plane.beta)
            when = "" if nearest.age is None else f" in the step that ends at the age {nearest.age:g}"
            result.warn(
                "limit_point",
                f"a limit point below the full load is a mode of failure of {name}, with β = {nearest.beta:.3f}{when}",
            )
