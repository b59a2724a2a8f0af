"""The check of the modes that are interpolated in age: the model is solved at their design points."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array
from sfer.probability.systems import Event, components_of
from sfer.problem.life.interval import IntervalLimitState
from sfer.problem.life.modes import LifeModes, ModeTable


@dataclass(frozen=True)
class InterpolationOptions:
    tolerance: float = 0.005
    """A stage's pf may be off by this share of the mean over the life. Together that is at most 0.0015 in β."""
    unmatched_tolerance: float = 0.05
    """The same for the modes that only one end of a gap has, which are wrong in only a part of it."""
    checked_modes: int = 3
    """So many of the likeliest modes are checked in the middle of a gap. At other ages only the first is."""
    max_dip: float = 0.2
    """A function may fall by this share of its margin below the line between two anchors, or it may have a new mode."""
    least_margin: float = 0.2
    """A margin counts as at least this share of that at the medians, since the leading function's own is 0."""
    scan_size: float = 1e8
    """Every age is checked unless their number times the `call_size` exceeds this."""
    min_scanned: int = 60
    """Even the largest model is checked at so many ages."""


INTERPOLATION = InterpolationOptions()
_GOLDEN_RATIO = (5**0.5 - 1) / 2
"""Its multiples spread the checked ages evenly, and in step with no season."""


class InterpolationCheck:
    """Finds the stages at which an event's modes must be searched for as well. `unchecked` counts those left out."""

    def __init__(self, modes: LifeModes, event: Event) -> None:
        self._modes = modes
        self._functions = sorted(components_of(event))
        table = modes.table
        counts = np.array([len(stage.intervals) for stage in modes.stages])
        self._mean_pf = counts[table.stages] @ table.pfs / counts.sum()
        self._gaps = [gap for gap in modes.gaps if gap[1] - gap[0] > 1]
        self.unchecked = 0

    def doubtful_stages(self) -> list[int]:
        """At most one in each gap. The middles are tried first, and all other ages once those have passed."""
        doubtful = [sum(gap) // 2 for gap in self._gaps if self._fails_in_the_middle(gap)]
        if doubtful or not self._gaps:
            return doubtful
        inner = np.concatenate([np.arange(first + 1, last) for first, last in self._gaps])
        count = max(int(INTERPOLATION.scan_size / self._modes.space.step_state.call_size), INTERPOLATION.min_scanned)
        scanned = np.sort(inner[np.argsort(inner * _GOLDEN_RATIO % 1)[:count]])
        self.unchecked = len(inner) - len(scanned)
        for first, last in self._gaps:
            stages = scanned[(scanned > first) & (scanned < last)]
            if (excess := self._scan(first, stages, last)).max(initial=0) > 1:
                doubtful.append(int(stages[excess.argmax()]))
        return doubtful

    def _state(self, stage: int) -> IntervalLimitState:
        chosen = self._modes.stages[stage]
        return IntervalLimitState(self._modes.space, chosen.intervals[0], chosen.age)

    def _likeliest(self, stage: int, count: int) -> ModeTable:
        table = self._modes.table
        rows = np.flatnonzero(table.stages == stage)
        return table[rows[np.argsort(table.numbers[rows, 0])[:count]]]

    def _fails_in_the_middle(self, gap: tuple[int, int]) -> bool:
        if self._modes.unmatched[gap] > INTERPOLATION.unmatched_tolerance * self._mean_pf:
            return True
        stage = sum(gap) // 2
        likeliest = self._likeliest(stage, INTERPOLATION.checked_modes)
        return any(self._probe(stage, likeliest[np.array([row])])[0] > 1 for row in range(len(likeliest.stages)))

    def _probe(self, stage: int, mode: ModeTable) -> tuple[float, Array]:
        """The error of one mode, or none, in units of the tolerance; and the functions at its design point."""
        state = self._state(stage)
        point = mode.points.sum(axis=0) @ self._modes.basis
        is_active = mode.multipliers != 0
        components = [*mode.components[is_active].tolist(), *self._functions]
        residuals, functions = np.split(state.sample_components(point[None], components)[0], [is_active.sum()])
        if not is_active.any():
            return 0.0, functions
        shifts = np.nan_to_num(residuals / mode.gradient_norms[is_active], nan=-np.inf)
        weights = np.abs(mode.multipliers[is_active]) / np.linalg.norm(mode.points)
        with np.errstate(invalid="ignore"):
            error = abs(ndtr(-mode.numbers[0, 0] - weights @ shifts) - mode.pfs[0])
        return float(np.nan_to_num(error / (INTERPOLATION.tolerance * self._mean_pf), nan=np.inf)), functions

    def _scan(self, first: int, stages: Array, last: int) -> Array:
        """By how many tolerances the likeliest mode is off at each stage, or any function dips at its design point."""
        if not len(stages):
            return np.zeros(0)
        path = [first, *stages.tolist(), last]
        errors, values = map(np.array, zip(*(self._probe(at, self._likeliest(at, 1)) for at in path), strict=True))
        ages = np.array([self._modes.stages[stage].age for stage in path])
        expected = values[0] + ((ages - ages[0]) / (ages[-1] - ages[0]))[:, None] * (values[-1] - values[0])
        at_medians = self._state(last).sample_components(np.zeros((1, self._modes.space.size)), self._functions)
        scales = np.maximum(np.abs(expected), INTERPOLATION.least_margin * np.abs(at_medians))
        with np.errstate(all="ignore"):
            dips = np.nan_to_num((expected - values) / scales).max(axis=1) / INTERPOLATION.max_dip
        return np.maximum(errors, dips)[1:-1]
