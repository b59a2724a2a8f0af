"""The commands that consist of many runs: sweep, design and distribution."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from sfer.cli import files
from sfer.cli.exits import MODEL_FAILED, NOT_CONVERGED, NOT_MET, print_json, print_message, print_result
from sfer.cli.options import CommonOptions, DeckArgument, parse_numbers, with_common_options
from sfer.cli.session import open_session
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.results.companions import previous_path


def _table_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The file of --table")


@with_common_options
def sweep(
    common: CommonOptions,
    deck: DeckArgument = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="PATH=VALUES", help="A list, or lo:hi:n.")] = None,
    table: Annotated[Path | None, typer.Option(help="A file with a point a row, under their paths.")] = None,
    where: Annotated[str | None, _table_option("CONDITION", "Read only these rows.")] = None,
    sheet: Annotated[str | None, _table_option("NAME", "The sheet of a workbook.")] = None,
    header: Annotated[str | None, _table_option("LINE", "The line of the titles.")] = None,
    delimiter: Annotated[str | None, _table_option("MARK", "What parts the cells.")] = None,
    decimal: Annotated[str | None, _table_option("MARK", "The decimal mark.")] = None,
    missing: Annotated[list[str] | None, _table_option("MARK", "Leave out the rows with this value.")] = None,
    index: Annotated[int | None, typer.Option(help="Run this point alone, counting from 0.")] = None,
) -> None:
    """Run one analysis for each value. Several --vary give the grid. Point I is stored as NAME.I.h5."""
    summaries = []
    with open_session(deck, common) as session:
        from sfer.report.writers.text import render_sweep
        from sfer.study.parametric.sweep import leftover_paths, point_path, run_sweep
        from sfer.study.parametric.sweep_points import read_points, replaces, sweep_points

        keys = {"where": where, "sheet": sheet, "header": header, "delimiter": delimiter, "decimal": decimal}
        rows = read_points(table, keys | {"missing": missing or None})
        points = sweep_points(vary or (), rows)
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
        for summary in run_sweep(case, chosen, len(points), leftovers, session.options, session.progress):
            summaries.append(summary)
            for warning in summary["warnings"]:
                if warning not in session.progress.warned:
                    print_message(f"warning: point {summary['index']}: {warning}")
            print_message(f"point {summary['index']}: {_outcome(summary)}")
            if common.as_json:
                print_json(summary)
    if not common.as_json:
        print_result(render_sweep(summaries))
    raise typer.Exit(_exit_code(summaries))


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


@with_common_options
def design(
    common: CommonOptions,
    vary: Annotated[str, typer.Option(metavar="PATH", help="The parameter or the key to find.")],
    deck: DeckArgument = None,
    beta: Annotated[
        float | None, typer.Option(metavar="TARGET", help="The reliability index to reach. Default: the deck's target.")
    ] = None,
    between: Annotated[str | None, typer.Option(metavar="LO:HI", help="Look only here.")] = None,
) -> None:
    """Find the value of one parameter that reaches a target β: the best estimate with --within, else the method's."""
    ends = parse_numbers(between, ":", "--between", "two numbers as LO:HI", 2) if between else None
    with open_session(deck, common) as session:
        from sfer.study.parametric.design import find_design

        case = session.case
        session.options.require_estimate_for(case)
        target = case.deck.reliability.target if beta is None else beta
        if target is None:
            raise InputError("a design needs --beta TARGET, or reliability.target in the deck")
        if not abs(target) < 37:
            source = "reliability.target" if beta is None else "--beta"
            raise InputError(f"{source} must lie between -37 and 37, not {target:g}")
        with session.store() as store:
            record = find_design(case, vary.strip(), target, ends, session.options, store, session.progress)
    session.conclude(record)


@dataclass(frozen=True)
class _DistributionOptions(CommonOptions):
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The results file, or the CSV file.")] = None


@with_common_options
def distribution(
    common: _DistributionOptions,
    response: Annotated[str, typer.Option(metavar="NAME", help="A response, a definition or a variable.")],
    deck: DeckArgument = None,
    at: Annotated[str | None, typer.Option(metavar="V1,V2,…", help="Only at these values.")] = None,
) -> None:
    """Find a response's CDF, density and quantiles, and write a CSV file that another deck can read as a table."""
    values = parse_numbers(at, ",", "--at", "numbers with commas between them") if at else []
    with open_session(deck, common) as session:
        from sfer.study.parametric.distribution import as_csv, require_response, tabulate_distribution

        require_response(session.case, response)
        session.options.require_estimate_for(session.case)
        results = session.results
        if results.suffix.lower() == ".csv":
            table = results
            results = table.with_suffix(".h5")
        else:
            table = results.parent / f"{results.stem}.{response}.csv"
        with session.store(results) as store:
            files.withdraw(table, session.case)
            record = tabulate_distribution(session.case, response, values, session.options, store, session.progress)
            record.summary["distribution"]["file"] = None if record.summary["cause"] else str(table)
            store.finish(record, stopped=session.options.engine.is_late)
            if not record.summary["cause"]:
                files.write_new(table, as_csv(record.summary), overwrite=True)
                previous_path(table.resolve()).unlink(missing_ok=True)
                print_message(f"wrote {table}")
    session.conclude(record)
