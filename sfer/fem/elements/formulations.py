"""The choice of a formulation for each cell of a plane, axisymmetric or solid part."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.fem.elements.assumed_strain import (
    HourglassControlledBlock,
    IncompatibleModeBlock,
    InternalModeBlock,
    ReducedQuadraticBlock,
)
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.settings import PartSettings
from sfer.mesh.mesh import Mesh, mask_of
from sfer.mesh.shapes import FORMULATION_SHAPES, CellShape
from sfer.mesh.topology import Sides

_WITHOUT_EFFECT = {
    "reduced": "it is for quadrilaterals of 4 or 8 nodes and hexahedra of 8 or 20, and the part has none",
    "incompatible_modes": "it is for quadrilaterals of 4 nodes and hexahedra of 8, and the part has none",
    "from_mesh": "no element of the part has a type in a mesh file that names a formulation",
}


class Formulated(NamedTuple):
    """Cells of one shape, the kind of block for them, and their part with the formulation that this block reads."""

    block_type: type[ContinuumBlock]
    part: PartSettings
    cells: Array
    remarks: tuple[Diagnostic, ...] = ()


def formulated_cells(part: PartSettings, number: int, cells: Array, mesh: Mesh, base_mesh: Mesh) -> list[Formulated]:
    """Return the cells of the part with this `number`, in sets. `base_mesh` is the deck's own mesh."""
    names = _names(part.formulation or "", cells, mesh)
    sets: list[Formulated] = []
    for block, rows in mesh.by_block(cells):
        for name in np.unique(names[rows]).tolist():
            chosen = cells[rows[names[rows] == name]]
            own = part.model_copy(update={"formulation": name or None})
            if name == "reduced":
                is_thin = _is_too_thin(mesh, cells, base_mesh)[chosen]
                sets += _reduced(own, number, block.shape, chosen, is_thin)
            elif name == "incompatible_modes":
                sets.append(Formulated(_incompatible(part), own, chosen))
            else:
                sets.append(Formulated(ContinuumBlock, own, chosen))
    if part.formulation in _WITHOUT_EFFECT and (names == "").all():
        text = f"model.parts.{number}.formulation has no effect: {_WITHOUT_EFFECT[part.formulation]}"
        return [each._replace(remarks=(Diagnostic("formulation_without_effect", text),)) for each in sets]
    return sets


def _names(formulation: str, cells: Array, mesh: Mesh) -> Array:
    """Return each cell's formulation, which is empty for the default."""
    names = np.full(len(cells), "" if formulation == "from_mesh" else formulation, dtype=object)
    for given in (mesh.original or mesh).formulations if formulation == "from_mesh" else ():
        names[np.isin(mesh.original_cells[cells], given.cells)] = given.name
    for block, rows in mesh.by_block(cells):
        for name in ("reduced", "incompatible_modes"):
            if block.shape.name not in FORMULATION_SHAPES[name]:
                names[rows[names[rows] == name]] = ""
    return names


def _incompatible(part: PartSettings) -> type[ContinuumBlock]:
    return InternalModeBlock if part.material and part.material.yield_stress else IncompatibleModeBlock


def _reduced(part: PartSettings, number: int, shape: CellShape, cells: Array, is_thin: Array) -> Iterator[Formulated]:
    if not is_thin.all():
        yield Formulated(ReducedQuadraticBlock if shape.order == 2 else HourglassControlledBlock, part, cells[~is_thin])
    if not is_thin.any():
        return
    if shape.order == 2:
        block_type = ContinuumBlock
        text = "has no neighbours to stop the hourglass modes of reduced integration, so sfer integrates it fully there"
    else:
        block_type = _incompatible(part)
        text = "is one element thick, which reduced integration cannot bend, so sfer gives it incompatible modes there"
    remark = Diagnostic("too_thin_for_reduced_integration", f"some or all of part {number} {text}", "note")
    yield Formulated(block_type, part.model_copy(update={"formulation": None}), cells[is_thin], (remark,))


def _is_too_thin(mesh: Mesh, cells: Array, base_mesh: Mesh) -> Array:
    """Return a mask of the mesh's cells that lack neighbours, or lie in a cell of the base mesh that does.

    A cell thus keeps its formulation as it is refined, and the results converge evenly.
    """
    ancestors = base_mesh.grid.locate(mesh.centroids) if base_mesh.grid else mesh.original_cells
    return _lacks_neighbours(mesh, cells) | _lacks_neighbours(base_mesh, np.unique(ancestors[cells]))[ancestors]


def _lacks_neighbours(mesh: Mesh, cells: Array) -> Array:
    """Return a mask of those of the cells that have too few of the others beside them for reduced integration.

    A linear cell bends only together with a neighbour, and needs one along each local axis. A quadratic cell has
    hourglass modes in each local plane, which a neighbour along either axis of that plane stops. Cells of other parts
    do not count, since they may be far softer.
    """
    sides = Sides.of(mesh, mesh.dimension - 1)
    is_own = mask_of(cells, mesh.size)[sides.owners[:, 0]]
    joined = sides.owners[is_own & (np.bincount(sides.labels, is_own)[sides.labels] > 1)]
    has_neighbour = np.zeros((mesh.size, mesh.dimension), dtype=bool)
    for block, rows in mesh.by_block(joined[:, 0]):
        axis_across = np.ptp(block.shape.nodes[block.shape.facets], axis=1).argmin(axis=1)
        has_neighbour[joined[rows, 0], axis_across[joined[rows, 1]]] = True
    return np.asarray((~has_neighbour).sum(axis=1) >= mesh.blocks[0].shape.order)
