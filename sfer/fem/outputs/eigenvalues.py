"""Natural frequencies, buckling factors and limit factors as expressions in probes."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from sfer.autodiff import Tensor
from sfer.expressions import Expression, apply
from sfer.fem.analyses.base import PathAnalysis
from sfer.fem.analyses.modal import ModalAnalysis
from sfer.fem.analyses.mode_tracking import MAX_TRACKED_MODES
from sfer.fem.cache import EvaluationCache
from sfer.fem.outputs.probes import Probes, Ranking, Stability
from sfer.fem.outputs.singular_masses import mass_singularity

_MIN_LIMIT_FACTOR = 0.95
"""Below this a competing limit has no value: another mode has failed well before it, and stands for it."""


def eigenvalue(probes: Probes, modes: ModalAnalysis, mode: int, is_frequency: bool) -> Expression:
    """A natural frequency in Hz, or a buckling factor. `mode` counts from 0."""
    value = probes.add(partial(_column, modes.inverse_eigenvalues, mode))
    names = [value.name]
    if ranking := _ranking(probes, modes, mode):
        probes.rankings[value.name] = ranking
        names += [branch.name for branch in ranking.branches]
    probes.eigenvalues.update(names)
    if is_frequency and modes.structure.masses:
        probes.singularities |= dict.fromkeys(names, partial(mass_singularity, modes.structure))
    return apply("sqrt", value) / (2 * np.pi) if is_frequency else value


def stability_of(probes: Probes, statics: PathAnalysis) -> Stability:
    """The probes of a nonlinear path, which ends at its first limit point and so cannot show the others.

    Linear buckling modes stand in for those. Where a mode is the lowest, its factor is the limit factor itself.
    Elsewhere it is greater, and leads a search to where that mode governs.
    """
    reached = probes.add(partial(_column, statics.reached_factor, 0))
    limit = probes.add(partial(_column, statics.limit_factor, 0))

    def competing_limits() -> list[Expression]:
        ranking = statics.buckling and _ranking(probes, statics.buckling, 0)
        if not ranking:
            return []
        within_reach = apply("where", apply("<", limit, _MIN_LIMIT_FACTOR), np.nan, limit)
        return [within_reach * branch / apply("min", *ranking.branches) for branch in ranking.branches]

    reserve = probes.add(partial(_column, statics.reserve, 0)) if statics.has_reserve else None
    return Stability(reached, limit, cache(competing_limits), reserve)


def _ranking(probes: Probes, modes: ModalAnalysis, mode: int) -> Ranking | None:
    if modes.clusters is None or len(cluster := modes.clusters.ranges[mode]) == 1:
        return None
    if modes.clusters.is_truncated:
        probes.warn(
            "too_many_modes",
            f"more than {MAX_TRACKED_MODES} {modes.kind} modes may govern, and searches for design points follow only "
            "so many, so their pf may be too low; monte_carlo and subset count all modes",
        )
    branches = [probes.add(partial(_column, modes.clusters.inverse_eigenvalues, index)) for index in cluster]
    return Ranking(cluster.index(mode) + 1, branches)


def _column(quantity: Callable[[EvaluationCache], Tensor], index: int, cache: EvaluationCache) -> Tensor:
    return cache[quantity][:, None, index : index + 1]
