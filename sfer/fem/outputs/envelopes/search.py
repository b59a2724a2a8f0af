"""The worst position of a vehicle, found exactly.

The positions fall into pieces, which end where an axle passes a node, an end of the path or the section. Within a
piece every output is a cubic. A piece is looked into only if a bound on it lies below the least margin so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, row_slices
from sfer.fem.loads.vehicles import MovingLoad, VehicleLayout
from sfer.fem.outputs.envelopes import cubics
from sfer.fem.outputs.envelopes.influence_lines import InfluenceLines
from sfer.fem.outputs.envelopes.margins import LinearMargins, Margins

_SHORTEST_PIECE = 1e-11
"""A piece below this share of the path's length is rounding, between two axles that pass their nodes together."""
_FEW_PIECES = 500
"""Up to so many, looking into all pieces is faster than bounding them."""
_MOST_PIECES = 1 << 16
"""Queries are answered in blocks of about so many pieces, which stay in the processor's cache."""
_MOST_ROUNDS = 20
"""Several vehicles under a nonlinear margin are each moved so often at most. Two or three rounds are usual."""
_SETTLED = 1e-12
"""They have settled when a round lowers the margin by less than this share of it."""


@dataclass(frozen=True)
class Queries:
    """Each asks for the least margin of a sample at a point, with each vehicle in a window of positions.

    `windows` is [queries, vehicles, 2], for a path of its mean length. The answer may be anything at or above the
    query's `ceiling`, if the least margin is.
    """

    samples: Array
    points: Array
    windows: Array
    ceilings: Array

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.samples)


@dataclass
class Worst:
    """For each query, the least of the `values`, and for each vehicle its position and what it adds to the outputs.

    Influence lines may jump, so a position is approached from the position `inside` its piece.
    """

    values: Array
    positions: Array
    """[vehicles, queries]"""
    inside: Array
    effects: Array
    """[vehicles, outputs, queries]"""

    @classmethod
    def unknown(cls, vehicles: int, outputs: int, queries: int) -> Self:
        shape = (vehicles, queries)
        return cls(np.full(queries, np.inf), np.zeros(shape), np.zeros(shape), np.zeros((vehicles, outputs, queries)))

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[..., rows] for field in fields(self)))

    def put(self, rows: Array | slice, other: "Worst", vehicles: slice = slice(None)) -> None:
        self.values[rows] = other.values
        self.positions[vehicles, rows] = other.positions
        self.inside[vehicles, rows] = other.inside
        self.effects[vehicles, :, rows] = other.effects


def least_of_groups(values: Array, groups: Array) -> Array:
    """The index of the first least value in each run of equal `groups`. No value is NaN."""
    if not len(values):
        return groups
    is_first = np.append(True, groups[1:] != groups[:-1])
    runs = np.cumsum(is_first) - 1
    candidates = np.flatnonzero(values == np.minimum.reduceat(values, np.flatnonzero(is_first))[runs])
    return candidates[np.append(True, np.diff(runs[candidates]) > 0)]


class Crossing:
    """One vehicle on its path, for some samples, with the influence `lines` of some outputs.

    The `breaks` [geometries, pieces + 1] are the positions at which an axle passes a node. There is one geometry for
    all samples, unless the spacing or the nodes are random.
    """

    def __init__(self, vehicle: MovingLoad, layout: VehicleLayout, lines: InfluenceLines, number: int) -> None:
        self.lines = lines
        self.loads = value_of(layout.loads)[:, 0]
        self._number = number
        path = vehicle.path
        shifts = value_of(layout.shifts)[:, 0]
        self._geometries = count = len(shifts)
        distances = np.broadcast_to(value_of(layout.distances)[:, 0], (count, len(path.spans) + 1))
        self.scales = distances[:, -1] / path.length
        self._tolerance = _SHORTEST_PIECE * path.length
        passings = distances[:, None, None] - shifts[:, : 1 if vehicle.is_symmetric else 2, :, None]
        axles = np.broadcast_to(np.arange(vehicle.axle_count)[:, None], passings.shape[1:]).ravel()
        passings = passings.reshape(count, -1)
        order = np.argsort(passings, axis=1)
        self.breaks = np.take_along_axis(passings, order, axis=1)
        passed = np.cumsum(axles[order[:, :-1]] == np.arange(vehicle.axle_count)[:, None, None], axis=2)
        if vehicle.is_symmetric:
            # The piece before the vehicle has entered.
            self.breaks = np.hstack([distances[:, -1:] - shifts[:, 1, :1], self.breaks])
            passed = np.pad(passed, ((0, 0), (0, 0), (1, 0)))
        self.pieces = self.breaks.shape[1] - 1
        segments = (passed % distances.shape[1] - 1).reshape(vehicle.axle_count, -1)
        self._slots = np.where(segments < 0, lines.off, segments)
        # At the position p an axle is at offset + rate × p in its element. Both are [axles, geometries × pieces].
        geometries = np.repeat(np.arange(count), self.pieces)
        self._starts = self.breaks[:, :-1].ravel()
        self._ends = self.breaks[:, 1:].ravel()
        lengths = np.broadcast_to(value_of(layout.lengths)[:, 0], (count, len(path.spans)))
        self._rates = path.signs[segments] / lengths[geometries, segments]
        shifted = shifts[geometries, 1 * (self._starts + self._ends < 0)].T - distances[geometries, segments]
        self._offsets = path.origins[segments] + self._rates * shifted

    def search(self, margins: Margins, queries: Queries) -> Worst:
        """The worst position of this vehicle alone."""
        worst = Worst.unknown(1, self.lines.centres.shape[1], len(queries))
        geometries = queries.samples % self._geometries
        windows = queries.windows[:, self._number] * self.scales[geometries, None]
        if self._geometries == 1:
            first, last = np.searchsorted(self.breaks[0, 1:-1], windows.T)
        else:
            first, last = (self.breaks[geometries, 1:-1] < windows.T[..., None]).sum(axis=2)
        counts = last - first + 1
        for block in row_slices(len(queries), int(counts.sum()) // max(len(queries), 1), _MOST_PIECES):
            rows = np.repeat(np.arange(block.start, block.stop), counts[block])
            skipped = (first + self.pieces * geometries)[block] - np.cumsum(counts[block]) + counts[block]
            pieces = np.arange(len(rows)) + np.repeat(skipped, counts[block])
            if len(rows) > _FEW_PIECES:
                bounds = margins.lower_bounds(*self._boxes(queries, rows, pieces), rows)
                bounds[np.isnan(bounds)] = -np.inf
                likeliest = least_of_groups(bounds, rows)
                likeliest = likeliest[bounds[likeliest] < queries.ceilings[rows[likeliest]]]
                self._look_into(worst, margins, queries, windows, rows[likeliest], pieces[likeliest])
                bounds[likeliest] = np.inf
                is_open = bounds < np.minimum(worst.values, queries.ceilings)[rows]
                rows = rows[is_open]
                pieces = pieces[is_open]
            self._look_into(worst, margins, queries, windows, rows, pieces)
        return worst

    def _axle_loads(self, samples: Array) -> Array:
        """[axles, axes, 1, n or 1]"""
        loads = self.loads.transpose(1, 2, 0)[:, :, None]
        return loads if len(self.loads) == 1 else loads.take(samples, axis=3)

    def _boxes(self, queries: Queries, rows: Array, pieces: Array) -> tuple[Array, Array]:
        lines = self.lines
        first = lines.index(queries.samples, 0, queries.points)[rows]
        centres = np.zeros((lines.centres.shape[1], len(rows)))
        radii = np.zeros_like(centres)
        for slots, loads in zip(self._slots, self._axle_loads(queries.samples[rows]), strict=True):
            index = first + (slots * lines.points)[pieces]
            for axis, load in enumerate(loads):
                centres += load * lines.centres[axis].take(index, axis=1)
                radii += np.abs(load) * lines.radii[axis].take(index, axis=1)
        return centres, radii

    def _look_into(
        self, worst: Worst, margins: Margins, queries: Queries, windows: Array, rows: Array, pieces: Array
    ) -> None:
        """Find the least margin in these pieces, and keep it where it is the worst so far."""
        lines = self.lines
        points = queries.points[rows]
        starts = np.maximum(self._starts[pieces], windows[rows, 0])
        ends = np.minimum(self._ends[pieces], windows[rows, 1])
        slots = self._slots.take(pieces, axis=1)
        rates = self._rates.take(pieces, axis=1)
        offsets = self._offsets.take(pieces, axis=1)
        along = lines.sections.along[points]
        is_own = slots == lines.sections.segments[points]
        passings = np.where(is_own, np.clip((along - offsets) / rates, starts, ends), starts)
        breaks = np.vstack([starts, np.sort(passings, axis=0), ends])
        parents, parts = np.nonzero((np.diff(breaks, axis=0) > self._tolerance).T)
        if not len(parents):
            return
        rows = rows[parents]
        starts = breaks[parts, parents]
        widths = breaks[parts + 1, parents] - starts
        rates = rates.take(parents, axis=1)
        begins = offsets.take(parents, axis=1) + rates * starts
        moves = rates * widths
        is_after = begins + moves / 2 > along[parents]
        slots = np.where(is_own.take(parents, axis=1), lines.before + is_after, slots.take(parents, axis=1))
        index = lines.index(queries.samples[rows], slots, points[parents])
        effects = np.zeros((len(lines.coefficients), lines.centres.shape[1], len(rows)))
        for axle, loads in enumerate(self._axle_loads(queries.samples[rows])):
            loaded = (lines.coefficients.take(index[axle], axis=3) * loads).sum(axis=1)
            effects += cubics.restrict(loaded, begins[axle], moves[axle])
        values, shares = margins.minimise(effects, rows)
        best = least_of_groups(values, rows)
        best = best[values[best] < worst.values[rows[best]]]
        positions = starts[best] + widths[best] * shares[best]
        inside = starts[best] + widths[best] / 2
        at_best = cubics.evaluate(effects[..., best], shares[best])
        worst.put(rows[best], Worst(values[best], positions[None], inside[None], at_best[None]))


def search_together(crossings: Sequence[Crossing], margins: Margins, queries: Queries) -> Worst:
    """The worst positions of all vehicles. Under a linear margin each has its own, whatever the others do.

    Under any other they are moved in turn until none can do more harm. That is begun from the positions in which
    they all make one output largest, and from those in which they make it least.
    """
    if len(crossings) == 1:
        return crossings[0].search(margins, queries)
    count = len(queries)
    queries = Queries(queries.samples, queries.points, queries.windows, np.full(count, np.inf))
    outputs = crossings[0].lines.centres.shape[1]
    if isinstance(margins, LinearMargins):
        worst = Worst.unknown(len(crossings), outputs, count)
        _move_in_turn(crossings, margins, queries, worst, np.arange(count))
        return worst
    directions = np.hstack([np.eye(outputs), -np.eye(outputs)])
    owners = np.repeat(np.arange(count), 2 * outputs)
    queries = queries[owners]
    worst = search_together(crossings, LinearMargins(np.zeros(len(owners)), np.tile(directions, count)), queries)
    worst.values[:] = np.inf
    margins = margins.take(owners)
    rows = np.arange(len(owners))
    for _ in range(_MOST_ROUNDS):
        before = worst.values[rows]
        _move_in_turn(crossings, margins, queries, worst, rows)
        after = worst.values[rows]
        if not len(rows := rows[after < before - _SETTLED * np.abs(after)]):
            break
    return worst[least_of_groups(worst.values, owners)]


def _move_in_turn(crossings: Sequence[Crossing], margins: Margins, queries: Queries, worst: Worst, rows: Array) -> None:
    for number, crossing in enumerate(crossings):
        others = np.delete(worst.effects[..., rows], number, axis=0).sum(axis=0)
        worst.put(rows, crossing.search(margins.take(rows).shifted(others), queries[rows]), slice(number, number + 1))
