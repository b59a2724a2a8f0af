"""Modal analyses: free vibration, and linear (eigenvalue) buckling."""

from collections.abc import Callable

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, within
from sfer.fem.analyses.base import Analysis, InputScatter
from sfer.fem.analyses.eigenproblem import NO_BUCKLING, REPEATED, Eigenproblem
from sfer.fem.analyses.linear_static import LinearStaticAnalysis
from sfer.fem.analyses.mode_tracking import ModeClusters
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.pressure_stiffness import pressure_stiffness
from sfer.fem.operators import BilinearForm
from sfer.fem.structure import Structure


class ModalAnalysis(Analysis):
    """The lowest modes in their order, up to the last that is `wanted`. Modes are counted from 0.

    An eigenvalue needs no adjoint: it has the derivatives of the Rayleigh quotient at a fixed mode shape.
    """

    drawing_priority = 1
    solve_count = 30

    def __init__(self, structure: Structure, matrix: Callable[[EvaluationCache], BilinearForm], floor: float) -> None:
        super().__init__(structure)
        structure.needs_factors = True
        self.problem = Eigenproblem(structure, matrix, floor)
        self.wanted: set[int] = set()
        self.clusters: ModeClusters | None = None
        missing = {block.element.missing_modes for block in structure.dof_map.blocks} - {""}
        self.not_covered = tuple(f"{self.kind} in {modes}" for modes in sorted(missing))

    def require_wanted_modes(self, mean: EvaluationCache) -> None:
        if max(self.wanted) >= (size := self.structure.equations.size):
            raise InputError(f"the mesh has only {size} modes; use more divisions")

    def prepare(self, mean: EvaluationCache, scatter: InputScatter) -> None:
        """Find the modes that may take the places of the wanted ones as the inputs scatter."""
        for modes in self.not_covered:
            text = f"the model leaves out {modes}; check them with a model in three dimensions"
            self.structure.dof_map.warnings.append(Diagnostic("modes_left_out", text))
        with within("responses"):
            self.require_wanted_modes(mean)
            self.clusters = ModeClusters(self.problem, self.wanted, mean, scatter)

    def solve(self, cache: EvaluationCache) -> Array:
        """The mode shapes [samples, modes, dofs]."""
        return self.problem.eigenpairs(cache, max(self.wanted) + 1)[0]

    def is_solved(self, cache: EvaluationCache) -> bool:
        return self.solve in cache or (self.clusters is not None and self.clusters.shapes in cache)

    def inverse_eigenvalues(self, cache: EvaluationCache) -> Tensor:
        """The squared circular frequencies, or the buckling factors, as [samples, modes]."""
        return self.problem.inverse_eigenvalues(cache, cache[self.solve])

    def drawn_displacements(self, cache: EvaluationCache) -> Array:
        return cache[self.solve][0, min(self.wanted)]


class VibrationAnalysis(ModalAnalysis):
    """K φ = ω² M φ, with the consistent mass."""

    kind = "vibration"
    allows_vehicles = True
    feels_temperature = False
    outputs = ("frequency",)

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure, structure.mass, floor=1e-300)

    def require_wanted_modes(self, mean: EvaluationCache) -> None:
        """There is one mode for each way in which the mass can move. Parts without density add none, and nor do an
        element's incompatible modes."""
        super().require_wanted_modes(mean)
        has_mass = self.structure.has_mass(mean)
        if self.structure.masses or not has_mass.all():
            mu = self.problem.eigenpairs(mean, max(self.wanted) + 1)[1][0]
            if (count := np.sum(~(mu <= REPEATED * mu[0])) if has_mass.any() else 0) <= max(self.wanted):
                raise InputError(
                    f"mode {max(self.wanted) + 1} does not exist: the masses are free to move in only {count} "
                    f"{'way' if count == 1 else 'ways'}"
                )


class BucklingAnalysis(ModalAnalysis):
    """(K + λ K_g) φ = 0, where K_g is the geometric stiffness of the linear static stresses.

    A structure that cannot buckle is refused if the factor `is_response`, but not if another analysis consults it.
    A pressure on a shell turns with it, unless that analysis lets it keep its direction.
    """

    kind = "buckling"
    outputs = ("buckling",)

    def __init__(self, structure: Structure, is_response: bool = True, pressure_turns: bool = True) -> None:
        super().__init__(structure, self._negated_geometric_stiffness, floor=NO_BUCKLING)
        self._statics = LinearStaticAnalysis(structure)
        self._load_stiffness = pressure_stiffness(structure.dof_map.shells, structure.loading) if pressure_turns else []
        if is_response:
            self.refuse_yielding("linear buckling")
        loading = structure.loading
        if is_response and not (loading.applied or loading.heating.loads or structure.supports.prescribed):
            raise InputError("is a factor on the loads, and the model has none")
        dof_map = structure.dof_map
        if is_response and loading.heating.loads and (loading.applied or structure.supports.prescribed):
            text = (
                "the buckling factor multiplies the temperature together with the other loads, so it is not the "
                "factor on those at this temperature; give all loads their real size, and compare the factor with 1"
            )
            dof_map.warnings.append(Diagnostic("buckling_scales_temperature", text))
        if is_response and (
            not any(block.element.stretches for block in dof_map.blocks) or dof_map.dof_names == ("ux",)
        ):
            raise InputError("needs members that both stretch and move sideways; use the element 'frame'")

    def _negated_geometric_stiffness(self, cache: EvaluationCache) -> BilinearForm:
        u = cache[self._statics.displacements]
        terms = [block.geometric_stiffness(cache, u) for block in self.structure.dof_map.blocks]
        terms += [term(cache) for term in self._load_stiffness]
        return [(b_matrix, -stresses) for b_matrix, stresses in terms]
