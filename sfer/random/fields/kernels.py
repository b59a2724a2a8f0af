"""Autocorrelation functions (kernels) of the distance r, which is measured in correlation lengths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np
from scipy.special import gammaln, kve

from sfer.core.arrays import Array

_CLOSED_FORMS = (0.5, 1.5, 2.5)
"""The smoothnesses at which Matérn's ρ is computed without a Bessel function."""
_TABLE_RANGE = (-40.0, 6.0)
"""The range of log r in a kernel's table. Beyond it, ρ is that of the nearer end."""
_TABLE_STEP = 0.002
"""With this step in log r, a cubic spline errs by about 1e-12."""
_PARALLEL = 1e-9
"""Axes that differ by less than this angle, in radians, are the same."""


@dataclass(frozen=True)
class CorrelationModel:
    """`scale` is Vanmarcke's scale of fluctuation over the length, θ/l = 2∫ρ dr. Both functions take the smoothness.

    ρ is positive definite in up to `max_dimension` dimensions. If it `is_compact`, it is 0 beyond r = 1.
    """

    rho: Callable[[Array, float], Array]
    scale: Callable[[float], float]
    max_dimension: int = 3
    is_compact: bool = False


def _matern(r: Array, nu: float) -> Array:
    """2^(1−ν)/Γ(ν) · tᵛ Kᵥ(t) with t = √(2ν) r, which tends to exp(−r²/2) as ν grows."""
    t = np.sqrt(2 * nu) * r
    if nu in _CLOSED_FORMS:
        return (1 + (nu > 1) * t + (nu > 2) * t * t / 3) * np.exp(-t)
    t = np.clip(t, 10 ** (-250 / max(nu, 2)), 1e4)
    return np.exp((1 - nu) * np.log(2) - gammaln(nu) + nu * np.log(t) - t + np.log(kve(nu, t)))


CORRELATION_MODELS: dict[str, CorrelationModel] = {
    "gaussian": CorrelationModel(lambda r, _: np.exp(-np.minimum(r * r, 300)), lambda _: np.pi**0.5),
    "exponential": CorrelationModel(lambda r, _: np.exp(-np.minimum(r, 300)), lambda _: 2.0),
    "triangular": CorrelationModel(lambda r, _: np.maximum(1 - r, 0), lambda _: 1.0, max_dimension=1, is_compact=True),
    "rectangular": CorrelationModel(
        lambda r, _: 1.0 * (r <= 1 + 1e-9), lambda _: 2.0, max_dimension=0, is_compact=True
    ),
    "spherical": CorrelationModel(
        lambda r, _: np.maximum(1 - r, 0) ** 2 * (1 + r / 2), lambda _: 0.75, is_compact=True
    ),
    "matern": CorrelationModel(_matern, lambda nu: np.sqrt(2 * np.pi / nu) * np.exp(gammaln(nu + 0.5) - gammaln(nu))),
}


@dataclass(frozen=True, eq=False)
class Kernel:
    """A correlation model with one correlation length for each principal axis.

    The rows of `axes` are those axes, unless they are x, y and z.
    """

    model: str
    principal_lengths: Array
    is_declared_separable: bool = False
    smoothness: float = 0.5
    axes: Array | None = None

    @cached_property
    def is_turned(self) -> bool:
        """Whether ρ changes with the sign of a lag along one axis. Right angles only exchange the lengths."""
        return self.axes is not None and bool(np.count_nonzero(self.axes) > len(self.axes))

    @property
    def principal_axes(self) -> Array:
        return np.eye(len(self.principal_lengths)) if self.axes is None else self.axes

    @cached_property
    def lengths(self) -> Array:
        """The lags along x, y and z that are one correlation length. Meshes are judged by these."""
        return self.lengths_along(np.eye(len(self.principal_lengths)))

    def lengths_along(self, directions: Array) -> Array:
        """The lag that is one correlation length, along each of these unit vectors."""
        cosines = np.abs(directions @ self.principal_axes.T)
        if np.count_nonzero(cosines) == len(cosines):
            return cosines @ self.principal_lengths
        return 1 / np.linalg.norm(cosines / self.principal_lengths, axis=1)

    @property
    def spans(self) -> Array:
        """How far along x, y and z the lags of up to one correlation length reach."""
        return self.principal_lengths @ np.abs(self.principal_axes)

    def scaled(self, lags: Array) -> Array:
        """The components of lags […, dimension] along the principal axes, in correlation lengths."""
        return (lags if self.axes is None else lags @ self.axes.T) / self.principal_lengths

    def box_sizes(self, extents: Array) -> Array:
        """The largest extent along a principal axis, in correlation lengths, of boxes with these sides."""
        return np.max(extents @ np.abs(self.principal_axes).T / self.principal_lengths, axis=-1)

    def has_axes(self, axes: Array) -> bool:
        """Whether these are its principal axes, in any order."""
        return np.count_nonzero(np.abs(axes @ self.principal_axes.T) > _PARALLEL) == len(axes)

    def unturned(self) -> "Kernel":
        """The same kernel in the coordinates of its principal axes."""
        return replace(self, axes=None)

    def rho(self, r: Array) -> Array:
        return CORRELATION_MODELS[self.model].rho(r, self.smoothness)

    def along(self, axis: int, lag: Array) -> Array:
        return self.rho(np.abs(lag) / self.lengths[axis])

    def factors(self, rows: Sequence[Array], columns: Sequence[Array]) -> list[Array]:
        """The Kronecker factors of a separable kernel's matrix between two tensor grids, given by their lines."""
        return [self.along(axis, np.subtract.outer(lines, columns[axis])) for axis, lines in enumerate(rows)]

    def __call__(self, lags: Sequence[Array]) -> Array:
        """ρ for separations given as one array an axis; the arrays broadcast."""
        if self.is_turned:
            return self.unturned()(
                [reduce(np.add, map(np.multiply, axis, lags)) for axis in self.principal_axes.tolist()]
            )
        if self.is_separable:
            return reduce(np.multiply, (self.along(axis, lag) for axis, lag in enumerate(lags)))
        squares = reduce(np.add, ((lag / length) ** 2 for lag, length in zip(lags, self.lengths, strict=True)))
        return self.rho(np.sqrt(squares))

    @property
    def is_product(self) -> bool:
        """Whether ρ is a product of factors along the principal axes."""
        return self.is_declared_separable or self.model == "gaussian" or len(self.principal_lengths) == 1

    @property
    def is_separable(self) -> bool:
        """Whether ρ is a product of factors along x, y and z."""
        return self.is_product and not self.is_turned

    @property
    def is_smooth(self) -> bool:
        """Whether it is differentiable at r = 0. Nataf's correction can then make it indefinite."""
        return self.model == "gaussian" or self.smoothness > 0.5

    @property
    def is_band_limited(self) -> bool:
        """Whether next to none of the variance lies in waves shorter than half a correlation length."""
        return self.model == "gaussian" or self.smoothness >= 4

    @property
    def scales_of_fluctuation(self) -> Array:
        return self.principal_lengths * CORRELATION_MODELS[self.model].scale(self.smoothness)

    def is_positive_definite(self, dimension: int) -> bool:
        return (1 if self.is_declared_separable else dimension) <= CORRELATION_MODELS[self.model].max_dimension

    def for_many_lags(self) -> "Kernel":
        """The same kernel to rounding, read from a table if it takes a Bessel function, which is ten times slower."""
        if self.model != "matern" or self.smoothness in _CLOSED_FORMS:
            return self
        return _TabulatedMatern(
            self.model, self.principal_lengths, self.is_declared_separable, self.smoothness, self.axes
        )


def common_axes(kernels: Sequence[Kernel]) -> Array | None:
    """The principal axes that these kernels share, as for `Kernel.axes`, or else those of their mean ellipse."""
    turned = [kernel for kernel in kernels if kernel.is_turned]
    if not turned:
        return None
    if all(kernel.has_axes(turned[0].principal_axes) for kernel in kernels):
        return turned[0].axes
    semi_axes = np.vstack([kernel.principal_axes * kernel.principal_lengths[:, None] for kernel in kernels])
    return np.linalg.eigh(semi_axes.T @ semi_axes)[1].T


def mean_kernel(first: Kernel, second: Kernel) -> Kernel:
    """The kernel whose ellipse is the mean of theirs. Along shared axes it has the root mean square of the lengths."""
    axes = common_axes([first, second])
    directions = np.eye(len(first.lengths)) if axes is None else axes
    squares = [(directions @ kernel.principal_axes.T) ** 2 @ kernel.principal_lengths**2 for kernel in (first, second)]
    return replace(first, principal_lengths=np.sqrt((squares[0] + squares[1]) / 2), axes=axes)


class _TabulatedMatern(Kernel):
    def rho(self, r: Array) -> Array:
        low, high = _TABLE_RANGE
        position = (np.log(np.clip(r, np.exp(low), np.exp(high))) - low) / _TABLE_STEP
        piece = position.astype(np.intp)
        position -= piece
        cubic, square, linear, constant = (row.take(piece) for row in _matern_spline(self.smoothness))
        return np.where(r > 0, ((cubic * position + square) * position + linear) * position + constant, 1.0)


@cache
def _matern_spline(nu: float) -> Array:
    """The coefficients [4, pieces] of Matérn's ρ as a cubic spline in the steps of log r."""
    from scipy.interpolate import CubicSpline

    low, high = _TABLE_RANGE
    steps = np.arange((high - low) / _TABLE_STEP + 2)
    return CubicSpline(steps, _matern(np.exp(low + _TABLE_STEP * steps), nu)).c
