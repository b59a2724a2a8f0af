"""The check of the modes that are interpolated in age: the model is solved at their design points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sfer.core.arrays import Array
from sfer.probability.systems import Event, components_of
from sfer.problem.life.interval import IntervalLimitState
from sfer.problem.life.modes import LifeModes, ModeTable
from sfer.reliability.form.first_order import in_branches


@dataclass(frozen=True)
class InterpolationOptions:
    tolerance: float = 0.003
    """A mode's pf may be off by this share of itself, and of the mean pf of a step. Together that is 0.002 in β."""
    rough_tolerance: float = 0.03
    """The same for what is only a sign of error: a mode that one end of a gap lacks, or that is seen from afar."""
    checked_modes: int = 3
    """So many of the likeliest modes are checked in the middle of a gap. At other ages only the first is."""
    max_dip: float = 0.2
    """A component without a mode may fall below the line between two anchors by this share of its margin."""
    least_margin: float = 0.2
    """A margin counts as at least this share of that at the medians, since it may pass through 0."""
    scan_size: float = 1e8
    """Every age is checked unless their number times the `call_size` exceeds this."""
    min_scanned: int = 60
    """Even the largest model is checked at so many ages."""


INTERPOLATION = InterpolationOptions()
_GOLDEN_RATIO = (5**0.5 - 1) / 2
"""Its multiples spread the checked ages evenly, and in step with no season."""


class _View(NamedTuple):
    """The components, as they are seen from one design point of a stage.

    `error` is that of the point's own mode, in tolerances. A component with a mode to itself has that mode's β, and
    the `misfit` of its plane in standard deviations. The others have NaN.
    """

    error: float
    values: Array
    betas: Array
    misfits: Array


class InterpolationCheck:
    """Finds the stages at which an event's modes must be searched for as well. `unchecked` counts those left out."""

    def __init__(self, modes: LifeModes, event: Event, slack: float) -> None:
        """The tolerances are multiplied by the `slack`."""
        self._slack = slack
        self._modes = modes
        state = modes.space.step_state
        table = modes.table
        # A limit point costs many solves, and the components that rest on it show what it does.
        too_costly = set(state.limit_points.values())
        self._components = np.array(sorted(components_of(in_branches(state, event)) - too_costly), dtype=int)
        counts = np.array([len(stage.intervals) for stage in modes.stages])
        self._mean_pf = max(counts[table.stages] @ table.pfs / counts.sum(), 1e-300)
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
            if len(stages) and (excess := self._scan([first, *stages.tolist(), last])).max() > self._slack:
                doubtful.append(int(stages[excess.argmax()]))
        return doubtful

    def _values(self, stage: int, reduced_point: Array, components: Array) -> Array:
        chosen = self._modes.stages[stage]
        state = IntervalLimitState(self._modes.space, chosen.intervals[0], chosen.age)
        return state.sample_components(reduced_point[None] @ self._modes.basis, components.tolist())[0]

    def _ranked(self, stage: int, leading: Sequence[int] = ()) -> ModeTable:
        """The stage's modes, the likeliest first, but after any that has one of the `leading` origins."""
        table = self._modes.table
        rows = np.flatnonzero(table.stages == stage)
        return table[rows[np.lexsort((table.numbers[rows, 0], ~np.isin(table.origins[rows], leading)))]]

    def _fails_in_the_middle(self, gap: tuple[int, int]) -> bool:
        if self._modes.unmatched[gap] > INTERPOLATION.rough_tolerance * self._mean_pf * self._slack:
            return True
        stage = sum(gap) // 2
        modes = self._ranked(stage)
        for row in range(min(len(modes.stages), INTERPOLATION.checked_modes)):
            active = modes.components[row, modes.multipliers[row] != 0]
            if self._error(modes, row, self._values(stage, modes.points[row], active)) > self._slack:
                return True
        return False

    def _error(self, modes: ModeTable, row: int, residuals: Array) -> float:
        """The error of a mode in tolerances, from the values of its active components at its design point."""
        if not len(residuals):
            return 0.0
        is_active = modes.multipliers[row] != 0
        weights = np.abs(modes.multipliers[row, is_active]) / np.linalg.norm(modes.points[row])
        with np.errstate(all="ignore"):
            shift = weights @ np.nan_to_num(residuals / modes.gradient_norms[row, is_active], nan=-1e3)
            error = abs(ndtr(-modes.numbers[row, 0] - shift) - modes.pfs[row])
            return float(error / (INTERPOLATION.tolerance * (modes.pfs[row] + self._mean_pf)))

    def _view(self, stage: int, leading: Sequence[int]) -> _View:
        modes = self._ranked(stage, leading)
        point = modes.points[:1].sum(axis=0)
        active = modes.components[:1][modes.multipliers[:1] != 0]
        residuals, values = np.split(self._values(stage, point, np.append(active, self._components)), [len(active)])
        betas, misfits = np.full((2, len(values)), np.nan)
        single = modes[np.flatnonzero((modes.components[:, 1:] < 0).all(axis=1))]
        _, rows, columns = np.intersect1d(single.components[:, 0], self._components, return_indices=True)
        single = single[rows]
        betas[columns] = single.betas[:, 0]
        misfits[columns] = values[columns] / single.gradient_norms[:, 0] - betas[columns] + single.normals[:, 0] @ point
        return _View(self._error(modes, 0, residuals), values, betas, misfits)

    def _scan(self, path: list[int]) -> Array:
        """The worst sign of error, in tolerances, at each stage between the two anchors at which the path ends."""
        leading = self._modes.leading_origins((path[0], path[-1]))
        views = [self._view(stage, leading) for stage in path]
        errors, values, betas, misfits = map(np.array, zip(*views, strict=True))
        ages = np.array([self._modes.stages[stage].age for stage in path])
        shares = ((ages - ages[0]) / (ages[-1] - ages[0]))[:, None]
        at_medians = self._values(path[-1], np.zeros(len(self._modes.basis)), self._components)
        with np.errstate(all="ignore"):
            expected = values[0] + shares * (values[-1] - values[0])
            margins = np.maximum(np.abs(expected), INTERPOLATION.least_margin * np.abs(at_medians))
            dips = (expected - values) / margins / INTERPOLATION.max_dip
            shifts = misfits - misfits[0] - shares * (misfits[-1] - misfits[0])
            pfs = ndtr(-betas)
            changes = np.abs(ndtr(-betas - shifts) - pfs) / (INTERPOLATION.rough_tolerance * (pfs + self._mean_pf))
        is_lost = np.isnan(values) & np.isfinite(expected)
        signs = np.nan_to_num(np.where(np.isnan(shifts), dips, changes)) + 2 * self._slack * is_lost
        return np.maximum(errors, signs.max(axis=1, initial=0))[1:-1]
