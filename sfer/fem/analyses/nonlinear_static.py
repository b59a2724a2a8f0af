"""Statics of elastic members and shells under large displacements, and the load factor at which they lose stability."""

from dataclasses import replace

import numpy as np

from sfer.autodiff import Seeds, Taped, Tensor, implicit, vjp
from sfer.core.arrays import Array
from sfer.core.status import Status
from sfer.fem.analyses.base import InputScatter, PathAnalysis
from sfer.fem.analyses.dead_pressure import check_dead_pressure
from sfer.fem.analyses.modal import BucklingAnalysis
from sfer.fem.analyses.newton import EquilibriumPath, NonlinearSystem, SideSlopes
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.elements.members import MemberBlock
from sfer.fem.imperfection import imperfection_inputs
from sfer.fem.operators import apply_form, quadratic_form, untaped_form
from sfer.fem.settings import Static
from sfer.fem.structure import Structure

MAX_LOAD_FACTOR = 10.0
"""A limit point is looked for up to this many times the loads."""
NEARBY = 1.125
"""A limit factor below this is near enough for a search along a line of samples to be led by it."""
_COARSE_PRECISION = 1e-4
"""That of a limit factor which only leads such a search."""
_PRECISION = 1e-6
"""The relative precision of a limit factor."""
_PRECISION_FOR_GRADIENTS = 1e-10
"""The mode at a limit point is in error by the square root of the precision, and so is the gradient of the factor."""
_SINGULAR_STIFFNESS = 0.02
"""If a path ends where the tangent keeps more than this share of the initial stiffness, the iterations have failed."""
_INVERSE_ITERATIONS = 4
"""A nearly singular tangent separates its softest mode from the others in very few iterations."""
_MOST_COMPILED_BAND = 8e6
"""The equations times the square of the bandwidth, beyond which LAPACK solves a single sample sooner."""


def dof_scales(dof_map: DofMap) -> Array:
    """Factors that turn the nodes' degrees of freedom into lengths, and leave out those of released ends."""
    is_rotation = np.tile([dof[0] == "r" for dof in dof_map.dof_names], len(dof_map.mesh.nodes))
    cell_size = np.mean(np.linalg.norm(np.subtract(*dof_map.base_mesh.bounds), axis=1))
    scales = np.pad(np.where(is_rotation, cell_size, 1.0), (0, dof_map.size - len(is_rotation)))
    for block in dof_map.blocks:
        scales[block.initial_dofs] = 1
    return scales


def side_slopes(dof_map: DofMap) -> SideSlopes:
    pairs = []
    for block in dof_map.blocks:
        width = len(block.dof_names)
        # The pieces of a divided bar have the degrees of freedom of its two ends.
        nodes = block.element_dofs[:, : width * block.nodes.shape[1] : width] // len(dof_map.dof_names)
        pairs.append(np.stack([nodes, np.roll(nodes, 1, axis=1)], axis=-1).reshape(-1, 2))
    ends = np.unique(np.sort(np.vstack(pairs)), axis=0).T
    lengths = np.linalg.norm(np.subtract(*dof_map.mesh.nodes[ends]), axis=1)
    start, end = dof_map.context.node_dofs(ends[..., None], tuple(dof for dof in dof_map.dof_names if dof[0] == "u"))
    return SideSlopes(np.array([start, end], np.int64, order="C"), lengths)


def prepare_competing_modes(buckling: BucklingAnalysis, mean: EvaluationCache, scatter: InputScatter) -> None:
    """Find the linear buckling modes that may take turns to govern as the inputs scatter.

    What only shapes an imperfection is left out of that scatter. Linear modes do not show how it lowers a limit point,
    so their searches would end on the ridges where they cross, and not at design points.
    """
    if buckling.structure.equations.size:
        ignored = imperfection_inputs(buckling.structure.settings)
        deviations = {name: value * (name not in ignored) for name, value in scatter.deviations.items()}
        buckling.wanted.add(0)
        buckling.prepare(mean, replace(scatter, deviations=deviations))


class NonlinearStaticAnalysis(PathAnalysis):
    """The loads are conservative: they keep their directions, and the nodal forces of the undeformed elements."""

    solve_count = 100

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        dof_map = structure.dof_map
        self.is_exact_on_members = not any(block.element.bends for block in dof_map.blocks)
        self._scales = dof_scales(dof_map)
        self._slopes = side_slopes(dof_map)
        # It costs each sample an increment or more, which pays where a limit point is the usual way to fail.
        self.has_reserve = structure.settings.has_shells
        self.buckling = BucklingAnalysis(structure, is_response=False, pressure_turns=False)

    @classmethod
    def applies(cls, settings: Static) -> bool:
        return settings.geometry == "nonlinear"

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        self.not_covered = check_dead_pressure(self.buckling, mean, MAX_LOAD_FACTOR)
        prepare_competing_modes(self.buckling, mean, scatter)
        dof_map = self.structure.dof_map
        equations = self.structure.equations
        if len(dof_map.members) == len(dof_map.blocks) and equations.size and equations.constraints.projection is None:
            is_narrow = equations.size * equations.pattern.sparsity.band[0] ** 2 <= _MOST_COMPILED_BAND
            self.kernels = ("sfer.fem.kernels.newton_loops",) if is_narrow else ()

    def _unloaded_system(self, cache: EvaluationCache) -> NonlinearSystem:
        structure = self.structure
        blocks = [cache[block.internal_force] for block in structure.dof_map.blocks]
        shear = [term for block in structure.dof_map.members for term in block.shear_stiffness(cache)]
        return NonlinearSystem(
            structure.equations,
            blocks,
            [*cache[structure.spring_stiffness], *shear],
            cache[structure.loading.forces],
            structure.loading.heating.with_initial_values(cache, cache[structure.prescribed]),
            np.zeros((1, 1, 0)),
        )

    def solve(self, cache: EvaluationCache) -> EquilibriumPath:
        """The path up to the full load, or as far as it goes."""
        kind = EquilibriumPath
        if cache.is_compiled and self.kernels:
            from sfer.fem.analyses.compiled_path import CompiledPath

            kind = CompiledPath
        path = kind(cache[self._unloaded_system].untaped(), cache.samples, self._scales, self._slopes)
        self._follow(cache, path, 1, _PRECISION)
        return path

    def _follow(self, cache: EvaluationCache, path: EquilibriumPath, until: float, precision: float) -> None:
        tried = path.follow(until, precision)
        if cache.is_taped:
            self.taped_increments += tried

    def _critical_mode(self, cache: EvaluationCache, path: EquilibriumPath, rows: Array) -> tuple[Array, Array]:
        """The softest mode at the end of these samples' paths, by inverse iteration, and whether the tangent is
        singular in it."""
        system = path.system.for_samples(rows)
        tangent = system.stable_tangent(path.stable[rows])
        initial = untaped_form(cache.for_samples(rows)[self.structure.stiffness])
        mode = system.solve(tangent, np.random.default_rng(0).standard_normal((1, 1, len(self._scales))))
        for _ in range(_INVERSE_ITERATIONS):
            mode = system.solve(tangent, apply_form(initial, mode / np.sqrt(quadratic_form(initial, mode))[..., None]))
        stiffness_ratio = 1 / np.sqrt(quadratic_form(initial, mode)[:, 0])
        return mode, path.has_ended[rows] & (stiffness_ratio <= _SINGULAR_STIFFNESS)

    def reached_factor(self, cache: EvaluationCache) -> Array:
        path = cache[self.solve]
        reached = path.factor.copy()
        if len(short := np.flatnonzero(reached < 1)):
            stuck = short[~self._critical_mode(cache, path, short)[1]]
            reached[stuck] = np.nan
            load = f"{path.factor[np.append(stuck, short)[0]]:.4g} times the loads"
            cache.fail(len(stuck) > 0, Status.NOT_CONVERGED, f"Newton's iterations do not converge beyond {load}")
            cache.fail(True, Status.COLLAPSED, f"the structure reaches a limit point at {load}")
        return reached[:, None]

    def reserve(self, cache: EvaluationCache) -> Array:
        path = cache[self.solve].copy()
        self._follow(cache, path, NEARBY, _COARSE_PRECISION)
        return np.where(path.factor < NEARBY, path.factor + _COARSE_PRECISION - 1, np.inf)[:, None]

    def displacements(self, cache: EvaluationCache) -> Tensor:
        """The displacements under the full load, or NaN where that is not reached."""
        path = cache[self.solve]
        u = np.where(cache[self.reached_factor][..., None] == 1, path.u, np.nan)
        return cache[self._unloaded_system].equilibrium(u, 1.0) if cache.is_taped else u

    def limit_factor(self, cache: EvaluationCache) -> Tensor:
        """The load factor [samples, 1] at which the tangent becomes singular, at a limit point or a bifurcation.

        It is the factor at which φᵀKφ has fallen to a tiny value, and is differentiated as the root of that equation.
        """
        path = cache[self.solve].copy()
        self._follow(cache, path, MAX_LOAD_FACTOR, _PRECISION_FOR_GRADIENTS if cache.is_taped else _PRECISION)
        factors = np.where(np.isnan(cache[self.reached_factor][:, 0]), np.nan, path.factor)
        if len(ended := np.flatnonzero(factors < MAX_LOAD_FACTOR)):
            mode, is_singular = self._critical_mode(cache, path, ended)
            factors[ended[~is_singular]] = MAX_LOAD_FACTOR
        if not (cache.is_taped and factors[0] < MAX_LOAD_FACTOR):
            return factors[:, None]
        factor = Taped(factors.reshape(1, 1, 1))
        system = cache[self._unloaded_system]
        u = system.equilibrium(path.stable, factor)
        curvature = system.curvature(u, mode)

        def adjoint(gradient: Array) -> Seeds:
            partials = vjp([(curvature, np.ones((1, 1)))])
            by_factor = partials.pop(factor).item()
            return [(leaf, -gradient.reshape(-1, 1, 1) * by_leaf / by_factor) for leaf, by_leaf in partials.items()]

        return implicit(factors[:, None], adjoint)

    def deformations(self, cache: EvaluationCache, block: MemberBlock) -> Tensor:
        return cache[block.internal_force].deformations(cache[self.displacements])

    def internal_forces(self, cache: EvaluationCache) -> Tensor:
        return cache[self._unloaded_system].element_forces(cache[self.displacements])

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        """The last stable equilibrium, which exists after a collapse too."""
        return cache[self.solve].u[0, 0]
