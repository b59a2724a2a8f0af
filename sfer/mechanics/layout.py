"""The parts on a mesh: which cells each has, their unknowns, and their strains at the integration points."""

from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array, gauss, point_text
from sfer.errors import Faults, InputError
from sfer.mechanics.borders import borders_of
from sfer.mechanics.coefficients import Coefficients, Limit
from sfer.mechanics.elements import ELEMENTS
from sfer.mechanics.elements.base import Element, Properties
from sfer.mechanics.settings import ModelSettings, Part
from sfer.mesh.grid import Grid
from sfer.mesh.sites import Sites


@dataclass(frozen=True, eq=False)
class Placed:
    """A part with its cells, and the position of each modulus among the coefficients, as [moduli, cells]."""

    element: Element
    properties: Properties
    cells: Array
    moduli: Array


class Layout:
    """Unknowns are numbered node by node, through `dofs`."""

    def __init__(self, grid: Grid, settings: ModelSettings, coefficients: Coefficients) -> None:
        self.grid, self.borders, parts = grid, borders_of(settings, grid.box), settings.parts
        self.dofs = ELEMENTS[parts[0].element].dofs
        self.size = len(grid.nodes) * len(self.dofs)
        self.owner = np.full(grid.size, -1)
        self.parts: list[Placed] = []
        with Faults() as faults:
            for index, part in enumerate(parts):
                with faults.at("model", "parts", index):
                    self.parts.append(self._place(index, part, coefficients))
        if (self.owner < 0).any():
            bare = point_text(grid.centroids[np.argmin(self.owner)])
            raise InputError(f"the element at {bare} belongs to no part", "model", "parts")

    def _place(self, index: int, part: Part, coefficients: Coefficients) -> Placed:
        element, grid = ELEMENTS[part.element], self.grid
        if element.dimension != grid.dimension:
            raise InputError(f"a {part.element} needs a {('line', 'rectangle')[element.dimension - 1]} mesh", "element")
        if element.dofs != self.dofs:
            raise InputError("bars and beams cannot share one line: they have no motion in common", "element")
        box = part.at.within(grid.box) if part.at else grid.box
        # A centroid on the border between two parts belongs to the upper one.
        cells = np.flatnonzero(box.contains(grid.centroids + 3 * grid.box.tolerance))
        if not len(cells):
            raise InputError("selects nothing: no element has its centroid there", "at")
        if len(taken := cells[self.owner[cells] >= 0]):
            where = point_text(grid.centroids[taken[0]])
            raise InputError(f"the element at {where} is already in part {self.owner[taken[0]]}; give each an 'at'")
        self.owner[cells] = index
        key, properties = ("model", "parts", index), part.properties
        most_nu = 0.5 if part.element == "plane_strain" else 0.5 + 1e-12
        limits = [
            Limit((*key, name), value, *((-1, most_nu) if name == "nu" else (0,))) for name, value in properties.items()
        ]
        moduli = coefficients.add(element.moduli(properties), self.centroids(cells), key, limits)
        return Placed(element, properties, cells, np.array(moduli))

    def centroids(self, cells: Array) -> Sites:
        pieces = self.grid.whole[cells]
        return Sites((pieces.low + pieces.high) / 2, pieces.low, pieces.high)

    def corners(self, cells: Array) -> Array:
        return self.grid.nodes[self.grid.cells[cells]]

    def unknowns(self, cells: Array) -> Array:
        """[cells, unknowns of a cell]"""
        return (self.grid.cells[cells, :, None] * len(self.dofs) + np.arange(len(self.dofs))).reshape(len(cells), -1)

    def dof(self, name: str) -> int:
        if name not in self.dofs:
            raise InputError(f"this model does not move in {name}: its nodes have {' and '.join(self.dofs)}")
        return self.dofs.index(name)

    def strain_rows(self, part: Placed) -> tuple[Array, Array]:
        """G [cells, rows, unknowns], such that a cell's stiffness is Gᵀ diag(modulus) G, and each row's modulus."""
        local, weights = gauss(part.element.order, self.grid.dimension)
        strains, determinant = part.element.strains(self.corners(part.cells), local[None])
        rows = strains * np.sqrt(determinant * weights)[..., None, None]
        return rows.reshape(len(rows), -1, rows.shape[-1]), np.tile(part.element.modulus_of_strain, len(weights))
