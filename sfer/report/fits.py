"""The summary of a fit as text, as a page or as a figure."""

from collections.abc import Iterator, Sequence
from functools import partial

from sfer.report.blocks import CodeListing, Facts, Figure, Notice, Report, ReportBlock, ReportTable
from sfer.report.wording import Summary, format_number, printable
from sfer.report.writers import text

_CAPTIONS = {
    "variable": "Probability plot: the values on normal paper, with each candidate as fitted and with its statistical "
    "uncertainty.",
    "field": "The readings with their median trend; each reading's departure from what the others predict, on normal "
    "paper; and the semivariogram about the trend. A fitted trend lowers the observed one at long lags.",
}


def render_text(summary: Summary) -> str:
    remarks = [("Note", note) for note in summary["notes"]] + [("Warning", line) for line in summary["warnings"]]
    blocks = [_title(summary), _facts(summary), *(block for part in _tables(summary).values() for block in part)]
    # The deck's lines are not wrapped.
    return f"{text.printed([*blocks, Facts(remarks)])}\n\n{printable(summary['deck'])}"


def render_file(summary: Summary, plot: Summary, suffix: str) -> str:
    from sfer.report.figures import canvas, fits
    from sfer.report.writers import html, markdown

    draw = partial(fits.probability_plot if summary["kind"] == "variable" else fits.field_plots, summary, plot)
    if suffix == ".svg":
        return canvas.svg(draw, "").decode()
    notices = [
        Notice(key.capitalize(), summary[key], key == "warnings") for key in ("warnings", "notes") if summary[key]
    ]
    sections: dict[str, Sequence[ReportBlock]] = {
        **_tables(summary),
        "Plots": [Figure(_CAPTIONS[summary["kind"]], draw)],
        "Lines for the deck": [CodeListing(summary["deck"])],
    }
    report = Report(_title(summary), [_facts(summary), *notices], sections, "", kind="Fit to data")
    return html.render(report) if suffix == ".html" else markdown.render(report)


def _title(summary: Summary) -> str:
    return f"{summary['column']} in {summary['file']}"


def _facts(summary: Summary) -> Facts:
    if summary["kind"] == "variable":
        moments = f"mean {summary['mean']:.5g}, standard deviation {summary['std']:.4g}"
        return Facts([("Values", f"{summary['count']}, from {format_number(summary['range'])}; {moments}")])
    places = ", ".join(
        f"{axis} = {source}" if axis != source else axis for axis, source in summary["coordinates"].items()
    )
    field = f"{summary['distribution']}, {summary['kernel']}"
    return Facts([("Readings", f"{summary['count']}, at {places}"), ("Field", field)])


def _tables(summary: Summary) -> dict[str, list[str | ReportTable]]:
    if summary["kind"] == "field":
        titles = ("parameter", "estimate", "standard error", "95% interval")
        return {"Estimates": [ReportTable(titles, list(_estimates(summary)))], "Candidates": [_fields(summary)]}
    explanation = "Fractiles with statistical uncertainty, as a deck's 'data' gives them, and (in brackets) without:"
    return {"Candidates": [_distributions(summary)], "Tails": [explanation, _tails(summary)]}


def _distributions(summary: Summary) -> ReportTable:
    rows = [
        (
            candidate["distribution"],
            ", ".join(
                f"{key} {entry['value']:.5g} ± {format_number(entry['standard_error'], '.3g')}"
                for key, entry in candidate["parameters"].items()
            ),
            f"{candidate['delta_aic']:.1f}",
            f"{candidate['anderson_darling']:.2f}",
            format_number(candidate["p_value"], ".3f"),
        )
        for candidate in summary["candidates"]
    ]
    return ReportTable(("distribution", "parameters ± standard error", "ΔAIC", "A²", "p"), rows, (0, 1))


def _tails(summary: Summary) -> ReportTable:
    probabilities = [entry["probability"] for entry in summary["candidates"][0]["fractiles"]]
    titles = [f"1 − {1 - p:.3g}" if p > 0.9995 else f"{p:.3g}" if p < 0.5 else f"{p:.4g}" for p in probabilities]
    digits = ".4g" if abs(summary["mean"]) < 100 * summary["std"] else ".7g"
    rows = [
        [candidate["distribution"]]
        + [
            f"{format_number(entry['predictive'], digits)} ({format_number(entry['plain'], digits)})"
            for entry in candidate["fractiles"]
        ]
        for candidate in summary["candidates"]
    ]
    return ReportTable(("distribution", *titles), rows)


def _estimates(summary: Summary) -> Iterator[tuple[str, ...]]:
    trend = summary["trend"]
    of = " of the logarithm" if summary["distribution"] == "lognormal" else ""
    origin = ", ".join(f"{axis} = {at:.12g}" for axis, at in trend["origin"].items())
    yield _estimate(f"mean{of}" + (f" at {origin}" if origin else ""), trend["constant"], ".5g")
    for axis, slope in trend["slopes"].items():
        yield _estimate(f"its slope in {axis}", slope)
    yield _estimate(f"standard deviation{of}", summary["std"])
    if summary["noise"]:
        yield _estimate("noise, as a cov" if of else "noise, as a standard deviation", summary["noise"])
    for axes, scale in summary["scale_of_fluctuation"].items():
        yield _estimate(f"scale of fluctuation in {' and '.join(axes)}", scale)


def _estimate(label: str, entry: Summary, digits: str = ".3g") -> tuple[str, ...]:
    low, high = entry["interval"]
    if low is None:
        interval = "any" if high is None else f"below {high:{digits}}"
    else:
        interval = f"above {low:{digits}}" if high is None else format_number([low, high], digits)
    return label, format_number(entry["value"], digits), format_number(entry["standard_error"], ".2g"), interval


def _fields(summary: Summary) -> ReportTable:
    scales = [f"scale in {' and '.join(axes)}" for axes in summary["scale_of_fluctuation"]]
    rows = [
        [candidate["distribution"], candidate["kernel"], f"{candidate['delta_aic']:.1f}"]
        + [
            f"{value:.3g}"
            for value in (candidate["std"], candidate["noise"], *candidate["scale_of_fluctuation"].values())
        ]
        for candidate in summary["candidates"]
    ]
    return ReportTable(("distribution", "kernel", "ΔAIC", "std", "noise", *scales), rows, (0, 1))
