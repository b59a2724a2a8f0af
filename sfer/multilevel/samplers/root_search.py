"""The secant method on many lines at once, safeguarded by bisection. It learns from the lines that it has solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array

_MAX_STEP = 2.0
"""In standard deviations."""
MAX_SLOPE_RATIO = 8.0
"""A secant that differs from the expected slope by more than this factor spans a jump or a plateau."""
_SUSPECT_STEEPNESS = 1.5
"""A secant so much steeper than the tangent plane may span a small jump, as at a limit point, and then falls short."""
_MIN_SLOPE_ERROR = 0.03
"""However well two slopes agree, a step is taken to be wrong by this share of it."""
_SECANT_STEPS = 4
"""From then on every other step is a bisection, since a smooth function would have been done."""
_MAX_STEPS = 45
"""Enough to cross the whole range of β and then to bisect."""
_MIN_KNOWN_SLOPES = 6


@dataclass
class RootSearch:
    """The margin falls along each line. The last step is taken without a solve once its error is within `tolerance`.

    `offset` is the mean error of the predictions so far, and `slope_factor` that of the expected slopes.
    `slope_scatter` is how much the slopes differ, which decides whether one solve is enough for a line.

    A margin that `may_collapse` leads a secant to the limit load, and shows nothing of a displacement that runs away
    just before it. Its root counts only once a point within the tolerance before it has been found safe.

    A margin that `may_level_off` is the least of a steep branch and a flat one, so a positive value shows no distance.
    """

    tolerance: float
    offset: float = 0.0
    slope_factor: float = 1.0
    slope_scatter: float = 1.0
    may_collapse: bool = False
    may_level_off: bool = False

    def roots(
        self, margins: Callable[[Array, Array], Array], predicted: Array, slopes: Array, lowest: Array, highest: Array
    ) -> Array:
        """The root of `margins(rows, t)` on each line: `lowest` if it has failed there, and ∞ if safe at `highest`."""
        count = len(predicted)
        roots = np.empty(count)
        rows = np.arange(count)
        expected = slopes * self.slope_factor
        t = np.clip(predicted + self.offset, lowest, highest)
        safe = np.full(count, -np.inf)
        failed = np.full(count, np.inf)
        last_t = last_value = np.full(count, np.nan)
        last_slope = expected
        measured = np.zeros(0)
        for step in range(_MAX_STEPS):
            value = margins(rows, t)
            safe = np.where(value > 0, t, safe)
            failed = np.where(value > 0, failed, t)
            with np.errstate(all="ignore"):
                slope = (last_value - value) / (t - last_t) if step else expected
                is_smooth = np.abs(np.log(slope / expected[rows])) < np.log(MAX_SLOPE_RATIO)
                doubt = np.abs(slope / last_slope - 1) if step else self.slope_scatter
                steepness = slope / slopes[rows]
                doubt = np.maximum(doubt, np.where(steepness > _SUSPECT_STEEPNESS, steepness - 1, 0))
                move = np.where(is_smooth, value / slope, np.where(value > 0, _MAX_STEP, -_MAX_STEP))
                middle = (safe + failed) / 2
            if step == 1:
                measured = np.where(is_smooth, steepness, MAX_SLOPE_RATIO)
            following = t + move.clip(-_MAX_STEP, _MAX_STEP)
            is_inside = (safe <= following) & (following <= failed)
            is_done = is_smooth & is_inside & (np.abs(move) * np.maximum(doubt, _MIN_SLOPE_ERROR) <= self.tolerance)
            is_slow = step >= _SECANT_STEPS and step % 2 == 0
            following = np.where(np.isfinite(middle) & ~is_done & (~is_inside | is_slow), middle, following)
            if self.may_level_off:
                following, is_done = self._by_failed_side(t, value / slopes[rows], safe, failed, step)
            if self.may_collapse:
                is_unproven = is_done & (following - safe > self.tolerance)
                following = following - is_unproven * self.tolerance / 2
                is_done &= ~is_unproven
            following = np.where(safe >= highest[rows], np.inf, following.clip(lowest[rows], highest[rows]))
            is_done |= (failed - safe <= self.tolerance) | (failed <= lowest[rows]) | (safe >= highest[rows])
            roots[rows] = following
            if is_done.all():
                break
            last_slope = np.where(is_smooth, slope, np.nan)[~is_done]
            last_t, last_value, rows, t, safe, failed = (
                column[~is_done] for column in (t, value, rows, following, safe, failed)
            )
        self._learn((roots - predicted)[(roots > lowest) & (roots < highest)], measured)
        return roots

    def _by_failed_side(self, t: Array, move: Array, safe: Array, failed: Array, step: int) -> tuple[Array, Array]:
        """The next points, and which are roots. The tangent leads back from failure, and growing steps lead to it."""
        with np.errstate(invalid="ignore"):
            middle = np.nan_to_num((safe + failed) / 2, nan=np.inf, posinf=np.inf, neginf=np.inf)
        back = t + np.fmax(move, -_MAX_STEP)
        is_back = (t == failed) & (((back >= safe) & (step < 2 * _SECANT_STEPS)) | (safe == -np.inf))
        onward = np.minimum(t + min(self.tolerance * 2**step, _MAX_STEP), middle)
        return np.where(is_back, back, np.where(t == safe, onward, middle)), is_back & (t - back <= self.tolerance)

    def _learn(self, misses: Array, slope_ratios: Array) -> None:
        if len(misses):
            self.offset = float(np.median(misses))
        if len(slope_ratios) >= _MIN_KNOWN_SLOPES:
            self.slope_factor = float(np.median(slope_ratios))
            # Twice the scatter, since it comes from few lines.
            self.slope_scatter = min(2 * float(np.sqrt(np.mean((slope_ratios / self.slope_factor - 1) ** 2))), 1.0)
