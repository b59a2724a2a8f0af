"""The degree-of-freedom map: the blocks of elements on a mesh, and the numbering of their degrees of freedom."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, sparse_map
from sfer.core.arrays import Array, point_text
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Faults, InputError, Key, within
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficients
from sfer.fem.elements.base import ElementBlock, ElementContext
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.merge_parts import merge, mergeable_sets
from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.elements.settings import DOFS, PartSettings
from sfer.fem.elements.shells import ShellBlock
from sfer.fem.settings import ModelSettings, Part
from sfer.mesh.geometry.patch_recovery import recovery_weights
from sfer.mesh.mesh import Mesh
from sfer.mesh.select.entities import cells_at, cut_cells, named_cells
from sfer.mesh.select.settings import At

_MESHES = ("a line mesh or members", "a rectangle or plane elements", "a box or solid elements")
B = TypeVar("B", bound=ElementBlock)
RecoveredOutput = Callable[[EvaluationCache, Tensor], Tensor]
"""Gives an element's output at some points, as [samples, 1, components, points], from the solution."""


class DofMap:
    """The elements of one state on one mesh, without the groups `removed`. It has `size` degrees of freedom.

    `base_mesh` is the deck's mesh, of which `mesh` may be a refinement. `material_borders` are the coordinates along
    each axis at which a property jumps. For each cell, `block_of` gives its block, or -1 if it is removed, and `row_of`
    its position in that block.
    """

    load_order: int | None = None
    """The number of Gauss points along an axis for loads, if it is not the usual one."""

    def __init__(
        self,
        mesh: Mesh,
        base_mesh: Mesh,
        settings: ModelSettings,
        coefficients: Coefficients,
        random_coordinates: Callable[[EvaluationCache], Tensor] | None,
        material_borders: list[Array],
        removed: Sequence[str],
    ) -> None:
        self.mesh = mesh
        self.base_mesh = base_mesh
        self.material_borders = material_borders
        self._heated_places = settings.heated_places
        self.drawn_points = {"nodes": mesh.nodes}
        self.warnings: list[Diagnostic] = []
        """What came to light as parts, supports, loads and responses were placed."""
        self.part_of = np.full(mesh.size, -1)
        with Faults() as faults:
            for index, part in enumerate(settings.parts):
                with faults.at("model", "parts", index):
                    self._assign_cells(index, part)
        kept = np.ones(mesh.size, dtype=bool)
        if removed:
            with within("remove"):
                kept[cells_at(mesh, At.model_construct(group=tuple(removed)))] = False
                if not kept.any():
                    raise InputError("leaves nothing of the structure")
        if len(bare := np.flatnonzero(kept & (self.part_of < 0))):
            raise InputError(f"{self.element_text(bare[0])} belongs to no part", "model", "parts")
        declared = [part.declaration.dofs(mesh.dimension) for part in settings.parts]
        if mesh.dimension == 1 and not set(declared[0]).intersection(*declared):
            raise InputError("bars and beams cannot share one line: they have no motion in common", "model", "parts")
        present = set(chain(*declared))
        self.dof_names = tuple(name for name in dict.fromkeys(chain(DOFS, *declared)) if name in present)
        continuum_nodes = mesh.nodes_of(np.flatnonzero(kept & (mesh.cell_dimensions > 1)))
        nodal_dofs = len(mesh.nodes) * len(self.dof_names)
        self.context = ElementContext(
            mesh, coefficients, self.dof_names, random_coordinates, nodal_dofs, continuum_nodes
        )
        self.blocks: list[ElementBlock] = []
        self.block_of, self.row_of = np.full((2, mesh.size), -1)
        self._add_parts(settings, kept)
        self.size = self.context.dof_count
        self._members = {block.number: block for block in self.blocks if isinstance(block, MemberBlock)}
        self._continua = {block.number: block for block in self.blocks if isinstance(block, ContinuumBlock)}
        self._shells = {block.number: block for block in self.blocks if isinstance(block, ShellBlock)}
        self.members = list(self._members.values())
        self.continua = list(self._continua.values())
        self.shells = list(self._shells.values())
        """They are among the `continua` too."""

    def _add_parts(self, settings: ModelSettings, kept: Array) -> None:
        parts = settings.parts
        part_of = np.where(kept, self.part_of, -1)
        coefficients = self.context.coefficients
        with Faults() as faults:
            for indices in mergeable_sets(parts, self.mesh, part_of, coefficients):
                if len(indices) > 1:
                    # After a fault they are placed one by one, to find whose it is.
                    with suppress(InputError):
                        part = merge(parts, indices, self.mesh, part_of, coefficients)
                        self._add_blocks(
                            part, ("model", "parts", indices[0]), np.flatnonzero(np.isin(part_of, indices))
                        )
                        continue
                for index in indices:
                    with faults.at("model", "parts", index):
                        self._add_blocks(parts[index], ("model", "parts", index), np.flatnonzero(part_of == index))

    def _assign_cells(self, index: int, part: Part) -> None:
        mesh = self.mesh
        at = part.place
        element = part.declaration
        with within(*part.given("at")):
            if mesh.grid and at.is_box:
                # A centroid on the border between two parts belongs to the upper one.
                cells = np.flatnonzero(at.within(mesh.box).contains(mesh.centroids + 3 * mesh.tolerance))
            else:
                # The pieces of a refined element stay in its part.
                cells = np.flatnonzero(np.isin(self.ancestors, cells_at(mesh if mesh.grid else self.base_mesh, at)))
            if not len(cells):
                raise InputError("selects nothing: no element has its centroid there")
        dimension = mesh.dimension if mesh.dimension in element.dimensions else element.dimensions[0]
        cells = cells[mesh.cell_dimensions[cells] == dimension]
        if not len(cells) or (dimension < mesh.dimension and not (element.is_member or element.is_surface)):
            hint = "; this mesh is a surface in space, which takes a shell" if mesh.is_surface and dimension > 1 else ""
            needed = "triangles or quadrilaterals" if element.is_surface else _MESHES[dimension - 1]
            raise InputError(f"{element.noun} needs {needed}{hint}", "element")
        if len(taken := cells[self.part_of[cells] >= 0]):
            raise InputError(
                f"{self.element_text(taken[0])} is already in part {self.part_of[taken[0]]}; "
                "give each part a 'group' or an 'at' of its own"
            )
        self.part_of[cells] = index
        if not mesh.grid and len(cut := cut_cells(self.base_mesh, at, dimension)):
            where = point_text(self.base_mesh.centroids[cut[0]])
            text = (
                f"the range of model.parts.{index} ends inside the element at {where}. Parts take whole elements, "
                "also when refined, so η_β does not show the difference; end it at nodes"
            )
            self.warnings.append(Diagnostic("part_cuts_element", text))

    @cached_property
    def ancestors(self) -> Array:
        """The cell of the base mesh in which each cell lies. On a grid, each cell itself."""
        if self.mesh.grid:
            return np.arange(self.mesh.size)
        pieces = self.base_mesh.size // (self.base_mesh.original or self.base_mesh).size
        return self.mesh.original_cells * pieces + (self.mesh.member_ranges.mean(axis=1) * pieces).astype(int)

    def _add_blocks(self, part: PartSettings, key: Key, cells: Array) -> None:
        for block in ELEMENTS[part.element].blocks(self.context, part, key, cells, self.base_mesh, len(self.blocks)):
            self._add_block(block)

    def _add_block(self, block: ElementBlock) -> None:
        self.block_of[block.cells] = block.number
        self.row_of[block.cells] = np.arange(len(block.cells))
        self.blocks.append(block)

    def element_text(self, cell: int) -> str:
        name = "the element" if self.mesh.is_generated else f"element {self.mesh.cell_ids[cell]}"
        return f"{name} at {point_text(self.mesh.centroids[cell])}"

    def node_text(self, node: int) -> str:
        named = not self.mesh.is_generated and self.mesh.node_ids[node] >= 0
        return f"{f'node {self.mesh.node_ids[node]}' if named else 'the node'} at {point_text(self.mesh.nodes[node])}"

    def dof(self, name: str) -> int:
        """Return the position of a degree of freedom among those of a node."""
        if name not in self.dof_names:
            lacks = "does not move in" if name in DOFS else "has no"
            raise InputError(f"this model {lacks} {name}: its nodes have {' and '.join(self.dof_names)}")
        return self.dof_names.index(name)

    @cached_property
    def has_element(self) -> Array:
        """[nodes, dofs]: whether some element has that degree of freedom."""
        has_element = np.zeros(self.size, dtype=bool)
        for block in self.blocks:
            has_element[block.element_dofs] = True
        return has_element[: len(self.mesh.nodes) * len(self.dof_names)].reshape(-1, len(self.dof_names))

    @cached_property
    def is_connected(self) -> Array:
        """[nodes]: whether an element has any of its degrees of freedom. A point that only divides a bar has none."""
        return np.asarray(self.has_element.any(axis=1))

    @cached_property
    def is_active(self) -> Array:
        """[cells]: those that the state has not removed."""
        return self.block_of >= 0

    @cached_property
    def is_member(self) -> Array:
        """[cells]: bars, beams and frame members, whether removed or not. A continuum on a line has none."""
        return (self.mesh.cell_dimensions == 1) & (self.mesh.dimension > 1 or bool(self.members))

    @cached_property
    def material_zones(self) -> Array:
        """[cells]: a number for each part, layer and heated place. Outputs are not smoothed from one zone into another.

        On a listed line each of the deck's elements is a zone, so that uniform ones stay exact, as bars do.
        """
        mesh = self.mesh
        zones = np.where(self.is_active, self.part_of if mesh.grid or mesh.dimension > 1 else mesh.original_cells, -1)
        for borders, along in zip(self.material_borders, mesh.centroids.T, strict=True):
            zones = zones * (len(borders) + 1) + np.searchsorted(borders, along)
        for at in (at for at in self._heated_places if at.group or at.element):
            with suppress(InputError):
                labels = np.unique(2 * zones + named_cells(mesh, at), return_inverse=True)[1]
                zones = np.where(self.is_active, labels, -1)
        return zones

    @property
    def has_potential(self) -> bool:
        return self.blocks[0].element.has_potential

    def by_block(self, cells: Array, blocks: Mapping[int, B]) -> list[tuple[B, Array]]:
        """Return each block that has some of these cells, out of `blocks` by number, with their positions."""
        owners = self.block_of[cells]
        return [(blocks[number], np.flatnonzero(owners == number)) for number in np.unique(owners[owners >= 0])]

    def members_in(self, cells: Array) -> list[tuple[MemberBlock, Array]]:
        return self.by_block(cells, self._members)

    def continua_in(self, cells: Array) -> list[tuple[ContinuumBlock, Array]]:
        return self.by_block(cells, self._continua)

    def shells_in(self, cells: Array) -> list[tuple[ShellBlock, Array]]:
        return self.by_block(cells, self._shells)

    def member_at(self, cell: int) -> MemberBlock:
        return self._members[self.block_of[cell]]

    def recovery(self, block: ContinuumBlock, rows: Array, points: Array) -> RecoveredOutput:
        """Return the element's output at these points of a block's `rows`."""
        return self.patch_recovery(block, rows, points, ContinuumBlock.output)

    def patch_recovery(
        self,
        block: ContinuumBlock,
        rows: Array,
        points: Array,
        output_of: Callable[[ContinuumBlock, Array, Array], RecoveredOutput],
    ) -> RecoveredOutput:
        """Return the superconvergent patch recovery of what `output_of` gives at local points of a block's rows."""
        zones = self.material_zones
        hits, hit_weights = recovery_weights(self.mesh, points, zones, zones[block.cells[rows]])
        terms = []
        for source, chosen in self.continua_in(hits.cell):
            samples = np.column_stack([self.row_of[hits.cell[chosen]], hits.local[chosen, : source.dimension]])
            samples, index = np.unique(samples, axis=0, return_inverse=True)
            weights = csr_array((hit_weights[chosen], (hits.point[chosen], index.ravel())), (len(rows), len(samples)))
            terms.append((output_of(source, samples[:, 0].astype(int), samples[:, None, 1:]), weights))
        return lambda cache, solution: sum(
            sparse_map(weights, output(cache, solution)[..., 0, :].swapaxes(-1, -2)) for output, weights in terms
        )
