"""Matrix-free products with a covariance matrix, and the choice between them.

The algorithms are dense blocks, Kronecker products, circulant embedding with the FFT, the recursion for exponential
kernels, and the fast multipole method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from sfer.core.arrays import Array, row_slices, scatter, unique_within
from sfer.linalg.memory import fits_in_memory
from sfer.random.fields.covariance.exponential import chain_count, exponential_sums, power_coefficients
from sfer.random.fields.covariance.fast_multipole import FastMultipole
from sfer.random.fields.covariance.function import Covariance

Product = Callable[[Array], Array]
_Plan = tuple[float, Callable[[], Product]]
"""A count of the numbers that an algorithm handles for each vector, and the function that sets it up."""

_ALWAYS_DENSE_ENTRIES = 1 << 19
"""A matrix of up to so many entries is formed at once: looking for structure in its points would take longer."""
_MIN_SCATTERED_ENTRIES = 1 << 22
"""Fast summation on scattered points is considered only for a matrix with more entries than this."""
_MAX_CACHED_ENTRIES = 1 << 25
"""A dense matrix of more entries than this (256 MiB) is not kept, but computed anew for each product."""
_MAX_LATTICE_POINTS = 1 << 25
"""The largest torus of a circulant embedding, for the same reason."""
_MAX_SHARING = 200
"""Up to so many vectors share the kernel's values; beyond that, the multiplication is the larger task."""
_MULTIPOLE_SIZES = {1: 25, 2: 100, 3: 500}
"""The size of the fast multipole method for each point, by dimension. It grows with the Chebyshev nodes of a box."""
_MIN_MULTIPOLE_POINTS = 10_000
"""Fewer points than this make the fast multipole method no smaller, since it is mostly its set-up."""
_CROSSOVER = 20
"""Fast summation is used for a single vector once the matrix has this many times its size in entries."""


@dataclass(frozen=True)
class TensorGrid:
    """Points as entries of a tensor grid: the grid's `lines`, and each point's flat `index` in it."""

    lines: list[Array]
    index: Array

    @classmethod
    def of(cls, points: Array) -> "TensorGrid":
        lines, index = zip(*(unique_within(column, 1e-11 * np.abs(points).max()) for column in points.T), strict=True)
        return cls(list(lines), np.ravel_multi_index(index, [len(line) for line in lines]))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.lines))

    @property
    def is_compact(self) -> bool:
        """Whether the points fill enough of the grid, and its lines are short enough, for Kronecker products."""
        return prod(self.shape) <= 50 * len(self.index) and max(self.shape) <= 4096


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced lines that hold all the points: their `steps`, and each point's integer position [n, axes]."""

    steps: Array
    positions: Array

    @classmethod
    def of(cls, points: Array) -> "Lattice | None":
        steps = []
        for line in TensorGrid.of(points).lines:
            gap = np.diff(line).min() if len(line) > 1 else 1.0
            # The centroids of a mesh that was bisected in places lie on a lattice of half the smallest gap.
            counts = [(line - line[0]) / gap * parts for parts in (1, 2, 4)]
            count = next((count for count in counts if np.abs(count - count.round()).max() < 1e-5), None)
            if count is None or count[-1] > _MAX_LATTICE_POINTS:
                return None
            steps.append((line[-1] - line[0]) / round(count[-1]) if len(line) > 1 else 1.0)
        return cls(np.array(steps), np.rint((points - points.min(axis=0)) / steps).astype(int))

    def period(self, covariance: Covariance, stretch: int = 1) -> tuple[int, ...]:
        """The size of a torus on which no two of the points are closer than they really are.

        A turned kernel tells the longest lag from its opposite, and so needs one line more.
        """
        from scipy.fft import next_fast_len

        more = int(covariance.kernel.is_turned)
        ends = self.positions.max(axis=0)
        return tuple(next_fast_len(int(2 * stretch * n) + more, real=True) if n else 1 for n in ends)

    def index(self, period: tuple[int, ...]) -> Array:
        return np.ravel_multi_index(tuple(self.positions.T), period)

    def spectrum(self, covariance: Covariance, period: tuple[int, ...]) -> Array:
        from scipy.fft import rfftn

        return rfftn(covariance.at_lags(torus_lags(self.steps, period))).real


def torus_lags(steps: Array, period: tuple[int, ...]) -> Sequence[Array]:
    """The shortest lags, with their signs, from the first point of a torus to all, as arrays that broadcast."""
    lags = [step * ((np.arange(n) + n // 2) % n - n // 2) for step, n in zip(steps, period, strict=True)]
    return np.meshgrid(*lags, indexing="ij", sparse=True)


def _plan(covariance: Covariance, rows: Array, columns: Array, count: int) -> _Plan:
    """Chooses the algorithm for about `count` vectors, by the points' structure and by counts alone.

    The fast multipole method is accurate to its tolerance only, so results depend on this choice. It must therefore
    not follow the speed of a machine or of an implementation.
    """
    entries = len(rows) * len(columns)
    # The vectors share the kernel's values if the matrix is kept, or if they come all at once, as they do between
    # different points. Otherwise each computes the values anew, so that more vectors favour fast summation.
    sharing = count if entries <= _MAX_CACHED_ENTRIES or len(rows) != len(columns) else 1 / count**2
    plan: _Plan = entries / 3 / np.clip(sharing, 1, _MAX_SHARING), lambda: _dense(covariance, rows, columns)
    if not covariance.is_stationary:
        # Nataf's correction then takes Newton's method on a series for each entry.
        return 30 * plan[0], plan[1]
    if entries <= _ALWAYS_DENSE_ENTRIES:
        return plan
    target = TensorGrid.of(rows)
    source = TensorGrid.of(columns)
    if covariance.is_separable and target.is_compact and source.is_compact and len(target.lines) > 1:
        return prod(target.shape) * sum(source.shape) / _MAX_SHARING, lambda: _kronecker(covariance, target, source)
    scattered = _scattered(covariance, rows, columns, count) if entries > _MIN_SCATTERED_ENTRIES else None
    # Fast summation also sets itself up once for all vectors, so sharing moves the crossover only slowly.
    if scattered and entries > _CROSSOVER * np.cbrt(sharing) * scattered[0]:
        plan = scattered
    lattice = Lattice.of(np.vstack([rows, columns]))
    if lattice and (size := prod(lattice.period(covariance))) < min(_MAX_LATTICE_POINTS, plan[0]):
        return size, lambda: _convolution(covariance, lattice, len(rows))
    return plan


def _scattered(covariance: Covariance, rows: Array, columns: Array, count: int) -> _Plan | None:
    """The fast summation that suits the kernel on points without any structure, if there is one."""
    if covariance.kernel.is_turned:
        axes = covariance.kernel.principal_axes
        unturned = replace(covariance, kernel=covariance.kernel.unturned())
        return _scattered(unturned, rows @ axes.T, columns @ axes.T, count)
    points = rows if np.array_equal(rows, columns) else np.vstack([rows, columns])
    has_extent = np.ptp(points, axis=0) > 0
    dimension = has_extent.sum()
    kernel = covariance.kernel
    if (powers := power_coefficients(covariance)) is not None:
        points = (points / kernel.lengths)[:, has_extent]
        size = 2 * len(powers) * chain_count(points) * len(points)
        if fits_in_memory(6 * size):
            return size, lambda: _exponentials(powers, points, len(rows), len(columns))
    # A product of kinks along the axes is rough between boxes however far apart they are.
    if kernel.is_separable and kernel.model != "gaussian" and dimension > 1:
        return None
    size = _MULTIPOLE_SIZES[dimension] * max(len(points), _MIN_MULTIPOLE_POINTS)
    return size, lambda: FastMultipole(covariance, rows, columns, count > 1)


def covariance_product(covariance: Covariance, rows: Array, columns: Array, count: int = 10) -> Product:
    """s [k, columns] ↦ C s [k, rows], by the algorithm that suits these points and about `count` vectors."""
    return _plan(covariance, rows, columns, count)[1]()


def product_size(covariance: Covariance, points: Array) -> float:
    """The size of one product with the covariance at these points, on the scale of a limit state's `call_size`."""
    return _plan(covariance, points, points, 10)[0]


def _dense(covariance: Covariance, rows: Array, columns: Array) -> Product:
    if len(rows) * len(columns) <= _MAX_CACHED_ENTRIES:
        matrix = covariance.matrix(rows, columns)
        return lambda s: s @ matrix.T
    block = covariance.row_blocks(rows, columns)
    return lambda s: np.hstack([s @ block(chosen).T for chosen in row_slices(len(rows), len(columns), 1 << 18)])


def _exponentials(powers: Array, points: Array, rows: int, columns: int) -> Product:
    """The rows are the first of the points, and the columns the last."""
    sums = [exponential_sums(points * (k + 1), np.zeros(len(points), int)) for k in range(len(powers))]

    def whole(s: Array) -> Array:
        return sum((factor * term(s) for factor, term in zip(powers, sums, strict=True)), np.zeros(s.shape))

    return through_grid(whole, np.arange(len(points) - columns, len(points)), len(points), np.arange(rows))


def kronecker_product(factors: list[Array], values: Array) -> Array:
    """Multiplies `values` [k, n₁·n₂·…] by one matrix [mᵢ, nᵢ] along each axis of its grid."""
    count = len(values)
    *first, last = factors
    values = values.reshape(-1, last.shape[1]) @ last.T
    done = len(last)
    for factor in reversed(first):
        values = factor @ values.reshape(-1, factor.shape[1], done)
        done *= len(factor)
    return values.reshape(count, done)


def circular_convolution(spectrum: Array, period: tuple[int, ...], values: Array) -> Array:
    """The circular convolution of `values` [k, points of the torus] with the kernel that has this spectrum."""
    from scipy.fft import irfftn, rfftn

    axes = range(1, len(period) + 1)
    return irfftn(rfftn(values.reshape(-1, *period), axes=axes) * spectrum, period, axes).reshape(len(values), -1)


def through_grid(operator: Product, source: Array, size: int, target: Array) -> Product:
    """Scatters the vectors over a grid of `size` points, applies the operator, and reads the result at `target`."""
    return lambda s: np.vstack(
        [operator(scatter(source, s[rows], size))[:, target] for rows in row_slices(len(s), size)]
    )


def _kronecker(covariance: Covariance, target: TensorGrid, source: TensorGrid) -> Product:
    factors = covariance.kernel.factors(target.lines, source.lines)
    factors[0] *= covariance.weight
    return through_grid(partial(kronecker_product, factors), source.index, prod(source.shape), target.index)


def _convolution(covariance: Covariance, lattice: Lattice, split: int) -> Product:
    period = lattice.period(covariance)
    spectrum = lattice.spectrum(covariance, period)
    index = lattice.index(period)
    return through_grid(partial(circular_convolution, spectrum, period), index[split:], prod(period), index[:split])
