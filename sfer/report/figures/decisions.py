"""The search for the cheapest design, and the β of the situations of a calibration."""

from typing import Any

import numpy as np

from sfer.report.decisions import situation_text
from sfer.report.figures.canvas import BLUE, GREY, RED, label, legend
from sfer.report.wording import Summary

_BETA_RANGE = 4
"""The axis of β ends so far from the target, so that a wild start does not flatten the rest."""
_MAX_LABELS = 12


def _target_line(axes: Any, target: float) -> Any:
    return axes.axhline(target, color=RED, ls="--", lw=1, label="target")


def search(design: Summary, figure: Any) -> None:
    searches = np.array([trial["search"] for trial in design["trials"]])
    costs, betas = figure.subplots(1, 2)
    for axes, key, title in ((costs, "cost", "cost"), (betas, "beta", "β")):
        numbers = np.array([trial[key] for trial in design["trials"]], dtype=float)
        for rows in (np.flatnonzero(searches == each) for each in np.unique(searches)):
            axes.plot(rows, numbers[rows], "o-", color=BLUE, ms=3)
        axes.set(title=title, xlabel="trial")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.grid()
    target = design["target"]
    handles = [_target_line(betas, target)]
    low, high = betas.get_ylim()
    if low < target - _BETA_RANGE or high > target + _BETA_RANGE:
        betas.set_ylim(max(low, target - _BETA_RANGE), min(high, target + _BETA_RANGE))
    if design["cost"] is not None:
        handles.append(costs.axhline(design["cost"], color=GREY, ls=":", lw=1, label="the design's cost"))
    legend(figure, handles)


def calibration(entry: Summary, figure: Any) -> None:
    """Situations that differ in one number are a curve over it. Others stand side by side."""
    axes = figure.subplots()
    points = [situation["point"] for situation in entry["situations"]]
    first, *others = points[0]
    is_curve = not others and all(isinstance(point[first], int | float) for point in points)
    places = np.array([point[first] for point in points] if is_curve else range(len(points)), dtype=float)
    order = np.argsort(places)
    handles = []
    for when, colour, face in (("before", GREY, "white"), ("after", BLUE, BLUE)):
        betas = np.array([situation[f"beta_{when}"] for situation in entry["situations"]], dtype=float)
        style = "o-" if is_curve else "o"
        handles += axes.plot(places[order], betas[order], style, color=colour, mfc=face, label=when)
    handles.append(_target_line(axes, entry["target"]))
    if is_curve:
        axes.set_xlabel(label(first))
    elif len(points) <= _MAX_LABELS:
        labels = [label(situation_text(situation)) for situation in entry["situations"]]
        axes.set_xticks(places, labels, rotation=30, ha="right")
    else:
        axes.set_xlabel("situation, in the order of the table")
    axes.set_title("β")
    axes.grid()
    legend(figure, handles)
