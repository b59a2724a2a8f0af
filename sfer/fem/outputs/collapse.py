"""Collapse factors as expressions in probes."""

from collections.abc import Callable
from functools import partial

from sfer.expressions import Expression
from sfer.fem.analyses.collapse import CollapseAnalysis
from sfer.fem.outputs.probes import Probes


def collapse_factor(probes: Probes, analysis: CollapseAnalysis, factor: str) -> Callable[[], Expression]:
    """Return what gives the factor once the analysis is prepared."""
    if factor not in analysis.wanted:
        analysis.wanted.append(factor)
    return partial(probes.add, partial(analysis.factor, factor))
