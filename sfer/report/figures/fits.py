"""The plots of a fit: probability paper for a variable, and readings and semivariograms for a field."""

from itertools import cycle
from typing import Any

import numpy as np
from scipy.special import ndtri

from sfer.report.figures.canvas import BLUE, COLOURS, INK, MAX_VECTOR_SHAPES, ORANGE, label, legend
from sfer.report.wording import Summary

_PAPER = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)


def _dots(axes: Any, across: Any, up: Any, colour: str, name: str = "") -> Any:
    is_many = len(up) > MAX_VECTOR_SHAPES
    return axes.plot(across, up, "o", color=colour, ms=1.2 if is_many else 3, rasterized=is_many, label=name)[0]


def _as_paper(axes: Any) -> None:
    axes.set_yticks(ndtri(_PAPER), [f"{probability:g}" for probability in _PAPER])
    axes.set_ylabel("probability")


def probability_plot(summary: Summary, plot: Summary, figure: Any) -> None:
    figure.set_figheight(3.4)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    titles = {"plain": "as fitted", "predictive": "with statistical uncertainty"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        handles = [
            axes.plot(curve, plot["z"], color=colour, label=name)[0]
            for (name, curve), colour in zip(plot[key].items(), cycle(COLOURS))
        ]
        handles.append(_dots(axes, plot["values"], plot["positions"], INK, "values"))
        axes.set(title=title, xlabel=label(summary["column"]))
        axes.grid()
    # The tails that few values leave would squeeze the values themselves into a line.
    low, high = summary["range"]
    curves = np.concatenate([*plot["plain"].values(), *plot["predictive"].values(), plot["values"]])
    reach = 1.5 * (high - low)
    panels[0].set_xlim(max(np.nanmin(curves), low - reach), min(np.nanmax(curves), high + reach) + reach / 50)
    _as_paper(panels[0])
    legend(figure, handles)


def field_plots(summary: Summary, plot: Summary, figure: Any) -> None:
    figure.set_figheight(5.4)
    upper, lower = figure.subfigures(2, 1, height_ratios=(3, 2))
    profile, paper = upper.subplots(1, 2)
    _dots(profile, plot["values"], plot["positions"], BLUE)
    order = np.argsort(plot["positions"])
    if set(summary["trend"]["slopes"]) <= {plot["axis"]}:
        profile.plot(plot["trend"][order], plot["positions"][order], color=ORANGE)
    else:
        _dots(profile, plot["trend"], plot["positions"], ORANGE)
    profile.set(title="readings and trend", xlabel=label(summary["column"]), ylabel=plot["axis"])
    count = len(plot["innovations"])
    positions = ndtri((np.arange(count) + 0.625) / (count + 0.25))
    _dots(paper, plot["innovations"], positions, BLUE)
    paper.plot(positions[[0, -1]], positions[[0, -1]], color=ORANGE)
    paper.set(title="errors of prediction", xlabel="standard deviations")
    _as_paper(paper)
    panels = lower.subplots(1, len(plot["variograms"]), squeeze=False, sharey=True)[0]
    for axes, (direction, bins) in zip(panels, plot["variograms"].items(), strict=True):
        _dots(axes, bins["lag"], bins["observed"], BLUE, "observed")
        axes.plot(bins["lag"], bins["fitted"], ".-", color=ORANGE, label="fitted")
        axes.set(title=f"semivariogram in {' and '.join(direction)}", xlabel="lag")
        axes.set_xlim(left=0)
    panels[0].set_ylim(bottom=0)
    panels[0].legend(loc="lower right")
    for axes in (profile, paper, *panels):
        axes.grid()
