"""The prior predictive check (Box, 1980): could the model, with its prior, have produced these readings?

The readings are linearised at the posterior's mode. They are then jointly normal, and the misfit Ψ follows χ².
Among many variables the mode is not typical: a rough lognormal modulus is far softer than its median. A few samples of
the second-order remainder allow for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import ImpossibleReadingsError
from sfer.problem.observed.mode_search import Mode

_SURPRISING = 0.005
"""Sound readings get a warning less than twice as often as this, since there are several tests."""
_IMPOSSIBLE = 1e-6
"""That is 4.9 standard deviations for one reading. A blunder or a wrong model is then far likelier than chance."""
_ADVICE = "check the sign, the unit and the error of each reading, the prior, and the model with its mesh"


@dataclass(frozen=True)
class PredictionCheck:
    """`deviations` are of the `values` from the prior's prediction, and `conflicts` from that given all the others.

    Both are in standard deviations of the prediction with the reading's error. `p_value` is that of the misfit.
    """

    values: Array
    deviations: Array
    conflicts: Array
    p_value: float

    @classmethod
    def at(cls, mode: Mode, values: Array, remainders: Array) -> "PredictionCheck":
        """`remainders` [samples, readings] are what the linearisation leaves out of the residuals, if that is known."""
        covariance = mode.covariance
        gaps = covariance @ mode.multipliers
        # It is 0 unless the search has not converged.
        unexplained = max(mode.misfit - float(gaps @ mode.multipliers), 0)
        if len(remainders) > 1:
            gaps = gaps - remainders.mean(axis=0)
            covariance = covariance + (1 + 1 / len(remainders)) * np.atleast_2d(np.cov(remainders.T))
        precision = np.linalg.inv(covariance)
        deviations = gaps / np.sqrt(np.diag(covariance))
        conflicts = precision @ gaps / np.sqrt(np.diag(precision))
        return cls(values, deviations, conflicts, float(chdtrc(len(gaps), gaps @ precision @ gaps + unexplained)))

    def judge(self) -> list[Diagnostic]:
        """Warn of readings that are unlikely, and refuse those that are practically impossible."""
        if finding := self._finding(_IMPOSSIBLE):
            text, key = finding
            raise ImpossibleReadingsError(f"{text}, which is practically impossible; {_ADVICE}", "observed", *key)
        if finding := self._finding(_SURPRISING):
            return [Diagnostic("surprising_readings", f"{finding[0]}. β relies on them as they stand; {_ADVICE}")]
        return []

    def _finding(self, level: float) -> tuple[str, tuple[int, ...]] | None:
        """The plainest statement of what is rarer than this `level`, and the reading that it is about."""
        count = len(self.deviations)
        labels = [f"the value {value:g} of observed.{index}" for index, value in enumerate(self.values)]
        worst = int(np.argmax(np.abs(self.deviations)))
        if _chance(self.deviations[worst], count) < level or (count == 1 and self.p_value < level):
            size = np.abs(self.deviations[worst])
            side = "above" if self.deviations[worst] > 0 else "below"
            return f"{labels[worst]} lies {size:.3g} standard deviations {side} what the model predicts", (worst,)
        worst = int(np.argmax(np.abs(self.conflicts)))
        if _chance(self.conflicts[worst], count) < level:
            size = np.abs(self.conflicts[worst])
            text = f"{labels[worst]} lies {size:.3g} standard deviations from what the model predicts given the others"
            return f"the readings contradict each other: {text}", (worst,)
        if self.p_value < level:
            chance = f"so poor a fit has a probability of {self.p_value:.1g}"
            return f"the model can hardly produce the {count} readings together: {chance}", ()
        return None


def _chance(deviation: float, count: int) -> float:
    """Bonferroni's bound on the probability that any of so many normal deviations is as large."""
    return float(2 * count * ndtr(-abs(deviation)))
