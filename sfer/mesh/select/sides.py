"""The cells, faces or edges that an `at` selects for a distributed load, before coordinate ranges clip them."""

from typing import NoReturn

import numpy as np

from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError
from sfer.mesh.box import AXES
from sfer.mesh.geometry.point_location import containing_cells
from sfer.mesh.mesh import Mesh, mask_of
from sfer.mesh.select.entities import cells_at, group_named, named_nodes, refuse_empty
from sfer.mesh.select.settings import At
from sfer.mesh.topology import Sides

EXTENTS = ("a single point", "a length", "an area", "a volume")


def refuse_dimension(needed: int, selected: str) -> NoReturn:
    raise InputError(f"this load acts on {EXTENTS[needed]}, but this selects {selected}")


def loaded_sides(mesh: Mesh, at: At, dimension: int, is_active: Array, is_optional: bool) -> tuple[Array, Array]:
    """The loaded sides [k, 2] as (cell, side or edge), each once, and whether they are facets on the boundary.

    A side goes to a cell for which `is_active` [cells] holds, unless the place names the cell that has it.
    """
    box = at.ranges(mesh.dimension)
    is_flat = box.extent <= mesh.tolerance
    is_in_plane = np.asarray((np.abs(mesh.nodes - box.low)[:, is_flat] <= mesh.tolerance).all(axis=1))
    if dimension == mesh.continuum_dimension:
        in_plane = _cells_of(mesh, is_in_plane)
        if not in_plane.any() or at.node:
            refuse_dimension(dimension, "nodes" if at.node else EXTENTS[max(dimension - is_flat.sum(), 0)])
        cells = cells_at(mesh, at.model_copy(update=dict.fromkeys(AXES)))
        cells = cells[in_plane[cells]]
        return np.column_stack([cells, 0 * cells]), np.zeros(len(cells), dtype=bool)
    is_named = mask_of(named_nodes(mesh, at), len(mesh.nodes))
    if at.node and mesh.original and mesh.prolongation is not None:
        # Nodes made by splitting have no ids, and belong with those that they lie between.
        is_named = abs(mesh.prolongation) @ ~is_named[: len(mesh.original.nodes)] == 0
    sides = Sides.of(mesh, dimension, is_named & is_in_plane)
    chosen = np.zeros(len(sides.owners), dtype=bool)
    for name in at.group or (None,):
        in_group = _sides_of_group(mesh, at, name, sides, dimension, is_named, is_in_plane, is_optional)
        names_cells = at.element or (name and len(group_named(mesh, name).cells))
        chosen |= in_group if names_cells or is_active.all() else np.isin(sides.labels, sides.labels[in_group])
    if not (chosen.any() or is_optional):
        refuse_empty(mesh, at, f"no {('edge', 'face')[dimension - 1]} of an element lies there")
    has_active_owner = is_active[sides.owners[:, 0]]
    rows = np.flatnonzero(chosen & has_active_owner)
    rows = rows[np.unique(sides.labels[rows], return_index=True)[1]]
    is_unshared = np.bincount(sides.labels, has_active_owner)[sides.labels[rows]] == 1
    return sides.owners[rows], is_unshared & (dimension == mesh.continuum_dimension - 1)


def _cells_of(mesh: Mesh, is_given: Array) -> Array:
    """[cells]: those that are no members, and all of whose nodes are given [nodes]."""
    return np.concatenate([is_given[block.nodes].all(axis=1) for block in mesh.blocks]) & (mesh.cell_dimensions > 1)


def _sides_of_group(
    mesh: Mesh,
    at: At,
    name: str | None,
    sides: Sides,
    dimension: int,
    is_named: Array,
    is_in_plane: Array,
    allows_gaps: bool,
) -> Array:
    """Which of the sides one group, or the whole mesh, has in the planes of the coordinates."""
    group = group_named(mesh, name) if name else None
    flat_count = int((at.ranges(mesh.dimension).extent <= mesh.tolerance).sum())
    if group:
        is_named = is_named & mask_of(group.nodes, len(mesh.nodes))
    chosen = np.empty(len(sides.owners), dtype=bool)
    for block, rows in mesh.by_block(sides.owners[:, 0]):
        nodes = block.side_nodes(sides.owners[rows], block.shape.entity_nodes(dimension))
        chosen[rows] = (is_named & is_in_plane)[nodes].all(axis=1)
    if at.element:
        chosen &= np.isin(mesh.cell_ids[sides.owners[:, 0]], at.element)
    if group and len(listed := group.facets if dimension == mesh.continuum_dimension - 1 else group.edges):
        # No shape has more than twelve sides or edges, so this gives each pair (cell, side) a number.
        is_listed = np.isin(sides.owners @ [12, 1], listed @ [12, 1])
        # The cell that `element` names may be the other one at that side.
        return chosen & (np.isin(sides.labels, sides.labels[is_listed]) if at.element else is_listed)
    if at.node or (group and group.is_node_set):
        if not flat_count:
            return _sides_of_node_set(mesh, sides, chosen, is_named, dimension)
    else:
        extent = mesh.continuum_dimension
        if mesh.is_surface and flat_count:
            # A plane that holds whole cells does not narrow a surface, and any other plane or line leaves edges.
            flat_count = 0 if _cells_of(mesh, is_named & is_in_plane).any() else max(flat_count - 1, 1)
        if group and not len(group.cells):
            extent = extent - 1 if len(group.facets) else min(len(group.edges), 1)
        if extent - flat_count != dimension:
            hint = f"; name a side of a polygon as a group, such as '{next(iter(mesh.groups), '')}.1'"
            is_polygon_area = mesh.fills_polygons and extent - flat_count == 2
            refuse_dimension(dimension, EXTENTS[max(extent - flat_count, 0)] + (hint if is_polygon_area else ""))
        if group and len(group.cells):
            chosen &= np.isin(sides.owners[:, 0], group.cells)
    if not allows_gaps:
        _refuse_gaps(mesh, at, is_named, np.isin(np.arange(len(mesh.nodes)), sides.corners[chosen]))
    return chosen


def _sides_of_node_set(mesh: Mesh, sides: Sides, chosen: Array, is_named: Array, dimension: int) -> Array:
    """The sides that a set of nodes stands for: on the boundary, or else inside, but with no node left over."""
    is_corner = np.zeros_like(is_named)
    for block in mesh.blocks:
        is_corner[block.nodes[:, : block.shape.corner_count]] = True
    named_corners = np.flatnonzero(is_named & is_corner & (mesh.node_ids >= 0))
    if is_named.all():
        refuse_dimension(dimension, "all nodes of the mesh")
    is_facet = dimension == mesh.continuum_dimension - 1
    for candidates in (chosen & sides.is_unshared, chosen & ~sides.is_unshared) if is_facet else (chosen,):
        corners = sides.corners[candidates][np.unique(sides.labels[candidates], return_index=True)[1]]
        corners = corners[corners >= 0]
        if candidates.any() and np.isin(named_corners, corners).all():
            # Edges that branch, or facets that fill the inside, belong to something of a higher dimension.
            if np.bincount(corners).max() > 2 if dimension == 1 else _fills_a_cell(mesh, sides, candidates, is_named):
                break
            return candidates
    raise InputError(
        f"these nodes do not make up {EXTENTS[dimension]} of element {('edges', 'faces')[dimension - 1]} for this "
        "load to act on; name the surface in the mesh file, or add coordinates"
    )


def _fills_a_cell(mesh: Mesh, sides: Sides, candidates: Array, is_named: Array) -> bool:
    cells = sides.owners[candidates & ~sides.is_unshared, 0]
    return any(is_named[rows].all(axis=1).any() for rows in mesh.node_rows(cells))


def _refuse_gaps(mesh: Mesh, at: At, is_named: Array, is_loaded: Array) -> None:
    """Where the plane or the line of the coordinates passes through cells, part of the load would be lost."""
    box = at.ranges(mesh.dimension)
    low = np.maximum(mesh.bounds[0], box.low)
    high = np.minimum(mesh.bounds[1], box.high)
    min_overlap = np.where(box.extent <= mesh.tolerance, -mesh.tolerance, 4 * mesh.tolerance)
    meets = (high - low > min_overlap).all(axis=1) & (mesh.cell_dimensions > 1)
    points = (low + high)[meets] / 2
    is_flat = box.extent <= mesh.tolerance
    if mesh.is_surface and is_flat.sum() == 1:
        # These points lie off a curved surface, but a plane passes through any cell that has nodes on both sides.
        below, above = ((bound - box.low)[:, is_flat][:, 0] for bound in mesh.bounds)
        is_crossed = meets & _cells_of(mesh, is_named) & (below < -mesh.tolerance) & (above > mesh.tolerance)
        for cell in np.flatnonzero(is_crossed)[:1]:
            _refuse_passing(mesh, cell, (low[cell] + high[cell]) / 2)
    hits = containing_cells(mesh, points, meets)
    for block, rows in mesh.by_block(hits.cell):
        shape = block.shape.linear
        nodes = block.nodes[hits.cell[rows] - block.first, : shape.corner_count]
        is_away = shape.values(hits.local[rows, : shape.dimension]) < 0.01
        is_lost = (is_named[nodes] | is_away).all(axis=1) & ~(is_loaded[nodes] | is_away).all(axis=1)
        for row in rows[is_lost][:1]:
            _refuse_passing(mesh, hits.cell[row], points[hits.point[row]])


def _refuse_passing(mesh: Mesh, cell: int, point: Array) -> NoReturn:
    raise InputError(
        f"this passes through element {mesh.cell_ids[cell]} at {point_text(point)}, "
        "and a load must follow the sides of elements; narrow it with a range, or name a group"
    )
