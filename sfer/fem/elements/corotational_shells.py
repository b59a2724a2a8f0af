"""Shells under large displacements and small strains, by the element-independent corotational formulation.

Rankin and Brogan (1986); Felippa and Haugen (2005). Each cell's rigid rotation R is that of the polar decomposition at
its centre. Taking it away leaves the deformation d, on which the linear stiffness K acts. The forces and the tangent
are the exact derivatives of the energy ½ dᵀ K d, so the tangent is symmetric everywhere. As in frames, a node's three
rotations are a rotation vector.

With y the nodes' positions turned back by R, and g the gradients of their shape functions, R is defined by the
constraint Σ g × y = 0. The derivatives are those of a Lagrangian with that constraint, and so need no second
derivative of R.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sfer.autodiff import Tensor, concatenate, cross, join_last, primitive, split_last, stack, value_of
from sfer.core.arrays import Array, row_slices, scatter
from sfer.fem.elements.facets import unit_vectors
from sfer.fem.elements.finite_rotations import IDENTITY, Rotations, cross_matrix, inverse, outer, trace
from sfer.fem.elements.internal_force import InternalForce
from sfer.fem.operators import BMatrix
from sfer.mesh.shapes import CellShape

_CELLS_AT_ONCE = 144
"""Tangents are made for about so many cells and samples at a time, whose arrays stay in the processor's cache."""


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    return (matrices @ vectors[..., None])[..., 0]


def _polar_axes(images: Tensor) -> Tensor:
    """Return as rows the orthonormal axes nearest to the images […, 2, 3] of two such axes, and their normal."""
    first = images[..., 0, :]
    second = images[..., 1, :]
    normal = unit_vectors(cross(first, second))
    along = unit_vectors(first + cross(second, normal))
    return stack([along, cross(normal, along), normal]).swapaxes(-1, -2)


def _stacked(matrices: Tensor) -> Tensor:
    """[…, nodes, rows, k] → […, nodes × rows, k]"""
    return matrices.reshape(*matrices.shape[:-3], -1, matrices.shape[-1])


@dataclass(frozen=True)
class UndeformedCells:
    """The nodes' `arms` from their mean and the `gradients` of their shape functions at the centre, […, nodes, 3].

    `plane` […, 2, 3] holds two orthonormal axes in each cell, and `stiffness` is its linear one, in global axes.
    `thermal_forces` […, element dofs] are those that stand for its temperature, per unit of the heating.
    """

    arms: Tensor
    gradients: Tensor
    plane: Tensor
    stiffness: Tensor
    thermal_forces: Tensor

    @classmethod
    def of(cls, shape: CellShape, corners: Tensor, strains: BMatrix, moduli: Tensor, thermal_strains: Tensor) -> Self:
        """`thermal_strains` […, rows] are weighted as the rows of B are."""
        arms = corners - corners.sum(-2)[..., None, :] / len(shape.nodes)
        local_gradients = shape.gradients(shape.centre)
        tangents = local_gradients.T @ arms
        normal = cross(tangents[..., 0, :], tangents[..., 1, :])
        duals = cross(tangents[..., ::-1, :], normal[..., None, :]) * np.array([[1.0], [-1]])
        gradients = local_gradients @ duals / (normal * normal).sum(-1)[..., None, None]
        stresses = (strains.row_moduli(moduli)[..., None] * strains.values).swapaxes(-1, -2)
        plane = _polar_axes(tangents)[..., :2, :]
        return cls(arms, gradients, plane, stresses @ strains.values, _times(stresses, thermal_strains))

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        return type(self)(*map(function, (self.arms, self.gradients, self.plane, self.stiffness, self.thermal_forces)))

    def __getitem__(self, rows: slice) -> Self:
        """On a uniform grid, one cell stands for all."""
        return self.map(lambda values: values if values.shape[2] == 1 else values[:, :, rows])


class _DeformedCells:
    """The cells with the nodal `values` [samples, 1, cells, nodes, 6], and the `heating` [samples, 1, 1, 1].

    Vectors are turned back by R, unless they are named global.
    """

    def __init__(self, cells: UndeformedCells, values: Tensor, heating: Tensor) -> None:
        self._cells = cells
        self._heating = heating
        shifts = values[..., :3] - values[..., :3].sum(-2)[..., None, :] / values.shape[-2]
        undeformed = _polar_axes(cells.plane)
        current = _polar_axes(cells.plane + cells.plane @ cells.gradients.swapaxes(-1, -2) @ shifts)
        change = (current - undeformed).swapaxes(-1, -2) @ undeformed
        # By orthogonality the symmetric part of R − I is of second order. Taken so, it has no rounding error of 1.
        change = 0.5 * (change - change.swapaxes(-1, -2) - change.swapaxes(-1, -2) @ change)
        self._rotation = IDENTITY + change
        self._nodal = Rotations(values[..., 3:])
        back = change.swapaxes(-1, -2)[..., None, :, :]
        self._relative = Rotations.of_change(back + self._nodal.change + back @ self._nodal.change)
        translations = cells.arms @ change + shifts @ self._rotation
        self._arms = cells.arms + translations
        self.deformation = join_last(concatenate([translations, self._relative.vectors]))

    @cached_property
    def _from_spin(self) -> Tensor:
        return inverse(self._relative.spin_map)

    @cached_property
    def _to_spin(self) -> Tensor:
        """The map from Σ g × δy at a fixed R to the spin of R that restores the constraint. It is symmetric."""
        stretch = self._arms.swapaxes(-1, -2) @ self._cells.gradients
        return inverse(trace(stretch)[..., None, None] * IDENTITY - stretch)

    def _balance(self, linear: Tensor) -> tuple[Tensor, Tensor]:
        """Return the nodal forces and moments of conjugates of d. The constraint balances them on the deformed cell."""
        linear = split_last(linear, -1, 6)
        moments = _times(self._from_spin.swapaxes(-1, -2), linear[..., 3:])
        multipliers = _times(self._to_spin, (cross(self._arms, linear[..., :3]) + moments).sum(-2))
        return linear[..., :3] - cross(multipliers[..., None, :], self._cells.gradients), moments

    @cached_property
    def _balanced(self) -> tuple[Tensor, Tensor]:
        cells = self._cells
        return self._balance(_times(cells.stiffness, self.deformation) - self._heating * cells.thermal_forces)

    def _to_global(self, forces: Tensor, moments: Tensor) -> Tensor:
        turn = self._rotation.swapaxes(-1, -2)
        return join_last(concatenate([forces @ turn, _times(self._nodal.spin_map.swapaxes(-1, -2), moments @ turn)]))

    def global_forces(self) -> Tensor:
        """Return the conjugates of the nodal values, as […, cells, element dofs]."""
        return self._to_global(*self._balanced)

    def global_forces_by_heating(self) -> Tensor:
        return self._to_global(*self._balance(-self._cells.thermal_forces))

    def tangent(self, directions: Array) -> Tensor:
        """Return the second derivatives […, cells, k, k] of the energy in some `directions` […, nodes, 6, k]."""
        forces, moments = self._balanced
        back = self._rotation.swapaxes(-1, -2)[..., None, :, :]
        turns = directions[..., 3:, :]
        shifts = back @ directions[..., :3, :]
        spins = (back @ self._nodal.spin_map) @ turns
        spin = self._to_spin @ (_summed_cross(self._cells.gradients) @ _stacked(shifts))
        translations = shifts + cross_matrix(self._arms) @ spin[..., None, :, :]
        rotations = self._from_spin @ (spins - spin[..., None, :, :])
        deformations = _stacked(split_last(concatenate([join_last(translations), join_last(rotations)]), 6, -1))

        global_moments = moments @ self._rotation.swapaxes(-1, -2)
        lever = outer(forces, self._arms).sum(-3)
        couples = _summed_cross(2 * forces) @ _stacked(shifts) + _summed_cross(moments) @ _stacked(spins)
        couples = couples + (lever - trace(lever)[..., None, None] * IDENTITY) @ spin
        pairs = [
            (deformations, self._cells.stiffness @ deformations),
            (spin, couples),
            (_stacked(turns), _stacked(self._nodal.spin_curvature(global_moments) @ turns)),
            (_stacked(rotations), _stacked(self._relative.spin_curvature(-moments) @ rotations)),
        ]
        total: Tensor = sum(left.swapaxes(-1, -2) @ right for left, right in pairs)
        return 0.5 * (total + total.swapaxes(-1, -2))


def _summed_cross(vectors: Tensor) -> Tensor:
    """Return the matrix […, 3, 3 × nodes] that sums the cross products of `vectors` […, nodes, 3] with others."""
    return -_stacked(cross_matrix(vectors)).swapaxes(-1, -2)


@dataclass(frozen=True)
class CorotationalShellForce(InternalForce):
    """A block of elastic shells among `dof_count` degrees of freedom.

    If it is heated, each row of `element_dofs` ends with a prescribed one, which grows with the loads: the heating.
    """

    block_number: int
    element_dofs: Array
    dof_count: int
    cells: UndeformedCells

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        return replace(self, cells=self.cells.map(function))

    def widened(self, dof_count: int) -> Self:
        return replace(self, dof_count=dof_count)

    @property
    def _size(self) -> int:
        return self.cells.stiffness.shape[-1]

    def _values(self, u: Tensor) -> Tensor:
        return split_last(u[..., self.element_dofs[:, : self._size]], -1, 6)

    def _heating(self, u: Tensor) -> Tensor:
        return u[..., self.element_dofs[:1, self._size :]].sum(-1)[..., None]

    def _deformed(self, u: Tensor) -> _DeformedCells:
        return _DeformedCells(self.cells, self._values(u), self._heating(u))

    def _assemble(self, forces: Tensor) -> Tensor:
        dofs = self.element_dofs[:, : self._size].ravel()
        nodal = scatter(dofs, join_last(value_of(forces))[:, 0], self.dof_count)[:, None]
        return primitive(nodal, (forces, lambda g: split_last(g[..., dofs], -1, self._size)))

    def forces(self, u: Tensor, material_state: Tensor = None) -> Tensor:
        return self._assemble(self._deformed(u).global_forces())

    def linearise(self, u: Array, material_state: Array) -> tuple[Array, Array]:
        values = self._values(u)
        heating = self._heating(u)
        size = self._size
        count, width = self.element_dofs.shape
        samples = max(len(u), len(self.cells.thermal_forces))
        forces = np.empty((samples, 1, count, size))
        tangents = np.zeros((samples, count, width, width))
        for rows in row_slices(count, samples, _CELLS_AT_ONCE):
            deformed = _DeformedCells(self.cells[rows], values[:, :, rows], heating)
            forces[:, :, rows] = deformed.global_forces()
            tangents[:, rows, :size, :size] = deformed.tangent(np.eye(size).reshape(-1, 6, size))[:, 0]
            if width > size:
                tangents[:, rows, :size, size] = deformed.global_forces_by_heating()[:, 0]
        return self._assemble(forces), tangents

    def in_pattern(self, tangents: Array) -> Array:
        return tangents[..., : self._size, : self._size]

    def curvature(self, u: Tensor, mode: Array, material_state: Tensor) -> Tensor:
        return self._deformed(u).tangent(self._values(mode)[..., None])[..., 0, 0].sum(-1)

    def deformations(self, u: Tensor) -> Tensor:
        """The values […, cells, element dofs] without the rigid-body motion."""
        return self._deformed(u).deformation
