"""Line sampling at one level, with one or two solves a line, and a model of the roots that needs no solve.

A line is taken to be safe before its root and failed beyond it, up to any exit. A further point at random on some of
the lines corrects for whatever else they hold, so the estimate stays unbiased. Several directions share the space by a
smooth partition of unity, as in multiple importance sampling. Sharp borders would make a line's term jump.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array, gauss_rule
from sfer.multilevel.samplers.exits import MAX_GAP, Bands, Exits
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.multilevel.samplers.root_search import MAX_SLOPE_RATIO, RootSearch
from sfer.probability.systems import margin
from sfer.problem import DiscreteLimitState
from sfer.reliability.form.sqp import MAX_BETA
from sfer.reliability.weights import point_between

_LOWEST_ROOT = -8.0
"""A line that has failed here has failed throughout, to fifteen digits."""
_ROOT_REACH = 4.0
"""A line that is still safe so far beyond its plane, and beyond β = 3, adds nothing to pf."""
_MARGIN_LIMIT = 1e3
"""In standard deviations. It stands for a margin that is undefined."""
_LINES_PER_COEFFICIENT = 4
QUADRATURE_POINTS = 12
"""For a direction's share of the probability along a line."""
_MIN_SHARPNESS = 3.0
"""A direction's weight grows as exp(β t). At a low β it grows this fast, or it would reach into the others' failure."""


@dataclass(frozen=True)
class Lines:
    """Lines from `starts` along the directions of the `chosen` sectors. They count from `lowest` on.

    `first_roots` and `slopes` are what the guide predicts.
    `projections` [lines, sectors] are the starts' coordinates along all directions. `features` has a column Σ wᵢ vᵢ²
    for each field and each of the most important variables, where w is the sector's weight and v the underlying
    Gaussian at the start. Most of the curvature of a limit state is of this diagonal form. `depths` are standard normal
    numbers, which place the point that gives a line its importance weight.
    """

    chosen: Array
    starts: Array
    lowest: Array
    projections: Array
    first_roots: Array
    slopes: Array
    features: Array
    depths: Array

    @classmethod
    def joined(cls, parts: Sequence["Lines"]) -> "Lines":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, rows: Array) -> "Lines":
        return Lines(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class RootModel:
    """A line's root as that which the guide predicts, plus a linear function of its features."""

    offset: float = 0.0
    coefficients: Array | None = None

    @classmethod
    def fit(cls, lines: Lines, roots: Array) -> "RootModel":
        """By least squares, to the lines that have a root."""
        known = (roots > lines.lowest) & np.isfinite(roots)
        shifts = (roots - lines.first_roots)[known]
        regressors = np.column_stack([np.ones(len(shifts)), lines.features[known]])
        if len(shifts) < _LINES_PER_COEFFICIENT * regressors.shape[1]:
            return cls(float(np.median(shifts)) if len(shifts) else 0.0)
        # With two variables, their features are multiples of each other.
        solution = np.linalg.lstsq(regressors, shifts, rcond=1e-6)[0]
        return cls(solution[0], solution[1:])

    def roots(self, lines: Lines) -> Array:
        curvature = 0 if self.coefficients is None else lines.features @ self.coefficients
        return lines.first_roots + self.offset + curvature


class LineSampler:
    """`values` gives the columns of the `bands` at points of the `limit_state`. Roots are found to the `tolerance`.

    The `featured` inputs are those that the model of the roots reads. `weigh(points, hits)` applies any importance
    weights.
    """

    def __init__(
        self,
        limit_state: DiscreteLimitState,
        values: Callable[[Array], Array],
        bands: Bands,
        guide: Guide,
        tolerance: float,
        featured: Sequence[str],
        weigh: Callable[[Array, Array], Array] | None = None,
    ) -> None:
        self._weigh = weigh
        self._featured = featured
        self.aim = Aim(guide, limit_state)
        self.sectors = self.aim.sectors
        self.floors = np.full(len(self.sectors.betas), _LOWEST_ROOT)
        """For each sector, the coordinate from which its lines count."""
        self.probes_disagreed = False
        self._cosines = self.sectors.directions @ self.sectors.directions.T
        self._sharpness = max(self.sectors.betas.min(), _MIN_SHARPNESS)
        self._transformation = limit_state.transformation
        self._values = values
        self._event = bands.event
        self._scales = guide.scales[bands.functions]
        self.search = RootSearch(tolerance, may_collapse=bool(limit_state.limit_points))
        self.exits: Exits | None = None
        self._exit_search = RootSearch(tolerance)

    def lay(self, chosen: Array, points: Array) -> Lines:
        """The lines through standard normal points."""
        starts = self.sectors.starts(chosen, points)
        squares = self._transformation.expand(starts) ** 2 * self.aim.sector_weights[chosen]
        features = np.zeros((len(points), len(self._featured)))
        for column, name in enumerate(self._featured):
            features[:, column] = squares[:, self._transformation.columns[name]].sum(axis=1)
        lowest = np.maximum(self.floors[chosen], _LOWEST_ROOT)
        projections = starts @ self.sectors.directions.T
        depths = np.einsum("ij,ij->i", points, self.sectors.directions[chosen])
        return Lines(chosen, starts, lowest, projections, *self.aim.predict(chosen, starts), features, depths)

    def terms(self, lines: Lines, roots: Array) -> Array:
        """The estimate of pf from each line, if it has this root."""
        first = np.maximum(roots, lines.lowest)
        pfs = ndtr(-first) / self.sectors.shares[lines.chosen]
        if len(self.floors) == 1:
            return pfs
        # The density has fallen to a ten-thousandth at the last point.
        first = first.clip(-_ROOT_REACH, MAX_BETA + _ROOT_REACH)[:, None]
        last = np.sqrt(np.maximum(first, self._sharpness) ** 2 + 2 * np.log(1e4))
        nodes, weights = gauss_rule(QUADRATURE_POINTS)
        t = first + (last - first) * nodes.T
        densities = weights * np.exp((first**2 - t**2) / 2)
        return pfs * np.sum(densities * self._partition(lines, t), axis=1) / densities.sum(axis=1)

    def _partition(self, lines: Lines, t: Array) -> Array:
        """The weight of each line's own direction at its points `t` [lines, points]. It is 0 at that one's floor."""
        coordinates = lines.projections[:, None] + t[..., None] * self._cosines[lines.chosen, None]
        exponents = self._sharpness * (coordinates - self.sectors.betas)
        ramps = -np.expm1(self._sharpness * np.minimum(self.floors - coordinates, 0))
        weights = ramps * np.exp(exponents - exponents.max(axis=2, keepdims=True))
        return weights[np.arange(len(t)), :, lines.chosen] / np.maximum(weights.sum(axis=2), 1e-300)

    def find_exits(self) -> Exits | None:
        return Exits.find(self._event, self.sectors, self._scaled_values)

    def levels_off(self) -> bool:
        """Whether the margin at the origin is far below β, as where a flat branch caps the steep one that fails."""
        at_origin = margin(self._event, self._scaled_values(np.zeros((1, self._transformation.size))))[0]
        return bool(0 < at_origin < self.sectors.betas.min() / MAX_SLOPE_RATIO)

    def solve(self, lines: Lines, predicted: Array) -> Array:
        """The roots at which the lines enter failure, from a search that starts near the `predicted` ones."""

        def margins(rows: Array, t: Array) -> Array:
            values = self._values_along(lines, rows, t)
            return self.exits.entry_margins(lines.chosen[rows], values) if self.exits else margin(self._event, values)

        highest = np.maximum(np.maximum(self.sectors.betas[lines.chosen], 3) + _ROOT_REACH, lines.lowest)
        return self.search.roots(margins, predicted, lines.slopes, lines.lowest, highest)

    def solved_terms(self, lines: Lines, roots: Array, offsets: Array, share: float) -> Array:
        """The terms of lines with these `roots`, corrected by a probe wherever the standard normal offset is not NaN.

        Those are the `share` of the lines.
        """
        ends = self._ends(lines, roots)
        terms = self.terms(lines, roots) - (self.terms(lines, ends) if self.exits else 0)
        if self._weigh:
            first = np.maximum(roots, lines.lowest)
            t = np.where(terms > 0, point_between(first, ends, lines.depths), 0)
            terms = self._weigh(self._points_along(lines, np.arange(len(t)), t), np.maximum(terms, 0))
        t = np.clip(roots, lines.lowest, np.maximum(self.sectors.betas[lines.chosen] + 1, lines.lowest)) + offsets
        if len(rows := np.flatnonzero(t > lines.lowest)):
            has_failed = margin(self._event, self._values_along(lines, rows, t[rows])) <= 0
            surprises = 1.0 * has_failed - ((roots < t) & (t < ends))[rows]
            if self._weigh:
                surprises = self._weigh(self._points_along(lines, rows, t[rows]), surprises)
            weights = (
                np.exp((offsets[rows] ** 2 - t[rows] ** 2) / 2) * self._partition(lines[rows], t[rows, None])[:, 0]
            )
            terms[rows] += surprises * weights / share / self.sectors.shares[lines.chosen[rows]]
            self.probes_disagreed |= bool((surprises * weights).any())
        return terms

    def _ends(self, lines: Lines, roots: Array) -> Array:
        """Where the lines leave failure again. That is ∞ unless an exit is near."""
        ends = np.full(len(roots), np.inf)
        if not (exits := self.exits):
            return ends
        open_rows = np.flatnonzero(exits.rises[lines.chosen].any(axis=1) & np.isfinite(roots))
        if len(open_rows):
            lines = lines[open_rows]
            entries = roots[open_rows]
            betas = self.sectors.betas[lines.chosen]
            ends[open_rows] = self._exit_search.roots(
                lambda rows, t: exits.exit_margins(lines.chosen[rows], self._values_along(lines, rows, t)),
                entries + exits.gaps[lines.chosen],
                exits.slopes[lines.chosen],
                entries,
                np.maximum(entries, betas) + MAX_GAP,
            )
        return ends

    def _values_along(self, lines: Lines, rows: Array, t: Array) -> Array:
        return self._scaled_values(self._points_along(lines, rows, t))

    def _points_along(self, lines: Lines, rows: Array, t: Array) -> Array:
        return lines.starts[rows] + t[:, None] * self.sectors.directions[lines.chosen[rows]]

    def _scaled_values(self, points: Array) -> Array:
        return (self._values(points) / self._scales).clip(-_MARGIN_LIMIT, _MARGIN_LIMIT)
