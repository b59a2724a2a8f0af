"""The strength of the materials of a limit analysis, as quadratic fields of cohesion and friction."""

from math import pi

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, split_last, value_of
from sfer.core.errors import InputError
from sfer.expressions import Expression, apply, constant
from sfer.fem.analyses.limit import bernstein
from sfer.fem.analyses.limit.equilibrium import DEGREE, POINTS
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.materials.settings import MaterialSettings

_INWARDS = 0.01
"""Properties are read this share of the way towards the centroid, so that each side of a jump has its own."""
_LATTICE = bernstein.control_points(DEGREE)
_CORNERS = bernstein.sides(DEGREE)[:, 0]
_TO_LINEAR = np.eye(POINTS)[:, _CORNERS] @ _LATTICE.T
"""From the values at the lattice's points to the linear field through those at the corners."""


def mohr_coulomb(material: MaterialSettings | None) -> tuple[Expression, Expression]:
    """The cohesion and tan φ in plane strain. A smaller dilation lowers both by the factor of Davis (1968)."""
    if material is None:
        return constant(0), constant(0)
    if material.yield_stress:
        return material.yield_stress / 3**0.5, constant(0)
    assert material.cohesion is not None and material.friction is not None
    friction = material.friction * (pi / 180)
    reduction = constant(1)
    if material.dilation:
        dilation = apply("min", material.dilation * (pi / 180), friction)
        reduction = (
            apply("cos", dilation) * apply("cos", friction) / (1 - apply("sin", dilation) * apply("sin", friction))
        )
    return reduction * material.cohesion, reduction * apply("tan", friction)


class Strength:
    """Each quantity is [samples, 1, cells × POINTS]. A part without a material is not `is_limited`, and so is rigid.

    A random field has one value in a triangle. What varies with the coordinates is read at six points.
    """

    def __init__(self, dof_map: DofMap, triangles: Triangles) -> None:
        self.is_limited = np.concatenate(
            [np.full(len(block.cells) * POINTS, block.part.material is not None) for block in dof_map.blocks]
        )
        if not self.is_limited.any():
            raise InputError("no part has a 'material', so nothing can yield and the load can grow for ever")
        self.has_friction = False
        self.dilates_fully = False
        """Whether a material has friction, and no reduction for a smaller dilation."""
        self._coefficients = []
        points = triangles.points((1 - _INWARDS) * _LATTICE + _INWARDS / 3)
        for block in dof_map.blocks:
            cohesion, friction = mohr_coulomb(block.part.material)
            has_friction = not friction.is_constant or friction.number != 0
            self.has_friction |= has_friction
            self.dilates_fully |= has_friction and "material.dilation" not in block.properties
            thickness = block.properties["thickness"]
            rows = np.arange(len(block.cells)).repeat(POINTS)
            where = block.evaluation_points_at(rows, points[triangles.row_of[block.cells]].reshape(-1, 2))
            ranges = block.element.valid_ranges(block.part, block.key)
            self._coefficients.append(
                dof_map.context.coefficients.add([thickness * cohesion, friction, thickness], where, ranges)
            )

    def _values(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, 3, cells × POINTS]"""
        return concatenate([cache[coefficient].swapaxes(-1, -2) for coefficient in self._coefficients])

    def thickness(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, cells, 1]: its mean in each triangle."""
        return split_last(cache[self._values][:, :, 2], -1, POINTS) @ np.full((POINTS, 1), 1 / POINTS)

    def fields(self, cache: EvaluationCache, is_upper: bool) -> tuple[Tensor, Tensor]:
        """The cohesion times the thickness, and tan φ.

        Where the quadratic through the values leaves the linear field, the upper bound takes the larger of the two
        and the lower bound the smaller. What a triangle cannot follow then shows in the gap, and is refined.
        """
        values = split_last(cache[self._values][:, :, :2], -1, POINTS)
        linear = values @ _TO_LINEAR
        bulge = 2 * (values - linear)
        fields = linear + bulge * ((value_of(bulge) > 0) == is_upper)
        fields = join_last(fields * (value_of(fields) >= 0))
        return fields[:, :, 0], fields[:, :, 1]
