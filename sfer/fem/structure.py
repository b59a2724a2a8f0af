"""A structure in one state on one mesh: its elements, supports and loads, and the matrices that they make."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError
from sfer.fem import mechanisms
from sfer.fem.assembly import Equations, FactorisedStiffness
from sfer.fem.beds import place_beds, warn_of_held_beds
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.leaky_beds import place_leaky_beds
from sfer.fem.loads.histories import TimeGrid
from sfer.fem.loads.loading import Loading
from sfer.fem.loads.point_masses import PointMasses
from sfer.fem.operators import BilinearForm, BMatrix
from sfer.fem.settings import ModelSettings
from sfer.fem.supports import Supports
from sfer.linalg.memory import USE_COARSER_MESH, require_memory


class Structure:
    """It is built in two steps: `prepare` must follow, once the sites of the random fields are known."""

    needs_factors = False
    """Set by an analysis that solves many times with one stiffness."""

    def __init__(self, dof_map: DofMap, settings: ModelSettings, time_grid: TimeGrid | None, faults: Faults) -> None:
        self.dof_map = dof_map
        self.settings = settings
        self.time_grid = time_grid
        self.supports = supports = Supports(dof_map, settings, faults)
        self._springs = [
            BMatrix(springs.dofs, springs.directions[None, None, :, None], dof_map.size, np.zeros(1, int), number, True)
            for number, springs in enumerate(supports.springs, len(dof_map.blocks))
        ]
        first = len(dof_map.blocks) + len(self._springs)
        self.beds = place_beds(dof_map, settings.supports, first, faults)
        leaky_beds = place_leaky_beds(dof_map, settings.supports, first + len(self.beds), faults)
        self.beds += leaky_beds
        self.masses = PointMasses(dof_map, settings.masses, supports.master, first + len(self.beds), faults)
        self.attachment_dofs = [
            *(springs.element_dofs for springs in self._springs),
            *(bed.element_dofs for bed in self.beds),
            *(mass.element_dofs for mass in self.masses.placed),
        ]
        """Those of the springs, beds and point masses, which follow the elements in the sparsity pattern."""
        self.loading = Loading(dof_map, settings.loads, supports.master, time_grid, faults, self.masses)
        self._ambient_loads = [bed.ambient_load for bed in leaky_beds]
        self.loading.applied += self._ambient_loads

    def prepare(self, mean: EvaluationCache, nearby: EvaluationCache) -> None:
        """Number the equations, and refuse a mechanism. `nearby` has no input at a special value, such as 0."""
        dof_map = self.dof_map
        supports = self.supports
        self.memory_size = sum(block.memory_size for block in dof_map.blocks)
        """About how many numbers it holds at once."""
        require_memory(self.memory_size, f"a mesh of {dof_map.mesh.size} elements", USE_COARSER_MESH)
        supports.refuse_contradictions((mean, nearby))
        for bed in self.beds:
            bed.prepare(mean, nearby)
        warn_of_held_beds(dof_map, self.beds, supports.is_fixed)
        is_idle, idle_modes = mechanisms.idle_dofs(dof_map, supports, mean)
        self.masses.warn_of_idle(is_idle)
        mechanisms.refuse_rigid_body_modes(dof_map, supports, self.beds, is_idle)
        is_free = ~(supports.is_fixed | supports.is_dependent | is_idle)
        unknowns = np.cumsum(is_free & (supports.master == np.arange(dof_map.size)), dtype=np.int32) - 1
        blocks = [block.element_dofs for block in dof_map.blocks] + self.attachment_dofs
        self.equations = self._equations(np.where(is_free, unknowns[supports.master], -1), blocks)
        self.memory_size += self.equations.pattern.memory_size
        for load in self.loading.applied if idle_modes.shape[0] else ():
            mechanisms.refuse_idle_load(dof_map, idle_modes, load.forces(nearby))
        for vehicle in self.loading.vehicles if idle_modes.shape[0] else ():
            mechanisms.refuse_idle_load(dof_map, idle_modes, vehicle.spread_forces(nearby))
        if self.equations.size and mechanisms.may_have_internal_mechanism(dof_map, supports):
            mechanisms.refuse_internal_mechanism(dof_map, self.equations, mean[self.stiffness])

    def _equations(self, numbering: Array, blocks: list[Array]) -> Equations:
        constraints = self.supports.constraints(numbering)

        def near_null_space() -> Array:
            modes = mechanisms.rigid_body_modes(self.dof_map)
            return modes[:, modes.any(axis=0)][constraints.dofs]

        # Multigrid does not converge on thin shells.
        return Equations(constraints, blocks, None if self.dof_map.shells else near_null_space)

    def drawn_forces(self, cache: EvaluationCache) -> Array:
        """Return the static loads on the mesh's nodes, as [dofs]. An ambient potential is part of its support."""
        forces = cache[self.loading.forces]
        ambient = sum(load.forces(cache) for load in self._ambient_loads)
        return np.where(np.isclose(forces, ambient, rtol=1e-12, atol=0), 0, forces - ambient)[0, 0]

    def element_stiffness(self, cache: EvaluationCache) -> BilinearForm:
        return [cache[block.stiffness] for block in self.dof_map.blocks]

    def nodal_springs(self, cache: EvaluationCache) -> BilinearForm:
        pairs = zip(self._springs, self.supports.springs, strict=True)
        return [(b_matrix, cache[springs.values]) for b_matrix, springs in pairs]

    def spring_stiffness(self, cache: EvaluationCache) -> BilinearForm:
        """Return the terms of all that joins the structure elastically to the ground: springs at nodes, and beds."""
        return [*cache[self.nodal_springs], *(cache[bed.stiffness] for bed in self.beds)]

    def stiffness(self, cache: EvaluationCache) -> BilinearForm:
        return [*cache[self.element_stiffness], *cache[self.spring_stiffness]]

    def factorised_stiffness(self, cache: EvaluationCache) -> FactorisedStiffness:
        return self.equations.factorise(cache[self.stiffness], direct=self.needs_factors)

    def internal_forces(self, cache: EvaluationCache, displacements: Tensor) -> Tensor:
        """Return the forces with which the elements resist small displacements, from their materials' stresses."""
        return sum(
            block.integrate_stresses(cache, block.update_material(cache, displacements).stress)
            for block in self.dof_map.blocks
        )

    @cached_property
    def mass(self) -> Callable[[EvaluationCache], BilinearForm]:
        blocks = [block for block in self.dof_map.blocks if not self.masses.is_massless(block)]
        terms = [block.mass("a dynamic analysis") for block in blocks]
        if not (terms or self.masses.placed):
            raise InputError("a dynamic analysis needs a mass, and this state has none")
        return lambda cache: [*(term(cache) for term in terms), *cache[self.masses.form]]

    def has_mass(self, cache: EvaluationCache) -> Array:
        """Return whether each unknown moves any mass, in the first sample."""
        return self.equations.pattern.matrix(self.equations.values(cache[self.mass])[0]).diagonal() != 0

    def loading_with_beds(self, displacements: Callable[[EvaluationCache], Tensor]) -> Loading:
        """Return the loads, and among them the pressure of the beds under these displacements."""
        return self.loading.including([load for bed in self.beds for load in bed.as_loads(displacements)])

    def prescribed(self, cache: EvaluationCache) -> Tensor:
        """Return the values that the supports prescribe, as [samples, 1, dofs]."""
        return self.equations.constraints.offset(cache)
