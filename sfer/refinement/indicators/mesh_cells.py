"""Error indicators for the cells of a mesh of triangles or tetrahedra, from the analysis on the halved mesh."""

import numpy as np

from sfer.core.arrays import Array
from sfer.mesh.mesh import Mesh
from sfer.mesh.refine.uniform import halving_interpolation
from sfer.mesh.sites import nearest_indices
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.mesh_recipe import MeshRecipe
from sfer.refinement.indicators.dual_weighted_residual import MAX_PLANES, adjoint_solution, errors_by_cell


def simplex_errors(fine: LevelAnalysis, parent: MeshRecipe) -> Array:
    """The error in β of each cell of the `parent`.

    It has two sources: the shape functions, and reading the fields at the centroids of cells. It is zero if the
    analysis has no adjoint to show the first, since the second alone would lead the refinement astray.
    """
    limit_state = fine.limit_state
    assert limit_state.model is not None
    transformation = limit_state.transformation
    coarse = parent.build(limit_state.problem.base_mesh)
    interpolation = halving_interpolation(coarse)
    errors = np.zeros(coarse.size)
    for plane, weight in fine.likeliest_planes(MAX_PLANES):
        with adjoint_solution(limit_state, plane) as solution:
            if not (solution and solution.cache.adjoints):
                return np.zeros(coarse.size)
            of_plane = errors_by_cell(solution, interpolation)
        del solution
        gaussians = transformation.expand(limit_state.in_prior(plane.point[None]))[0]
        for name, field in limit_state.fields.items():
            columns = transformation.columns[name]
            of_plane += _midpoint_errors(
                limit_state.model.mesh, field.points, plane.detail[columns], gaussians[columns]
            )
        errors += weight / plane.gradient_norm * of_plane
    return errors


def _midpoint_errors(fine: Mesh, points: Array, sensitivities: Array, gaussians: Array) -> Array:
    """|Σ s·(v − v at the centroid)| over the sites in each parent of the `fine` cells.

    The children of a cell come corner by corner, and then those that surround its centroid. Without a site in these,
    as for a load on a side, the mean over the cell's sites stands for the value at the centroid.
    """
    shape = fine.blocks[0].shape
    children = nearest_indices(fine.centroids, points)
    parents, rank = np.divmod(children, 2**shape.dimension)

    def sums(values: Array) -> Array:
        return np.bincount(parents, values, fine.size >> shape.dimension)

    is_at_centroid = np.abs(points - fine.centroids[children]).max(axis=1) <= fine.tolerance
    is_central = is_at_centroid & (rank >= shape.corner_count)
    counts = is_central | (sums(is_central) == 0)[parents]
    central = sums(counts * gaussians) / np.maximum(sums(counts), 1)
    return np.abs(sums(sensitivities * (gaussians - central[parents])))
