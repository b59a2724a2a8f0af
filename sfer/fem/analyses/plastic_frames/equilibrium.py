"""All fields of section forces that are in equilibrium with the loads, by the force method.

The unknowns are the basic forces of the elements: the axial force, the torque, and the end moments of each bending
plane. A statically determinate choice of them carries the loads, and the others are the redundants.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.sparse import block_array, block_diag, csc_array, csr_array, eye_array, vstack

from sfer.autodiff import Tensor, concatenate, join_last, sparse_map, value_of
from sfer.core.arrays import Array, gauss_rule, pad_to_3d
from sfer.fem.analyses.plastic_frames.capacities import Capacities
from sfer.fem.analyses.plastic_frames.sections import OFFSET
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.deformation_modes import TORSION, DeformationMode
from sfer.fem.elements.members import MemberBlock
from sfer.fem.loads.clamped_solution import clamped_solution
from sfer.fem.loads.influence import influence, particular_solution
from sfer.fem.loads.loading import AppliedLoad, Loading
from sfer.fem.mechanisms import refuse_mechanism
from sfer.fem.structure import Structure
from sfer.linalg.elimination import null_space
from sfer.linalg.sparse import Sparse

_RANK_TOLERANCE = 1e-9
_ROUNDING = 1e-13
_AT_REST = 1e-9
"""A velocity below this share of the sum of the plastic strains, taken as lengths, is rounding."""
_VISIBLE_TURN = 1e-3
"""A hinge that turns by less than this share of the largest rotation shows in no picture."""

SectionsOfMode = tuple[MemberBlock, Array, Array, DeformationMode, int]
"""A block, rows of it with positions along them, a mode, and the derivative of it that is a section force."""


@dataclass(frozen=True)
class _Determinate:
    """The `factor` of the determinate structure for so many `geometries`, and the unit `self_stresses` of each.

    Those are basic forces [geometries, forces, redundants].
    """

    factor: Any
    geometries: int
    self_stresses: Array


@dataclass(frozen=True)
class Hinge:
    """The plastic `strain` of one `mode`, at the share `along` of the cell `row` of a `block`."""

    block: MemberBlock
    mode: DeformationMode
    row: int
    along: float
    strain: float


def _work_conjugates(mode: DeformationMode) -> Array:
    """The rows [order, 12] of the deformations that a mode's basic forces work on, on an element of unit length."""
    points, weights = gauss_rule(2)
    along = points[:, 0]
    shapes = np.array([1 - along, along]) if mode.order == 2 else np.ones((1, 2))
    return (shapes * weights) @ mode.derivative(along, mode.order)


class Equilibrium:
    """Section forces are the limited ones at the critical sections: block by block, then by mode, then by section.

    Moments among the basic forces are divided by the size of the structure, so that all have the unit of a force.
    """

    def __init__(self, structure: Structure, limited: list[Capacities], nearby: EvaluationCache) -> None:
        self._structure = structure
        self._limited = limited
        dof_map = structure.dof_map
        self._size = float(dof_map.mesh.box.extent.max())
        self._first: dict[tuple[int, DeformationMode], int] = {}
        self._count = 0
        for block in dof_map.members:
            for mode in block.stiff_modes:
                self._first[block.number, mode] = self._count
                self._count += len(block.cells) * mode.order
        self._to_sections = self._section_map()
        self.units = self._to_sections.sum(axis=1)
        """Of each section force, for a basic force of 1."""
        self.has_constant_geometry = not dof_map.context.random_coordinates
        self._selection = self._free_equations(nearby)
        self.loadings = {is_fixed: structure.loading.only(is_fixed) for is_fixed in (False, True)}
        self._influences = {
            (is_fixed, capacities.block.number, mode): self._influences_of(loading, capacities, mode)
            for is_fixed, loading in self.loadings.items()
            for capacities in limited
            for mode in capacities.modes
        }
        self.between_nodes = {is_fixed: partial(self._between_nodes, is_fixed) for is_fixed in (False, True)}
        self.carrying = {is_fixed: partial(self._carrying, is_fixed) for is_fixed in (False, True)}
        self._constant: _Determinate | None = None
        self._choose_redundants(nearby)

    def _unit(self, mode: DeformationMode) -> float:
        return self._size if mode.order == 2 or mode == TORSION else 1.0

    def _section_map(self) -> Sparse:
        parts = []
        for capacities in self._limited:
            for mode in capacities.modes:
                weights = capacities.sections.end_value_weights(mode.order) * self._unit(mode)
                first = self._first[capacities.block.number, mode]
                shape = (weights.shape[0], self._count)
                parts.append(csr_array((weights.data, weights.indices + first, weights.indptr), shape))
        return vstack(parts, format="csr")

    def _free_equations(self, nearby: EvaluationCache) -> Sparse:
        """The map [equations, dofs] that gathers the nodal forces. A spring is a support, as it has no limit."""
        structure = self._structure
        constraints = structure.equations.constraints
        # Nor is the shear force limited, so a mechanism has no shear strain.
        sheared = np.concatenate([block.shear_dofs.ravel() for block in structure.dof_map.members])
        motions = constraints.matrix[:, np.setdiff1d(np.arange(constraints.size), constraints.numbering[sheared])]
        size = structure.dof_map.size
        springs = [each.rows(size)[nearby[each.values].ravel() > 0] for each in structure.supports.springs]
        return csr_array((motions @ null_space(vstack(springs) @ motions) if springs else motions).T)

    def _deformations(self, cache: EvaluationCache, block: MemberBlock, mode: DeformationMode) -> Tensor:
        """[…, cells, order, element dofs]: the deformations that the basic forces of one mode work on."""
        frames = cache[block.frames]
        scale = self._unit(mode) * frames.length[..., None, None] ** (1.0 - mode.order)
        return _work_conjugates(mode)[None, None, None] @ frames.ends.values * scale

    def _matrix(self, cache: EvaluationCache) -> tuple[Sparse, int]:
        """The equilibrium matrices of all geometries, one after another on the diagonal, and their number."""
        dof_map = self._structure.dof_map
        entries = []
        for block in dof_map.members:
            for mode in block.stiff_modes:
                values = value_of(self._deformations(cache, block, mode))[:, 0]
                forces = self._first[block.number, mode] + np.arange(len(block.cells) * mode.order)
                geometry = np.arange(len(values))[:, None, None, None]
                rows = geometry * dof_map.size + block.element_dofs[:, None]
                columns = geometry * self._count + forces.reshape(-1, mode.order, 1)
                entries.append([array.ravel() for array in np.broadcast_arrays(values, rows, columns)])
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        count = len(values)
        matrix = csr_array((data, (rows, columns)), (count * dof_map.size, count * self._count))
        return csc_array(block_diag([self._selection] * count, format="csr") @ matrix), count

    def _choose_redundants(self, nearby: EvaluationCache) -> None:
        """Random vectors are projected on the null space, and a pivoted QR factorisation picks its best coordinates.

        Of the self-stresses only those are kept that load a limited force.
        """
        from scipy.sparse.linalg import splu

        matrix = self._matrix(nearby)[0]
        equations = matrix.shape[0]
        norms = np.sqrt((matrix * matrix).sum(axis=1))
        try:
            if equations > self._count or not norms.all():
                raise RuntimeError
            matrix = matrix / norms[:, None]
            projector = splu(block_array([[1e-3 * eye_array(self._count), matrix.T], [matrix, None]], format="csc"))
        except RuntimeError:
            refuse_mechanism("a spring without stiffness is all that holds it", "Give that spring a stiffness")
        vectors = np.random.default_rng(0).standard_normal((self._count + equations, self._count - equations))
        vectors[self._count :] = 0
        null_space = np.linalg.qr(projector.solve(vectors)[: self._count])[0]
        order = qr(null_space.T, pivoting=True, mode="r")[1] if null_space.size else np.arange(self._count)
        self._redundants = np.sort(order[: self._count - equations])
        self._primary = np.sort(order[self._count - equations :])
        self_stresses = self._to_sections @ self._determinate(nearby).self_stresses[0]
        self._redundants = self._redundants[independent_columns(self_stresses / self.units[:, None])]
        if self.has_constant_geometry:
            self._constant = self._determinate(nearby)
            self._constant_self_stresses = (self._to_sections @ self._constant.self_stresses[0])[None]

    def _determinate(self, cache: EvaluationCache) -> _Determinate:
        from scipy.sparse.linalg import splu

        if self._constant:
            return self._constant
        matrix, count = self._matrix(cache)
        starts = np.arange(count)[:, None] * self._count
        factor = splu(matrix[:, (starts + self._primary).ravel()])
        redundants = len(self._redundants)
        picked = csc_array(
            (np.ones(count * redundants), ((starts + self._redundants).ravel(), np.tile(np.arange(redundants), count))),
            (count * self._count, redundants),
        )
        self_stresses = np.zeros((count, self._count, redundants))
        self_stresses[:, self._primary] = -factor.solve((matrix @ picked).toarray()).reshape(
            count, len(self._primary), redundants
        )
        self_stresses[:, self._redundants, np.arange(redundants)] = 1
        return _Determinate(factor, count, self_stresses)

    @property
    def redundant_count(self) -> int:
        return len(self._redundants)

    @property
    def floats_per_sample(self) -> int:
        return (self._count + self._to_sections.shape[0]) * (4 if self._constant else 4 + self.redundant_count)

    def self_stresses(self, cache: EvaluationCache) -> Array:
        """[samples or 1, section forces, redundants]"""
        if self._constant:
            return self._constant_self_stresses
        return sparse_map(self._to_sections, cache[self._determinate].self_stresses.swapaxes(1, 2)).swapaxes(1, 2)

    def _influences_of(
        self, loading: Loading, capacities: Capacities, mode: DeformationMode
    ) -> list[tuple[AppliedLoad, Sparse]]:
        """Each is extrapolated from two points inside the segment, to take the right side of a point load."""
        sections = capacities.sections
        influences = []
        for load in loading.on(capacities.block):
            near, far = (
                influence(load.operator, mode, mode.order, sections.rows, sections.along + offset * sections.side)
                for offset in (OFFSET, 2 * OFFSET)
            )
            if near is not None and far is not None:
                influences.append((load, 2 * near - far))
        return influences

    def _between_nodes(self, is_fixed: bool, cache: EvaluationCache) -> Tensor:
        """[samples, 1, section forces]: those of the fixed or the other loads, with every element clamped."""
        parts = []
        for capacities in self._limited:
            block = capacities.block
            for mode in capacities.modes:
                forces = np.zeros((1, 1, len(capacities.sections)))
                if influences := self._influences[is_fixed, block.number, mode]:
                    lengths = cache[block.frames].length[..., capacities.sections.rows]
                    forces = particular_solution(cache, influences, mode) * lengths ** (mode.order - 1.0)
                parts.append(forces)
        return concatenate(parts)

    def _carrying(self, is_fixed: bool, cache: EvaluationCache) -> Array:
        """[samples or 1, basic forces]: those with which the determinate structure carries the nodal forces."""
        determinate = cache[self._determinate]
        loads = sparse_map(self._selection, value_of(cache[self.loadings[is_fixed].forces]))[:, 0]
        if determinate.geometries == 1:
            primary = determinate.factor.solve(loads.T).T
        else:
            loads = np.broadcast_to(loads, (determinate.geometries, loads.shape[1]))
            primary = determinate.factor.solve(loads.ravel()).reshape(loads.shape)
        forces = np.zeros((len(primary), self._count))
        forces[:, self._primary] = primary
        return forces

    def section_forces(self, is_fixed: bool, cache: EvaluationCache) -> Array:
        """[samples or 1, section forces]: one field in equilibrium with the fixed or the other loads."""
        basic = cache[self.carrying[is_fixed]]
        forces = sparse_map(self._to_sections, basic) + value_of(cache[self.between_nodes[is_fixed]])[:, 0]
        # What rounding leaves of a load that only unlimited forces carry would pass for a very small load.
        return np.where(np.abs(forces) > _ROUNDING * np.abs(basic).max(axis=1, keepdims=True) * self.units, forces, 0)

    def basic_forces(self, cache: EvaluationCache, redundants: Array, factors: dict[bool, float]) -> Array:
        """Those of the first sample, if the loads have the `factors`, by whether they are fixed."""
        basic = cache[self._determinate].self_stresses[0] @ redundants
        return basic + sum(factor * cache[self.carrying[is_fixed]][0] for is_fixed, factor in factors.items())

    def force_along(
        self, cache: EvaluationCache, basic: Array, factors: dict[bool, float], sections: SectionsOfMode
    ) -> Array:
        """A section force of the first sample anywhere along members, from its `basic_forces`."""
        block, rows, along, mode, k = sections
        first = self._first[block.number, mode]
        ends = basic[first : first + len(block.cells) * mode.order].reshape(-1, mode.order)[rows] * self._unit(mode)
        rise = ends[:, -1] - ends[:, 0]
        lengths = value_of(cache[block.frames].length)[0, 0, rows]
        forces = rise / lengths if k > mode.order else ends[:, 0] + rise * along
        for is_fixed, factor in factors.items():
            if particular := clamped_solution(self.loadings[is_fixed], *sections):
                forces = forces + factor * value_of(particular(cache))[0, 0]
        return forces

    def strains_members(self, cache: EvaluationCache, loading: Loading) -> bool:
        """Whether any of these loads acts elsewhere than on a support."""
        is_between_nodes = any(load.operator.block for load in loading.applied)
        return is_between_nodes or bool(sparse_map(self._selection, cache[loading.forces]).any())

    def hinges(self, strains: Array) -> Iterator[Hinge]:
        """Those of the strains [section forces] of one cut, which its parabola spreads over three sections."""
        for capacities in self._limited:
            for mode in capacities.modes:
                own, strains = np.split(strains, [len(capacities.sections)])
                if own.any():
                    yield Hinge(capacities.block, mode, *capacities.sections.centre_of(own), float(own.sum()))

    def mechanism(self, cache: EvaluationCache, hinges: Iterable[Hinge]) -> Array:
        """[dofs]: the velocities of the first sample, if it has these hinges."""
        deformations = np.zeros(self._count)
        for hinge in hinges:
            order = hinge.mode.order
            first = self._first[hinge.block.number, hinge.mode] + hinge.row * order
            shares = np.array([1 - hinge.along, hinge.along] if order == 2 else [1])
            deformations[first : first + order] += hinge.strain * self._unit(hinge.mode) * shares
        velocities = self._velocities(cache, deformations)
        # A mechanism inside an element moves no node, and a picture would magnify the rounding into a sway.
        return np.where(np.abs(velocities) > _AT_REST * np.abs(deformations).sum(), velocities, 0)

    def hinge_motions(self, cache: EvaluationCache, hinges: list[Hinge]) -> Array:
        """[hinges, 6]: the place and the velocity of each one that bends, for the first sample."""
        velocities = self.mechanism(cache, hinges)[None, None]
        kinks = [hinge for hinge in hinges if hinge.mode.order == 2]
        largest = max((abs(hinge.strain) for hinge in kinks), default=0.0)
        motions = []
        for hinge in (hinge for hinge in kinks if abs(hinge.strain) > _VISIBLE_TURN * largest):
            block, row, along = hinge.block, hinge.row, hinge.along
            frames = cache[block.frames]
            ends = value_of(frames.ends(velocities))[0, 0, row]
            local = (1 - along) * ends[:3] + along * ends[6:9]
            for other in (other for other in kinks if other.block is block and other.row == row):
                lever = min(along, other.along) * (1 - max(along, other.along)) * value_of(frames.length)[0, 0, row]
                local[other.mode.local_dofs[0]] -= other.strain * lever
            place = np.array([1 - along, along]) @ pad_to_3d(block.context.mesh.nodes[block.nodes[row]])
            motions.append([*place, *(local @ value_of(frames.axes)[0, 0, row])])
        return np.reshape(motions, (-1, 6))

    def _velocities(self, cache: EvaluationCache, basic: Array) -> Array:
        """[dofs]: those of the first sample, for the compatible deformations on which the `basic` forces work."""
        determinate = cache[self._determinate]
        deformations = np.zeros((determinate.geometries, len(self._primary)))
        deformations[0] = basic[self._primary]
        return self._selection.T @ determinate.factor.solve(deformations.ravel(), "T")[: len(self._primary)]

    def virtual_work(
        self, cache: EvaluationCache, redundants: Array, factors: dict[bool, float], strains: Array
    ) -> tuple[Tensor, Tensor]:
        """For one sample, the section forces, and the work that the unbalanced nodal forces do on a mechanism.

        The loads have the `factors`, by whether they are fixed. The basic forces count as constants on the tape.
        """
        basic = self.basic_forces(cache, redundants, factors)
        velocities = self._velocities(cache, self._to_sections.T @ strains)
        forces = (self._to_sections @ basic)[None, None]
        work = 0.0
        for is_fixed, factor in factors.items():
            forces = forces + factor * cache[self.between_nodes[is_fixed]]
            work = work + factor * (cache[self.loadings[is_fixed].forces] * velocities).sum(-1)
        for block in () if self._constant else self._structure.dof_map.members:
            for mode in block.stiff_modes:
                first = self._first[block.number, mode]
                own = basic[first : first + len(block.cells) * mode.order].reshape(-1, mode.order, 1)
                products = self._deformations(cache, block, mode) * (own * velocities[block.element_dofs][:, None])
                work = work - join_last(products, 3).sum(-1)
        return forces, work


def independent_columns(matrix: Array) -> Array:
    """The columns that span the range of a matrix whose entries are of the order of 1."""
    if not matrix.size:
        return np.zeros(0, dtype=int)
    triangle, order = qr(matrix, pivoting=True, mode="r")
    return np.sort(order[: np.sum(np.abs(np.diag(triangle)) > _RANK_TOLERANCE)])
