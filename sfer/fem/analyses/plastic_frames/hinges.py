"""Mechanisms as patterns of plastic hinges, in terms that hold on every mesh, and their names.

A hinge is a span, a zone of it, and the sense in which it yields. Within its zone it moves with the inputs, and so does
its stress point on the yield surface. The factor of a pattern is that of the program with only these conditions, so it
is never below the collapse factor, and equals it wherever the pattern governs.
"""

import numpy as np

from sfer.core.arrays import Array, coordinate_text, unique_within
from sfer.fem.analyses.plastic_frames.capacities import MODES
from sfer.fem.analyses.plastic_frames.program import Optimum, Program
from sfer.fem.analyses.plastic_frames.statics import YieldConditions

Pattern = tuple[int, ...]
"""The numbers of its hinges, in order."""
_START, _INSIDE, _END = _ZONES = range(3)
_NEAR_END = 0.2
"""A hinge within this share of a span belongs to that end, and may then move through the span's half."""
_SENSES = (3, 3, 3, 3)
"""The signs of N, Mz, My and T."""
_MIN_SHARE = 1e-7
"""A row with a smaller share of the plastic strains is no hinge. A very weak one turns, yet dissipates little."""
_SAME_ROW = 1e-10
_NAMED_HINGES = 8
"""A longer list would not be read."""


class Hinges:
    """The possible hinges of a structure. The `generic` program shows which rows are the same for all inputs."""

    def __init__(self, conditions: YieldConditions, generic: Program) -> None:
        self._conditions = conditions
        count = len(conditions.block_of)
        self._spans = [span for block in conditions.limited for span in block.sections.spans]
        self._span_of = np.zeros(count, dtype=int)
        self._extents = np.zeros((count, 2))
        self._signs = np.zeros((count, 4), dtype=int)
        first = 0
        for number, block in enumerate(conditions.limited):
            own = np.flatnonzero(conditions.block_of == number)
            triples = conditions.triple_of[own]
            self._span_of[own] = first + block.sections.span_of[triples]
            self._extents[own] = block.sections.extents[triples]
            modes = [MODES.index(mode) for mode in block.modes]
            self._signs[own[:, None], modes] = np.sign(block.surface.facets[conditions.facet_of[own]])
            first += len(block.sections.spans)
        self._bends: Array = np.any(self._signs[:, 1:3], axis=1)
        self._signs[self._bends] *= (0, 1, 1, 0)
        self._rows = generic.all_cuts()[0]
        self._first_alike = self._alike_rows(generic)
        self._generic = generic
        self._strain_sizes = (np.abs(generic.coefficients[0]) * conditions.equilibrium.units[generic.entries]).sum(
            axis=0
        )
        self._members_at: dict[str, set[int]] = {}
        for span in self._spans:
            for end in span.ends:
                self._members_at.setdefault(self._point_text(end), set()).add(span.member)

    @staticmethod
    def _alike_rows(generic: Program) -> Array:
        """For each row the first that is the same, as on the two sides of a node in a uniform beam."""
        matrix, constants = generic.linear(generic.all_cuts())
        columns = np.column_stack([matrix[0], constants[0]])
        columns = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
        groups = unique_within(columns @ np.random.default_rng(0).uniform(1, 2, columns.shape[1]), _SAME_ROW)[1]
        return np.unique(groups, return_index=True)[1][groups]

    def patterns(self, optimum: Optimum) -> list[Pattern]:
        """That of each sample, which is empty if it has no solution."""
        conditions = np.maximum(optimum.basis.conditions, 0)
        positions = optimum.basis.positions
        rows = self._generic.rows_of(conditions)
        alike = self._first_alike[np.where(positions < 0.5, rows[..., 0], rows[..., 2])]
        is_at_row = np.abs(positions - 0.5) == 0.5
        conditions = np.where(is_at_row, self._rows.conditions[alike], conditions)
        positions = np.where(is_at_row, self._rows.positions[alike], positions)
        start, end = np.moveaxis(self._extents[conditions], -1, 0)
        zones = np.where(
            self._bends[conditions], np.digitize(start + positions * (end - start), [_NEAR_END, 1 - _NEAR_END]), _INSIDE
        )
        senses = np.moveaxis(self._signs[conditions] + 1, -1, 0)
        numbers = np.ravel_multi_index((self._span_of[conditions], zones, *senses), self._shape)
        strains = optimum.multipliers * self._strain_sizes[rows[..., 1]]
        is_hinge = strains > _MIN_SHARE * strains.sum(axis=1, keepdims=True)
        is_hinge &= optimum.is_solved[:, None]
        return [tuple(sorted(set(own[chosen].tolist()))) for own, chosen in zip(numbers, is_hinge, strict=True)]

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self._spans), len(_ZONES), *_SENSES

    def _parts(self, pattern: Pattern) -> list[tuple[int, int, Array]]:
        """The span, the zone and the signs of each hinge."""
        return [
            (span, zone, np.array(senses) - 1)
            for span, zone, *senses in zip(*np.unravel_index(pattern, self._shape), strict=True)
        ]

    def conditions(self, pattern: Pattern) -> Array:
        """Those that lie in the zone of one of its hinges, and share that hinge's sense."""
        chosen = []
        for span, zone, signs in self._parts(pattern):
            own = np.flatnonzero(self._span_of == span)
            products = self._signs[own] * signs
            start, end = self._extents[own].T
            is_in_zone = {_START: start < 0.5 - 1e-9, _INSIDE: True, _END: end > 0.5 + 1e-9}[zone]
            chosen.append(own[is_in_zone & (products >= 0).all(axis=1) & products.any(axis=1)])
        return np.unique(np.concatenate(chosen))

    @staticmethod
    def _point_text(point: Array) -> str:
        words = [coordinate_text(round(value, 9) + 0.0) for value in point.tolist()]
        return "/".join(words) if words[1:] else f"x = {words[0]}"

    def _hinge_text(self, number: int, zone: int, signs: Array) -> str:
        span = self._spans[number]
        start, end = map(self._point_text, span.ends)
        is_line = span.ends.shape[1] == 1
        member = f"{start} to {end.removeprefix('x = ')}" if is_line else f"element {span.member}"
        if not signs[1:3].any():
            return f"{member} in {('torsion', 'tension', 'compression')[signs[0]]}"
        if zone == _INSIDE:
            return f"hinge in {member}"
        point = start if zone == _START else end
        return (
            f"hinge at {point} in {span.member}"
            if len(self._members_at[point]) > 1 and not is_line
            else f"hinge at {point}"
        )

    def _place(self, number: int, zone: int) -> Array:
        """The end that a hinge is at, or both ends of its span."""
        return self._spans[number].ends[{_START: [0], _INSIDE: [0, 1], _END: [1]}[zone]]

    def name(self, pattern: Pattern) -> str:
        """Such as "hinges at 0/0, at 5/5, at 10/5 in 2", where the last names one of the elements that meet there."""
        texts = list(dict.fromkeys(self._hinge_text(*hinge) for hinge in self._parts(pattern)))
        hinges = [text.removeprefix("hinge ") for text in texts if text.startswith("hinge ")]
        words = [text for text in texts if not text.startswith("hinge ")] + hinges
        if hinges:
            words[-len(hinges)] = f"{'hinges' if hinges[1:] else 'hinge'} {hinges[0]}"
        if len(words) > _NAMED_HINGES:
            places = np.vstack([self._place(span, zone) for span, zone, _ in self._parts(pattern)])
            low, high = map(self._point_text, (places.min(axis=0), places.max(axis=0)))
            return f"{len(words)} {'hinges' if hinges else 'members'} between {low} and {high}"
        return ", ".join(words)
