"""The deck's `mesh`: a generated grid, filled polygons, listed nodes and elements, or a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from sfer.core.errors import InputError, within
from sfer.expressions import Expression, constant
from sfer.mesh.generate.listed import listed_mesh
from sfer.mesh.generate.structured import structured_mesh, uniform_grid
from sfer.mesh.io.added_groups import AddedGroup
from sfer.mesh.io.conversion import to_mesh
from sfer.mesh.io.raw_mesh import RawMesh
from sfer.mesh.mesh import Mesh
from sfer.mesh.refine.members import divide_members
from sfer.mesh.select.settings import At
from sfer.mesh.shell_mesh import shell_mesh
from sfer.parsing.settings import (
    SCALAR,
    Choice,
    Count,
    Counts,
    Names,
    Number,
    Positive,
    Positives,
    Settings,
    Whole,
    formula,
    scope_of,
)

Coordinate = Annotated[Expression, formula("variable"), SCALAR]


class GroupSettings(Settings):
    """A group beside those of a file. Nodes and elements are ids or the file's sets, and sides are corners."""

    nodes: Names | None = None
    elements: Names | None = None
    sides: Annotated[list[Names], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        self.one_of("nodes", "elements", "sides")
        return self

    def named(self, name: str) -> AddedGroup:
        kind = self.one_of("nodes", "elements", "sides")
        return AddedGroup(name, kind, tuple(self.sides or [getattr(self, kind)]))


class MeshSettings(Settings):
    """A shape from the origin, `polygons` with a `size`, `nodes` with groups of `elements`, or a `file`.

    `divisions` splits the shape, or the members.
    """

    line: Positive | None = None
    rectangle: Positives | None = None
    box: Positives | None = None
    polygons: Annotated[dict[str, list[list[Number]]], Field(min_length=1)] | None = None
    size: Positive | None = None
    nodes: dict[str, Annotated[list[Coordinate], Field(min_length=1, max_length=3)]] | None = None
    elements: dict[str, list[list[Whole]]] | None = None
    file: str | None = None
    ignore: Names = ()
    groups: dict[str, GroupSettings] = Field(default_factory=dict)
    divisions: Counts = (1,)
    axes: Annotated[Count, Field(ge=2, le=3)] | None = Field(default=None, alias="dimension")
    facets: Annotated[str, Choice(("curved", "flat"))] | None = None

    _file_mesh: Mesh | None = PrivateAttr(None)
    _dimension: int = PrivateAttr(0)

    @model_validator(mode="after")
    def _is_one_mesh(self, info: ValidationInfo) -> Self:
        kind = self.one_of("line", "rectangle", "box", "polygons", "nodes", "file")
        if (kind == "nodes") != (self.elements is not None):
            raise InputError("'nodes' and 'elements' go together")
        if self.axes and kind != "file":
            raise InputError("applies to members or shells from a 'file'", "dimension")
        for key in ("ignore", "groups"):
            if getattr(self, key) and kind != "file":
                raise InputError("applies to a mesh from a 'file'", key)
        if self.facets and kind not in ("nodes", "file"):
            raise InputError("applies to shells that are listed or come from a 'file'", "facets")
        if self.size and kind != "polygons":
            raise InputError("applies to 'polygons'; other meshes take 'divisions'", "size")
        if kind == "polygons":
            self._check_polygons()
            self._dimension = 2
            return self
        if kind == "rectangle" and len(self.lengths) != 2:
            raise InputError("expected [width, height]", kind)
        if kind == "box" and len(self.lengths) != 3:
            raise InputError("expected [width, height, depth]", kind)
        if len(self.divisions) not in (1, len(self.lengths)):
            alternative = f", or one for each of the {len(self.lengths)} axes" if len(self.lengths) > 1 else ""
            raise InputError(f"expected one number{alternative}", "divisions")
        self._dimension = len(self.lengths)
        if not self.is_grid:
            self._load(info)
        return self

    def _check_polygons(self) -> None:
        if "divisions" in self.model_fields_set:
            raise InputError("does not apply to 'polygons', which take a 'size'", "divisions")
        if self.size is None:
            raise InputError("'polygons' need a 'size': the length of the edges of their triangles")
        for name, points in (self.polygons or {}).items():
            for index, point in enumerate(points):
                if len(point) != 2:
                    raise InputError("expected a point [x, y]", "polygons", name, index)

    def _load(self, info: ValidationInfo) -> None:
        if self.file is not None:
            from sfer.mesh.io.reading import read_mesh

            groups = tuple(group.named(name) for name, group in self.groups.items())
            try:
                self._file_mesh = read_mesh(self.file, scope_of(info).read_file, self.axes, self.ignore, groups)
            except InputError as error:
                raise InputError(replace(fault, key=fault.key or ("file",)) for fault in error.faults) from None
            self._dimension = self._file_mesh.dimension
            kinds = [block.shape.name for block in self._file_mesh.blocks]
            if self.axes not in (None, self._dimension):
                raise InputError(f"the mesh in this file has {self._dimension} dimensions", "dimension")
        else:
            self._dimension = len(next(iter(self._points.values()), ()))
            for key, point in (self.nodes or {}).items():
                if len(point) != self._dimension:
                    raise InputError(
                        f"has {len(point)} coordinate(s), and the first node {self._dimension}", "nodes", key
                    )
            # Any values of the variables show which shapes there are.
            raw_mesh = self._raw_mesh(None)
            kinds = [block.kind for block in raw_mesh.blocks]
            if self._dimension == 3 and set(kinds) != {"line"} and not np.ptp(raw_mesh.points[:, 2]):
                self._dimension = 2
        if self.divisions != (1,) and (others := [kind for kind in kinds if kind != "line"]):
            raise InputError(f"splits members only, and this mesh has {others[0]} elements; see 'refine'", "divisions")

    @property
    def _points(self) -> dict[int, list[Expression]]:
        points = {}
        for key, point in (self.nodes or {}).items():
            if not key.isdecimal() or len(key) > 18 or int(key) in points:
                raise InputError("a node's id is a whole number that no other node has", "nodes", key)
            points[int(key)] = point
        return points

    def _raw_mesh(self, means: Mapping[str, float] | None, has_shells: bool = False) -> RawMesh:
        values = {name: constant(mean) for name, mean in (means or {}).items()}
        numbers = {
            key: [
                coordinate.replace(values).number if means is not None or coordinate.is_constant else np.nan
                for coordinate in point
            ]
            for key, point in self._points.items()
        }
        with within("elements"):
            return listed_mesh(numbers, self.elements or {}, has_shells)

    @property
    def is_grid(self) -> bool:
        return bool(self.given("line", "rectangle", "box"))

    @property
    def lengths(self) -> tuple[float, ...]:
        """The lengths of a line, a rectangle or a box."""
        return self.box or self.rectangle or (self.line or 0.0,)

    @property
    def dimension(self) -> int:
        return self._dimension

    @property
    def random_nodes(self) -> bool:
        return any(not coordinate.is_constant for point in (self.nodes or {}).values() for coordinate in point)

    def build(self, means: Mapping[str, float], places: Sequence[At] = (), has_shells: bool = False) -> Mesh:
        """The mesh before any refinement, with the variables in its coordinates at these values.

        The triangles in polygons follow the `places`.
        """
        mesh = self._as_given(means, places, has_shells)
        if not has_shells or self.is_grid:
            if self.facets:
                raise InputError("applies to shells, and the model has none", "facets")
            return mesh
        with within(*self.given("file", "elements")):
            mesh = shell_mesh(mesh, self.facets)
            if self.random_nodes and (mesh.node_ids < 0).any():
                raise InputError("shells of eight nodes cannot have random coordinates; list them with four or nine")
        return mesh

    def _as_given(self, means: Mapping[str, float], places: Sequence[At], has_shells: bool) -> Mesh:
        if self.polygons and self.size:
            from sfer.mesh.generate.polygons.meshing import polygon_mesh

            return polygon_mesh(self.polygons, self.size, places)
        if self.is_grid:
            return structured_mesh(uniform_grid(self.lengths, self.divisions))
        mesh = self._file_mesh
        if mesh is None:
            raw_mesh = self._raw_mesh(means, has_shells)
            with within("elements"):
                mesh = to_mesh(raw_mesh)
        with within("divisions"):
            return mesh if self.divisions == (1,) else divide_members(mesh, self.divisions[0])

    def coordinates(self, mesh: Mesh) -> list[list[Expression]]:
        """The coordinates of each node of the original mesh, as expressions."""
        mesh = mesh.original or mesh
        points = self._points
        if not points:
            return [list(map(constant, point)) for point in mesh.nodes.tolist()]
        return [[*points[key], constant(0)][: mesh.dimension] for key in mesh.node_ids.tolist()]
