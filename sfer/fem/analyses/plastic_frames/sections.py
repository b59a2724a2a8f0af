"""The critical sections of members, at which the yield condition is checked.

A member is cut into spans at its supports, joints, point loads and the ends of its distributed loads, so the spans are
the same on every mesh. In an unloaded span of one capacity the forces are linear, and its two ends suffice. Any other
span consists of segments with a section at the start, the middle and the end, through which a parabola is laid. Under
a uniform load that parabola is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array, unique_within
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.members import MemberBlock
from sfer.fem.places.spans import span_positions
from sfer.fem.structure import Structure
from sfer.mesh.box import AXES

OFFSET = 2e-6
"""The share of an element by which a section is moved into its segment, to be on one side of a point load.

The Gauss points of a shorter piece would be taken for the section itself."""
_SEGMENTS_PER_SPAN = 16
"""Where a load or a capacity is a function of position. The moment of a triangular load is then within 3e-5."""


@dataclass(frozen=True)
class Span:
    """It runs between two `ends` [2, dimension], in the element of the deck with the id `member`."""

    member: int
    ends: Array
    rows: Array
    """The cells of its pieces, which run between `shares` [pieces, 2] of the cells and `borders` of the span."""
    shares: Array
    borders: Array

    def place(self, at: float, side: int = 0) -> tuple[int, float]:
        """The cell at a share of the span, and the share of that cell. The `side` decides at a border."""
        piece = int(np.clip(np.searchsorted(self.borders, at + 1e-12 * side) - 1, 0, len(self.rows) - 1))
        return int(self.rows[piece]), float(np.interp(at, self.borders[piece : piece + 2], self.shares[piece]))


@dataclass(frozen=True)
class _Piece:
    """The part of the cell `row` from `start` to `end`, on which the same distributed `loads` act."""

    row: int
    start: float
    end: float
    loads: tuple[int, ...]


class CriticalSections:
    """The sections of one block, each `along` the cell in one of its `rows`.

    A section's `side` is +1 at the start of its segment, −1 at the end and 0 in the middle. `triples` are the three
    sections of each segment, or three times the same for the end of a straight span. Each triple has its span in
    `span_of`, and its `extents` as shares of that span.
    """

    def __init__(self, structure: Structure, block: MemberBlock, capacity_names: set[str]) -> None:
        self.block = block
        self._structure = structure
        self._loads = structure.loading.on(block)
        self._mesh = mesh = block.context.mesh
        self._lengths = np.linalg.norm(np.diff(mesh.nodes[block.nodes], axis=1)[:, 0], axis=1)
        self.spans: list[Span] = []
        self._sections: list[tuple[int, float, int]] = []
        self._triples: list[tuple[int, ...]] = []
        self._extents: list[tuple[float, float]] = []
        self._span_of: list[int] = []
        for pieces in self._joined():
            self._add_span(pieces, capacity_names)
        rows, along, side = zip(*self._sections, strict=True)
        self.rows = np.array(rows)
        self.along = np.array(along)
        self.side = np.array(side)
        self.triples = np.array(self._triples)
        self.extents = np.array(self._extents)
        self.span_of = np.array(self._span_of)

    def __len__(self) -> int:
        return len(self.rows)

    def positions(self, offset: float = 0.0) -> Array:
        """The sections' coordinates, moved into their segments by this share of an element."""
        return span_positions(self._mesh, self.block.cells[self.rows], self.along + offset * self.side)

    def _joined(self) -> Iterator[list[_Piece]]:
        """The pieces of each span, in order."""
        block = self.block
        mesh = self._mesh
        members = np.zeros(len(block.cells)) if mesh.grid else mesh.original_cells[block.cells]
        order = np.lexsort((mesh.centroids[block.cells, 0] if mesh.grid else block.shares[:, 0], members))
        cuts, covers = self._load_places()
        is_joint = self._joints()
        span: list[_Piece] = []
        was_cut = False
        for row in order.tolist():
            first_node = block.nodes[row, 0]
            goes_on = bool(span) and members[span[-1].row] == members[row] and not is_joint[first_node]
            goes_on = goes_on and block.nodes[span[-1].row, 1] == first_node
            was_cut = was_cut or not goes_on or min(cuts[row], default=1) < 4 * OFFSET
            shares = np.array([0, 1, *cuts[row], *(end for _, *ends in covers[row] for end in ends)])
            inner = unique_within(shares, 4 * OFFSET)[0][1:-1]
            for start, end in pairwise([0.0, *inner, 1.0]):
                loads = tuple(index for index, low, high in covers[row] if low < (start + end) / 2 < high)
                if span and (was_cut or start > 0 or loads != span[-1].loads):
                    yield span
                    span = []
                span.append(_Piece(row, start, end, loads))
                was_cut = False
            was_cut = max(cuts[row], default=0) > 1 - 4 * OFFSET
        yield span

    def _load_places(self) -> tuple[list[list[float]], list[list[tuple[int, float, float]]]]:
        """For each cell, where a point load acts or a property jumps, and each distributed load with its extent."""
        cuts: list[list[float]] = [[] for _ in self.block.cells]
        covers: list[list[tuple[int, float, float]]] = [[] for _ in self.block.cells]
        for index, load in enumerate(self._loads):
            spans = load.operator.spans
            assert spans is not None and load.operator.rows is not None
            for row, start, end in zip(load.operator.rows, spans.start, spans.end, strict=True):
                if end > start:
                    covers[row].append((index, start, end))
                else:
                    cuts[row].append(start)
        first, last = self._mesh.nodes[self.block.nodes].transpose(1, 2, 0)
        for borders, start, end in zip(self._structure.dof_map.material_borders, first, last, strict=True):
            crossing = np.flatnonzero(np.abs(end - start) > self._mesh.tolerance)
            shares = (np.asarray(borders)[:, None] - start[crossing]) / (end - start)[crossing]
            for border, column in np.argwhere(np.abs(shares - 0.5) < 0.5 + OFFSET):
                cuts[crossing[column]].append(float(np.clip(shares[border, column], 0, 1)))
        return cuts, covers

    def _joints(self) -> Array:
        """[nodes]: whether a support, a tie, a nodal load or a third element may pass a force there."""
        structure = self._structure
        dof_map = structure.dof_map
        is_loaded = structure.supports.is_restrained | structure.supports.is_tied
        for load in structure.loading.on(None):
            is_loaded[EvaluationCache({})[load.operator.unit_forces].element_dofs] = True
        ends = np.concatenate([block.nodes.ravel() for block in dof_map.blocks])
        is_branch = np.bincount(ends, minlength=len(self._mesh.nodes)) != 2
        return is_branch | is_loaded[: dof_map.has_element.size].reshape(dof_map.has_element.shape).any(axis=1)

    def _add_span(self, pieces: list[_Piece], capacity_names: set[str]) -> None:
        mesh = self._mesh
        rows = np.array([piece.row for piece in pieces])
        shares = np.array([(piece.start, piece.end) for piece in pieces])
        lengths = self._lengths[rows] * np.diff(shares)[:, 0]
        borders = np.append(0, np.cumsum(lengths)) / lengths.sum()
        cells = self.block.cells[rows[[0, -1]]]
        points = span_positions(mesh, cells, shares[[0, -1], [0, 1]])
        self.spans.append(span := Span(int(mesh.cell_ids[cells[0]]), points, rows, shares, borders))

        def section(at: float, side: int) -> int:
            self._sections.append((*span.place(at, side), side))
            return len(self._sections) - 1

        def add(triple: tuple[int, ...], start: float, end: float) -> None:
            self._triples.append(triple)
            self._extents.append((start, end))
            self._span_of.append(len(self.spans) - 1)

        names = set(capacity_names)
        for load in (self._loads[index] for index in pieces[0].loads):
            names |= load.values.program.names | (load.section.program.names if load.section else set())
        if not names.isdisjoint(AXES):
            # The count follows from the deck's own mesh, so that halving the elements halves the segments.
            halvings = mesh.size / self._structure.dof_map.base_mesh.size
            count = int(np.clip(np.ceil(_SEGMENTS_PER_SPAN * halvings / len(pieces)), 1, _SEGMENTS_PER_SPAN))
            ends = np.interp(np.arange(count * len(pieces) + 1) / count, np.arange(len(borders)), borders)
        elif not names.isdisjoint(self.block.context.coefficients.fields):
            ends = borders
        elif pieces[0].loads:
            ends = np.array([0, 0.5, 1])
        else:
            add(3 * (section(0, 1),), 0, 0)
            add(3 * (section(1, -1),), 1, 1)
            return
        for start, end in pairwise(ends):
            add((section(start, 1), section((start + end) / 2, 0), section(end, -1)), start, end)

    def centre_of(self, strains: Array) -> tuple[int, float]:
        """The cell, and the share of it, of the one hinge that these `strains` of a triple's sections stand for."""
        triple = int(np.argmax(strains[self.triples].any(axis=1)))
        weights = strains[self.triples[triple]]
        start, end = self.extents[triple]
        at = weights @ np.linspace(start, end, 3) / weights.sum()
        return self.spans[self.span_of[triple]].place(at)

    def end_value_weights(self, order: int) -> csr_array:
        """The map [sections, cells × order] from a force's values at the ends of the cells to those at the sections."""
        weights = np.column_stack([1 - self.along, self.along]) if order == 2 else np.ones((len(self), 1))
        columns = self.rows[:, None] * order + np.arange(order)
        index = np.repeat(np.arange(len(self)), order), columns.ravel()
        return csr_array((weights.ravel(), index), (len(self), len(self.block.cells) * order))
