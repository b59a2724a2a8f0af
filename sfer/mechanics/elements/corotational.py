"""Members under large displacements: the linear member, in axes that follow its chord (Crisfield).

Its energy is an expression in the end values, so its forces and their derivatives are exact. In space, a node's
three rotations are a rotation vector.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial

from sfer.expressions import Expression, Program, apply, constant, symbol
from sfer.expressions.derivatives import gradient
from sfer.mechanics.elements.actions import BEND_Z, STRETCH, TWIST, Action

Vector = list[Expression]
_ZERO = constant(0)


@dataclass(frozen=True)
class Corotated:
    """Programs in `length`, the moduli `m0`…, and the end values `w0`…`w11`, of which those `used` move."""

    used: list[int]
    deformed: Vector
    energy: Expression

    @cached_property
    def names(self) -> list[str]:
        return [f"w{index}" for index in self.used]

    @cached_property
    def deformations(self) -> Program:
        """The twelve end values without the rigid motion."""
        return Program(self.deformed)

    @cached_property
    def _forces(self) -> Vector:
        return gradient(self.energy, self.names)

    @cached_property
    def forces(self) -> Program:
        return Program(self._forces, is_smooth=True)

    @cached_property
    def curvature(self) -> Program:
        """φᵀKφ, for the motion `p0`…`p11`."""
        motion = [symbol(f"p{index}") for index in self.used]
        return Program([_dot(gradient(_dot(self._forces, motion), self.names), motion)])


@cache
def corotated(stiff: tuple[Action, ...], dimension: int) -> Corotated:
    w, size = [symbol(f"w{index}") for index in range(12)], symbol("length")
    dimension = max(dimension, 1 + (BEND_Z in stiff))
    change = [w[6 + axis] - w[axis] for axis in range(dimension)]
    chord = [size + change[0], *change[1:]]
    now = apply("sqrt", _dot(chord, chord))
    deformed = [_ZERO] * 12
    # This is l − l₀, without the loss of digits.
    deformed[6] = (2 * size * change[0] + _dot(change, change)) / (now + size)
    motions = list(range(dimension))
    if TWIST in stiff:
        motions += [3, 4, 5]
        triads = [_triad([w[end + 3], w[end + 4] / size, w[end + 5] / size]) for end in (0, 6)]
        for end, angles in zip((0, 6), _angles_in_space([part / now for part in chord], triads), strict=True):
            deformed[end + 3 : end + 6] = angles[0], size * angles[1], size * angles[2]
    elif BEND_Z in stiff:
        motions += [5]
        for end in (5, 11):
            sine, cosine = apply("sin", w[end] / size), apply("cos", w[end] / size)
            deformed[end] = size * apply("atan2", chord[0] * sine - chord[1] * cosine, _dot(chord, [cosine, sine]))
    energies = [_energy(action, deformed) for action in stiff]
    energy = _dot([symbol(f"m{index}") for index in range(len(stiff))], energies)
    return Corotated([*motions, *(6 + motion for motion in motions)], deformed, energy)


def _energy(action: Action, deformed: Vector) -> Expression:
    first, last = deformed[action.motions[-1]], deformed[6 + action.motions[-1]]
    if action.order == 2:
        return 2 * (first * (first + last) + last * last)
    change = last if action is STRETCH else last - first
    return 0.5 * change * change


def _dot(a: Vector, b: Vector) -> Expression:
    products = [p * q for p, q in zip(a, b, strict=True)]
    return sum(products[1:], products[0])


def _cross(a: Vector, b: Vector) -> Vector:
    return [a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))]


def _series(square: Expression, first: int) -> Expression:
    """sin θ / θ for 1, and (1 − cos θ) / θ² for 2. As series they are smooth at 0, and exact to beyond θ = π."""
    total = _ZERO
    for k in reversed(range(14)):
        total = 1 / factorial(2 * k + first) - square * total
    return total


def _triad(turn: Vector) -> list[Vector]:
    """The three axes after turning, by Rodrigues' formula."""
    square = _dot(turn, turn)
    sine, versine = _series(square, 1), _series(square, 2)
    cosine, axes = 1 - versine * square, []
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        own = {i: cosine, j: sine * turn[k], k: -sine * turn[j]}
        scaled = versine * turn[i]
        axes.append([own[axis] + scaled * turn[axis] for axis in range(3)])
    return axes


def _angles_in_space(along: Vector, triads: list[list[Vector]]) -> list[Vector]:
    """How far each end is turned against axes that follow the chord and the ends' mean y axis (Battini and Pacoste)."""
    normal = _cross(along, [a + b for a, b in zip(triads[0][1], triads[1][1], strict=True)])
    size = apply("sqrt", _dot(normal, normal))
    third = [part / size for part in normal]
    axes = [along, _cross(third, along), third]
    return [
        [apply("asin", 0.5 * (_dot(axes[k], own[j]) - _dot(axes[j], own[k]))) for j, k in ((1, 2), (2, 0), (0, 1))]
        for own in triads
    ]
