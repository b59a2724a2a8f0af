"""When to stop, and what to refine next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfer.deck.schema import AXES, RefineSettings
from sfer.mesh.boxes import BoxMesh
from sfer.problem import Level
from sfer.problem.analysis import Analysis
from sfer.refinement.bisection import bisected, more_terms
from sfer.refinement.estimate import Estimate, overlong
from sfer.refinement.indicators import largest
from sfer.refinement.relocation import relocated_fields, relocated_grid

SAFETY = 1.25
_COST = {"terms": 1.0, "field_mesh": 1.5, "displacement_mesh": 2.5, "time_step": 2.0}


@dataclass(frozen=True)
class Move:
    """The next level, and how each axis was changed to get there."""

    level: Level
    actions: dict[str, str]


@dataclass(frozen=True)
class Stop:
    """`cause` is empty if the tolerance is met."""

    cause: str = ""


@dataclass(frozen=True)
class Past:
    """An earlier step, or the present one: the actions that led to it, and its η_β by axis."""

    actions: dict[str, str]
    eta: dict[str, float | None]


def decide(
    settings: RefineSettings, until: float, analysis: Analysis, estimate: Estimate, past: Sequence[Past]
) -> Move | Stop:
    axes = tuple(dict.fromkeys(settings.adapt or AXES))
    total, level = estimate.percent(*axes), analysis.state.level
    met = total is not None and SAFETY * total <= until
    if met and not estimate.too_coarse:
        return Stop()
    missed = f"the tolerance of {until:g}% is not met"
    if met and "displacement_mesh" not in axes:
        return Stop(f"{missed} safely: {estimate.too_coarse}; refine the displacement mesh too")
    unknown = [axis for axis in axes if estimate.errors[axis] is None]
    # A very coarse mesh can look divergent, so it gets a few halvings to show otherwise.
    persists = len(past) >= 3 and all(step.eta["displacement_mesh"] is None for step in past[-3:])
    if unknown and not (estimate.diverges and (estimate.too_coarse or not persists)):
        return Stop(f"{missed}: {estimate.reasons[unknown[0]]}")
    if len(past) > settings.max_steps:
        reached = "unknown" if total is None else f"{total:.3g}%, and {SAFETY:g} times that must be within it"
        return Stop(f"{missed} after the {settings.max_steps} steps of refine.max_steps: η_β is {reached}")
    if unknown or (estimate.too_coarse and "displacement_mesh" in axes):
        return _halve(analysis, everywhere=not estimate.too_coarse)
    shares = {axis: estimate.percent(axis) or 0.0 for axis in axes}
    actions: dict[str, str] = {}
    for axis in sorted(axes, key=lambda axis: -shares[axis] / _COST[axis]):
        # Beside the most rewarding axis, one that alone exceeds the tolerance will have to be refined anyway.
        wanted = SAFETY * shares[axis] > until if actions else shares[axis] > 0.05 * sum(shares.values())
        if wanted and (move := _refine(axis, level, settings, analysis, estimate, past)):
            level, actions = move.level, actions | move.actions
    return Move(level, actions) if actions else Stop(f"{missed}, and {' and '.join(axes)} cannot be refined further")


def _refine(
    axis: str, level: Level, settings: RefineSettings, analysis: Analysis, estimate: Estimate, past: Sequence[Past]
) -> Move | None:
    all_terms = estimate.all_terms or analysis
    earlier = [index for index, step in enumerate(past) if axis in step.actions]
    may_move = settings.strategy == "relocate" and not (earlier and past[earlier[-1]].actions[axis] == "relocate")
    if axis == "terms":
        terms = more_terms(analysis, all_terms)
        changed = {name: replace(level.fields[name], terms=own.terms) for name, own in terms.items()}
        return Move(level.with_fields(changed), {axis: "add"}) if changed else None
    if axis == "field_mesh":
        meshes, action = _field_meshes(settings, all_terms, may_move, _has_stalled(past, earlier))
        changed = {name: replace(level.fields[name], mesh=mesh) for name, mesh in meshes.items()}
        return Move(level.with_fields(changed), {axis: action}) if changed else None
    assert level.grid is not None
    landmarks = analysis.state.problem.landmarks
    if may_move and analysis.state.fields:
        return Move(replace(level, grid=relocated_grid(analysis, level.grid, landmarks)), {axis: "relocate"})
    errors = np.concatenate(estimate.local)
    marked = largest(errors, 0.85)
    # Local refinement pays only if it spares many elements, and only for as long as it lowers the error.
    stalled = bool(earlier) and not _fell(past[earlier[-1] - 1].eta[axis], past[earlier[-1]].eta[axis], 0.7)
    if settings.indicator == "uniform" or stalled or not 0 < marked.mean() < 0.6:
        return Move(replace(level, grid=level.grid.bisect(landmarks)), {axis: "bisect"})
    by_axis = np.split(marked, np.cumsum(level.grid.shape)[:-1])
    return Move(replace(level, grid=level.grid.bisect(landmarks, level.grid.graded(by_axis))), {axis: "bisect locally"})


def _fell(before: float | None, after: float | None, ratio: float) -> bool:
    return before is not None and after is not None and after < ratio * before


def _has_stalled(past: Sequence[Past], earlier: list[int]) -> bool:
    """GIM is blind to sensitivities that cancel within a cell. It shows as a step that gains next to nothing."""
    if not earlier or "displacement_mesh" in past[earlier[-1]].actions:
        return False
    return not _fell(past[earlier[-1] - 1].eta["field_mesh"], past[earlier[-1]].eta["field_mesh"], 0.9)


def _field_meshes(
    settings: RefineSettings, all_terms: Analysis, may_move: bool, stalled: bool
) -> tuple[dict[str, BoxMesh], str]:
    if settings.strategy == "relocate":
        if may_move and (meshes := relocated_fields(all_terms, 1)):
            return meshes, "relocate"
        return relocated_fields(all_terms, 1.5), "add lines"
    if settings.indicator != "gim" or not stalled:
        meshes = bisected(all_terms, settings.indicator, settings.coarsen)
        if meshes or settings.indicator != "gim":
            return meshes, "bisect"
    return bisected(all_terms, "error", settings.coarsen), "bisect by error"


def _halve(analysis: Analysis, everywhere: bool) -> Move:
    """Halve the whole mesh, or the intervals whose elements are longer than a correlation length."""
    state, grid = analysis.state, analysis.state.level.grid
    assert grid is not None
    marked = [np.full(count, everywhere) for count in grid.shape]
    for name, axes in overlong(state).items():
        index = np.unravel_index(grid.locate(state.fields[name].points), grid.shape)
        for axis, own in enumerate(marked):
            own[index[axis][axes[:, axis]]] = True
    finer = grid.bisect(state.problem.landmarks, grid.graded(marked))
    return Move(replace(state.level, grid=finer), {"displacement_mesh": "bisect"})
