"""Bars, Euler-Bernoulli beams and frame members, on a line, in the plane and in space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.autodiff import Tensor, concatenate, cross, norm, stack
from sfer.core.arrays import Array, gauss_rule, pad_to_3d
from sfer.core.errors import InputError
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.base import Element, ElementBlock
from sfer.fem.elements.corotational import CorotationalForce, corotational_energy
from sfer.fem.elements.deformation_modes import AXIAL, BENDING_Y, BENDING_Z, SWAY_Y, SWAY_Z, TORSION, DeformationMode
from sfer.fem.elements.settings import CAPACITIES, DOFS, PartSettings
from sfer.fem.materials.base import Material
from sfer.fem.materials.sections import elastic_section
from sfer.fem.operators import BMatrix, ElementOperator

LENGTH_POWERS = np.tile([0.0, 0, 0, 0, 1, 1], 2)
"""The power of the length in each end value."""
_PARALLEL = 1e-3
"""The sine of the angle below which a reference vector runs along a member."""


@dataclass(frozen=True)
class LocalFrames:
    """The members' `length` […, cells], local `axes` […, cells, 3, 3] as rows, and operator for the end values."""

    length: Tensor
    axes: Tensor
    ends: ElementOperator


class MemberBlock(ElementBlock):
    """Straight members with two nodes. Their material is a section, with a rigidity for each of the `stiff_modes`.

    A released end has an internal degree of freedom. So has each point that divides a bar, along the bar alone, since
    as a free node it would make a mechanism. The pieces of a bar along an edge of other elements stay bonded to them.
    """

    def _set_up(self) -> None:
        mesh = self.context.mesh
        self.shares = mesh.member_ranges[self.cells]
        modes = [AXIAL, BENDING_Z, BENDING_Y, TORSION] if self.element.stretches else [BENDING_Z]
        self.stiff_modes = modes[: len(self.material.parameters)]
        self.modes = self.stiff_modes if self.element.bends else [AXIAL, SWAY_Y, SWAY_Z][: mesh.dimension]
        self._orient(mesh.nodes[self.nodes[:, 1]] - mesh.nodes[self.nodes[:, 0]])
        self._connect()
        self.frames = self.context.geometric_quantity(self.frames_at)
        self._strains = self._derivatives(self.stiff_modes, None)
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
        self._from_nodes, self._from_internal = np.zeros((2, count, 2, 6, 2 * width + len(internal)))
        for column, dof in enumerate(self.dof_names):
            self._from_nodes[:, :, DOFS.index(dof), column] = 1 - positions
            self._from_nodes[:, :, DOFS.index(dof), width + column] = positions
        for end, local_dof, rows, numbers in internal:
            self._from_internal[rows, end, local_dof, self.element_dofs.shape[1]] = 1
            self.element_dofs = np.column_stack([self.element_dofs, self.element_dofs[:, 0]])
            self.element_dofs[rows, -1] = numbers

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

    def frames_at(self, nodes: Tensor) -> LocalFrames:
        """Return the members' frames with the mesh's nodes at `nodes` [samples, 1, nodes, dimension]."""
        chord = nodes[:, :, self.nodes[:, 1]] - nodes[:, :, self.nodes[:, 0]]
        chord = concatenate([chord, np.zeros(3 - chord.shape[-1])])
        size = norm(chord)
        count = len(self.cells)
        along = chord / size[..., None]
        across = cross(self._reference, along)
        across = across / norm(across)[..., None]
        axes = stack([along, across, cross(along, across)]).swapaxes(-1, -2)
        turned = axes[:, :, :, None] @ self._from_nodes.reshape(count, 4, 3, -1)
        ends = turned.reshape(*turned.shape[:3], 12, turned.shape[-1]) * self.is_attached.reshape(count, 12, 1)
        ends = (ends + self._from_internal.reshape(count, 12, -1)) * (size[..., None] ** LENGTH_POWERS)[..., None]
        return LocalFrames(size, axes, self.operator(ends))

    def _derivatives(self, modes: list[DeformationMode], order: int | None) -> Callable[[EvaluationCache], BMatrix]:
        """Return the quantity for a derivative of each mode, by default its strain, under exact integration."""
        rows = [np.zeros((0, 12))]
        for mode in modes:
            k = mode.order if order is None else order
            rows.append(_weighted_derivative(mode, k, 2 * mode.order - k))
        stacked = np.vstack(rows)
        modulus_index = np.repeat(np.arange(-1, len(modes)), list(map(len, rows)))
        return self.context.geometric_quantity(
            lambda nodes: self._b_matrix(stacked @ self.frames_at(nodes).ends.values, modulus_index)
        )

    @property
    def _orders(self) -> Array:
        return np.array([mode.order for mode in self.stiff_modes], dtype=float)

    def _strain_operator(self, nodes: Tensor) -> tuple[BMatrix, Tensor]:
        """All generalised strains are taken at the same two Gauss points, since a section may couple them."""
        frames = self.frames_at(nodes)
        length = frames.length[..., None, None]
        rows = np.stack([_weighted_derivative(mode, mode.order, 2) for mode in self.stiff_modes], axis=1)
        values = rows.reshape(-1, 12) @ frames.ends.values * length ** (0.5 - np.tile(self._orders, 2)[:, None])
        root_weights = (length * gauss_rule(2)[1][:, None]) ** 0.5
        return self._b_matrix(values, np.tile(np.arange(len(self.stiff_modes)), 2)), root_weights

    def moduli(self, cache: EvaluationCache) -> Tensor:
        """Return the rigidities scaled to the unit interval: EA/L, EI/L³ and GJ/L."""
        return cache[self.material_parameters] * cache[self.frames].length[..., None] ** (1 - 2 * self._orders)

    def internal_force(self, cache: EvaluationCache) -> CorotationalForce:
        energy = corotational_energy(tuple(self.stiff_modes), self.context.mesh.dimension)
        frames = cache[self.frames]
        ends = self.operator(frames.ends.values[..., energy.used, :])
        moduli = {f"m{index}": cache[self.moduli][..., index] for index in range(len(self.stiff_modes))}
        return CorotationalForce(self.number, self.element_dofs, energy, ends, moduli | {"length": frames.length})

    def stiffness(self, cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        return cache[self._strains], cache[self.moduli]

    def mass(self, purpose: str) -> Callable[[EvaluationCache], tuple[BMatrix, Tensor]]:
        """Bending has no rotary inertia. Torsion has that of the polar moment Iy + Iz."""
        inertias = dict.fromkeys(self.modes, self.section(True, purpose))
        if TORSION in inertias:
            about_y, about_z = (self.properties.get(name) or self.properties["I"] for name in ("Iy", "Iz"))
            inertias[TORSION] = self._coefficient([self.properties["density"] * (about_y + about_z)], [])
        b_matrix = self._derivatives(self.modes, 0)

        def form(cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
            masses = concatenate([cache[inertia] for inertia in inertias.values()])
            return cache[b_matrix], masses * cache[self.frames].length[..., None]

        return form

    def geometric_stiffness(self, cache: EvaluationCache, displacements: Tensor) -> tuple[BMatrix, Tensor]:
        """It is that of each element's mean axial force."""
        frames = cache[self.frames]
        ends = frames.ends(displacements)
        force = cache[self.moduli][..., 0] * (ends[..., 6] - ends[..., 0]) * float(self.element.stretches)
        return cache[self._chord_rotations], (force / frames.length)[..., None]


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
    optional: tuple[str, ...] = ("section", "density", "material", "Np")
    section = "A"
    is_member = True
    has_large_displacements = True

    def material(self, part: PartSettings, dimension: int) -> Material:
        return elastic_section(part.properties, self.stretches, bending_planes=0)


class Frame(Bar):
    """A member that stretches and bends, and in space also twists."""

    noun = "a frame"
    optional: tuple[str, ...] = (
        *("I", "Iy", "Iz", "J", "G", "nu", "section", "orientation", "releases", "density"),
        *("material", "interaction", *CAPACITIES),
    )
    bends = True

    def dofs(self, dimension: int) -> tuple[str, ...]:
        return DOFS if dimension == 3 else ("ux", "uy", "rz")

    def material(self, part: PartSettings, dimension: int) -> Material:
        if dimension < 3 and (spatial := part.given("Iy", "J", "orientation")):
            raise InputError("applies to frames in space only; give the nodes three coordinates", spatial[0])
        if dimension == 3 and not self.stretches:
            raise InputError("a beam bends in the x-y plane only; in space use a frame", "element")
        return elastic_section(part.properties, self.stretches, bending_planes=2 if dimension == 3 else 1)


class Beam(Frame):
    """A member along x that only bends, in the x-y plane."""

    noun = "a beam"
    required = ("E", "I")
    optional = ("A", "section", "releases", "density", "material", "Mp")
    stretches = False
    has_large_displacements = False

    def dofs(self, dimension: int) -> tuple[str, ...]:
        return ("uy", "rz")
