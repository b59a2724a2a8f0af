"""The finite element mesh: nodes, blocks of cells of one shape each, and named groups."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.linalg.sparse import Sparse
from sfer.mesh.box import Box
from sfer.mesh.grid import Grid
from sfer.mesh.shapes import CellShape

NO_INDICES = np.zeros(0, dtype=int)
NO_SIDES = np.zeros((0, 2), dtype=int)


def mask_of(indices: Array, size: int) -> Array:
    """A boolean array [size] that is true at these indices."""
    return np.bincount(indices, minlength=size) > 0


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Cells of one shape with their connectivity `nodes` [cells, n]. The mesh numbers them from `first`."""

    shape: CellShape
    nodes: Array
    first: int

    @property
    def size(self) -> int:
        return len(self.nodes)

    def connectivity(self, cells: Array) -> Array:
        """The nodes [k, n] of these cells, which are given by their numbers in the mesh."""
        return self.nodes[cells - self.first]

    def side_nodes(self, sides: Array, local_nodes: Array) -> Array:
        """The nodes [k, m] of `sides` [k, 2], given as (cell, row of the shape's table `local_nodes`)."""
        return self.nodes[sides[:, :1] - self.first, local_nodes[sides[:, 1]]]


@dataclass(frozen=True, eq=False)
class Group:
    """A named set of `cells`, `facets` [f, 2] as (cell, side), `edges` [k, 2] of solids as (cell, edge), and `nodes`.

    The nodes include those of the cells, facets and edges, unless the file lists the nodes itself (`is_node_set`):
    Abaqus/CAE writes the nodes of a face and the elements behind it under one name.
    """

    cells: Array
    facets: Array
    nodes: Array
    edges: Array
    is_node_set: bool


@dataclass(frozen=True, eq=False)
class FileFormulation:
    """The `cells` whose type in a mesh file stands for the formulation `name`, and the `warning` if they go without."""

    name: str
    cells: Array
    warning: Diagnostic


@dataclass(frozen=True, eq=False)
class Mesh:
    """The coordinates `nodes` [n, dimension], and cells that are numbered block after block."""

    nodes: Array
    blocks: tuple[CellBlock, ...]
    node_ids: Array
    """As in the file or the deck; −1 for nodes made by splitting."""
    cell_ids: Array
    """A split cell keeps its parent's."""
    groups: Mapping[str, Group]
    original_cells: Array
    """The cell of the `original` mesh that each cell lies in."""
    parents: Array
    """The cell that each cell lies in, of the mesh from which this one was last refined or divided."""
    member_ranges: Array
    """The range [cells, 2], between 0 and 1, that a line cell covers along its member."""
    original: "Mesh | None" = None
    """The mesh before any division, unless this is it."""
    prolongation: Sparse | None = None
    """The interpolation from the original nodes: nodes = prolongation @ original.nodes, but for `bulges`."""
    grid: Grid | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    fills_polygons: bool = False
    bulges: tuple[Array, ...] = ()
    """If linear cells stand for a curved surface: for each of their blocks, how far the surface lies off them at the
    nodes of their quadratic shape, as [cells, nodes, dimension]."""
    elevation: float = 0.0
    """The z that all nodes of a plane mesh were given with."""
    mirrored_ids: Array = field(default_factory=lambda: NO_INDICES)
    """The elements whose nodes were given the wrong way round."""
    formulations: tuple[FileFormulation, ...] = ()
    """Only an original mesh has them."""

    @classmethod
    def undivided(
        cls, nodes: Array, blocks: tuple[CellBlock, ...], node_ids: Array, cell_ids: Array, grid: Grid | None = None
    ) -> "Mesh":
        """An original mesh, without groups."""
        cells = np.arange(len(cell_ids))
        return cls(nodes, blocks, node_ids, cell_ids, {}, cells, cells, np.tile([0.0, 1.0], (len(cells), 1)), grid=grid)

    @property
    def is_generated(self) -> bool:
        """Whether sfer made the mesh. Its ids then mean nothing to the user, and its boundary is exact."""
        return self.grid is not None or self.fills_polygons

    @property
    def size(self) -> int:
        return len(self.cell_ids)

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def is_surface(self) -> bool:
        """Whether it has triangles or quadrilaterals in space."""
        return self.dimension == 3 and any(block.shape.dimension == 2 for block in self.blocks)

    @property
    def continuum_dimension(self) -> int:
        """The dimension of the cells that are no members."""
        return self.dimension - self.is_surface

    @cached_property
    def cell_dimensions(self) -> Array:
        return np.concatenate([np.full(block.size, block.shape.dimension) for block in self.blocks])

    @cached_property
    def box(self) -> Box:
        """The bounding box, which carries the mesh's tolerance.

        Files and decks give coordinates to about seven digits, but the nodes of the smallest cell must stay distinct.
        """
        if self.grid:
            return self.grid.box
        low = self.nodes.min(axis=0)
        high = self.nodes.max(axis=0)
        if self.original:
            return Box(low, high, float(min(self.original.tolerance, 0.01 * self.widths.min())))
        return Box(low, high, float(min(1e-6 * (high - low).max(), 1e-3 * self.widths.min())))

    @cached_property
    def centroids(self) -> Array:
        """The global coordinates of each cell's local centre."""
        if self.grid:
            return self.grid.centroids
        return np.vstack([block.shape.values(block.shape.centre) @ self.nodes[block.nodes] for block in self.blocks])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and highest coordinates [cells, dimension] of each cell's nodes."""
        if self.grid:
            return self.grid.bounds
        points = [self.nodes[block.nodes.T] for block in self.blocks]
        return np.vstack([part.min(axis=0) for part in points]), np.vstack([part.max(axis=0) for part in points])

    @cached_property
    def widths(self) -> Array:
        """Each cell's greatest extent along an axis."""
        return (self.bounds[1] - self.bounds[0]).max(axis=1)

    @property
    def tolerance(self) -> float:
        """The distance within which two points count as the same."""
        return self.box.tolerance

    def by_block(self, cells: Array) -> Iterator[tuple[CellBlock, Array]]:
        """Each block that has some of these cells, and their positions in `cells`."""
        for block in self.blocks:
            if len(rows := np.flatnonzero((cells >= block.first) & (cells < block.first + block.size))):
                yield block, rows

    def node_rows(self, cells: Array, facets: Array = NO_SIDES, edges: Array = NO_SIDES) -> list[Array]:
        """The nodes of these cells, facets and edges, as arrays [k, n] of one shape each."""
        return [
            *(block.connectivity(cells[rows]) for block, rows in self.by_block(cells)),
            *(block.side_nodes(facets[rows], block.shape.facets) for block, rows in self.by_block(facets[:, 0])),
            *(block.side_nodes(edges[rows], block.shape.edges) for block, rows in self.by_block(edges[:, 0])),
        ]

    def nodes_of(self, cells: Array, facets: Array = NO_SIDES, edges: Array = NO_SIDES) -> Array:
        """The distinct nodes of these cells, facets and edges."""
        used = np.zeros(len(self.nodes), dtype=bool)
        for rows in self.node_rows(cells, facets, edges):
            used[rows] = True
        return np.flatnonzero(used)
