"""Yield surfaces of a member's section as polytopes, in the forces N, Mz, My and T over their capacities.

A surface is a list of facets a, each of which requires a·force ≤ 1. The torque is added linearly to any surface of the
other three forces, which is safe because the true surface is convex. The bilinear rule is that of AISC 360, H1.1.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from sfer.autodiff import Tensor, join_last, value_of
from sfer.core.arrays import Array

_CHORDS = 32
"""Of the parabola m = 1 − n² between n = 0 and 1. They lie at most 2.5e-4 inside it."""
_FAR_SHARE = 0.98
"""Points are added a few at a time, which takes the fewest facets."""
_SHAPE_TOLERANCES = {2: 5e-4, 3: 1e-2}
"""How far a shape's surface may lie outside its polytope, by the number of forces."""
_ON_AXIS = 1e-6
"""A fibre with this share of a facet's largest strain lies on its neutral axis."""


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
        # The first hulls of a lopsided surface may leave out the origin, and such a facet has a gap of 1 or more.
        gaps = 1 + planes[:, -1] / reach
        if (excess := gaps.max()) < _SHAPE_TOLERANCES[count] / (1 + _SHAPE_TOLERANCES[count]):
            return YieldSurface(normals / -planes[:, -1:], max(float(excess / (1 - excess)), 0.0))
        points = np.vstack([points, farthest[gaps > _FAR_SHARE * excess]])


class MovingFacets:
    """The facets of one section, carried over to the same fibres with other levers and strengths.

    A normal is a plane of strain, and a heavy fibre such as a bar makes a large flat face whose neutral axis passes
    through it. A facet that kept its direction would miss that face once the fibre moves, and the polytope would bulge
    out of the surface. So each neutral axis moves with the fibres that are heaviest for their distance from it.
    """

    def __init__(self, normals: Array, levers: Array, tension: Array, compression: Array) -> None:
        self._normals = normals
        self._levers = levers
        distances = np.abs(normals @ levers.T)
        distances = distances / distances.max(axis=1, keepdims=True) + _ON_AXIS
        # Weights, unlike the choice of one fibre, are the same for a facet and its opposite in spite of rounding.
        weights = ((tension + compression) / distances) ** 4
        # A facet without a term in the axial force has none in any sample.
        weights *= (normals[:, :1] != 0) / weights.sum(axis=1, keepdims=True)
        self._anchors = (weights[..., None] * normals[:, None]).reshape(len(normals), -1).T
        self._reach = self._support(levers, tension, compression, np.zeros(len(normals)))

    def _support(self, levers: Tensor, tension: Tensor, compression: Tensor, shifts: Tensor) -> Tensor:
        """The support function of the fibres' surface along each shifted normal, as […, facets]."""
        strains = levers @ self._normals.T[None, None, None] + shifts[..., None, :]
        is_stretched = value_of(strains) > 0
        return (strains * (tension[..., None] * is_stretched - compression[..., None] * ~is_stretched)).sum(-2)

    def at(self, levers: Tensor, tension: Tensor, compression: Tensor) -> tuple[Tensor, Tensor]:
        """[samples, 1, sections, facets]: what is added to each facet's axial term, and then the facet's factor."""
        shifts = join_last(self._levers - levers) @ self._anchors[None, None]
        return shifts, self._reach / self._support(levers, tension, compression, shifts)
