"""The readings of a result as tables and lines: the prior beside the posterior."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import point_text
from sfer.report.blocks import ReportTable
from sfer.report.wording import Summary, format_number, shortened

_MOMENTS = ("prior mean", "prior std", "posterior mean", "posterior std")


def _text(value: float | list[float] | None, style: str) -> str:
    """The ends of a range may agree in the digits that are shown."""
    ends = value if isinstance(value, list) else [value]
    return " to ".join(dict.fromkeys(format_number(end, style) for end in ends))


def _moments(entry: Summary) -> list[str]:
    styles = {"mean": ".4g", "std": ".3g"}
    return [_text(entry[stage][key], style) for stage in ("prior", "posterior") for key, style in styles.items()]


def place_and_age(entry: Summary) -> Iterator[str]:
    """The phrases that follow the expression of a reading."""
    if entry.get("at"):
        yield f"at {point_text(np.array(entry['at']))}"
    if entry["age"] is not None:
        yield f"at the age {entry['age']:g}"


def readings(summary: Summary) -> ReportTable:
    """The moments are those of what the model predicts, without the reading's error."""
    entries = (summary.get("observed") or {}).get("readings", ())
    rows = [
        (
            " ".join([shortened(entry["of"], 30), *place_and_age(entry)]),
            format_number(entry["value"]),
            format_number(entry["std"], ".3g"),
            *_moments(entry),
            format_number(entry["deviation"], "+.2f"),
        )
        for entry in entries
    ]
    return ReportTable(("reading of", "value", "error", *_MOMENTS, "deviation"), rows)


def updated_inputs(summary: Summary) -> ReportTable:
    observed = summary.get("observed") or {}
    entries = observed.get("variables", {}) | observed.get("fields", {})
    return ReportTable(("updated input", *_MOMENTS), [(name, *_moments(entry)) for name, entry in entries.items()])


def lines(summary: Summary) -> Iterator[tuple[str, str]]:
    if not (observed := summary.get("observed")):
        return
    count = len(observed["readings"])
    text = f"every probability is conditional on {count} reading{'s' if count > 1 else ''}"
    if summary["beta_prior"] is not None:
        without = (
            "without them or the evidence" if observed["has_given"] else f"without {'them' if count > 1 else 'it'}"
        )
        text += f"; {without} β = {format_number(summary['beta_prior'])} by {summary['method']}"
    yield "Readings", text
    if observed["p_value"] is not None:
        yield "Predictive check", f"the model predicts a poorer fit with a probability of {observed['p_value']:.2g}"
    caveats = []
    if observed["method"] == "projection" and not observed["samples"]:
        caveats.append("are those of the linearised readings")
    if observed["has_given"]:
        caveats.append("leave out the evidence under given, although every probability includes it")
    if caveats:
        yield "Posterior", f"its means and standard deviations {', and '.join(caveats)}"
