"""The design point search: the nearest point at which some functions are all at most zero.

It is sequential quadratic programming (SQP). With a unit Hessian its step is that of Hasofer, Lind, Rackwitz and
Fiessler (HL-RF). A quasi-Newton Hessian along the surface stops that step's zigzag, and a line search stops it from
diverging. See Nocedal and Wright, "Numerical Optimization", for the merit function and the second-order correction.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from sfer.core.arrays import Array
from sfer.linalg.least_distance import least_distance_multipliers, vectors_from_gram
from sfer.reliability.limit_state import LimitState, Linearisation, norm

MAX_BETA = 37.5
"""Beyond this distance a probability underflows."""


@dataclass(frozen=True)
class SqpOptions:
    max_step: float = 8.0
    """A longer step would send the model to inputs that tell nothing about the surface."""
    armijo_factor: float = 1e-4
    """The share of the predicted decrease in merit that a step must achieve; the textbook's value."""
    penalty_factor: float = 2.0
    """The merit's penalty over the largest multiplier. It must exceed 1 for the step to be one of descent."""
    negligible_step: float = 1e-3
    """So short a step changes the merit by less than its rounding error, and is always accepted."""
    max_correction: float = 0.7
    """A second-order correction is tried only if it is shorter than this share of the step."""
    bfgs_memory: int = 12
    """The updates that are kept. More help only where dozens of directions are strongly curved."""
    min_tangential_share: float = 0.7
    """A step that runs mostly across the surface says little about the curvature along it."""
    min_curvature: float = 0.02
    """The floor that keeps the Hessian positive definite, and a step within 50 times that of HL-RF."""
    concave_curvature: float = 0.25
    """What stands for a negative curvature, so that the search leaves a saddle in steps of moderate length."""
    sharp_curvature: float = 10.0
    """From this curvature on, an update is worth handing to the search of a similar surface."""


SQP = SqpOptions()

BfgsUpdate = tuple[Array, Array]
"""A step along the surface, and the Hessian times that."""
SearchStatus = Literal[
    "converged",
    "beyond",  # The surface lies outside the radius.
    "flat",  # A function that has not failed has no gradient.
    "undefined",
    "stalled",  # The line search found no better point.
    "jump",  # The function leaps away from zero just ahead.
    "iterations",
    "limit_point",  # The model has no solution further on.
]


class LimitSurface(Protocol):
    @property
    def limit_state(self) -> LimitState: ...

    def values(self, point: Array) -> Array: ...

    def linearise(self, point: Array) -> Linearisation: ...


@dataclass(frozen=True)
class SearchResult:
    """Where a search ended. If it converged, point = −Σ multipliers[k]·∇hₖ/‖∇hₖ‖ there."""

    status: SearchStatus
    last: Linearisation
    multipliers: Array
    crossed: bool
    """Whether it met any point within the radius at which all the functions were at most zero."""
    history: Array
    """For each iteration, the distance, the value of g and the length of the HL-RF step."""
    sharp_updates: Sequence[BfgsUpdate] = ()
    """The direction in which the surface bent away most sharply, if it did."""


def search(
    surface: LimitSurface,
    start: Linearisation,
    radius: float,
    tolerance: float,
    max_iterations: int,
    sharp_updates: Sequence[BfgsUpdate] = (),
) -> SearchResult:
    """Search from `start` within `radius` of the origin, until the HL-RF step is shorter than `tolerance`."""
    limit_state = surface.limit_state
    current = start
    hessian = _InverseHessian(limit_state, sharp_updates)
    crossed = False
    history: list[tuple[float, float, float]] = []
    multipliers = np.zeros(len(start.values))

    def end(status: SearchStatus) -> SearchResult:
        return SearchResult(status, current, multipliers, crossed, np.array(history).reshape(-1, 3), hessian.sharpest())

    for iteration in range(max_iterations + 1):
        if not (np.isfinite(current.values).all() and np.isfinite(current.gradients).all()):
            return end("undefined")
        subproblem = _Subproblem(limit_state, current)
        distance = norm(limit_state, current.point)
        crossed |= bool((current.values <= 0).all() and distance <= radius)
        if subproblem.is_flat:
            return end("flat")
        step, multipliers = subproblem.solve()
        error = np.inf if step is None else norm(limit_state, step)
        history.append((distance, current.values[np.argmax(subproblem.gaps)], error))
        # An error in the gradient's direction moves the point in proportion to its distance.
        if error <= max(tolerance, min(3 * limit_state.gradient_noise * distance, 0.5)):
            return end("converged" if distance <= radius else "beyond")
        outside = step is None or norm(limit_state, current.point + step) > radius
        if outside and distance > 0.999 * radius and not crossed:
            return end("beyond")
        if iteration == max_iterations:
            break
        if outside:
            point, blocked = subproblem.restore_feasibility(surface, step, radius)
        else:
            point, blocked = subproblem.line_search(surface, *subproblem.solve(hessian.times))
            if point is None and hessian.updates:
                hessian = _InverseHessian(limit_state, ())
                point, blocked = subproblem.line_search(surface, step, multipliers)
        if point is None:
            return end("undefined" if blocked else "beyond" if outside and not crossed else "stalled")
        following = surface.linearise(point)
        if not outside and np.isfinite(following.gradients).all():
            hessian.update(current, following)
        current = following
    # Constraints that never stopped contradicting each other have no common point to converge to.
    is_infeasible = not crossed and len(history) > 10 and np.isinf([row[2] for row in history[-10:]]).all()
    return end("beyond" if is_infeasible else "iterations")


class _Subproblem:
    """The quadratic programme at a point. Each function is scaled to a unit gradient, so its value is a distance."""

    def __init__(self, limit_state: LimitState, at: Linearisation) -> None:
        self.limit_state = limit_state
        self.point = at.point
        gradient_norms = norm(limit_state, at.gradients)
        is_constant = gradient_norms <= 1e-12 * np.abs(at.values)
        self.is_flat = bool((is_constant & (at.values >= 0)).any())
        self.scales = np.where(is_constant, np.maximum(1e-3 * np.abs(at.values), 1e-300), gradient_norms)
        self.gaps = at.values / self.scales
        self.normals = at.gradients / self.scales[:, None]

    def solve(self, inverse_hessian: Callable[[Array], Array] = np.asarray) -> tuple[Array | None, Array]:
        """The step and the multipliers, by default those of HL-RF. There is no step if the constraints contradict."""
        products = inverse_hessian(np.vstack([self.point, self.normals]))
        duals = self.limit_state.dual(self.normals)
        gram = duals @ products[1:].T
        violations = self.gaps - duals @ products[0]
        if (violations <= 0).all():
            return -products[0], np.zeros(len(violations))
        multipliers = (
            violations / gram[0] if len(gram) == 1 else least_distance_multipliers(vectors_from_gram(gram), violations)
        )
        if multipliers is None:
            return None, np.zeros(len(violations))
        return -products[0] - multipliers @ products[1:], multipliers

    def tangential(self, vectors: Array, active: Array) -> Array:
        normals = self.normals[active]
        duals = self.limit_state.dual(normals)
        gram = duals @ normals.T
        inverse = 1 / gram if gram.size == 1 and gram.item() > 0 else np.linalg.pinv(gram)
        return vectors - vectors @ duals.T @ inverse @ normals

    def line_search(self, surface: LimitSurface, step: Array | None, multipliers: Array) -> tuple[Array | None, bool]:
        """A point along the step at which the merit, ½‖u‖² plus a penalty on the gaps, has decreased."""
        if step is None:
            return None, False
        limit_state = self.limit_state
        active = multipliers > 0
        penalty = SQP.penalty_factor * max(multipliers.max(), norm(limit_state, self.point))

        def merit(point: Array, gaps: Array) -> float:
            return norm(limit_state, point) ** 2 / 2 + penalty * np.where(active, np.abs(gaps), gaps.clip(0)).sum()

        initial_merit = merit(self.point, self.gaps)
        length = norm(limit_state, step)
        decrease = initial_merit - merit(self.point + step, np.minimum(self.gaps, 0) * ~active)

        def accept(share: float, gaps: Array) -> Array | None:
            point = self.point + share * step
            goal = initial_merit - SQP.armijo_factor * share * max(decrease, 0)
            if length < max(SQP.negligible_step, 30 * limit_state.gradient_noise) or merit(point, gaps) <= goal:
                return point
            # A good step along a curved surface leaves it. The second-order correction steps back on to it.
            correction = gaps[active] @ self.normals[active]
            longest = SQP.max_correction * share * length
            if share > 0.1 and np.abs(self.gaps[active]).sum() < norm(limit_state, correction) < longest:
                corrected = point - correction
                if merit(corrected, surface.values(corrected) / self.scales) <= goal:
                    return corrected
            return None

        return self._backtrack(surface, step, accept)

    def restore_feasibility(
        self, surface: LimitSurface, step: Array | None, radius: float
    ) -> tuple[Array | None, bool]:
        """Where the linearised surface is out of reach: a point within the radius that is closer to failing."""
        if step is None:
            safe = self.gaps > 0
            step = -self.gaps[safe] @ self.normals[safe] / max(safe.sum(), 1)
        target = self.point + step
        move = target * min(1, radius / max(norm(self.limit_state, target), 1e-300)) - self.point

        def misfit(gaps: Array) -> float:
            return np.sum((gaps if len(gaps) == 1 else gaps.clip(0)) ** 2)

        def accept(share: float, gaps: Array) -> Array | None:
            return self.point + share * move if misfit(gaps) < (1 - 1e-9) * misfit(self.gaps) else None

        return self._backtrack(surface, move, accept, shortest=1e-3)

    def _backtrack(
        self, surface: LimitSurface, step: Array, accept: Callable[[float, Array], Array | None], shortest: float = 1e-7
    ) -> tuple[Array | None, bool]:
        """The first point accepted; or None, and whether the last one tried was undefined."""
        length = norm(self.limit_state, step)
        share = min(1.0, SQP.max_step / max(length, 1e-300))
        blocked = False
        while share == 1 or share * length > shortest:
            with np.errstate(over="ignore"):
                gaps = surface.values(self.point + share * step) / self.scales
            blocked = not np.abs(gaps).max() < 1e100
            if not blocked and (point := accept(share, gaps)) is not None:
                return point, False
            share *= 0.5 if share > 0.1 else 0.25
        return None, blocked


class _InverseHessian:
    """The inverse Hessian of the Lagrangian along the surface, by limited-memory BFGS from the unit matrix."""

    def __init__(self, limit_state: LimitState, updates: Sequence[BfgsUpdate]) -> None:
        self.limit_state = limit_state
        self.updates = list(updates)

    def sharpest(self) -> list[BfgsUpdate]:
        curvatures = [(norm(self.limit_state, y) ** 2 / (self.limit_state.dual(s) @ y), y) for s, y in self.updates]
        return [(y / curvature, y) for curvature, y in curvatures if curvature > SQP.sharp_curvature][-1:]

    def update(self, old: Linearisation, new: Linearisation) -> None:
        limit_state = self.limit_state
        subproblem = _Subproblem(limit_state, new)
        if subproblem.is_flat or not (multipliers := subproblem.solve()[1]).any():
            return
        step = new.point - old.point
        gradient_change = step + (multipliers / subproblem.scales) @ (new.gradients - old.gradients)
        s, y = subproblem.tangential(np.array([step, gradient_change]), multipliers > 0)
        length = norm(limit_state, s)
        if length <= max(SQP.min_tangential_share * norm(limit_state, step), 50 * limit_state.gradient_noise):
            return
        curvature = limit_state.dual(s) @ y / length**2
        if not curvature > SQP.min_curvature:
            y = s * (SQP.concave_curvature if curvature < 0 else SQP.min_curvature)
        self.updates = [*self.updates, (s, y)][-SQP.bfgs_memory :]

    def times(self, vectors: Array) -> Array:
        """The two-loop recursion."""
        if not self.updates:
            return vectors
        pairs: Array = np.array(self.updates)
        duals = self.limit_state.dual(pairs)
        duals = duals / np.vecdot(duals[:, 0], pairs[:, 1])[:, None, None]
        factors = []
        for (_, y), (dual_s, _) in zip(self.updates[::-1], duals[::-1], strict=True):
            factors.append(vectors @ dual_s)
            vectors = vectors - factors[-1][:, None] * y
        for (s, _), (_, dual_y), factor in zip(self.updates, duals, reversed(factors), strict=True):
            vectors = vectors + (factor - vectors @ dual_y)[:, None] * s
        return vectors
