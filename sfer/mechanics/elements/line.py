"""Bars and Euler-Bernoulli beams along the x axis."""

from abc import abstractmethod
from math import factorial
from typing import ClassVar

import numpy as np

from sfer.arrays import Array
from sfer.expressions import Expression
from sfer.mechanics.elements.base import Element, Properties


class Line(Element):
    """An element with one displacement w. Its dofs are w's first derivatives, and its section forces are the
    modulus times the next ones, in the order of `quantities`."""

    dimension = 1
    section = "A"
    modulus_of_strain = (0,)
    quantities: tuple[str, ...]
    polynomials: ClassVar[Array]
    """The shape functions on the unit interval, a column each, lowest power first."""

    def derivative(self, length: Array, local: Array, k: int) -> Array:
        """The k-th derivative by x of the shape functions at `local`, as [..., unknowns]."""
        series = np.polynomial.polynomial
        values = np.moveaxis(series.polyval(local, series.polyder(self.polynomials, k)), 0, -1)
        return values * length[..., None] ** (np.tile(np.arange(len(self.dofs), dtype=float), 2) - k)

    def shapes(self, corners: Array, local: Array) -> Array:
        length = corners[:, 1] - corners[:, 0]
        return np.stack([self.derivative(length, local[..., 0], k) for k in range(len(self.dofs))], axis=2)

    def strains(self, corners: Array, local: Array) -> tuple[Array, Array]:
        length = corners[:, 1] - corners[:, 0]
        return self.derivative(length, local[..., 0], len(self.dofs))[:, :, None], length

    @abstractmethod
    def clamped(self, length: Array, at: float, k: int, source: Array, dof: int) -> Array:
        """The particular solution: modulus·w⁽ᵏ⁾ at `at` in an element held at both ends, under a unit load on
        `dof` at `source`. Both are distances from the element's start."""


def _bracket(distance: Array | float, power: int, at_zero: bool = True) -> Array:
    """Macaulay's bracket ⟨d⟩ⁿ/n!, and 0 for a negative power."""
    active = np.greater_equal(distance, 0) if at_zero else np.greater(distance, 0)
    return np.where(active & (power >= 0), np.power(distance, max(power, 0)) / factorial(max(power, 0)), 0.0)


def _beyond(length: Array, at: float, source: Array, power: int) -> Array:
    """A section at a point load lies just after it, except at the element's end."""
    distance = np.where(np.abs(at - source) < 1e-7 * length, 0.0, at - source)
    return _bracket(distance, power, at_zero=bool(at < (1 - 1e-7) * length))


class Bar(Line):
    dofs = ("ux",)
    quantities = ("ux", "axial_force")
    required = ("E", "A")
    order = 1
    polynomials = np.array([[1.0, 0], [-1, 1]])

    def moduli(self, properties: Properties) -> list[Expression]:
        return [properties["E"] * properties["A"]]

    def clamped(self, length: Array, at: float, k: int, source: Array, dof: int) -> Array:
        return (1 - source / length) * _bracket(at, 1 - k) - _beyond(length, at, source, 1 - k)


class Beam(Line):
    dofs = ("uy", "rz")
    quantities = ("uy", "rz", "moment", "shear")
    required = ("E", "I")
    optional = ("A",)
    order = 2
    polynomials = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]])

    def moduli(self, properties: Properties) -> list[Expression]:
        return [properties["E"] * properties["I"]]

    def clamped(self, length: Array, at: float, k: int, source: Array, dof: int) -> Array:
        """Czmoch's equation 46, integrated and differentiated."""
        forces = self.derivative(length, source / length, dof)
        ends = forces[..., 1] * _bracket(at, 2 - k) - forces[..., 0] * _bracket(at, 3 - k)
        return ends + (-1) ** dof * _beyond(length, at, source, 3 - k - dof)
