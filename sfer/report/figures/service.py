"""The curves of β over a service life."""

from typing import Any

import numpy as np

from sfer.report.figures.canvas import BLUE, ORANGE, RED, legend
from sfer.report.service import CURVES
from sfer.report.wording import Summary

_MAX_MARKED_STEPS = 60


def curves(summary: Summary, age_title: str, figure: Any) -> None:
    """Each with its interval as a band. A step without a value leaves a gap."""
    service = summary["service"]
    axes = figure.subplots()
    ages = service["age"]
    handles = []
    for (curve, title), colour, marker in zip(CURVES.items(), (BLUE, ORANGE), "os", strict=True):
        beta, lower, upper = (np.array(service[curve + end], dtype=float) for end in ("", "_lower", "_upper"))
        axes.fill_between(ages, lower, upper, color=colour, alpha=0.25, lw=0)
        size = 2.5 if len(ages) <= _MAX_MARKED_STEPS else 1
        handles += axes.plot(ages, beta, color=colour, marker=marker, ms=size, lw=1, label=title)
    if summary.get("target") is not None:
        handles.append(axes.axhline(summary["target"], color=RED, ls="--", lw=1, label="target for the whole life"))
    axes.set(xlabel=age_title, ylabel="β")
    axes.set_xlim(left=0)
    axes.grid()
    legend(figure, handles)
