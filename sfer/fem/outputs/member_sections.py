"""Displacements and section forces anywhere along members.

Each is the interpolation of the end values, plus the particular solution of the member's loads with both ends clamped.
In a member that yields, the displacements between the nodes follow from its internal dofs.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, join_last, sparse_map, split_last, stack, value_of
from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.deformation_modes import AXIAL, BENDING_Y, BENDING_Z, TORSION, DeformationMode
from sfer.fem.elements.members import SHEAR_OF, MemberBlock
from sfer.fem.elements.settings import DOFS
from sfer.fem.loads.clamped_solution import SECTION_OFFSET, clamped_solution
from sfer.fem.operators import ElementOperator
from sfer.fem.outputs.heated_sections import thermal_displacement, thermal_strain
from sfer.fem.outputs.point_outputs import OperatorQuantity, PointSet
from sfer.fem.outputs.probes import ProbeQuantity
from sfer.fem.outputs.section_density import sections_per_element
from sfer.fem.outputs.variations import cell_domain
from sfer.fem.places.spans import Spans, span_positions
from sfer.fem.resolution.domains import Domain, line_domain
from sfer.fem.resolution.variation import subintervals

SECTION_FORCES = {
    "N": (AXIAL, 1),
    "T": (TORSION, 1),
    "M": (BENDING_Z, 2),
    "V": (BENDING_Z, 3),
    "Mz": (BENDING_Z, 2),
    "Vy": (BENDING_Z, 3),
    "My": (BENDING_Y, 2),
    "Vz": (BENDING_Y, 3),
}
"""Each is the rigidity of a deformation mode times this derivative of its displacement."""


class MemberSections(PointSet):
    """Cross-sections at the positions `along` the members, from 0 to 1 in each element."""

    block: MemberBlock

    def __init__(self, analyses: Analyses, block: MemberBlock, rows: Array, along: Array) -> None:
        super().__init__(analyses, block, rows, span_positions(block.context.mesh, block.cells[rows], along))
        self.along = along
        self._heating = analyses.structure.loading.heating.on(block)

    @classmethod
    def throughout(cls, analyses: Analyses, block: MemberBlock, spans: Spans, varies: bool, dense: bool) -> Self:
        """Enough sections to find the worst: the ends, both sides of point loads, and many along a loaded member.

        If they are to be `dense`, every member gets many. Where something `varies` from element to element, a node
        counts on both of its sides.
        """
        row_of = analyses.dof_map.row_of
        rows = row_of[spans.cells]
        loaded = analyses.member_loading.spans_on(block)
        is_dense = dense | np.isin(spans.cells, loaded.cells[loaded.are_segments])
        density = sections_per_element(analyses.structure, block)[rows]
        extents = spans.end - spans.start
        counts = np.where(is_dense, np.ceil(density * extents - 1e-6), 1).astype(int)
        span = np.repeat(np.arange(len(rows)), counts + 1)
        steps = np.arange(len(span)) - np.repeat(np.cumsum(counts + 1) - counts - 1, counts + 1)
        regular = spans.start[span] + extents[span] * steps / counts[span]
        before_loads = loaded.start - SECTION_OFFSET * ~loaded.are_segments
        row, along = distinct_sections(
            np.append(rows[span], np.tile(row_of[loaded.cells], 3)),
            np.concatenate([regular, loaded.start, loaded.end, before_loads]),
        )
        low, high = np.full((2, len(block.cells)), np.nan)
        low[rows] = spans.start - 1e-12
        high[rows] = spans.end + 1e-12
        kept = (along >= low[row]) & (along <= high[row])
        if not (block.element.bends or varies):
            # The axial force is the same on both sides of a point that only divides an unloaded bar.
            kept &= np.isin(row, row_of[loaded.cells]) | (along <= low[row] + 2e-12) | (block.shares[row, 1] == 1)
        return cls(analyses, block, row[kept], along[kept])

    @property
    def spans(self) -> Spans:
        return Spans.points(self.cells, self.along)

    def labels(self) -> list[str]:
        ids = self.block.context.mesh.cell_ids[self.cells]
        sides = np.where((self.along == 1) & (self.block.shares[self.rows, 1] < 1), "before", "at")
        sections = zip(ids, sides, self.points, strict=True)
        return [f"element {number} {side} {point_text(at)}" for number, side, at in sections]

    def gaps(self) -> tuple[Array, Array, Array, Domain]:
        """The lengths between neighbouring sections: their rows, starts and ends, and their domain."""
        rows, start, end, lines = subintervals(cell_domain(self.block).patches, self.rows, self.along)
        return rows, start, end, line_domain(lines)

    def domains_between(self) -> Iterable[Domain]:
        return self.gaps()[3:]

    def _length(self, cache: EvaluationCache) -> Tensor:
        return cache[self.block.frames].length[..., self.rows]

    def _rigidity(self, cache: EvaluationCache, mode: DeformationMode) -> Tensor:
        return self.block.rigidity(cache, mode)[..., self.rows]

    def _particular(self, mode: DeformationMode, k: int) -> ProbeQuantity | None:
        return clamped_solution(self.analyses.member_loading, self.block, self.rows, self.along, mode, k)

    @cached_property
    def _end_values(self) -> ProbeQuantity:
        """[samples, 1, cells × 12], of the whole block."""
        statics = self.analyses.statics
        return lambda cache: join_last(statics.deformations(cache, self.block))

    def _force_definition(self, name: str) -> tuple[DeformationMode, int]:
        if name in ("V", "M") and "rx" in self.block.dof_names:
            raise InputError(f"in space, '{name}' could be about either axis; write {name}y or {name}z")
        return SECTION_FORCES[name]

    def has_force(self, name: str) -> bool:
        return self._force_definition(name)[0] in self.block.stiff_modes

    def force(self, name: str) -> ProbeQuantity:
        mode, k = self._force_definition(name)
        deformations = self._end_values
        if mode not in self.block.stiff_modes:
            return lambda _: np.zeros((1, 1, len(self.rows)))
        rows = mode.derivative(self.along, k)
        sections, columns = np.nonzero(rows)
        shape = (len(rows), 12 * len(self.block.cells))
        basis = csr_array((rows[sections, columns], (sections, 12 * self.rows[sections] + columns)), shape)
        particular = self._particular(mode, k)

        def evaluate(cache: EvaluationCache) -> Tensor:
            derivative = sparse_map(basis, cache[deformations])
            nodal = derivative * (self._rigidity(cache, mode) * self._length(cache) ** -float(k))
            return nodal + particular(cache) if particular else nodal

        return evaluate

    def force_operator(self, name: str) -> OperatorQuantity:
        """The map from the dofs to a section force, without the particular solution."""
        mode, k = self._force_definition(name)
        if self._has_shear_strain(name):
            return partial(self._shear_operator, mode)
        basis = mode.derivative(self.along, k)[:, None]

        def evaluate(cache: EvaluationCache) -> ElementOperator:
            rigidity = self._rigidity(cache, mode) if mode in self.block.stiff_modes else np.zeros(1)
            values = basis @ cache[self.block.frames].ends.values[:, :, self.rows]
            return self.block.operator(
                values * (rigidity * self._length(cache) ** -float(k))[..., None, None], self.rows
            )

        return evaluate

    def _has_shear_strain(self, name: str) -> bool:
        mode, k = self._force_definition(name)
        return k > mode.order and mode in self.block.sheared_modes

    def _shear_operator(self, mode: DeformationMode, cache: EvaluationCache) -> ElementOperator:
        """The shear force from its own strain. With rotary inertia, it is not the derivative of the moment."""
        unknown = mode.signs[1] * self.block.shear_rotations[mode.local_dofs[1]]
        stiffness = self._rigidity(cache, SHEAR_OF[mode]) / self._length(cache)
        return self.block.operator(stiffness[..., None, None] * -unknown, self.rows)

    def thermal_force_history(self, name: str) -> ProbeQuantity:
        """[samples, times, sections]: what temperatures add to the result of the `force_operator` in a transient."""
        mode, k = self._force_definition(name)
        loading = self.analyses.structure.loading
        basis = mode.derivative(self.along, k)
        is_strained = mode in self.block.stiff_modes and not self._has_shear_strain(name)

        def evaluate(cache: EvaluationCache) -> Tensor:
            total = np.zeros((1, 1, len(self.rows)))
            for load in self._heating if is_strained else ():
                free = self.block.free_end_values(cache, cache[load.strain])[:, :, self.rows]
                stiffness = self._rigidity(cache, mode) * self._length(cache) ** -float(k)
                total = total - loading.factors(cache, load) * (free * basis).sum(-1) * stiffness
            return total

        return evaluate

    def component(self, index: int) -> ProbeQuantity:
        """A bar has the stress xx along itself."""
        if self.block.element.bends:
            raise InputError("a stress belongs to bars, plane elements and solids; in beams and frames use N and M")
        force = self.force("N")
        area = self.block.section(False, "a stress")
        return lambda cache: cache[force] / cache[area][..., 0][..., self.rows] * float(index == 0)

    def _contributions(self, dof: str) -> Iterator[tuple[DeformationMode, int, float, int]]:
        """The modes that make up a translation or a rotation, each with its derivative, sign and local axis."""
        if dof not in self.block.dof_names:
            raise InputError(f"a {self.block.part.element} does not move in {dof}")
        for mode in self.block.modes:
            for k, (local_dof, sign) in enumerate(zip(mode.local_dofs, mode.signs, strict=True)):
                if local_dof // 3 == DOFS.index(dof) // 3:
                    yield mode, k, sign, local_dof % 3

    def dof_operator(self, dof: str) -> OperatorQuantity:
        contributions = list(self._contributions(dof))
        axis = DOFS.index(dof) % 3

        def operator(nodes: Tensor) -> ElementOperator:
            frames = self.block.frames_at(nodes, self.rows)
            total = np.zeros(1)
            shear = np.zeros(1)
            for mode, k, sign, local_axis in contributions:
                factor = sign * frames.axes[..., local_axis, axis] * frames.length ** -float(k)
                total = total + factor[..., None] * mode.derivative(self.along, k)
                if k and mode in self.block.sheared_modes:
                    shear = shear + factor[..., None] * sign * self.block.shear_rotations[mode.local_dofs[k]]
            values = total[..., None, :] @ frames.ends.values - shear[..., None, :]
            return self.block.operator(values, self.rows)

        return self.block.context.geometric_quantity(operator)

    def dof_value(self, dof: str) -> ProbeQuantity:
        operator = self.dof_operator(dof)
        statics = self.analyses.statics
        axis = DOFS.index(dof) % 3
        is_between_nodes = ((self.along > 0) & (self.along < 1)).any()
        members = statics.fibre_members(self.block)
        internals = [
            (sign, local_axis, k, *members.internal_displacements(mode, k, self.rows, self.along))
            for mode, k, sign, local_axis in self._contributions(dof)
            if members and is_between_nodes and mode in members.modes
        ]
        particulars = [
            (mode, sign, local_axis, particular)
            for mode, k, sign, local_axis in self._contributions(dof)
            if is_between_nodes and not members and (particular := self._particular(mode, k))
        ]
        particulars += [
            (SHEAR_OF[mode], sign, local_axis, particular)
            for mode, k, sign, local_axis in self._contributions(dof)
            if is_between_nodes and mode in self.block.sheared_modes and not k
            if (particular := self._particular(SHEAR_OF[mode], 0))
        ]
        thermal = [
            (sign, local_axis, thermal_displacement(self._heating, self.block, self.rows, self.along, mode, k))
            for mode, k, sign, local_axis in self._contributions(dof)
            if is_between_nodes and self._heating
        ]

        def evaluate(cache: EvaluationCache) -> Tensor:
            total = statics.apply_to_displacements(cache, cache[operator])[..., 0]
            for sign, local_axis, added in thermal:
                total = total + sign * cache[self.block.frames].axes[..., local_axis, axis][..., self.rows] * added(
                    cache
                )
            for mode, sign, local_axis, particular in particulars:
                cosine = cache[self.block.frames].axes[..., local_axis, axis][..., self.rows]
                total = total + sign * cosine * particular(cache) / self._rigidity(cache, mode)
            for sign, local_axis, k, dofs, weights in internals:
                cosine = cache[self.block.frames].axes[..., local_axis, axis][..., self.rows]
                added = (cache[statics.all_displacements][..., dofs] * weights).sum(-1)
                total = total + sign * cosine * added * self._length(cache) ** -float(k)
            return total

        return evaluate

    def strain(self, name: str) -> ProbeQuantity:
        """The total strain along a member. That of one that yields is interpolated between its integration points."""
        block = self.block
        statics = self.analyses.statics
        members = statics.fibre_members(block)
        names = ("max", "min", "plastic") if block.element.bends else ("xx", "max", "min", "plastic")
        if name not in names:
            raise InputError(f"{block.element.noun} has no strain '{name}', only {', '.join(names)}")
        if not members:
            if name == "plastic":
                return lambda cache: 0 * cache[self._end_values][..., 12 * self.rows]
            if block.element.bends:
                raise InputError(f"the strains of {block.element.noun} need a 'section' and a 'material' that yields")
            force = self.force("N")
            free = thermal_strain(self._heating, block, self.rows, self.along, AXIAL)
            return lambda cache: cache[force] / self._rigidity(cache, AXIAL) + free(cache)
        count = members.along.shape[1]
        points = np.arange(len(block.cells)).repeat(count), members.along.ravel()
        thermal = [thermal_strain(self._heating, block, *points, mode) for mode in members.modes if self._heating]
        before, after, share = members.neighbours(self.rows, self.along)

        def evaluate(cache: EvaluationCache) -> Tensor:
            strain, _, state, parameters = statics.point_response(cache, block)
            if thermal:
                strain = strain + stack([split_last(of_mode(cache), -1, count) for of_mode in thermal])
            fibres = members.section.fibre_strains(name, strain, state, parameters)
            first, second = (fibres[:, :, self.rows, points] for points in (before, after))
            values = first + (second - first) * share[:, None]
            is_largest = np.arange(values.shape[-1]) == value_of(values).argmax(axis=-1)[..., None]
            return (values * ((-1.0 if name == "min" else 1.0) * is_largest)).sum(-1)

        return evaluate


def distinct_sections(rows: Array, along: Array) -> tuple[Array, Array]:
    """In order, and once each to rounding."""
    pairs = np.unique(np.column_stack([rows, along.round(12)]), axis=0)
    return pairs[:, 0].astype(int), pairs[:, 1]
