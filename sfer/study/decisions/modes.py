"""The failure modes that a search follows from trial to trial, each as one plane with the derivatives of its β."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.deck import CheckedCase
from sfer.linalg.least_distance import vectors_from_gram
from sfer.probability import normal
from sfer.probability.moving_union import MovingUnion, exposed_centroids
from sfer.probability.systems import components_of, cut_sets
from sfer.problem import DiscreteLimitState
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.transformation import WarmStart
from sfer.reliability.form.design_points import MANY_COMPONENTS
from sfer.reliability.form.first_order import in_branches
from sfer.reliability.form.linearised_system import half_spaces
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.form.surfaces import ComponentSurface
from sfer.reliability.limit_state import norm
from sfer.reliability.result import DesignPoint, FailureMode, TangentPlane
from sfer.study.decisions.derivatives import PlaneDerivatives, PlaneSite
from sfer.study.decisions.trial import DesignTrial, TrialFailedError
from sfer.study.decisions.unknowns import Unknowns

_MAX_MODES = 120
"""Only so many of the likeliest modes are followed. The work on their union grows with the square."""
_PLANE_STEP = 1e-3
"""In β, for the derivative of the probability of an intersection by one of its planes."""
_LEAST_OFFSET = 0.01
"""A centroid nearer than this to its design point changes the derivatives by under a thousandth."""


class ModeTracker:
    """It remembers where each component has failed, so that one which an analysis screens out stays in sight."""

    def __init__(self, case: CheckedCase, unknowns: Unknowns) -> None:
        self._derivatives = PlaneDerivatives(case, unknowns)
        self._watched: dict[int, WarmStart] = {}
        self._component_count = 0

    def added_to(self, trial: DesignTrial, analysis: LevelAnalysis) -> DesignTrial:
        """The trial with the modes of its analysis by FORM."""
        limit_state = analysis.limit_state
        modes = self._modes(analysis)
        if not modes:
            return trial
        sites = {plane: _site(limit_state, mode, plane) for mode in modes for plane in mode.planes}
        centroids = _centroid_sites(limit_state, modes)
        rows = self._derivatives(limit_state, trial.position, [*sites.values(), *centroids.values()])
        rates = dict(zip(sites, rows, strict=False))
        mean_rates = rates | {
            plane: row for plane, row in zip(centroids, rows[len(sites) :], strict=True) if np.isfinite(row).all()
        }
        governing = {plane for mode in analysis.result.system.modes for plane in mode.planes}
        if not all(np.isfinite(rates[plane]).all() for plane in governing & rates.keys()):
            raise TrialFailedError("β has no derivative: g has no value next to a design point")
        modes = [mode for mode in modes if all(np.isfinite(rates[plane]).all() for plane in mode.planes)]
        if not modes:
            return trial
        betas, weights = zip(*(_equivalent_plane(limit_state, mode) for mode in modes), strict=True)
        pairs = list(zip(weights, modes, strict=True))
        alphas = np.array([weight @ [plane.alpha for plane in mode.planes] for weight, mode in pairs])
        normals = vectors_from_gram(limit_state.dual(alphas) @ alphas.T)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        gradient = None
        if centroids:
            gradient = MovingUnion(normals)(np.array(betas))[1] @ [mean_rates[mode.planes[0]] for mode in modes]
        return replace(
            trial,
            gradient=gradient,
            keys=np.array(list(_keys(limit_state, modes))),
            functions=_functions(limit_state, modes),
            betas=np.array(betas),
            gradients=np.array([weight @ [rates[plane] for plane in mode.planes] for weight, mode in pairs]),
            normals=normals,
        )

    def _modes(self, analysis: LevelAnalysis) -> list[FailureMode]:
        """The system's modes, and the components that are negligible here but may govern at the next position.

        Those are the ones that were searched for their own function's sake, or that have mattered earlier.
        """
        limit_state = analysis.limit_state
        result = analysis.result
        modes = list(result.system.modes)
        if len(limit_state.names) != self._component_count:
            self._component_count = len(limit_state.names)
            self._watched = {}
        unseen = {cut[0] for cut in cut_sets(in_branches(limit_state, limit_state.system)) if len(cut) == 1}
        unseen -= {plane.component for mode in modes for plane in mode.planes}
        searched = [points[0].planes[0] for names, points in result.design_points.items() if len(names) == 1 and points]
        others = {plane.component: plane for plane in searched if plane.component in unseen}
        transformation = limit_state.transformation
        for component, start in self._watched.items():
            if component in unseen and component not in others and transformation.accepts(start):
                surface = ComponentSurface(limit_state, (component,))
                (plane,) = surface.tangent_planes(surface.linearise(transformation.start_point(start)))
                # A plane that the analysis should have met, and has not, is no longer near a design point.
                if result.system.beta < plane.beta < MAX_BETA:
                    others[component] = plane
        modes += [FailureMode((plane,), (), 0.0) for plane in others.values()]
        modes = sorted(modes, key=lambda mode: -mode.marginal_pf)[:_MAX_MODES]
        singles = [mode for mode in reversed(modes) if len(mode.planes) == 1]
        self._watched = {mode.planes[0].component: _site(limit_state, mode, mode.planes[0]).point for mode in singles}
        return modes


def _site(limit_state: DiscreteLimitState, mode: FailureMode, plane: TangentPlane) -> PlaneSite:
    """A plane touches at the joint design point if it is active there, and else at its own."""
    own = DesignPoint(plane.point, plane.beta, (plane,), (plane.beta,))
    point = next((point for point in mode.design_points if plane in point.planes), own)
    return PlaneSite(plane, limit_state.transformation.warm_start(point))


def _centroid_sites(limit_state: DiscreteLimitState, modes: list[FailureMode]) -> dict[TangentPlane, PlaneSite]:
    """Where the planes of a short series bound the failure domain, if that is not around their design points.

    pf changes as each plane moves at the centroid of its exposed part. Unlike the movement at the design point, that
    includes the turning of the planes, and so the change of their correlations.
    """
    planes = tuple(plane for mode in modes for plane in mode.planes)
    if not 1 < len(planes) == len(modes) <= MANY_COMPONENTS or min(plane.beta for plane in planes) <= 0:
        return {}
    spaces = half_spaces(limit_state, planes)
    sites = {}
    for plane, own, centroid in zip(
        planes, spaces.normals, exposed_centroids(spaces.normals, spaces.betas), strict=True
    ):
        if np.linalg.norm(centroid - plane.beta * own) > _LEAST_OFFSET:
            multipliers = np.linalg.lstsq(spaces.normals.T, centroid, rcond=1e-6)[0]
            point = multipliers @ np.array([each.alpha for each in planes])
            surface = ComponentSurface(limit_state, (plane.component,))
            (there,) = surface.tangent_planes(surface.linearise(point))
            centre = DesignPoint(point, float(norm(limit_state, point)), planes, tuple(multipliers))
            sites[plane] = PlaneSite(there, limit_state.transformation.warm_start(centre))
    return sites


def _equivalent_plane(limit_state: DiscreteLimitState, mode: FailureMode) -> tuple[float, Array]:
    """A mode's β, and its derivatives by those of its planes (Gollwitzer and Rackwitz, 1983)."""
    count = len(mode.planes)
    if count == 1:
        return mode.planes[0].beta, np.ones(1)
    spaces = half_spaces(limit_state, mode.planes, limit_state.problem.deck.reliability.multinormal)

    def beta_with(shifts: Array) -> float:
        pf = replace(spaces, betas=spaces.betas + shifts).intersection(range(count))
        return float(np.clip(normal.reliability_index(pf), -MAX_BETA, MAX_BETA))

    changes = [beta_with(shifts) - beta_with(-shifts) for shifts in _PLANE_STEP * np.eye(count)]
    return beta_with(np.zeros(count)), np.array(changes) / (2 * _PLANE_STEP)


def _keys(limit_state: DiscreteLimitState, modes: list[FailureMode]) -> Iterator[int]:
    """A number for each mode that a float can hold. Modes of the same components are told apart by their order."""
    seen = Counter[tuple[int, ...]]()
    for mode in modes:
        components = tuple(sorted(plane.component for plane in mode.planes))
        seen[components] += 1
        yield hash((len(limit_state.names), components, seen[components])) % (1 << 50)


def _functions(limit_state: DiscreteLimitState, modes: list[FailureMode]) -> Array:
    """The number of the function that each mode is a failure of, or −1 if several must fail."""
    numbers = {
        component: number
        for number, function in enumerate(limit_state.functions.values())
        for component in components_of(limit_state.branches[function])
    }
    owners = [{numbers.get(plane.component, -1) for plane in mode.planes} for mode in modes]
    return np.array([owner.pop() if len(owner) == 1 else -1 for owner in owners])
