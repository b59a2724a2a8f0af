"""The points of a group of fields as skeletonisation sees them: their prior covariance, and what is near or far."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.mesh.box import Box
from sfer.random.fields.covariance.function import Covariance
from sfer.random.fields.kernels import CORRELATION_MODELS, common_axes

_SEPARATION = 0.5
"""A point is far from a cluster beyond this share of the cluster's diameter. Less needs larger skeletons."""
_MIN_MARGIN = 1e-6
"""In correlation lengths. It keeps a margin round readings that are all at one place."""


@dataclass(frozen=True, eq=False)
class Points:
    """Positions [n, dimension], each with the number of the field that it belongs to."""

    positions: Array
    owners: Array

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, chosen: Array | slice) -> "Points":
        return Points(self.positions[chosen], self.owners[chosen])

    def __add__(self, other: "Points") -> "Points":
        return Points(np.vstack([self.positions, other.positions]), np.concatenate([self.owners, other.owners]))


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A cluster's bounding box in a `Space`'s coordinates, and the distance from it up to which points are near."""

    low: Array
    high: Array
    margin: float

    def holds(self, coordinates: Array) -> Array:
        gaps = np.maximum(np.maximum(self.low - coordinates, coordinates - self.high), 0)
        return np.einsum("ij,ij->i", gaps, gaps) <= self.margin**2


class Space:
    """Coordinates in correlation lengths, such that the covariance with a far point is smooth across a cluster.

    A separable kernel has a kink wherever two points share a coordinate. Only the axis along which the readings
    differ most, such as the depth of soundings, then counts, so that clusters are slabs across all soundings.
    """

    def __init__(
        self, priors: Mapping[tuple[str, str], Covariance], regions: Mapping[str, Box], readings: Mapping[str, Array]
    ) -> None:
        self._numbers = {name: number for number, name in enumerate(regions)}
        self._priors = {(self._numbers[a], self._numbers[b]): prior.for_many_lags() for (a, b), prior in priors.items()}
        hulls = [_hull(region, readings.get(name)) for name, region in regions.items()]
        self._low = np.array([hull.low - hull.tolerance for hull in hulls])
        self._high = np.array([hull.high + hull.tolerance for hull in hulls])
        self._has_extent = np.array([hull.has_extent for hull in hulls])
        self.readings = self.points(readings)
        kernels = [prior.kernel for prior in priors.values()]
        kernel = kernels[0]
        axes = common_axes(kernels)
        axes = np.eye(len(kernel.lengths)) if axes is None else axes
        self._scaling = axes.T / np.exp(np.mean([np.log(each.lengths_along(axes)) for each in kernels], axis=0))
        self._counted = np.ones(len(axes), bool)
        if kernel.is_product and kernel.model != "gaussian":
            counts = [len(np.unique(line.round(9))) for line in (self.readings.positions @ self._scaling).T]
            self._counted = np.arange(len(axes)) == np.argmax(counts)
        self.is_smooth = kernel.is_smooth
        self.reach: float | None = None
        """The distance beyond which the covariance is 0, if there is one. It has a kink there."""
        if CORRELATION_MODELS[kernel.model].is_compact:
            ellipses = (each.principal_axes * each.principal_lengths[:, None] @ self._scaling for each in kernels)
            self.reach = (1 + _MIN_MARGIN) * max(float(np.linalg.norm(ellipse, 2)) for ellipse in ellipses)

    def points(self, fields: Mapping[str, Array]) -> Points:
        owners = np.repeat([self._numbers[name] for name in fields], [len(part) for part in fields.values()])
        return Points(np.vstack(list(fields.values())), owners)

    def coordinates(self, points: Points) -> Array:
        return points.positions @ self._scaling[:, self._counted]

    def is_outside(self, points: Points) -> Array:
        """Whether each point lies outside the box of its field's region and readings, where no proxy stands for it."""
        is_beyond = (points.positions < self._low[points.owners]) | (points.positions > self._high[points.owners])
        return np.count_nonzero(is_beyond, axis=1) > 0

    def neighbourhood(self, coordinates: Array) -> Neighbourhood:
        low = coordinates.min(axis=0)
        high = coordinates.max(axis=0)
        return Neighbourhood(low, high, self.reach or max(_SEPARATION * float(np.linalg.norm(high - low)), _MIN_MARGIN))

    def covariance(self, rows: Points, columns: Points) -> Array:
        if not (len(rows) and len(columns)):
            return np.zeros((len(rows), len(columns)))
        if len(self._priors) == 1:
            return self._priors[0, 0].matrix(rows.positions, columns.positions)
        result = np.zeros((len(rows), len(columns)))
        for (a, b), prior in self._priors.items():
            down = np.flatnonzero(rows.owners == a)
            across = np.flatnonzero(columns.owners == b)
            if len(down) and len(across):
                result[np.ix_(down, across)] = prior.matrix(rows.positions[down], columns.positions[across])
        return result

    def anywhere(self, count: int, rng: np.random.Generator) -> Points:
        """So many random points of each field's box."""
        owners = np.tile(np.arange(len(self._low)), count)
        return Points(rng.uniform(self._low[owners], self._high[owners]), owners)

    def proxies(self, members: Points, near: Neighbourhood, count: int, rng: np.random.Generator) -> Points:
        """Up to so many far points of each field, which stand for all of them. Most lie just beyond the margin.

        They surround the cluster even beyond the field's box, of which a thin corner may be all that is far.
        """
        targets = self.anywhere(4 * count, rng)
        starts = members.positions[rng.integers(len(members), size=len(targets))]
        steps = (targets.positions - starts) @ self._scaling
        directions = rng.standard_normal((len(steps), self._counted.sum()))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        widest = max(np.linalg.norm(steps[:, self._counted], axis=1).max() / near.margin, 2)
        radii = near.margin * widest ** (rng.random((len(steps), 1)) ** 2)
        is_local = rng.random(len(steps)) < 7 / 8
        steps[np.ix_(is_local, self._counted)] = (radii * directions)[is_local]
        positions = starts + steps @ np.linalg.inv(self._scaling)
        moved = Points(np.where(self._has_extent[targets.owners], positions, targets.positions), targets.owners)
        far = moved[~near.holds(self.coordinates(moved))][: count * len(self._low)]
        return far if self._counted.all() else far + self._at_kinks(members, near, rng)

    def _at_kinks(self, members: Points, near: Neighbourhood, rng: np.random.Generator) -> Points:
        """Proxies on both sides of a slab, in line with each member: a separable kernel has a kink there."""
        fields = len(self._low)
        depths = self.coordinates(members)
        gaps = near.margin * (1 + rng.random((2, *depths.shape)) ** 2)
        steps = np.vstack([near.low - gaps[0] - depths, near.high + gaps[1] - depths])
        positions = np.tile(members.positions, (2, 1)) + steps @ np.linalg.inv(self._scaling)[self._counted]
        return Points(np.tile(positions, (fields, 1)), np.repeat(np.arange(fields), len(positions)))


def _hull(region: Box, readings: Array | None) -> Box:
    if readings is None:
        return region
    low = np.minimum(region.low, readings.min(axis=0))
    return Box(low, np.maximum(region.high, readings.max(axis=0)), region.min_tolerance)
