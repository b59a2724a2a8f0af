"""Conditioning on measurements (simple kriging): readings as observations of a field's underlying Gaussian."""

from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array, distinct_points, point_text
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.parsing.tables import abridged
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.measurements import MeasurementFile

_MAX_GAUSSIAN = 12
"""A reading further out than this in its underlying Gaussian counts as impossible."""
_MAX_EXCLUDED_VALUES = 5
"""A suggested `where` names up to so many values one by one."""


class Observations(NamedTuple):
    """Values of the underlying Gaussian at `points`, each with the variance of its measurement error."""

    labels: Array
    points: Array
    gaussians: Array
    noise_variances: Array


def observe(definition: FieldDefinition, diagnostics: list[Diagnostic]) -> Observations:
    """The field's distinct readings. A reading's error is transformed by linearising the marginal at the reading."""
    name = definition.name
    readings = definition.readings
    labels = np.array([reading.label for reading in readings])
    points = definition.reading_points
    marginal = definition.marginal(points)
    values = np.array([reading.value for reading in readings])
    gaussians = marginal.to_gaussian(values)
    if (is_impossible := ~(np.abs(gaussians) < _MAX_GAUSSIAN)).any():
        raise InputError(_impossible(definition, labels, values, is_impossible), "fields", name, "measurements")
    noise = (np.array([reading.std for reading in readings]) / marginal.derivative(gaussians)) ** 2
    if len(outside := np.flatnonzero(~definition.region.contains(points))):
        text = (
            f"field {name}: readings lie outside its region ({definition.region}) and count only through their "
            f"correlation with it: {abridged([f'{labels[row]} ({point_text(points[row])})' for row in outside])}"
        )
        diagnostics.append(Diagnostic("readings_outside_region", text))
    # Positions, values and errors are compared apart, since each has its own units and so its own rounding.
    sets = [distinct_points(columns)[1] for columns in (points, gaussians[:, None], noise[:, None])]
    kept = np.sort(np.unique(np.column_stack(sets), axis=0, return_index=True)[1])
    if len(repeated := np.delete(labels, kept)):
        text = f"field {name}: readings that repeat an earlier one exactly count once: {abridged(repeated)}"
        diagnostics.append(Diagnostic("repeated_readings", text))
    return Observations(labels[kept], points[kept], gaussians[kept], noise[kept])


def _impossible(definition: FieldDefinition, labels: Array, values: Array, is_impossible: Array) -> str:
    named = [f"{value:g} ({label})" for value, label in zip(values[is_impossible], labels[is_impossible], strict=True)]
    problem = f"the field's distribution cannot give the value{'s' * (len(named) > 1)} {abridged(named)}"
    source = definition.settings.measurements
    if is_impossible.all() and len(values) > 1:
        return f"{problem}; those are all of the readings, so check their column and their units"
    if not isinstance(source, MeasurementFile) or is_impossible.all():
        return problem
    comparisons = _separating(values[~is_impossible], values[is_impossible])
    advice = f"set {source.leaving_out(comparisons)}" if comparisons else "set 'where' to a condition on the columns"
    return f"{problem}; to leave {'them' if len(named) > 1 else 'it'} out, {advice}"


def _separating(good: Array, bad: Array) -> list[str]:
    """Comparisons that the good values meet and the bad ones fail. Under a trend there may be no such few."""
    below = bad[bad < good.min()]
    above = bad[bad > good.max()]
    among = np.setdiff1d(bad, [*below, *above])
    if len(among) > _MAX_EXCLUDED_VALUES or np.isin(among, good).any():
        return []
    limits = [("!=", value) for value in among]
    if len(below):
        limits.append((">", 0.0 if below.max() <= 0 < good.min() else below.max()))
    if len(above):
        limits.append(("<", above.min()))
    return [f"{operator} {str(float(value)).removesuffix('.0')}" for operator, value in limits]
