"""Warns that subset simulation, which follows the slope of g, can miss a rare value of a discrete input."""

from collections.abc import Iterator

from scipy.special import ndtr

from sfer.core.diagnostics import Diagnostic
from sfer.probability.discrete import Discrete
from sfer.problem.analysis import LevelAnalysis

_RARE = 1e-3
"""A likelier value is met among the first samples."""
_NOTABLE_SHARE = 0.2
"""Of pf. A rarer value could lower β by about 0.05 at most."""


def rare_value_diagnostics(analysis: LevelAnalysis) -> Iterator[Diagnostic]:
    outcome = analysis.result.system
    if outcome.method != "subset":
        return
    used = analysis.limit_state.inputs_used
    for name, marginal in analysis.limit_state.transformation.marginals.items():
        if not (name in used and isinstance(steps := marginal.family, Discrete)):
            continue
        tails = ndtr(-abs(steps.thresholds))
        if len(missable := tails[(tails < _RARE) & (tails > _NOTABLE_SHARE * outcome.pf)]):
            yield Diagnostic(
                "rare_discrete_value",
                f"{name} has a value with a probability of about {missable.max():.1g}, which subset simulation can "
                f"miss, so that its pf is too low; to be sure, run the deck with each value of {name} as a parameter, "
                "and add up the pf, each times its value's probability",
            )
