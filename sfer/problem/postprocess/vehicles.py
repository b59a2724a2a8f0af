"""The governing positions of vehicles, for the summary and for pictures. docs/results.md lists the keys."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.envelopes.load_cases import LoadCases, load_cases
from sfer.fem.postprocess.drawing import DrawnState, deformed_shape
from sfer.fem.postprocess.member_forces import has_member_forces, member_forces
from sfer.fem.postprocess.shell_resultants import cell_resultants
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.models.response_model import ModelRun
from sfer.reliability.result import DesignPoint

if TYPE_CHECKING:
    from sfer.fem.outputs.envelopes.traffic import Governing


def _weights(run: ModelRun, components: Sequence[int]) -> dict[str, Array]:
    """How much the components change with each value that they read."""
    selection = run.components.select(components)
    return {name: np.abs(rows).sum(axis=0) for name, rows in selection.gradients(run.read_for(selection)).items()}


def _entries(run: ModelRun, weights: Mapping[str, Array]) -> list[dict[str, Any]]:
    if not (solution := run.solution):
        return []
    return [
        {
            "of": governing.name,
            "read_at": governing.point,
            "load": vehicle.number,
            "direction": "forwards" if vehicle.is_forwards else "reversed",
            "axles": [
                (point.round(9) + 0.0).tolist() if is_on else None
                for point, is_on in zip(vehicle.points, vehicle.on_path, strict=True)
            ],
        }
        for traffic in solution.model.traffic.values()
        for governing in traffic.governing(solution.cache, weights)
        for vehicle in governing.vehicles
    ]


def positions_at_means(run: ModelRun) -> dict[str, Any]:
    """The summary's `vehicles`: where they are worst for each response and check."""
    if not (run.solution and (model := run.solution.model).traffic):
        return {}
    read = [*model.responses.values(), *model.checks.values()]
    return {"vehicles": _entries(run, {each.name: np.ones(1) for each in read})}


def positions_at_design_point(limit_state: DiscreteLimitState, design: DesignPoint) -> dict[str, Any]:
    """A design point's `vehicles`. The run that this takes is not counted."""
    if not (limit_state.model and limit_state.model.traffic):
        return {}
    run = limit_state.response_model.run(
        limit_state.at_age(design.age).transformation.inputs_at(limit_state.in_prior(design.point[None]))
    )
    return {"vehicles": _entries(run, _weights(run, [plane.component for plane in design.planes]))}


def _drawn(run: ModelRun, components: Sequence[int], drawn: DrawnState) -> "Governing | None":
    if not (run.solution and (traffic := run.solution.model.traffic.get(drawn.state))):
        return None
    return next(traffic.governing(run.solution.cache, _weights(run, components)), None)


def _member_forces(solved: EvaluationCache, governing: "Governing", drawn: DrawnState) -> Array | None:
    """The clamped forces of the governing load case hold for one section only, so the axles take their place."""
    if not has_member_forces(drawn):
        return None
    clamped = {vehicle.clamped_forces for vehicle in drawn.analyses.structure.loading.vehicles}
    nodal = {quantity: value for quantity, value in governing.loads.items() if quantity not in clamped}
    with load_cases(solved, nodal, is_taped=True) as cache:
        return member_forces(drawn, cache, governing.vehicles)


def vehicle_arrays(runs: Mapping[str, ModelRun], components: Sequence[int], drawn: DrawnState) -> dict[str, Array]:
    """The paths, and the solution in each of the runs with the vehicles where they are worst for the components.

    The axles are those of the last run.
    """
    paths = [pad_to_3d(vehicle.path.corners) for vehicle in drawn.analyses.structure.loading.vehicles]
    arrays = {"vehicle_paths": np.vstack([np.hstack([corners[:-1], corners[1:]]) for corners in paths])}
    for key, run in runs.items():
        if not (run.solution and (governing := _drawn(run, components, drawn))):
            continue
        cache = LoadCases(run.solution.cache, governing.loads, is_taped=True)
        if (shape := deformed_shape(run.solution.model, cache, drawn)) is not None:
            arrays[key] = shape
            if (resultants := cell_resultants(drawn, cache)) is not None:
                arrays[f"resultants_{key}"] = resultants
        cache.clear()
        if (forces := _member_forces(run.solution.cache, governing, drawn)) is not None:
            arrays[f"member_forces_{key}"] = forces
        axles = [np.hstack([pad_to_3d(each.points), each.forces])[each.on_path] for each in governing.vehicles]
        arrays["axles"] = np.vstack(axles)
        arrays["axles_for"] = np.array(f"{governing.name} ({governing.point})".encode())
    return arrays
