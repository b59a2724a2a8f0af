"""Natural frequencies and buckling factors: the largest μ of B φ = μ K φ, with B the mass or the stresses' −K_g."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from sfer.arrays import Array
from sfer.errors import InputError
from sfer.mechanics.analyses.linear import SINGULAR, LinearStatics
from sfer.mechanics.equations import substitute
from sfer.mechanics.rows import Form, energy, product
from sfer.mechanics.run import Run
from sfer.mechanics.structure import Structure
from sfer.mechanics.tape import Tensor, lifted, plain

_DENSE = 150
_NEVER = 1e-12
"""The μ of a structure that does not buckle: its factor is the inverse of this."""
_RIVALS = 3


class Modes:
    """The lowest modes. Those that lie within `closeness` of a wanted one in the mean structure are told apart by
    their shapes and not by their order, so that each is a smooth branch where they cross."""

    def __init__(
        self, structure: Structure, kind: str, second: Callable[[Run], Form], closeness: float, least: float
    ) -> None:
        self.kind = kind
        self.structure, self.second, self.closeness, self._least = structure, second, closeness, least
        structure.needs_factors = True
        self.wanted: set[int] = set()
        self.count = 0
        self._references: Array | None = None
        self._clusters: dict[int, range] = {}

    @classmethod
    def of_vibration(cls, structure: Structure) -> "Modes":
        return cls(structure, "vibration", structure.mass, 1.3**2, 1e-300)

    @classmethod
    def of_buckling(cls, structure: Structure) -> "Modes":
        statics = LinearStatics(structure)

        def second(run: Run) -> Form:
            parts = (block.geometric_stiffness(run, run[statics.displacements]) for block in structure.layout.blocks)
            return [(slopes, -stresses) for slopes, stresses in parts]

        return cls(structure, "buckling", second, 1.7, _NEVER)

    @property
    def work(self) -> float:
        size = self.structure.equations.size
        return 3e4 + 100 * size**2 + size**3 if size <= _DENSE else 3e6 + 10 * self.structure.equations.pattern.work

    def cluster(self, mode: int) -> range:
        """The modes, from 0, that may take this one's place."""
        return self._clusters[mode]

    def settle(self, nearby: Run) -> None:
        """Choose the clusters, on a structure whose symmetries are broken."""
        if not self.wanted:
            return
        if max(self.wanted) >= (size := self.structure.equations.size):
            raise InputError(f"the mesh has only {size} modes; use more divisions")
        self.count = min(max(self.wanted) + 1 + _RIVALS, size)
        shapes, values = self._eigenpairs(nearby)
        for mode in sorted(self.wanted):
            if known := next((own for own in self._clusters.values() if mode in own), None):
                self._clusters[mode] = known
                continue
            taken = max((own.stop for own in self._clusters.values()), default=0)
            with np.errstate(all="ignore"):
                ratios = values[0] / values[0, mode]
            close = [mode, *np.flatnonzero((ratios < self.closeness) & (ratios > 1 / self.closeness))]
            self._clusters[mode] = range(max(min(close), mode - 1, taken), min(max(close), mode + _RIVALS) + 1)
        self.count = max(own.stop for own in self._clusters.values())
        if any(len(own) > 1 for own in self._clusters.values()):
            self._references = product(nearby[self.structure.stiffness], shapes[:, : self.count])[0]

    def _eigenpairs(self, run: Run) -> tuple[Array, Array]:
        """Shapes [samples, count, unknowns] with φᵀKφ = 1, and their μ, largest first."""
        equations, count = self.structure.equations, self.count
        second, size = equations.values(run[self.second]), equations.size
        first = equations.values(run[self.structure.stiffness])
        samples = max(len(first), len(second))
        values, vectors = np.full((samples, count), np.nan), np.full((samples, size, count), np.nan)
        for sample in range(samples):
            own, other = first[sample % len(first)], second[sample % len(second)]
            if np.isfinite(other).all():
                try:
                    values[sample], vectors[sample] = self._solve(run, own, other, samples == 1)
                except (np.linalg.LinAlgError, RuntimeError):
                    run.fail(True, f"the eigenproblem has no solution; probably {SINGULAR}")
        return equations.spread(vectors.swapaxes(1, 2)[:, ::-1]), values[:, ::-1]

    def _solve(self, run: Run, first: Array, second: Array, is_only: bool) -> tuple[Array, Array]:
        pattern, count = self.structure.equations.pattern, self.count
        if pattern.size <= max(_DENSE, 3 * count):
            a, b = pattern.dense(np.array([second, first]))
            return eigh(a, b, subset_by_index=[pattern.size - count, pattern.size - 1], check_finite=False)
        from scipy.sparse.linalg import LinearOperator, eigsh

        factor = run[self.structure.solver].factor if is_only else pattern.factorise(first[None], direct=True)
        if factor.failed.any():
            raise np.linalg.LinAlgError
        stiffness, start = pattern.matrix(first), np.random.default_rng(0).standard_normal(pattern.size)
        inverse = LinearOperator(stiffness.shape, lambda x: substitute(factor, x.reshape(1, 1, -1))[0, 0], dtype=float)
        # The shift lets the modes without any μ, as under tension, converge too.
        other = pattern.matrix(second)
        shift = np.linalg.norm(inverse @ (other @ (probe := inverse @ start))) / np.linalg.norm(probe) or 1.0
        values, vectors = eigsh(
            other + shift * stiffness, count, stiffness, Minv=inverse, which="LA", v0=start, tol=1e-11, maxiter=300
        )
        return values - shift, vectors

    def shapes(self, run: Run) -> Array:
        """[samples, count, unknowns]"""
        shapes, values = self._eigenpairs(run)
        if self._references is None:
            return shapes
        from scipy.optimize import linear_sum_assignment

        for own, mu in zip(shapes, values, strict=True):
            for cluster in self._merged if np.isfinite(mu).all() else ():
                overlap = self._references[cluster] @ own[cluster].T
                order = linear_sum_assignment(-(overlap**2))[1]
                # Of a repeated eigenvalue's shapes, the one that is most like the reference.
                equal = np.abs(mu[cluster][order, None] - mu[cluster]) <= 1e-9 * abs(mu[0])
                own[cluster] = np.where(equal.sum(axis=1, keepdims=True) > 1, overlap * equal, equal) @ own[cluster]
        return shapes

    @property
    def _merged(self) -> list[list[int]]:
        return [list(own) for own in dict.fromkeys(self._clusters.values()) if len(own) > 1]

    def inverse_eigenvalues(self, run: Run) -> Tensor:
        """1/μ [samples, count], by Rayleigh's quotient: at a fixed shape its derivatives are the eigenvalue's."""
        shapes = run[self.shapes]
        mu = energy(run[self.second], shapes) / energy(run[self.structure.stiffness], shapes)
        floor = np.maximum(_NEVER * np.abs(plain(mu)).max(axis=1, keepdims=True), self._least)
        return 1 / lifted(np.maximum(plain(mu), floor), (mu, lambda g: g * (plain(mu) > floor)))
