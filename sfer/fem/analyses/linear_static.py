"""Linear static analysis, K u = f, with sensitivities by the adjoint method."""

from functools import cached_property, partial

import numpy as np

from sfer.autodiff import Seeds, Taped, Tensor, implicit, joined, primitive, value_of
from sfer.core.arrays import Array
from sfer.core.status import Status
from sfer.fem.analyses.base import SINGULAR, InputScatter, StaticAnalysis
from sfer.fem.analyses.force_method import MOST_EQUATIONS, ElementForces, ForceMethod
from sfer.fem.analyses.shared_factor import KERNELS, SharedFactor, memory_size
from sfer.fem.analyses.superposition import Superposition
from sfer.fem.cache import EvaluationCache, Quantity
from sfer.fem.elements.members import MemberBlock
from sfer.fem.kernels.lockstep_layout import LANES
from sfer.fem.operators import BilinearForm, ElementOperator, apply_form, untaped_form
from sfer.linalg.solvers.band import MANY_SAMPLES


class LinearStaticAnalysis(StaticAnalysis):
    """The displacement method, or the force method for many samples of a small, nearly determinate structure."""

    is_exact_on_members = True
    allows_vehicles = True
    _mean_stiffness: BilinearForm = ()
    """Empty unless the force method suits the structure."""
    _superposition: Superposition | None = None
    _shared_factor: SharedFactor | None = None

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        equations = self.structure.equations
        if equations.size <= MOST_EQUATIONS and ForceMethod.suits(equations, mean[self.structure.stiffness]):
            self._mean_stiffness = mean[self.structure.stiffness]
        if not self.structure.loading.vehicles:
            self._superposition = Superposition(self.structure)
            if SharedFactor.is_large(equations) and SharedFactor.suits(equations, mean[self.structure.stiffness]):
                self._share_a_factor(mean[self.structure.stiffness], scatter.nearby[self.structure.stiffness])

    def _share_a_factor(self, mean: BilinearForm, nearby: BilinearForm) -> None:
        """A stiffness that is certain needs no iteration, since a batch then has one matrix.

        Prescribed displacements and temperatures act as large forces, beside which the iteration's error would look
        small.
        """
        self._shared_factor = SharedFactor(self.structure.equations, mean)
        self.least_batch_size = LANES
        is_random = any(not np.array_equal(a, b) for (_, a), (_, b) in zip(mean, nearby, strict=True))
        if is_random and not (self.structure.supports.prescribed or self.structure.loading.heating.loads):
            self.kernels = KERNELS
            self.structure.memory_size += memory_size(self.structure.equations.pattern)

    def linear_output(self, quantity: Quantity, cache: EvaluationCache) -> Tensor:
        return self._superposition.value(cache, quantity) if self._superposition else quantity(cache)

    @property
    def floats_per_sample(self) -> int:
        return self.structure.equations.size if self._mean_stiffness else super().floats_per_sample

    @cached_property
    def _force_method(self) -> ForceMethod:
        return ForceMethod(self.structure.equations, self._mean_stiffness)

    def _rhs(self, cache: EvaluationCache) -> Array:
        """The loads, less the forces that the prescribed displacements cause."""
        structure = self.structure
        loads = value_of(cache[structure.loading.equivalent_forces])
        if not structure.supports.prescribed:
            return loads
        return loads - apply_form(untaped_form(cache[structure.stiffness]), value_of(cache[structure.prescribed]))

    def _element_forces(self, cache: EvaluationCache) -> ElementForces | None:
        """The solution by the force method, or None where that does not serve."""
        if cache.samples < MANY_SAMPLES or not self._mean_stiffness or cache.has_load_cases:
            return None
        return self._force_method.forces(cache[self.structure.stiffness], cache[self._rhs])

    def solve(self, cache: EvaluationCache) -> Array:
        """The displacements without the prescribed ones."""
        if forces := cache[self._element_forces]:
            return self._force_method.displacements(forces)
        stiffness = self.structure.stiffness
        if self._shared_factor and any(len(value_of(moduli)) > 1 for _, moduli in cache[stiffness]):
            may_iterate = cache.is_compiled and bool(self.kernels)
            free = self._shared_factor.solve(cache[stiffness], cache[self._rhs], may_iterate)
        else:
            free = cache[self.structure.factorised_stiffness].solve(cache[self._rhs])
        cache.fail(np.isnan(free.sum(axis=-1)), Status.SINGULAR, SINGULAR)
        return free

    def adjoint(self, cache: EvaluationCache, gradient: Array) -> Seeds:
        """With K λ = ∂g/∂u, the derivatives of g are those of λ·(f − K u) at fixed free displacements."""
        structure = self.structure
        stiffness = cache[structure.factorised_stiffness]
        u = cache[self.solve] + cache[structure.prescribed]
        multipliers = stiffness.solve(gradient)
        # The adjoint of a reaction is prescribed at its support, where the multipliers are 0.
        weights = cache[self._reaction_weights]
        adjoints = multipliers - weights.pop() if weights else multipliers
        cache.adjoints.append((structure.dof_map, stiffness.form, value_of(u), adjoints))
        seeds = [(cache[structure.loading.equivalent_forces], multipliers)]
        for b_matrix, moduli in cache[structure.stiffness]:
            if not b_matrix.is_constant:
                seeds.append((apply_form([(b_matrix, moduli)], u), -multipliers))
            elif isinstance(moduli, Taped) or isinstance(u, Taped):
                seeds.append((b_matrix.row_moduli(moduli) * b_matrix(u), b_matrix(-multipliers)))
        yield joined(seeds)

    def displacements(self, cache: EvaluationCache) -> Tensor:
        free = cache[self.solve]
        prescribed = cache[self.structure.prescribed]
        return (implicit(free, partial(self.adjoint, cache)) if cache.is_taped else free) + prescribed

    def apply_to_displacements(self, cache: EvaluationCache, operator: ElementOperator) -> Tensor:
        """The force method gives the result without forming the displacements."""
        if operator.is_constant and (forces := cache[self._element_forces]):
            free = self._force_method.read(operator, forces)
            return free + operator(cache[self.structure.prescribed]) if self.structure.supports.prescribed else free
        return operator(cache[self.displacements])

    def deformations(self, cache: EvaluationCache, block: MemberBlock) -> Tensor:
        return block.deformations(cache, cache[self.displacements])

    def internal_forces(self, cache: EvaluationCache) -> Tensor:
        def record(gradient: Array) -> Array:
            weights[:] = [gradient]
            return gradient

        weights = cache[self._reaction_weights]
        forces = self.structure.internal_forces(cache, cache[self.displacements])
        return primitive(value_of(forces), (forces, record))

    def _reaction_weights(self, cache: EvaluationCache) -> list[Array]:
        """Holds the derivatives by the internal forces, from where a reverse sweep passes them until its solve."""
        return []

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        return value_of(cache[self.displacements])[0, 0]
