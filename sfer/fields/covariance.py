"""The covariance between the Gaussian images of two fields, or of one field with itself, before any readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfer.arrays import Array, blocks
from sfer.errors import InputError, within
from sfer.fields.kernels import Kernel
from sfer.fields.law import Law
from sfer.probability import nataf


@dataclass(frozen=True)
class Covariance:
    """`weight` times a kernel, then Nataf's `correction`; or, where `laws` are given, that of each pair of points."""

    kernel: Kernel
    weight: float = 1.0
    correction: Callable[[Array], Array] | None = None
    laws: tuple[Law, Law] | None = None

    @property
    def stationary(self) -> bool:
        return self.laws is None

    @property
    def factorises(self) -> bool:
        return self.stationary and self.correction is None and self.kernel.factorises

    def at_lags(self, lags: Sequence[Array]) -> Array:
        rho = self.kernel(lags) if self.weight == 1 else self.weight * self.kernel(lags)
        return self.correction(rho) if self.correction else rho

    def rows(self, rows: Array, columns: Array) -> Callable[[slice], Array]:
        """A function that gives any block of rows of the matrix between two sets of points."""
        shapes = self.laws and [
            nataf.coefficients(law.marginal(points)) for law, points in zip(self.laws, (rows, columns), strict=True)
        ]

        def block(chosen: slice) -> Array:
            rho = self.at_lags([np.subtract.outer(a, b) for a, b in zip(rows[chosen].T, columns.T, strict=True)])
            if not shapes:
                return rho
            return nataf.underlying(rho, shapes[0][chosen] if len(shapes[0]) > 1 else shapes[0], shapes[1])

        return block

    def matrix(self, rows: Array, columns: Array) -> Array:
        result, block = np.empty((len(rows), len(columns))), self.rows(rows, columns)
        for chosen in blocks(len(rows), len(columns), 1 << 16):
            result[chosen] = block(chosen)
        return result


def auto_covariance(law: Law) -> Covariance:
    if not law.is_corrected:
        return Covariance(law.kernel)
    if law.shape is None:
        return Covariance(law.kernel, laws=(law, law))
    with within("fields", law.name, "correlation"):
        return Covariance(law.kernel, correction=nataf.correction(law.shape))


def cross_covariance(first: Law, second: Law, rho: float) -> Covariance:
    """ρ at a point, falling off with the fields' common model at the root mean square of their lengths."""
    a, b = first.kernel, second.kernel
    if (a.model, a.factorises, a.smoothness) != (b.model, b.factorises, b.smoothness):
        raise InputError("correlated fields need the same correlation model; their lengths may differ")
    kernel = replace(a, lengths=np.sqrt((a.lengths**2 + b.lengths**2) / 2))
    shapes = [law.shape or law.marginal((law.region.low + law.region.high) / 2) for law in (first, second)]
    at_a_point = nataf.pair(shapes[0], shapes[1], rho)
    physical = all(law.is_corrected or law.is_gaussian for law in (first, second))
    if not (first.shape and second.shape):
        return Covariance(kernel, rho, laws=(first, second)) if physical else Covariance(kernel, at_a_point)
    # Beside a Gaussian field the correction is a constant factor.
    if not physical or first.is_gaussian or second.is_gaussian:
        return Covariance(kernel, at_a_point)
    left, right = map(nataf.coefficients, shapes)
    return Covariance(kernel, rho, lambda values: nataf.underlying(values, left, right))
