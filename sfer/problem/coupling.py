"""Paired samples of two discretisations of one problem."""

import numpy as np

from sfer.arrays import Array, blocks
from sfer.linalg.memory import require
from sfer.mesh.sites import nearest_sites
from sfer.problem.state import State


class Coupling:
    """Both sides stay exactly standard normal, and their fields are as alike as that allows.

    The correlation between their coordinates is the polar factor of B_coarseᵀ B_fine (orthogonal Procrustes).
    """

    def __init__(self, coarse: State, fine: State) -> None:
        self.state = coarse
        require(6.0 * coarse.size * fine.size, "pairing the samples of two meshes", "use fewer terms")
        sources = [
            coarse.columns[name].start + nearest_sites(coarse.fields[name].points, fine.fields[name].points)
            if name in fine.fields
            else np.arange(coarse.columns[name].start, coarse.columns[name].stop)
            for name in fine.columns
        ]
        spread, overlap = np.concatenate(sources), np.empty((coarse.size, fine.size))
        # Each input counts alike, whether it is one variable or a field of many sites.
        weights = np.concatenate([np.full(len(source), 1 / len(source)) for source in sources])
        for rows in blocks(coarse.size, len(spread) + fine.size):
            units = np.eye(rows.stop - rows.start, coarse.size, rows.start)
            overlap[rows] = fine.contract(coarse.expand(units)[:, spread] * weights)
        values, vectors = np.linalg.eigh(overlap @ overlap.T)
        # Terms so small that rounding has blurred them are left independent.
        kept = values > 1e-11 * values[-1]
        self._coarse = vectors[:, kept].T
        self._fine = self._coarse @ overlap / np.sqrt(values[kept, None])

    def to_fine(self, points: Array) -> Array:
        """The part of the fine points that the coarse ones determine."""
        return points @ self._coarse.T @ self._fine

    def to_coarse(self, points: Array) -> Array:
        return points @ self._fine.T @ self._coarse

    def fine_rest(self, count: int, rng: np.random.Generator) -> Array:
        """The part of fine points that is independent of the coarse ones."""
        noise = rng.standard_normal((count, self._fine.shape[1]))
        return noise - noise @ self._fine.T @ self._fine

    def from_fine(self, points: Array, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((len(points), self.state.size))
        return self.to_coarse(points) + noise - noise @ self._coarse.T @ self._coarse
