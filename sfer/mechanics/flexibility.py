"""The force method, for many samples of a small structure that is nearly determinate, as beams and trusses are.

With K = Gᵀ D G, the element forces are some that balance the loads plus the self-stresses N x that make the strains
compatible: NᵀD⁻¹N x = −NᵀD⁻¹s. So a sample has one equation a redundancy, and the rest is products with fixed matrices.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import solve_triangular

from sfer.arrays import Array
from sfer.linalg.band import Across
from sfer.linalg.sparse import sparse_rows
from sfer.mechanics.equations import Equations
from sfer.mechanics.rows import Form, Rows

MOST_EQUATIONS, MOST_REDUNDANT = 400, 24
_FEW = 24
_SOUND = 1e-8
_WIDEST = 1e6
"""The ratio between the moduli of a block of samples, each over its mean, up to which no accuracy is lost."""


@dataclass(frozen=True)
class Forces:
    """With samples along the last axis: each modulus's mean over its value, forces that balance the loads, and −x."""

    softness: Array
    balancing: Array
    relief: Array


class Flexibility:
    """Forces and strains are scaled by the `mean` stiffness, which makes the self-stresses orthonormal."""

    def __init__(self, equations: Equations, mean: Form) -> None:
        motions = equations.spread(np.eye(equations.size)[None])
        self._shapes = [(len(rows.columns), moduli.shape[-1]) for rows, moduli in mean]
        self._mean, first, owners = self._joined(mean), 0, []
        for (rows, _), (elements, count) in zip(mean, self._shapes, strict=True):
            owners.append(first + (count * np.arange(elements)[:, None] + rows.which % count).ravel())
            first += elements * count
        self._owners = np.concatenate(owners)
        self._by_modulus = sparse_rows(self._owners[:, None], np.ones(1), first).T.tocsr()
        strains = np.hstack([rows(motions).reshape(equations.size, -1) for rows, _ in mean]).T
        q, r = np.linalg.qr(strains * np.sqrt(self._mean[self._owners]), mode="complete")
        self.has_full_rank = bool((np.abs(np.diag(r)) > _SOUND * np.linalg.norm(r, axis=0)).all())
        if not self.has_full_rank:
            return
        self._balancing = q[:, : equations.size] @ solve_triangular(r[: equations.size], motions[0], trans="T")
        """[strains, unknowns]: from loads to forces that balance them; transposed, from strains to displacements."""
        self._self_stresses = q[:, equations.size :]
        self._readers: WeakKeyDictionary[Rows, Array] = WeakKeyDictionary()

    @staticmethod
    def suits(equations: Equations, mean: Form) -> bool:
        strains = sum(len(rows.columns) * len(rows.which) for rows, _ in mean)
        is_plain = equations.are_independent and all(rows.is_lasting and moduli.min() > 0 for rows, moduli in mean)
        return is_plain and equations.size > 0 and 0 <= strains - equations.size <= MOST_REDUNDANT

    def _joined(self, form: Form) -> Array:
        """[moduli, samples]"""
        samples = max(len(moduli) for _, moduli in form)
        parts = [
            np.broadcast_to(moduli[:, 0], (samples, *shape)).reshape(samples, -1).T
            for (_, moduli), shape in zip(form, self._shapes, strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def forces(self, form: Form, loads: Array) -> Forces | None:
        """Under `loads` [samples or 1, 1, unknowns]; None if rounding would spoil them."""
        softness = np.divide(self._mean, self._joined(form), order="C")
        if not (self.has_full_rank and 0 < softness.max() < _WIDEST * softness.min()):
            return None
        balancing, count = self._balancing @ loads[:, 0].T, self._self_stresses.shape[1]
        if not count:
            return Forces(softness, balancing, np.zeros((0, 1)))
        gaps, matrix = self._works(self._self_stresses, softness, balancing)
        column = np.arange(count)[:, None]
        band = np.broadcast_to(matrix, (count, *gaps.shape))[column, (column + column.T) % count]
        return Forces(softness, balancing, Across(band, None).solve(gaps.T).T)

    def _works(self, virtual: Array, softness: Array, balancing: Array) -> tuple[Array, Array]:
        """Of `virtual` forces [strains, k] on the strains of the `balancing` forces [k, samples], and on those of
        each self-stress [k, self-stresses, samples]. Forces that all samples share take a single product."""
        is_shared = balancing.shape[1] == 1
        shared = np.hstack([self._self_stresses, balancing]) if is_shared else self._self_stresses
        pairs = (virtual[:, :, None] * shared[:, None]).reshape(len(virtual), -1)
        works = ((self._by_modulus @ pairs).T @ softness).reshape(virtual.shape[1], shared.shape[1], softness.shape[1])
        return (works[:, -1], works[:, :-1]) if is_shared else (virtual.T @ (softness[self._owners] * balancing), works)

    def _read(self, virtual: Array, forces: Forces) -> Array:
        """[samples, k]. A few numbers are had sooner from each self-stress by itself than from all the strains."""
        own, softness = self._self_stresses, forces.softness
        if virtual.shape[1] * own.shape[1] > _FEW:
            return (softness[self._owners] * (forces.balancing - own @ forces.relief)).T @ virtual
        loaded, each = self._works(virtual, softness, forces.balancing)
        return (loaded - (each * forces.relief).sum(axis=1)).T

    def displacements(self, forces: Forces) -> Array:
        return self._read(self._balancing, forces)[:, None]

    def read(self, rows: Rows, forces: Forces) -> Array:
        """What fixed `rows` make of the displacements, without forming those."""
        if rows not in self._readers:
            self._readers[rows] = rows(self._balancing[None])[0]
        reader = self._readers[rows]
        return self._read(reader.reshape(len(reader), -1), forces).reshape(-1, 1, *reader.shape[1:])
