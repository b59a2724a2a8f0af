"""The parts from which a run's summary is built. docs/results.md lists its keys."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sfer.deck import CheckedCase
from sfer.fem.postprocess.drawing import mesh_arrays
from sfer.probability import normal
from sfer.problem import DiscreteLimitState
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.postprocess.design_points import describe_design_point, mode_name
from sfer.problem.postprocess.parameter_sensitivities import ParameterSensitivities
from sfer.problem.postprocess.vehicles import positions_at_design_point
from sfer.refinement.estimate import ErrorEstimate
from sfer.refinement.indicators.field_cells import global_importance
from sfer.reliability.result import DesignPoint, Outcome, ReliabilityResult
from sfer.results.reading import FORMAT
from sfer.results.record import StepRecord

Summary = dict[str, Any]
_MAX_DESIGN_POINTS = 20
_MAX_COMPONENTS = 200


def json_safe(value: Any) -> Any:
    """The value in types that JSON can hold. A number that is not finite becomes None."""
    if isinstance(value, dict):
        return {key: json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def status(cause: str | None) -> Summary:
    return {"status": "not_converged" if cause else "converged", "cause": cause or None}


def heading(case: CheckedCase, method: str) -> Summary:
    return {"format": FORMAT, "case": case.deck.title or Path(case.document.name).stem, "method": method}


def probability(outcome: Outcome) -> Summary:
    """β, pf and its coefficient of variation. Where no failure was found, pf is unknown rather than 0."""
    return {"beta": outcome.beta, "pf": outcome.pf or None, "pf_cov": outcome.pf_cov}


def sizes(limit_state: DiscreteLimitState) -> Summary:
    model = limit_state.model
    time_grids = model.time_grids if model else []
    return {
        "dimension": limit_state.dimension,
        "elements": model.mesh.size if model else 0,
        "unknowns": model.main.structure.equations.size if model else 0,
        "fields": {
            name: {"nodes": field.node_count, "terms": field.terms} for name, field in limit_state.fields.items()
        },
    } | ({"time_step": min(time_grid.step for time_grid in time_grids)} if time_grids else {})


def record_step(number: int, analysis: LevelAnalysis, estimate: ErrorEstimate, actions: dict[str, str]) -> StepRecord:
    limit_state = analysis.limit_state
    result = analysis.result
    guide = estimate.form_analysis or analysis
    row = {
        "step": number,
        "refined": actions,
        **sizes(limit_state),
        **probability(result.system),
        "eta_beta": estimate.eta,
        "beta_extrapolated": estimate.extrapolated,
        "model_calls": analysis.calls,
    }
    points = np.array([design.point for design in guide.result.system.design_points]).reshape(-1, limit_state.size)
    values = limit_state.transformation.inputs_at(limit_state.in_prior(points)) if len(points) else {}
    importance = global_importance(guide)
    fields = {
        name: {
            "gim": importance[name],
            "sites": field.points,
            "error_variance": field.error_variance(),
            "design_values": values.get(name, np.zeros((0, len(field.points)))),
        }
        for name, field in limit_state.fields.items()
    }
    structure = mesh_arrays(model.main.dof_map) if (model := limit_state.model) and not model.mesh.grid else {}
    return StepRecord(json_safe(row), limit_state.level, fields, guide.warm_starts, result.search_histories, structure)


def _components(limit_state: DiscreteLimitState, outcome: Outcome) -> Summary:
    modes = sorted((mode for mode in outcome.modes if mode.planes), key=lambda mode: -mode.marginal_pf)
    rows = [
        {
            "name": mode_name(limit_state, mode),
            "beta": normal.reliability_index(mode.marginal_pf),
            "pf": mode.marginal_pf,
        }
        for mode in modes[:_MAX_COMPONENTS]
    ]
    return {"components": rows} if len(rows) > 1 else {}


def _design_point(sensitivities: ParameterSensitivities, point: DesignPoint) -> Summary:
    limit_points = sensitivities.limit_state.response_model.components.collapses
    is_collapse = any(plane.component in limit_points for plane in point.planes)
    vehicles = positions_at_design_point(sensitivities.limit_state, point)
    return describe_design_point(sensitivities, point) | vehicles | ({"limit_point": True} if is_collapse else {})


def result_entries(analysis: LevelAnalysis) -> Summary:
    """The entries that only the summary of a finished run has."""
    sensitivities = ParameterSensitivities(analysis.limit_state)
    result = analysis.result
    performance = {
        name: probability(outcome)
        | {
            "method": outcome.method or None,
            "design_points": [
                _design_point(sensitivities, point)
                for point in outcome.design_points[:_MAX_DESIGN_POINTS]
                if point.planes
            ],
        }
        | _components(analysis.limit_state, outcome)
        for name, outcome in result.functions.items()
    }
    entries = {"performance": performance, **result.extras}
    if bound := result.system.pf_upper_bound:
        entries["pf_upper_bound"] = bound
    if "bounds" in entries:
        entries["bounds_method"] = "form"
    return entries


def truncations(result: ReliabilityResult) -> Iterator[str]:
    """A sentence for each list of the summary that is truncated."""
    for name, outcome in result.functions.items():
        if (count := len(outcome.design_points)) > _MAX_DESIGN_POINTS:
            yield f"of the {count} design points of {name}, the summary lists the {_MAX_DESIGN_POINTS} nearest"
        if (count := sum(bool(mode.planes) for mode in outcome.modes)) > _MAX_COMPONENTS:
            yield f"of the {count} components of {name} that count, the summary lists the {_MAX_COMPONENTS} likeliest"
    listed = len(result.extras.get("mode_correlation", ()))
    count = sum(
        bool(outcome.design_points and outcome.design_points[0].planes) for outcome in result.functions.values()
    )
    if 0 < listed < count:
        yield f"of the {count} functions that can fail, mode_correlation has the {listed} likeliest"


def reference_errors(row: Summary, reference: float | None) -> Summary:
    """The errors against a known β, in percent (Manjuprasad and Manohar, equations 8 and 9)."""
    if reference is None or row["beta"] is None:
        return {}
    pairs = {"eta_beta": (row["beta"], reference), "eta_p": (row["pf"], normal.failure_probability(reference))}
    return {
        "reference": {
            key: 100 * abs(computed / exact - 1) if exact else None for key, (computed, exact) in pairs.items()
        }
    }
