"""Where the draws of the renewing inputs lie in a point of a whole life."""

from typing import Protocol

import numpy as np

from sfer.core.arrays import Array
from sfer.problem.timeline import Life


class StepCoordinates(Protocol):
    """Those of a one-step point, as a `Transformation` has them."""

    @property
    def size(self) -> int: ...

    def coordinate_inputs(self) -> list[str]: ...


class LifeLayout:
    """A point of the life has `size` numbers: a point of the first interval, and then the later draws.

    Of the coordinates of a one-step point, `lasting` are the same in all intervals, and `renewing[row]` are drawn
    anew as that row of the life's `renewals` says.
    """

    def __init__(self, life: Life, transformation: StepCoordinates) -> None:
        self.life = life
        self.step_size = transformation.size
        periods = np.array([life.period_of.get(name, np.inf) for name in transformation.coordinate_inputs()])
        self.lasting = np.flatnonzero(np.isinf(periods))
        self.renewing = [np.flatnonzero(periods == period) for period in life.periods]
        later = [len(block) * draws[-1] for block, draws in zip(self.renewing, life.renewals, strict=True)]
        *self._starts, self.size = np.cumsum([self.step_size, *later]).tolist()

    def columns(self, intervals: Array) -> Array:
        """[intervals, step size]: the places in a point of the life from which each interval takes its point."""
        columns = np.tile(np.arange(self.step_size), (len(intervals), 1))
        for block, start, draws in zip(self.renewing, self._starts, self.life.renewals[:, intervals], strict=True):
            later = start + (draws[:, None] - 1) * len(block) + np.arange(len(block))
            columns[:, block] = np.where(draws[:, None] > 0, later, block)
        return columns

    def gather(self, points: Array, intervals: Array | int) -> Array:
        """The one-step points of points of the life, each in its own interval or all in one."""
        if np.ndim(intervals) == 0:
            return points[:, self.columns(np.array([intervals]))[0]]
        return np.take_along_axis(points, self.columns(np.asarray(intervals)), axis=1)

    def extremes(self, points: Array) -> Array:
        """One-step points in which each coordinate is the farthest of its draws."""
        extremes = points[:, : self.step_size].copy()
        for block, start, draws in zip(self.renewing, self._starts, self.life.renewals, strict=True):
            for draw in range(draws[-1]):
                later = points[:, start + draw * len(block) + np.arange(len(block))]
                extremes[:, block] = np.where(np.abs(later) > np.abs(extremes[:, block]), later, extremes[:, block])
        return extremes

    def scatter(self, vectors: Array, intervals: Array) -> Array:
        """The transpose of `gather`: one-step vectors as vectors of the life, which are 0 in all other draws."""
        scattered = np.zeros((len(vectors), self.size))
        np.put_along_axis(scattered, self.columns(intervals), vectors, axis=1)
        return scattered
