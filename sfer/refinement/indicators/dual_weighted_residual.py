"""A goal-oriented error indicator of the dual weighted residual kind, from the solution and adjoint on a finer mesh.

It is the energy product of two hierarchical surpluses: the parts of the solution and of the adjoint that the coarse
mesh cannot represent (Becker and Rannacher, 2001).
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.dofs import DofMap
from sfer.fem.model import ModelSolution
from sfer.fem.operators import BilinearForm
from sfer.linalg.sparse import Sparse
from sfer.mesh.grid import Grid
from sfer.problem import DiscreteLimitState
from sfer.reliability.result import TangentPlane

MAX_PLANES = 3
"""Only the likeliest tangent planes count, since each takes a solve."""


@contextmanager
def adjoint_solution(limit_state: DiscreteLimitState, plane: TangentPlane) -> Iterator[ModelSolution | None]:
    """The solution at a design point, just differentiated. The limit state lets go of it afterwards."""
    limit_state = limit_state.at_age(plane.age)
    limit_state.linearise(plane.point, [plane.component])
    yield limit_state.evaluate(plane.point).run.solution
    limit_state.release()


def errors_by_axis(solution: ModelSolution, coarse: Grid, parent_cells: Array) -> Array:
    """The error [axes, cells] that the coarse grid causes, along each axis, in what was last differentiated.

    `parent_cells` are the coarse cells that the solution's cells lie in.
    """
    errors = np.zeros((coarse.dimension, coarse.size))
    grid = solution.model.mesh.grid
    assert grid is not None
    for dof_map, form, displacements, adjoints in solution.cache.adjoints:
        nodal = np.stack([_by_node(dof_map, values) for values in (displacements, adjoints)])[:, grid.node_numbers]
        for axis, (line, kept) in enumerate(zip(grid.lines, coarse.lines, strict=True)):
            interval = np.searchsorted(kept[1:-1], line)
            share = ((line - kept[interval]) / np.diff(kept)[interval])[:, None]
            along = np.moveaxis(nodal, axis + 1, -2)
            at = np.searchsorted(line, kept)
            missed = along - along[..., at[interval], :] * (1 - share) - along[..., at[interval + 1], :] * share
            surplus = np.empty((2, len(grid.nodes), nodal.shape[-1]))
            surplus[:, grid.node_numbers] = np.moveaxis(missed, -2, axis + 1)
            errors[axis] += _energy_products(dof_map, form, surplus, parent_cells)
    return errors


def errors_by_cell(solution: ModelSolution, interpolation: Sparse) -> Array:
    """The error that each cell of the parent of the solution's mesh causes in what was last differentiated.

    `interpolation` [nodes, coarse nodes] leads from the parent's nodes, which come first, to all.
    """
    mesh = solution.model.mesh
    errors = np.zeros(mesh.parents.max() + 1)
    for dof_map, form, displacements, adjoints in solution.cache.adjoints:
        nodal = [_by_node(dof_map, values) for values in (displacements, adjoints)]
        surplus = np.stack([values - interpolation @ values[: interpolation.shape[1]] for values in nodal])
        errors += _energy_products(dof_map, form, surplus, mesh.parents)
    return errors


def _by_node(dof_map: DofMap, values: Array) -> Array:
    """[nodes, degrees of freedom], without those that belong to no node."""
    return values[0, 0, : dof_map.has_element.size].reshape(dof_map.has_element.shape)


def _energy_products(dof_map: DofMap, form: BilinearForm, surplus: Array, parent_cells: Array) -> Array:
    """The size of the energy product of the two surpluses [2, nodes, degrees of freedom] in each coarse cell."""
    by_cell = np.zeros(parent_cells.max() + 1)
    vectors = np.pad(surplus.reshape(1, 2, -1), ((0, 0), (0, 0), (0, dof_map.size - surplus[0].size)))
    for block, (b_matrix, moduli) in zip(dof_map.blocks, form, strict=False):
        energies = b_matrix.row_moduli(moduli)[0, 0] * b_matrix(vectors)[0].prod(axis=0)
        by_cell += np.bincount(parent_cells[block.cells], energies.sum(axis=1), len(by_cell))
    return np.abs(by_cell)
