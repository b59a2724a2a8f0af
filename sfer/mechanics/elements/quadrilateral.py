"""The bilinear quadrilateral in plane stress or plane strain, fully integrated."""

import numpy as np

from sfer.arrays import Array
from sfer.expressions import Expression, constant
from sfer.mechanics.elements.base import Element, Properties

_UPPER = np.array([[False, False], [False, True], [True, False], [True, True]])


class Quadrilateral(Element):
    """Its strain measures are εx + εy, εx − εy and γxy: the first has the plane bulk modulus, the others G."""

    dimension = 2
    dofs = ("ux", "uy")
    required = ("E", "nu")
    optional = ("thickness",)
    section = "thickness"
    order = 2
    modulus_of_strain = (0, 1, 1)

    def __init__(self, plane_strain: bool) -> None:
        self.plane_strain = plane_strain

    def _elasticity(self, properties: Properties) -> tuple[Expression, Expression]:
        young, nu = properties["E"], properties["nu"]
        return young / (2 * (1 + nu) * (1 - 2 * nu) if self.plane_strain else 2 * (1 - nu)), young / (2 * (1 + nu))

    def moduli(self, properties: Properties) -> list[Expression]:
        return [modulus * properties["thickness"] for modulus in self._elasticity(properties)]

    def stresses(self, properties: Properties) -> dict[str, dict[int, Expression]]:
        """Each stress component as a factor on each strain measure."""
        bulk, shear = self._elasticity(properties)
        across = 2 * properties["nu"] * bulk if self.plane_strain else constant(0)
        return {"xx": {0: bulk, 1: shear}, "yy": {0: bulk, 1: -shear}, "xy": {2: shear}, "zz": {0: across}}

    def shapes(self, corners: Array, local: Array) -> Array:
        values = np.where(_UPPER, local[..., None, :], 1 - local[..., None, :]).prod(axis=-1)
        return (values[..., None, :, None] * np.eye(2)[:, None, :]).reshape(*values.shape[:2], 2, 8)

    def strains(self, corners: Array, local: Array) -> tuple[Array, Array]:
        factors = np.where(_UPPER, local[..., None, :], 1 - local[..., None, :])
        by_local = np.where(_UPPER, 1.0, -1.0) * factors[..., ::-1]
        (a, b), (c, d) = np.moveaxis(corners.transpose(0, 2, 1)[:, None] @ by_local, (2, 3), (0, 1))[..., None]
        determinant = a * d - b * c
        by_x = (d * by_local[..., 0] - c * by_local[..., 1]) / determinant
        by_y = (a * by_local[..., 1] - b * by_local[..., 0]) / determinant
        measures = [np.stack(pair, axis=-1) for pair in ((by_x, by_y), (by_x, -by_y), (by_y, by_x))]
        return np.stack(measures, axis=2).reshape(*by_x.shape[:2], 3, 8), determinant[..., 0]
