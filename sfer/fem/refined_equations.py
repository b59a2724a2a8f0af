"""What becomes of constraint equations on a refined mesh.

Equations name nodes of the deck's mesh. Where they hold all nodes of an edge or a face, the nodes that refinement adds
to it follow the shape functions of the deck's element, as hanging nodes do. A joint or a rigid face thus stays whole,
where it would otherwise hang on ever smaller points.
"""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.dofs import DofMap
from sfer.fem.linear_conditions import Conditions
from sfer.mesh.geometry.point_location import locate_points
from sfer.mesh.mesh import Mesh

_NEGLIGIBLE = 1e-7
"""A shape function below this is 0, but for the rounding of a node's local coordinates."""


def follows_equations(base: Mesh) -> bool:
    """Whether a mesh keeps its nodes when it is refined, and has the new ones within its cells."""
    return not base.grid and not base.bulges


def interpolating_conditions(dof_map: DofMap, is_in_equation: Array, is_supported: Array) -> Iterator[Conditions]:
    """The masks are over the degrees of freedom. A new node that has a support is left to that."""
    mesh = dof_map.mesh
    base = dof_map.base_mesh
    if mesh is base or not (follows_equations(base) and is_in_equation.any()):
        return
    width = len(dof_map.dof_names)
    is_linked = is_in_equation.reshape(-1, width)
    is_held = is_supported.reshape(-1, width)
    is_free = dof_map.has_element & ~is_held
    for nodes, parents, weights in _new_nodes(dof_map, is_linked):
        is_parent = weights != 0
        for dof in range(width):
            is_whole = ((is_linked | is_held)[parents, dof] | ~is_parent).all(axis=1)
            rows = is_whole & (is_linked[parents, dof] & is_parent).any(axis=1) & is_free[nodes, dof]
            if rows.any():
                dofs = np.column_stack([nodes[rows], parents[rows]]) * width + dof
                coefficients = np.column_stack([np.ones(rows.sum()), -weights[rows]])
                yield Conditions(
                    ("model", "equations"), dofs, coefficients, is_support=False, has_reaction=False, has_value=False
                )


def _new_nodes(dof_map: DofMap, is_linked: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The new nodes [k] in the deck's cells that have linked nodes, with the cells' nodes and weights [k, n]."""
    mesh = dof_map.mesh
    base = dof_map.base_mesh
    ancestors = dof_map.ancestors
    is_new = np.arange(len(mesh.nodes)) >= len(base.nodes)
    for block in base.blocks:
        cells = block.first + np.flatnonzero(is_linked[block.nodes].any(axis=(1, 2)))
        pieces = np.flatnonzero(np.isin(ancestors, cells) & dof_map.is_active)
        if block.shape.dimension == 1 or not len(pieces):
            continue
        owner = np.full(len(mesh.nodes), -1)
        for fine, rows in mesh.by_block(pieces):
            owner[fine.connectivity(pieces[rows])] = ancestors[pieces[rows], None]
        nodes = np.flatnonzero((owner >= 0) & is_new)
        is_new[nodes] = False
        # Two parts that are joined by equations have nodes at the same points, so each must lie in its own cell.
        hits = locate_points(base, mesh.nodes[nodes], cells)
        hits = hits[hits.cell == owner[nodes[hits.point]]]
        weights = block.shape.values(hits.local[:, : block.shape.dimension])
        weights[np.abs(weights) < _NEGLIGIBLE] = 0
        yield nodes[hits.point], block.connectivity(hits.cell), weights / weights.sum(axis=1, keepdims=True)
