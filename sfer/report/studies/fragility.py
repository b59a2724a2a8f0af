"""A fragility curve and its annual probability of failure in words, tables and figures."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from sfer.report import answer
from sfer.report.blocks import Figure, Headline, Headlines, ReportBlock, ReportTable
from sfer.report.figures.canvas import BLUE, GREY, ORANGE, label, legend, logarithmic
from sfer.report.units import Units, titled, with_unit
from sfer.report.wording import Summary, format_number, is_converged

_BUDGET_TITLES = {
    "points": "the points' own intervals",
    "between_points": "between the points",
    "between_rows": "between the hazard's rows",
    "below_sweep": "below the sweep",
    "above_sweep": "above the sweep",
    "below_hazard": "below the hazard table",
    "above_hazard": "above the hazard table",
}
_LEAST_SHOWN = 5e-4
"""A smaller error of β rounds to nothing."""
_MAX_DRAWN_BETA = 6
"""Points further out would squeeze the part of the curve that counts."""


def _intensity_title(curve: Summary, units: Units) -> str:
    return titled(curve["path"], units.of_path(curve["path"]))


def _with_ends(curve: Summary, key: str, unit: str = "") -> str:
    value, lower, upper = (format_number(curve[key + end], ".4g") for end in ("", "_lower", "_upper"))
    value = with_unit(value, unit)
    return value if curve[f"{key}_lower"] is None else f"{value} ({lower} to {upper})"


def _as_best(point: Summary) -> Summary:
    return {"beta": point["beta"], "lower": point["beta_lower"], "upper": point["beta_upper"]}


def _fitted_beta(curve: Summary, value: float) -> float | None:
    return curve["median"] and math.log(curve["median"] / value) / curve["dispersion"]


def table(summary: Summary, units: Units) -> ReportTable:
    curve = summary["fragility"]
    cells = [
        (
            format_number(point["value"], ".6g"),
            "–" if point["beta"] is None else answer.interval_cell(_as_best(point)),
            format_number(point["pf"], ".3g"),
            format_number(_fitted_beta(curve, point["value"]), ".3f"),
        )
        for point in curve["points"]
    ]
    return ReportTable((_intensity_title(curve, units), "β", "pf", "β of the fit"), cells, ())


def _annual_text(summary: Summary) -> tuple[str, str]:
    annual = summary["fragility"]["annual"]
    return answer.interval_text(annual, within=summary["within"]), answer.pf_text(annual)


def lines(summary: Summary, units: Units) -> Iterator[tuple[str, str]]:
    curve = summary["fragility"]
    unit = units.of_path(curve["path"])
    if annual := curve["annual"]:
        yield "In one year" if is_converged(summary) else answer.NOT_AN_ANSWER, ", ".join(_annual_text(summary))
        errors = {title: annual["budget"][key] or 0 for key, title in _BUDGET_TITLES.items()}
        if shown := [f"{title} {error:.3f}" for title, error in errors.items() if error >= _LEAST_SHOWN]:
            yield "Errors in β", ", ".join(shown)
        low, _, high = annual["intensities"].values()
        yield (
            "Intensities",
            with_unit(f"nine tenths of that pf arise from {curve['path']} = {low:.3g} to {high:.3g}", unit),
        )
    if fit := curve["fit"]:
        yield "Median", f"{curve['path']} = {_with_ends(curve, 'median', unit)}"
        yield "Dispersion", _with_ends(curve, "dispersion")
        quality = "good" if fit["is_good"] else "POOR"
        text = f"{quality}, within {fit['pf_error']:.3f} in pf and {fit['beta_error']:.3f} in β"
        yield "Lognormal fit", text + (f"; it would give pf = {annual['pf_of_fit']:.3g} in one year" if annual else "")
    if hazard := curve["hazard"]:
        intensity, measure = hazard["columns"]
        yield (
            "Hazard",
            f"{hazard['file']}, with '{intensity}' as {curve['path']} and '{measure}' as the {hazard['read_as']}",
        )


def rows(summary: Summary) -> Iterator[dict[str, Any]]:
    """A row for each point, which repeats the curve's results. Those that are no answer get other titles."""
    if curve := summary.get("fragility"):
        results = {key + end: curve[key + end] for key in ("median", "dispersion") for end in ("", "_lower", "_upper")}
        if annual := curve["annual"]:
            results |= {f"annual.{key}": annual[key] for key in ("beta", "lower", "upper", "pf")}
        suffix = "" if is_converged(summary) else "_reached"
        for point in curve["points"]:
            own = {f"point.{key}": point[key] for key in ("value", "beta", "beta_lower", "beta_upper", "pf")}
            yield {"path": curve["path"]} | own | {key + suffix: value for key, value in results.items()}


def headlines(summary: Summary, units: Units) -> Iterator[ReportBlock]:
    curve = summary["fragility"]
    items = []
    if curve["annual"]:
        beta, pf = _annual_text(summary)
        items.append(Headline("Annual reliability index", beta, "Of failure in one year, under this hazard alone."))
        items.append(Headline("Annual probability of failure", pf, "From the computed points, and not from the fit."))
    meaning = f"Of the lognormal fit, whose dispersion is {curve['dispersion']:.3g}."
    median = with_unit(f"{curve['path']} = {curve['median']:.4g}", units.of_path(curve["path"]))
    items.append(Headline("Median", median, meaning, not curve["fit"]["is_good"]))
    yield Headlines(items)


def sections(summary: Summary, units: Units) -> dict[str, list[ReportBlock]]:
    curve = summary["fragility"]
    intensity = _intensity_title(curve, units)
    caption = f"Failure given {curve['path']}. On the right a lognormal curve is straight, and a bar is a 95% interval."
    figures = [Figure(caption, partial(_draw_curve, curve, intensity))] if curve["fit"] else []
    found: dict[str, list[ReportBlock]] = {"The fragility curve": [*figures, table(summary, units)]}
    if hazard := curve["hazard"]:
        pairs = zip(hazard["intensity"], hazard["rate"], strict=True)
        cells = [[format_number(number, ".4g") for number in (value, rate, 1 / rate)] for value, rate in pairs]
        found["The hazard curve, as it was understood"] = [
            Figure("The hazard, and the intensities that matter.", partial(_draw_hazard, curve, intensity)),
            ReportTable((intensity, "exceedances a year", "return period in years"), cells, ()).truncated(60),
        ]
    return found


def _draw_curve(curve: Summary, intensity: str, figure: Any) -> None:
    import numpy as np
    from scipy.special import ndtr

    points = [point for point in curve["points"] if point["beta"] is not None]
    points = [point for point in points if abs(point["beta"]) <= _MAX_DRAWN_BETA] or points
    keys = ("value", "beta", "beta_lower", "beta_upper")
    values, betas, *ends = (np.array([point[key] for point in points], float) for key in keys)
    grid = np.geomspace(values[0], values[-1], 200)
    fitted = np.array([_fitted_beta(curve, value) for value in grid])
    probabilities, indices = figure.subplots(1, 2)
    probabilities.plot(grid, ndtr(-fitted), color=ORANGE)
    probabilities.plot(values, ndtr(-betas), "o", color=BLUE)
    handles = indices.plot(grid, fitted, color=ORANGE, label="lognormal fit")
    errors = np.nan_to_num(np.abs(np.array(ends) - betas))
    handles.append(indices.errorbar(values, betas, errors, fmt="o", color=BLUE, capsize=2, label="computed"))
    logarithmic(indices.xaxis)
    for axes, title in ((probabilities, "pf"), (indices, "β")):
        axes.set(title=title, xlabel=label(intensity))
        axes.grid()
    legend(figure, handles)


def _draw_hazard(curve: Summary, intensity: str, figure: Any) -> None:
    axes = figure.subplots()
    handles = axes.plot(curve["hazard"]["intensity"], curve["hazard"]["rate"], "o-", color=BLUE, label="hazard table")
    if annual := curve["annual"]:
        low, _, high = annual["intensities"].values()
        handles.append(axes.axvspan(low, high, color=ORANGE, alpha=0.2, lw=0, label="nine tenths of the annual pf"))
    if swept := [point["value"] for point in curve["points"] if point["beta"] is not None]:
        style = {"color": GREY, "ms": 10, "transform": axes.get_xaxis_transform(), "label": "points of the sweep"}
        handles += axes.plot(swept, [0.03] * len(swept), "|", **style)
    axes.set(title="exceedances a year", xlabel=label(intensity))
    logarithmic(axes.xaxis)
    logarithmic(axes.yaxis)
    axes.grid()
    legend(figure, handles)
