"""Elastoplastic static analysis, under small or large displacements. All loads grow together from zero."""

from collections.abc import Sequence

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.core.status import Status
from sfer.fem.analyses.base import InputScatter, PathAnalysis, PointResponse
from sfer.fem.analyses.dead_pressure import check_dead_pressure
from sfer.fem.analyses.elastoplastic import limit_load
from sfer.fem.analyses.elastoplastic.discretisation import PlasticStructure
from sfer.fem.analyses.elastoplastic.iteration import PlasticSystem
from sfer.fem.analyses.elastoplastic.path import CONTINUUM_INCREMENT, MEMBER_INCREMENT, PlasticPath, increment_halvings
from sfer.fem.analyses.modal import BucklingAnalysis
from sfer.fem.analyses.nonlinear_static import MAX_LOAD_FACTOR, NEARBY, dof_scales, prepare_competing_modes
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.plastic.fibre_members import FibreMembers
from sfer.fem.elements.plastic.forces import PlasticForce
from sfer.fem.operators import apply_form
from sfer.fem.settings import Part
from sfer.fem.structure import Structure

_COARSE_PRECISION = 1e-4
"""The shortest increment of a path whose end need not be known precisely."""
_OUT_OF_REACH = 3.0
"""A structure that is known to carry so many times its loads is safe from collapse, however the search then ends."""
_GRADIENT_JUMP = 1e-3
"""A gradient jumps by about this share as one of many points yields, and a design point may lie on such a kink."""
_FLOATS_PER_HISTORY_VARIABLE = 6


def _hardens(block: ElementBlock) -> bool:
    """Whether a block that yields is known to carry any load, so long as its displacements count as small."""
    slope = block.properties.get("material.tangent_modulus")
    return bool(slope and slope.number > 0 and "section.concrete_strength" not in block.properties)


class ElastoplasticAnalysis(PathAnalysis):
    """A sample has collapsed only if its limit load is found, and lies below the full load.

    Not even a truss is exact: a bar may unload within an increment, and only a finer mesh has shorter increments.
    """

    settings_key = "parts"
    has_reserve = True
    converges_in_steps = True

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self._refuse_unsupported()
        self._plastic = PlasticStructure(structure, dof_scales(structure.dof_map))
        self._is_large = self._plastic.is_large
        self.buckling = BucklingAnalysis(structure, is_response=False, pressure_turns=False) if self._is_large else None
        division = 2.0 ** increment_halvings(structure.dof_map.mesh, structure.dof_map.base_mesh)
        # About half of the work is the search for the limit load, which does not depend on the increments.
        self.solve_count = (300 if self._is_large else 50) * (1 + division) / 2
        yielding = [block for block in structure.dof_map.blocks if block.part.material]
        self._increment = (
            CONTINUUM_INCREMENT if len(yielding) > len(self._plastic.members) else MEMBER_INCREMENT
        ) / division
        has_many_points = any(block.element.bends or not block.element.is_member for block in yielding)
        self.gradient_noise = _GRADIENT_JUMP if has_many_points else 0.0
        self.can_collapse = self._is_large or not all(map(_hardens, yielding))
        structure.dof_map.warnings += self._warnings()

    @classmethod
    def applies(cls, settings: Sequence[Part]) -> bool:
        return any(part.material for part in settings)

    def _refuse_unsupported(self) -> None:
        if self.structure.settings.meshfree:
            raise InputError("a meshfree model cannot have a material that yields; leave out 'meshfree'")
        for block in self.structure.dof_map.blocks:
            if (material := block.part.material) and not material.yield_stress:
                raise InputError(
                    f"in model.parts.{block.key[-1]}, {material.model} is for collapse factors only: statics follows "
                    "the yielding of von_mises. For elastic statics, use a state without the material"
                )

    def _warnings(self) -> list[Diagnostic]:
        warnings = [
            Diagnostic(
                "fixed_load_in_statics",
                f"model.loads.{index}.fixed has no effect on statics, in which all loads grow together from zero",
            )
            for index, load in enumerate(self.structure.settings.loads)
            if load.fixed
        ]
        for block in self.structure.dof_map.continua:
            if block.part.material and (cure := block.plastic_locking_cure):
                text = (
                    f"part {block.key[-1]}: these elements lock under plastic flow, so they are too stiff and too "
                    f"strong, also when refined; use {cure}"
                )
                warnings.append(Diagnostic("volumetric_locking", text))
        return warnings

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        self._state_size = sum(mean[force].state_size for force in self._plastic.forces.values())
        if self.buckling:
            self.not_covered += check_dead_pressure(self.buckling, mean, MAX_LOAD_FACTOR)
            prepare_competing_modes(self.buckling, mean, scatter)

    @property
    def floats_per_sample(self) -> int:
        return super().floats_per_sample + _FLOATS_PER_HISTORY_VARIABLE * self._state_size

    def _plain_system(self, cache: EvaluationCache) -> PlasticSystem:
        return cache[self._plastic.unloaded_system].untaped()

    def _elastic(self, cache: EvaluationCache) -> Array:
        """The displacements under the full load with the initial stiffness."""
        system = cache[self._plain_system]
        return system.rate(system.damped_tangent(np.zeros((cache.samples, 1, self._plastic.size)), 0.0))

    def _nearby_limits(self, cache: EvaluationCache) -> Array:
        """The limit factors under small displacements, up to `NEARBY`."""
        if not self.can_collapse:
            return np.full(cache.samples, NEARBY)
        if self._plateau in cache:
            return np.minimum(cache[self._plateau].factors, NEARBY)
        return limit_load.find_plateau(cache[self._plastic.unheated_system].untaped(), cache.samples, NEARBY).factors

    def _follow(self, cache: EvaluationCache) -> tuple[PlasticPath, Array]:
        """Return the path up to the full load or as far as it goes, and the share of the load that is carried."""
        path = PlasticPath(cache[self._plain_system], cache.samples, cache[self._elastic], self._increment)
        if self._is_large:
            path.follow(1, limit_load.PRECISION)
            limits = np.full(cache.samples, np.nan)
            if len(short := np.flatnonzero(path.factor < 1)):
                collapsed = short[limit_load.has_lost_stability(path, short, cache[self._elastic])]
                limits[collapsed] = path.factor[collapsed]
        else:
            limits = cache[self._nearby_limits]
            path.follow(1, _COARSE_PRECISION, ~(limits < 1))
        return path, np.where(path.factor == 1, 1, np.where(limits < 1, limits, np.nan))

    def reserve(self, cache: EvaluationCache) -> Array:
        if self._is_large:
            path = cache[self.solve].copy()
            path.follow(NEARBY, _COARSE_PRECISION, path.factor == 1)
            limits = path.factor + _COARSE_PRECISION
        else:
            limits = cache[self._nearby_limits]
        return np.where(limits < NEARBY, limits - 1, np.inf)[:, None]

    def solve(self, cache: EvaluationCache) -> PlasticPath:
        return cache[self._follow][0]

    def is_solved(self, cache: EvaluationCache) -> bool:
        return self._follow in cache

    def reached_factor(self, cache: EvaluationCache) -> Array:
        path, reached = cache[self._follow]
        self._fail_to_converge(cache, path.factor[np.isnan(reached)])
        if len(limits := reached[reached < 1]):
            cache.fail(
                True, Status.COLLAPSED, f"the structure reaches its limit load at {limits[0]:.4g} times the loads"
            )
        return reached[:, None]

    def _fail_to_converge(self, cache: EvaluationCache, factors: Array) -> None:
        if len(factors):
            reason = f"Newton's iterations do not converge beyond {factors[0]:.4g} times the loads"
            cache.fail(True, Status.NOT_CONVERGED, reason)

    def _plateau(self, cache: EvaluationCache) -> limit_load.Plateau:
        return limit_load.find_plateau(cache[self._plastic.unheated_system].untaped(), cache.samples, MAX_LOAD_FACTOR)

    def limit_factor(self, cache: EvaluationCache) -> Tensor:
        system = cache[self._plastic.unloaded_system if self._is_large else self._plastic.unheated_system]
        if not self._is_large:
            plateau = cache[self._plateau]
            cache.fail(
                np.isnan(plateau.factors), Status.NOT_CONVERGED, "the search for the limit load does not converge"
            )
            has_gradient = cache.is_taped and plateau.factors[0] < MAX_LOAD_FACTOR
            return limit_load.taped_plateau(system, plateau) if has_gradient else plateau.factors[:, None]
        path = cache[self.solve].copy()
        path.follow(MAX_LOAD_FACTOR, limit_load.PRECISION)
        factors = path.factor.copy()
        if len(ended := np.flatnonzero(factors < MAX_LOAD_FACTOR)):
            stuck = ended[~limit_load.has_lost_stability(path, ended, cache[self._elastic])]
            factors[stuck] = np.where(factors[stuck] < _OUT_OF_REACH, np.nan, MAX_LOAD_FACTOR)
            self._fail_to_converge(cache, path.factor[np.isnan(factors)])
        return (
            limit_load.taped_end(system, path) if cache.is_taped and factors[0] < MAX_LOAD_FACTOR else factors[:, None]
        )

    def _end(self, cache: EvaluationCache) -> tuple[PlasticSystem, Tensor]:
        """The system of the last increment and all its dofs, which are NaN where the full load is not reached."""
        path = cache[self.solve]
        is_carried = cache[self.reached_factor][..., None] == 1
        if cache.is_taped and is_carried.all():
            return cache[self._plastic.unloaded_system].after(path.increments, 1.0)
        return path.system, np.where(is_carried, path.u, np.nan)

    def all_displacements(self, cache: EvaluationCache) -> Tensor:
        return cache[self._end][1]

    def displacements(self, cache: EvaluationCache) -> Tensor:
        return cache[self.all_displacements][..., : self.structure.dof_map.size]

    def internal_forces(self, cache: EvaluationCache) -> Tensor:
        system, u = cache[self._end]
        elastic = apply_form(cache[self._plastic.elastic_elements], cache[self.displacements])
        return (
            system.element_forces(u)[..., : self.structure.dof_map.size] + elastic - cache[self._plastic.initial_forces]
        )

    def fibre_members(self, block: MemberBlock) -> FibreMembers | None:
        return self._plastic.members.get(block.number)

    def _point_responses(self, cache: EvaluationCache) -> dict[int, PointResponse]:
        system, u = cache[self._end]
        responses = {}
        for force, state in system.blocks_with_states():
            if isinstance(force, PlasticForce):
                strain, start, parameters = force.arguments(u, state)
                result = force.material.return_map(strain, start, parameters)
                end = result.material_state()
                responses[force.block_number] = PointResponse(strain, result.stress, end, parameters)
        return responses

    def point_response(self, cache: EvaluationCache, block: ElementBlock) -> PointResponse:
        return (
            cache[self._point_responses][block.number] if block.part.material else super().point_response(cache, block)
        )

    def deformations(self, cache: EvaluationCache, block: MemberBlock) -> Tensor:
        if members := self.fibre_members(block):
            return members.elastic_end_values(cache, self.point_response(cache, block).stress)
        u = cache[self.displacements]
        return cache[block.internal_force].deformations(u) if self._is_large else block.deformations(cache, u)

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        """The last equilibrium. After a collapse under small displacements, that is the mechanism."""
        has_collapsed = not self._is_large and cache[self._nearby_limits][0] < 1
        return (cache[self._plateau].u if has_collapsed else cache[self.solve].u)[0, 0, : self.structure.dof_map.size]
