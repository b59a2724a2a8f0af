"""The deformation modes of a straight member on the unit interval: axial, torsional, and bending in two planes.

Axial and torsional modes have linear shape functions, and bending has the cubic Hermite functions of Euler-Bernoulli
theory. A member has twelve end values in its local axes: u, v, w, θx, Lθy, Lθz at its start and then at its end. With
the rotations scaled by the length L, nothing in this module depends on the length.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np

from sfer.core.arrays import Array

_POLYNOMIALS = {
    1: np.array([[1.0, 0], [-1, 1]]),
    2: np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]]),
}
"""By order: the shape functions, a column each, lowest power first."""


@dataclass(frozen=True)
class DeformationMode:
    """One displacement w along a member. Its strain is its derivative of the mode's `order`.

    `local_dofs` are the end values that are w and, for bending, w′. `signs` relate each end value to that derivative.
    """

    local_dofs: tuple[int, ...]
    signs: tuple[float, ...] = (1.0,)

    @property
    def order(self) -> int:
        return len(self.local_dofs)

    def _shape_functions(self, at: Array, k: int) -> Array:
        series = np.polynomial.polynomial
        return np.moveaxis(series.polyval(at, series.polyder(_POLYNOMIALS[self.order], k)), 0, -1)

    def derivative(self, at: Array, k: int) -> Array:
        """Return the rows [..., 12] that give the k-th derivative of w at these points from the end values."""
        rows = np.zeros((*np.shape(at), 12))
        rows[..., [*self.local_dofs, *(6 + dof for dof in self.local_dofs)]] = self._shape_functions(at, k) * (
            2 * self.signs
        )
        return rows

    def clamped(self, at: Array, k: int, source: Array, load: int) -> Array:
        """Return modulus·w⁽ᵏ⁾ at `at` in a member clamped at both ends: the particular solution.

        The member carries a unit force (`load` 0) or a unit moment (`load` 1) at `source`. For bending this is Czmoch's
        equation 46, integrated and differentiated.
        """
        forces = self._shape_functions(source, load)
        if self.order == 1:
            return forces[..., 0] * _macaulay(at, 1 - k) - _macaulay_from(at, source, 1 - k)
        ends = forces[..., 1] * _macaulay(at, 2 - k) - forces[..., 0] * _macaulay(at, 3 - k)
        return self.signs[load] * (ends + (-1) ** load * _macaulay_from(at, source, 3 - k - load))


def _macaulay(distance: Array, power: int, at_zero: Array | bool = True) -> Array:
    """Macaulay's bracket ⟨d⟩ⁿ/n!, and 0 for a negative power."""
    active = (distance > 0) | ((distance == 0) & at_zero)
    return np.where(active & (power >= 0), np.power(distance, max(power, 0)) / factorial(max(power, 0)), 0.0)


def _macaulay_from(at: Array, source: Array, power: int) -> Array:
    """A section at a point load lies just after it, except at the element's end."""
    return _macaulay(np.where(np.abs(at - source) < 1e-7, 0.0, at - source), power, at < 1 - 1e-7)


AXIAL = DeformationMode((0,))
TORSION = DeformationMode((3,))
BENDING_Z = DeformationMode((1, 5), (1.0, 1.0))
BENDING_Y = DeformationMode((2, 4), (1.0, -1.0))
SWAY_Y = DeformationMode((1,))
SWAY_Z = DeformationMode((2,))
"""A bar stays straight, and has no stiffness across itself."""


def basic_deformations(modes: tuple[DeformationMode, ...]) -> Array:
    """Return the rows [n, 12] for each mode's strain, which a bending mode has at both ends."""
    return np.vstack([mode.derivative(np.arange(mode.order, dtype=float), mode.order) for mode in modes])
