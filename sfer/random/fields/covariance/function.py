"""The prior auto- and cross-covariance functions of underlying Gaussians, under the Nataf model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.core.errors import InputError, within
from sfer.probability import nataf
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.kernels import Kernel, mean_kernel


@dataclass(frozen=True)
class Covariance:
    """`weight` times a kernel, followed by Nataf's `correction`.

    If the fields' `definitions` are given, the marginals vary in shape and each pair of points has its own correction.
    """

    kernel: Kernel
    weight: float = 1.0
    correction: Callable[[Array], Array] | None = None
    definitions: tuple[FieldDefinition, FieldDefinition] | None = None

    @property
    def is_stationary(self) -> bool:
        return self.definitions is None

    @property
    def is_separable(self) -> bool:
        return self.is_stationary and self.correction is None and self.kernel.is_separable

    def at_lags(self, lags: Sequence[Array]) -> Array:
        rho = self.kernel(lags) if self.weight == 1 else self.weight * self.kernel(lags)
        return self.correction(rho) if self.correction else rho

    def power_series(self, tolerance: float, max_powers: int) -> Array | None:
        """The aₖ in C = Σ aₖ ρᵏ⁺¹, with ρ the kernel: as few as fit Nataf's correction, or None if too many."""
        if self.correction is None:
            return np.array([self.weight])
        rho = (1 - np.cos(np.linspace(0, np.pi, 60))) / 2
        corrected = self.correction(self.weight * rho)
        for count in range(1, max_powers + 1):
            powers = rho[:, None] ** np.arange(1, count + 1)
            if np.abs(powers @ (coefficients := np.linalg.lstsq(powers, corrected)[0]) - corrected).max() < tolerance:
                return coefficients
        return None

    def for_many_lags(self) -> "Covariance":
        """The same function to rounding, prepared so that each value costs little."""
        kernel = self.kernel.for_many_lags()
        if self.correction and (series := self.power_series(1e-12, 20)) is not None:
            return Covariance(kernel, correction=partial(_sum_of_powers, series))
        return replace(self, kernel=kernel)

    def blocks(self, rows: Array, columns: Array) -> Callable[[Array | slice, Array | slice], Array]:
        """A function that gives any block of the matrix between two sets of points, from its rows and columns."""
        hermite = self.definitions and [
            nataf.hermite_coefficients(definition.marginal(points))
            for definition, points in zip(self.definitions, (rows, columns), strict=True)
        ]

        def block(down: Array | slice, across: Array | slice) -> Array:
            rho = self.at_lags([np.subtract.outer(a, b) for a, b in zip(rows[down].T, columns[across].T, strict=True)])
            if not hermite:
                return rho
            left, right = hermite
            return nataf.underlying_correlation(
                rho, left[down] if len(left) > 1 else left, right[across] if len(right) > 1 else right
            )

        return block

    def row_blocks(self, rows: Array, columns: Array) -> Callable[[slice], Array]:
        """A function that gives any block of rows of the matrix between two sets of points."""
        block = self.blocks(rows, columns)
        return lambda chosen: block(chosen, slice(None))

    def matrix(self, rows: Array, columns: Array) -> Array:
        result = np.empty((len(rows), len(columns)))
        block = self.row_blocks(rows, columns)
        for chosen in row_slices(len(rows), len(columns), 1 << 16):
            result[chosen] = block(chosen)
        return result


def _sum_of_powers(series: Array, rho: Array) -> Array:
    total = series[-1] * rho
    for coefficient in series[-2::-1]:
        total += coefficient
        total *= rho
    return total


def auto_covariance(definition: FieldDefinition) -> Covariance:
    if not definition.is_corrected:
        return Covariance(definition.kernel)
    if definition.standard_marginal is None:
        return Covariance(definition.kernel, definitions=(definition, definition))
    with within("fields", definition.name, "correlation"):
        return Covariance(definition.kernel, correction=nataf.correction(definition.standard_marginal))


def cross_covariance(first: FieldDefinition, second: FieldDefinition, rho: float) -> Covariance:
    """ρ at a point, falling off with the fields' common model at the root mean square of their lengths."""
    a = first.kernel
    b = second.kernel
    if (a.model, a.is_product, a.smoothness) != (b.model, b.is_product, b.smoothness):
        raise InputError("correlated fields need the same correlation model; their lengths may differ")
    if a.is_product and a.model != "gaussian" and not a.has_axes(b.principal_axes):
        raise InputError("correlated fields whose correlation is separable need the same 'angle'")
    kernel = mean_kernel(a, b)
    marginals = [
        definition.standard_marginal or definition.marginal((definition.region.low + definition.region.high) / 2)
        for definition in (first, second)
    ]
    at_a_point = nataf.solve_pair(marginals[0], marginals[1], rho)
    physical = all(definition.is_corrected or definition.is_gaussian for definition in (first, second))
    if physical and not (first.standard_marginal and second.standard_marginal):
        return Covariance(kernel, rho, definitions=(first, second))
    # Beside a Gaussian field the correction is a constant factor.
    if not physical or first.is_gaussian or second.is_gaussian:
        return Covariance(kernel, at_a_point)
    left, right = map(nataf.hermite_coefficients, marginals)
    return Covariance(kernel, rho, lambda values: nataf.underlying_correlation(values, left, right))
