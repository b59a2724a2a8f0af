"""The sweep command, with its fragility curve."""

from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from sfer.cli.exits import MODEL_FAILED, NOT_CONVERGED, NOT_MET, print_json, print_message, print_result
from sfer.cli.options import DeckArgument, TableOptions, with_common_options
from sfer.cli.session import open_session
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError


def _hazard_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Fragility")


@with_common_options
def sweep(
    common: TableOptions,
    deck: DeckArgument = None,
    vary: Annotated[
        list[str] | None, typer.Option("--vary", "--over", metavar="PATH=VALUES", help="A list, or lo:hi:n.")
    ] = None,
    table: Annotated[Path | None, typer.Option(help="A file with a point a row, under their paths.")] = None,
    index: Annotated[int | None, typer.Option(help="Run this point alone, counting from 0.")] = None,
    fragility: Annotated[
        bool, typer.Option("--fragility", help="Fit a fragility curve to the points.", rich_help_panel="Fragility")
    ] = False,
    hazard: Annotated[Path | None, _hazard_option("FILE", "Also integrate the curve over this hazard table.")] = None,
    hazard_columns: Annotated[str | None, _hazard_option("INTENSITY,HAZARD", "Two titles or positions.")] = None,
    hazard_is: Annotated[str | None, _hazard_option("WORDS", "Such as 'probability in 50 years'.")] = None,
) -> None:
    """Run one analysis for each value. Several --vary give the grid. Point I is stored as NAME.I.h5."""
    has_curve = fragility or hazard is not None
    if has_curve and index is not None:
        raise InputError("a fragility curve needs all points; run them with --index alone, and then leave that out")
    with open_session(deck, common) as session:
        from sfer.report.writers.text import render_sweep
        from sfer.results.diagnostics import stored_diagnostics
        from sfer.study.assessment import LIKELY_FAILURE
        from sfer.study.fragility.request import FragilityRequest, added_points
        from sfer.study.fragility.study import store_curve
        from sfer.study.parametric.sweep import leftover_paths, point_path, run_sweep
        from sfer.study.parametric.sweep_points import read_points, replaces, sweep_points

        layout = common.table_keys
        rows = read_points(table, layout if table or not hazard else {})
        points = sweep_points(vary or (), rows)
        request = FragilityRequest(hazard, hazard_columns, hazard_is, {} if table else layout)
        hazard_table = request.prepare(session.case, points) if has_curve else None
        case = session.case.with_diagnostics(*rows.diagnostics) if rows else session.case
        settings = {f"--set {override}": override.partition("=")[0] for override in common.overrides or ()}
        if common.within is not None:
            settings[f"--within {common.within}"] = "reliability.within"
        for option, path in product(settings, points[0].values):
            if replaces(path, settings[option]):
                text = f"{option} has no effect: the sweep varies {path}"
                case = case.with_diagnostics(Diagnostic("ineffective_input", text))
        chosen = [(point, point_path(session.results, point.index)) for point in points]
        if index is not None:
            if not 0 <= index < len(points):
                raise InputError(f"--index {index}: the points are numbered from 0 to {len(points) - 1}")
            chosen = [(points[index], common.output or chosen[index][1])]
        # The first job of an array clears up, unless -o hides what the files of the others are called.
        clears_up = index is None or (index == 0 and common.output is None)
        leftovers = leftover_paths(session.results, len(points)) if clears_up else []

        def show(summary: dict[str, Any]) -> dict[str, Any]:
            for entry in stored_diagnostics(summary):
                is_expected = has_curve and entry.code == LIKELY_FAILURE
                if entry.severity == "warning" and entry.text not in session.progress.warned and not is_expected:
                    print_message(f"warning: point {summary['index']}: {entry}")
            print_message(f"point {summary['index']}: {_outcome(summary)}")
            if common.as_json:
                print_json(summary)
            return summary

        summaries = []
        session.progress.part("point", 0, len(chosen))
        for summary in run_sweep(case, chosen, len(points), leftovers, session.options, session.progress):
            summaries.append(show(summary))
            session.progress.part("point", len(summaries), len(chosen))
        if has_curve:
            added = added_points(case, summaries, hazard_table, session.results, session.options, session.progress)
            every = [*summaries, *map(show, added)]
            record = store_curve(case, every, hazard_table, session.results, session.options.engine.is_late)
            print_message(f"wrote {record.summary['results']}")
    code = _exit_code(summaries)
    if has_curve:
        try:
            session.conclude(record)
        except typer.Exit as ending:
            code = code if code == MODEL_FAILED else ending.exit_code
    elif not common.as_json:
        print_result(render_sweep(summaries))
    raise typer.Exit(code)


def _outcome(summary: dict[str, Any]) -> str:
    if summary["cause"]:
        return f"not converged: {summary['cause']}"
    return f"done, the target is {verdict.replace('_', ' ')}" if (verdict := summary.get("verdict")) else "done"


def _exit_code(summaries: list[dict[str, Any]]) -> int:
    """A missing answer goes before a missed target, so that the code for the latter vouches for the whole table."""
    if any("model_failed" in summary for summary in summaries):
        return MODEL_FAILED
    if any(summary["cause"] for summary in summaries):
        return NOT_CONVERGED
    return NOT_MET if any(summary.get("verdict") == "not_met" for summary in summaries) else 0
