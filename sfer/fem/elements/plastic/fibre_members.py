"""Members that yield, with fibre sections at Gauss-Lobatto points.

The strains at the points are independent. Their constant or linear part follows from the ends of the member, and the
rest are internal degrees of freedom. The equations of those hold the section forces in exact equilibrium, so the
solution is that of the force-based element (Spacone, Filippou and Taucer), without its iterations within an element.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last
from sfer.core.arrays import Array, gauss_rule, lagrange_basis
from sfer.core.errors import InputError
from sfer.expressions import constant
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.deformation_modes import (
    AXIAL,
    BENDING_Y,
    BENDING_Z,
    TORSION,
    DeformationMode,
    basic_deformations,
)
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.plastic.forces import LargeDisplacementForce, PlasticForce, SmallDisplacementForce, basic_work
from sfer.fem.materials.fibre_sections import FibreGroup, FibreSection, twisting_fibre
from sfer.fem.materials.plasticity import Uniaxial, strength_parameters
from sfer.fem.operators import BilinearForm, BMatrix, ElementOperator

_STRAIN_NAMES = {AXIAL: "a", BENDING_Z: "y", BENDING_Y: "z", TORSION: "t"}
_POINTS = 5
"""The points of a piece of a member. They integrate its elastic solution exactly, under any load that it can have."""
_POINTS_UNDER_LOAD = 7
"""Under a distributed load a hinge can form anywhere, but is found only at a point."""
_SHORTEST_PIECE = 1e-4
"""A load that is nearer than this share of an element to its end, or to another load, makes no piece of its own."""
_ZERO = constant(0)


class FibreMembers:
    """The integration points of a block of members, at the shares `along` [cells, points] of their lengths.

    An element is cut into pieces at its `breaks`, where loads act or end: one array of shares for each cell. A bar
    without loads along it has a single point. The internal dofs are numbered from `first_dof`.
    """

    def __init__(self, block: MemberBlock, breaks: list[Array], is_distributed: bool, first_dof: int) -> None:
        self.block = block
        self._edges = _piece_edges(breaks)
        is_uniform = not (block.element.bends or is_distributed or self._edges.shape[1] > 2)
        self._rule = _lobatto_rule(1 if is_uniform else _POINTS_UNDER_LOAD if is_distributed else _POINTS)
        lengths = np.diff(self._edges)[..., None]
        self.along = join_last(self._edges[:, :-1, None] + lengths * self._rule[0])
        self._weights = join_last(lengths * self._rule[1])
        # The axis of a reinforced beam stretches as it cracks, although its nodes have no axial motion.
        is_free_to_stretch = not block.element.stretches and bool(block.part.section and block.part.section.bars)
        self.modes = [*block.stiff_modes, AXIAL] if is_free_to_stretch else block.stiff_modes
        self._orders = np.array([mode.order for mode in self.modes], dtype=float)
        self._set_up_strains(first_dof)
        self.section = _fibre_section(block, "".join(_STRAIN_NAMES[mode] for mode in self.modes))
        self._parameters = block.plastic_parameters(self.section)
        self._widened = cache(self._on_all_dofs)

    def _set_up_strains(self, first_dof: int) -> None:
        """Split each mode's strains into those that the ends give, and internal ones that are orthogonal to them."""
        roots = np.sqrt(self._weights)[..., None]
        self._shapes: dict[DeformationMode, tuple[Array, Array]] = {}
        for mode in self.modes:
            nodal = np.stack([1 - self.along, self.along], axis=-1) if mode.order == 2 else np.ones_like(roots)
            count = mode.order if mode in self.block.stiff_modes else 0
            internal = np.linalg.qr(roots * nodal, mode="complete")[0][..., count:] / roots
            self._shapes[mode] = nodal[..., :count], internal
        columns = [
            shapes[kind][..., None, :] * np.eye(len(self.modes))[number][:, None]
            for kind in (0, 1)
            for number, shapes in enumerate(self._shapes.values())
        ]
        self._strains = np.concatenate(columns, axis=-1)
        """[cells, points, modes, basic deformations and internal dofs], for a member of unit length."""
        counts = [internal.shape[-1] for _, internal in self._shapes.values()]
        cells = len(self.along)
        self.internal_dofs = first_dof + np.arange(cells * sum(counts)).reshape(cells, sum(counts))
        self._dofs_of = dict(zip(self.modes, np.split(self.internal_dofs, np.cumsum(counts)[:-1], axis=1), strict=True))
        self.element_dofs = np.hstack([self.block.element_dofs, self.internal_dofs])

    def internal_force(self, dof_count: int, is_large: bool) -> Callable[[EvaluationCache], PlasticForce]:
        """Return the quantity for the members' forces, among so many dofs, under large or small displacements."""
        block = self.block
        modes = tuple(block.stiff_modes)
        work = basic_work(modes, block.context.mesh.dimension, block.offsets) if is_large else None
        own = self.internal_dofs.shape[1]
        width = self.element_dofs.shape[1]
        internal = ElementOperator(self.element_dofs, np.eye(width)[None, None, None, width - own :], dof_count)

        def geometry(nodes: Tensor) -> tuple[Tensor, Tensor, Tensor, ElementOperator]:
            frames = block.frames_at(nodes)
            length = frames.length[..., None, None]
            root_weights = (length * self._weights[..., None]) ** 0.5
            rows = (root_weights * length**-self._orders)[..., None] * self._strains
            rows = rows.reshape(*rows.shape[:3], -1, rows.shape[-1])
            widening = np.eye(width - own, width)
            if work:
                values = block.corotational_inputs(frames, work.energy) @ widening
            else:
                ends = (frames.ends.values + block.initial_rows) @ widening
                count = rows.shape[-1] - own
                values = rows[..., :count] @ basic_deformations(modes) @ ends + rows[..., count:] @ internal.values
            return frames.length, root_weights, rows, ElementOperator(self.element_dofs, values, dof_count)

        geometric = block.context.geometric_quantity(geometry)

        def force(cache: EvaluationCache) -> PlasticForce:
            length, root_weights, rows, operator = cache[geometric]
            parameters = cache[self._parameters][..., None, :]
            shared = block.number, self.element_dofs, self.section, parameters, root_weights, np.ones((1,) * 5)
            if work:
                return LargeDisplacementForce(*shared, work, operator, internal, length, rows)
            return SmallDisplacementForce(*shared, operator)

        return force

    def shear_stiffness(self, cache: EvaluationCache) -> BilinearForm:
        """Return that of the block on all the `element_dofs`. Shear stays elastic."""
        return [(self._widened(b_matrix), moduli) for b_matrix, moduli in self.block.shear_stiffness(cache)]

    def _on_all_dofs(self, b_matrix: BMatrix) -> BMatrix:
        widening = np.eye(b_matrix.values.shape[-1], self.element_dofs.shape[1])
        return replace(b_matrix, element_dofs=self.element_dofs, values=b_matrix.values @ widening)

    def internal_loads(self, cache: EvaluationCache, mode: DeformationMode, clamped_forces: Tensor) -> Tensor:
        """Return the loads […, cells, internal dofs] for a mode's clamped section forces […, cells, points]."""
        placement = 1.0 * (self._dofs_of[mode][0, :, None] == self.internal_dofs[0])
        shapes = self._weights[..., None] * self._shapes[mode][1] @ placement
        scale = cache[self.block.frames].length[..., None] ** (1.0 - mode.order)
        return (clamped_forces[..., None, :] @ shapes)[..., 0, :] * scale

    def elastic_end_values(self, cache: EvaluationCache, section_forces: Tensor) -> Tensor:
        """Return the end values […, cells, 12] at which the elastic member has the same forces at its ends."""
        block = self.block
        length = cache[block.frames].length
        deformations = []
        for number, mode in enumerate(block.stiff_modes):
            roots = np.sqrt(self._weights)[..., None]
            fit = roots * np.linalg.pinv(roots * self._shapes[mode][0]).swapaxes(-1, -2)
            flexibility = length ** float(mode.order) / cache[block.material_parameters][..., number]
            deformations.append((section_forces[..., None, :, number] @ fit)[..., 0, :] * flexibility[..., None])
        return concatenate(deformations) @ np.linalg.pinv(basic_deformations(tuple(block.stiff_modes))).T

    def internal_displacements(self, mode: DeformationMode, k: int, rows: Array, at: Array) -> tuple[Array, Array]:
        """Return the dofs and weights [sections, n] that add to the k-th derivative of a mode's displacement.

        They integrate the internal strains from the start of the element, on the unit interval.
        """
        shares, weights = gauss_rule(len(self._rule[0]))
        low = self._edges[rows, :-1, None]
        lengths = np.diff(self._edges[rows])[..., None]
        covered = np.clip((at[:, None, None] - low) / lengths, 0, 1)
        local = covered * shares[:, 0]
        kernel = (at[:, None, None] - low - lengths * local) ** (mode.order - 1 - k) * (covered * lengths * weights)
        by_point = join_last((kernel[..., None] * lagrange_basis(self._rule[0], local)).sum(axis=2))
        return self._dofs_of[mode][rows], (by_point[:, None] @ self._shapes[mode][1][rows])[:, 0]

    def neighbours(self, rows: Array, at: Array) -> tuple[Array, Array, Array]:
        """Return the points before and after these sections, and the second's share in a linear interpolation."""
        along = self.along[rows]
        after = np.minimum((along <= at[:, None] + 1e-9).sum(axis=1), along.shape[1] - 1)
        before = np.maximum(after - 1, 0)
        start, end = (along[np.arange(len(rows)), index] for index in (before, after))
        return before, after, np.clip((at - start) / np.maximum(end - start, 1e-300), 0, 1)


def _piece_edges(breaks: list[Array]) -> Array:
    """Return [cells, pieces + 1]. All cells get as many pieces as any needs, by halving their longest."""
    edges = []
    for shares in breaks:
        inner = np.sort(shares[(shares > _SHORTEST_PIECE) & (shares < 1 - _SHORTEST_PIECE)])
        edges.append(np.concatenate([[0], inner[np.diff(inner, prepend=0) > _SHORTEST_PIECE], [1]]))
    count = max(map(len, edges))
    for cell, own in enumerate(edges):
        for _ in range(count - len(own)):
            longest = np.diff(edges[cell]).argmax()
            edges[cell] = np.insert(edges[cell], longest + 1, edges[cell][longest : longest + 2].mean())
    return np.array(edges)


@cache
def _lobatto_rule(count: int) -> tuple[Array, Array]:
    """Return the points and weights on the unit interval. A single point is the middle."""
    if count == 1:
        return np.array([0.5]), np.ones(1)
    legendre = np.polynomial.Legendre.basis(count - 1)
    points = np.concatenate([[-1], np.sort(legendre.deriv().roots().real), [1]])
    return (points + 1) / 2, 1 / (count * (count - 1) * legendre(points) ** 2)


def _fibre_section(block: MemberBlock, strains: str) -> FibreSection:
    """Return the section of a block. Fibres without area at its edges give the strains there."""
    part = block.part
    section = part.section
    properties = block.properties
    young = properties["E"]
    assert part.material
    if not (block.element.bends or (section and section.bars)):
        bar = Uniaxial([young, *strength_parameters(part.material, young)])
        return FibreSection.of([FibreGroup.of(bar, [[properties["A"]]], strains)])
    if not section:
        raise InputError(f"{block.element.noun} that yields needs a 'section' in statics, instead of A and I")
    dimension = 3 if "t" in strains else 2
    fibres = part.fibres(dimension)
    steel = [[fibre.area, fibre.y, fibre.z] for fibre in fibres if not fibre.is_concrete]
    edges = [[_ZERO, y, z] for y, z in section.outline(dimension)]
    shear_modulus = (properties.get("G") or young / (2 * (1 + properties["nu"]))) if "t" in strains else None
    if section.concrete_strength:
        if not section.steel_modulus:
            raise InputError("'steel_modulus' is missing: statics needs it for bars that yield", "section")
        bars = Uniaxial([section.steel_modulus, *strength_parameters(part.material, section.steel_modulus)])
        concrete = [[fibre.area, fibre.y, fibre.z] for fibre in fibres if fibre.is_concrete]
        groups = [
            FibreGroup.of(bars, steel, strains),
            FibreGroup.of(Uniaxial([young, section.concrete_strength, _ZERO], cracks=True), concrete + edges, strains),
        ]
        if shear_modulus:
            groups.append(FibreGroup.elastic_torsion(shear_modulus, properties["J"], strains))
        return FibreSection.of(groups)
    strength = strength_parameters(part.material, young)
    if not shear_modulus:
        return FibreSection.of([FibreGroup.of(Uniaxial([young, *strength]), steel + edges, strains)])
    arm = section.plastic_torsion_modulus / properties["A"]
    material = twisting_fibre(young, shear_modulus * properties["J"] / (properties["A"] * arm * arm), strength)
    return FibreSection.of([FibreGroup.of(material, [[*fibre, arm] for fibre in steel + edges], strains)])
