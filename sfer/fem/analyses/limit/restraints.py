"""Supports and ties as conditions on edges. In a rigid-plastic body a single point can carry no force."""

from collections.abc import Sequence

import numpy as np

from sfer.core.arrays import Array, point_text
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Faults, InputError
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.fem.places.place import Place
from sfer.fem.structure import Structure
from sfer.mesh.mesh import mask_of
from sfer.mesh.select.entities import group_named
from sfer.mesh.select.settings import At

FREE = -1
FIXED = -2
_DIRECTIONS = ("ux", "uy")


def edge_restraints(structure: Structure, triangles: Triangles) -> Array:
    """[edges, 2]: for each direction `FREE`, `FIXED`, or the degree of freedom that stands for the edge's tie.

    A prescribed displacement does not change a collapse load, so it fixes the edge.
    """
    supports = structure.supports
    restraints = np.full(triangles.edges.shape, FREE)
    dofs = 2 * triangles.edges[:, :1] + np.arange(2)
    with Faults() as faults:
        for index, tie in enumerate(structure.settings.ties):
            with faults.at("model", "ties", index):
                is_in, lone = edges_at(structure, triangles, tie.at)
                if len(lone):
                    where = point_text(triangles.nodes[lone[0]])
                    raise InputError(f"a limit analysis ties whole edges, and the node at {where} is on none", "at")
                tied = np.where(supports.is_fixed[dofs], FIXED, supports.master[dofs])
                restraints = np.where(is_in[:, None] & _among(tie.dofs), tied, restraints)
        for index, support in enumerate(structure.settings.supports):
            if support.spring:
                faults.add("a limit analysis has no springs; use a state without them", "model", "supports", index)
                continue
            is_in, lone = edges_at(structure, triangles, support.at)
            restraints[is_in[:, None] & _among([*support.fix, *support.prescribed])] = FIXED
            for point in triangles.nodes[lone[~supports.is_tied.reshape(-1, 2)[lone].any(axis=1)]][:1]:
                text = f"model.supports.{index} holds a single point at {point_text(point)}, which carries no force"
                structure.dof_map.warnings.append(Diagnostic("point_support", f"{text} in a limit analysis"))
    return restraints


def _among(names: Sequence[str]) -> Array:
    return np.array([name in names or "all" in names for name in _DIRECTIONS])


def edges_at(structure: Structure, triangles: Triangles, at: At) -> tuple[Array, Array]:
    """A mask of the edges in a place, and its nodes that are on none of them.

    An inner edge between two nodes of a group may only cut across a corner, so the group must hold the edge itself.
    """
    mesh = structure.dof_map.mesh
    is_named = mask_of(Place(structure.dof_map, at).nodes(), len(mesh.nodes)) & structure.dof_map.is_connected
    may_count = triangles.is_boundary | (at.group is None and at.node is None)
    for group in (group_named(mesh, name) for name in at.group or ()):
        of_cells = np.column_stack([group.cells.repeat(3), np.tile(np.arange(3), len(group.cells))])
        cells, sides = np.vstack([group.facets, of_cells]).T
        rows = triangles.row_of[cells]
        may_count[triangles.edge_of[(3 * rows + sides)[rows >= 0]]] = True
    is_in = is_named[triangles.edges].all(axis=1) & may_count
    is_named[triangles.edges[is_in]] = False
    return is_in, np.flatnonzero(is_named)
