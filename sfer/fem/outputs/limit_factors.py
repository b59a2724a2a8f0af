"""The collapse factors of a limit analysis as expressions in probes."""

from collections.abc import Callable
from functools import partial

from sfer.expressions import Expression, apply
from sfer.fem.analyses.limit.analysis import FIXED_MARGIN, LimitAnalysis
from sfer.fem.outputs.probes import Probes
from sfer.fem.outputs.singular_potential import support_singularity


def limit_factor(probes: Probes, analysis: LimitAnalysis, factor: str) -> Callable[[], Expression]:
    """Return what gives the factor once the analysis is prepared.

    The fixed loads may have a mechanism of their own, towards which the factor on the others does not fall. As the
    smaller of two values, the factor leads a search to both.
    """
    if factor not in analysis.wanted:
        analysis.wanted.append(factor)

    def expression() -> Expression:
        value = probes.add(partial(analysis.factor, factor))
        if analysis.seepage:
            probes.singularities[value.name] = partial(support_singularity, analysis.seepage.structure)
        if factor == "loads" and FIXED_MARGIN in analysis.wanted:
            return apply("min", value, probes.add(partial(analysis.factor, FIXED_MARGIN)))
        return value

    return expression
