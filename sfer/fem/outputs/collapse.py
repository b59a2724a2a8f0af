"""The collapse factors of trusses and frames as expressions in probes, with their mechanisms as branches."""

from collections.abc import Callable
from functools import partial

from sfer.expressions import Expression
from sfer.fem.analyses.plastic_frames.analysis import FrameCollapseAnalysis
from sfer.fem.outputs.probes import Probes, Ranking

_NOTABLE_EXCESS = 1e-3
"""Of a yield surface. It is about 0.005 in β."""
_NOTABLE_SHARE = 0.1
"""Of the failures that no mechanism explains. It is about 0.03 in β."""


def collapse_factor(probes: Probes, analysis: FrameCollapseAnalysis, factor: str) -> Callable[[], Expression]:
    """Return what gives the factor once the analysis is prepared."""
    if factor not in analysis.wanted:
        analysis.wanted.append(factor)
    return partial(_expression, probes, analysis, factor)


def _expression(probes: Probes, analysis: FrameCollapseAnalysis, factor: str) -> Expression:
    value = probes.add(partial(analysis.factor, factor))
    mechanisms = analysis.mechanisms(factor)
    branches = [probes.add(quantity) for quantity in mechanisms.factors.values()]
    prerequisites = {name: probes.add(quantity) - 1 for name, quantity in mechanisms.of_fixed_loads.items()}
    probes.rankings[value.name] = Ranking(1, branches, list(mechanisms.factors), prerequisites)
    probes.eigenvalues.update(probe.name for probe in (value, *branches))
    if parts := analysis.unlimited_parts:
        probes.warn(
            "part_without_capacity",
            f"no capacity is given for {', '.join(parts)}, whose members therefore never yield; "
            "give Np, Mp or a von_mises material, which may be very strong if that is meant",
        )
    if analysis.surface_excess > _NOTABLE_EXCESS:
        probes.warn(
            "inscribed_yield_surface",
            "the yield surface of a section in space is replaced by a polytope that lies up to "
            f"{analysis.surface_excess:.1%} inside it, so β is on the safe side by an amount that no interval shows",
        )
    if mechanisms.unexplained > _NOTABLE_SHARE:
        probes.warn(
            "too_many_mechanisms",
            "so many mechanisms may govern that searches for design points follow only the likeliest, and their pf "
            "may be too low; the best estimate and the sampling methods count all mechanisms",
        )
    return value
