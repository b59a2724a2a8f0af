"""The arrays that a report draws a structure from. docs/results.md lists them."""

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.drawing import deformed, outline, subject_of
from sfer.mechanics.loads.timing import OVER_TIME
from sfer.problem.analysis import Analysis
from sfer.problem.stage import Solved

_MOST_PLANES = 30


def pictured(analysis: Analysis, nominal: Array | None) -> dict[str, Array]:
    """Of the state and the analysis that fail at the nearest design point. `nominal` is the shape of the first."""
    state, points = analysis.state, analysis.result.system.points
    if (model := state.model) is None:
        return {}
    subject, design = subject_of(model), None
    if points and (solved := Solved(state.stage, state.inputs(state.expand(points[0].point[None])))).solution:
        solved.values([plane.component for plane in points[0].planes])
        if (failing := subject_of(model, solved.solution.run)) != subject:
            subject, mean = failing, model.solve(state.means())
            nominal = deformed(model, mean.run, subject)
        design = deformed(model, solved.solution.run, subject)
    arrays = {**outline(model, state.means(), subject), "nominal": nominal, "design": design}
    return {key: own for key, own in arrays.items() if own is not None} | _over_time(analysis)


def _over_time(analysis: Analysis) -> dict[str, Array]:
    """GIM of each time: the weighted squares of g's sensitivity to the excitation then, summing to 1."""
    state = analysis.state
    clocks = state.model.clocks if state.model else []
    if len(times := {(own.step, len(own.times)): own.times for own in clocks}) != 1:
        return {}
    total = np.zeros_like(instants := times.popitem()[1])
    for plane, weight in sorted(analysis.weights.items(), key=lambda item: -item[1])[:_MOST_PLANES]:
        slopes = Solved(state.stage, state.inputs(state.expand(plane.point[None]))).slopes([plane.component])
        total += weight * np.nan_to_num(slopes[OVER_TIME][0] / plane.slope) ** 2 if OVER_TIME in slopes else 0
    return {"times": instants, "gim_time": total / total.sum()} if total.any() else {}
