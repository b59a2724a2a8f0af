"""The true stretch of each line of a life, from a few solves, and the random probes that keep its term unbiased.

Only the earlier intervals that the planes expect to interfere are solved. A probe inside the stretch and one beside
it correct for whatever that misses, such as an interval that the planes misjudge or a second root.
"""

from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.life.lines import MIN_COSINE, LifeLines, LineGeometry, top_of
from sfer.multilevel.life.margins import LifeMargins
from sfer.multilevel.samplers.root_search import RootSearch
from sfer.probability import normal

_ROOT_REACH = 4.0
"""A line that is still safe so far beyond its plane, and beyond β = 3, adds nothing."""
_DOUBT = 0.8
"""An earlier interval is solved if the planes give it a smaller margin than this."""
_SURELY_BLOCKED = -0.3
_MAX_SWEEPS = 3
"""Of all rivals that are left. Each finds the one that blocks a stretch most."""
_THIN = 0.2
"""Below this margin of a rival, the error of the entry would matter to the length of the stretch."""
_GUARD = 5
"""Within so many tolerances of a root, a probe tells nothing."""
_EXIT_TOLERANCE = 5
"""An exit's tolerance is this multiple of an entry's, as a share of the stretch."""
_LEVELLED_TOLERANCE = 1e-4
"""Where the margin levels off, a rival's error cannot cancel that of the entry, so both roots are found to this."""


@dataclass(frozen=True)
class ProbeDraws:
    """The random numbers of the probes, which all levels share. The lines that are probed are the `share` of all.

    `inside` is the share of a stretch's probability before its probe, and `beside` is the other probe's standard
    normal offset from the entry. All earlier intervals are solved inside for the `full_share` of the probed lines.
    """

    inside: Array
    beside: Array
    is_probed: Array
    is_full: Array
    share: float
    full_share: float

    @classmethod
    def draw(cls, rng: np.random.Generator, count: int, share: float, full_share: float) -> "ProbeDraws":
        inside, probed, full = rng.uniform(size=(3, count))
        return cls(inside, rng.standard_normal(count), probed < share, full < full_share, share, full_share)


class StretchSolver:
    """At one level. In a step that `is_thorough` all near rivals are solved, and otherwise up to four.

    `surprises` counts the probes inside a stretch that have refuted it.
    """

    def __init__(self, geometry: LineGeometry, margins: LifeMargins, tolerance: float, is_thorough: Array) -> None:
        self.is_thorough = is_thorough
        self.geometry = geometry
        self.margins = margins
        self.levels_off = geometry.planes.guide.levels_off
        self.search = RootSearch(
            min(tolerance, _LEVELLED_TOLERANCE) if self.levels_off else tolerance,
            may_collapse=bool(margins.limit_state.limit_points),
            may_level_off=self.levels_off,
        )
        self.surprises = 0

    def solve(self, lines: LifeLines, predicted: Array, probes: ProbeDraws) -> tuple[Array, Array]:
        """The terms of the lines and their entries, from a search that starts at the `predicted` ones."""
        stretches = _Stretches(self, lines, predicted)
        return stretches.terms(probes), stretches.entries


class _Stretches:
    """Each runs from one of the `entries` to one of the `exits`, where the slot in `blockers` ends it, if any does."""

    def __init__(self, solver: StretchSolver, lines: LifeLines, predicted: Array) -> None:
        self._solver = solver
        self._geometry = geometry = solver.geometry
        self._life = solver.margins
        self._space = space = geometry.space
        self._lines = lines
        self._scales = geometry.planes.scales[lines.steps]
        self._guard = _GUARD * solver.search.tolerance
        self._is_clearing = lines.cosines[:, space.count :] < -MIN_COSINE
        highest = np.minimum(np.maximum(lines.entries, 3) + _ROOT_REACH, geometry.planes.guide.horizon + 1)
        self.entries = solver.search.roots(self._entry_margins, predicted, lines.slopes, lines.lowest, highest)
        self.exits = np.full(len(lines), np.inf)
        self._blockers = np.full(len(lines), -1)
        self._at_entries = np.full(len(lines), np.nan)
        self._find_exits()

    def _margins(self, rows: Array, t: Array, slots: Array) -> Array:
        columns = self._space.columns[slots]
        lines = self._lines
        points = lines.starts[rows[:, None], columns] + t[:, None] * lines.directions[rows[:, None], columns]
        return self._life.of_steps(points, slots, self._scales[rows])

    def _entry_margins(self, rows: Array, t: Array) -> Array:
        """A line enters its stretch where its interval fails, and the conditions that it runs towards hold."""
        margins = self._margins(rows, t, self._lines.slots[rows])
        for slot, is_clearing in enumerate(self._is_clearing[rows].T, self._space.count):
            violations = -self._margins(rows[is_clearing], t[is_clearing], np.full(is_clearing.sum(), slot))
            margins[is_clearing] = np.maximum(margins[is_clearing], violations)
        return margins

    def _find_exits(self) -> None:
        """Try the conditions, and then the earlier intervals that come near, which are a line's rivals.

        Where those are nearly alike the planes rank them badly, so the likeliest and the latest are always tried.
        """
        lines = self._lines
        count = self._space.count
        for slot, is_clearing in enumerate(self._is_clearing.T, count):
            rows = np.flatnonzero((self.entries < self.exits) & ~is_clearing)
            self._try(rows, np.full(len(rows), slot))
        is_left = np.arange(count) < lines.slots[:, None]
        for usual in (self._geometry.likeliest_before[lines.slots], None, lines.slots - 1, None):
            rows, expected = self._expected(is_left)
            rivals = expected.argmin(axis=1) if usual is None else usual[rows]
            is_near = expected[np.arange(len(rows)), rivals] < _DOUBT
            is_left[rows[is_near], rivals[is_near]] = False
            self._try(rows[is_near], rivals[is_near])
        is_left &= self._solver.is_thorough[lines.steps, None]
        for _ in range(_MAX_SWEEPS):
            rows, expected = self._expected(is_left)
            near, rivals = np.nonzero(expected < _DOUBT)
            ends = np.minimum(self.exits, top_of(self.entries))[rows[near]]
            margins = np.full(expected.shape, np.inf)
            margins[near, rivals] = self._margins(rows[near], ends, rivals) - self._offsets(rows[near])
            is_left[rows] = margins <= 0
            is_blocked = is_left[rows].any(axis=1)
            worst = margins[is_blocked].argmin(axis=1)
            is_left[rows[is_blocked], worst] = False
            self._try(rows[is_blocked], worst)

    def _expected(self, is_left: Array) -> tuple[Array, Array]:
        """The lines that still have a stretch, and the predicted margins of the rivals that are left, near its end.

        The rivals are expected to come as much later than their planes as the line's own interval has.
        """
        lines = self._lines
        rows = np.flatnonzero((self.entries < self.exits) & is_left.any(axis=1))
        lengths = np.minimum(self.exits[rows] - self.entries[rows], (lines.exits - lines.entries)[rows]).clip(0, 1)
        count = self._space.count
        margins = lines.margins[rows, :count] - lengths[:, None] * lines.cosines[rows, :count]
        return rows, np.where(is_left[rows], margins, np.inf)

    def _offsets(self, rows: Array) -> Array:
        return np.nan_to_num(self._at_entries[rows])

    def _try(self, rows: Array, slots: Array) -> None:
        """Shorten the stretches in which these slots block the way."""
        lines = self._lines
        ends = np.minimum(self.exits[rows], top_of(self.entries[rows]))
        cosines = lines.cosines[rows, slots]
        is_blocked = lines.margins[rows, slots] - (ends - self.entries[rows]) * cosines < _SURELY_BLOCKED
        unsure = np.flatnonzero(~is_blocked)
        is_blocked[unsure] = self._margins(rows[unsure], ends[unsure], slots[unsure]) <= self._offsets(rows[unsure])
        rows, slots, ends, cosines = (column[is_blocked] for column in (rows, slots, ends, cosines))
        exits = (self._levelled_exits if self._solver.levels_off else self._exits)(rows, slots, ends, cosines)
        is_shorter = exits < self.exits[rows]
        self.exits[rows[is_shorter]] = exits[is_shorter]
        self._blockers[rows[is_shorter]] = slots[is_shorter]

    def _levelled_exits(self, rows: Array, slots: Array, ends: Array, cosines: Array) -> Array:
        """As `_exits`, from the side on which the slots have failed."""
        exits = self.entries[rows]
        tolerance = self._solver.search.tolerance
        left = np.flatnonzero(self._margins(rows, exits + 2 * tolerance, slots) > 0)
        if len(left):
            exits[left] = RootSearch(tolerance, may_level_off=True).roots(
                lambda chosen, t: self._margins(rows[left[chosen]], t, slots[left[chosen]]),
                ends[left],
                np.maximum(cosines[left], MIN_COSINE),
                exits[left],
                ends[left],
            )
        return exits

    def _exits(self, rows: Array, slots: Array, ends: Array, cosines: Array) -> Array:
        """Where the slots, which fall along the lines by these `cosines`, block them before their `ends`."""
        margins = self._margins(rows, self.entries[rows], slots)
        offsets = self._entry_errors(rows, margins)
        # A condition may be the opposite of the line's own failure, in other units.
        is_empty = margins - offsets <= np.where(slots < self._space.count, 0, 2 * np.abs(offsets))
        exits = self.entries[rows]
        left = np.flatnonzero(~is_empty)
        slopes = np.maximum(cosines[left] * self._solver.search.slope_factor, MIN_COSINE)
        gaps = (margins - offsets)[left] / slopes
        units = np.minimum(gaps, 1)

        def shifted(chosen: Array, s: Array) -> Array:
            at = left[chosen]
            t = self.entries[rows[at]] + s * units[chosen]
            return (self._margins(rows[at], t, slots[at]) - offsets[at]) / units[chosen]

        if len(left):
            highest = (ends - exits)[left] / units
            search = RootSearch(_EXIT_TOLERANCE * self._solver.search.tolerance)
            exits[left] += units * search.roots(shifted, gaps / units, slopes, 0 * gaps, highest)
        return exits

    def _entry_errors(self, rows: Array, rival_margins: Array) -> Array:
        """The lines' own margins at their entries, by which those of a close rival are corrected.

        Both then have the same error, so a rival that differs in nothing leaves no stretch at all. Where the margin
        jumps from that of the rival, the stretch is within the tolerance of the search, and the same holds.
        """
        is_close = (np.abs(rival_margins) < _THIN) | (self._lines.exits - self._lines.entries < _THIN)[rows]
        new = rows[is_close & np.isnan(self._at_entries[rows])]
        own = np.full(len(self.entries), np.nan)
        own[new] = self._margins(new, self.entries[new], self._lines.slots[new])
        self._at_entries[new] = np.where(np.abs(own[new]) < self._guard, own[new], 0)
        return np.where(own[rows] == rival_margins, rival_margins, self._offsets(rows))

    def terms(self, probes: ProbeDraws) -> Array:
        terms = self._geometry.terms(self._lines, self.entries, self.exits)
        rows = np.flatnonzero((terms > 0) & (probes.is_probed | self._life.limit_state.is_weighted))
        terms[rows] += self._inside(rows, probes)
        rows = np.flatnonzero(probes.is_probed)
        terms[rows] += self._beside(rows, probes.beside[rows]) / probes.share
        return terms

    def _inside(self, rows: Array, probes: ProbeDraws) -> Array:
        """What the weight of one point of each stretch adds to its term, and what a probe there takes away."""
        lines = self._lines[rows]
        entries = self.entries[rows]
        exits = self.exits[rows]
        t = normal.truncated_quantile(entries, exits, np.log(probes.inside[rows]), np.log1p(-probes.inside[rows]))
        t = t.clip(entries, exits)
        points = self._lines.points(rows, t)
        scales = self._scales[rows]
        losses = np.zeros(len(rows))
        left = np.flatnonzero(probes.is_probed[rows])
        is_wrong = self._life.at(points[left], lines.slots[left], scales[left]) > self._guard
        is_wrong |= self._life.of_evidence(points[left], scales[left]) < -self._guard
        losses[left[is_wrong]] = 1 / probes.share
        left = left[~is_wrong & probes.is_full[rows[left]]]
        is_wrong = self._life.before(points[left], lines.slots[left], scales[left]) < -self._guard
        losses[left[is_wrong]] = 1 / (probes.share * probes.full_share)
        self._solver.surprises += int(np.count_nonzero(losses))
        masses = lines.factors * np.exp(normal.log_mass(entries, exits))
        return (
            masses * self._geometry.partition(lines, t[:, None])[:, 0] * (self._life.weights(points) * (1 - losses) - 1)
        )

    def _beside(self, rows: Array, offsets: Array) -> Array:
        """What a probe outside each stretch adds to its term."""
        lines = self._lines
        t = np.minimum(self.entries[rows], lines.entries[rows] + 1) + offsets
        is_outside = (t < self.entries[rows] - self._guard) | (t > self.exits[rows] + self._guard)
        left = np.flatnonzero(is_outside & (t > lines.lowest[rows]))
        is_clear = np.ones(len(left), bool)
        beyond = np.flatnonzero(t[left] > self.exits[rows[left]])
        is_clear[beyond] = self._margins(rows[left[beyond]], t[left[beyond]], self._blockers[rows[left[beyond]]]) > 0
        left = left[is_clear]
        left = left[self._life.is_first(lines.points(rows[left], t[left]), lines.slots[rows[left]])]
        found = lines[rows[left]]
        added = np.zeros(len(rows))
        added[left] = found.factors * np.exp((offsets[left] ** 2 - t[left] ** 2) / 2)
        added[left] *= self._geometry.partition(found, t[left, None])[:, 0]
        added[left] *= self._life.weights(lines.points(rows[left], t[left]))
        return added
