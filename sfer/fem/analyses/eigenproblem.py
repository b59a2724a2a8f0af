"""The largest eigenvalues of B φ = μ K φ, with B the mass or the negated geometric stiffness.

Small problems are solved by LAPACK, and large ones by ARPACK's implicitly restarted Lanczos method (Lehoucq, Sorensen
and Yang, 1998).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from sfer.autodiff import Tensor, primitive, value_of
from sfer.core.arrays import Array
from sfer.core.errors import SolverError
from sfer.core.status import Status
from sfer.fem.analyses.base import SINGULAR
from sfer.fem.assembly import substitute
from sfer.fem.cache import EvaluationCache
from sfer.fem.operators import BilinearForm, quadratic_form
from sfer.fem.structure import Structure
from sfer.linalg.memory import require_memory
from sfer.linalg.pattern import Factorisation
from sfer.linalg.sparse import Sparse

NO_BUCKLING = 1e-12
"""The μ of a structure that does not buckle: its factor is the inverse of this."""
REPEATED = 1e-9
"""Eigenvalues that differ by less than this share of the largest are one repeated eigenvalue."""
_DENSE_SIZE = 150
_DENSE_SIZE_PER_MODE = 12
"""Up to so many unknowns, or so many for each mode that is wanted, the dense solver is the faster."""
_MAX_RESTARTS = 3000
_RESTARTS_BEFORE_SHIFTING = 40
"""Well separated modes take a few. So many cost more than the factorisations that find a shift."""
_SHORT_BASIS = 8
"""A mode that is wanted alone lies well apart from the next. So many vectors find it, where ARPACK would take 20."""
_SHIFT_FACTOR = 8.0
_LEAST_SHIFT = 1e-9
"""As a share of the greatest |μ|. Below it, rounding decides whether the shifted matrix is definite."""


def _spectral_width(factor: Factorisation, mass: Sparse, start: Array) -> float:
    """About the greatest |μ|, by one step of power iteration."""
    probe = substitute(factor, start[None, None])[0, 0]
    return float(np.linalg.norm(substitute(factor, (mass @ probe)[None, None])) / np.linalg.norm(probe)) or 1.0


@dataclass(frozen=True)
class Eigenproblem:
    """`matrix` gives B. An eigenvalue μ below the `floor` is raised to it, so that its inverse is finite."""

    structure: Structure
    matrix: Callable[[EvaluationCache], BilinearForm]
    floor: float

    def eigenpairs(self, cache: EvaluationCache, count: int) -> tuple[Array, Array]:
        """The mode shapes [samples, count, dofs], scaled to φᵀKφ = 1, and their eigenvalues μ, largest first."""
        equations = self.structure.equations
        masses = equations.values(cache[self.matrix])
        stiffnesses = equations.values(cache[self.structure.stiffness])
        samples = max(len(stiffnesses), len(masses))
        require_memory(4.0 * count * equations.size, f"finding {count} modes of {equations.size} unknowns")
        values = np.full((samples, count), np.nan)
        vectors = np.full((samples, equations.size, count), np.nan)
        for sample in range(samples):
            stiffness = stiffnesses[sample % len(stiffnesses)]
            mass = masses[sample % len(masses)]
            if not np.isfinite(mass).all():
                continue
            if pairs := self._solve(cache, stiffness, mass, count, samples == 1):
                values[sample], vectors[sample] = pairs
            else:
                cache.fail(True, Status.SINGULAR, f"the eigenproblem has no solution; probably {SINGULAR}")
        return equations.expand(vectors.swapaxes(1, 2)[:, ::-1]), values[:, ::-1]

    def inverse_eigenvalues(self, cache: EvaluationCache, shapes: Array) -> Tensor:
        """1/μ [samples, shapes] by the Rayleigh quotient, whose derivatives at a fixed shape are the eigenvalue's."""
        mu = quadratic_form(cache[self.matrix], shapes) / quadratic_form(cache[self.structure.stiffness], shapes)
        floor = np.maximum(NO_BUCKLING * np.abs(value_of(mu)).max(axis=1, keepdims=True), self.floor)
        return 1 / primitive(np.maximum(value_of(mu), floor), (mu, lambda g: g * (value_of(mu) > floor)))

    def _solve(
        self, cache: EvaluationCache, stiffness: Array, mass: Array, count: int, is_single_sample: bool
    ) -> tuple[Array, Array] | None:
        """The eigenpairs of one sample in ascending order, or None if its stiffness is not positive definite."""
        pattern = self.structure.equations.pattern
        if pattern.size > max(_DENSE_SIZE, _DENSE_SIZE_PER_MODE * count):
            factor = (
                cache[self.structure.factorised_stiffness].factor
                if is_single_sample
                else pattern.factorise(stiffness[None], direct=True)
            )
            if factor.failed.any():
                return None
            try:
                return self._by_lanczos(stiffness, mass, factor, count, _RESTARTS_BEFORE_SHIFTING)
            except SolverError:
                return self._by_shift_and_invert(stiffness, mass, factor, count)
        a, b = pattern.dense(np.array([mass, stiffness]))
        try:
            if count > 1 and _DENSE_SIZE_PER_MODE * count > pattern.size:
                values, vectors = eigh(a, b, check_finite=False)
                return values[-count:], vectors[:, -count:]
            return eigh(a, b, subset_by_index=[pattern.size - count, pattern.size - 1], check_finite=False)
        except np.linalg.LinAlgError:
            return None

    def _by_shift_and_invert(
        self, stiffness: Array, mass: Array, factor: Factorisation, count: int
    ) -> tuple[Array, Array] | None:
        """For wanted μ that are crowded against the width of the spectrum, as in a thin shell under tension.

        σK − B is definite while σ lies above all μ. Just there, the eigenvalues 1/(σ − μ) of K against it lie far apart
        (Ericsson and Ruhe, 1980).
        """
        pattern = self.structure.equations.pattern

        def factorised(shift: float) -> Factorisation:
            return pattern.factorise((shift * stiffness - mass)[None], direct=True)

        shift = width = _spectral_width(factor, pattern.matrix(mass), np.ones(pattern.size))
        while (shifted := factorised(shift)).failed.any():
            shift *= _SHIFT_FACTOR
            if shift * _LEAST_SHIFT > width:
                return None
        while shift > _LEAST_SHIFT * width and not (nearer := factorised(shift / _SHIFT_FACTOR)).failed.any():
            shift /= _SHIFT_FACTOR
            shifted = nearer
        pairs = self._by_lanczos(shift * stiffness - mass, stiffness, shifted, count, _MAX_RESTARTS)
        return pairs and (shift - 1 / pairs[0], pairs[1] / np.sqrt(pairs[0]))

    def _by_lanczos(
        self, stiffness_values: Array, mass_values: Array, factor: Factorisation, count: int, restarts: int
    ) -> tuple[Array, Array] | None:
        """One start vector may miss copies of a repeated eigenvalue. The known modes are therefore deflated, and the
        search is repeated until it finds no further mode that belongs among them."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, aslinearoperator, eigsh

        pattern = self.structure.equations.pattern
        stiffness = pattern.matrix(stiffness_values)
        mass = pattern.matrix(mass_values)
        rng = np.random.default_rng(0)
        start = rng.standard_normal(pattern.size)
        inverse = LinearOperator(stiffness.shape, lambda x: substitute(factor, x.reshape(1, 1, -1))[0, 0], dtype=float)
        # The shift lets modes with μ = 0, as under tension, converge too.
        if not np.isfinite(shift := _spectral_width(factor, mass, start)):
            return None
        shifted = aslinearoperator(pattern.matrix(mass_values + shift * stiffness_values))
        limits = {"maxiter": restarts, "ncv": _SHORT_BASIS if count == 1 and restarts < _MAX_RESTARTS else None}

        def largest(operator: LinearOperator, wanted: int, start: Array) -> tuple[Array, Array]:
            try:
                return eigsh(operator, wanted, stiffness, Minv=inverse, which="LA", v0=start, tol=1e-11, **limits)
            except ArpackError as error:
                raise SolverError(f"the eigensolver broke down on {pattern.size} unknowns: {error}") from None

        values, vectors = largest(shifted, count, start)
        while count > 1:
            forces = stiffness @ vectors
            deflated = shifted - aslinearoperator(forces * values) @ aslinearoperator(forces.T)
            value, vector = largest(deflated, 1, rng.standard_normal(pattern.size))
            if value[0] <= max(values[0], shift) + REPEATED * values[-1]:
                break
            values[0] = value[0]
            vectors[:, :1] = vector
            order = np.argsort(values)
            values = values[order]
            vectors = vectors[:, order]
        return values - shift, vectors
