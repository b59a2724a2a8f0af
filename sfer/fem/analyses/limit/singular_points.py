"""The points at which the stress at collapse takes many values at once, and the fans of triangles that they need.

The lower bound can only be as good as the number of rays at such a point allows, however small the triangles are.
"""

from collections.abc import Iterable

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.limit.restraints import FREE
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.mesh.mesh import mask_of

_FAN_ANGLE = 10.0
"""The widest angle in a fan, in degrees. At the edge of a footing it costs about 0.2% of the bearing capacity."""
_CORNER_ANGLE = 45.0
"""The same at a protruding corner, where a single triangle with two free sides could carry no stress."""
_SAND_ANGLE = 89.0
"""The same on a surface without cohesion. Two triangles there are in equilibrium only under the same body force."""
_MIN_TURN = 20.0
"""A boundary that turns by less than this is taken for a curve."""
_MIN_JUMP = 0.1
"""A traction that jumps by this share of its largest value has an edge there."""


class SingularPoints:
    """The nodes that `is_singular` marks lie in re-entrant corners, and where a load, a support or a tie ends.

    `tractions` are those of each load, as [sides, 2, 2]. `is_sand` marks the triangles without cohesion.
    """

    def __init__(self, triangles: Triangles, restraints: Array, tractions: Iterable[Array], is_sand: Array) -> None:
        self._triangles = triangles
        is_bare = triangles.is_boundary & (restraints == FREE).all(axis=1)
        is_on_surface = self._count(is_bare) > 0
        angles = np.bincount(triangles.corners.ravel(), triangles.angles.ravel(), len(triangles.nodes))
        is_restrained = (restraints != FREE).any(axis=1)
        is_inner_end = (self._count(is_restrained) == 1) & (self._count(triangles.is_boundary) == 0)
        self.is_singular = is_inner_end | (is_on_surface & (angles > 180 + _MIN_TURN))
        self.is_singular |= is_on_surface & (self._count(is_restrained) > 0) & (angles > 90 + _MIN_TURN)
        sides = triangles.first[is_bare]
        for traction in tractions:
            sizes = np.linalg.norm(traction[sides], axis=-1)
            low, high = np.array([[np.inf], [0]]).repeat(len(triangles.nodes), axis=1)
            np.minimum.at(low, triangles.side_nodes[sides], sizes)
            np.maximum.at(high, triangles.side_nodes[sides], sizes)
            self.is_singular |= high - low > _MIN_JUMP * high.max()
        is_corner = is_on_surface & (angles < 180 - _MIN_TURN)
        is_on_sand = is_on_surface & mask_of(triangles.corners[is_sand].ravel(), len(triangles.nodes))
        is_on_sand &= np.bincount(triangles.corners.ravel(), minlength=len(triangles.nodes)) < 3
        kinds = [self.is_singular, is_corner, is_on_sand]
        self._widest = np.select(kinds, [_FAN_ANGLE, _CORNER_ANGLE, _SAND_ANGLE], np.inf)

    def _count(self, is_counted: Array) -> Array:
        """[nodes]: how many of these edges meet at each."""
        return np.bincount(self._triangles.edges[is_counted].ravel(), minlength=len(self._triangles.nodes))

    @property
    def fan_edges(self) -> Array:
        """[k, 2]: the edges whose bisection adds the rays that are still missing."""
        triangles = self._triangles
        is_wide = triangles.angles > self._widest[triangles.corners] + 1e-6
        return triangles.side_nodes[np.roll(is_wide, 1, axis=1).ravel()]
