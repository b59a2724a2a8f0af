"""A fit from start to end: a field if the table has coordinates, and otherwise a variable."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, within
from sfer.mesh.box import AXES
from sfer.parsing.settings import require_choice
from sfer.probability.estimation import REDUCTIONS
from sfer.results.diagnostics import with_diagnostics
from sfer.study.fitting import deck_lines
from sfer.study.fitting.distribution_summary import FRACTILES, USUAL, distribution_plot, distribution_summary
from sfer.study.fitting.field_choice import DISTRIBUTIONS, MIN_READINGS, FieldOptions, choose_field
from sfer.study.fitting.field_summary import field_plot, field_summary
from sfer.study.fitting.readings import Readings, read_readings
from sfer.study.fitting.survey import Survey

Summary = dict[str, Any]
_Result = tuple[Summary, list[Diagnostic], Callable[[], Summary]]


@dataclass(frozen=True)
class FitRequest:
    """`table` has the keys of `FitTable`."""

    table: Mapping[str, Any]
    name: str | None = None
    distributions: tuple[str, ...] = ()
    uses_coordinates: bool = True
    fractiles: tuple[float, ...] = ()
    location: float | None = None
    field: FieldOptions = FieldOptions()  # noqa: RUF009


def fit_table(request: FitRequest) -> tuple[Summary, Callable[[], Summary]]:
    """The summary, and a function that gives the arrays for its figures."""
    wants_field = request.field != FieldOptions() or any(key in request.table for key in (*AXES, "by"))
    if wants_field and not request.uses_coordinates:
        raise InputError("--no-coordinates contradicts the options of a field")
    least = 0 if wants_field else MIN_READINGS if request.uses_coordinates else math.inf
    readings = read_readings(request.table, least)
    if wants_field and not readings.axes:
        raise InputError(
            f"a field needs coordinates, and {readings.table.name} has none by title; give --x, --y or --z"
        )
    name = deck_lines.input_name(request.name, readings)
    summary, diagnostics, plot = (_field if readings.axes else _variable)(request, readings, name)
    source = {"file": readings.table.name, "column": readings.label, "coordinates": readings.axes}
    summary = source | {"count": len(readings.values), "name": name} | summary
    return with_diagnostics(summary, last=[*readings.table.diagnostics, *diagnostics]), plot


def _variable(request: FitRequest, readings: Readings, name: str) -> _Result:
    with within("--distribution"):
        names = [require_choice(choice, REDUCTIONS) for choice in request.distributions]
    if request.location is not None and not any(REDUCTIONS[choice].sign for choice in names or USUAL):
        raise InputError("is the bound of a distribution such as lognormal, and these have none", "--location")
    fractiles = sorted(request.fractiles or FRACTILES)
    summary, diagnostics = distribution_summary(readings, names, fractiles, request.location, name)
    return summary, diagnostics, lambda: distribution_plot(summary, readings.values, request.location)


def _field(request: FitRequest, readings: Readings, name: str) -> _Result:
    advice = "--no-coordinates fits a distribution to the values alone"
    if request.fractiles or request.location is not None:
        raise InputError(f"--fractiles and --location do not apply to a field; {advice}")
    names = request.distributions or DISTRIBUTIONS
    if foreign := [choice for choice in names if choice not in DISTRIBUTIONS]:
        raise InputError(f"a field is fitted as normal or lognormal, not as '{foreign[0]}'; {advice}", "--distribution")
    left_out = []
    if "lognormal" in names and (reason := readings.not_positive()):
        if len(names) == 1:
            raise InputError(f"the field cannot be lognormal, since {reason}")
        names = ("normal",)
        left_out.append(
            Diagnostic(
                "candidate_left_out",
                f"not fitted: lognormal, since {reason}",
                "warning" if readings.has_stray_values else "note",
            )
        )
    survey = Survey(readings.coordinates, readings.soundings)
    choice = choose_field(survey, readings.values, replace(request.field, distributions=names))
    summary, diagnostics = field_summary(choice, readings, name)
    return summary, [*left_out, *diagnostics], lambda: field_plot(choice)
