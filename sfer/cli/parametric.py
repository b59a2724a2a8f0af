"""The command `distribution`, which consists of many runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from sfer.cli import files
from sfer.cli.exits import print_message
from sfer.cli.options import CommonOptions, DeckArgument, parse_numbers, with_common_options
from sfer.cli.session import open_session
from sfer.results.companions import previous_path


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
