"""Where a coarser mesh would get a response wrong, from the solution and the adjoint on a finer one."""

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.model import Solution
from sfer.mesh.grid import Grid


def local_errors(solution: Solution, adjoint: Array, coarse: Grid) -> list[Array]:
    """For each axis, the error in the response that each of the coarse mesh's intervals causes.

    It is the energy product of the parts of the solution and of the adjoint that the coarse lines cannot carry.
    """
    model = solution.model
    grid, stiffness = model.layout.grid, model.stiffness
    if grid.dimension == 1:
        return [np.zeros(coarse.size)]  # Line elements are exact at their nodes.
    nodal = np.stack([solution.displacements[0], adjoint]).reshape(2, len(grid.nodes), -1)[:, grid.numbers]
    moduli, parents = solution.coefficients.values[0, stiffness.modulus_of_row], coarse.locate(grid.centroids)
    errors = []
    for axis, (line, kept) in enumerate(zip(grid.lines, coarse.lines, strict=True)):
        interval = np.searchsorted(kept[1:-1], line)
        share = ((line - kept[interval]) / np.diff(kept)[interval])[:, None]
        along, at = np.moveaxis(nodal, axis + 1, -2), np.searchsorted(line, kept)
        missed = along - along[..., at[interval], :] * (1 - share) - along[..., at[interval + 1], :] * share
        surplus = np.empty((2, len(grid.nodes), nodal.shape[-1]))
        surplus[:, grid.numbers] = np.moveaxis(missed, -2, axis + 1)
        energies = moduli * (stiffness.strains @ surplus.reshape(2, -1).T).prod(axis=1)
        by_cell = np.abs(np.bincount(parents[stiffness.cell_of_row], energies, coarse.size)).reshape(coarse.shape)
        errors.append(np.moveaxis(by_cell, axis, 0).reshape(coarse.shape[axis], -1).sum(axis=1))
    return errors
