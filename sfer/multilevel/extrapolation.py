"""What remains of a sequence after its last change: Richardson extrapolation, with a range for the rate.

Each change comes from halving the elements or the time step, and may have a sampling error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfer.refinement.richardson import MAX_UNEVEN_CHANGE, WORST_RATIO

FIRST_ORDER = 0.5
SECOND_ORDER = 0.25
FOURTH_ORDER = 1 / 16
HALF_ORDER = 0.72
"""The ratios of successive changes. The least value of a rough field converges with the square root of the size."""
_NEGLIGIBLE_CHANGE = 3e-4
"""Changes of β below this may be rounding and the tolerances of searches, so their ratio means nothing."""
_SUSPECT_RATIO = 0.62
_SUSPECT_CHANGE = 0.03
"""A larger change that shrinks more slowly may be a singularity's, which a regular error still partly hides."""
_PREASYMPTOTIC_CHANGE = 0.1
"""Levels that change β by more than this are not yet in the asymptotic range, so their ratio may not last."""
_RISE = 2.0
"""A ratio that has risen may yet rise by this multiple of its last rise."""
_SUSPECT_RISING_CHANGE = 0.003
"""A larger change whose ratio may so reach 1 is taken for that of a singularity."""
_MAX_RATIO_ERROR = 0.15
"""A ratio that is less certain than this tells no more than theory does."""
_RATIO_DRIFT = 0.06
"""The later ratios may differ from the last one by this much."""
_POLLUTED_RATIO = 0.4
"""Below this ratio, an error of the first order has not yet come to the fore. The earlier change then bounds it."""


@dataclass(frozen=True)
class Change:
    """`error` is the half-width of its 95% interval."""

    value: float
    error: float = 0.0


@dataclass(frozen=True)
class Rates:
    """What theory expects of the ratio of successive changes."""

    slowest: float = FIRST_ORDER
    may_be_faster: bool = False
    """Whether it may be below that of the second order."""
    singularity: str = ""
    """Why there is no limit, if the deck shows that."""
    hidden_drop: float = 0.0
    """How far β at the first level may lie too high because a rough field is lower between its sites."""
    is_stepwise: bool = False
    """Whether small changes are uneven, so that their ratios show no singularity."""
    is_polluted: bool = False
    """Whether a singular corner leaves an error of the first order everywhere, which faster ones may hide at first."""

    @property
    def is_slow(self) -> bool:
        """Whether convergence may be slower than the first order, as that of a rough field's least value is."""
        return self.slowest > FIRST_ORDER


@dataclass(frozen=True)
class Remainder:
    """The sum of all later changes is `value` ± `half_width`, and moves `gain` times as far as the last change does.

    If the changes do not shrink, the half-width is infinite on the `open_side`, +1 or −1.
    """

    value: float = 0.0
    half_width: float = 0.0
    gain: float = 0.0
    open_side: int = 0

    def including(self, value: float) -> "Remainder":
        if self.half_width == np.inf:
            return self
        return _spanning([self.value - self.half_width, self.value + self.half_width, value], self.gain)


def remainder(changes: Sequence[Change], rates: Rates) -> Remainder:
    """From the last two changes, or from the `rates` alone if there is one change or the two are too noisy."""
    last = changes[-1]
    expected = [0.0, _geometric(last.value, rates.slowest)]
    gain = _geometric(0.5, rates.slowest)
    if len(changes) == 1:
        return _spanning(expected, gain)
    before = changes[-2]
    if max(abs(last.value), abs(before.value)) < _NEGLIGIBLE_CHANGE:
        return Remainder(0.0, 2 * abs(last.value))
    least = abs(last.value) - last.error
    worst_ratio = _SUSPECT_RATIO if least > _SUSPECT_CHANGE and not rates.is_slow else WORST_RATIO
    is_uneven = rates.is_stepwise and least <= MAX_UNEVEN_CHANGE
    if least >= max(worst_ratio * (abs(before.value) + before.error), _NEGLIGIBLE_CHANGE):
        if last.value * before.value < 0 or is_uneven:
            # Two errors of opposite signs have just changed places, or the changes are erratic.
            return _spanning([-last.value, 3 * last.value], 1.0)
        return Remainder(0.0, np.inf, 0.0, int(np.sign(last.value)))
    ratio, ratio_error = _ratio(last, before)
    if ratio_error > _MAX_RATIO_ERROR or abs(ratio) >= WORST_RATIO:
        # The last change may be small by its noise, so the one before it has a say.
        return _spanning([*expected, _geometric(before.value * rates.slowest**2, rates.slowest)], gain)
    slow, fast = (
        (SECOND_ORDER, FOURTH_ORDER)
        if rates.may_be_faster and 0 <= ratio < SECOND_ORDER
        else (rates.slowest, SECOND_ORDER)
    )
    reach = _RATIO_DRIFT + ratio_error
    ratios = [ratio - reach, ratio + reach]
    # Ratios alternate where a kink lies inside elements, and rise where a slower error is coming to the fore.
    earlier = _earlier_ratio(changes)
    if earlier is not None:
        ratios.append(earlier)
    if earlier is not None and earlier < ratio:
        projected = ratio + _RISE * (ratio - earlier)
        is_suspect = least > _SUSPECT_RISING_CHANGE and not (rates.is_slow or is_uneven)
        if ratio > FIRST_ORDER and projected >= 1 and is_suspect:
            return Remainder(0.0, np.inf, 0.0, int(np.sign(last.value)))
        ratios.append(projected)
    limits = [_geometric(last.value, bound) for bound in np.clip(ratios, 0, WORST_RATIO)]
    if (doubt := max(least, SECOND_ORDER * abs(before.value))) > _PREASYMPTOTIC_CHANGE and not rates.is_slow:
        limits += [-doubt, doubt]
    if rates.is_polluted and ratio < _POLLUTED_RATIO:
        limits += [FIRST_ORDER * before.value, -SECOND_ORDER * before.value]
    return _spanning([*limits, _two_terms(last.value, before.value, slow, fast)], _geometric(1.0, max(ratio, 0)))


def _ratio(later: Change, earlier: Change) -> tuple[float, float]:
    """The ratio of two changes, and its error."""
    ratio = later.value / (earlier.value or np.inf)
    return ratio, np.hypot(later.error, ratio * earlier.error) / max(abs(earlier.value), 1e-300)


def _earlier_ratio(changes: Sequence[Change]) -> float | None:
    """The ratio before the last one, if it shows convergence and its error is small."""
    if len(changes) < 3:
        return None
    ratio, error = _ratio(changes[-2], changes[-3])
    return ratio if error <= _RATIO_DRIFT and 0 < ratio < WORST_RATIO else None


def _geometric(last: float, ratio: float) -> float:
    return last * ratio / (1 - ratio)


def _two_terms(last: float, before: float, slow: float, fast: float) -> float:
    """The remainder if the changes are the sum of two geometric series, which may cancel in the last one."""
    slow_part = (before - last / fast) / (1 / slow - 1 / fast)
    return _geometric(slow_part, slow) + _geometric(last - slow_part, fast)


def _spanning(values: Sequence[float], gain: float) -> Remainder:
    return Remainder((max(values) + min(values)) / 2, (max(values) - min(values)) / 2, gain)
