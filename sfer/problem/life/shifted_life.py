"""The comparison of two levels for a life whose steps are long series systems.

Two levels find different members of such a series, and each age takes many searches. So the other level keeps the
modes of the first, and moves them as far as β has moved at a few ages, where it is compared with little noise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from sfer.core.arrays import Array
from sfer.probability import normal
from sfer.probability.renewal_union import RenewingModes, integrate
from sfer.probability.unions import systematic_sample
from sfer.problem.life.modes import LifeModes
from sfer.reliability.result import Outcome

_COMPARED_AGES = 3
"""The error of a level changes slowly with age, so that so many ages, drawn by their shares of pf, show it."""


@dataclass(frozen=True)
class ShiftedLife:
    """The `modes` of all intervals with their `ages`, and the `compared` stages with their own ages, pfs and shares."""

    modes: RenewingModes
    ages: Array
    compared: list[int]
    compared_ages: Array
    pfs: Array
    shares: Array

    @classmethod
    def of(cls, modes: LifeModes) -> Self:
        stages = np.array([stage for stage, _ in modes.searched])
        shares = np.bincount(stages, modes.searched_shares)
        ages = np.array([stage.age for stage in modes.stages])
        compared = sorted(systematic_sample(shares, _COMPARED_AGES), key=ages.__getitem__)
        pfs = np.array([modes.anchors[stage].pf for stage in compared])
        of_modes = ages[modes.table.stages[modes.by_interval[0]]]
        return cls(modes.renewing, of_modes, compared, ages[compared], pfs, shares[compared] / shares[compared].sum())

    def moved_to(self, outcomes: Mapping[int, Outcome]) -> Self:
        """The life at a level that has these outcomes at the compared stages."""
        pfs = np.array([outcomes[stage].pf for stage in self.compared])
        shifts = [_shift(outcomes[stage], pf) for stage, pf in zip(self.compared, self.pfs, strict=True)]
        by_mode = np.interp(self.ages, self.compared_ages, shifts)
        modes = replace(
            self.modes, betas=self.modes.betas + by_mode[:, None], pfs=ndtr(ndtri(self.modes.pfs) - by_mode)
        )
        return replace(self, modes=modes, pfs=pfs)

    @property
    def pf(self) -> float:
        return integrate(self.modes).pf


def _shift(outcome: Outcome, earlier_pf: float) -> float:
    """How far all planes must have moved to change pf from the earlier one to that of the outcome."""
    betas = np.array([normal.reliability_index(mode.marginal_pf) for mode in outcome.modes])
    beta = np.average(betas, weights=[mode.pf for mode in outcome.modes])
    log_pf = min(log_ndtr(-beta) + np.log(earlier_pf / outcome.pf), -1e-9)
    return float(beta - normal.reliability_index(np.exp(log_pf)))
