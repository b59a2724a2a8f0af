"""Yield surfaces of a member's section as polytopes, in the forces N, Mz, My and T over their capacities.

A surface is a list of facets a, each of which requires a·force ≤ 1. The torque is added linearly to any surface of the
other three forces, which is safe because the true surface is convex. The bilinear rule is that of AISC 360, H1.1.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from sfer.core.arrays import Array

_CHORDS = 32
"""Of the parabola m = 1 − n² between n = 0 and 1. They lie at most 2.5e-4 inside it."""
_FAR_SHARE = 0.98
"""Points are added a few at a time, which takes the fewest facets."""
_SHAPE_TOLERANCES = {2: 5e-4, 3: 1e-2}
"""How far a shape's surface may lie outside its polytope, by the number of forces."""


@dataclass(frozen=True)
class YieldSurface:
    """The `facets` [facets, forces] are inscribed in the true surface, which lies within 1 + `excess` times them."""

    facets: Array
    excess: float = 0.0

    @cached_property
    def opposites(self) -> Array:
        """For each facet the number of its negative, or -1."""
        from scipy.spatial import cKDTree

        distances, nearest = cKDTree(self.facets).query(-self.facets)
        return np.where(distances < 1e-10, nearest, -1)


def standard_surface(interaction: str, is_limited: Array) -> YieldSurface:
    """The surface in those of N, Mz, My and T that are limited."""
    count = int(is_limited.sum())
    if interaction == "none":
        return YieldSurface(np.vstack([np.eye(count), -np.eye(count)]))
    lines = np.ones((1, 2))
    excess = 0.0
    if is_limited[0] and is_limited[1:3].any():
        if interaction == "bilinear":
            lines = np.array([[1, 8 / 9], [1 / 2, 1]])
        elif interaction == "parabolic":
            ends = np.linspace(0, 1, _CHORDS + 1)
            lines = np.column_stack([ends[:-1] + ends[1:], np.ones(_CHORDS)]) / (1 + ends[:-1] * ends[1:])[:, None]
            excess = 1 / (2 * _CHORDS) ** 2
    quadrant = np.column_stack([lines[:, [0, 1, 1]], np.ones(len(lines))])[:, is_limited]
    signs = np.array(list(product((1, -1), repeat=count)))
    return YieldSurface((signs[:, None] * quadrant).reshape(-1, count), excess)


def fibre_surface(levers: Array, tension: Array, compression: Array) -> YieldSurface:
    """A polytope inside the surface of fibres that carry these forces, with the `levers` [fibres, 2 or 3].

    The point of the surface that lies farthest outside a facet is added to the convex hull, until none is far.
    """
    from scipy.spatial import ConvexHull

    def yielded(strains: Array) -> Array:
        return np.where(strains @ levers.T > 0, tension, -compression) @ levers

    count = levers.shape[1]
    scale = np.abs(yielded(np.vstack([np.eye(count), -np.eye(count)]))).max(axis=0)
    first = np.array([signs for signs in product((-1, 0, 1), repeat=count) if any(signs)])
    points = yielded(first / scale)
    while True:
        planes = np.unique(ConvexHull(points / scale).equations.round(11), axis=0)
        normals = planes[:, :-1] / scale
        farthest = yielded(normals)
        reach = (farthest * normals).sum(axis=1)
        is_far = reach > -planes[:, -1] * (1 + _SHAPE_TOLERANCES[count]) + 1e-9
        if not is_far.any():
            return YieldSurface(normals / -planes[:, -1:], float((reach / -planes[:, -1]).max() - 1))
        gaps = reach / -planes[:, -1] - 1
        points = np.vstack([points, farthest[is_far & (gaps > _FAR_SHARE * gaps.max())]])
