"""Weighted samples in seeded blocks, and running sums that do not grow with their number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sfer.arrays import Array
from sfer.reliability.result import Mode

_WIDE_SHARE = 0.15


@dataclass(frozen=True)
class Mixture:
    """A sampling density: normals around `centres` [m, size], with these `shares` and `spreads` [m]."""

    centres: Array
    shares: Array
    spreads: Array

    @classmethod
    def standard(cls, size: int) -> "Mixture":
        return cls(np.zeros((1, size)), np.ones(1), np.ones(1))

    @classmethod
    def around(cls, modes: Sequence[Mode]) -> "Mixture":
        """Unit normals at the design points, and a wide one at the origin that may meet what the search missed."""
        points = [(point, mode.pf / len(mode.points)) for mode in modes for point in mode.points]
        size, nearest = len(points[0][0].point), min(abs(point.beta) for point, _ in points)
        shares = np.array([share for _, share in points])
        return cls(
            np.array([*(point.point for point, _ in points), np.zeros(size)]),
            np.append((1 - _WIDE_SHARE) * shares / shares.sum(), _WIDE_SHARE),
            np.append(np.ones(len(points)), np.sqrt(1 + nearest**2 / size)),
        )

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Points [count, size] and their weights, the standard normal density over this one."""
        size = self.centres.shape[1]
        points = rng.standard_normal((size, count)).T
        if not self.centres.any() and (self.spreads == 1).all():
            return points, np.ones(count)
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        points = self.centres[chosen] + self.spreads[chosen, None] * points
        return points, self.weights(points)

    def weights(self, points: Array) -> Array:
        squares = np.einsum("ij,ij->i", points, points)[:, None]
        distances = squares - 2 * points @ self.centres.T + (self.centres**2).sum(axis=1)
        ratios = (squares - distances / self.spreads**2) / 2 - points.shape[1] * np.log(self.spreads)
        return np.exp(-logsumexp(ratios, axis=1, b=self.shares))


def block_size(size: int) -> int:
    """The most points of this size to hold at once."""
    return int(np.clip((1 << 21) // size, 1, 1 << 15))


class Tally:
    """The means of some columns of weighted indicators, and their coefficients of variation."""

    def __init__(self, columns: int) -> None:
        self.count = 0
        self.hits = np.zeros(columns, dtype=int)
        self._sums, self._squares, self._scale = np.zeros(columns), np.zeros(columns), np.zeros(columns)

    def add(self, terms: Array) -> None:
        """`terms` is [samples, columns]."""
        # Squares are kept relative to the largest term, or they would underflow beyond β = 26.
        scale = np.maximum(self._scale, np.abs(terms).max(axis=0))
        divisor = np.where(scale > 0, scale, 1)
        self._squares = self._squares * (self._scale / divisor) ** 2 + ((terms / divisor) ** 2).sum(axis=0)
        self._scale = scale
        self._sums += terms.sum(axis=0)
        self.hits += np.count_nonzero(terms, axis=0)
        self.count += len(terms)

    def mean(self, column: int) -> float:
        return float(self._sums[column] / self.count)

    def error(self, column: int) -> float:
        """The standard error of the mean."""
        if not self.hits[column] or self.count < 2:
            return np.inf
        spread = self._squares[column] - (self._sums[column] / self._scale[column]) ** 2 / self.count
        return float(self._scale[column] * np.sqrt(max(spread, 0) / self.count / (self.count - 1)))

    def cov(self, column: int) -> float:
        return self.error(column) / abs(self.mean(column)) if self._sums[column] else np.inf
