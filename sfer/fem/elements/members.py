"""Bars, beams and frame members, on a line, in the plane and in space, after Euler and Bernoulli or after Timoshenko.

A Timoshenko element has its shear strain as an internal degree of freedom. Its deflection is cubic, and its sections
rotate by the slope less that strain. These shapes hold every unloaded solution of Timoshenko's equations, so the
element is exact and cannot lock, and they do not depend on the rigidities, which may be random.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, concatenate, cross, join_last, norm, sparse_map, split_last
from sfer.core.arrays import Array, gauss_rule, pad_to_3d
from sfer.core.errors import InputError
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.base import Element, ElementBlock
from sfer.fem.elements.corotational import CorotationalEnergy, CorotationalForce, corotational_energy
from sfer.fem.elements.deformation_modes import AXIAL, BENDING_Y, BENDING_Z, SWAY_Y, SWAY_Z, TORSION, DeformationMode
from sfer.fem.elements.settings import CAPACITIES, DOFS, PartSettings
from sfer.fem.materials.base import Material
from sfer.fem.materials.sections import elastic_section, shear_areas
from sfer.fem.operators import BilinearForm, BMatrix, ElementOperator
from sfer.linalg.sparse import Sparse

LENGTH_POWERS = np.tile([0.0, 0, 0, 0, 1, 1], 2)
"""The power of the length in each end value."""
SHEAR_OF = {BENDING_Z: SWAY_Y, BENDING_Y: SWAY_Z}
"""For each plane of bending, the mode that gives the shear deflection between the nodes."""
_HEATED_BY = {AXIAL: ("change", 1.0), BENDING_Z: ("y", -1.0), BENDING_Y: ("z", -1.0)}
"""The component of a temperature that strains each mode, and its sign. A member bends away from its warmer side."""
_PARALLEL = 1e-3
"""The sine of the angle below which a reference vector runs along a member."""


@dataclass(frozen=True)
class LocalFrames:
    """The members' `length` […, cells], local `axes` […, cells, 3, 3] as rows, and operator for the end values.

    The rotations among the end values are the slopes of the axis, so they include any shear strain.
    """

    length: Tensor
    axes: Tensor
    end_values: Callable[[list[int]], Tensor]
    """Gives the rows […, cells, rows, element dofs] of only some end values."""
    operator: Callable[[Tensor], ElementOperator]

    @cached_property
    def ends(self) -> ElementOperator:
        return self.operator(self.end_values(list(range(12))))


class _Rows(NamedTuple):
    """Rows of an operator, as the sum of what acts `on_ends` [rows, 12] and directly `on_dofs` [rows, element dofs]."""

    on_ends: Array
    on_dofs: Array

    def values(self, frames: LocalFrames) -> Tensor:
        values = self.on_ends @ frames.ends.values
        return values + self.on_dofs if self.on_dofs.any() else values


class MemberBlock(ElementBlock):
    """Straight members with two nodes. Their material is a section, with a rigidity for each of the `stiff_modes`.

    A released end has an internal degree of freedom. So has each point that divides a bar, along the bar alone, since
    as a free node it would make a mechanism. The pieces of a bar along an edge of other elements stay bonded to them.

    The section also has a shear rigidity for each of the `sheared_modes`. `shear_rotations` [12, element dofs] gives
    the shear strain's share in the end values: without it, they are those of the cross-sections. `initial_rows` gives
    that of the `initial_dofs` in the deformations.
    """

    def _set_up(self) -> None:
        mesh = self.context.mesh
        self.shares = mesh.member_ranges[self.cells]
        modes = [AXIAL, BENDING_Z, BENDING_Y, TORSION] if self.element.stretches else [BENDING_Z]
        planes = 2 if mesh.dimension == 3 else 1
        self.sheared_modes = list(SHEAR_OF)[: len(shear_areas(self.properties, planes))]
        self.stiff_modes = modes[: len(self.material.parameters) - len(self.sheared_modes)]
        self.modes = self.stiff_modes if self.element.bends else [AXIAL, SWAY_Y, SWAY_Z][: mesh.dimension]
        self._orient(mesh.nodes[self.nodes[:, 1]] - mesh.nodes[self.nodes[:, 0]])
        self._connect()
        self._from_axes: dict[tuple[object, ...], Sparse] = {}
        """What `_turning` has given, if the geometry is random and so asks for it again."""
        self.frames = self.context.geometric_quantity(self.frames_at)
        self._strains = self._derivatives(self.stiff_modes, None, self._shear_strains)
        self._chord_rotations = self._derivatives([mode for mode in self.modes if mode not in (AXIAL, TORSION)], 1)

    def _orient(self, chords: Array) -> None:
        """Choose a reference vector in each member's local x-z plane."""
        ids = self.context.mesh.cell_ids[self.cells]
        is_slanted = (np.abs(chords[:, 1:]) > self.context.mesh.tolerance).any(axis=1)
        if not self.element.stretches and is_slanted.any():
            raise InputError(f"a beam bends only, so it must run along x; make element {ids[is_slanted][0]} a frame")
        along = pad_to_3d(chords / np.linalg.norm(chords, axis=1, keepdims=True))
        reference = np.array(self.part.orientation or (0.0, 0, 1))
        is_parallel = np.linalg.norm(np.cross(along, reference), axis=1) < _PARALLEL * np.linalg.norm(reference)
        if self.part.orientation and is_parallel.any():
            raise InputError(f"runs along element {ids[is_parallel][0]}, so it fixes no plane", "orientation")
        self._reference = np.where(is_parallel[:, None], np.cross(along, [0, 1, 0]), reference)

    def _connect(self) -> None:
        """Number the element's degrees of freedom, and say how they give the twelve end values.

        The nodes' share is interpolated between two anchors, rotated into the local axes, and counts where the end
        `is_attached`. The internal degrees of freedom are added to it.
        """
        context = self.context
        count = len(self.cells)
        at_end = np.abs(self.shares - [0, 1]) < 1e-12
        anchors = self.nodes
        positions = np.tile([0.0, 1.0], (count, 1))
        # Each entry holds an end, a local degree of freedom, the rows that have it, and its numbers.
        internal: list[tuple[int, int, Array, Array]] = []
        is_bonded = np.asarray(np.isin(self.nodes, context.continuum_nodes).all(axis=1))
        if not self.element.bends and context.mesh.dimension > 1 and not at_end[~is_bonded].all():
            at_end |= is_bonded[:, None]
            positions = np.where(is_bonded[:, None], positions, self.shares)
            anchors = self._bar_ends(at_end, is_bonded, positions)
            inner = np.unique(self.nodes[~at_end])
            numbers = context.allocate_dofs(len(inner))
            for end in (0, 1):
                rows = np.flatnonzero(~at_end[:, end])
                internal.append((end, 0, rows, numbers[np.searchsorted(inner, self.nodes[rows, end])]))
        self.is_attached = np.ones((count, 2, 6))
        for end, (_, released) in enumerate(self.part.releases or ()):
            for dof in dict.fromkeys(released):
                if dof not in self.dof_names:
                    present = ", ".join(self.dof_names)
                    raise InputError(f"these members do not move in {dof}, only in {present}", "releases")
                rows = np.flatnonzero(self._outer_ends(end, at_end))
                self.is_attached[rows, end, DOFS.index(dof)] = 0
                internal.append((end, DOFS.index(dof), rows, context.allocate_dofs(len(rows))))
        self.element_dofs = context.node_dofs(anchors, self.dof_names)
        width = len(self.dof_names)
        heated = [mode for mode in self.stiff_modes if mode in _HEATED_BY and "expansion" in self.properties]
        self._initial_ends = [end_value for mode in heated for end_value in _deforming_end_values(mode)]
        first_initial = 2 * width + len(internal) + len(self.sheared_modes)
        columns = first_initial + len(self._initial_ends)
        shear_columns = list(range(2 * width + len(internal), first_initial))
        self._from_nodes, self._from_internal = np.zeros((2, count, 2, 6, columns))
        for column, dof in enumerate(self.dof_names):
            self._from_nodes[:, :, DOFS.index(dof), column] = 1 - positions
            self._from_nodes[:, :, DOFS.index(dof), width + column] = positions
        for end, local_dof, rows, numbers in internal:
            self._from_internal[rows, end, local_dof, self.element_dofs.shape[1]] = 1
            self.element_dofs = np.column_stack([self.element_dofs, self.element_dofs[:, 0]])
            self.element_dofs[rows, -1] = numbers
        # The unknown is the shear strain times the length, as the end values have the rotations times the length.
        self.shear_rotations = np.zeros((12, columns))
        for mode, column in zip(self.sheared_modes, shear_columns, strict=True):
            self.shear_rotations[[mode.local_dofs[1], 6 + mode.local_dofs[1]], column] = mode.signs[1]
            self.element_dofs = np.column_stack([self.element_dofs, context.allocate_dofs(count)])
        self._shear_unknowns = np.eye(columns)[shear_columns]
        self.shear_dofs = self.element_dofs[:, shear_columns]
        self.initial_rows = np.zeros((12, columns))
        self.initial_rows[self._initial_ends, first_initial:] = -np.eye(len(self._initial_ends))
        self.initial_dofs = context.allocate_dofs(count * len(self._initial_ends)).reshape(count, -1)
        self.element_dofs = np.hstack([self.element_dofs, self.initial_dofs])
        self.fixed_dofs = np.append(self.fixed_dofs, self.initial_dofs)

    def _bar_ends(self, at_end: Array, is_bonded: Array, positions: Array) -> Array:
        """Return the end nodes [cells, 2] of the undivided bar of each cell. A bonded cell is a bar by itself."""
        labels = np.where(is_bonded, -1 - self.cells, self.context.mesh.original_cells[self.cells])
        bar = np.unique(labels, return_inverse=True)[1]
        if (np.bincount(bar, positions[:, 1] - positions[:, 0]) < 1 - 1e-9).any():
            raise InputError("takes only a piece of a bar; divide the bar by a node of its own")
        ends = np.full((bar.max() + 1, 2), -1)
        rows, end = np.nonzero(at_end)
        ends[bar[rows], end] = self.nodes[rows, end]
        return ends[bar]

    def _outer_ends(self, end: int, at_end: Array) -> Array:
        """On a generated line, the part as a whole is the member."""
        if self.context.mesh.grid is None:
            return at_end[:, end]
        return ~np.isin(self.nodes[:, end], self.nodes[:, 1 - end])

    def frames_at(self, nodes: Tensor, cells: Array | None = None) -> LocalFrames:
        """Return the frames of all or some members, with the mesh's nodes at `nodes` [samples, 1, nodes, dimension]."""
        cells = np.arange(len(self.cells)) if cells is None else cells
        chord = nodes[:, :, self.nodes[cells, 1]] - nodes[:, :, self.nodes[cells, 0]]
        size = norm(chord)
        along = chord / size[..., None]
        if chord.shape[-1] == 3:
            across = cross(self._reference[cells], along)
            across = across / norm(across)[..., None]
            axes = split_last(concatenate([along, across, cross(along, across)]), 3, 3)
        else:
            # In the plane, the local z axis is the global one.
            sine = along[..., 1:] if chord.shape[-1] == 2 else np.zeros(1)
            cosine = along[..., :1]
            axes = split_last(concatenate([cosine, sine, np.zeros(1), -sine, cosine, np.array([0.0, 0, 0, 1])]), 3, 3)
        return LocalFrames(size, axes, partial(self._end_values, cells, size, axes), partial(self.operator, rows=cells))

    def _end_values(self, cells: Array, length: Tensor, axes: Tensor, rows: list[int]) -> Tensor:
        key = (cells.tobytes(), *rows)
        from_axes = self._from_axes[key] if key in self._from_axes else self._turning(cells, np.array(rows))
        if self.context.random_coordinates:
            self._from_axes[key] = from_axes
        values = split_last(sparse_map(from_axes, join_last(axes, 3)), len(cells), len(rows), -1)
        if (internal := self._from_internal[cells].reshape(len(cells), 12, -1)[:, rows]).any():
            values = values + internal
        if (powers := LENGTH_POWERS[rows]).any():
            values = values * (length[..., None] * powers + (1 - powers))[..., None]
        return values + self.shear_rotations[rows] if self.sheared_modes else values

    def _turning(self, cells: Array, rows: Array) -> Sparse:
        """The map [cells × rows × dofs, cells × 9] from the members' axes to the nodes' share in these end values."""
        count = len(cells)
        weights = self._from_nodes[cells].reshape(count, 4, 3, -1)[:, rows // 3]
        weights = weights * self.is_attached[cells].reshape(count, 12, 1, 1)[:, rows]
        cell, row, component, dof = entries = np.nonzero(weights)
        width = weights.shape[-1]
        places = (cell * len(rows) + row) * width + dof, 9 * cell + 3 * (rows[row] % 3) + component
        return csr_array((weights[entries], places), (count * len(rows) * width, 9 * count))

    def _derivatives(
        self, modes: list[DeformationMode], order: int | None, further: Sequence[_Rows] = ()
    ) -> Callable[[EvaluationCache], BMatrix]:
        """Return the quantity for a derivative of each mode, by default its strain, under exact integration.

        Each of the `further` rows follows with a modulus of its own.
        """
        rows = []
        for mode in modes:
            k = mode.order if order is None else order
            rows.append(self._on_ends(_weighted_derivative(mode, k, 2 * mode.order - k)))
        rows += further
        stacked = _Rows(*map(np.vstack, zip(self._on_ends(np.zeros((0, 12))), *rows, strict=True)))
        modulus_index = np.repeat(np.arange(len(rows)), [len(each.on_ends) for each in rows])
        return self.context.geometric_quantity(
            lambda nodes: self._b_matrix(stacked.values(self.frames_at(nodes)), modulus_index)
        )

    def _on_ends(self, rows: Array) -> _Rows:
        return _Rows(rows, np.zeros((len(rows), self.element_dofs.shape[1])))

    @property
    def _shear_strains(self) -> list[_Rows]:
        return [_Rows(np.zeros((1, 12)), unknown[None]) for unknown in self._shear_unknowns]

    @property
    def _orders(self) -> Array:
        """For each rigidity, the power of the length by which its strain is divided."""
        return np.array([mode.order for mode in self.stiff_modes] + [1] * len(self.sheared_modes), dtype=float)

    def rigidity(self, cache: EvaluationCache, mode: DeformationMode) -> Tensor:
        """Return [samples, 1, cells]: the rigidity of one of the `resisted_modes`."""
        return cache[self.material_parameters][..., self.resisted_modes.index(mode)]

    @property
    def resisted_modes(self) -> list[DeformationMode]:
        """The mode of each rigidity of the section."""
        return [*self.stiff_modes, *(SHEAR_OF[mode] for mode in self.sheared_modes)]

    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        """All generalised strains are taken at the same two Gauss points, since a section may couple them."""
        frames = self.frames_at(nodes)
        length = frames.length[..., None, None]
        weights = gauss_rule(2)[1][:, None]
        rows = [self._on_ends(_weighted_derivative(mode, mode.order, 2)) for mode in self.stiff_modes]
        rows += [_Rows(np.zeros((2, 12)), weights**0.5 * unknown) for unknown in self._shear_unknowns]
        by_point = _Rows(*(np.hstack(part).reshape(2 * len(rows), -1) for part in zip(*rows, strict=True)))
        values = by_point.values(frames) * length ** (0.5 - np.tile(self._orders, 2)[:, None])
        return self._b_matrix(values, np.tile(np.arange(len(rows)), 2)), (length * weights) ** 0.5

    def moduli(self, cache: EvaluationCache) -> Tensor:
        """Return the rigidities scaled to the unit interval: EA/L, EI/L³, GJ/L and GAₛ/L."""
        return cache[self.material_parameters] * cache[self.frames].length[..., None] ** (1 - 2 * self._orders)

    @property
    def thermal_basis(self) -> dict[str, Array]:
        units = zip(self.resisted_modes, np.eye(len(self.resisted_modes)), strict=True)
        return {_HEATED_BY[mode][0]: _HEATED_BY[mode][1] * unit for mode, unit in units if mode in _HEATED_BY}

    @cached_property
    def _from_strains(self) -> Array:
        """[points × components, 12]: the end values of an element of unit length that has these strains."""
        matrix = np.zeros((2, len(self.resisted_modes), 12))
        for index, mode in enumerate(self.stiff_modes):
            chosen = _deforming_end_values(mode)
            matrix[:, index, chosen] = np.linalg.pinv(mode.derivative(gauss_rule(2)[0][:, 0], mode.order)[:, chosen]).T
        return matrix.reshape(-1, 12)

    def free_end_values(self, cache: EvaluationCache, strain: Tensor) -> Tensor:
        """Return the end values […, cells, 12] at which an initial strain causes no forces."""
        return join_last(strain * cache[self.frames].length[..., None, None] ** self._orders) @ self._from_strains

    def initial_values(self, cache: EvaluationCache) -> Tensor:
        return self.free_end_values(cache, cache[self.initial_strain])[..., self._initial_ends]

    def deformations(self, cache: EvaluationCache, displacements: Tensor) -> Tensor:
        """Return the end values […, cells, 12] that give the section forces under small displacements."""
        ends = cache[self.frames].ends(displacements)
        return ends - self.free_end_values(cache, cache[self.initial_strain]) if self.thermal_strain else ends

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """The end values to which something is added once the rigid-body motion is taken out."""
        return tuple(np.flatnonzero((self.shear_rotations + self.initial_rows).any(axis=1)).tolist())

    def corotational_inputs(self, frames: LocalFrames, energy: CorotationalEnergy) -> Tensor:
        """Return […, cells, inputs, element dofs]: those of the sections' end values and `offsets` that it uses."""
        if not self.offsets:
            return frames.end_values(energy.used)
        on_dofs = np.vstack([-self.shear_rotations, (self.shear_rotations + self.initial_rows)[list(self.offsets)]])
        return _Rows(np.eye(len(on_dofs), 12)[energy.used], on_dofs[energy.used]).values(frames)

    @cached_property
    def _shear_matrix(self) -> BMatrix:
        rows = self._shear_unknowns
        return BMatrix(
            self.element_dofs, rows[None, None, None], self.context.dof_count, np.arange(len(rows)), self.number, True
        )

    def shear_stiffness(self, cache: EvaluationCache) -> BilinearForm:
        """Return what the `internal_force` leaves out, as it stays linear when members turn far or yield."""
        return [(self._shear_matrix, cache[self.moduli][..., len(self.stiff_modes) :])] if self.sheared_modes else []

    def internal_force(self, cache: EvaluationCache) -> CorotationalForce:
        energy = corotational_energy(tuple(self.stiff_modes), self.context.mesh.dimension, self.offsets)
        frames = cache[self.frames]
        ends = self.operator(self.corotational_inputs(frames, energy))
        moduli = {f"m{index}": cache[self.moduli][..., index] for index in range(len(self.stiff_modes))}
        return CorotationalForce(self.number, self.element_dofs, energy, ends, moduli | {"length": frames.length})

    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        return cache[self._strains], cache[self.moduli]

    def mass(self, purpose: str) -> Callable[[EvaluationCache], tuple[BMatrix, Tensor]]:
        """Bending has rotary inertia only with shear deformation. Torsion has that of the polar moment Iy + Iz."""
        inertias = dict.fromkeys(self.modes, self.section(True, purpose))
        if TORSION in inertias:
            about_y, about_z = (self.properties.get(name) or self.properties["I"] for name in ("Iy", "Iz"))
            inertias[TORSION] = self._coefficient([self.properties["density"] * (about_y + about_z)], [])
        rotary = [
            self._coefficient([self.properties["density"] * (self.properties.get(name) or self.properties["I"])], [])
            for name in ("Iz", "Iy")[: len(self.sheared_modes)]
        ]
        rotations = [
            _Rows(_weighted_derivative(mode, 1, 3), -np.sqrt(gauss_rule(3)[1])[:, None] * unknown)
            for mode, unknown in zip(self.sheared_modes, self._shear_unknowns, strict=True)
        ]
        b_matrix = self._derivatives(self.modes, 0, rotations)
        powers = np.repeat([1.0, -1.0], [len(inertias), len(rotary)])

        def form(cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
            masses = concatenate([cache[inertia] for inertia in (*inertias.values(), *rotary)])
            return cache[b_matrix], masses * cache[self.frames].length[..., None] ** powers

        return form

    def geometric_stiffness(self, cache: EvaluationCache, displacements: Tensor) -> tuple[BMatrix, Tensor]:
        """It is that of each element's mean axial force."""
        frames = cache[self.frames]
        ends = self.deformations(cache, displacements)
        force = cache[self.moduli][..., 0] * (ends[..., 6] - ends[..., 0]) * float(self.element.stretches)
        return cache[self._chord_rotations], (force / frames.length)[..., None]


def _deforming_end_values(mode: DeformationMode) -> list[int]:
    """Return the end values that give all of a mode's strains, while the others hold the member in place."""
    last = mode.local_dofs[-1]
    return [last, 6 + last][-mode.order :]


def _weighted_derivative(mode: DeformationMode, order: int, count: int) -> Array:
    """Return the rows [count, 12] for a derivative at so many Gauss points, times the roots of their weights."""
    points, weights = gauss_rule(count)
    return mode.derivative(points[:, 0], order) * np.sqrt(weights)[:, None]


class Bar(Element):
    """A truss element, which only stretches."""

    noun = "a bar"
    block_type = MemberBlock
    dimensions = (1,)
    required: tuple[str, ...] = ("E", "A")
    optional: tuple[str, ...] = ("section", "density", "expansion", "material", "Np")
    section = "A"
    is_member = True
    has_large_displacements = True

    def material(self, part: PartSettings, dimension: int) -> Material:
        return elastic_section(part.properties, self.stretches, bending_planes=0)


class Frame(Bar):
    """A member that stretches and bends, and in space also twists."""

    noun = "a frame"
    optional: tuple[str, ...] = (
        *("I", "Iy", "Iz", "J", "G", "nu", "shear_area", "section", "orientation", "releases", "density"),
        *("expansion", "material", "interaction", *CAPACITIES),
    )
    bends = True

    def dofs(self, dimension: int) -> tuple[str, ...]:
        return DOFS if dimension == 3 else ("ux", "uy", "rz")

    def material(self, part: PartSettings, dimension: int) -> Material:
        if dimension < 3 and (spatial := part.given("Iy", "J", "orientation")):
            raise InputError("applies to frames in space only; give the nodes three coordinates", spatial[0])
        if dimension == 3 and not self.stretches:
            raise InputError("a beam bends in the x-y plane only; in space use a frame", "element")
        if not (self.stretches or part.shear_area) and (idle := part.given("G", "nu")):
            raise InputError("applies to a beam only with a 'shear_area'", idle[0])
        return elastic_section(part.properties, self.stretches, bending_planes=2 if dimension == 3 else 1)


class Beam(Frame):
    """A member along x that only bends, in the x-y plane."""

    noun = "a beam"
    required = ("E", "I")
    optional = ("A", "G", "nu", "shear_area", "section", "releases", "density", "expansion", "material", "Mp")
    stretches = False
    has_large_displacements = False

    def dofs(self, dimension: int) -> tuple[str, ...]:
        return ("uy", "rz")
