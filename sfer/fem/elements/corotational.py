"""The corotational formulation of members under large displacements (Crisfield).

The linear member is written in axes that follow its chord. Its strain energy is a symbolic expression in the end
values, so the internal forces and the tangent stiffness are exact. In space, a node's three rotations are a rotation
vector.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import factorial
from typing import Self

import numpy as np

from sfer.autodiff import Tensor, evaluate_program
from sfer.core.arrays import Array
from sfer.expressions import Expression, Program, apply, constant, symbol
from sfer.expressions.derivatives import symbolic_gradient
from sfer.fem.elements.deformation_modes import AXIAL, BENDING_Z, TORSION, DeformationMode
from sfer.fem.elements.internal_force import InternalForce, StrainEnergy, mapped
from sfer.fem.operators import ElementOperator

Expressions = list[Expression]
_ZERO = constant(0)


@dataclass(frozen=True)
class CorotationalEnergy:
    """The strain energy of a member, and programs for its derivatives.

    They read `length`, the moduli `m0`, `m1`, … and the end values `w0` to `w11`, of which only those `used` can be
    other than zero. `w12` and the following are added to the end values `offsets`, in the axes that follow the chord.
    """

    used: list[int]
    deformed: Expressions
    energy: Expression

    @cached_property
    def names(self) -> list[str]:
        return [f"w{index}" for index in self.used]

    @cached_property
    def translations(self) -> list[int]:
        """The axes along which the ends move."""
        return [index for index in self.used if index < 3]

    @cached_property
    def relative(self) -> Expression:
        """The energy where the translations of the second end are measured from the first, as only those count."""
        return self.energy.replace({f"w{axis}": _ZERO for axis in self.translations})

    @cached_property
    def deformations(self) -> Program:
        """The program for the twelve end values without the rigid-body motion."""
        return Program(self.deformed)

    @cached_property
    def _forces(self) -> Expressions:
        return symbolic_gradient(self.energy, self.names)

    @cached_property
    def forces(self) -> Program:
        return Program(self._forces, is_smooth=True)

    @cached_property
    def curvature(self) -> Program:
        """The program for φᵀKφ, where K is the tangent stiffness and φ is given as `p0` to `p11`."""
        mode_shape = [symbol(f"p{index}") for index in self.used]
        return Program([dot(symbolic_gradient(dot(self._forces, mode_shape), self.names), mode_shape)])


@dataclass(frozen=True)
class CorotationalForce(InternalForce):
    """A block of elastic members. `ends` gives the end values that its `energy` uses, and `parameters` the rest."""

    block_number: int
    element_dofs: Array
    energy: CorotationalEnergy
    ends: ElementOperator
    parameters: Mapping[str, Tensor]

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        ends = mapped(self.ends, function)
        return replace(self, ends=ends, parameters={name: function(value) for name, value in self.parameters.items()})

    def widened(self, dof_count: int) -> Self:
        return replace(self, ends=replace(self.ends, dof_count=dof_count))

    def inputs(self, u: Tensor, letter: str = "w") -> dict[str, Tensor]:
        values = self.ends(u)
        end_values = {f"{letter}{index}": values[..., column] for column, index in enumerate(self.energy.used)}
        return {**self.parameters, **end_values}

    def forces(self, u: Tensor, material_state: Tensor = None) -> Tensor:
        return self.ends.transposed(evaluate_program(self.energy.forces, self.inputs(u)))

    def linearise(self, u: Array, material_state: Array) -> tuple[Array, Array]:
        """One reverse sweep through the end forces, with a seed for each, gives the Hessian of the energy."""
        program = self.energy.forces
        trace = program.trace(self.inputs(u))
        end_forces = np.stack(np.broadcast_arrays(*program.results(trace)), -1)
        seeds = dict(enumerate(np.eye(len(program.outputs))[..., None, None, None]))
        columns = program.vjp(trace, seeds, self.energy.names)
        entries = np.broadcast_arrays(*(columns.get(name, 0.0) for name in self.energy.names))
        hessian = np.moveaxis(np.stack(entries, -1), 0, -2)
        return self.ends.transposed(end_forces), (self.ends.values.swapaxes(-1, -2) @ hessian @ self.ends.values)[:, 0]

    def strain_energy(self) -> StrainEnergy:
        energy = self.energy
        count = len(energy.translations)
        second = energy.used.index(6) - count
        values = self.ends.values[..., count:, :].copy(order="K")
        values[..., second : second + count, :] -= self.ends.values[..., :count, :]
        operator = replace(self.ends, values=values)
        return StrainEnergy(energy.relative, tuple(energy.names[count:]), operator, self.parameters)

    def curvature(self, u: Tensor, mode: Array, material_state: Tensor) -> Tensor:
        return evaluate_program(self.energy.curvature, self.inputs(u) | self.inputs(mode, "p"))[..., 0].sum(-1)

    def deformations(self, u: Tensor) -> Tensor:
        """The end values […, cells, 12] without the rigid-body motion."""
        return evaluate_program(self.energy.deformations, self.inputs(u))


@cache
def corotational_energy(
    modes: tuple[DeformationMode, ...], dimension: int, offsets: tuple[int, ...] = ()
) -> CorotationalEnergy:
    w = [symbol(f"w{index}") for index in range(12)]
    length = symbol("length")
    dimension = max(dimension, 1 + (BENDING_Z in modes))
    change = [w[6 + axis] - w[axis] for axis in range(dimension)]
    chord = [length + change[0], *change[1:]]
    current_length = apply("sqrt", dot(chord, chord))
    deformed = [_ZERO] * 12
    # This is l − l₀, without the loss of digits.
    elongation = (2 * length * change[0] + dot(change, change)) / (current_length + length)
    deformed[6] = apply("rewritten", elongation, current_length - length)
    used_dofs = list(range(dimension))
    if TORSION in modes:
        used_dofs += [3, 4, 5]
        triads = [_rotated_axes([w[end + 3], w[end + 4] / length, w[end + 5] / length]) for end in (0, 6)]
        for end, angles in zip(
            (0, 6), _angles_in_space([part / current_length for part in chord], triads), strict=True
        ):
            deformed[end + 3 : end + 6] = angles[0], length * angles[1], length * angles[2]
    elif BENDING_Z in modes:
        used_dofs += [5]
        for end in (5, 11):
            sine = apply("sin", w[end] / length)
            cosine = apply("cos", w[end] / length)
            deformed[end] = length * apply("atan2", chord[0] * sine - chord[1] * cosine, dot(chord, [cosine, sine]))
    added = range(12, 12 + len(offsets))
    for end_value, index in zip(offsets, added, strict=True):
        deformed[end_value] = deformed[end_value] + symbol(f"w{index}")
    energies = [_mode_energy(mode, deformed) for mode in modes]
    energy = dot([symbol(f"m{index}") for index in range(len(modes))], energies)
    return CorotationalEnergy([*used_dofs, *(6 + dof for dof in used_dofs), *added], deformed, energy)


def _mode_energy(mode: DeformationMode, deformed: Expressions) -> Expression:
    first = deformed[mode.local_dofs[-1]]
    last = deformed[6 + mode.local_dofs[-1]]
    if mode.order == 2:
        return 2 * (first * (first + last) + last * last)
    change = last if mode is AXIAL else last - first
    return 0.5 * change * change


def dot(a: Expressions, b: Expressions) -> Expression:
    products = [p * q for p, q in zip(a, b, strict=True)]
    return sum(products[1:], products[0])


def _cross(a: Expressions, b: Expressions) -> Expressions:
    return [a[j] * b[k] - a[k] * b[j] for j, k in ((1, 2), (2, 0), (0, 1))]


def _series(square: Expression, first: int) -> Expression:
    """Return sin θ / θ if `first` is 1, and (1 − cos θ) / θ² if it is 2, from the `square` of θ.

    As power series they are smooth at 0, and accurate to rounding beyond θ = π.
    """
    total = _ZERO
    for k in reversed(range(14)):
        total = 1 / factorial(2 * k + first) - square * total
    return total


def _rotated_axes(rotation: Expressions) -> list[Expressions]:
    """Return the three axes after a rotation by this vector, by Rodrigues' formula."""
    square = dot(rotation, rotation)
    sine = _series(square, 1)
    versine = _series(square, 2)
    cosine = 1 - versine * square
    axes = []
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        entries = {i: cosine, j: sine * rotation[k], k: -sine * rotation[j]}
        scaled = versine * rotation[i]
        axes.append([entries[axis] + scaled * rotation[axis] for axis in range(3)])
    return axes


def _angles_in_space(along: Expressions, triads: list[list[Expressions]]) -> list[Expressions]:
    """Return the rotation of each end relative to axes that follow the chord and the ends' mean y axis (Battini and
    Pacoste).
    """
    normal = _cross(along, [a + b for a, b in zip(triads[0][1], triads[1][1], strict=True)])
    length = apply("sqrt", dot(normal, normal))
    third = [part / length for part in normal]
    axes = [along, _cross(third, along), third]
    return [
        [apply("asin", 0.5 * (dot(axes[k], triad[j]) - dot(axes[j], triad[k]))) for j, k in ((1, 2), (2, 0), (0, 1))]
        for triad in triads
    ]
