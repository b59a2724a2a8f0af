"""The nodes, the cells and the bounding box that an `at` selects on a mesh."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, closest_match
from sfer.mesh.box import AXES, Box
from sfer.mesh.geometry.clipping import clip_segments
from sfer.mesh.geometry.point_location import locate_points, nearest_node_text
from sfer.mesh.mesh import Group, Mesh, mask_of
from sfer.mesh.select.settings import At

OVERHANG = 0.05
"""A range that reaches less than this share of an element's width beyond a node is only meant to take the node in."""
_NEAR_MISS = 1e-3
"""A near miss, as a share of a node's shortest edge. A boundary meant to leave a line turns by over a milliradian."""


def group_named(mesh: Mesh, name: str) -> Group:
    """The group of exactly this name, or else the only one that differs in letter case."""
    matches = [name] if name in mesh.groups else [other for other in mesh.groups if other.lower() == name.lower()]
    if len(matches) > 1:
        raise InputError(f"'{name}' could be any of {', '.join(matches)}", "group")
    if not matches:
        names = ", ".join(list(mesh.groups)[:40]) + (", …" if len(mesh.groups) > 40 else "")
        hint = f" (did you mean '{match}'?)" if (match := closest_match(name, mesh.groups)) else ""
        raise InputError(f"the mesh has no group '{name}'{hint}; it has {names or 'none at all'}", "group")
    group = mesh.groups[matches[0]]
    if not len(group.nodes) and not len(group.cells):
        raise InputError(f"the group '{matches[0]}' is empty: it holds no element, and no node that one uses", "group")
    return group


def cells_at(mesh: Mesh, at: At) -> Array:
    """The cells in the groups, with the ids, at the nodes, and with their centroids within the coordinates."""
    cells = np.arange(mesh.size)
    if at.group:
        for name in at.group:
            if not len(group_named(mesh, name).cells):
                raise InputError(f"the group '{name}' holds only nodes or sides, and elements are needed here", "group")
        cells = np.unique(np.concatenate([group_named(mesh, name).cells for name in at.group]))
    if at.element:
        cells = _with_ids(mesh, at, cells)
    if at.node:
        cells = cells[_touching(mesh, named_nodes(mesh, at))[cells]]
    selected = cells[_inside(mesh, at, mesh.centroids[cells])]
    return selected if len(selected) else refuse_empty(mesh, at, "no element has its centre there")


def cut_cells(mesh: Mesh, at: At, dimension: int) -> Array:
    """The named cells of this dimension that lie partly within the coordinates and partly outside."""
    box = at.ranges(mesh.dimension)
    low, high = mesh.bounds
    margin = OVERHANG * (high - low) - mesh.tolerance
    meets = box.meets(low, high, -margin)
    margin += 2 * mesh.tolerance
    leaves = ((low + margin < box.low) | (high - margin > box.high)) & (box.high > box.low)
    return np.flatnonzero(meets & leaves.any(axis=1) & named_cells(mesh, at) & (mesh.cell_dimensions == dimension))


def nodes_within(mesh: Mesh, at: At) -> Array:
    """The nodes that all keys select, if any."""
    nodes = named_nodes(mesh, at)
    return nodes[_inside(mesh, at, mesh.nodes[nodes])]


def narrowly_missed(mesh: Mesh, at: At) -> Array:
    """The nodes that lie off the value of a coordinate by more than the tolerance, but hardly so for their elements."""
    box = at.ranges(mesh.dimension)
    nodes = named_nodes(mesh, at)
    gaps = np.maximum(box.low - mesh.nodes[nodes], mesh.nodes[nodes] - box.high).clip(0)
    gap = gaps.max(axis=1)
    is_near = (gap > mesh.tolerance) & (gap < _NEAR_MISS * mesh.widths.max())
    is_near &= (gaps[:, box.extent > 0] <= mesh.tolerance).all(axis=1)
    if not is_near.any():
        return nodes[:0]
    shortest = np.full(len(mesh.nodes), np.inf)
    for block in mesh.blocks:
        edges = block.nodes[:, block.shape.edges]
        lengths = np.linalg.norm(mesh.nodes[edges[..., 0]] - mesh.nodes[edges[..., 1]], axis=-1)
        np.minimum.at(shortest, edges, lengths[..., None])
    return nodes[is_near & (gap < _NEAR_MISS * shortest[nodes])]


def named_cells(mesh: Mesh, at: At) -> Array:
    """A mask of the cells that the keys other than the coordinates allow. Nodes and sides stand for their cells."""
    named = np.full(mesh.size, not at.group)
    for group in (group_named(mesh, name) for name in at.group or ()):
        named[group.cells if len(group.cells) else _touching(mesh, group.nodes)] = True
    if at.element:
        named = mask_of(_with_ids(mesh, at, np.flatnonzero(named)), mesh.size)
    if at.node or (at.element and not named.any()):
        named &= _touching(mesh, named_nodes(mesh, at))
    return named


def _touching(mesh: Mesh, nodes: Array) -> Array:
    """A mask of the cells that have one of these nodes."""
    is_given = mask_of(nodes, len(mesh.nodes))
    return np.concatenate([is_given[block.nodes].any(axis=1) for block in mesh.blocks])


def named_nodes(mesh: Mesh, at: At) -> Array:
    """The nodes that the keys other than the coordinates select."""
    nodes = np.arange(len(mesh.nodes))
    if at.group:
        nodes = np.unique(np.concatenate([group_named(mesh, name).nodes for name in at.group]))
    if at.element:
        nodes = np.intersect1d(nodes, mesh.nodes_of(_with_ids(mesh, at, np.flatnonzero(_touching(mesh, nodes)))))
    if at.node:
        _require_ids(mesh, at.node, "node")
        nodes = nodes[np.isin(mesh.node_ids[nodes], at.node)]
        ids, counts = np.unique(mesh.node_ids[nodes], return_counts=True)
        if (counts > 1).any():
            raise InputError(f"several instances have a node {ids[counts.argmax()]}; name one as 'group' too", "node")
    if not len(nodes):
        raise InputError(
            f"selects nothing: {' and '.join(at.given('group', 'element', 'node'))} have nothing in common"
        )
    return nodes


def bounding_box(mesh: Mesh, at: At) -> Box:
    """The bounding box of what is selected. Lines are cut exactly at the coordinates, other cells by their bounds."""
    if at.is_box and (mesh.grid or not at.given(*AXES)):
        return at.within(mesh.box)
    box = at.ranges(mesh.dimension)
    nodes = named_nodes(mesh, at)
    if at.is_box and (box.low == box.high).all():
        locate_points(mesh, box.low[None])
        return replace(box, min_tolerance=mesh.tolerance)
    points = [mesh.nodes[nodes_within(mesh, at)]]
    for rows in _selected_connectivity(mesh, at) if at.given(*AXES) else ():
        corners = mesh.nodes[rows[np.isin(rows, nodes).all(axis=1)]]
        if rows.shape[1] == 2:
            meets, ranges = clip_segments(box, corners, mesh.tolerance)
            ends = corners[:, :1] + np.diff(corners, axis=1) * ranges[..., None]
            points.append(ends[meets].reshape(-1, mesh.dimension))
        else:
            low = corners.min(axis=1)
            high = corners.max(axis=1)
            meets = box.meets(low, high, mesh.tolerance)
            points += [low[meets], high[meets]]
    clipped = np.vstack(points).clip(box.low, box.high)
    if not len(clipped):
        refuse_empty(mesh, at, "the mesh has nothing there")
    low = clipped.min(axis=0)
    high = clipped.max(axis=0)
    return Box(low, np.where(high - low > 2 * mesh.tolerance, high, low), mesh.tolerance)


def refuse_empty(mesh: Mesh, at: At, reason: str) -> NoReturn:
    """Raises the error for a place that selects nothing, and names the nearest node."""
    box = at.ranges(mesh.dimension)
    raise InputError(f"selects nothing: {reason}{nearest_node_text(mesh, box.low, box.high, named_nodes(mesh, at))}")


def _selected_connectivity(mesh: Mesh, at: At) -> list[Array]:
    """The nodes [k, n] of the cells, facets and edges that the named places may consist of."""
    if at.node:
        return []
    if not at.group:
        cells = np.arange(mesh.size)
        return mesh.node_rows(_with_ids(mesh, at, cells) if at.element else cells)
    groups = [group_named(mesh, name) for name in at.group]
    return [rows for group in groups for rows in mesh.node_rows(group.cells, group.facets, group.edges)]


def _inside(mesh: Mesh, at: At, points: Array) -> Array:
    return at.ranges(mesh.dimension).meets(points, points, mesh.tolerance)


def _require_ids(mesh: Mesh, wanted: tuple[int, ...], key: str) -> None:
    if mesh.is_generated:
        raise InputError(f"the {key}s of a generated mesh change as it is refined; give coordinates", key)
    ids = mesh.node_ids if key == "node" else mesh.cell_ids
    if len(missing := np.setdiff1d(wanted, ids)):
        known = ids[ids >= 0]
        used = " that an element uses" if key == "node" else ""
        raise InputError(
            f"the mesh has no {key} {missing[0]}{used}; its ids lie in {known.min()} to {known.max()}", key
        )


def _with_ids(mesh: Mesh, at: At, cells: Array) -> Array:
    _require_ids(mesh, at.element or (), "element")
    cells = cells[np.isin(mesh.cell_ids[cells], at.element or ())]
    original = mesh.original or mesh
    origins = np.unique(mesh.original_cells[cells])
    # The facets of a quadratic shell element have it as their parent.
    origins = origins[np.unique(original.parents[origins], return_index=True)[1]]
    ids, counts = np.unique(original.cell_ids[origins], return_counts=True)
    for repeated in ids[counts > 1]:
        # The halves of a bent member share an id too, and have three nodes in all.
        if len(original.nodes_of(origins[original.cell_ids[origins] == repeated])) > 3:
            raise InputError(f"several instances have an element {repeated}; name one as 'group' too", "element")
    return cells
