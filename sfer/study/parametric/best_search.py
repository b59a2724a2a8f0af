"""The search for the value of one parameter at which the β of the continuous problem equals a target.

Each trial is costly, and its β is noisy. So the deck's method gives the start and the first slope, and a trial far from
the target gets only a rough interval.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sfer.reliability.form.sqp import MAX_BETA
from sfer.study.parametric.root_search import MethodSearch, NotReachedError, RootSearch
from sfer.study.parametric.run_sequence import half_width, is_within

_ROUGHEST = 0.5
"""The half-width that the first trial is asked for. It may lie far off, where samples are costly."""
_CLEARANCE = 3
"""A trial is rough only if it lies so many half-widths from the target, so that it cannot be on the wrong side."""
_RESOLUTION = 0.25
"""The part of its half-width by which the design may miss the target. The noise between trials is about as large."""
_PATIENCE = 2
"""After so many candidates have missed, it may miss by twice as much: more trials would only draw the noise anew."""
_FINEST = 0.02
"""The part of `within` by which the design may miss the target in any case, even if its interval has no width."""
_SLOPE_SPAN = 4
"""A slope is taken across at least so many half-widths in β. Independent errors then change it by about a fifth."""
_MAX_SLOPE_SPAN = 0.5
"""A secant across more than this in β feels the curvature, unless the noise needs a longer one."""
_MAX_PROBES = 3


@dataclass
class BestSearch(RootSearch):
    """The design's interval has at most the half-width `within`, and it is judged against `required`, if given."""

    within: float
    required: float | None
    half_widths: dict[float, float] = field(default_factory=dict, init=False)
    _candidates: int = field(default=0, init=False)
    _guide_slope: float | None = field(default=None, init=False)

    @property
    def roughness(self) -> float:
        return self.within

    def solve(self, a: float, b: float) -> float:
        """Start where the deck's method reaches the target, or from the two values if that leads nowhere."""
        guide = MethodSearch(
            self.runs, self.path, self.target, self.limits, self.progress, _FINEST * self.within, refines=False
        )
        try:
            start = guide.solve(a, b)
            residual = self.residual(start)
        except NotReachedError:
            return super().solve(a, b)
        self._guide_slope = slope = guide.slope(start)
        if not residual:
            return start
        if slope is None or abs(self.betas[start]) >= MAX_BETA:
            return self.close_in(start, self.step(start, b if start == a else a))
        change = math.copysign(max(abs(residual), 1.5 * self.least_change(start, start)), residual)
        return self.close_in(start, self.step(start, start - change / slope))

    def measure(self, value: float) -> tuple[float, float]:
        """Narrow the interval until it is well clear of the target, or as narrow as was asked."""
        # That is narrow enough for a trial that misses by a third of the least miss so far.
        asked = min([_ROUGHEST, *(abs(residual) / _CLEARANCE**2 for residual in self.residuals.values())])
        while asked > 2 * self.within:
            beta = self._trial(value, asked)
            miss = abs(beta - self.target)
            if miss > max(_CLEARANCE * self.half_widths[value], self.within):
                return beta, 0.0
            asked = min(asked, self.half_widths[value]) / _CLEARANCE
        beta = self._trial(value, self.within, is_candidate=True)
        self._candidates += 1
        part = _RESOLUTION if self._candidates <= _PATIENCE else 2 * _RESOLUTION
        return beta, max(part * self.half_widths[value], _FINEST * self.within)

    def extrapolate(self, far: float, near: float) -> tuple[float, float]:
        """Near the target, the last secant is mostly noise. So take a longer one, and overshoot more each time."""
        if far in self.clear_changes(near) or not (slope := self.slope(near)):
            return super().extrapolate(far, near)
        overshoot = math.copysign(_RESOLUTION * self.half_widths[near] * self._candidates, self.residuals[near])
        return near, self.step(near, near - (self.residuals[near] + overshoot) / slope)

    def _trial(self, value: float, asked: float, is_candidate: bool = False) -> float:
        """β, or ±MAX_BETA where only the side is known. Only a candidate for the design is refined and judged."""
        summary = self.runs.run_best(value, asked, self.required if is_candidate else None, is_candidate).summary
        best = summary["best"]
        if best is None or self.runs.options.engine.is_late:
            raise self.failure_at(value, summary["cause"] or "the time is up")
        beta = best["beta"]
        self.half_widths[value] = 0.0
        if beta is not None and half_width(best) < math.inf:
            self.half_widths[value] = half_width(best)
            self.progress.log(f"{self.label(value)}: best β = {beta:.4f} ± {half_width(best):.2g}")
            if is_within(best, asked) or abs(beta - self.target) > _CLEARANCE * half_width(best):
                return beta
        elif best["lower"] is not None and best["lower"] > self.target:
            return MAX_BETA
        elif best["upper"] is not None and best["upper"] < self.target:
            return -MAX_BETA
        raise self.failure_at(value, summary["cause"] or best["cause"])

    def interval(self, value: float) -> tuple[float, float] | None:
        """The values at which the target lies within the interval of β, to first order. None if there is no slope."""
        best = self.runs.records[value].summary["best"]
        if (slope := self._local_slope(value)) is None:
            return None
        ends = [value, *(value + (self.target - best[end]) / slope for end in ("lower", "upper"))]
        return min(ends), max(ends)

    def least_change(self, a: float, b: float) -> float:
        return max(_SLOPE_SPAN * (self.half_widths[a] + self.half_widths[b]) / 2, self.within)

    def _local_slope(self, value: float) -> float | None:
        """The slope at the design. If all trials lie too near to it or too far from it, a further one is made."""
        span = self.least_change(value, value)
        longest = max(_MAX_SLOPE_SPAN, 3 * span)
        step = 0.0
        for _ in range(_MAX_PROBES):
            if slope := self._fitted_slope(value, longest):
                return slope
            slope = self.slope(value) or (None if step else self._guide_slope)
            step = 1.5 * span / slope if slope else 4 * step or 0.05 * value or 0.1
            with suppress(NotReachedError):
                self.step(value, value + step if self.limits[0] <= value + step <= self.limits[1] else value - step)
        return self._fitted_slope(value, longest) or self.slope(value)

    def _fitted_slope(self, value: float, longest: float) -> float | None:
        """By weighted least squares on the trials whose β is near that at the value, unless all are lost in noise."""
        near = [trial for trial, beta in self.betas.items() if abs(beta - self.betas[value]) <= longest]
        if self.clear_changes(value).keys().isdisjoint(near):
            return None
        weights = [1 / max(self.half_widths[trial], _FINEST * self.within) for trial in near]
        return float(np.polyfit(np.subtract(near, value), [self.betas[trial] for trial in near], 1, w=weights)[0])
