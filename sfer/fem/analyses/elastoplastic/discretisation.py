"""The equations of a structure that yields: its own dofs, followed by the internal ones of its fibre members."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, split_last
from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.fem.analyses.elastoplastic.iteration import PlasticSystem
from sfer.fem.assembly import Equations
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.deformation_modes import DeformationMode
from sfer.fem.elements.internal_force import InternalForce
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.plastic.fibre_members import FibreMembers
from sfer.fem.elements.plastic.forces import SmallDisplacementForce
from sfer.fem.elements.plastic.heated_continuum import HeatedContinuum
from sfer.fem.loads.clamped_solution import SECTION_OFFSET, clamped_solution
from sfer.fem.operators import BilinearForm, BMatrix
from sfer.fem.structure import Structure

ForceQuantity = Callable[[EvaluationCache], InternalForce]


class PlasticStructure:
    """It has `size` dofs. `members` and `forces` are by the numbers of the blocks that they are made for."""

    def __init__(self, structure: Structure, scales: Array) -> None:
        self.structure = structure
        dof_map = structure.dof_map
        self.is_large = structure.settings.is_nonlinear
        self.size = dof_map.size
        self.members: dict[int, FibreMembers] = {}
        self.forces: dict[int, ForceQuantity] = {}
        self._clamped: dict[int, list[Callable[[EvaluationCache], Tensor]]] = {}
        self._widened: WeakKeyDictionary[BMatrix, BMatrix] = WeakKeyDictionary()
        for member in dof_map.members:
            if member.part.material:
                self._add_members(member)
        self._first_prescribed = self.size
        self._heated: dict[int, HeatedContinuum] = {}
        for continuum in dof_map.continua:
            if continuum.part.material and continuum.thermal_strain:
                self._heated[continuum.number] = HeatedContinuum(continuum, self.size)
                self.size += self._heated[continuum.number].initial_dofs.size
        for block in dof_map.blocks:
            if members := self.members.get(block.number):
                self.forces[block.number] = members.internal_force(self.size, self.is_large)
            elif self.is_large:
                self.forces[block.number] = self._corotational(block)
        self.forces |= {block.number: self._continuum(block) for block in dof_map.continua if block.part.material}
        self._scales = np.pad(scales, (0, self.size - dof_map.size))
        self._scales[self._first_prescribed :] = 1

    def _add_members(self, block: MemberBlock) -> None:
        loading = self.structure.loading
        spans = loading.spans_on(block)
        breaks: list[Array] = [np.zeros(0)] * len(block.cells)
        for row, *ends in zip(self.structure.dof_map.row_of[spans.cells], spans.start, spans.end, strict=True):
            breaks[row] = np.append(breaks[row], ends)
        try:
            members = FibreMembers(block, breaks, bool(spans.are_segments.any()), self.size)
        except InputError as error:
            raise InputError(f"in model.parts.{block.key[-1]}, {error.faults[0].message}") from None
        self.members[block.number] = members
        self.size += members.internal_dofs.size
        count = members.along.shape[1]
        # The last point of a piece lies just before the load at which the next begins.
        is_before_break = np.diff(members.along, append=np.inf) < SECTION_OFFSET
        along = (members.along - SECTION_OFFSET * is_before_break).ravel()
        rows = np.repeat(np.arange(len(block.cells)), count)

        def loads_of(
            mode: DeformationMode, forces: Callable[[EvaluationCache], Tensor]
        ) -> Callable[[EvaluationCache], Tensor]:
            return lambda cache: join_last(members.internal_loads(cache, mode, split_last(forces(cache), -1, count)))

        self._clamped[block.number] = [
            loads_of(mode, forces)
            for mode in (block.stiff_modes if count > 1 else ())
            if (forces := clamped_solution(loading, block, rows, along, mode, mode.order))
        ]

    def _corotational(self, block: ElementBlock) -> ForceQuantity:
        return lambda cache: cache[block.internal_force].widened(self.size)

    def _continuum(self, block: ContinuumBlock) -> ForceQuantity:
        material = block.element.plastic_material(block.part)
        parameters = block.plastic_parameters(material)
        thickness = block.section(False, "")

        def force(cache: EvaluationCache) -> InternalForce:
            operator, root_weights = cache[block.strain_operator]
            at_points = cache[parameters][..., None, :], root_weights, cache[thickness][..., None]
            heated = self._heated.get(block.number)
            widened = heated.strain_operator(cache, self.size) if heated else self._widen(operator)
            return SmallDisplacementForce(block.number, widened.element_dofs, material, *at_points, widened)

        return force

    def _widen(self, b_matrix: BMatrix) -> BMatrix:
        """Return the matrix on all dofs. That of a fixed geometry is kept, since assembly knows it by its identity."""
        if b_matrix.dof_count == self.size:
            return b_matrix
        if b_matrix not in self._widened:
            self._widened[b_matrix] = replace(b_matrix, dof_count=self.size)
        return self._widened[b_matrix]

    @cached_property
    def equations(self) -> Equations:
        structure = self.structure
        if not (added := self.size - structure.dof_map.size):
            return structure.equations
        widened = self.members | self._heated
        blocks = [widened.get(block.number, block).element_dofs for block in structure.dof_map.blocks]
        constraints = structure.equations.constraints.extended(added, self.size - self._first_prescribed)
        return Equations(constraints, blocks + structure.attachment_dofs, None)

    def elastic_elements(self, cache: EvaluationCache) -> BilinearForm:
        blocks: list[ElementBlock] = self.structure.dof_map.blocks
        return [cache[block.stiffness] for block in blocks if block.number not in self.forces]

    def initial_forces(self, cache: EvaluationCache) -> Tensor:
        """The nodal forces that stand for the temperatures of the `elastic_elements`."""
        heating = self.structure.loading.heating
        return heating.forces(cache, [block for block in heating.blocks if block.number not in self.forces])

    def _prescribed(self, cache: EvaluationCache) -> Tensor:
        structure = self.structure
        own = structure.loading.heating.with_initial_values(cache, cache[structure.prescribed])
        internal = np.zeros((1, 1, self._first_prescribed - structure.dof_map.size))
        return concatenate([own, internal, *(heated.initial_values(cache) for heated in self._heated.values())])

    def _loads(self, cache: EvaluationCache, added: Tensor) -> Tensor:
        loads = [cache[self.structure.loading.forces] + added]
        for number, members in self.members.items():
            zeros = np.zeros((1, 1, members.internal_dofs.size))
            loads.append(sum((quantity(cache) for quantity in self._clamped[number]), zeros))
        return concatenate([*loads, np.zeros((1, 1, self.size - self._first_prescribed))])

    def unheated_system(self, cache: EvaluationCache) -> PlasticSystem:
        """The system for a limit load under small displacements, which initial strains do not change."""
        system = cache[self.unloaded_system]
        return replace(system, loads=self._loads(cache, 0.0)) if self.structure.loading.heating.loads else system

    def unloaded_system(self, cache: EvaluationCache) -> PlasticSystem:
        structure = self.structure
        blocks = [cache[force] for force in self.forces.values()]
        linear = [*cache[self.elastic_elements], *cache[structure.spring_stiffness]]
        for block in structure.dof_map.members:
            if block.number in self.forces:
                linear += self.members.get(block.number, block).shear_stiffness(cache)
        system = PlasticSystem(
            self.equations,
            blocks,
            [(self._widen(b_matrix), moduli) for b_matrix, moduli in linear],
            self._loads(cache, cache[self.initial_forces]),
            self._prescribed(cache),
            np.zeros((1, 1, sum(block.state_size for block in blocks))),
            np.zeros((1, 1)),
            self._scales,
            not self.is_large,
        )
        return replace(system, elastic_values=system.untaped().linearise(np.zeros((1, 1, self.size)))[1])
