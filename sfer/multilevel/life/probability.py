"""The probabilities of a life, from those that each of its steps is the first to fail.

With q(k) for that and Z for the probability of the evidence, failure until step n has the probability Σ q(k ≤ n) / Z,
and failure in step n, given survival so far, has q(n) / (Z − Σ q(k < n)).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.multilevel.life.step_stream import StepStream
from sfer.multilevel.life.unguided import WindowStream
from sfer.multilevel.samplers.step import SampledProbability
from sfer.multilevel.samplers.stream import Stream
from sfer.probability import normal

_MAX_POWER = 3
"""The noise of a borrowed ratio grows with its power."""


@dataclass(eq=False)
class FirstFailures:
    """The streams of one level or of some coupled ones, and what follows from them.

    The `lines` give each step's q in the `units`, by their ratio to the `model` in the steps that are `modelled`.
    On coupled levels they give the ratios to the q at the last level of the `base` instead, which is their first.
    The `rests` add to either. Z is 1, or the mean of the `normaliser`. If that `is_of_survival`, Z is its mean plus all
    q, which keeps a pf near 1 below 1.

    The *quantities* are the cumulative probabilities of all steps, and then their conditional ones.
    """

    step_count: int
    level_count: int
    lines: StepStream | None = None
    model: StepStream | None = None
    rests: Sequence[WindowStream] = ()
    normaliser: Stream | None = None
    is_of_survival: bool = False
    units: Array = field(default_factory=lambda: np.ones(1))
    floors: Array = field(default_factory=lambda: np.zeros(1))
    """What is added to the model's terms, so that none is 0."""
    modelled: Array = field(default_factory=lambda: np.zeros(1, bool))
    base: "FirstFailures | None" = None
    _state: tuple[tuple[Stream, int], ...] = ()

    @property
    def streams(self) -> list[Stream]:
        return [stream for stream in (self.lines, self.model, *self.rests, self.normaliser) if stream]

    @property
    def whole_life(self) -> int:
        """The number of that quantity."""
        return self.step_count - 1

    def update(self) -> "FirstFailures":
        """Work out `near` and `firsts` [levels, steps], and `pfs` [levels, quantities], if any stream has grown."""
        state = tuple((stream, stream.count) for stream in self.streams)
        state += self.base.update()._state if self.base else ()
        if state == self._state:
            return self
        self._state = state
        self._errors: dict[tuple[int, bool], dict[Stream, Array]] = {}
        shape = self.level_count, self.step_count
        self.near = self._near() if self.lines else np.zeros(shape)
        self.firsts = np.maximum(self.near + sum(rest.means.reshape(shape) for rest in self.rests), 0)
        sums = np.cumsum(self.firsts, axis=1)
        self._extras = self._normalisers()
        totals = self._extras[:, None] + (sums[:, -1:] if self.is_of_survival else 0)
        self._denominators = np.hstack([np.broadcast_to(totals, shape), totals - sums + self.firsts])
        self._denominators[self._denominators <= 0] = np.nan
        self.pfs = np.hstack([sums, self.firsts]) / self._denominators
        return self

    def _expected(self) -> Array:
        """The q that a ratio of 1 stands for."""
        if self.base:
            return self.base.update().firsts[-1]
        means = self.model.ratios[0] + self.floors if self.model else 1.0
        return self.units * np.where(self.modelled, means, 1)

    def _near(self) -> Array:
        assert self.lines is not None
        if self.base:
            return self._expected() * np.vstack([np.ones(self.step_count), self._changes(self.lines)])
        return self._expected() * self.lines.ratios

    def _changes(self, lines: StepStream) -> Array:
        """The ratios of coupled levels. What a step borrows is a change of β, which alters a smaller pf by more."""
        pfs = self.units.clip(max=0.5)
        slopes = np.exp(normal.log_density(ndtri(pfs)) - np.log(pfs))
        pooled = lines.pooled(slopes)
        powers = np.divide(slopes, pooled, out=np.ones(len(slopes)), where=pooled > 0)
        return lines.ratios.clip(0) ** powers.clip(1 / _MAX_POWER, _MAX_POWER)

    def _normalisers(self) -> Array:
        """Coupled levels take the size from the base, which has more samples, and keep only their own ratios."""
        means = self.normaliser.means if self.normaliser else np.ones(self.level_count)
        if not self.base:
            return means
        size = self.base.update()._extras[-1]
        return size * means / means[0] if means[0] > 0 else np.full(self.level_count, size)

    @property
    def evidence(self) -> float:
        """Z at the first level."""
        return float(np.nan_to_num(self.update()._denominators[0, 0]))

    def _derivatives(self, level: int, quantities: Array) -> tuple[Array, Array]:
        """Those of the logarithms of the quantities, by each q [quantities, steps] and by the normaliser."""
        steps = np.arange(self.step_count)
        own = quantities[:, None] % self.step_count
        is_cumulative = quantities[:, None] < self.step_count
        above = np.where(is_cumulative, steps <= own, steps == own)
        below = self.is_of_survival - 1.0 * (~is_cumulative & (steps < own))
        numerators = above @ self.firsts[level]
        by_denominator = np.nan_to_num(1 / self._denominators[level, quantities])
        by_numerator = 1 / np.where(numerators > 0, numerators, np.inf)
        return above * by_numerator[:, None] - below * by_denominator[:, None], -by_denominator

    def relative_errors(self, level: int, quantity: int) -> dict[Stream, float]:
        """Each stream's part in the half-width of the logarithm of a quantity, less that of any first level."""
        self.update()
        is_whole = quantity == self.whole_life
        if (level, is_whole) not in self._errors:
            quantities = np.array([quantity]) if is_whole else np.arange(2 * self.step_count)
            self._errors[level, is_whole] = self._relative_errors(level, quantities)
        return {
            stream: float(row[0 if is_whole else quantity]) for stream, row in self._errors[level, is_whole].items()
        }

    def _relative_errors(self, level: int, quantities: Array) -> dict[Stream, Array]:
        by_first, by_normaliser = self._derivatives(level, quantities)
        errors: dict[Stream, Array] = {}
        if self.lines:
            is_seen = self.near[level] > 0
            errors[self.lines] = self.lines.half_widths(by_first * self._expected() * is_seen, max(level - 1, 0))
        if self.lines and self.model:
            by_model = by_first * self.units * self.lines.ratios[0] * (self.modelled & is_seen)
            errors[self.model] = self.model.half_widths(by_model)
        by_columns = np.zeros((len(quantities), self.level_count, self.step_count))
        by_columns[:, level] = by_first
        if level:
            by_columns[:, 0] = -self._derivatives(0, quantities)[0]
        for rest in self.rests:
            errors[rest] = rest.half_widths(by_columns.reshape(len(quantities), -1), len(quantities) == 1)
            if len(quantities) > 1 and self.lines:
                # What its samples have not met is taken to be the same share of each quantity as of the whole life.
                errors[rest] = np.maximum(errors[rest], self.relative_errors(level, self.whole_life)[rest])
        if self.normaliser:
            means = self.normaliser.means
            contrast = np.eye(self.level_count)[level]
            if level:
                contrast = contrast - np.eye(self.level_count)[0] * means[level] / (means[0] or np.inf)
                contrast *= self._extras[0] / (means[0] or np.inf)
            errors[self.normaliser] = np.abs(by_normaliser) * self.normaliser.half_width(contrast)
        return errors


@dataclass(frozen=True, kw_only=True)
class LifeProbability(SampledProbability):
    """One `quantity` of the `failures`, as a part of a step of the telescoping sum."""

    failures: FirstFailures
    quantity: int

    @property
    def streams(self) -> list[Stream]:
        return self.failures.streams

    @property
    def pfs(self) -> Array:
        return self.failures.update().pfs[:, self.quantity]

    @property
    def rest_share(self) -> float:
        failures = self.failures.update()
        step = self.quantity % failures.step_count
        steps = slice(0 if self.quantity < failures.step_count else step, step + 1)
        total = failures.firsts[0, steps].sum()
        return float(np.clip(1 - failures.near[0, steps].sum() / total, 0, 1)) if total > 0 else float(not self.lines)

    def errors(self, gradient: Array) -> dict[Stream, float]:
        """On coupled levels the gradient must be that of a change from the first one."""
        by_logarithm = np.abs(gradient * self.pfs)
        errors = dict.fromkeys(self.streams, 0.0)
        for level in np.flatnonzero(by_logarithm[1:]) + 1 if len(gradient) > 1 else [0]:
            for stream, error in self.failures.relative_errors(int(level), self.quantity).items():
                errors[stream] += by_logarithm[level] * error
        return errors
