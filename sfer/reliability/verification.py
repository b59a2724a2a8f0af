"""The method's own error: a short run of importance sampling around the design points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.probability import normal
from sfer.probability.systems import margin
from sfer.reliability.limit_state import LimitState
from sfer.reliability.result import Mode, Outcome
from sfer.reliability.sampling import Mixture, Tally, block_size
from sfer.reliability.settings import ReliabilitySettings

_TARGET_COV = 0.05
_WORK = 4e9
_FEWEST, _MOST = 30, 200_000


@dataclass(frozen=True)
class Verification:
    outcome: Outcome
    calls: int
    warnings: list[str]


def verify(
    state: LimitState,
    settings: ReliabilitySettings,
    claimed: Outcome,
    modes: Sequence[Mode],
    advance: Callable[[int, int], None],
) -> Verification:
    """Sample around `modes`, whose points are those of `state`, and compare with the `claimed` outcome."""
    # Where failure is the rule, it is the safe side that lies around the design points.
    safe_side = claimed.beta < -1 and len(modes) == 1
    density = Mixture.around(modes) if modes and (safe_side or claimed.pf < 0.2) else Mixture.standard(state.size)
    most = settings.verify or int(np.clip(_WORK / state.work, _FEWEST, _MOST if modes else 1000))
    tally, undefined, block = Tally(1), 0, 0
    while tally.count < most and (settings.verify or tally.cov(0) > _TARGET_COV):
        count = min(block_size(state.size), most - tally.count, max(200, tally.count // 5))
        points, weights = density.draw(np.random.default_rng([settings.seed, 2, block]), count)
        margins = margin(state.system, state.sample(points))
        tally.add((weights * ((margins > 0) == safe_side))[:, None])
        undefined, block = undefined + int(np.isnan(margins).sum()), block + 1
        advance(tally.count, most)
    warnings = []
    if undefined:
        reason = state.model_failure() or "an expression has no value"
        warnings.append(
            f"g is undefined at {undefined} of the verification's {tally.count} samples, which count as failures "
            f"there but not in β: {reason}"
        )
    if not tally.hits[0]:
        warnings.append(f"none of the verification's {tally.count} samples failed, so the result is unverified")
        return Verification(Outcome(), tally.count, warnings)
    share, error = min(tally.mean(0), 1.0), tally.error(0)
    pf = 1 - share if safe_side else share
    outcome = Outcome((-1 if safe_side else 1) * normal.index_of(share), pf, error / pf if pf else None)
    expected = normal.probability_of(-claimed.beta) if safe_side else claimed.pf
    if abs(share - expected) > max(3 * error, 0.1 * expected):
        side = "unsafe" if pf > claimed.pf else "safe"
        warnings.append(
            f"the verification by sampling contradicts the result: it gives pf = {pf:.3g} ± {error:.2g} "
            f"(β = {outcome.beta:.3f}) against {claimed.pf:.3g} (β = {claimed.beta:.3f}), "
            f"so the result errs on the {side} side"
        )
    elif tally.cov(0) > 0.2:
        warnings.append(
            f"the verification is rough (cov {tally.cov(0):.2f} from {tally.count} samples); "
            "reliability.verify sets their number"
        )
    return Verification(outcome, tally.count, warnings)
