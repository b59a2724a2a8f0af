"""Which intervals of the displacement mesh cause its error, seen from the analysis on a finer mesh."""

import numpy as np

from sfer.arrays import Array, scatter
from sfer.mechanics.surplus import local_errors
from sfer.mesh.grid import Grid
from sfer.problem.analysis import Analysis
from sfer.problem.stage import Solved


def interval_errors(fine: Analysis, coarse: Grid) -> list[Array]:
    """The errors in β of the coarse intervals: from their shape functions, and from reading fields at centroids."""
    state, totals = fine.state, [np.zeros(count) for count in coarse.shape]
    for plane, weight in sorted(fine.weights.items(), key=lambda item: -item[1])[:3]:
        if coarse.dimension > 1:
            state.linearise(plane.point, [plane.component])
            if isinstance(solved := state.evaluate(plane.point).solved, Solved) and solved.solution:
                for total, errors in zip(totals, local_errors(solved.solution, coarse), strict=True):
                    total += weight * errors / plane.slope
            del solved
            state.release()
        images = state.expand(plane.point[None])[0]
        for name, field in state.fields.items():
            own = state.columns[name]
            for total, errors in zip(
                totals, _reading_errors(field.points, plane.detail[own], images[own], coarse), strict=True
            ):
                total += weight * errors / plane.slope
    return totals


def _reading_errors(points: Array, s: Array, v: Array, coarse: Grid) -> list[Array]:
    """Σ s·(v − v at the centroid) over each coarse cell, split by axis into the parts of v's slope and of its bend."""
    cells = coarse.locate(points)
    counts = np.maximum(np.bincount(cells, minlength=coarse.size), 1)
    sums, means = scatter(cells, np.array([s, v]), coarse.size) / np.array([np.ones(coarse.size), counts])
    sums, means = sums.reshape(coarse.shape), means.reshape(coarse.shape)
    errors = []
    for axis, line in enumerate(coarse.lines):
        side = np.sign(points[:, axis] - coarse.centroids[cells, axis])
        tilt = (scatter(cells, np.array([s * side, v * side]), coarse.size).prod(axis=0) / counts).reshape(coarse.shape)
        bend = np.zeros(coarse.shape)
        if len(line) > 3:
            centres, widths = (line[:-1] + line[1:]) / 2, np.diff(line)
            second = np.gradient(np.gradient(means, centres, axis=axis), centres, axis=axis)
            bend = sums * np.moveaxis(np.moveaxis(second, axis, -1) * widths**2 / 32, -1, axis)
        errors.append(np.moveaxis(np.abs(tilt) + np.abs(bend), axis, 0).reshape(len(line) - 1, -1).sum(axis=1))
    return errors
