"""Mesh recipes: how the displacement mesh of a level is made from the deck's, and how it is refined further.

A recipe is plain data, so it can be stored, sent to a worker, or used with a deck whose parameters have changed.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.mesh.generate.structured import structured_mesh
from sfer.mesh.geometry.point_location import containing_cells
from sfer.mesh.grid import Grid
from sfer.mesh.mesh import Mesh, mask_of
from sfer.mesh.refine.bisection import can_bisect, longest_edge_closure, split_edges
from sfer.mesh.refine.members import divide_at
from sfer.mesh.refine.uniform import refine_uniformly
from sfer.mesh.sites import nearest_indices
from sfer.problem.base_mesh import BaseMesh

MAX_MARKED = 0.6
"""If a larger share of the intervals or the cells is marked, local refinement spares too few elements to pay."""


@dataclass(frozen=True, eq=False)
class Bisection:
    """A local refinement that follows `depth` uniform ones: it halves the cells that hold the `points` [k, dimension].

    Unlike the numbers of cells, points keep their meaning on the mesh of a deck whose outlines have moved.
    """

    depth: int
    points: Array

    def apply(self, mesh: Mesh) -> Mesh:
        cells = containing_cells(mesh, self.points, np.ones(mesh.size, dtype=bool)).cell
        return split_edges(mesh, longest_edge_closure(mesh, cells, halve=True))


class MeshRecipe(ABC):
    """`grid`, `depth` and `bisections` are what a results file stores of a recipe."""

    grid: Grid | None = None
    depth: int = 0
    bisections: tuple[Bisection, ...] = ()

    @property
    def key(self) -> tuple[bytes, ...]:
        """Recipes with equal keys make the same mesh."""
        lines = (line.tobytes() for line in (self.grid.lines if self.grid else ()))
        bisections = (bytes([bisection.depth]) + bisection.points.tobytes() for bisection in self.bisections)
        return (bytes([self.depth]), *lines, *bisections)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MeshRecipe) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @abstractmethod
    def build(self, base: BaseMesh) -> Mesh: ...

    @abstractmethod
    def cell_count(self, ancestor: "MeshRecipe", ancestor_mesh: Mesh) -> int:
        """Count the cells without building them, from a recipe that this one was refined from."""

    @abstractmethod
    def parent_cells(self, base: BaseMesh, parent: "MeshRecipe") -> Array:
        """For each cell, the cell that it lies in of the `parent`, of which this recipe is one refinement."""

    @abstractmethod
    def refined(self, base: BaseMesh) -> "MeshRecipe":
        """Halve every cell along every axis."""

    @abstractmethod
    def aligned(self, base: BaseMesh) -> "MeshRecipe":
        """The nearest recipe with nodes on the model's discontinuities, as far as this kind of mesh allows."""

    @abstractmethod
    def refines_locally(self, base: BaseMesh) -> bool:
        """Whether it can be `bisected`. If not, it is only refined evenly."""

    @abstractmethod
    def bisected(self, base: BaseMesh, marks: Array) -> "MeshRecipe":
        """Halve the marked cells or, of a grid, the marked intervals of one axis after the other."""

    @abstractmethod
    def refined_near(self, base: BaseMesh, points: Array, directions: Array) -> "MeshRecipe":
        """Halve at least the cells that hold the `points`, along the `directions` [points, axes] that are true."""

    def coarsened(self, base: BaseMesh) -> "MeshRecipe | None":
        """The recipe with cells twice as large, if there is one that loses nothing that the deck names."""
        return None

    def adaptable(self, base: BaseMesh) -> "GridRecipe | None":
        """This recipe if it is a grid whose lines can be moved or dropped one by one."""
        return None


@dataclass(frozen=True, eq=False)
class SubdivisionRecipe(MeshRecipe):
    """Any mesh but a grid, subdivided `depth` times, with local `bisections` in between.

    The first subdivision cuts members where they need it.
    """

    depth: int = 0
    bisections: tuple[Bisection, ...] = ()

    def build(self, base: BaseMesh) -> Mesh:
        if not self.bisections:
            return self._subdivided(base, base.mesh, 0)
        *earlier, last = self.bisections
        key = SubdivisionRecipe(last.depth, self.bisections).key
        mesh = base.remembered(key, lambda: last.apply(SubdivisionRecipe(last.depth, tuple(earlier)).build(base)))
        return self._subdivided(base, mesh, last.depth)

    def _subdivided(self, base: BaseMesh, mesh: Mesh, start: int) -> Mesh:
        for depth in range(start, self.depth):
            mesh = divide_at(mesh, *base.cuts) if depth == 0 and len(base.cuts[0]) else refine_uniformly(mesh)
        return mesh

    def cell_count(self, ancestor: MeshRecipe, ancestor_mesh: Mesh) -> int:
        """Only bisections have to be made to be counted."""
        mesh = ancestor_mesh
        depth = ancestor.depth
        for bisection in self.bisections[len(ancestor.bisections) :]:
            for _ in range(depth, bisection.depth):
                mesh = refine_uniformly(mesh)
            mesh = bisection.apply(mesh)
            depth = bisection.depth
        return sum(block.size << block.shape.dimension * (self.depth - depth) for block in mesh.blocks)

    def parent_cells(self, base: BaseMesh, parent: MeshRecipe) -> Array:
        return self.build(base).parents

    def refined(self, base: BaseMesh) -> MeshRecipe:
        return replace(self, depth=self.depth + 1)

    def refines_locally(self, base: BaseMesh) -> bool:
        """Members would have no indicator of their error, so a mesh with any is halved everywhere, as is a curved
        shell.
        """
        return base.refines_locally and can_bisect(base.mesh) and len(base.mesh.blocks) == 1 and not base.mesh.bulges

    def bisected(self, base: BaseMesh, marks: Array) -> MeshRecipe:
        return replace(self, bisections=(*self.bisections, Bisection(self.depth, self.build(base).centroids[marks])))

    def refined_near(self, base: BaseMesh, points: Array, directions: Array) -> MeshRecipe:
        if not self.refines_locally(base):
            return self.refined(base)
        mesh = self.build(base)
        points = points[directions.any(axis=1)]
        hits = containing_cells(mesh, points, np.ones(mesh.size, dtype=bool))
        # The middle of a curved side's chord may lie outside the mesh.
        nearest = nearest_indices(mesh.centroids, np.delete(points, hits.point, axis=0))
        marks = mask_of(np.append(hits.cell, nearest), mesh.size)
        return self.bisected(base, marks) if 0 < marks.mean() < MAX_MARKED else self.refined(base)

    def aligned(self, base: BaseMesh) -> MeshRecipe:
        return self.refined(base) if self.depth == 0 and len(base.cuts[0]) else self


@dataclass(frozen=True, eq=False)
class GridRecipe(MeshRecipe):
    """A generated mesh, given by its grid lines. Every refinement also puts a line on each discontinuity."""

    grid: Grid

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent the lines alone, without the nodes and cells that the grid has cached."""
        return GridRecipe, (Grid(self.grid.lines),)

    def build(self, base: BaseMesh) -> Mesh:
        return base.mesh if self.grid is base.mesh.grid else structured_mesh(self.grid)

    def cell_count(self, ancestor: MeshRecipe, ancestor_mesh: Mesh) -> int:
        return self.grid.size

    def parent_cells(self, base: BaseMesh, parent: MeshRecipe) -> Array:
        assert parent.grid is not None
        return parent.grid.locate(self.grid.centroids)

    def refined(self, base: BaseMesh, marks: Sequence[Array] | None = None) -> MeshRecipe:
        """`marks` chooses intervals along each axis. Their neighbours follow as far as a smooth grading needs."""
        grid = self.grid.bisect(base.landmarks, marks and self.grid.graded(marks))
        return GridRecipe(grid.aligned(base.discontinuities.all, base.landmarks))

    def refines_locally(self, base: BaseMesh) -> bool:
        return base.refines_locally

    def bisected(self, base: BaseMesh, marks: Array) -> MeshRecipe:
        return self.refined(base, np.split(marks, np.cumsum(self.grid.shape)[:-1]))

    def aligned(self, base: BaseMesh) -> MeshRecipe:
        aligned = GridRecipe(self.grid.aligned(base.discontinuities.all, base.landmarks))
        if aligned == self:
            return self
        return aligned if base.refines_locally else self.refined(base)

    def refined_near(self, base: BaseMesh, points: Array, directions: Array) -> MeshRecipe:
        intervals = np.unravel_index(self.grid.locate(points), self.grid.shape)
        marks = [
            np.isin(np.arange(count), interval[chosen])
            for count, interval, chosen in zip(self.grid.shape, intervals, directions.T, strict=True)
        ]
        return self.refined(base, marks if base.refines_locally else None)

    def coarsened(self, base: BaseMesh) -> MeshRecipe | None:
        grid = self.grid.halve(base.landmarks) if base.refines_locally else None
        return GridRecipe(grid) if grid else None

    def adaptable(self, base: BaseMesh) -> "GridRecipe | None":
        return self if base.refines_locally else None


def mesh_recipe(grid: Grid | None, depth: int = 0, bisections: Sequence[Bisection] = ()) -> MeshRecipe:
    """The recipe of a generated mesh if there is a `grid`, and else that of a subdivided one."""
    return GridRecipe(grid) if grid else SubdivisionRecipe(depth, tuple(bisections))
