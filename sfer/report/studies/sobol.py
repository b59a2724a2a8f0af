"""Sobol indices in words, tables and a figure."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from sfer.report.blocks import Figure, Headline, Headlines, ReportBlock, ReportTable
from sfer.report.figures.canvas import BLUE, INK, ORANGE, label, legend
from sfer.report.units import Units, with_unit
from sfer.report.wording import Summary, format_number, is_converged

_KINDS = {"first": "first-order", "total": "total"}
_MAX_BARS = 25
_RULE_OF_THREE = 3
"""An event that is expected so many times in the samples is met with a probability of 95%."""
_MEANING = (
    "An input's first-order index is the share of the variance that would go, on average, if its value were known. "
    "Its total index is the share that would stay if all other inputs were known, and so includes its interactions. "
    "They describe the scatter of the response, and not its tail: another input may matter most to failure."
)


def _ranked(indices: Summary) -> list[str]:
    return sorted(indices["total"], key=lambda name: -indices["total"][name])


def _cell(indices: Summary, kind: str, name: str) -> str:
    """With the ends rounded outwards."""
    decimals = max(3, math.ceil(-math.log10(indices["within"])) + 1)
    lower = math.floor(indices[f"{kind}_lower"][name] * 10**decimals) / 10**decimals
    upper = math.ceil(indices[f"{kind}_upper"][name] * 10**decimals) / 10**decimals
    return f"{indices[kind][name]:.{decimals}f} ({lower:.{decimals}f} to {upper:.{decimals}f})"


def table(summary: Summary, _: Units) -> ReportTable:
    indices = summary["sobol"]
    cells = [(name, *(_cell(indices, kind, name) for kind in _KINDS)) for name in _ranked(indices)]
    suffix = "index" if is_converged(summary) else "reached, not an answer"
    return ReportTable(("input", *(f"{title} {suffix}" for title in _KINDS.values())), cells)


def lines(summary: Summary, units: Units) -> Iterator[tuple[str, str]]:
    indices = summary["sobol"]
    name = indices["response"]
    if is_converged(summary):
        yield "Result", f"the Sobol indices of {name}, with 95% intervals within ±{indices['within']:g}"
        mean = with_unit(format_number(indices["mean"], ".4g"), units.of(name))
        std = with_unit(format_number(indices["std"], ".3g"), units.of(name))
        yield "Response", f"mean {mean}, std {std}"
        rarest = float(f"{indices['samples'] / _RULE_OF_THREE:.1g}")
        yield "Rare events", f"the intervals may leave out a jump or a peak that is rarer than 1 in {rarest:,.0f}"
    parts = [f"{summary['elements']} elements"] if summary["elements"] else []
    parts += [f"a time step of {summary['time_step']:.4g}"] if "time_step" in summary else []
    parts += [
        f"{field} by {summary['inputs'][field]['method']} with {size['nodes']} nodes and {size['terms']} terms"
        for field, size in summary["fields"].items()
    ]
    if parts:
        yield "Discretisation", f"{'; '.join(parts)}. The indices belong to it, and the intervals leave out its error"
    yield "Work", f"{summary['model_calls']:,} model calls"


def rows(summary: Summary) -> Iterator[dict[str, Any]]:
    """Numbers that are no answer get other titles, so that no formula uses them."""
    if indices := summary.get("sobol"):
        suffix = "" if is_converged(summary) else "_reached"
        keys = [kind + end for kind in _KINDS for end in ("", "_lower", "_upper")]
        for name in indices["total"]:
            yield {"response": indices["response"], "input": name} | {key + suffix: indices[key][name] for key in keys}


def headlines(summary: Summary, _: Units) -> Iterator[ReportBlock]:
    indices = summary["sobol"]
    name = _ranked(indices)[0]
    meaning = f"Its total index in the variance of {indices['response']} is {_cell(indices, 'total', name)}."
    yield Headlines([Headline("The input with the largest share", name, meaning)])


def sections(summary: Summary, units: Units) -> dict[str, list[ReportBlock]]:
    indices = summary["sobol"]
    if not indices["total"]:
        return {}
    caption = f"The shares of the variance of {indices['response']}, with their 95% intervals."
    return {"The indices": [_MEANING, Figure(caption, partial(_bars, indices)), table(summary, units)]}


def _bars(indices: Summary, figure: Any) -> None:
    names = _ranked(indices)[:_MAX_BARS]
    figure.set_figheight(0.7 + 0.32 * len(names))
    axes = figure.subplots()
    handles = []
    for (kind, title), offset, colour in zip(_KINDS.items(), (-0.19, 0.19), (BLUE, ORANGE), strict=True):
        values = [indices[kind][name] for name in names]
        errors = [
            [abs(indices[kind + end][name] - indices[kind][name]) for name in names] for end in ("_lower", "_upper")
        ]
        places = [number + offset for number in range(len(names))]
        handles.append(axes.barh(places, values, 0.36, xerr=errors, color=colour, ecolor=INK, capsize=2, label=title))
    axes.set_yticks(range(len(names)), [label(name, 60) for name in names])
    axes.set(xlabel="share of the variance", ylim=(len(names) - 0.4, -0.6))
    axes.grid(axis="x")
    legend(figure, handles)
