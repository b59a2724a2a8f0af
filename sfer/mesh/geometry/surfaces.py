"""Surfaces of triangles and quadrilaterals: their normals, their folds, and cells that are warped or flipped."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from sfer.core.arrays import Array, pad_to_3d
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.geometry.quality import element_message, refuse_elements
from sfer.mesh.mesh import CellBlock, Mesh
from sfer.mesh.topology import Sides

FOLD_ANGLE = 25.0
"""Cells that meet at more degrees than this form a fold. Sixteen cells round a circle stay below it."""
_CLEAR_FOLD = 50.0
"""Nobody means so few as seven cells round a circle for a curve."""
_COPLANAR = 0.01
"""The degrees that the rounding of coordinates explains."""
_WARP_WARNING = 0.06
_WARP_LIMIT = 0.12
"""The distance between the diagonals of a quadrilateral, over the root of its area. A square that has these is folded
by 10° and by 20°. Unlike that angle, the ratio does not grow at a corner that is nearly straight."""


def surface_blocks(mesh: Mesh) -> list[CellBlock]:
    """The blocks of triangles and quadrilaterals. Their cells come first in a mesh that has no solids."""
    return [block for block in mesh.blocks if block.shape.dimension == 2]


def cell_normals(mesh: Mesh) -> Array:
    """The unit normal [cells, 3] at the centre of each. Seen from its tip, the nodes run anticlockwise."""
    normals = []
    for block in surface_blocks(mesh):
        corners = pad_to_3d(mesh.nodes)[block.nodes]
        tangents = block.shape.gradients(block.shape.centre).T @ (corners - corners[:, :1])
        normals.append(np.cross(tangents[:, 0], tangents[:, 1]))
    return np.vstack(normals) / np.linalg.norm(np.vstack(normals), axis=1, keepdims=True)


def _joints(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The edges that exactly two cells share: each one's (cell, edge) [k, 2], and whether their normals disagree."""
    sides = Sides.of(mesh, 1)
    paired = np.flatnonzero(np.bincount(sides.labels)[sides.labels] == 2)
    first, second = paired[np.argsort(sides.labels[paired], kind="stable")].reshape(-1, 2).T
    return sides.owners[first], sides.owners[second], sides.corners[first, 0] == sides.corners[second, 0]


def _angles(mesh: Mesh, first: Array, second: Array, is_opposed: Array) -> Array:
    """The degrees by which the surface turns between these pairs of cells."""
    normals = cell_normals(mesh)
    cosines = np.where(is_opposed, -1, 1) * (normals[first] * normals[second]).sum(axis=1)
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def smooth_neighbours(mesh: Mesh) -> Array:
    """The cell [cells, 4] beyond each edge, or -1 at a boundary, at a fold, and where more than two cells meet."""
    first, second, is_opposed = _joints(mesh)
    is_smooth = _angles(mesh, first[:, 0], second[:, 0], is_opposed) <= FOLD_ANGLE
    neighbours = np.full((sum(block.size for block in surface_blocks(mesh)), 4), -1)
    for one, other in ((first, second), (second, first)):
        neighbours[tuple(one[is_smooth].T)] = other[is_smooth, 0]
    return neighbours


def panels(neighbours: Array) -> Array:
    """A label for each cell, which is the same for those that these `neighbours` [cells, 4] connect."""
    from scipy.sparse.csgraph import connected_components

    cells, edges = np.nonzero(neighbours >= 0)
    links = coo_array((np.ones(len(cells), bool), (cells, neighbours[cells, edges])), (len(neighbours),) * 2)
    return connected_components(links, directed=False)[1]


def shell_diagnostics(mesh: Mesh) -> Iterator[Diagnostic]:
    """Raises for linear cells that no shell can be made of, and warns of doubtful ones."""
    yield from _warped_cells(mesh)
    yield from _flipped_cells(mesh)


def _warped_cells(mesh: Mesh) -> Iterator[Diagnostic]:
    for block in surface_blocks(mesh):
        if not block.shape.is_simplex:
            first, second, third, fourth = pad_to_3d(mesh.nodes)[block.nodes.T]
            areas = np.cross(third - first, fourth - second) / 2
            warps = np.abs(((second - first) * areas).sum(axis=1)) / np.linalg.norm(areas, axis=1) ** 1.5
            order = np.argsort(-warps, kind="stable")
            ids = mesh.cell_ids[block.first + order]
            fault = f"is warped: its diagonals miss each other by {warps.max():.0%} of its size"
            cure = "use smaller cells there, or triangles"
            refuse_elements(
                _once(ids[warps[order] > _WARP_LIMIT]), f"{fault}, and {_WARP_LIMIT:.0%} is allowed; {cure}"
            )
            if len(doubtful := _once(ids[warps[order] > _WARP_WARNING])):
                yield Diagnostic("warped_element", element_message(doubtful, f"{fault}, which costs accuracy; {cure}"))


def _flipped_cells(mesh: Mesh) -> Iterator[Diagnostic]:
    """Within a smooth surface the normals must agree. Across a fold they need not, but a pressure follows them."""
    first, second, is_opposed = _joints(mesh)
    first, second = first[:, 0], second[:, 0]
    is_smooth = _angles(mesh, first, second, is_opposed) <= FOLD_ANGLE
    if (is_flipped := is_opposed & is_smooth).any():
        patches = panels(_agreeing(smooth_neighbours(mesh), first[is_flipped], second[is_flipped]))
        pairs = patches[np.column_stack([first, second])[is_flipped]]
        if (pairs[:, 0] == pairs[:, 1]).all():
            raise InputError(f"the surface of element {mesh.cell_ids[first[is_flipped][0]]} has only one side")
        smaller = pairs[np.arange(len(pairs)), 1 - np.bincount(patches)[pairs].argmax(axis=1)]
        fault = "is flipped: its normal opposes that of its neighbours; reverse the order of its nodes"
        refuse_elements(_once(mesh.cell_ids[np.flatnonzero(np.isin(patches, smaller))]), fault)
    for joint in np.flatnonzero(is_opposed)[:1]:
        yield Diagnostic(
            "flipped_element",
            f"element {mesh.cell_ids[second[joint]]} is flipped against element {mesh.cell_ids[first[joint]]}, which "
            "it meets at a fold: the top of one continues as the bottom of the other. A pressure and the signs of "
            "moments follow each one's own normal",
        )


def _agreeing(neighbours: Array, first: Array, second: Array) -> Array:
    """The neighbours without the links between these pairs of cells."""
    count = len(neighbours)
    links = np.arange(count)[:, None] * count + neighbours
    return np.where(np.isin(links, [first * count + second, second * count + first]), -1, neighbours)


def _once(ids: Array) -> Array:
    """The facets of a quadratic cell share its id."""
    return ids[np.sort(np.unique(ids, return_index=True)[1])]


def _joint_angles(mesh: Mesh) -> Array:
    first, second, is_opposed = _joints(mesh)
    return _angles(mesh, first[:, 0], second[:, 0], is_opposed)


def is_curved(mesh: Mesh) -> bool:
    """Whether any two cells meet at an angle that is too slight for a fold."""
    angles = _joint_angles(mesh.original or mesh)
    return bool(((angles > _COPLANAR) & (angles <= FOLD_ANGLE)).any())


def has_slight_folds(mesh: Mesh) -> bool:
    """Whether any fold might be meant as the coarse mesh of a curved surface. Quadratic cells leave no doubt."""
    given = mesh.original or mesh
    if given.bulges and given.parents[-1] < given.size - 1:
        return False
    angles = _joint_angles(given)
    return bool(((angles > FOLD_ANGLE) & (angles < _CLEAR_FOLD)).any())
