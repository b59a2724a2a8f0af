"""`sfer distribution`: the table of a response's CDF, density and quantiles."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfTimeError, suggestion
from sfer.deck import CheckedCase
from sfer.multilevel.verification import CONTRADICTED, UNVERIFIED
from sfer.probability import normal
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.assessment import assess
from sfer.study.options import RunOptions
from sfer.study.parametric.response_cdf import QUANTILES, ResponseCdf
from sfer.study.parametric.run_sequence import at_value, bounded_beta
from sfer.study.progress import Progress
from sfer.study.summary import Summary, json_safe

_MIN_VALUES = 5
_ABOUT_THE_METHOD = (CONTRADICTED, "verification_rough", UNVERIFIED)
"""The warnings that do not concern a table of best estimates."""


def require_response(case: CheckedCase, name: str) -> None:
    choices = case.scope.names("response", "definition", "variable")
    if name not in choices:
        raise InputError(f"--response: the deck has no response '{name}'; {suggestion(name, choices)}")


def tabulate_distribution(
    case: CheckedCase, name: str, at: Sequence[float], options: RunOptions, store: ResultStore, progress: Progress
) -> Record:
    """The run at the highest checked value, with the table in its summary.

    The estimate and the verification are made at the lowest, middle and highest of the values given, or else at
    about the 2%, 50% and 98% points. With `reliability.within`, every value has them, and its best estimate.
    """
    cdf = ResponseCdf(case, name, store, options, progress)
    if not (at or cdf.spread):
        raise InputError(f"--response: {name} changes by jumps, so it has no density; give its values with --at")
    checked = max(at) if at else cdf.median + 2 * cdf.spread
    record = cdf.checked_run(checked)
    cdf.keep_meshes_of(record)
    values = list(at) or cdf.march()
    if at:
        others = [min(at), sorted(at)[len(at) // 2]]
    else:
        others = [min(values, key=lambda value: abs((cdf.gaussian(value) or 0) - z)) for z in (-2, 0) if values]
    checks = {value: cdf.checked_run(value) for value in sorted({*others} - {checked}) if options.estimate}
    checks[checked] = record
    gaussians = np.array([cdf.gaussian(value) for value in values], dtype=float)
    if at:
        derivatives = np.array([cdf.gaussian_derivative(value) for value in values], dtype=float)
    else:
        derivatives = np.gradient(gaussians, values, edge_order=2) if len(values) > 2 else np.nan * gaussians
    failed = [value for value, gaussian in zip(values, gaussians, strict=True) if np.isnan(gaussian)]
    cause = None
    if options.engine.is_late:
        cause = str(OutOfTimeError())
    elif failed:
        cause = cdf.cause(failed[0])
    elif bounded_beta(record.summary) is None and not np.isinf(cdf.gaussian(checked) or 0):
        cause = record.summary["cause"]
    cause = cause or cdf.shortfall
    if len(values) < _MIN_VALUES and not at:
        cause = cause or f"the distribution of {name} could be found at only {len(values)} values"
    unchecked = {value: cdf.runs.run(value) for value in values if value not in checks}
    listed = {value: run for value, run in (unchecked | checks).items() if cdf.within or value in checks}
    table = {
        "response": name,
        "value": values,
        "cdf": ndtr(gaussians).tolist(),
        "pdf": (np.exp(normal.log_density(gaussians)) * derivatives.clip(0)).tolist(),
        "quantiles": {} if at or cause else _quantiles(values, gaussians),
        "checks": [_check(cdf, value, listed[value].summary) for value in [*sorted({*listed} - {checked}), checked]],
    }
    if cdf.within:
        for run in listed.values():
            run.set_diagnostics([entry for entry in run.diagnostics if entry.code not in _ABOUT_THE_METHOD])
    diagnostics = [*_checked_diagnostics(checks, name), *_further_warnings(unchecked, checks, name), *cdf.diagnostics]
    if case.deck.reliability.target is not None:
        text = "reliability.target has no effect on a distribution, which has no failure event to judge"
        diagnostics.append(Diagnostic("ineffective_input", text))
    record.summary |= cdf.runs.totals(cause) | dict.fromkeys(("beta", "pf", "pf_cov", "best"))
    record.summary.pop("service", None)
    record.summary["distribution"] = json_safe(table)
    record.set_diagnostics(diagnostics if cdf.within else [*diagnostics, *assess(record.summary).values()])
    return record


def _check(cdf: ResponseCdf, value: float, summary: Summary) -> Summary:
    """The β of the value's nearer tail with its checks, and the interval of the CDF that follows from its `best`."""
    side = cdf.side(value)
    ends = [(summary["best"] or {}).get(end) for end in ("lower", "upper")]
    lower, upper = (None if beta is None else ndtr(side * beta) for beta in ends[::side])
    entries = {key: summary[key] for key in ("beta", "pf", "eta_beta", "verification", "best")}
    return {"value": value, **entries, "cdf_lower": lower, "cdf_upper": upper}


def _checked_diagnostics(checks: dict[float, Record], name: str) -> Iterator[Diagnostic]:
    """The warnings of the checked runs, each with its value unless all runs have it, and the last run's notes."""
    *_, last = checks.values()
    for value, run in checks.items():
        for entry in run.diagnostics:
            if entry.severity == "warning":
                is_common = all(entry in other.diagnostics for other in checks.values())
                yield entry if is_common else at_value(entry, name, value)
            elif run is last:
                yield entry


def _further_warnings(unchecked: dict[float, Record], checks: dict[float, Record], name: str) -> Iterator[Diagnostic]:
    """The new warnings of the outermost other values. Many differ only in a number, so the rest are counted."""
    known = {entry for run in checks.values() for entry in run.diagnostics}
    new = {
        value: warnings
        for value, run in unchecked.items()
        if (warnings := [entry for entry in run.diagnostics if entry.severity == "warning" and entry not in known])
    }
    if not new:
        return
    outermost = {min(new), max(new)}
    quoted = {warning: value for value in sorted(outermost) for warning in new[value]}
    yield from (at_value(warning, name, value) for warning, value in quoted.items())
    if count := len(new) - len(outermost):
        text = f"{count} more of the values of {name}, between {min(new):.6g} and {max(new):.6g}, gave warnings"
        yield Diagnostic("further_warnings", text)


def as_csv(summary: Summary) -> str:
    """The table as CSV, in the form that a variable with the distribution `table` reads."""
    rows = sorted(set(zip(*(summary["distribution"][key] for key in ("value", "cdf", "pdf")), strict=True)))
    return "value,cdf,pdf\n" + "".join(
        ",".join("" if cell is None else repr(cell) for cell in row) + "\n" for row in rows
    )


def _quantiles(values: list[float], gaussians: Array) -> dict[str, float]:
    from scipy.interpolate import PchipInterpolator

    inverse = PchipInterpolator(gaussians, values, extrapolate=False)
    return {str(probability): float(inverse(ndtri(probability))) for probability in QUANTILES}
