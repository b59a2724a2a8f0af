"""The text writer: summaries as plain text for a terminal."""

import io
from collections.abc import Sequence

from rich import box, table
from rich.console import Console, RenderableType
from rich.text import Text

from sfer.report import answer, decisions, observations, service, tables, vehicles
from sfer.report.blocks import Facts, ReportTable
from sfer.report.result_lines import answer_lines, method_lines, result_lines
from sfer.report.studies.registry import study_of
from sfer.report.wording import (
    MIXED_SWEEPS,
    Summary,
    combinations_left_out,
    missing_points,
    point_values,
    printable,
    reported_design_points,
)

_WIDTH = 120
_MAX_ROWS = 12
_SCREEN_LINES = 24
"""The height of a standard terminal. The first lines of a longer text have scrolled away when the run ends."""

_Block = str | ReportTable | Facts


def render(summary: Summary) -> str:
    if study := study_of(summary):
        return printed(study.printed_blocks(summary))
    heading: list[_Block] = [summary["case"]]
    if "point" in summary:
        heading.append(point_values(summary["point"]))
    warnings = [("Warning", warning) for warning in summary["warnings"]]
    if answer.best_of(summary) is None:
        return printed([*heading, *_tables(summary), Facts([*result_lines(summary), *warnings])])
    leading = list(answer_lines(summary))
    lines = [*leading, *answer.interval_details(summary), ("", ""), *method_lines(summary), *warnings]
    text = printed([*heading, Facts(lines), *_tables(summary)])
    if text.count("\n") < _SCREEN_LINES:
        return text
    if warnings:
        leading.append(("Warnings", f"{len(warnings)}, listed above"))
    return f"{text}\n\n{printed([Facts(leading)])}"


def _tables(summary: Summary) -> list[_Block]:
    blocks: list[_Block] = [
        *decisions.tables(summary),
        service.curves_table(summary, _MAX_ROWS),
        tables.details({name: entry for name, entry in summary["inputs"].items() if {"per", "spectrum"} & {*entry}}),
    ]
    if any(step["elements"] for step in summary["steps"]):
        blocks.append(tables.steps(summary["steps"]))
    if curve := summary.get("distribution"):
        blocks.append(tables.distribution(curve))
    else:
        functions = summary["performance"]
        if tables.is_system(functions):
            blocks.append(tables.functions(functions))
        blocks += [tables.components(name, function).truncated(_MAX_ROWS) for name, function in functions.items()]
        blocks += [tables.design_point(*named_point, _MAX_ROWS) for named_point in reported_design_points(summary)]
        blocks.append(vehicles.positions_at_design_points(summary))
        blocks += combinations_left_out(summary)
    blocks += [each(summary).truncated(_MAX_ROWS) for each in (observations.readings, observations.updated_inputs)]
    return [*blocks, tables.responses(summary), vehicles.positions_at_means(summary)]


def render_check(summary: Summary) -> str:
    sizes = [f"{summary['dimension']} standard normal variables"]
    if summary["elements"]:
        sizes.append(f"{summary['elements']} elements, {summary['unknowns']} unknowns")
    sizes += [f"{name}: {field['nodes']} nodes, {field['terms']} terms" for name, field in summary["fields"].items()]
    lines = [("Method", summary["method"]), ("Sizes", "; ".join(sizes))]
    lines += [("Note", note) for note in summary["notes"]]
    if summary["parameters"]:
        lines.append(("Parameters", ", ".join(f"{name} = {value:g}" for name, value in summary["parameters"].items())))
    return printed(
        [
            summary["case"],
            Facts(lines),
            tables.inputs(summary["inputs"]),
            tables.details(summary["inputs"]),
            tables.responses(summary),
            vehicles.positions_at_means(summary),
            tables.at_the_means("performance", summary["margins"], summary.get("nominal_age")),
        ]
    )


def render_comparison(summaries: Sequence[Summary], is_mixed: bool) -> str:
    missing = ", ".join(map(str, missing_points(summaries)))
    lines = [("Missing points", missing)] if missing else []
    if is_mixed:
        lines.append(("Warning", MIXED_SWEEPS.text))
    return printed([tables.answers(summaries), tables.comparison(summaries), Facts(lines)])


def render_sweep(summaries: Sequence[Summary]) -> str:
    return printed([summaries[0]["case"], tables.sweep(summaries)])


def _text(value: object) -> Text:
    return Text(printable(value))


def _laid_out(block: _Block) -> RenderableType:
    if isinstance(block, str):
        return _text(block)
    if isinstance(block, Facts):
        grid = table.Table.grid(padding=(0, 2))
        grid.add_column(no_wrap=True)
        grid.add_column(overflow="fold")
    else:
        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, title in enumerate(block.titles):
            grid.add_column(_text(title), justify="left" if index in block.text_columns else "right", overflow="fold")
    for row in block.rows:
        grid.add_row(*map(_text, row))
    return grid


def printed(blocks: Sequence[_Block]) -> str:
    buffer = io.StringIO()
    console = Console(file=buffer, width=_WIDTH, color_system=None, legacy_windows=False)
    for block in blocks:
        if isinstance(block, str) or block.rows:
            console.print(_laid_out(block))
            console.print()
    return "\n".join(line.rstrip() for line in buffer.getvalue().rstrip().splitlines())
