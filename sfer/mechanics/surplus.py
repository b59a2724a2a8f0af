"""Where a coarser grid would get a response wrong, from the solution and the adjoint on a finer one."""

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.model import Solution
from sfer.mesh.grid import Grid


def local_errors(solution: Solution, coarse: Grid) -> list[Array]:
    """For each axis, the error that each of the coarse grid's intervals causes in what was last differentiated.

    It is the energy product of the parts of the solution and of the adjoint that the coarse lines cannot carry.
    """
    errors, grid = [np.zeros(count) for count in coarse.shape], solution.model.mesh.grid
    assert grid is not None
    parents = coarse.locate(grid.centroids)
    for layout, form, displacements, adjoints in solution.run.adjoints:
        nodal = np.stack([displacements[0, 0], adjoints[0, 0]]).reshape(2, len(grid.nodes), -1)[:, grid.numbers]
        for axis, (line, kept) in enumerate(zip(grid.lines, coarse.lines, strict=True)):
            interval = np.searchsorted(kept[1:-1], line)
            share = ((line - kept[interval]) / np.diff(kept)[interval])[:, None]
            along, at = np.moveaxis(nodal, axis + 1, -2), np.searchsorted(line, kept)
            missed = along - along[..., at[interval], :] * (1 - share) - along[..., at[interval + 1], :] * share
            surplus, by_cell = np.empty((2, len(grid.nodes), nodal.shape[-1])), np.zeros(coarse.size)
            surplus[:, grid.numbers] = np.moveaxis(missed, -2, axis + 1)
            for block, (rows, moduli) in zip(layout.blocks, form, strict=False):
                energies = (rows.spread(moduli)[0, 0] * rows(surplus.reshape(1, 2, -1))[0].prod(axis=0)).sum(axis=1)
                by_cell += np.bincount(parents[block.cells], energies, coarse.size)
            by_cell = np.moveaxis(np.abs(by_cell).reshape(coarse.shape), axis, 0)
            errors[axis] += by_cell.reshape(coarse.shape[axis], -1).sum(axis=1)
    return errors
