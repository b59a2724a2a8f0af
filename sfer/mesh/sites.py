"""The points at which a model reads a field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array, distinct_points, scatter
from sfer.mesh.selection import Box

# Gauss points an axis for a load on a piece with 0, 1, 2 or 3 dimensions. Four carry a cubic, as a beam needs.
LOAD_ORDER = (1, 4, 2, 2)


@dataclass(frozen=True, eq=False)
class Sites:
    """Points [n, dimension], each standing for the piece of an element between `low` and `high`."""

    points: Array
    low: Array
    high: Array

    @classmethod
    def join(cls, parts: Sequence["Sites"]) -> tuple["Sites", list[Array]]:
        """The distinct sites of all parts, and where each part's own are among them."""
        points, low, high = (np.vstack([getattr(part, key) for part in parts]) for key in ("points", "low", "high"))
        first, index = distinct_points(points)
        starts = np.cumsum([len(part) for part in parts[:-1]], dtype=int)
        return cls(points[first], low[first], high[first]), np.split(index, starts)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array) -> "Sites":
        return Sites(self.points[rows], self.low[rows], self.high[rows])

    @property
    def box(self) -> Box:
        return Box(self.low.min(axis=0), self.high.max(axis=0))


def nearest_sites(among: Array, points: Array) -> Array:
    from scipy.spatial import cKDTree

    return cKDTree(among).query(points)[1]


def hand_over(weights: Array, old: Array, new: Array) -> Array:
    """Move point weights [k, old points] to the new points nearby, keeping their sum."""
    if old.shape == new.shape and np.array_equal(old, new):
        return weights
    source = nearest_sites(old, new)
    heirs = np.bincount(source, minlength=len(old))
    orphans = np.flatnonzero(heirs == 0)
    moved = weights[:, source] / heirs[source]
    if len(orphans):
        moved += scatter(nearest_sites(new, old[orphans]), weights[:, orphans], len(new))
    return moved
