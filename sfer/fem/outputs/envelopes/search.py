"""The worst position of a vehicle, found exactly.

The positions fall into pieces, which end where an axle passes a node, an end of the path or the section. Within a
piece every output is a cubic. A piece is looked into only if a bound on it lies below the least margin so far.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, row_slices
from sfer.fem.loads.vehicles import MovingLoad, VehicleLayout
from sfer.fem.outputs.envelopes import cubics
from sfer.fem.outputs.envelopes.influence_lines import InfluenceLines
from sfer.fem.outputs.envelopes.margins import LinearMargins, Margins

MARK = np.dtype([("distance", float), ("axle", int)])
"""The position at which an axle is so far along a path of its mean length. It moves with a random spacing.

The axles are counted for the vehicle going forwards, and then once more for it going backwards.
"""
ANYWHERE = np.array([(-np.inf, 0), (np.inf, 0)], dtype=MARK)
_SHORTEST_PIECE = 1e-11
"""A piece below this share of the path's length is rounding, between two axles that pass their nodes together."""
_ROUNDING = 1e-13
"""A piece is not looked into if it can lower the margin by no more than this share of it."""
_FEW_PIECES = 500
"""Up to so many, looking into all pieces is faster than bounding them."""
_MOST_PIECES = 1 << 17
_MOST_CUBICS = 1 << 12
"""About so many pieces are bounded at once, and so many looked into, which keeps them in the processor's cache."""


@dataclass(frozen=True)
class Queries:
    """Each asks for the least margin of a sample at a point, with each vehicle in a window of positions.

    `windows` [queries, vehicles, 2] has the marks at their ends. The answer may be anything at or above the query's
    ceiling, if the least margin is. `guesses` [queries, vehicles] are positions that are likely to be near the worst.
    """

    samples: Array
    points: Array
    windows: Array
    ceilings: Array
    guesses: Array | None = None

    def __getitem__(self, rows: Array | slice) -> Self:
        guesses = None if self.guesses is None else self.guesses[rows]
        return type(self)(self.samples[rows], self.points[rows], self.windows[rows], self.ceilings[rows], guesses)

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


def _ranges(owners: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """All whole numbers from each first to its last, after their owners."""
    counts = np.maximum(last - first + 1, 1)
    numbers = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    return np.repeat(owners, counts), numbers


def least_of_groups(values: Array, groups: Array) -> Array:
    """The index of the first least value in each run of equal `groups`. No value is NaN."""
    if not len(values):
        return groups
    bounds = np.flatnonzero(np.concatenate([[True], groups[1:] != groups[:-1], [True]]))
    firsts = bounds[:-1]
    candidates = np.flatnonzero(values == np.repeat(np.minimum.reduceat(values, firsts), bounds[1:] - firsts))
    return candidates[np.searchsorted(candidates, firsts)]


class Crossing:
    """One vehicle on its path, for some samples, with the influence `lines` of some outputs, times `factors`.

    The `breaks` [geometries, pieces + 1] are the positions at which an axle passes a node. There is one geometry for
    all samples, unless the spacing or the nodes are random.
    """

    def __init__(
        self, vehicle: MovingLoad, layout: VehicleLayout, lines: InfluenceLines, number: int, factors: Array
    ) -> None:
        self.lines = lines
        self.loads = value_of(layout.loads)[:, 0] * factors[:, None, None]
        self._number = number
        path = vehicle.path
        shifts = value_of(layout.shifts)[:, 0]
        self._geometries = count = len(shifts)
        self.shifts = shifts.reshape(count, -1)
        distances = np.broadcast_to(value_of(layout.distances)[:, 0], (count, len(path.spans) + 1))
        self._distances = distances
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
        self.is_empty = self._ends - self._starts <= self._tolerance
        lengths = np.broadcast_to(value_of(layout.lengths)[:, 0], (count, len(path.spans)))
        self._rates = path.signs[segments] / lengths[geometries, segments]
        shifted = shifts[geometries, 1 * (self._starts + self._ends < 0)].T - distances[geometries, segments]
        self._offsets = path.origins[segments] + self._rates * shifted

    def positions(self, samples: Array, marks: Array) -> Array:
        """Where the marks [n, k] are for these samples."""
        geometries = samples[:, None] % self._geometries
        return marks["distance"] * self.scales[geometries] - self.shifts[geometries, marks["axle"]]

    def _pieces_at(self, samples: Array, positions: Array) -> Array:
        """The pieces that hold the positions […, n] of these samples, numbered through all geometries."""
        if self._geometries == 1:
            return np.searchsorted(self.breaks[0, 1:-1], positions)
        # One search serves all geometries if they are laid end to end.
        reach = np.abs(self.breaks).max()
        starts = 3 * reach * np.arange(self._geometries)
        in_a_row = (self.breaks[:, 1:-1] + starts[:, None]).ravel()
        return np.searchsorted(in_a_row, np.clip(positions, -reach, reach) + starts[samples]) + samples

    def search(self, margins: Margins, queries: Queries) -> Worst:
        """The worst position of this vehicle alone."""
        windows = self.positions(queries.samples, queries.windows[:, self._number])
        inner = windows.T + np.array([[self._tolerance], [-self._tolerance]])
        first, last = self._pieces_at(queries.samples, inner)
        count = int((last - first).sum()) + len(queries)
        search = _Search(self, margins, queries, windows)
        owners = np.arange(len(queries))
        if count <= _FEW_PIECES:
            search.look_into(*_ranges(owners, first, last))
            return search.worst
        if queries.guesses is not None:
            guessed = self._pieces_at(queries.samples, queries.guesses[:, self._number])
            search.look_into(owners, np.clip(guessed, first, last))
        is_wide = count > len(queries) * self.lines.before
        for block in row_slices(len(queries), count // len(queries), _MOST_PIECES):
            rows = owners[block]
            if is_wide and isinstance(margins, LinearMargins) and self._pulls_one_way:
                low, high = self._reach(margins.take(rows), queries[block], search.to_beat(rows))
                ends = np.array([np.maximum(low, inner[0, block]), np.minimum(high, inner[1, block])])
                chosen, directions = np.nonzero((ends[0] < ends[1]).T)
                rows = rows[chosen]
                search.sift(*_ranges(rows, *self._pieces_at(queries.samples[rows], ends[:, directions, chosen])))
            else:
                search.sift(*_ranges(rows, first[block], last[block]))
        return search.worst

    @property
    def _pulls_one_way(self) -> bool:
        return self.loads.shape[2] == 1 and bool((self.loads <= 0).all() or (self.loads >= 0).all())

    def _reach(self, margins: LinearMargins, queries: Queries, to_beat: Array) -> tuple[Array, Array]:
        """The ends [directions, queries] of the positions at which a margin may lie below what it has to beat.

        Axles that pull one way do no more than all their weight would under one of them. So one of them must stand
        in a segment in which the whole weight could bring the margin so low.
        """
        lines = self.lines
        weights = margins.coefficients * self.loads.sum(axis=(1, 2))[queries.samples % len(self.loads)]
        least = np.zeros((len(queries), lines.before))
        rows = queries.samples % lines.samples * lines.points + queries.points
        for (centres, radii), weight in zip(lines.by_segment, weights[..., None], strict=True):
            least += weight * centres[rows] - np.abs(weight) * radii[rows]
        is_deep = ~(least >= (to_beat - margins.constants)[:, None])
        geometries = queries.samples % self._geometries
        start = self._distances[geometries, is_deep.argmax(axis=1)]
        end = self._distances[geometries, lines.before - is_deep[:, ::-1].argmax(axis=1)]
        end[~is_deep.any(axis=1)] = -np.inf
        shifts = self.shifts[geometries].reshape(len(queries), 2, -1)
        low = start - shifts.max(axis=2).T
        high = end - shifts.min(axis=2).T
        # Off the path an axle adds nothing, and that may be low enough too.
        is_anywhere = ~(margins.constants >= to_beat)
        low[:, is_anywhere] = [[0.0], [-np.inf]]
        high[:, is_anywhere] = [[np.inf], [0.0]]
        return low, high

    def _axle_loads(self, samples: Array) -> Array:
        """[axles, axes, 1, n or 1]"""
        loads = self.loads.transpose(1, 2, 0)[:, :, None]
        return loads if len(self.loads) == 1 else loads.take(samples, axis=3)

    def boxes(self, samples: Array, points: Array, pieces: Array) -> tuple[Array, Array]:
        """The centres and radii [outputs, n] of what the vehicle adds to the outputs within some pieces."""
        lines = self.lines
        first = lines.index(samples, 0, points)
        centres = np.zeros((lines.centres.shape[1], len(pieces)))
        radii = np.zeros_like(centres)
        for slots, loads in zip(self._slots, self._axle_loads(samples), strict=True):
            index = first + (slots * lines.points)[pieces]
            for axis, load in enumerate(loads):
                centres += load * lines.centres[axis].take(index, axis=1)
                radii += np.abs(load) * lines.radii[axis].take(index, axis=1)
        return centres, radii

    def cut(self, samples: Array, points: Array, pieces: Array, windows: Array) -> tuple[Array, Array, Array, Array]:
        """Cut some pieces to their windows [n, 2], and where an axle passes the section.

        For each part it gives the piece that it is of, its start, its width, and its effects [powers, outputs, parts].
        """
        lines = self.lines
        starts = np.maximum(self._starts[pieces], windows[:, 0])
        ends = np.minimum(self._ends[pieces], windows[:, 1])
        slots = self._slots.take(pieces, axis=1)
        rates = self._rates.take(pieces, axis=1)
        offsets = self._offsets.take(pieces, axis=1)
        along = lines.sections.along[points]
        is_own = slots == lines.sections.segments[points]
        passings = np.where(is_own, np.clip((along - offsets) / rates, starts, ends), starts)
        # As the position grows, the axles pass in their order, or in the reverse one if the vehicle goes backwards.
        breaks = np.vstack([starts, np.where(starts + ends < 0, passings[::-1], passings), ends])
        for row in range(1, len(passings)):
            np.maximum(breaks[row], breaks[row + 1], out=breaks[row + 1])
        parents, parts = np.nonzero((np.diff(breaks, axis=0) > self._tolerance).T)
        starts = breaks[parts, parents]
        widths = breaks[parts + 1, parents] - starts
        rates = rates.take(parents, axis=1)
        begins = offsets.take(parents, axis=1) + rates * starts
        moves = rates * widths
        is_after = begins + moves / 2 > along[parents]
        slots = np.where(is_own.take(parents, axis=1), lines.before + is_after, slots.take(parents, axis=1))
        index = lines.index(samples[parents], slots, points[parents])
        effects = np.zeros((len(lines.coefficients), lines.centres.shape[1], len(parents)))
        for axle, loads in enumerate(self._axle_loads(samples[parents])):
            loaded = (lines.coefficients.take(index[axle], axis=3) * loads).sum(axis=1)
            effects += cubics.restrict(loaded, begins[axle], moves[axle])
        return parents, starts, widths, effects


class _Search:
    """The `worst` positions so far of one vehicle. Its methods take pieces, with the queries that they are for."""

    def __init__(self, crossing: Crossing, margins: Margins, queries: Queries, windows: Array) -> None:
        self._crossing = crossing
        self._margins = margins
        self._queries = queries
        self._windows = windows
        self.worst = Worst.unknown(1, crossing.lines.centres.shape[1], len(queries))

    def to_beat(self, rows: Array) -> Array:
        values = self.worst.values[rows]
        return np.fmin(values - _ROUNDING * np.abs(values), self._queries.ceilings[rows])

    def sift(self, rows: Array, pieces: Array) -> None:
        """Look into those whose bound is low enough. Without a guess, the one with the lowest comes first."""
        queries = self._queries
        boxes = self._crossing.boxes(queries.samples[rows], queries.points[rows], pieces)
        bounds = self._margins.lower_bounds(*boxes, rows)
        bounds[self._crossing.is_empty[pieces]] = np.inf
        if queries.guesses is None:
            likeliest = least_of_groups(bounds, rows)
            likeliest = likeliest[bounds[likeliest] < self.to_beat(rows[likeliest])]
            self.look_into(rows[likeliest], pieces[likeliest])
            bounds[likeliest] = np.inf
        is_open = np.flatnonzero(bounds < self.to_beat(rows))
        self.look_into(rows[is_open], pieces[is_open])

    def look_into(self, rows: Array, pieces: Array) -> None:
        """Find the least margin in each, and keep it where it is the worst so far."""
        queries = self._queries
        for block in row_slices(len(rows), 1, _MOST_CUBICS):
            chosen = rows[block]
            parents, starts, widths, effects = self._crossing.cut(
                queries.samples[chosen], queries.points[chosen], pieces[block], self._windows[chosen]
            )
            if not len(chosen := chosen[parents]):
                continue
            values, shares = self._margins.minimise(effects, chosen)
            best = least_of_groups(values, chosen)
            best = best[values[best] < self.worst.values[chosen[best]]]
            positions = starts[best] + widths[best] * shares[best]
            inside = starts[best] + widths[best] / 2
            at_best = cubics.evaluate(effects[..., best], shares[best])
            self.worst.put(chosen[best], Worst(values[best], positions[None], inside[None], at_best[None]))
