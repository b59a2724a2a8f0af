"""Samples of a large linear structure by conjugate gradients, preconditioned by one factor that they all share.

The stiffness is K = Σ Bᵀ diag(m) B, and the factor is that of K₀, with the moduli m₀ at the means. So the eigenvalues
of K₀⁻¹K lie between the least and the greatest m/m₀, and the energy of the error is at most r·K₀⁻¹r / min(m/m₀) for a
residual r. The stopping rule is that bound. Since K₀ is fixed, a solution does not depend on what was solved before.
"""

from functools import cached_property

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.fem.assembly import Equations
from sfer.fem.kernels.lockstep_layout import LANES, VECTORS, FactorLayout
from sfer.fem.operators import BilinearForm
from sfer.linalg.memory import fits_in_memory
from sfer.linalg.pattern import MatrixPattern
from sfer.linalg.solvers.cholmod import Cholmod
from sfer.linalg.solvers.sparse_lu import SparseLU
from sfer.linalg.sparsity import MatrixKind

KERNELS = ("sfer.fem.kernels.lockstep",)
TOLERANCE = 1e-5
"""The bound on the error in the energy norm, as a share of u − K₀⁻¹f. That is the part of the solution u which the
random stiffness causes, so a large load on a certain part of the structure does not loosen the bound. The least
component of a local stress is then still within about 1e-3 of its standard deviation."""
_LEAST_REDUCTION = 1e-3
"""The steps must suffice to reduce every mode so far, or a lightly loaded part could go unnoticed in the energy."""
_MOST_STEPS = 50
"""So many take about as long as the fastest factorisation."""
_FEWEST_SAMPLES = 8
"""Fewer are factorised in the time that the iteration takes, which is the same for any number up to a batch."""
_LEAST_COST = 6e7
"""With a cheaper solve, the samples of a usual run do not repay the shared factor and the loading of the kernel."""


def _steps(spread: Array, reduction: float) -> Array:
    """The steps that are sure to give a `reduction`, if the eigenvalues span the ratio `spread` (Chebyshev's bound)."""
    root = np.sqrt(spread)
    return np.log(2 / reduction) / np.log((root + 1) / (root - 1))


def memory_size(pattern: MatrixPattern) -> float:
    """About how many numbers the shared factor and a batch hold."""
    return 2 * pattern.solver(MatrixKind.DEFINITE, False).fill + LANES * (pattern.entries + 2 * VECTORS * pattern.size)


class SharedFactor:
    def __init__(self, equations: Equations, mean_stiffness: BilinearForm) -> None:
        self._equations = equations
        self._mean_stiffness = mean_stiffness

    @staticmethod
    def is_large(equations: Equations) -> bool:
        return equations.pattern.cost >= _LEAST_COST

    @staticmethod
    def suits(equations: Equations, mean_stiffness: BilinearForm) -> bool:
        """Solids that are too large to factorise are left to multigrid."""
        return (
            all(b_matrix.is_deterministic and (moduli >= 0).all() for b_matrix, moduli in mean_stiffness)
            and equations.pattern.solver(MatrixKind.DEFINITE, False).is_direct
            and fits_in_memory(equations.pattern.memory_size + memory_size(equations.pattern))
        )

    @cached_property
    def _layout(self) -> FactorLayout | None:
        """The other solvers do not give their factors away."""
        sparsity = self._equations.pattern.sparsity
        solver = Cholmod(sparsity) if Cholmod(sparsity).is_installed() else SparseLU(sparsity)
        factor = solver.triangular_factor(self._equations.values(self._mean_stiffness)[0])
        return FactorLayout.of(factor, sparsity) if factor else None

    def solve(self, stiffness: BilinearForm, loads: Array, may_iterate: bool) -> Array:
        """The displacements [samples, 1, dofs]. A sample that cannot be iterated, or that stalls, is factorised."""
        equations = self._equations
        least, greatest = self._eigenvalue_bounds(stiffness)
        loads = np.broadcast_to(loads, (len(least), *loads.shape[1:]))
        result = np.empty(loads.shape)
        is_solved = np.zeros(len(least), bool)
        is_near = may_iterate & (least > 0) & (_steps(greatest / least, TOLERANCE) <= _MOST_STEPS)
        near = np.flatnonzero(is_near & np.isfinite(loads).all(axis=(1, 2)))
        for rows in row_slices(len(near), 1, LANES):
            # A matrix whose solves need refinement has residuals too inexact for the bound.
            if len(near[rows]) >= _FEWEST_SAMPLES and equations.needs_correction is False and self._layout:
                lanes = np.resize(near[rows], LANES)
                bounds = least[lanes], greatest[lanes]
                result[lanes], is_solved[lanes] = self._iterate(_of_samples(stiffness, lanes), loads[lanes], *bounds)
        for sample in np.flatnonzero(~is_solved)[:, None]:
            result[sample] = equations.factorise(_of_samples(stiffness, sample)).solve(loads[sample])
        return result

    def _eigenvalue_bounds(self, stiffness: BilinearForm) -> tuple[Array, Array]:
        """The least and the greatest m/m₀ of each sample. A modulus that is zero in both counts as unchanged."""
        least: Array = np.array([np.inf])
        greatest = -least
        for (_, moduli), (_, means) in zip(stiffness, self._mean_stiffness, strict=True):
            ratios = np.where(moduli == means, 1.0, moduli / means).reshape(len(moduli), -1)
            least = np.minimum(least, ratios.min(axis=1, initial=np.inf))
            greatest = np.maximum(greatest, ratios.max(axis=1, initial=-np.inf))
        return least, greatest

    def _iterate(self, stiffness: BilinearForm, loads: Array, least: Array, greatest: Array) -> tuple[Array, Array]:
        """The displacements of a batch, and which of them have converged."""
        from sfer.fem.kernels.lockstep import conjugate_gradients

        assert self._layout
        places = self._layout.unknowns
        equations = self._equations
        values = np.ascontiguousarray(equations.values(stiffness).T)
        vectors = self._layout.vectors()
        vectors[0, places] = equations.reduce(loads)[:, 0].T
        limits = TOLERANCE**2 * least, _steps(greatest / least, _LEAST_REDUCTION), _MOST_STEPS
        is_converged = conjugate_gradients(*self._layout, values, vectors, *limits)
        return equations.expand(vectors[1, places].T[:, None]), is_converged


def _of_samples(form: BilinearForm, samples: Array) -> BilinearForm:
    return [(b_matrix, moduli if len(moduli) == 1 else moduli[samples]) for b_matrix, moduli in form]
