"""The second-order reliability method (SORM), by Breitung's formula.

Each mode's probability is corrected for the curvatures at its design points. Its tangent planes are then shifted until
they hold that probability, and the system is integrated over the shifted planes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri_exp

from sfer.core.arrays import Array
from sfer.linalg.bisection import bisect
from sfer.probability import normal
from sfer.probability.paraboloid import Paraboloid
from sfer.probability.systems import Event
from sfer.probability.unions import systematic_sample
from sfer.reliability.form.curvature import SurfaceCurvature
from sfer.reliability.form.design_points import MANY_COMPONENTS
from sfer.reliability.form.linearised_system import failure_mode, half_spaces, union
from sfer.reliability.form.surfaces import ComponentSurface
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.limit_state import Linearisation
from sfer.reliability.result import DesignPoint, FailureMode, Outcome, no_answer

_MAX_SHIFT = 5.0
"""The planes of a joint design point are shifted at most so far. A correction that needs more is no correction."""
_BREITUNG_TOLERANCE = 0.2
"""Breitung's formula is asymptotic. If its ln pf is farther than this from the paraboloid's, the latter is used."""


def estimate(job: ReliabilityJob, event: Event) -> Outcome:
    first_order = job.form(event)
    if first_order.cause or not first_order.modes:
        return first_order
    _share_shifts(job, first_order.modes)
    modes = [_corrected(job, mode) for mode in first_order.modes]
    if not np.isfinite([mode.pf for mode in modes]).all():
        message = "SORM has no value: the surface is too curved at a design point, or has no curvature there"
        return no_answer("no_value", message, modes=first_order.modes)
    return replace(union(job.limit_state, modes, job.settings.multinormal)[0], method="sorm")


def _share_shifts(job: ReliabilityJob, modes: Sequence[FailureMode]) -> None:
    """Of many planes, measure only a sample drawn by their pf. Each of the others shifts as the most correlated."""
    single = sorted(
        (mode for mode in modes if len(mode.planes) == len(mode.design_points) == 1), key=lambda mode: -mode.pf
    )
    if len(single) <= MANY_COMPONENTS:
        return
    measured = [single[index] for index in systematic_sample(np.array([mode.pf for mode in single]), MANY_COMPONENTS)]
    for mode in measured:
        _corrected(job, mode)
    duals = job.limit_state.dual(np.array([mode.planes[0].alpha for mode in measured]))
    for mode in single:
        nearest = measured[int(np.argmax(duals @ mode.planes[0].alpha))]
        job.sorm_shifts.setdefault(mode.design_points[0], job.sorm_shifts[nearest.design_points[0]])
    job.result.note("sorm_sampled", f"SORM measured the curvatures at {len(measured)} of {len(single)} design points")


def _corrected(job: ReliabilityJob, mode: FailureMode) -> FailureMode:
    shifts: dict[int, float] = {}
    for point in mode.design_points:
        if point not in job.sorm_shifts:
            job.sorm_shifts[point] = _shift(job, point, mode)
        # FORM may have moved the mode's planes already, but they share their α with those of the point.
        shifts |= {id(plane.alpha): job.sorm_shifts[point] for plane in point.planes}
    planes = [replace(plane, beta=plane.beta + shifts.get(id(plane.alpha), 0.0)) for plane in mode.planes]
    if not np.isfinite([plane.beta for plane in planes]).all():
        return FailureMode(
            tuple(planes), mode.design_points, normal.failure_probability(sum(plane.beta for plane in planes))
        )
    return failure_mode(job.limit_state, planes, mode.design_points, job.settings.multinormal)


def _shift(job: ReliabilityJob, point: DesignPoint, mode: FailureMode) -> float:
    """How far to shift the planes of a design point; NaN if SORM has no value there."""
    limit_state = job.limit_state
    planes = point.planes
    sign = -1.0 if point.beta < 0 else 1.0
    distance = abs(point.beta)
    gradients = np.array([-sign * plane.gradient_norm * plane.alpha for plane in planes])
    linearisation = Linearisation(planes[0].point, np.zeros(len(planes)), gradients, ())
    surface = ComponentSurface(limit_state, [plane.component for plane in planes], sign)
    eigenvalues, rest_sum, rest_squares = SurfaceCurvature(surface, linearisation, point.unit_multipliers).spectrum(
        job.rng()
    )
    if not np.isfinite([*eigenvalues, rest_sum]).all():
        return np.nan
    paraboloid = Paraboloid(distance, -eigenvalues, -rest_sum, rest_squares)
    log_pf = paraboloid.breitung()
    exact_log_pf = paraboloid.tvedt()
    if not abs(log_pf - exact_log_pf) < _BREITUNG_TOLERANCE:
        log_pf = exact_log_pf
        names = " and ".join(surface.names)
        job.result.note(
            "breitung_fails", f"Breitung's formula fails for {names}; the paraboloid is integrated exactly instead"
        )
    if limit_state.is_weighted:
        # The weight of the design point against that of the origin, less the part that FORM has allowed for.
        with np.errstate(all="ignore"):
            log_pf += np.subtract(*np.log(limit_state.weights(np.array([point.point, 0 * point.point]))))
        log_pf += limit_state.excess_misfit(point.point) / 2
    corrected = -float(ndtri_exp(log_pf))
    if len(planes) == 1 or np.isnan(corrected):
        return sign * (corrected - distance)
    # At a joint design point the same factor holds for the directions along the edge (Hohenbichler and Rackwitz).
    target_pf = mode.pf * normal.failure_probability(corrected) / normal.failure_probability(distance)
    spaces = half_spaces(limit_state, mode.planes)
    active = np.array([any(plane.alpha is other.alpha for other in planes) for plane in mode.planes])

    def negated_pf(shift: Array) -> Array:
        return -np.array(replace(spaces, betas=spaces.betas + shift * active).intersection(range(len(active))))

    is_bracketed = negated_pf(np.array(-_MAX_SHIFT)) <= -target_pf <= negated_pf(np.array(_MAX_SHIFT))
    return float(bisect(negated_pf, -target_pf, -_MAX_SHIFT, _MAX_SHIFT)) if is_bracketed else np.nan
