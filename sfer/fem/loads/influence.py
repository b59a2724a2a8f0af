"""Influence lines of a member that is clamped at both ends, applied to the loads between its nodes."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, join_last, sparse_map
from sfer.core.arrays import Array, gauss_rule, lagrange_basis
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.deformation_modes import DeformationMode
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.loads.operators import LoadOperator
from sfer.fem.loads.temperature import HeatedPieces
from sfer.linalg.sparse import Sparse


def influence(operator: LoadOperator, mode: DeformationMode, k: int, rows: Array, along: Array) -> Sparse | None:
    """The map from a load's local values at its points to the particular solution at sections of the block's `rows`.

    It gives the rigidity times the k-th derivative of the displacement, and is None if no section is on a loaded cell.
    """
    return integrated_lines(
        operator, lambda at, sources: [mode.clamped(at, k, sources, kind) for kind in range(mode.order)], rows, along
    )


def integrated_lines(
    operator: LoadOperator | HeatedPieces, lines: Callable[[Array, Array], list[Array]], rows: Array, along: Array
) -> Sparse | None:
    """The map to sections from values at the points of loaded pieces, of which each has one for each of the `lines`.

    These give the effect at a section of a unit value at a source.
    """
    assert operator.spans is not None and operator.block is not None
    piece_count, point_count = operator.shape
    piece_of = np.full(len(operator.block.cells), -1)
    piece_of[operator.rows] = np.arange(piece_count)
    if not len(sections := np.flatnonzero(piece_of[rows] >= 0)):
        return None
    pieces = piece_of[rows[sections]]
    at = along[sections, None]
    low = operator.spans.start[pieces, None]
    high = operator.spans.end[pieces, None]
    if point_count == 1:
        values = lines(at, low)
    else:
        # The influence line has a kink at the section, so each side gets a Gauss rule of its own.
        shares, weights = gauss_rule(point_count)
        breaks = np.hstack([low, np.clip(at, low, high), high])
        lengths = np.diff(breaks)[..., None]
        sources = join_last(breaks[:, :2, None] + lengths * shares.T)
        basis = lagrange_basis(shares[:, 0], (sources - low) / (high - low))
        weighted = basis * join_last(lengths * weights)[..., None]
        values = [(line[:, None] @ weighted)[:, 0] for line in lines(at, sources)]
    width = point_count * len(values)
    index = np.repeat(sections, width), (pieces[:, None] * width + np.arange(width)).ravel()
    return csr_array((np.stack(values, axis=-1).ravel(), index), (len(rows), piece_count * width))


def particular_solution(
    cache: EvaluationCache, influences: Sequence[tuple[AppliedLoad, Sparse]], mode: DeformationMode
) -> Tensor:
    """The sum of some loads through their influence lines, as [samples, 1, sections], on elements of unit length."""
    total = 0.0
    for load, lines in influences:
        assert load.operator.direction is not None
        direction = cache[load.operator.direction][..., None, list(mode.local_dofs)]
        total = total + sparse_map(lines, join_last(cache[load.intensities][..., None] * direction, 3))
    return total
