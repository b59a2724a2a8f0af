"""The commands that find values of a deck: design and calibrate."""

from itertools import product
from pathlib import Path
from typing import Annotated

import typer

from sfer.cli.options import CommonOptions, DeckArgument, TableOptions, parse_numbers, table_option, with_common_options
from sfer.cli.session import open_session
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError

TargetOption = Annotated[
    float | None, typer.Option(metavar="TARGET", help="The reliability index to reach. Default: the deck's target.")
]


@with_common_options
def design(
    common: CommonOptions,
    vary: Annotated[list[str], typer.Option(metavar="PATH[=LO:HI]", help="A parameter or a key to find.")],
    deck: DeckArgument = None,
    beta: TargetOption = None,
    minimise: Annotated[
        str | None, typer.Option("--minimise", "--minimize", metavar="EXPR", help="The cost, in the parameters.")
    ] = None,
    starts: Annotated[
        int | None, typer.Option(min=1, max=1000, metavar="N", help="Search for the least cost from so many starts.")
    ] = None,
    between: Annotated[str | None, typer.Option(metavar="LO:HI", help="Look for one value only here.")] = None,
) -> None:
    """Find one value that reaches a target β, or with --minimise the cheapest of several.

    The β is the best estimate with --within, and else the method's.
    """
    ends = parse_numbers(between, ":", "--between", "two numbers as LO:HI", 2) if between else None
    if ends and (len(set(vary)) > 1 or "=" in vary[0]):
        raise InputError("--between is for a single --vary without bounds; write --vary PATH=LO:HI for each value")
    with open_session(deck, common) as session:
        from sfer.study.decisions.requests import DesignRequest
        from sfer.study.decisions.unknowns import read_bounds

        bounds = {vary[0].strip(): (min(ends), max(ends))} if ends else read_bounds(list(dict.fromkeys(vary)))
        request = DesignRequest(bounds, beta, minimise, starts, ends)
        with session.store() as store:
            record = request.run(session.case, store, session.options, session.progress)
    session.conclude(record)


@with_common_options
def calibrate(
    common: TableOptions,
    vary: Annotated[list[str], typer.Option(metavar="PATH[=LO:HI]", help="A factor to find.")],
    deck: DeckArgument = None,
    over: Annotated[
        list[str] | None, typer.Option(metavar="PATH=VALUES", help="The design situations: a list, or lo:hi:n.")
    ] = None,
    table: Annotated[Path | None, typer.Option(help="A file with a situation a row, and perhaps its weight.")] = None,
    weights: Annotated[str | None, table_option("COLUMN", "The column of the weights. Default: weight.")] = None,
    beta: TargetOption = None,
) -> None:
    """Find the factors that bring β nearest a target over the design situations, by least squares.

    The β is the best estimate with --within, and else the method's. Several --over give the grid.
    """
    with open_session(deck, common) as session:
        from sfer.study.decisions.requests import CalibrationRequest
        from sfer.study.decisions.situations import situation_points
        from sfer.study.decisions.unknowns import read_bounds
        from sfer.study.parametric.sweep_points import read_points, replaces

        rows = read_points(table, common.table_keys)
        points = situation_points(session.case, over or (), rows, weights)
        case = session.case.with_diagnostics(*rows.diagnostics) if rows else session.case
        for override, path in product(common.overrides or (), points[0].values if points else ()):
            if replaces(path, override.partition("=")[0]):
                text = f"--set {override} has no effect: the situations set {path}"
                case = case.with_diagnostics(Diagnostic("ineffective_input", text))
        request = CalibrationRequest(read_bounds(vary), beta, points, weights)
        with session.store() as store:
            record = request.run(case, store, session.options, session.progress)
    session.conclude(record)
