"""Where the readings lie: their axes, and the spacing and extent along each direction."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sfer.core.arrays import Array

_SAME = 1e-9
"""Coordinates that differ by less than this share of their size are equal."""
_FLAT = 0.01
"""Readings lie on a line or plane if they leave it by less than this, with each axis scaled to its own extent."""
_LEAST_IN_SOUNDING = 3


class Survey:
    """`axes` are those along which the readings differ. Readings of different `soundings` are independent."""

    def __init__(self, coordinates: Mapping[str, Array], soundings: Array | None = None) -> None:
        self.stated = "".join(coordinates)
        self.axes = "".join(axis for axis, at in coordinates.items() if np.ptp(at) > _SAME * np.abs(at).max())
        self.coordinates = coordinates
        self.soundings = soundings

    def points(self, axes: str) -> Array:
        return np.column_stack([self.coordinates[axis] for axis in axes])

    def extent(self, axes: str) -> float:
        return float(np.linalg.norm(np.ptp(self.points(axes), axis=0)))

    def spacing(self, axes: str) -> float:
        """The median distance to the nearest other position, in these axes alone and within one sounding."""
        others = [at for axis, at in self.coordinates.items() if axis not in axes and axes == self.vertical]
        labels = np.column_stack(
            [0 * self.points(axes), *others, *([] if self.soundings is None else [self.soundings])]
        )
        apart = 2 * self.extent(axes)
        for offsets in apart * np.unique(labels, axis=0, return_inverse=True)[1].ravel(), np.zeros(len(labels)):
            positions = np.unique(np.column_stack([self.points(axes), offsets]), axis=0)
            distances = cKDTree(positions).query(positions, 2)[0][:, 1]
            if (distances < apart).any():
                break
        return float(np.median(distances[distances < apart]))

    @cached_property
    def vertical(self) -> str:
        """The axis along which the soundings run, or none if the readings are scattered in a plane."""
        last = self.axes[-1]
        if len(self.axes) == 1 or last == "z":
            return last
        places = np.unique(self.points(self.axes[:-1]), axis=0)
        return last if _LEAST_IN_SOUNDING * len(places) <= len(self.coordinates[last]) else ""

    def rank(self, axes: str) -> int:
        """The number of directions that the readings span within these axes."""
        points = self.points(axes)
        sizes = np.linalg.svd((points - points.mean(axis=0)) / np.ptp(points, axis=0), compute_uv=False)
        return int((sizes > _FLAT * sizes[0]).sum())

    @property
    def usual_directions(self) -> tuple[str, ...]:
        """The axes that share a scale of fluctuation: the two horizontal ones, or all on one oblique line."""
        if self.rank(self.axes) == 1:
            return (self.axes,)
        return ("xy", "z") if len(self.axes) == 3 else tuple(self.axes)
