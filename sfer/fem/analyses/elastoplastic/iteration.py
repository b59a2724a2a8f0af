"""Newton's method for one increment of a structure that yields, with a line search and Levenberg's damping.

An increment minimises a potential, which is convex under small displacements. Without hardening its tangent is often
singular although the structure stands, as at a joint between two hinges. A share of the elastic stiffness is therefore
added to the tangent. The residual stays exact, so that changes the iterates and not the solution.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.newton import Linearised, NonlinearSystem, Tangent

MIN_DAMPING = 1e-10
"""Far below any hardening, and far enough above rounding to keep a singular tangent positive definite."""
_DAMPING_AFTER_CUT = 1e-4
"""The damping once a line search has cut a step short: enough to hold modes that have no stiffness."""
_DAMPING_CHANGE = 30
_SHORT_STEP = 0.2
_MAX_ITERATIONS = 40
_MAX_LINE_SEARCHES = 10
_LINE_TOLERANCE = 0.5
"""A line search ends where the slope of the potential is below this share of that at its start."""
_MAX_CORRECTION = 4.0
"""The largest correction, as a multiple of the displacements."""
_RUNAWAY = 2e3
"""Iterates that grow to so many times the first are taken to have no equilibrium ahead of them."""
_TOLERANCE = 1e-14
_TOLERANCE_NEAR_INSTABILITY = 1e-18
"""The work of the residual on its correction, as a share of that of the loads: the square of a relative error."""
_ROUNDING = 1e-11
"""A correction of this share of the displacements is rounding."""


@dataclass(frozen=True)
class PlasticSystem(NonlinearSystem):
    """`elastic_values` are those of the assembled initial tangent. `scales` turn the dofs into lengths."""

    elastic_values: Array
    scales: Array
    is_convex: bool

    def for_samples(self, rows: Array) -> Self:
        values = self.elastic_values
        return replace(super().for_samples(rows), elastic_values=values if len(values) == 1 else values[rows])

    def norm(self, u: Array) -> Array:
        return np.abs(u * self.scales).max(axis=(1, 2))

    def damped_tangent(
        self, u: Array, damping: Array | float = MIN_DAMPING, known: Linearised | None = None
    ) -> Tangent:
        return self.tangent(u, np.reshape(damping, (-1, 1)) * self.elastic_values, known)

    def converged_tangent(self, u: Array) -> Tangent:
        """The tangent of a converged state, with no more damping than rounding makes necessary."""
        damping = np.full(len(u), MIN_DAMPING)
        while (tangent := self.damped_tangent(u, damping)).factorisation.failed.any() and damping.max() < 1:
            damping[tangent.factorisation.failed] *= _DAMPING_CHANGE
        return tangent


class Equilibrium(NamedTuple):
    """The displacements and the load factors, which are NaN where the iterations fail.

    `met_instability` says where an iterate had no positive definite tangent.
    """

    u: Array
    factors: Array
    met_instability: Array


def work(forces: Array, u: Array) -> Array:
    return (forces * u).sum(axis=(1, 2))


def find_equilibrium(
    system: PlasticSystem, factors: Array, u: Array, holds_work: bool = False, instabilities: Array | int = 0
) -> Equilibrium:
    """Iterate from `u` at these load factors or, if it `holds_work`, at the work that the loads do on `u`.

    Under large displacements the result has a positive definite tangent, and no more than so many `instabilities` of
    the tangent may be met on the way.
    """
    solutions = np.full(u.shape, np.nan)
    solved_factors = np.full(len(u), np.nan)
    met_instability = np.zeros(len(u), bool)
    rows = np.arange(len(u))
    tolerance = _TOLERANCE if system.is_convex else _TOLERANCE_NEAR_INSTABILITY
    bound = _RUNAWAY * system.norm(u)
    damping = np.full(len(u), MIN_DAMPING)
    floor = damping.copy()
    allowed: Array = np.broadcast_to(np.inf if system.is_convex else instabilities, len(u))
    known = None
    for iteration in range(_MAX_ITERATIONS):
        tangent = system.damped_tangent(u, damping, known)
        failed: Array = tangent.factorisation.failed
        correction, factors = _correction(system, tangent, factors, holds_work)
        loads = factors[:, None, None] * system.loads
        slope = work(loads - tangent.internal_forces, correction)
        size = system.norm(u)
        # A fine mesh may round too much for the tighter tolerance.
        share_of_work = tolerance if iteration < _MAX_ITERATIONS / 4 else _TOLERANCE
        is_small: Array = slope <= share_of_work * work(np.abs(tangent.internal_forces), np.abs(u))
        is_small = (is_small | (np.abs(correction).max(axis=(1, 2)) <= _ROUNDING * size)) & ~failed
        done = is_small & (damping <= floor)
        solutions[rows[done]] = (u + correction if system.is_convex else u)[done]
        solved_factors[rows[done]] = factors[done]
        met_instability[rows] |= failed
        allowed = allowed - failed
        active = np.flatnonzero(~done & (size <= bound[rows]) & (allowed >= 0))
        if not len(active):
            break
        if len(active) < len(rows):
            system = system.for_samples(active)
            kept = (rows, u, factors, loads, correction, slope, damping, floor, allowed, failed, is_small)
            rows, u, factors, loads, correction, slope, damping, floor, allowed, failed, is_small = (
                values[active] for values in kept
            )
        share, known = _line_search(system, loads, u, correction, np.where(is_small | failed, np.inf, slope))
        u = u + share[:, None, None] * correction
        if system.is_convex:
            floor = np.where(failed, damping * _DAMPING_CHANGE, floor)
        raised = np.maximum(np.minimum(damping * _DAMPING_CHANGE, 1), _DAMPING_AFTER_CUT)
        damping = np.where(failed | (share < _SHORT_STEP), raised, damping / np.where(share < 1, 1, _DAMPING_CHANGE))
        damping = np.where(is_small, floor, np.maximum(damping, floor))
    return Equilibrium(solutions, solved_factors, met_instability)


def _correction(system: PlasticSystem, tangent: Tangent, factors: Array, holds_work: bool) -> tuple[Array, Array]:
    """Return Newton's correction and the corrected factors. Both stay as they are where the tangent is unstable."""
    residual = factors[:, None, None] * system.loads - tangent.internal_forces
    correction = np.nan_to_num(system.solve(tangent, residual))
    if not holds_work:
        return correction, factors
    rate = np.nan_to_num(system.solve(tangent, system.loads))
    change = np.nan_to_num(-work(system.loads, correction) / work(system.loads, rate))
    return correction + change[:, None, None] * rate, factors + change


def _line_search(
    system: PlasticSystem, loads: Array, u: Array, correction: Array, slope: Array
) -> tuple[Array, Linearised | None]:
    """Return the share of each correction at which the potential is about least, by safeguarded false position.

    The first trial of a single sample is mostly its next iterate. It is linearised at once, and that is returned too.
    """
    shares = np.minimum(1, np.nan_to_num(_MAX_CORRECTION * system.norm(u) / system.norm(correction), nan=1))
    rows = np.arange(len(u))
    low = np.stack([np.zeros(len(u)), slope])
    high = np.full(low.shape, np.nan)
    for attempt in range(_MAX_LINE_SEARCHES):
        trial = u[rows] + shares[rows, None, None] * correction[rows]
        known = system.linearise(trial) if len(u) == 1 and not attempt else None
        found = work(loads[rows] - (known[0] if known else system.internal_forces(trial)), correction[rows])
        is_near = (np.abs(found) <= _LINE_TOLERANCE * slope[rows]) | ((found > 0) & (attempt == 0))
        if is_near.all():
            break
        for bracket, is_its_side in ((low, found > 0), (high, ~(found > 0))):
            bracket[:, rows[is_its_side]] = shares[rows[is_its_side]], found[is_its_side]
        if is_near.any():
            system = system.for_samples(np.flatnonzero(~is_near))
            rows = rows[~is_near]
        position = np.nan_to_num(low[1, rows] / (low[1, rows] - high[1, rows]), nan=0.5)
        shares[rows] = low[0, rows] + np.clip(position, 0.1, 0.9) * (high[0, rows] - low[0, rows])
    return shares, known
