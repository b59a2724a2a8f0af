"""The report command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sfer.cli import files
from sfer.cli.exits import print_message, print_result
from sfer.cli.options import JsonFlag
from sfer.cli.terminal import progress_display
from sfer.core.errors import InputError, suggestion
from sfer.report.answer import verdict_of
from sfer.results.suffixes import FOREIGN_SUFFIXES, REPORT_SUFFIXES

if TYPE_CHECKING:
    from sfer.report.stored import StoredResult

_SUFFIXES = {style: suffixes[0] for style, suffixes in REPORT_SUFFIXES.items()}


def report(
    results: Annotated[list[Path] | None, typer.Argument(help="Results files. Default: the one here.")] = None,
    style: Annotated[
        str | None, typer.Option("--format", help=f"{', '.join(_SUFFIXES)}. Default: by the suffix of -o, or text.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")] = None,
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="For csv: which table, such as results, steps or design_points.")
    ] = None,
    field: Annotated[str | None, typer.Option(metavar="NAME", help="For vtu: write this field's own mesh.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Report from results files alone: one in full, or several side by side."""
    if output and output.exists() and output.suffix.lower() in files.DECK_SUFFIXES + files.RESULT_SUFFIXES:
        raise InputError(f"-o: a report does not overwrite {output}")
    style = _style(style, output, as_json)
    for option, value, wanted in (("--table", table, "csv"), ("--field", field, "vtu")):
        if value is not None and style != wanted:
            raise InputError(f"{option} goes with --format {wanted}")
    from sfer.report import formats
    from sfer.report.stored import sweep_warnings

    paths = results or files.sweep_files() or [files.choose(None, files.RESULT_SUFFIXES)]
    with progress_display("making the report"):
        stored = [_read(path, bool(results)) for path in paths]
        stored.sort(key=lambda result: result.summary.get("index", -1))
        if output and output.exists() and any(output.samefile(result.path) for result in stored):
            raise InputError(f"-o: a report does not overwrite {output}")
        text = formats.render(stored, style, table, field)
    for warning in sweep_warnings(stored):
        print_message(f"warning: {warning}")
    for result in stored:
        for reason in result.summary.get("out_of_date", ()):
            print_message(f"warning: {result.path}: {reason}")
        if result.summary["cause"] and style not in ("text", "json"):
            print_message(f"warning: {result.path} is not converged: {result.summary['cause']}")
        elif verdict_of(result.summary) == "not_met" and style not in ("text", "json"):
            print_message(f"warning: {result.path} does not meet its target β = {result.summary['target']:.9g}")
    if not output and style in ("html", "vtu") and sys.stdout.isatty():
        raise InputError(f"--format {style} is not for a terminal; add -o report{_SUFFIXES[style]}")
    if output:
        files.write_new(output, text + "\n", overwrite=True)
    else:
        print_result(text)


def _read(path: Path, is_named: bool) -> "StoredResult":
    """Read results. A deck stands for its results, and a file found by default is compared with the deck beside it."""
    from sfer.report.stored import StoredResult

    if path.suffix.lower() in files.DECK_SUFFIXES:
        return StoredResult.read(path.with_suffix(".h5"), path, as_written=True)
    return StoredResult.read(path, None if is_named else files.deck_beside(path))


def _style(given: str | None, output: Path | None, as_json: bool) -> str:
    if given is not None and given not in _SUFFIXES:
        raise InputError(f"--format: unknown format '{given}'; {suggestion(given, _SUFFIXES)}")
    if as_json and given not in (None, "json"):
        print_message(f"warning: --json contradicts --format {given}; the report is JSON")
    given = "json" if as_json else given
    suffix = output.suffix.lower() if output else ""
    if suffix in FOREIGN_SUFFIXES or suffix in files.RESULT_SUFFIXES:
        hint = "print the .html report from a browser" if suffix == ".pdf" else f"use {', '.join(_SUFFIXES.values())}"
        raise InputError(f"-o: sfer does not write a report as {suffix}; {hint}")
    implied = next((style for style, suffixes in REPORT_SUFFIXES.items() if suffix in suffixes), "text")
    # Every format is also plain text.
    if given and implied not in (given, "text"):
        print_message(f"warning: the suffix of {output} contradicts its format, {given}, which has {_SUFFIXES[given]}")
    return given or implied
