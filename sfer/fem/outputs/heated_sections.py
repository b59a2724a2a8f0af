"""What a temperature adds at the cross-sections of members, beyond the linear part that works on their ends."""

from collections.abc import Callable, Sequence

import numpy as np

from sfer.autodiff import Tensor, sparse_map
from sfer.core.arrays import Array, gauss_rule, lagrange_basis
from sfer.fem.cache import EvaluationCache, Quantity
from sfer.fem.elements.deformation_modes import DeformationMode
from sfer.fem.elements.members import MemberBlock
from sfer.fem.loads.influence import integrated_lines
from sfer.fem.loads.temperature import HeatedPieces, ThermalLoad
from sfer.linalg.sparse import Sparse, sparse_rows


def thermal_displacement(
    loads: Sequence[ThermalLoad], block: MemberBlock, rows: Array, along: Array, mode: DeformationMode, k: int
) -> Quantity:
    """The k-th derivative of a mode's displacement at some sections, with both ends of each element clamped.

    By the unit load theorem, it is the work of the section forces of a unit load there on the thermal strain.
    """

    def kernel(at: Array, sources: Array) -> list[Array]:
        return [mode.signs[k] * mode.clamped(sources, mode.order, at, k)]

    unit = _through(loads, block, rows, mode, lambda pieces: integrated_lines(pieces, kernel, rows, along))
    return lambda cache: unit(cache) * cache[block.frames].length[..., rows] ** float(mode.order - k)


def thermal_strain(
    loads: Sequence[ThermalLoad], block: MemberBlock, rows: Array, along: Array, mode: DeformationMode
) -> Quantity:
    """A mode's thermal strain at some sections. One at the end of a heated length lies just after it."""

    def interpolation(pieces: HeatedPieces) -> Sparse:
        assert pieces.spans is not None
        count = pieces.shape[1]
        piece_of = np.full(len(block.cells), -1)
        piece_of[pieces.rows] = np.arange(len(pieces.rows))
        spans = pieces.spans[piece := piece_of[rows]]
        is_inside = (piece >= 0) & (along >= spans.start) & ((along < spans.end) | (spans.end == 1))
        basis = lagrange_basis(gauss_rule(count)[0][:, 0], (along - spans.start) / (spans.end - spans.start))
        columns = np.maximum(piece, 0)[:, None] * count + np.arange(count)
        return sparse_rows(columns, basis * is_inside[:, None], len(pieces.rows) * count)

    return _through(loads, block, rows, mode, interpolation)


def _through(
    loads: Sequence[ThermalLoad],
    block: MemberBlock,
    rows: Array,
    mode: DeformationMode,
    map_of: Callable[[HeatedPieces], Sparse | None],
) -> Quantity:
    """The sum of the loads' thermal strains in one mode, each through a map from its points to the sections."""
    terms = [
        (load, factor * matrix)
        for load in (loads if mode in block.stiff_modes else ())
        if (factor := block.thermal_basis[load.component][block.stiff_modes.index(mode)])
        if (matrix := map_of(load.pieces)) is not None
    ]

    def evaluate(cache: EvaluationCache) -> Tensor:
        if not terms:
            return np.zeros((1, 1, len(rows)))
        temperatures = sum(sparse_map(matrix, cache[load.values][..., 0]) for load, matrix in terms)
        return temperatures * cache[block.expansion][..., 0][..., rows]

    return evaluate
