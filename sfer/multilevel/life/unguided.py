"""The sources of a life's terms that need no line: the remote stratum, the evidence, and survival."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from sfer.core.arrays import Array
from sfer.multilevel.life.lines import LineGeometry
from sfer.multilevel.life.margins import LifeMargins, LifeSpace
from sfer.multilevel.life.planes import LifePlanes, joint_multipliers
from sfer.multilevel.samplers.stream import Source, Stream, half_width_of
from sfer.multilevel.samplers.unguided import WIDE_DISTANCES, splitting_source
from sfer.reliability.sampling.densities import GaussianMixture
from sfer.reliability.sampling.remote import DISTANCE_POWER, LAST_SUBSET, MIN_DISTANCE, is_conclusive
from sfer.reliability.sampling.subset import Splitting, function_scales, pilot_count

_WINDOW_GROWTH = 4
"""Each window reaches so many times as far into the life as the one before it, since pf grows fastest at first."""
_MIN_SHIFT = 1.0
"""Evidence whose design point is nearer than this is sampled plainly."""


def windows(space: LifeSpace) -> list[Array]:
    """Runs of slots that are sampled apart, so that the failure of the later ones does not hide that of the first."""
    ends = [space.count]
    while space.reads_age and (steps := space.steps[ends[0] - 1] // _WINDOW_GROWTH) > 0:
        ends.insert(0, int(space.first_slots[steps]))
    return np.split(np.arange(space.count), ends[:-1])


class WindowStream(Stream):
    """The stream of a `Window`. Most of its rows are 0."""

    def half_widths(self, coefficients: Array, with_unseen: bool) -> Array:
        """For each row of `coefficients`. Failure that no sample has met is allowed for only `with_unseen`."""
        if with_unseen:
            return np.array([self.half_width(row) for row in coefficients])
        count = len(self._rows)
        sizes = np.maximum(np.abs(coefficients) @ self.means, 1e-300)
        means = coefficients @ self.means / sizes
        deviations = self._rows[self._rows.any(axis=1)] @ coefficients.T / sizes - means
        second, third, fourth = (
            (np.sum(deviations**order, axis=0) + (count - len(deviations)) * (-means) ** order) / count
            for order in (2, 3, 4)
        )
        spreads = np.sqrt(np.maximum(second, 1e-100))
        return sizes * half_width_of(count, np.sqrt(second), third / spreads**3, fourth / spreads**4)


@dataclass(frozen=True)
class Window:
    """First failure in some `slots`, at some `levels`. With a `geometry`, only in the remote stratum of its lines.

    A point has one more coordinate, which picks its slot. The terms have a column for each level and step.
    """

    levels: Sequence[LifeMargins]
    slots: Array
    geometry: LineGeometry | None

    @property
    def _space(self) -> LifeSpace:
        return self.levels[0].space

    def _slots_of(self, points: Array) -> Array:
        return self.slots[np.minimum(ndtr(points[:, -1]) * len(self.slots), len(self.slots) - 1).astype(int)]

    def _terms(self, points: Array, rows: Array, weights: Array, count: int) -> Array:
        """The `count` terms, to whose `rows` the points add their `weights` if they fail first."""
        slots = self._slots_of(points)
        terms = np.zeros((count, len(self.levels), self._space.step_count))
        for number, level in enumerate(self.levels):
            hits = np.flatnonzero(level.is_first(points[:, :-1], slots))
            added = len(self.slots) * weights[hits] * level.weights(points[hits, :-1])
            np.add.at(terms[:, number], (rows[hits], self._space.steps[slots[hits]]), added)
        return terms.reshape(count, -1)

    def by_splitting(self, rng: np.random.Generator, pf: float = 0.0) -> Source | None:
        """Subset simulation, down to a share of the `pf` that the lines give. None if it cannot get so far."""
        count = pilot_count(self.levels[-1].limit_state) // 2
        points = rng.standard_normal((count, self._space.size + 1))
        scales = _scales(self.levels[0], points[: count // 4, :-1], self._slots_of(points[: count // 4]))
        nearest = self.geometry.planes.mode_betas[self._space.steps[self.slots]].min() if self.geometry else 1.0

        def margins(points: Array) -> Array:
            slots = self._slots_of(points)
            points = points[:, :-1]
            distances, inside = np.ones(len(points)), np.ones(len(points), bool)
            if self.geometry:
                distances, inside = self.geometry.distances(points, slots)
            points = points[inside]
            least = np.full(len(inside), np.inf)
            for level in self.levels:
                joint = np.maximum(level.at(points, slots[inside], scales), -level.of_evidence(points, scales))
                least[inside] = np.minimum(least[inside], joint)
            return least / np.maximum(np.minimum(distances, nearest), MIN_DISTANCE) ** DISTANCE_POWER

        pf /= len(self.slots)
        splitting = Splitting.plan(margins, points, margins(points), rng, LAST_SUBSET * pf)
        if self.geometry and not is_conclusive(splitting, pf):
            return None

        def terms(rng: np.random.Generator, count: int) -> Array:
            points, ancestors, weight = splitting.failures(rng, count)
            return self._terms(points, ancestors, np.full(len(points), weight), count)

        source = splitting_source(splitting, count, terms)
        return Source(terms, source.floats, count, source.hit * len(self.slots))

    def by_wide_samples(self, count: int) -> Source:
        """The scalar variables that a point's slot reads are spread widely."""
        space = self._space
        variables = max(self.levels[0].limit_state.scalar_count, 1)
        spreads = np.sqrt(1 + np.square(WIDE_DISTANCES) / variables)

        def terms(rng: np.random.Generator, count: int) -> Array:
            points = rng.standard_normal((count, space.size + 1))
            slots = self._slots_of(points)
            scalars = np.arange(count)[:, None], space.columns[slots, :variables]
            points[scalars] *= rng.choice(spreads, (count, 1))
            squares = np.sum(points[scalars] ** 2, axis=1, keepdims=True)
            log_ratios = squares / 2 * (1 - spreads**-2) - variables * np.log(spreads)
            weights = np.exp(-logsumexp(log_ratios, axis=1, b=1 / len(spreads)))
            rows = np.flatnonzero(self.geometry.distances(points[:, :-1], slots)[1] if self.geometry else weights >= 0)
            return self._terms(points[rows], rows, weights[rows], count)

        return Source(terms, space.size + space.step_count, count)


def _scales(level: LifeMargins, points: Array, slots: Array) -> Array:
    """The spread of each function in these slots, and of each condition at its own."""
    space = level.space
    scales = function_scales(level.values(np.take_along_axis(points, space.columns[slots], axis=1), slots))
    for slot, condition in enumerate(space.conditions, space.count):
        values = level.values(points[:, space.columns[slot]], np.full(len(points), slot))
        scales[condition] = function_scales(values)[condition]
    return scales


def _weighted(levels: Sequence[LifeMargins], points: Array, holds: Callable[[LifeMargins, Array], Array]) -> Array:
    """[points, levels]: the weight of the points that meet the evidence, and of which something more `holds`."""
    terms = np.zeros((len(points), len(levels)))
    for column, level in enumerate(levels):
        rows = np.flatnonzero(level.of_evidence(points) > 0)
        rows = rows[holds(level, points[rows])]
        terms[rows, column] = level.weights(points[rows])
    return terms


def _always(_: LifeMargins, points: Array) -> Array:
    return np.ones(len(points), bool)


def _survives(level: LifeMargins, points: Array) -> Array:
    last = np.full(len(points), level.space.count - 1)
    survives = level.at(points, last) > 0
    survives[survives] = level.before(points[survives], last[survives]) > 0
    return survives


def evidence_source(levels: Sequence[LifeMargins], planes: LifePlanes | None, count: int, survival: bool) -> Source:
    """The mean weight within the evidence, of all points or only of those that survive the life.

    It is sampled round the design point of the evidence, if the `planes` give one.
    """
    size = levels[0].space.size
    density = GaussianMixture.standard(size)
    if planes and planes.guide.condition_count:
        alphas = planes.condition_vectors(planes.guide.governing_step)
        betas = planes.condition_betas[planes.guide.governing_step]
        if betas.max() > _MIN_SHIFT:
            direction = joint_multipliers(alphas @ alphas.T, betas, len(betas))
            distance = direction @ betas / max(direction @ alphas @ alphas.T @ direction, 1e-300)
            density = GaussianMixture.at(distance * (direction @ alphas)[None], np.ones(1))

    def terms(rng: np.random.Generator, count: int) -> Array:
        points, weights = density.draw(rng, count)
        return weights[:, None] * _weighted(levels, points, _survives if survival else _always)

    # Each term of plain samples is a hit or a miss, of which either may not have occurred yet.
    can_miss = density.is_standard and len(levels) == 1 and (survival or bool(levels[0].space.conditions))
    return Source(terms, size, count, hit=float(can_miss))


def rare_evidence_source(levels: Sequence[LifeMargins], rng: np.random.Generator) -> Source:
    """The same of all points, by subset simulation."""
    count = pilot_count(levels[-1].limit_state) // 2
    points = rng.standard_normal((count, levels[0].space.size))
    scales = _scales(levels[0], points[: count // 4], np.zeros(count // 4, int))

    def margins(points: Array) -> Array:
        return -np.max([level.of_evidence(points, scales) for level in levels], axis=0)

    splitting = Splitting.plan(margins, points, margins(points), rng)

    def terms(rng: np.random.Generator, count: int) -> Array:
        points, ancestors, weight = splitting.failures(rng, count)
        return weight * np.column_stack(
            [np.bincount(ancestors, row, count) for row in _weighted(levels, points, _always).T]
        )

    return splitting_source(splitting, count, terms)
