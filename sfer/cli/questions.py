"""The commands that answer a question with many runs."""

from pathlib import Path
from typing import Annotated

import typer

from sfer.cli import files
from sfer.cli.exits import MODEL_FAILED, NOT_CONVERGED, handled, say, show
from sfer.cli.options import Deck, Fresh, Json, NoEstimate, Output, Settings, numbers
from sfer.cli.output import conclude, formatted
from sfer.cli.terminal import progress
from sfer.errors import InputError


def sweep(
    deck: Deck = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="PATH=VALUES", help="A list, or lo:hi:n.")] = None,
    table: Annotated[Path | None, typer.Option(help="A CSV file with a point a row, under their paths.")] = None,
    index: Annotated[int | None, typer.Option(help="Run this point alone, counting from 0.")] = None,
    output: Output = None,
    settings: Settings = None,
    as_json: Json = False,
    no_estimate: NoEstimate = False,
    fresh: Fresh = False,
) -> None:
    """Run one analysis for each value. Several --vary give the grid. Point I is stored as NAME.I.h5."""
    with handled():
        from sfer.report.text import render_sweep
        from sfer.study import sweeping
        from sfer.study.pipeline import Options
        from sfer.tables import read_table

        case, beside = files.open_case(files.choose(deck, files.DECKS), settings or ())
        points = sweeping.points_of(vary or (), read_table(str(table), files.read(table)) if table else None)
        if index is not None and not 0 <= index < len(points):
            raise InputError(f"--index {index}: the points are numbered from 0 to {len(points) - 1}")
        jobs = [(point, sweeping.file_of(output or beside, point.index)) for point in points]
        jobs = jobs if index is None else [(points[index], output or jobs[index][1])]
        summaries = []
        with progress() as shown:
            for summary in sweeping.sweep(case, jobs, Options(estimate=not no_estimate, fresh=fresh), shown):
                summaries.append(summary)
                for warning in (text for text in summary["warnings"] if text not in shown.warned):
                    say(f"warning: point {summary['index']}: {warning}")
                say(
                    f"point {summary['index']}: "
                    + (f"not converged: {summary['cause']}" if summary["cause"] else "done")
                )
                if as_json:
                    show(formatted([summary], "json"))
        if not as_json:
            show(render_sweep(summaries))
        if any(summary["cause"] for summary in summaries):
            raise typer.Exit(MODEL_FAILED if any("model_failed" in summary for summary in summaries) else NOT_CONVERGED)


def design(
    vary: Annotated[str, typer.Option(metavar="PATH", help="The parameter or the key to find.")],
    beta: Annotated[float, typer.Option(metavar="TARGET", help="The reliability index to reach.")],
    deck: Deck = None,
    between: Annotated[str | None, typer.Option(metavar="LO:HI", help="Look only here.")] = None,
    output: Output = None,
    settings: Settings = None,
    as_json: Json = False,
    no_estimate: NoEstimate = False,
) -> None:
    """Find the value of one parameter that reaches a target β."""
    with handled():
        from sfer.results.store import Store
        from sfer.study import designing

        if not abs(beta) < 37:
            raise InputError(f"--beta must lie between -37 and 37, not {beta:g}")
        ends = numbers(between, ":", "--between", "two numbers as LO:HI", 2) if between else None
        case, beside = files.open_case(files.choose(deck, files.DECKS), settings or ())
        with Store(output or beside) as store, progress() as shown:
            pair = (ends[0], ends[1]) if ends else None
            record = designing.design(case, vary.strip(), beta, pair, not no_estimate, store, shown)
        conclude(record.summary, as_json, shown)


def distribution(
    response: Annotated[str, typer.Option(metavar="NAME", help="A response, a definition or a variable.")],
    deck: Deck = None,
    at: Annotated[str | None, typer.Option(metavar="V1,V2,…", help="Only at these values.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The results file, or the CSV file.")] = None,
    settings: Settings = None,
    as_json: Json = False,
    no_estimate: NoEstimate = False,
) -> None:
    """Find a response's CDF, density and quantiles, and write a CSV file that another deck can read as a table."""
    with handled():
        from sfer.results.store import Store
        from sfer.study import distributing

        values = numbers(at, ",", "--at", "numbers with commas between them") if at else []
        case, results = files.open_case(files.choose(deck, files.DECKS), settings or ())
        named = output is not None and output.suffix.lower() == ".csv"
        results = output.with_suffix(".h5") if output and named else output or results
        table = output if output and named else results.parent / f"{results.stem}.{response}.csv"
        with Store(results) as store, progress() as shown:
            record = distributing.distribution(case, response, values, not no_estimate, store, shown)
            record.summary["distribution"]["file"] = None if record.summary["cause"] else str(table)
            store.finish(record)
            if not record.summary["cause"]:
                files.write_new(table, distributing.as_csv(record.summary), overwrite=True)
                say(f"wrote {table}")
        conclude(record.summary, as_json, shown)
