"""The geometry of a stored step as nodes and cells, for figures and VTU files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array, distinct_points, pad_to_3d
from sfer.fem.elements.settings import DOFS
from sfer.mesh.shapes import SHAPES
from sfer.results.record import StepRecord

MODAL_ANALYSES = ("vibration", "buckling")
"""The analyses whose stored shapes are modes, which have no scale."""


def spanned_axes(points: Array) -> Array:
    """The axes along which the points differ."""
    extent = np.ptp(points, axis=0)
    return np.flatnonzero(extent > 1e-9 * extent.max())


def _face_outlines(kind: str) -> list[Array]:
    """The nodes round a cell's faces [faces, nodes] by shape, with their midside nodes. A line is its own outline."""
    shape = SHAPES[kind]
    if shape.dimension == 1:
        return [np.array([[0, 1]] if shape.order == 1 else [[0, 2, 1, 2]])]
    return [nodes[:, np.delete(face.edges, 1, axis=1).ravel()] for face, _, nodes in shape.entities(2)]


@dataclass(frozen=True, eq=False)
class ReportMesh:
    """`nodes` [n, 3], and `cells` by meshio's type, numbered on through the types. `data` is `StepRecord.structure`."""

    nodes: Array
    cells: Mapping[str, Array]
    data: Mapping[str, Array]
    length_unit: str = ""

    @classmethod
    def of(cls, step: StepRecord, length_unit: str = "") -> "ReportMesh | None":
        """The mesh of a step, if its model has one. Early files have no `structure`, but only their grid."""
        if data := step.structure:
            cells = {key.removeprefix("cells/"): data[key] for key in sorted(data) if key.startswith("cells/")}
            return cls(data["nodes"], cells, data, length_unit)
        return cls.of_boxes(*grid.bounds) if (grid := step.level.grid) else None

    @classmethod
    def of_boxes(cls, low: Array, high: Array) -> "ReportMesh":
        """Boxes between opposite corners [cells, dimension], which may all be flat along some axes."""
        axes = spanned_axes(np.vstack([low, high]))
        kind = ("vertex", "line", "quad", "hexahedron")[len(axes)]
        upper = np.zeros((2 ** len(axes), low.shape[1]), dtype=bool)
        if len(axes):
            upper[:, axes] = SHAPES[kind].nodes
        corners = np.where(upper, high[:, None], low[:, None]).reshape(-1, low.shape[1])
        first, index = distinct_points(corners)
        return cls(pad_to_3d(corners[first]), {kind: index.reshape(len(low), -1)}, {})

    def text(self, key: str) -> str:
        return bytes(self.data[key]).decode() if key in self.data else ""

    @property
    def has_displacements(self) -> bool:
        """Whether the nodal arrays are of displacements and rotations. A model with other unknowns names them."""
        return "dofs" not in self.data

    @property
    def dofs(self) -> Sequence[str]:
        """The degrees of freedom, in the order of the columns of the nodal arrays."""
        return self.text("dofs").split() or DOFS

    @property
    def forces(self) -> Array:
        """The nodal forces and moments [nodes, 6]."""
        is_known = self.has_displacements and "forces" in self.data
        return self.data["forces"] if is_known else np.zeros((len(self.nodes), 6))

    @property
    def is_wireframe(self) -> bool:
        return set(self.cells) == {"line"}

    @property
    def member_ids(self) -> Array:
        """The id of each line cell."""
        is_line = np.repeat([kind == "line" for kind in self.cells], [len(cells) for cells in self.cells.values()])
        return self.data["cell_ids"][is_line]

    def cell_means(self, nodal_values: Array) -> Array:
        return np.concatenate([nodal_values[cells].mean(axis=1) for cells in self.cells.values()])

    @property
    def is_solid(self) -> bool:
        return any(SHAPES[kind].dimension == 3 for kind in self.cells)

    @cached_property
    def centres(self) -> Array:
        return self.cell_means(self.nodes)

    def faces(self, kept: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """For each shape, the outlines [faces, nodes] that can be seen of the `kept` cells, and the cell of each."""
        start = 0
        of_solids: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        for kind, cells in self.cells.items():
            rows = np.arange(len(cells)) if kept is None else np.flatnonzero(kept[start : start + len(cells)])
            for table in _face_outlines(kind) if len(rows) else ():
                faces = cells[rows][:, table].reshape(-1, table.shape[1]), np.repeat(start + rows, len(table))
                if SHAPES[kind].dimension == 3:
                    of_solids[table.shape[1]].append(faces)
                else:
                    yield faces
            start += len(cells)
        for alike in of_solids.values():
            outlines, owners = map(np.concatenate, zip(*alike, strict=True))
            _, first, count = np.unique(np.sort(outlines), axis=0, return_index=True, return_counts=True)
            if len(outer := first[count == 1]):
                yield outlines[outer], owners[outer]

    def site_of_cells(self, sites: Array) -> Array | None:
        """The site at each cell's centre, or −1; None if some site is elsewhere, as a load's Gauss points are."""
        from scipy.spatial import cKDTree

        centres = self.centres
        size = np.concatenate([np.ptp(self.nodes[cells], axis=1).max(axis=1) for cells in self.cells.values()])
        # Crossed braces share a centre, and a site.
        distinct = centres[distinct_points(centres)[0]]
        spacing = np.minimum(size, cKDTree(distinct).query(centres, 2)[0][:, 1])
        distance, site = cKDTree(pad_to_3d(sites)).query(centres)
        site = np.where(distance < 0.3 * spacing, site, -1)
        return site if len(np.unique(site[site >= 0])) == len(sites) else None


def on_cells(values: Array, site: Array) -> Array:
    """Values at sites as values in cells, with NaN where the field is not read."""
    return np.where(site >= 0, values[site], np.nan)
