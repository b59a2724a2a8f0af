"""The formatting of numbers and the phrases that all report formats share."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sfer.core.diagnostics import Diagnostic

Summary = Mapping[str, Any]
AXIS_TITLES = {
    "field_mesh": "field mesh",
    "terms": "terms",
    "displacement_mesh": "displacement mesh",
    "time_step": "time step",
}
NOT_CONVERGED = "NOT CONVERGED"
OUT_OF_DATE = "OUT OF DATE"
MIXED_SWEEPS = Diagnostic(
    "mixed_sweeps",
    "these points are not of one sweep: their decks differ in more than what was varied, or their counts do",
)
_MAX_COMBINATIONS = 4
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """A user's text without the characters that a terminal would obey, that reverse a line, or that XML forbids."""
    return _CONTROL.sub("\ufffd", str(text))


def format_number(value: Any, style: str = ".5g") -> str:
    if isinstance(value, list):
        return " to ".join(format_number(item, style) for item in value)
    return "–" if value is None else format(value, style)


def format_quantity(value: Any, digits: int = 5) -> str:
    """As `format_number`, but with no exponent below ten million: 266760 for 2.6676e+05."""
    if isinstance(value, list):
        return " to ".join(format_quantity(item, digits) for item in value)
    text = format_number(value and value + 0.0, f".{digits}g")
    return f"{float(text):.0f}" if "e+" in text and abs(float(text)) < 1e7 else text


def format_percent(value: float | None) -> str:
    return "–" if value is None else "0" if value < 5e-7 else f"{value:.2g}" if value < 1 else f"{value:.2f}"


def format_value(value: Any) -> str:
    """A piece of a deck on one line, about as it is typed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {format_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, float) and abs(value) >= 1e6 and float(short := f"{value:.5g}") == value:
        return short
    return value if isinstance(value, str) else json.dumps(value)


def format_rounded(value: Any) -> str:
    return format_value(float(f"{value:.9g}") if isinstance(value, float) else value)


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


def is_converged(summary: Summary) -> bool:
    return summary["status"] == "converged"


def has_beta(summary: Summary) -> bool:
    return is_converged(summary) and summary["beta"] is not None


def is_current(summary: Summary) -> bool:
    return "out_of_date" not in summary


def stamp_of(summaries: Sequence[Summary]) -> str:
    """The warning that is stamped on every part of the report of these summaries, if any."""
    if not any(map(is_converged, summaries)):
        return NOT_CONVERGED
    return "" if all(map(is_current, summaries)) else OUT_OF_DATE


def point_values(point: Summary) -> str:
    """The values of a sweep's point."""
    return ", ".join(f"{path} = {format_rounded(value)}" for path, value in point.items())


def reported_design_points(summary: Summary) -> list[tuple[str, Summary]]:
    """The nearest design point, and those of other functions with partial factors, which are load combinations."""
    points = [
        (name, point) for name, function in summary["performance"].items() for point in function["design_points"][:1]
    ]
    points.sort(key=lambda item: item[1]["beta"])
    return points[:1] + [item for item in points[1:_MAX_COMBINATIONS] if item[1]["partial_factor"]]


def combinations_left_out(summary: Summary) -> list[str]:
    """A sentence on the functions with partial factors whose design points are not reported, if there are any."""
    shown = {name for name, _ in reported_design_points(summary)}
    functions = [function for name, function in summary["performance"].items() if name not in shown]
    count = sum(bool(point["partial_factor"]) for function in functions for point in function["design_points"][:1])
    return [f"The partial factors of {count} more function(s) are only in the summary."] if count else []


def step_line(row: Summary) -> str:
    fields = "".join(f", {name} {field['nodes']} nodes {field['terms']} terms" for name, field in row["fields"].items())
    beta = format_number(row["beta"], ".5f")
    eta = format_percent(row["eta_beta"]["total"])
    return f"step {row['step']}: β = {beta}, η_β = {eta}% ({row['elements']} elements{fields})"


def probability_text(summary: Summary) -> str:
    beta = summary["beta"]
    cov = summary["pf_cov"]
    numbers = (
        "failure is certain, pf = 1" if beta is None else f"β = {beta:.5f}, pf = {format_number(summary['pf'], '.4g')}"
    )
    return numbers if cov is None else f"{numbers} (cov {cov:.2g})"


def errors_by_axis(eta: Summary) -> str:
    return ", ".join(f"{title} {format_percent(eta[axis])}%" for axis, title in AXIS_TITLES.items() if eta[axis])


def tolerance_text(refine: Summary) -> str:
    axes = " and ".join(AXIS_TITLES[axis] for axis in refine["adapt"] or ())
    return f"{refine['until']:g}% is met" + (f" for the {axes} only" if axes else "")


def missing_points(summaries: Sequence[Summary]) -> list[int]:
    """The points of a sweep that have no results among these."""
    total = max((summary.get("points", 0) for summary in summaries), default=0)
    return sorted(set(range(total)) - {summary.get("index") for summary in summaries})


def input_details(entry: Summary) -> str:
    """What `inputs` says of an input, beyond its distribution and moments."""
    parameters = entry.get("parameters", {})
    details = [f"{key} {format_number(value)}" for key, value in parameters.items() if value or key != "location"]
    if "data" in entry:
        uncertainty = "with" if entry["statistical_uncertainty"] else "without"
        details = [f"{', '.join(details)} from {entry['data']} values, {uncertainty} statistical uncertainty"]
    if "depends_on" in entry:
        details += [f"parameters that depend on {', '.join(entry['depends_on'])}"]
    for end, bound in entry.get("truncated", {}).items():
        details += [f"cut off at a varying {end} bound" if bound is None else f"cut off at the {end} bound {bound:g}"]
    if "maximum_of" in entry:
        repeated = f", each with {', '.join(details)}" if details else ""
        details = [f"the largest of {entry['maximum_of']:g} repeats{repeated}"]
    if "renews" in entry:
        details += [f"drawn anew every {entry['renews']:g}"]
    if "characteristic" in entry:
        details += [f"characteristic value {format_number(entry['characteristic'])}"]
    if "per" in entry:
        details += [f"one for each of the {entry['members']} members of {entry['per']}"]
        details += [f"ρ = {entry['rho']:g} between them" if entry.get("rho") else "independent of each other"]
    if "spectrum" in entry:
        details += [f"spectrum {format_value(entry['spectrum'])}", f"band {format_number(entry['band'])} rad/s"]
        details += [f"{entry['terms']} terms"]
    if "region" in entry:
        lengths, scales = (", ".join(map(format_number, entry[key])) for key in ("length", "scale_of_fluctuation"))
        correlated = "field" if entry["of"] == "field" else "underlying Gaussian field"
        details += [
            f"on {entry['region']}",
            f"{entry['correlation']} correlation of the {correlated}",
            f"length {lengths} (scale of fluctuation {scales})",
            *([f"axes turned by {'°, '.join(map(format_number, entry['angle']))}°"] if "angle" in entry else []),
            f"by {entry['method']}",
        ]
        if entry["measurements"]:
            details += [f"{entry['measurements']} measurements"]
    details += [f"ρ = {rho:g} with {name}" for name, rho in entry.get("correlated_with", {}).items()]
    if copula := entry.get("copula"):
        dof = f" of {copula['dof']:g} degrees of freedom" if "dof" in copula else ""
        details += [f"τ = {copula['tau']:g} with {copula['with']}, by a {copula['model']} copula{dof}"]
    return "; ".join(details)
