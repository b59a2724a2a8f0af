"""The internal forces and consistent tangents of elements that yield, under small or large displacements."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from sfer.autodiff import Tensor, concatenate, evaluate_program, join_last, split_last
from sfer.core.arrays import Array
from sfer.expressions import Program, constant, symbol
from sfer.expressions.derivatives import symbolic_gradient
from sfer.fem.elements.corotational import CorotationalEnergy, CorotationalForce, corotational_energy, dot
from sfer.fem.elements.deformation_modes import DeformationMode, basic_deformations
from sfer.fem.elements.internal_force import InternalForce, mapped
from sfer.fem.materials.plasticity import PlasticMaterial, ReturnMap
from sfer.fem.operators import ElementOperator


@dataclass(frozen=True)
class PlasticForce(InternalForce):
    """A `material` at so many `points` of each cell. Its `parameters` are [samples, 1, cells, 1, parameters].

    The strains come from rows that carry the `root_weights` of the points, which leave out any `thickness`.
    """

    block_number: int
    element_dofs: Array
    material: PlasticMaterial
    parameters: Tensor
    root_weights: Tensor
    thickness: Tensor

    @property
    def points(self) -> int:
        return self.root_weights.shape[-2]

    @property
    def state_size(self) -> int:
        return len(self.element_dofs) * self.points * self.material.state_width

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        return replace(
            self,
            parameters=function(self.parameters),
            root_weights=function(self.root_weights),
            thickness=function(self.thickness),
        )

    @abstractmethod
    def _weighted_strains(self, u: Tensor) -> Tensor:
        """[…, cells, points × components]"""

    @abstractmethod
    def _nodal_forces(self, u: Tensor, stress: Tensor) -> Tensor: ...

    def arguments(self, u: Tensor, material_state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the strains, the history variables and the parameters, as the material takes them."""
        strain = split_last(self._weighted_strains(u), self.points, -1) / self.root_weights
        return strain, split_last(material_state, len(self.element_dofs), self.points, -1), self.parameters

    def _return_map(self, u: Tensor, material_state: Tensor) -> ReturnMap:
        return self.material.return_map(*self.arguments(u, material_state))

    def _weighted_stresses(self, stress: Tensor) -> Tensor:
        return join_last(stress * (self.root_weights * self.thickness))

    def _material_stiffness(self, rows: Array, tangent: Array) -> Array:
        """Return Bᵀ D B for the `rows` of B."""
        by_point = rows.reshape(*rows.shape[:3], self.points, -1, rows.shape[-1])
        products = (tangent * self.thickness[..., None]) @ by_point
        return rows.swapaxes(-1, -2) @ products.reshape(*products.shape[:3], *rows.shape[3:])

    def _material_curvature(self, weighted_strains: Tensor, tangent: Tensor) -> Tensor:
        strains = split_last(weighted_strains, self.points, -1)
        return join_last((tangent @ strains[..., None])[..., 0] * strains * self.thickness, 3).sum(-1)

    def forces(self, u: Tensor, material_state: Tensor) -> Tensor:
        return self._nodal_forces(u, self._return_map(u, material_state).stress)

    def respond(self, u: Tensor, material_state: Tensor) -> tuple[Tensor, Tensor]:
        result = self._return_map(u, material_state)
        return self._nodal_forces(u, result.stress), join_last(result.material_state(), 3)

    def utilisation(self, u: Tensor, material_state: Tensor) -> Tensor:
        return join_last(self.material.utilisation(*self.arguments(u, material_state)), 3)


@dataclass(frozen=True)
class SmallDisplacementForce(PlasticForce):
    """The `operator` gives the weighted strains."""

    operator: ElementOperator

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        return replace(super().map(function), operator=mapped(self.operator, function))

    def _weighted_strains(self, u: Tensor) -> Tensor:
        return self.operator(u)

    def _nodal_forces(self, u: Tensor, stress: Tensor) -> Tensor:
        return self.operator.transposed(self._weighted_stresses(stress))

    def linearise(self, u: Array, material_state: Array) -> tuple[Array, Array]:
        result = self._return_map(u, material_state)
        matrices = self._material_stiffness(self.operator.values, result.tangent())
        return self._nodal_forces(u, result.stress), matrices[:, 0]

    def curvature(self, u: Tensor, mode: Array, material_state: Tensor) -> Tensor:
        return self._material_curvature(self.operator(mode), self._return_map(u, material_state).tangent())


@dataclass(frozen=True)
class BasicWork:
    """The work of a corotational member's basic forces `q0`, `q1`, … on its basic deformations."""

    energy: CorotationalEnergy
    force_names: list[str]

    @cached_property
    def deformations(self) -> Program:
        return Program(symbolic_gradient(self.energy.energy, self.force_names), is_smooth=True)

    @cached_property
    def jacobian(self) -> Program:
        """The derivatives of each basic deformation by the end values that are used."""
        deformations = symbolic_gradient(self.energy.energy, self.force_names)
        return Program([entry for value in deformations for entry in symbolic_gradient(value, self.energy.names)])


@cache
def basic_work(modes: tuple[DeformationMode, ...], dimension: int, offsets: tuple[int, ...]) -> BasicWork:
    elastic = corotational_energy(modes, dimension, offsets)
    deformations = [
        dot([elastic.deformed[index] for index in np.flatnonzero(row)], list(map(constant, row[row != 0])))
        for row in basic_deformations(modes)
    ]
    names = [f"q{index}" for index in range(len(deformations))]
    work = dot([symbol(name) for name in names], deformations)
    return BasicWork(CorotationalEnergy(elastic.used, elastic.deformed, work), names)


@dataclass(frozen=True)
class LargeDisplacementForce(PlasticForce):
    """Corotational members. `rows` give the weighted strains from the basic deformations and the `internal` dofs.

    `ends` gives the end values that the `work` uses. Both operators act on all the `element_dofs`.
    """

    work: BasicWork
    ends: ElementOperator
    internal: ElementOperator
    length: Tensor
    rows: Tensor

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        ends = mapped(self.ends, function)
        return replace(super().map(function), ends=ends, length=function(self.length), rows=function(self.rows))

    def _corotational(self, forces: Tensor | None = None) -> CorotationalForce:
        """The geometric part: the member under constant basic `forces`."""
        named = {} if forces is None else {name: forces[..., k] for k, name in enumerate(self.work.force_names)}
        parameters = named | {"length": self.length}
        return CorotationalForce(self.block_number, self.element_dofs, self.work.energy, self.ends, parameters)

    def _strains_of(self, deformations: Tensor, u: Tensor) -> Tensor:
        if self.internal.values.size:
            deformations = concatenate([deformations, self.internal(u)])
        return (self.rows @ deformations[..., None])[..., 0]

    def _weighted_strains(self, u: Tensor) -> Tensor:
        return self._strains_of(evaluate_program(self.work.deformations, self._corotational().inputs(u)), u)

    def _jacobian(self, u: Tensor) -> Tensor:
        entries = evaluate_program(self.work.jacobian, self._corotational().inputs(u))
        return split_last(entries, len(self.work.force_names), -1)

    def _local_forces(self, stress: Tensor) -> tuple[CorotationalForce, Tensor]:
        """Return the member under its basic forces, and the nodal forces on the internal dofs."""
        forces = (self._weighted_stresses(stress)[..., None, :] @ self.rows)[..., 0, :]
        internal = forces[..., len(self.work.force_names) :]
        return self._corotational(forces), self.internal.transposed(internal) if internal.shape[-1] else 0.0

    def _nodal_forces(self, u: Tensor, stress: Tensor) -> Tensor:
        member, internal_forces = self._local_forces(stress)
        return member.forces(u) + internal_forces

    def linearise(self, u: Array, material_state: Array) -> tuple[Array, Array]:
        result = self._return_map(u, material_state)
        member, internal_forces = self._local_forces(result.stress)
        forces, geometric = member.linearise(u, material_state)
        count = len(self.work.force_names)
        basic = self.rows[..., :count] @ self._jacobian(u) @ self.ends.values
        material = self._material_stiffness(basic + self.rows[..., count:] @ self.internal.values, result.tangent())
        return forces + internal_forces, geometric + material[:, 0]

    def curvature(self, u: Tensor, mode: Array, material_state: Tensor) -> Tensor:
        result = self._return_map(u, material_state)
        strains = self._strains_of((self._jacobian(u) @ self.ends(mode)[..., None])[..., 0], mode)
        geometric = self._local_forces(result.stress)[0].curvature(u, mode, material_state)
        return geometric + self._material_curvature(strains, result.tangent())
