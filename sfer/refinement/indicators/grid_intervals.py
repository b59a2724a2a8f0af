"""Error indicators for the intervals of a generated displacement mesh, from the analysis on the next finer mesh."""

import numpy as np

from sfer.core.arrays import Array, scatter
from sfer.mesh.grid import Grid
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.mesh_recipe import MeshRecipe
from sfer.refinement.indicators.dual_weighted_residual import MAX_PLANES, adjoint_solution, errors_by_axis


def interval_errors(fine: LevelAnalysis, parent: MeshRecipe) -> list[Array]:
    """The error in β of each interval of the `parent`, for each direction.

    It has two sources: the shape functions, and reading the fields at the centroids of cells.
    """
    limit_state = fine.limit_state
    transformation = limit_state.transformation
    parent_cells = limit_state.level.mesh.parent_cells(limit_state.problem.base_mesh, parent)
    coarse = parent.grid
    assert coarse is not None
    errors = np.zeros((coarse.dimension, coarse.size))
    for plane, weight in fine.likeliest_planes(MAX_PLANES):
        scale = weight / plane.gradient_norm
        if coarse.dimension > 1:
            with adjoint_solution(limit_state, plane) as solution:
                if solution:
                    errors += scale * errors_by_axis(solution, coarse, parent_cells)
            del solution
        gaussians = transformation.expand(limit_state.in_prior(plane.point[None]))[0]
        for name, field in limit_state.fields.items():
            columns = transformation.columns[name]
            errors += scale * _midpoint_errors(field.points, plane.detail[columns], gaussians[columns], coarse)
    return list(map(np.bincount, np.unravel_index(np.arange(coarse.size), coarse.shape), errors))


def _midpoint_errors(points: Array, sensitivities: Array, gaussians: Array, coarse: Grid) -> Array:
    """Σ s·(v − v at the centroid) over each coarse cell, in each direction from the gradient and the curvature of v."""
    cells = coarse.locate(points)
    counts = np.maximum(np.bincount(cells, minlength=coarse.size), 1).reshape(coarse.shape)

    def cell_sums(values: Array) -> Array:
        return scatter(cells, values[None], coarse.size).reshape(coarse.shape)

    means = cell_sums(gaussians) / counts
    errors = []
    for axis, line in enumerate(coarse.lines):
        side = np.sign(points[:, axis] - coarse.centroids[cells, axis])
        by_cell = np.abs(cell_sums(sensitivities * side) * cell_sums(gaussians * side) / counts)
        if len(line) > 3:
            centres = (line[:-1] + line[1:]) / 2
            curvature = np.gradient(np.gradient(means, centres, axis=axis), centres, axis=axis)
            # The centroids of the two halves lie h/4 from the cell's, where v differs by v″ h²/32.
            offsets = np.moveaxis(np.moveaxis(curvature, axis, -1) * np.diff(line) ** 2 / 32, -1, axis)
            by_cell += np.abs(cell_sums(sensitivities) * offsets)
        errors.append(by_cell.ravel())
    return np.array(errors)
