"""The collapse factors of a limit analysis as expressions in probes."""

from collections.abc import Callable
from functools import partial

from sfer.expressions import Expression, apply
from sfer.fem.analyses.limit.analysis import FIXED_SAFETY, LimitAnalysis
from sfer.fem.outputs.probes import Probes

_STEEPNESS = 1e4
"""How fast the factor on the loads falls to zero where the fixed loads come to collapse the body by themselves."""


def limit_factor(probes: Probes, analysis: LimitAnalysis, factor: str) -> Callable[[], Expression]:
    """Return what gives the factor once the analysis is prepared.

    The fixed loads may have a mechanism of their own, towards which the factor on the others does not fall. As the
    smaller of two values, the factor leads a search to both.
    """
    if factor not in analysis.wanted:
        analysis.wanted.append(factor)

    def expression() -> Expression:
        value = probes.add(partial(analysis.factor, factor))
        if factor == "loads" and FIXED_SAFETY in analysis.wanted:
            return apply("min", value, _STEEPNESS * (probes.add(partial(analysis.factor, FIXED_SAFETY)) - 1))
        return value

    return expression
