"""The arrays that a report draws a structure from. docs/results.md lists them."""

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.histories import OVER_TIME
from sfer.fem.model import FiniteElementModel
from sfer.fem.postprocess.drawing import deformed_shape, drawn_state, model_arrays
from sfer.fem.postprocess.fluxes import cell_fluxes, has_fluxes
from sfer.fem.postprocess.member_forces import has_member_forces, member_forces, member_geometry
from sfer.fem.postprocess.shell_resultants import cell_resultants, shell_axes
from sfer.fem.postprocess.temperatures import cell_temperatures
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.models.response_model import ModelRun
from sfer.problem.postprocess.vehicles import vehicle_arrays

_MAX_PLANES = 30
"""Only the likeliest tangent planes count, since each takes a transient and its adjoint."""


def picture_arrays(analysis: LevelAnalysis, nominal: Array | None) -> dict[str, Array]:
    """Draw the state and the analysis that fail at the nearest design point.

    `nominal` is the shape at the means of the state that is drawn by default.
    """
    if (model := analysis.limit_state.model) is None:
        return {}
    means = analysis.limit_state.transformation.means()
    subject = drawn_state(model)
    fluxes = {}
    design_shape = hinges = at_design_point = None
    design_run = None
    design_points = analysis.result.system.design_points
    if design_points and (run := _run_at(analysis, design_points[0].point)).solution:
        design_run = run
        run.values([plane.component for plane in design_points[0].planes])
        if (failing := drawn_state(model, run.solution.cache)) != subject:
            subject = failing
            at_means = model.solve(means)
            nominal = deformed_shape(model, at_means.cache, subject)
        at_design_point = run.solution.cache
        design_shape = deformed_shape(model, run.solution.cache, subject)
        if subject.analysis and design_shape is not None:
            hinges = subject.analysis.drawn_hinges(run.solution.cache)
            if has_fluxes(subject.analyses):
                fluxes["flux_design"] = cell_fluxes(subject.analyses, run.solution.cache)
    if nominal is not None and has_fluxes(subject.analyses):
        fluxes["flux_nominal"] = cell_fluxes(subject.analyses, EvaluationCache(means))
    arrays = {**model_arrays(model, means, subject), "nominal": nominal, "design": design_shape, "hinges": hinges}
    if analysis.limit_state.age is not None:
        arrays["age"] = np.array(analysis.limit_state.age)
    arrays |= fluxes | shell_axes(subject.analyses.dof_map)
    for suffix, shape, cache in (
        ("nominal", nominal, EvaluationCache(means)),
        ("design", design_shape, at_design_point),
    ):
        if shape is not None and cache:
            arrays |= cell_temperatures(subject, cache, suffix)
            arrays[f"resultants_{suffix}"] = cell_resultants(subject, cache)
            if has_member_forces(subject):
                arrays |= member_geometry(subject.analyses, EvaluationCache(means))
                arrays[f"member_forces_{suffix}"] = member_forces(subject, cache)
    if imperfection := model.imperfections.get(subject.state):
        arrays["imperfection_nominal"] = imperfection.drawn_offsets(EvaluationCache(means))
        arrays["imperfection_design"] = imperfection.drawn_offsets(at_design_point) if at_design_point else None
    if subject.analyses.structure.loading.vehicles:
        runs = {"nominal": analysis.limit_state.response_model.run(means)}
        components = list(analysis.limit_state.functions.values())
        if design_run:
            runs["design"] = design_run
            components = [plane.component for plane in design_points[0].planes]
        arrays |= vehicle_arrays(runs, components, subject)
    return {key: array for key, array in arrays.items() if array is not None} | _importance_over_time(analysis, model)


def _run_at(analysis: LevelAnalysis, point: Array) -> ModelRun:
    """A run that the limit state does not count, and that no time limit stops."""
    limit_state = analysis.limit_state
    return limit_state.response_model.run(limit_state.transformation.inputs_at(limit_state.in_prior(point[None])))


def _importance_over_time(analysis: LevelAnalysis, model: FiniteElementModel) -> dict[str, Array]:
    """GIM of each time: the weighted squares of g's sensitivity to the excitation then, summing to 1."""
    time_grids = {(time_grid.step, len(time_grid.times)): time_grid.times for time_grid in model.time_grids}
    if len(time_grids) != 1:
        return {}
    (times,) = time_grids.values()
    total = np.zeros_like(times)
    for plane, weight in analysis.likeliest_planes(_MAX_PLANES):
        gradients = _run_at(analysis, plane.point).gradients([plane.component])
        if OVER_TIME in gradients:
            total += weight * np.nan_to_num(gradients[OVER_TIME][0] / plane.gradient_norm) ** 2
    return {"times": times, "gim_time": total / total.sum()} if total.any() else {}
