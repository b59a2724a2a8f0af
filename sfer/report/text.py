"""The summary as plain text."""

import io
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from sfer.report.words import AXES, Summary, figure, input_details, missing_points, percent, printable, verdict

_WIDTH = 120
_MOST_INPUTS = 12
_OUTCOME = ("status", "β", "pf", "η_β %", "warnings")


def render(summary: Summary) -> str:
    blocks: list[RenderableType] = [_text(summary["case"])]
    if "point" in summary:
        blocks.append(_text(_point(summary)))
    if summary["steps"][-1]["elements"]:
        blocks.append(_steps(summary["steps"]))
    if curve := summary.get("distribution"):
        table = zip(curve["value"], curve["cdf"], curve["pdf"], strict=True)
        blocks.append(
            _table((curve["response"], "CDF", "density"), [[figure(cell, ".6g") for cell in row] for row in table])
        )
    functions = {} if curve else summary["performance"]
    if len(functions) > 1 or any(len(own["design_points"]) > 1 for own in functions.values()):
        rows = [
            (name, figure(own["beta"], ".5f"), figure(own["pf"], ".4g"), str(len(own["design_points"])))
            for name, own in functions.items()
        ]
        blocks.append(_table(("performance", "β", "pf", "design points"), rows))
    points = [(point["beta"], name, point) for name, own in functions.items() for point in own["design_points"][:1]]
    if points:
        blocks.append(_design_point(*min(points, key=lambda item: item[0])[1:]))
    if summary["nominal"]:
        blocks.append(_values("response", summary["nominal"]))
    lines = [*verdict(summary), *(("Warning", warning) for warning in summary["warnings"])]
    return _printed([*blocks, _labelled(lines)])


def render_check(summary: Summary) -> str:
    sizes = [f"{summary['dimension']} standard normal variables"]
    sizes += [f"{summary['elements']} elements, {summary['unknowns']} unknowns"] * bool(summary["elements"])
    sizes += [f"{name}: {own['nodes']} nodes, {own['terms']} terms" for name, own in summary["fields"].items()]
    keys = ("mean", "std", "fractile_5", "fractile_95")
    inputs = [
        (name, own["distribution"], *(figure(own[key]) for key in keys)) for name, own in summary["inputs"].items()
    ]
    details = [(name, text) for name, own in summary["inputs"].items() if (text := input_details(own))]
    lines = [("Method", summary["method"]), ("Sizes", "; ".join(sizes))]
    if summary["parameters"]:
        lines.append(("Parameters", ", ".join(f"{name} = {value:g}" for name, value in summary["parameters"].items())))
    blocks: list[RenderableType] = [
        _text(summary["case"]),
        _labelled(lines),
        _table(("input", "distribution", "mean", "std", "5%", "95%"), inputs),
    ]
    blocks += [_labelled(details)] * bool(details) + [_values("response", summary["nominal"])] * bool(
        summary["nominal"]
    )
    return _printed([*blocks, _values("performance", summary["margins"])])


def render_comparison(summaries: Sequence[Summary]) -> str:
    rows = [(own["results"], _point(own) if "point" in own else own["case"], *_outcome(own)) for own in summaries]
    gaps = (
        [_labelled([("Missing points", ", ".join(map(str, missing)))])]
        if (missing := missing_points(summaries))
        else []
    )
    return _printed([_table(("results", "case", *_OUTCOME), rows), *gaps])


def render_sweep(summaries: Sequence[Summary]) -> str:
    paths = list(summaries[0]["point"])
    rows = [(str(own["index"]), *map(str, own["point"].values()), *_outcome(own)) for own in summaries]
    return _printed([_text(summaries[0]["case"]), _table(("point", *paths, *_OUTCOME), rows)])


def _outcome(summary: Summary) -> tuple[str, ...]:
    """In a table of many results, a number that is not an answer is left out."""
    beta, pf = (summary[key] if summary["status"] == "converged" else None for key in ("beta", "pf"))
    eta, warnings = percent(summary["eta_beta"]["total"]), str(len(summary["warnings"]))
    return summary["status"], figure(beta, ".5f"), figure(pf, ".4g"), eta, warnings


def _point(summary: Summary) -> str:
    return ", ".join(f"{path} = {value}" for path, value in summary["point"].items())


def _steps(steps: Sequence[Summary]) -> Table:
    axes = [axis for axis in AXES if any(step["eta_beta"][axis] != 0 for step in steps)]
    compared = any("reference" in step for step in steps)
    short = {"field_mesh": "field", "terms": "terms", "displacement_mesh": "mesh", "time_step": "time"}
    titles = [
        "step",
        "refined",
        "elements",
        "field nodes",
        "terms",
        "β",
        *(f"η {short[axis]} %" for axis in axes),
        "η_β %",
    ]
    rows = [
        [
            str(step["step"]),
            " + ".join(short[axis] for axis in step["refined"]),
            str(step["elements"]),
            *(" + ".join(str(own[key]) for own in step["fields"].values()) or "–" for key in ("nodes", "terms")),
            figure(step["beta"], ".5f"),
            *(percent(step["eta_beta"][axis]) for axis in (*axes, "total")),
            *(percent(step.get("reference", {}).get(key)) for key in ("eta_beta", "eta_p") * compared),
        ]
        for step in steps
    ]
    return _table(titles + ["ref. η_β %", "ref. η_P %"] * compared, rows)


def _design_point(name: str, point: Summary) -> Table:
    ranked, factors = sorted(point["importance"], key=lambda key: -point["importance"][key]), point["partial_factor"]
    shown = [key for rank, key in enumerate(ranked) if rank < _MOST_INPUTS or key in factors]
    rows = [
        [key, figure(point["value"][key]), f"{point['alpha'][key]:+.3f}", f"{100 * point['importance'][key]:.1f}"]
        + [figure(factors.get(key), ".3f")] * bool(factors)
        for key in shown
    ]
    rows += [[f"{len(ranked) - len(shown)} more"]] * (len(ranked) > len(shown))
    return _table([f"design point of {name}", "value", "α", "importance %"] + ["partial factor"] * bool(factors), rows)


def _values(title: str, values: Summary) -> Table:
    return _table((title, "at the means"), [(name, figure(value, ".6g")) for name, value in values.items()])


def _text(value: object) -> Text:
    return Text(printable(value))


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(titles):
        table.add_column(_text(title), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    return table


def _labelled(lines: Iterable[tuple[str, str]]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for line in lines:
        table.add_row(*map(_text, line))
    return table


def _printed(blocks: Sequence[RenderableType]) -> str:
    buffer = io.StringIO()
    console = Console(file=buffer, width=_WIDTH, color_system=None, legacy_windows=False)
    for block in blocks:
        console.print(block)
        console.print()
    return "\n".join(line.rstrip() for line in buffer.getvalue().rstrip().splitlines())
