"""The report command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sfer.cli import files
from sfer.cli.exits import handled, say, show
from sfer.cli.options import Json
from sfer.errors import InputError, suggestion

_SUFFIXES = {"text": ".txt", "json": ".json", "csv": ".csv", "markdown": ".md", "html": ".html", "vtu": ".vtu"}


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
    as_json: Json = False,
) -> None:
    """Report from results files alone: one in full, or several side by side."""
    with handled():
        style = _style(style, output, as_json)
        for option, value, wanted in (("--table", table, "csv"), ("--field", field, "vtu")):
            if value is not None and style != wanted:
                raise InputError(f"{option} goes with --format {wanted}")
        if output and output.exists() and output.suffix.lower() in files.DECKS + files.RESULTS:
            raise InputError(f"-o: a report does not overwrite {output}")
        from sfer.report import formats
        from sfer.report.stored import Stored, reservations

        paths = results or files.of_one_sweep() or [files.choose(None, files.RESULTS)]
        paths = [path.with_suffix(".h5") if path.suffix in files.DECKS else path for path in paths]
        stored = sorted(map(Stored.read, paths), key=lambda own: own.summary.get("index", -1))
        if output and output.exists() and any(output.samefile(path) for path in paths):
            raise InputError(f"-o: a report does not overwrite {output}")
        text = formats.render(stored, style, table, field)
        for reservation in reservations(stored):
            say(f"warning: {reservation}")
        for own in stored:
            if own.summary["cause"] and style not in ("text", "json"):
                say(f"warning: {own.path} is not converged: {own.summary['cause']}")
        if not output and style in ("html", "vtu") and sys.stdout.isatty():
            raise InputError(f"--format {style} is not for a terminal; add -o report{_SUFFIXES[style]}")
        if output:
            files.write_new(output, text + "\n", overwrite=True)
        else:
            show(text)


def _style(given: str | None, output: Path | None, as_json: bool) -> str:
    if given is not None and given not in _SUFFIXES:
        raise InputError(f"--format: unknown format '{given}'; {suggestion(given, _SUFFIXES)}")
    by_suffix = {suffix: style for style, suffix in _SUFFIXES.items()}
    return "json" if as_json else given or by_suffix.get(output.suffix.lower() if output else "", "text")
