"""The linear program of the static theorem, for many samples at once.

Its unknowns are the redundants and then the load factor, which is to be as large as possible. Each row is one facet
at one section, and its utilisation must not exceed 1. A condition is a single row, or the parabola through the three
rows of a segment, which must hold at every position t from 0 to 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array

MAX_FACTOR = 1e7
"""In units of the factor at which the determinate structure yields. A program that reaches it is unbounded."""
_MANY_TERMS = 10_000
"""From so many on, a sparse matrix is faster than indexing, even if it serves one sample only."""


def parabola_weights(positions: Array) -> Array:
    """[…, 3]: the Lagrange polynomials of the start, the middle and the end of a segment."""
    t = positions
    return np.stack([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)], axis=-1)


def of_samples(values: Array, samples: Array) -> Array:
    return values if len(values) == 1 else values[samples]


@dataclass(frozen=True)
class Cuts:
    """Some `conditions` at `positions` along their segments, as […, cuts]. The condition −1 stands for none."""

    conditions: Array
    positions: Array

    def __getitem__(self, key: object) -> "Cuts":
        return Cuts(self.conditions[key], self.positions[key])  # type: ignore[call-overload]


@dataclass(frozen=True)
class Optimum:
    """The `unknowns` [samples, unknowns] and the `basis`, whose `multipliers` are the mechanism for a unit of work.

    A sample `is_solved` if its stresses are admissible, and its mechanism gives the same factor. Otherwise it may be
    known that it `is_unbounded`, or that it has no solution. If nothing is known it `is_open`.
    """

    unknowns: Array
    basis: Cuts
    multipliers: Array
    is_solved: Array
    is_unbounded: Array
    is_open: Array

    @classmethod
    def unsolved(cls, samples: int, size: int) -> Self:
        shape = (samples, size)
        basis = Cuts(np.full(shape, -1), np.zeros(shape))
        return cls(
            np.full(shape, np.nan),
            basis,
            np.zeros(shape),
            np.zeros(samples, bool),
            np.zeros(samples, bool),
            np.ones(samples, bool),
        )

    @property
    def factors(self) -> Array:
        return np.where(self.is_unbounded, np.inf, np.where(self.is_solved, self.unknowns[:, -1], np.nan))


@dataclass(frozen=True)
class Program:
    """The section forces are `self_stresses` times the redundants, plus the factor times `variable`, plus `fixed`.

    A row reads the forces `entries` [terms, rows] with the `coefficients` [samples or 1, terms, rows]. The first
    rows are the starts of the `curved` conditions, then come their middles and ends, and then the single rows. No
    admissible utilisation of a condition is below −`reverse_limits`. Its entry of `scales` is a typical capacity over
    its own, by which the solvers equilibrate the rows: a deck may model a pin by a tiny capacity.
    """

    self_stresses: Array
    variable: Array
    fixed: Array
    coefficients: Array
    entries: Array
    curved: int
    reverse_limits: Array
    scales: Array
    samples: int

    @property
    def size(self) -> int:
        return self.self_stresses.shape[2] + 1

    def take(self, samples: Array) -> Self:
        arrays = {
            name: of_samples(getattr(self, name), samples)
            for name in ("self_stresses", "variable", "fixed", "coefficients")
        }
        return replace(self, samples=len(samples), **arrays)  # type: ignore[arg-type]

    def rows_of(self, conditions: Array) -> Array:
        """[…, 3]: the rows at the start, middle and end."""
        is_curved = (conditions < self.curved)[..., None]
        return conditions[..., None] + self.curved * np.where(is_curved, np.arange(3), 2)

    @cached_property
    def _matrix(self) -> csr_array:
        """[rows, forces], of the first sample."""
        starts = np.arange(0, self.entries.size + 1, len(self.entries))
        shape = (self.entries.shape[1], self.variable.shape[1])
        return csr_array((self.coefficients[0].T.ravel(), self.entries.T.ravel(), starts), shape)

    def utilisations(self, forces: Array) -> Array:
        """[samples, rows], of section forces [samples, forces]."""
        if len(self.coefficients) == 1 and self.entries.size > _MANY_TERMS:
            return (self._matrix @ forces.T).T
        total = self.coefficients[:, 0] * forces[:, self.entries[0]]
        for term in range(1, len(self.entries)):
            total += self.coefficients[:, term] * forces[:, self.entries[term]]
        return total

    def forces(self, unknowns: Array) -> Array:
        redundants = unknowns[:, :-1]
        if len(self.self_stresses) == 1:
            forces = redundants @ self.self_stresses[0].T
        else:
            forces = (self.self_stresses @ redundants[..., None])[..., 0]
        return forces + unknowns[:, -1:] * self.variable + self.fixed

    @np.errstate(all="ignore")
    def peaks(self, unknowns: Array) -> tuple[Array, Array]:
        """The greatest utilisation of each condition [samples, conditions], and where the curved ones have it."""
        values = self.utilisations(self.forces(unknowns))
        count = self.curved
        if not count:
            return values, values[:, :0]
        start, middle, end = (values[:, k * count : (k + 1) * count] for k in range(3))
        slope = 4 * middle - 3 * start - end
        bend = end - start - slope
        positions = np.where(bend < 0, np.clip(slope / (-2 * bend), 0, 1), end > start)
        end[:] = start + positions * (slope + positions * bend)
        return values[:, 2 * count :], positions

    def terms(self, cuts: Cuts) -> tuple[Array, Array]:
        """The section forces that each cut [samples, cuts] reads, and their weights, as [samples, cuts, terms]."""
        rows = self.rows_of(np.maximum(cuts.conditions, 0))
        weights = parabola_weights(cuts.positions) if self.curved else np.ones((1, 1, 1))
        rows = rows if self.curved else rows[..., :1]
        sample = np.arange(len(self.coefficients))[:, None, None]
        weights = self.coefficients[sample, :, rows] * weights[..., None]
        return self.entries.T[rows].reshape(*rows.shape[:2], -1), weights.reshape(*weights.shape[:2], -1)

    def linear(self, cuts: Cuts) -> tuple[Array, Array]:
        """The utilisation of the cuts as a matrix [samples, cuts, unknowns] and a constant [samples, cuts]."""
        entries, weights = self.terms(cuts)

        def read(values: Array) -> Array:
            return values[np.arange(len(values))[:, None, None], entries]

        matrix = np.empty((self.samples, entries.shape[1], self.size))
        matrix[..., :-1] = (weights[..., None, :] @ read(self.self_stresses))[..., 0, :]
        matrix[..., -1] = (weights * read(self.variable)).sum(axis=-1)
        constants = (weights * read(self.fixed)).sum(axis=-1)
        return matrix, np.broadcast_to(constants, matrix.shape[:2])

    def all_cuts(self) -> Cuts:
        """[1, rows]: a cut for each row."""
        curved = np.arange(self.curved)
        single = np.arange(self.curved, len(self.reverse_limits))
        positions = np.append(np.repeat([0, 0.5, 1], self.curved), 0 * single)
        return Cuts(np.concatenate([curved, curved, curved, single])[None], positions[None])

    def excesses(self, peaks: Array) -> Array:
        """The overstress of each condition. That of a weak one counts in the typical capacity, as its rounding does."""
        return (peaks - 1) / np.maximum(self.scales, 1)

    def unit_factors(self) -> Array:
        """[samples]: the factor at which the determinate structure would reach the typical capacity, or else 1."""
        largest = np.abs(self.utilisations(np.broadcast_to(self.variable, (self.samples, self.variable.shape[1]))))
        largest = (largest / np.append(np.tile(self.scales[: self.curved], 2), self.scales)).max(axis=1)
        return 1 / np.where(largest > 0, largest, 1)
