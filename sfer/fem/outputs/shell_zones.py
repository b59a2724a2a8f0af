"""Where the resultants of shells may jump: at folds, lines of support, members and borders of materials."""

import numpy as np

from sfer.core.arrays import Array, scatter
from sfer.fem.places.spans import end_nodes
from sfer.fem.structure import Structure
from sfer.mesh.geometry.surfaces import panels, smooth_neighbours
from sfer.mesh.topology import Sides


def held_motions(structure: Structure, sides: Sides) -> Array:
    """[sides, 6]: the motions that a support holds all along each edge."""
    dof_map = structure.dof_map
    supports = structure.supports
    is_held = ((supports.is_fixed | supports.is_inclined) & supports.is_distributed)[: dof_map.has_element.size]
    return is_held.reshape(len(dof_map.mesh.nodes), -1)[sides.corners[:, :2]].all(axis=1)


def line_restraints(structure: Structure, sides: Sides) -> Array:
    """[sides, 7]: the motions that a line of support holds along each edge, and whether a member runs along it."""
    dof_map = structure.dof_map
    cells = sides.owners[:, 0]
    held = held_motions(structure, sides)
    # A motion that is held all over a cell, as the membrane of a slab often is, makes no line of support.
    free_counts = scatter(cells, 1.0 * ~held.T, dof_map.mesh.size).T
    rows = sides.find(end_nodes(dof_map.mesh)[dof_map.is_member & dof_map.is_active])
    return np.column_stack([held & (free_counts[cells] > 0), np.isin(sides.labels, sides.labels[rows[rows >= 0]])])


def joined_neighbours(structure: Structure, sides: Sides) -> Array:
    """The cell [cells, 4] beyond each edge, or -1 at a boundary, a fold, a line of support and a member."""
    neighbours = smooth_neighbours(structure.dof_map.mesh)
    is_cut = line_restraints(structure, sides).any(axis=1)
    neighbours[tuple(sides.owners[np.isin(sides.labels, sides.labels[is_cut])].T)] = -1
    return neighbours


def shell_zones(structure: Structure) -> Array:
    """[cells]: a number for each piece of the shells within which their resultants are smooth."""
    dof_map = structure.dof_map
    mesh = dof_map.mesh
    neighbours = joined_neighbours(structure, Sides.of(mesh, 1))
    labels = np.append(panels(neighbours), np.zeros(mesh.size - len(neighbours), dtype=int))
    return dof_map.material_zones * (labels.max() + 1) + labels
