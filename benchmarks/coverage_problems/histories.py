"""References for a service life: the probability of first failure in each step, averaged over the inputs that last.

Once those inputs are given, the fastest load is integrated by its distribution function, and slower ones by the
trapezoidal rule, step by step, among the structures that have survived. A problem without a life has one step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from .lasting import Lasting
from .marginals import Marginal
from .problem import Array, Curve, Deck, Draw, Reference, rounded
from .quadrature import index

# The probability that one draw of the fastest load fails, from the limit, the age and the slower loads.
Exceedance = Callable[..., Array]
# The same for each row of standard normal values of the inputs that last. The rows are the last axis of its result.
Structure = Callable[[Array], Exceedance]

_SLOW_SPACING = 0.5
_SLOW_POINTS = np.arange(-4.5, 7, _SLOW_SPACING)
_FIRST_REPLICATES = 8
_MOST_REPLICATES = 64
_STANDARD_ERROR = 0.001
_PILOTS = 2
_LOG_BRACKET = (-2, 8)


@dataclass
class Schedule:
    """`fast` is the period of the fastest load, or None if that lasts. Slower periods are multiples of it."""

    life: int = 1
    step: int = 1
    fast: float | None = None
    slow: Sequence[tuple[Marginal, int]] = field(default_factory=list)

    @property
    def ages(self) -> list[int]:
        return [*range(self.step, self.life, self.step), self.life]

    @property
    def entry(self) -> Deck:
        return {"life": self.life, "step": self.step}

    @property
    def renews(self) -> Deck:
        return {"renews": self.fast} if self.fast else {}

    def first_failures(self, exceedance: Exceedance, limit: float, offset: float = 0.5) -> Array:
        """The probability of first failure, by step and row. `offset` shifts the slower loads' grid."""
        points = _SLOW_POINTS + offset * _SLOW_SPACING
        densities = np.exp(-(points**2) / 2)
        shapes = [(-1, *[1] * (len(self.slow) - axis)) for axis in range(len(self.slow))]
        loads = [load.at(points).reshape(shape) for (load, _), shape in zip(self.slow, shapes, strict=True)]
        weights = [(densities / densities.sum()).reshape(shape) for shape in shapes]
        alive = math.prod(weights, start=np.ones(1))
        period = self.fast or self.life
        worst = 0.0
        failures = []
        for start, age in zip([0, *self.ages], self.ages, strict=False):
            for axis, (_, slow_period) in enumerate(self.slow):
                if start % slow_period == 0:
                    alive = alive.sum(axis, keepdims=True) * weights[axis]
            if start % period == 0:
                worst = 0.0
            pf = np.minimum(exceedance(limit, age, *loads), 1 - 1e-15)
            # A draw that the structure has survived can fail it only once it is weaker than it has been.
            hazard = np.maximum(pf - worst, 0) / (1 - worst)
            worst = np.maximum(pf, worst)
            if period < self.step:
                hazard = -np.expm1(math.ceil((age - start) / period) * np.log1p(-hazard))
            failed = alive * hazard
            failures.append(failed.reshape(-1, failed.shape[-1]).sum(axis=0))
            alive = alive - failed
        return np.array(failures)


def draw_schedule(draw: Draw, most_steps: int = 50, is_renewed: bool = True) -> Schedule:
    lives = [(50, 1), (30, 1), (100, 5), (25, 2), (50, 5), (20, 2), (30, 5)]
    life, step = draw.one_of(*(each for each in lives if each[0] / each[1] <= most_steps))
    return Schedule(life, step, draw.one_of(1, 1, step, step / 2, 3 * step) if is_renewed else None)


def _curves(failures: Array, totals: Array) -> Array:
    """The cumulative β, and that of each step given survival so far."""
    pfs = failures / totals
    cumulative = pfs.cumsum(axis=-1)
    return index(np.array([cumulative, pfs / (1 - cumulative + pfs)]))


def _pilot(draw: Draw, schedule: Schedule, lasting: Lasting, structure: Structure, typical: float) -> float:
    """Tune the limit, and turn the later points towards its failures."""
    points, weights = lasting.replicate(draw.rng)
    exceedance = structure(points)

    def terms(limit: float) -> Array:
        return weights * schedule.first_failures(exceedance, limit).sum(axis=0) / weights.sum()

    def miss(log_ratio: float) -> float:
        return index(terms(typical * np.exp(log_ratio)).sum()) - draw.target

    limit = rounded(typical * np.exp(optimize.brentq(miss, *_LOG_BRACKET, xtol=1e-3)), 4)
    lasting.aim(points, terms(limit))
    return limit


def by_histories(draw: Draw, schedule: Schedule, lasting: Lasting, structure: Structure, typical: float) -> Reference:
    """`typical` is the order of the limit. The errors are the jackknife's, over independent replicates."""
    for _ in range(_PILOTS):
        limit = _pilot(draw, schedule, lasting, structure, typical)
    replicates = []
    while True:
        for stratum in range(_FIRST_REPLICATES):
            points, weights = lasting.replicate(draw.rng)
            offset = (stratum + draw.rng.random()) / _FIRST_REPLICATES
            failures = schedule.first_failures(structure(points), limit, offset)
            replicates.append([*failures @ weights, weights.sum()])
        sums = np.sum(replicates, axis=0)
        others = sums - replicates
        errors = _curves(others[:, :-1], others[:, -1:]).std(axis=1) * np.sqrt(len(replicates) - 1)
        if errors[0, -1] <= _STANDARD_ERROR or len(replicates) >= _MOST_REPLICATES:
            break
    betas = _curves(sums[:-1], sums[-1])
    curves = {
        name: Curve(beta=betas[row].tolist(), error=errors[row].tolist())
        for row, name in enumerate(("beta_cumulative", "beta_step"))
    }
    return Reference(limit, float(betas[0, -1]), float(errors[0, -1]), curves if schedule.life > 1 else {})
