"""The conversion of a raw mesh to a checked and oriented `Mesh`."""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array, rounding_error
from sfer.core.errors import InputError
from sfer.mesh.geometry.quality import (
    connectivity_diagnostics,
    distortion_diagnostics,
    orient_cells,
    refuse_elements,
    refuse_overlaps,
)
from sfer.mesh.io.raw_mesh import RawMesh
from sfer.mesh.mesh import NO_INDICES, NO_SIDES, CellBlock, Group, Mesh
from sfer.mesh.shapes import SHAPES
from sfer.mesh.topology import Sides, label_equal_sets

_STRAIGHTNESS = 1e-6
"""A line of three nodes is straight if the middle one is off the chord by less than this share of its length."""


def to_mesh(raw_mesh: RawMesh) -> Mesh:
    """Checks a raw mesh and converts it. Cells appear once each and are oriented, and nodes are sorted by id."""
    points, dimension = _points_and_dimension(raw_mesh)
    ids = raw_mesh.ids
    # What each element becomes: a cell (two for a bent line), a facet, or an edge of a solid.
    cell_of, facet_of, edge_of = np.full((3, len(ids), 2), -1)
    mesh, is_mirrored = _continuum_mesh(raw_mesh, points, dimension, cell_of)
    sides = {lower: Sides.of(mesh, lower) for lower in range(1, dimension)}
    all_facets = sides.get(dimension - 1)
    outer = NO_SIDES
    if all_facets:
        if not mesh.is_surface:
            refuse_overlaps(mesh, all_facets, is_mirrored)
        outer = all_facets.owners[all_facets.is_unshared]
    for shape in SHAPES.values():
        if candidates := sides.get(shape.dimension):
            positions, nodes = raw_mesh.of_kind(shape.name)
            matches = candidates.find(nodes[:, : shape.corner_count])
            is_side = (matches >= 0) & ~np.isin(positions, raw_mesh.structural)
            side_of = facet_of if candidates is all_facets else edge_of
            side_of[positions[is_side]] = candidates.owners[matches[is_side]]
            if shape.dimension == 2:
                fault = f"is a {shape.name} and no face of a solid element: shells and solids cannot share a mesh"
                refuse_elements(ids[positions[~is_side]], fault)
    mesh = _with_members(mesh, raw_mesh, cell_of, (facet_of[:, 0] < 0) & (edge_of[:, 0] < 0))

    groups = {}
    vertices, vertex_nodes = raw_mesh.of_kind("vertex")
    for name in sorted({*raw_mesh.element_sets, *raw_mesh.node_sets, *raw_mesh.surfaces}):
        members = raw_mesh.element_sets.get(name, NO_INDICES)
        cells = np.setdiff1d(cell_of[members], -1)
        facets = facet_of[members]
        if name in raw_mesh.surfaces and all_facets:
            matches = all_facets.find(raw_mesh.surfaces[name])
            facets = np.vstack([facets, all_facets.owners[matches[matches >= 0]]])
        facets, edges = _distinct_sides(facets), _distinct_sides(edge_of[members])
        nodes = raw_mesh.node_sets.get(name, NO_INDICES)
        if not (is_node_set := len(nodes) > 0):
            nodes = np.append(mesh.nodes_of(cells, facets, edges), vertex_nodes[np.isin(vertices, members)])
        groups[name] = Group(cells, facets, nodes, edges, is_node_set)
    if points.shape[1] < raw_mesh.points.shape[1]:
        mesh = replace(mesh, elevation=float(raw_mesh.points[mesh.blocks[0].nodes[0, 0], 2]))
    mesh = _without_loose_nodes(replace(mesh, groups=groups))
    in_space = raw_mesh.warnings_in_space if mesh.dimension == 3 else ()
    diagnostics = *raw_mesh.warnings, *in_space, *distortion_diagnostics(mesh), *connectivity_diagnostics(mesh, outer)
    formulations = [replace(given, cells=np.setdiff1d(cell_of[given.cells], -1)) for given in raw_mesh.formulations]
    mirrored_ids = mesh.cell_ids[np.flatnonzero(is_mirrored)]
    return replace(mesh, diagnostics=diagnostics, formulations=tuple(formulations), mirrored_ids=mirrored_ids)


def _distinct_sides(pairs: Array) -> Array:
    """Of pairs of a cell and a side, in which -1 stands for none. A frame has hundreds of groups without any."""
    sides = pairs[pairs[:, 0] >= 0]
    return np.unique(sides, axis=0) if len(sides) else sides


def _continuum_mesh(raw_mesh: RawMesh, points: Array, dimension: int, cell_of: Array) -> tuple[Mesh, Array]:
    """The mesh of the plane or solid cells, which are entered in `cell_of`, and which of them had to be mirrored."""
    blocks = []
    cell_ids = NO_INDICES
    is_mirrored = np.zeros(0, dtype=bool)
    for shape in SHAPES.values():
        if shape.dimension == dimension > 1:
            positions, nodes = raw_mesh.of_kind(shape.name)
            if len(positions):
                first, labels = label_equal_sets(nodes[:, : shape.corner_count])
                ids = raw_mesh.ids[positions[first]]
                nodes, mirrored = orient_cells(shape, nodes[first], points, ids)
                blocks.append(CellBlock(shape, nodes, len(cell_ids)))
                cell_of[positions, 0] = len(cell_ids) + labels
                cell_ids = np.append(cell_ids, ids)
                is_mirrored = np.append(is_mirrored, mirrored)
    if len({block.shape.order for block in blocks}) > 1:
        names = " and ".join(block.shape.name for block in blocks)
        raise InputError(f"linear and quadratic elements do not fit together, and this mesh has {names}")
    return Mesh.undivided(points, tuple(blocks), raw_mesh.node_ids, cell_ids), is_mirrored


def flat_axes(points: Array) -> Array:
    """Whether all points have the same coordinate, by axis."""
    extent = np.ptp(points, axis=0)
    return np.asarray(extent <= 1e-9 * extent.max() + rounding_error(points))


def _points_and_dimension(raw_mesh: RawMesh) -> tuple[Array, int]:
    """The points with the coordinates that count, and the highest dimension of an element."""
    blocks = [block for block in raw_mesh.blocks if len(block.ids) and block.kind != "vertex"]
    if raw_mesh.errors:
        raise InputError("; ".join(raw_mesh.errors[:5]))
    if not blocks:
        raise InputError("the mesh has no elements")
    for block in reversed(blocks):
        if block.kind not in SHAPES:
            supported = "lines, triangles, quadrilaterals, tetrahedra, wedges and hexahedra, linear or quadratic"
            refuse_elements(block.ids, f"is a {block.kind}, which is not supported; use {supported}")
    dimension = max(SHAPES[block.kind].dimension for block in blocks)
    used = np.concatenate([block.nodes.ravel() for block in blocks])
    points = raw_mesh.points
    if len(broken := used[~(np.abs(points[used]) < 1e50).all(axis=1)]):
        raise InputError(f"node {raw_mesh.node_ids[broken[0]]} has a coordinate that is not a finite number")
    may_be_plane = (dimension == 2 and not raw_mesh.keeps_z) or (dimension == 1 and not raw_mesh.is_spatial)
    if may_be_plane and points.shape[1] == 3 and flat_axes(points[used])[2]:
        points = points[:, :2]
    if points.shape[1] < dimension:
        block = next(block for block in blocks if SHAPES[block.kind].dimension == dimension)
        refuse_elements(block.ids[:1], f"is a {block.kind} with too few coordinates")
    return points, dimension


def _with_members(mesh: Mesh, raw_mesh: RawMesh, cell_of: Array, is_free: Array) -> Mesh:
    """Adds the free lines as cells, and enters them in `cell_of`. A line of three nodes may become two."""

    def free_lines(kind: str) -> tuple[Array, Array]:
        positions, nodes = raw_mesh.of_kind(kind)
        return positions[is_free[positions]], nodes[is_free[positions]]

    linear, ends = free_lines("line")
    quadratic, nodes = free_lines("line3")
    chord, arm = (mesh.nodes[nodes[:, k]] - mesh.nodes[nodes[:, 0]] for k in (1, 2))
    squares = (chord**2).sum(axis=1, keepdims=True)
    offset = np.linalg.norm(arm * squares - chord * (arm * chord).sum(axis=1, keepdims=True), axis=1)
    uses = np.bincount(np.concatenate([ends.ravel(), nodes.ravel(), *(block.nodes.ravel() for block in mesh.blocks)]))
    is_two = (offset > _STRAIGHTNESS * squares[:, 0] ** 1.5) | (uses[nodes[:, 2]] > 1)
    is_two |= np.isin(nodes[:, 2], raw_mesh.kept_nodes)
    lines = np.vstack([ends, np.where(is_two[:, None], nodes[:, [0, 2]], nodes[:, :2]), nodes[is_two][:, [2, 1]]])
    if not len(lines):
        return mesh
    positions = np.concatenate([linear, quadratic, quadratic[is_two]])
    order = np.argsort(positions, kind="stable")
    cell_of[positions[order], (order >= len(linear) + len(quadratic)).astype(int)] = mesh.size + np.arange(len(order))
    ids = raw_mesh.ids[positions[order]]
    block = CellBlock(SHAPES["line"], orient_cells(SHAPES["line"], lines[order], mesh.nodes, ids)[0], mesh.size)
    return Mesh.undivided(mesh.nodes, (*mesh.blocks, block), mesh.node_ids, np.append(mesh.cell_ids, ids))


def _without_loose_nodes(mesh: Mesh) -> Mesh:
    kept = mesh.nodes_of(np.arange(mesh.size))
    kept = kept[np.argsort(mesh.node_ids[kept], kind="stable")]
    number = np.full(len(mesh.nodes), -1)
    number[kept] = np.arange(len(kept))
    return replace(
        mesh,
        nodes=mesh.nodes[kept],
        node_ids=mesh.node_ids[kept],
        blocks=tuple(replace(block, nodes=number[block.nodes]) for block in mesh.blocks),
        groups={
            name: replace(group, nodes=np.setdiff1d(number[group.nodes], -1)) for name, group in mesh.groups.items()
        },
    )
