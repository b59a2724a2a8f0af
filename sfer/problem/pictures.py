"""The arrays that a report draws a structure from. docs/results.md lists them."""

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.drawing import deformed, outline
from sfer.mechanics.loads.timing import OVER_TIME
from sfer.problem.analysis import Analysis
from sfer.problem.stage import Solved

_MOST_PLANES = 30


def pictured(analysis: Analysis, nominal: Array | None) -> dict[str, Array]:
    state, points = analysis.state, analysis.result.system.points
    if state.model is None:
        return {}
    arrays: dict[str, Array | None] = {**outline(state.model, state.means()), "nominal": nominal}
    if points and (solution := Solved(state.stage, state.inputs(state.expand(points[0].point[None]))).solution):
        arrays["design"] = deformed(state.model, solution.run)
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
