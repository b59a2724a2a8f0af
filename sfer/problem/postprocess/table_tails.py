"""Warns of a result that rests on the normal tail that is assumed past the end of a tabulated distribution."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.core.diagnostics import Diagnostic
from sfer.probability.derived_families import Truncated
from sfer.probability.tabulated import Tabulated
from sfer.problem.analysis import LevelAnalysis
from sfer.problem.transformation import Transformation
from sfer.random.fields.methods.average_family import AverageFamily

_SIGNIFICANT_SHARE = 0.25
"""A smaller share of the failed samples lies past the table by chance, even if the design point is well inside it."""


def table_tail_diagnostics(analysis: LevelAnalysis) -> Iterator[Diagnostic]:
    """Every design point counts: of the system, of each function and of the evidence. So do a sampler's failures."""
    transformation = analysis.limit_state.transformation
    in_prior = analysis.limit_state.in_prior
    result = analysis.result
    outcomes = [result.system, *result.functions.values(), *filter(None, [result.evidence])]
    design_points = np.array(
        [design.point for outcome in outcomes for design in outcome.design_points if design.planes]
    )
    samples = [outcome.failed_samples for outcome in outcomes if outcome.failed_samples]
    for name in transformation.marginals:
        if (table := _table_of(transformation, name)) is None:
            continue
        shares = [
            np.average(_is_beyond(transformation, name, table, in_prior(points)), weights=weights)
            for points, weights in samples
        ]
        if _is_beyond(transformation, name, table, in_prior(design_points)).any():
            subject = f"the design value of {name} lies"
        elif max(shares, default=0) > _SIGNIFICANT_SHARE:
            subject = f"in {max(shares):.0%} of the failed samples, {name} lies"
        else:
            continue
        yield Diagnostic(
            "beyond_table",
            f"{subject} beyond its table ({table.values[0]:.4g} to {table.values[-1]:.4g}), where a normal tail is "
            "assumed; β rests on that, so fit a distribution or extend the table",
        )


def _table_of(transformation: Transformation, name: str) -> Tabulated | None:
    family = transformation.marginals[name].family
    if isinstance(family, AverageFamily):
        family = family.point.family
    if isinstance(family, Truncated):
        family = family.parent
    return family if isinstance(family, Tabulated) else None


def _is_beyond(transformation: Transformation, name: str, table: Tabulated, points: Array) -> Array:
    """For each point, whether any of the input's values lies past an open end of the table."""
    marginal = transformation.marginals[name]
    low, high = np.where(np.isfinite(table.known), table.values[[0, -1]], [-np.inf, np.inf])
    beyond = np.zeros(len(points), dtype=bool)
    for rows in row_slices(len(points), transformation.width):
        values = marginal.from_gaussian(transformation.gaussian(name, transformation.expand(points[rows])))
        beyond[rows] = ((values < low) | (values > high)).any(axis=1)
    return beyond
