"""The mesh that shells are made of: checked linear cells, which know the curved surface that they stand for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.core.diagnostics import Diagnostic
from sfer.mesh.geometry.quality import element_message
from sfer.mesh.geometry.surface_fitting import fitted_bulges
from sfer.mesh.geometry.surfaces import (
    FOLD_ANGLE,
    has_slight_folds,
    is_curved,
    panels,
    shell_diagnostics,
    smooth_neighbours,
    surface_blocks,
)
from sfer.mesh.io.messages import SHELL_IN_PLANE
from sfer.mesh.mesh import CellBlock, Group, Mesh
from sfer.mesh.refine.curved import child_bulges, child_corners, quadratic_shape

_COARSE_BULGE = 0.004
"""As a share of the depth of a smooth piece: that of 24 cells round a circle, or of 15 across a shallow arch."""
_ROUNDED_BULGE = 1e-3
"""As a share of its width. Less is the rounding of coordinates."""


def shell_mesh(mesh: Mesh, facets: str | None) -> Mesh:
    """A quadratic cell becomes four facets on its own nodes. Unless the `facets` are flat, the mesh gets its `bulges`.

    A plane mesh with members is put in space, since they must follow the shells out of the plane.
    """
    if not surface_blocks(mesh) or (mesh.cell_dimensions == 3).any():
        return mesh
    if (mesh.cell_dimensions == 1).any():
        mesh = replace(mesh, nodes=pad_to_3d(mesh.nodes) + np.array([0, 0, mesh.elevation]))
    of_plane_elements = [given.warning for given in mesh.formulations]
    diagnostics = [
        each for each in mesh.diagnostics if SHELL_IN_PLANE not in each.text and each not in of_plane_elements
    ]
    is_quadratic = mesh.blocks[0].shape.order == 2
    mesh = _facets(mesh) if is_quadratic else mesh
    diagnostics += [*shell_diagnostics(mesh), *_mirrored_cells(mesh)]
    if is_quadratic and not mesh.is_generated:
        diagnostics.append(Diagnostic("shells_split", "each quadratic element becomes four linear shells", "note"))
    bulges = mesh.bulges if is_quadratic or mesh.dimension == 2 else fitted_bulges(mesh)
    if facets == "flat" or not any((np.abs(of_block) > mesh.tolerance).any() for of_block in bulges):
        bulges = ()
    elif not is_quadratic and facets is None:
        diagnostics.append(_fitted_surface(mesh, bulges))
    return replace(mesh, bulges=bulges, diagnostics=tuple(diagnostics))


def _fitted_surface(mesh: Mesh, bulges: tuple[Array, ...]) -> Diagnostic:
    """A note, or a warning if the surface has so few cells across it that they may well be flat panels."""
    text = (
        f"cells that meet at less than {FOLD_ANGLE:g}° are taken for a smooth surface, on which refinement puts its "
        "new nodes; if they are flat panels, give the mesh 'facets: flat'"
    )
    heights = np.concatenate([np.linalg.norm(of_block, axis=2).max(axis=1) for of_block in bulges])
    labels = panels(smooth_neighbours(mesh))
    for label in np.unique(labels[heights > mesh.tolerance]):
        cells = np.flatnonzero(labels == label)
        points = mesh.nodes[mesh.nodes_of(cells)]
        depth, width, _ = np.sort(np.ptp(points @ np.linalg.eigh(np.cov(points.T))[1], axis=0))
        if (height := heights[cells].max()) > max(_COARSE_BULGE * depth, _ROUNDED_BULGE * width):
            element = mesh.cell_ids[cells[heights[cells].argmax()]]
            text = f"element {element} is rounded by {height:.3g}: {text}, and otherwise 'facets: curved'"
            return Diagnostic("folds_rounded", text)
    return Diagnostic("surface_fitted", text, "note")


def surface_limitations(mesh: Mesh) -> Iterator[str]:
    """What no refinement of a mesh of shells brings nearer to a curved surface, in words."""
    if not mesh.is_surface:
        return
    if mesh.bulges:
        yield "the gap between the true surface and the piecewise quadratic one through the nodes of the given mesh"
    elif is_curved(mesh):
        yield "the curvature of the surface between the nodes of the given mesh, whose facets stay flat"
    if has_slight_folds(mesh):
        yield f"any curvature where cells meet at over {FOLD_ANGLE:g}°: that is taken for a fold between flat facets"


def _mirrored_cells(mesh: Mesh) -> Iterator[Diagnostic]:
    if len(mesh.mirrored_ids):
        fault = "is flipped: its nodes run clockwise. On a plane mesh the top of every shell faces +z all the same"
        yield Diagnostic("flipped_element", element_message(mesh.mirrored_ids, fault))


def _facets(mesh: Mesh) -> Mesh:
    """The facets keep their cell's id, and have it as their parent. A cell of eight nodes gets one at its centre."""
    counts = np.where(mesh.cell_dimensions == 2, 4, 1)
    starts = np.cumsum(counts) - counts
    parents = np.repeat(np.arange(mesh.size), counts)
    points = mesh.nodes
    blocks = []
    bulges = []
    centres = []
    for block in mesh.blocks:
        shape = block.shape
        nodes = block.nodes
        if shape.dimension == 2:
            full = quadratic_shape(shape)
            if shape is not full:
                centres.append((nodes, len(points) + np.arange(block.size)))
                points = np.vstack([points, shape.values(shape.centre) @ mesh.nodes[nodes]])
                nodes = np.column_stack(centres[-1])
            bulges.append(child_bulges(shape, points[nodes] - points[nodes[:, :1]]))
            nodes = nodes[:, full.nodes_at(child_corners(shape))].reshape(-1, shape.corner_count)
        blocks.append(CellBlock(shape.linear, nodes, int(starts[block.first])))
    node_ids = np.append(mesh.node_ids, np.full(len(points) - len(mesh.nodes), -1))

    def inherited(group: Group) -> Group:
        nodes = [centre[np.isin(around, group.nodes).all(axis=1)] for around, centre in centres]
        cells = np.flatnonzero(np.isin(parents, group.cells))
        sides = _child_sides(mesh, starts, group.facets)
        return replace(group, cells=cells, facets=sides, nodes=np.concatenate([group.nodes, *nodes]))

    return replace(
        Mesh.undivided(points, tuple(blocks), node_ids, mesh.cell_ids[parents]),
        groups={name: inherited(group) for name, group in mesh.groups.items()},
        parents=parents,
        diagnostics=mesh.diagnostics,
        fills_polygons=mesh.fills_polygons,
        bulges=tuple(bulges),
        mirrored_ids=mesh.mirrored_ids,
    )


def _child_sides(mesh: Mesh, starts: Array, sides: Array) -> Array:
    """A side runs from the corner of its number to the next, and the children at those two corners share it."""
    halves = [sides[:0]]
    for block, rows in mesh.by_block(sides[:, 0]):
        cells, side = sides[rows].T
        halves += [np.column_stack([starts[cells] + corner, side]) for corner in block.shape.edges[side, :2].T]
    return np.vstack(halves)
