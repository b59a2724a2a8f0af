"""Lines through the space of a life, and the stretch of each in which its interval is the first to fail.

A line runs towards the design point of one mode in one interval. It moves the lasting variables, so the earlier
intervals fail along it too, but later or not at all. The probability of the stretch between the two roots is known
exactly, however thin the stretch is. The planes predict it without a solve.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr, ndtri

from sfer.core.arrays import Array, gauss_rule
from sfer.multilevel.life.planes import LifePlanes
from sfer.multilevel.samplers.lines import QUADRATURE_POINTS
from sfer.probability import normal

LOWEST_ROOT = -8.0
MIN_COSINE = 0.1
"""A plane that a line meets at a flatter angle is taken to be parallel to it."""
_REACH = 14.0
"""Where t² has grown by this, a thousandth of the probability along a line is left."""
_MAX_TERM = 50
_LOW_CLEARANCE = 2.0
"""A mode's lines keep what lies before its planes, until a line would count for so many times their pf.
At a large pf they keep this much, and all on their side of the origin. The rest is the remote stratum."""
_MIN_SHARPNESS = 3.0
_LINES_PER_COEFFICIENT = 4
_ROUNDING = 1e-9


def top_of(entries: Array) -> Array:
    """Beyond this, next to nothing is left of a stretch that begins at the entry."""
    return np.sqrt(np.maximum(entries, 0) ** 2 + _REACH)


@dataclass(frozen=True)
class LifeLines:
    """Lines from `starts` along `directions`, each for one of the `modes` in one of the `slots`.

    `factors` undo the odds with which they were drawn. A line counts from `lowest` on, and the planes predict its
    stretch from `entries` to `exits`, and the `slopes` of its margin. The margins of its own interval's planes are
    `own_margins` − t `own_cosines` [lines, planes]. Those of all slots are about `margins` − (t − entry) `cosines`
    [lines, slots], which are infinite for the line's own interval and the later ones. `features` are those of the
    `Curvature`.
    """

    slots: Array
    steps: Array
    modes: Array
    starts: Array
    directions: Array
    factors: Array
    lowest: Array
    entries: Array
    exits: Array
    slopes: Array
    own_margins: Array
    own_cosines: Array
    margins: Array
    cosines: Array
    features: Array

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, rows: Array) -> "LifeLines":
        return LifeLines(*(getattr(self, field.name)[rows] for field in fields(self)))

    def points(self, rows: Array, t: Array) -> Array:
        return self.starts[rows] + t[:, None] * self.directions[rows]


@dataclass(frozen=True)
class Curvature:
    """How much later than its planes a line enters failure: the `offset`, plus a linear function of its features.

    Those are d v² for each of the `featured` scalar coordinates, with v the line's start and d its direction there.
    """

    featured: Array
    coefficients: Array
    offset: float = 0.0

    @classmethod
    def flat(cls, featured: Array) -> "Curvature":
        return cls(featured, np.zeros(len(featured)))

    def fitted(self, lines: LifeLines, lags: Array) -> "Curvature":
        """By least squares, to the lines that have a root."""
        known = np.isfinite(lags) & (lines.entries + lags > lines.lowest)
        regressors = np.column_stack([np.ones(known.sum()), lines.features[known]])
        if len(regressors) < _LINES_PER_COEFFICIENT * regressors.shape[1]:
            return self
        solution = np.linalg.lstsq(regressors, lags[known], rcond=1e-6)[0]
        return Curvature(self.featured, solution[1:], solution[0])


class LineGeometry:
    """It lays lines by the `planes`, and integrates along them. They keep at least the `clearance` before those."""

    def __init__(self, planes: LifePlanes, curvature: Curvature, clearance: float) -> None:
        self._curvature = curvature
        self.planes = planes
        self.space = planes.space
        betas = planes.mode_betas
        limits = np.maximum(-ndtri(np.minimum(_MAX_TERM * ndtr(-betas), 1)), np.minimum(betas - _LOW_CLEARANCE, 0))
        self.clearances = np.maximum(betas - limits, clearance)
        self._sharpness = np.maximum(betas.min(axis=1), _MIN_SHARPNESS)
        self._is_whole = planes.count == 1 and not planes.guide.condition_count
        pfs = planes.pfs[self.space.steps]
        records = np.where(pfs >= np.maximum.accumulate(pfs), np.arange(len(pfs)), 0)
        self.likeliest_before = np.append(0, np.maximum.accumulate(records)[:-1])
        """For each interval, the earlier one that is likeliest to fail."""
        self._fresh, self._records = self._fresh_draws()

    @property
    def floats(self) -> int:
        """About how many numbers it takes to lay one line."""
        return self.space.size + (self.space.count + QUADRATURE_POINTS) * self.planes.count // 2 + 30

    def distances(self, points: Array, slots: Array) -> tuple[Array, Array]:
        """How far each point lies before the nearest mode of its slot, and whether it is in the remote stratum."""
        steps = self.space.steps[slots]
        margins = self.planes.by_mode(self.planes.betas[steps].T - self.planes.project_own(points, slots))
        return margins.min(axis=0), (margins - self.clearances[steps].T).min(axis=0) >= 0

    def lay(self, rng: np.random.Generator, steps: Array) -> LifeLines:
        planes = self.planes
        space = self.space
        slots = space.slots_in(steps, rng.uniform(size=len(steps)))
        bounds = np.cumsum(planes.shares[:, :-1], axis=1)[steps]
        modes = np.sum(bounds < rng.uniform(size=(len(steps), 1)), axis=1)
        directions = planes.directions(slots, modes)
        starts = rng.standard_normal((len(steps), space.size))
        starts -= np.einsum("ij,ij->i", starts, directions)[:, None] * directions
        factors = self._favour_records(rng, starts, directions, slots, modes)
        factors *= space.slot_counts[steps] / planes.shares[steps, modes]

        rows = np.arange(len(steps))
        margins = planes.betas[space.steps, :, None] - planes.project(starts)
        cosines = planes.project(directions)
        own_margins = margins[slots, :, rows]
        own_cosines = cosines[slots, :, rows]
        condition_margins = planes.project_conditions(starts, steps) - planes.condition_betas[steps].T
        condition_cosines = -planes.project_conditions(directions, steps)
        is_own = planes.modes == modes[:, None]
        floors = _crossings(own_margins - self.clearances[steps, modes, None], own_cosines)
        lowest = np.where(is_own, floors, -np.inf).max(axis=1).clip(LOWEST_ROOT, planes.guide.horizon)
        roots = planes.by_mode(_crossings(own_margins, own_cosines), axis=1)
        roots = np.where(np.isfinite(roots), roots, np.inf).min(axis=1)
        clearing = _crossings(-condition_margins, -condition_cosines).max(axis=0, initial=-np.inf)
        entries = np.maximum(np.where(roots < np.inf, roots, -np.inf), clearing).clip(lowest, planes.guide.horizon + 1)

        spans = top_of(entries) - entries
        margins -= entries * cosines
        near = planes.by_mode(margins, axis=1).min(axis=1)
        margins -= spans * cosines
        falls = (near - planes.by_mode(margins, axis=1).min(axis=1)) / spans
        near[np.arange(space.count)[:, None] >= slots] = np.inf
        unplaned = np.zeros((len(space.conditions) - len(condition_margins), len(steps)))
        near = np.vstack([near, condition_margins - entries * condition_cosines, unplaned]).T
        falls = np.vstack([falls, condition_cosines, unplaned]).T
        slopes = np.where(is_own, planes.slopes[steps] * own_cosines, 0).max(axis=1).clip(MIN_COSINE)
        known = space.count + len(condition_margins)
        gaps = self._gaps(near[:, :known], falls[:, :known], spans)

        curvature = self._curvature
        featured = rows[:, None], space.columns[:, curvature.featured][slots]
        features = directions[featured] * starts[featured] ** 2
        lags = np.where(entries > clearing, curvature.offset + features @ curvature.coefficients, 0)
        exits = entries + lags + gaps
        entries = (entries + lags).clip(lowest, planes.guide.horizon + 1)
        exits = np.maximum(exits, entries)
        return LifeLines(
            *(slots, steps, modes, starts, directions, factors, lowest, entries, exits, slopes),
            *(own_margins, own_cosines, near, falls, features),
        )

    def _gaps(self, margins: Array, cosines: Array, spans: Array) -> Array:
        """How far from the entries the first of the other slots blocks each line."""
        is_clearing = cosines < -MIN_COSINE
        is_clearing[:, : self.space.count] = False
        gaps = np.where(margins > _ROUNDING, margins / np.maximum(cosines, _ROUNDING), 0)
        gaps = np.where(is_clearing, np.inf, gaps).min(axis=1)
        return np.where(gaps < spans, gaps, np.inf)

    def _fresh_draws(self) -> tuple[Array, Array]:
        """The coordinates [intervals, size] that each interval draws anew, and the typical record of earlier draws."""
        space = self.space
        columns = space.columns[: space.count]
        fresh = np.vstack([np.zeros(columns.shape[1], bool), columns[1:] != columns[:-1]])
        earlier = np.where(fresh, np.cumsum(fresh, axis=0), 0).max(axis=1)
        return fresh, np.where(earlier > 0, ndtri((earlier + 0.5) / (earlier + 1)), 0)

    def _favour_records(
        self, rng: np.random.Generator, starts: Array, directions: Array, slots: Array, modes: Array
    ) -> Array:
        """Move half of the `starts` towards a record of their new draws, and return the importance weights.

        Where the lasting variables dominate, an interval fails first only if its draw is the worst so far, which is
        rare at its design point.
        """
        if not self._fresh.any():
            return np.ones(len(slots))
        columns = self.space.columns[slots]
        fresh = np.take_along_axis(directions, columns, axis=1) * self._fresh[slots]
        shares = np.linalg.norm(fresh, axis=1).clip(_ROUNDING, 1)
        betas = self.planes.mode_betas[self.space.steps[slots], modes]
        shortfalls = np.where(
            shares > _ROUNDING, np.maximum(self._records[slots] - np.maximum(betas, 0) * shares, 0), 0
        )
        if not shortfalls.any():
            return np.ones(len(slots))
        shifts = self.space.placed(fresh / shares[:, None], slots) - shares[:, None] * directions
        shifts *= shortfalls[:, None]
        starts += (rng.uniform(size=(len(slots), 1)) < 0.5) * shifts
        return 2 / (1 + np.exp(np.einsum("ij,ij->i", starts - shifts / 2, shifts)))

    def partition(self, lines: LifeLines, t: Array) -> Array:
        """The weight of each line's own mode at its points `t` [lines, points]. It is 0 in the remote stratum."""
        if self._is_whole:
            return np.ones(t.shape)
        margins = self.planes.by_mode(lines.own_margins[:, None] - t[..., None] * lines.own_cosines[:, None], axis=2)
        sharpness = self._sharpness[lines.steps, None, None]
        ramps = -np.expm1(sharpness * np.minimum(margins - self.clearances[lines.steps, None], 0))
        weights = ramps * np.exp(sharpness * (margins.min(axis=2, keepdims=True) - margins))
        return weights[np.arange(len(t)), :, lines.modes] / np.maximum(weights.sum(axis=2), 1e-300)

    def terms(self, lines: LifeLines, entries: Array, exits: Array) -> Array:
        """Each line's estimate of the probability that its step is the first to fail, if it has this stretch."""
        masses = lines.factors * np.exp(normal.log_mass(entries, exits))
        if self._is_whole:
            return masses
        first = entries.clip(-np.sqrt(_REACH), self.planes.guide.horizon + 1)[:, None]
        last = np.clip(exits[:, None], first, top_of(np.maximum(first, _MIN_SHARPNESS)))
        nodes, weights = gauss_rule(QUADRATURE_POINTS)
        t = first + (last - first) * nodes.T
        densities = weights * np.exp((first**2 - t**2) / 2)
        return masses * np.sum(densities * self.partition(lines, t), axis=1) / densities.sum(axis=1)

    def predicted(self, lines: LifeLines) -> Array:
        return self.terms(lines, lines.entries, lines.exits)


def _crossings(margins: Array, cosines: Array) -> Array:
    """Where falling margins reach 0, and −∞ for the others."""
    return np.where(cosines > MIN_COSINE, margins / np.maximum(cosines, MIN_COSINE), -np.inf)
