"""Plots of the numbers in summaries."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.report.answer import has_answer, has_interval
from sfer.report.figures.canvas import BLUE, COLOURS, GREY, INK, MARKERS, ORANGE, RED, label, legend, logarithmic
from sfer.report.wording import AXIS_TITLES, Summary, format_value, has_beta, is_converged
from sfer.study.assessment import sampling_error

# Smaller errors are rounding, and would only stretch the axis.
_LEAST_ERROR = 1e-6
_LABEL_WIDTH = 52
"""The letters in a line of a bar's label, which then takes about half of the figure."""
_TARGET_STYLE = {"color": RED, "ls": "--", "lw": 1}


def _column(rows: Iterable[Summary], key: str) -> Array:
    """The numbers under a key, with NaN for None."""
    return np.array([row[key] for row in rows], dtype=float)


def _panels(figure: Any, *titles: str) -> Any:
    panels = figure.subplots(1, len(titles), squeeze=False)[0]
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
        axes.grid()
    return panels


def convergence(summary: Summary, figure: Any) -> None:
    steps = summary["steps"]
    errors, betas = _panels(figure, "η_β in percent", "β")
    numbers = [step["step"] for step in steps]
    handles = []
    for (axis, text), colour, marker in zip([*AXIS_TITLES.items(), ("total", "total")], cycle(COLOURS), MARKERS):
        eta = _column((step["eta_beta"] for step in steps), axis)
        if (eta > _LEAST_ERROR).any():
            style = {"color": INK, "marker": "_", "ms": 12} if axis == "total" else {"color": colour, "marker": marker}
            handles += errors.plot(numbers, np.where(eta > _LEAST_ERROR, eta, np.nan), label=text, **style)
    if summary["refine"]:
        handles.append(errors.axhline(summary["refine"]["until"], color=RED, ls="--", lw=1, label="tolerance"))
    if handles:
        logarithmic(errors.yaxis)
    handles += betas.plot(numbers, _column(steps, "beta"), "o-", color=INK, label="β")
    limits = _column(steps, "beta_extrapolated")
    handles += betas.plot(numbers, limits, "o:", color=GREY, mfc="white", label="extrapolated β")
    for axes in (errors, betas):
        axes.set(xlabel="step", xticks=numbers[:: 1 + len(numbers) // 12], xlim=(-0.5, len(numbers) - 0.5))
    legend(figure, handles)


def bars(values: Mapping[str, float], title: str, figure: Any, colours: Any = BLUE, style: str = "%.3f") -> Any:
    """A horizontal bar chart, from the top down."""
    names = [textwrap.wrap(label(name, 400), _LABEL_WIDTH, max_lines=3, placeholder="…") for name in values]
    figure.set_figheight(0.6 + (0.08 + 0.12 * max(map(len, names))) * len(values))
    axes = figure.subplots()
    axes.bar_label(axes.barh(range(len(values)), list(values.values()), 0.65, color=colours), fmt=style, padding=3)
    axes.set_yticks(range(len(values)), ["\n".join(lines) for lines in names])
    axes.set(xlabel=title, ylim=(len(values) - 0.4, -0.6), xmargin=0.1)
    axes.grid(axis="x")
    return axes


def importance(point: Summary, names: Sequence[str], figure: Any) -> None:
    from matplotlib.patches import Patch

    two_sided = point.get("two_sided", ())
    colours = [GREY if name in two_sided else ORANGE if point["alpha"][name] > 0 else BLUE for name in names]
    bars({name: 100 * point["importance"][name] for name in names}, "importance in percent", figure, colours, "%.1f")
    kinds = {
        ORANGE: "larger values bring failure nearer",
        BLUE: "smaller values bring failure nearer",
        GREY: "helps and harms",
    }
    legend(figure, [Patch(color=colour, label=text) for colour, text in kinds.items() if colour in colours])


def components(betas: Mapping[str, float], system: float | None, figure: Any) -> None:
    axes = bars(betas, "β", figure)
    if system is not None:
        legend(figure, [axes.axvline(system, color=RED, ls="--", lw=1, label="the system, by the method")])


def sampling(summary: Summary, figure: Any) -> None:
    estimate, noise = _panels(figure, "pf, within two standard errors", "coefficient of variation of pf")
    rows = [row for row in summary["sampling_history"] if row["pf"]]
    samples, pf, cov = (_column(rows, key) for key in ("samples", "pf", "pf_cov"))
    estimate.errorbar(samples, pf, (pf * np.minimum(2 * cov, 1), 2 * cov * pf), fmt="o-", ms=3, c=BLUE, ecolor=GREY)
    estimate.yaxis.set_major_formatter("{x:.3g}")
    noise.plot(samples, cov, "o-", ms=3, color=BLUE)
    noise.set_ylim(bottom=0)
    for axes in (estimate, noise):
        axes.set_xlabel("samples")
        logarithmic(axes.xaxis)


def distributions(curves: Mapping[str, Summary], figure: Any) -> None:
    panels = _panels(figure, "CDF", "density", "probability of the nearer tail")
    handles = []
    for (name, curve), colour, marker in zip(curves.items(), cycle(COLOURS), cycle(MARKERS)):
        order = np.argsort(curve["value"])
        value, cdf, pdf = (np.array(curve[key], dtype=float)[order] for key in ("value", "cdf", "pdf"))
        tail = np.minimum(cdf, 1 - cdf)
        for axes, ordinate in zip(panels, (cdf, pdf, np.where(tail > 0, tail, np.nan)), strict=True):
            lines = axes.plot(value, ordinate, marker=marker, ms=2.5, color=colour, label=label(name))
            axes.set_xlabel(label(curve["response"]))
            axes.locator_params(axis="x", nbins=4)
        handles += lines
    if any(np.isfinite(line.get_ydata()).any() for line in handles):
        logarithmic(panels[2].yaxis)
    if len(curves) > 1:
        legend(figure, handles)


def design(search: Summary, figure: Any) -> None:
    (axes,) = _panels(figure, "β")
    trials = sorted(search["trials"], key=lambda trial: trial["value"])
    betas = np.array([None if trial.get("cause") else trial["beta"] for trial in trials], dtype=float)
    estimated = [trial for trial in trials if has_interval(trial.get("best"))]
    name = "the method's β" if estimated else "values tried"
    handles = axes.plot(_column(trials, "value"), betas, "o-", color=BLUE, label=name)
    if estimated:
        beta, *error = np.array([_interval_bars(trial["best"]) for trial in estimated]).T
        style = {"fmt": "s", "color": ORANGE, "capsize": 2, "label": "best estimate"}
        handles.append(axes.errorbar(_column(estimated, "value"), beta, error, **style))
    handles.append(axes.axhline(search["target"], label="target", **_TARGET_STYLE))
    if search["value"] is not None:
        handles += axes.plot(search["value"], search["target"], "o", ms=10, mfc="none", mec=RED, label="design")
    axes.set_xlabel(label(search["path"]))
    legend(figure, handles)


def _error_bar(summary: Summary) -> float:
    """In β: the discretisation error, and two standard errors of sampling."""
    beta = summary["beta"]
    mesh = (summary["eta_beta"]["total"] or 0) / 100 * max(abs(summary["beta_extrapolated"] or beta), 1)
    return float(mesh + 2 * sampling_error(summary))


def _beta_and_errors(summaries: Sequence[Summary], of_best: bool) -> Array:
    """β and its bars below and above [3, results], with NaN where there is none. A figure has one kind of β only."""

    def column(summary: Summary) -> tuple[float, float, float]:
        if of_best and has_answer(summary):
            return _interval_bars(summary["best"])
        if not of_best and has_beta(summary):
            return summary["beta"], _error_bar(summary), _error_bar(summary)
        return np.nan, np.nan, np.nan

    return np.array([column(summary) for summary in summaries]).T


def _interval_bars(best: Summary) -> tuple[float, float, float]:
    return best["beta"], max(best["beta"] - best["lower"], 0), max(best["upper"] - best["beta"], 0)


def _common_target(summaries: Sequence[Summary]) -> float | None:
    targets = {summary.get("target") for summary in summaries if has_answer(summary)}
    return targets.pop() if len(targets) == 1 else None


def against_target(best: Summary, target: float, figure: Any) -> None:
    figure.set_figheight(0.8)
    axes = figure.subplots()
    beta, below, above = _interval_bars(best)
    axes.errorbar(beta, 0, xerr=[[below], [above]], fmt="o", color=BLUE, capsize=4)
    axes.axvline(target, **_TARGET_STYLE)
    axes.annotate("target", (target, 1), (4, 0), ("data", "axes fraction"), "offset points", color=RED, va="top")
    axes.set(xlabel="β", yticks=[], xmargin=0.25)
    axes.spines["left"].set_visible(False)


def sweep(path: str, lines: Mapping[str, Sequence[Summary]], figure: Any) -> None:
    """β against one path, with a line for each list of points. A point without an answer leaves a gap."""
    (axes,) = _panels(figure, "β")
    handles = []
    summaries = [summary for line in lines.values() for summary in line]
    of_best = any(map(has_answer, summaries))
    values = [summary["point"][path] for summary in summaries]
    are_numbers = all(type(value) in (int, float) for value in values)
    names = list(dict.fromkeys(map(format_value, values)))
    for (name, line), colour, marker in zip(lines.items(), cycle(COLOURS), cycle(MARKERS)):
        line_values = [summary["point"][path] for summary in line]
        positions = np.array(
            [value if are_numbers else names.index(format_value(value)) for value in line_values], float
        )
        order = np.argsort(positions)
        positions = positions[order]
        beta, *error = _beta_and_errors(line, of_best)[:, order]
        fmt = f"{marker}-" if are_numbers else marker
        style = {"color": colour, "capsize": 2, "label": label(name, 90), "rasterized": len(values) > 200}
        handles.append(axes.errorbar(positions, beta, error, fmt=fmt, **style))
        gaps = positions[np.isnan(beta)]
        axes.plot(gaps, 0 * gaps, "x", ms=7, c=RED, clip_on=False, transform=axes.get_xaxis_transform())
    if not are_numbers:
        axes.set_xticks(range(len(names)), [label(name, max(100 // len(names), 6)) for name in names])
    axes.set_xlabel(label(path, 90))
    handles = handles if 1 < len(lines) <= 2 * len(COLOURS) else []
    if (target := _common_target(summaries)) is not None:
        handles.append(axes.axhline(target, label="target", **_TARGET_STYLE))
    legend(figure, handles)


def side_by_side(summaries: Sequence[Summary], figure: Any) -> None:
    figure.set_figheight(0.6 + 0.22 * len(summaries))
    axes = figure.subplots()
    of_best = any(map(has_answer, summaries))
    beta, *error = _beta_and_errors(summaries, of_best)
    if (target := _common_target(summaries)) is not None:
        legend(figure, [axes.axvline(target, label="target", **_TARGET_STYLE)])
    axes.errorbar(beta, range(len(beta)), xerr=error, fmt="o", color=BLUE, capsize=2)
    for row in np.flatnonzero(np.isnan(beta)).tolist():
        text = ("no interval" if of_best else "no β") if is_converged(summaries[row]) else "not converged"
        axes.text(0.01, row, text, color=RED, va="center", transform=axes.get_yaxis_transform())
    # A long path is shortened at its start.
    axes.set_yticks(range(len(beta)), [label(summary["results"][::-1])[::-1] for summary in summaries])
    axes.set(xlabel="β", ylim=(len(beta) - 0.4, -0.6))
    axes.grid()
