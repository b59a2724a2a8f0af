"""What a refined mesh inherits from its parent: ids, the way back to the original mesh, and the groups."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import eye_array, vstack

from sfer.core.arrays import Array
from sfer.linalg.sparse import Sparse
from sfer.mesh.mesh import CellBlock, Group, Mesh, mask_of
from sfer.mesh.topology import boundary_nodes


def refined_mesh(mesh: Mesh, weights: Sparse, blocks: tuple[CellBlock, ...], parent: Array, along: Array) -> Mesh:
    """The finer mesh, without groups: new nodes at `weights` @ nodes, and cells `along` [cells, 2] their parents."""
    prolongation = vstack([eye_array(len(mesh.nodes)), weights], format="csr")
    start = mesh.member_ranges[parent, :1]
    end = mesh.member_ranges[parent, 1:]
    return Mesh(
        nodes=prolongation @ mesh.nodes,
        blocks=blocks,
        node_ids=np.append(mesh.node_ids, np.full(weights.shape[0], -1)),
        cell_ids=mesh.cell_ids[parent],
        groups={},
        original_cells=mesh.original_cells[parent],
        parents=parent,
        member_ranges=start * (1 - along) + end * along,
        original=mesh.original or mesh,
        prolongation=prolongation if mesh.prolongation is None else prolongation @ mesh.prolongation,
        diagnostics=mesh.diagnostics,
        fills_polygons=mesh.fills_polygons,
    )


def inherited_groups(
    mesh: Mesh, finer: Mesh, child_sides: Callable[[Array, str], Array], nodes_amid: Callable[[Group], Array]
) -> dict[str, Group]:
    """The groups of the `mesh` on the `finer` one.

    `child_sides` gives the "facets" or the "edges" that lie in those of the parents. `nodes_amid` gives the nodes whose
    edge, face or cell lies wholly in a node set. A set on the boundary stays there, and does not take in the edge that
    cuts across a corner.
    """
    is_outer = boundary_nodes(finer) if any(group.is_node_set for group in mesh.groups.values()) else None
    groups = {}
    for name, group in mesh.groups.items():
        cells = np.flatnonzero(np.isin(finer.parents, group.cells))
        facets, edges = (child_sides(getattr(group, kind), kind) for kind in ("facets", "edges"))
        nodes = finer.nodes_of(cells, facets, edges)
        if is_outer is not None and group.is_node_set:
            is_in = mask_of(group.nodes, len(mesh.nodes))
            amid = nodes_amid(group)
            if is_outer[group.nodes].all() and not is_in.all():
                amid = amid[is_outer[amid]]
            nodes = np.append(amid, nodes) if is_in[mesh.nodes_of(group.cells, group.facets)].all() else amid
        groups[name] = Group(cells, facets, np.union1d(group.nodes, nodes), edges, group.is_node_set)
    return groups
