"""The ways in which a member deforms, each on the unit interval: stretching, twisting, and bending in two planes.

A member has twelve end values in its own axes, u, v, w, θx, Lθy, Lθz at the start and then at the end. With the
rotations scaled so, nothing here depends on its length.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np

from sfer.arrays import Array

_POLYNOMIALS = {
    1: np.array([[1.0, 0], [-1, 1]]),
    2: np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]]),
}
"""By order: the shape functions, a column each, lowest power first."""


@dataclass(frozen=True)
class Action:
    """One displacement w, whose strain is its derivative of the order len(motions).

    `motions` are the end values that are w and w′, and `signs` how they relate.
    """

    motions: tuple[int, ...]
    signs: tuple[float, ...] = (1.0,)

    @property
    def order(self) -> int:
        return len(self.motions)

    def _shapes(self, at: Array, k: int) -> Array:
        series = np.polynomial.polynomial
        return np.moveaxis(series.polyval(at, series.polyder(_POLYNOMIALS[self.order], k)), 0, -1)

    def derivative(self, at: Array, k: int) -> Array:
        """w⁽ᵏ⁾ at these points from the end values, as [..., 12]."""
        rows = np.zeros((*np.shape(at), 12))
        rows[..., [*self.motions, *(6 + motion for motion in self.motions)]] = self._shapes(at, k) * (2 * self.signs)
        return rows

    def clamped(self, at: Array, k: int, source: Array, load: int) -> Array:
        """The particular solution: modulus·w⁽ᵏ⁾ at `at` in a member held at both ends, under a unit force (`load` 0)
        or moment (1) at `source`. For bending it is Czmoch's equation 46, integrated and differentiated."""
        forces = self._shapes(source, load)
        if self.order == 1:
            return forces[..., 0] * _bracket(at, 1 - k) - _beyond(at, source, 1 - k)
        ends = forces[..., 1] * _bracket(at, 2 - k) - forces[..., 0] * _bracket(at, 3 - k)
        return self.signs[load] * (ends + (-1) ** load * _beyond(at, source, 3 - k - load))


def _bracket(distance: Array, power: int, at_zero: Array | bool = True) -> Array:
    """Macaulay's bracket ⟨d⟩ⁿ/n!, and 0 for a negative power."""
    active = (distance > 0) | ((distance == 0) & at_zero)
    return np.where(active & (power >= 0), np.power(distance, max(power, 0)) / factorial(max(power, 0)), 0.0)


def _beyond(at: Array, source: Array, power: int) -> Array:
    """A section at a point load lies just after it, except at the element's end."""
    return _bracket(np.where(np.abs(at - source) < 1e-7, 0.0, at - source), power, at < 1 - 1e-7)


STRETCH, TWIST = Action((0,)), Action((3,))
BEND_Z, BEND_Y = Action((1, 5), (1.0, 1.0)), Action((2, 4), (1.0, -1.0))
SWAY_Y, SWAY_Z = Action((1,)), Action((2,))
"""A bar stays straight, and has no stiffness across itself."""
