"""The report command."""

from pathlib import Path
from typing import Annotated

import typer

from sfer.cli import files
from sfer.cli.exits import handled, say, show
from sfer.cli.options import Json
from sfer.cli.output import formatted
from sfer.errors import InputError, suggestion, unavailable


def report(
    results: Annotated[list[Path] | None, typer.Argument(help="Results files. Default: the one here.")] = None,
    style: Annotated[str, typer.Option("--format", help="text or json.")] = "text",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")] = None,
    as_json: Json = False,
) -> None:
    """Print the convergence summary and findings from results files alone."""
    with handled():
        if style in ("csv", "markdown", "html", "vtu"):
            raise InputError(f"--format: {unavailable(style)}")
        if style not in ("text", "json"):
            raise InputError(f"--format: unknown format '{style}'; {suggestion(style, ('text', 'json'))}")
        if output and output.exists() and output.suffix.lower() in files.DECKS + files.RESULTS:
            raise InputError(f"-o: a report does not overwrite {output}")
        from sfer.report.words import missing_points
        from sfer.results.opening import read_summary

        paths = results or files.of_one_sweep() or [files.choose(None, files.RESULTS)]
        paths = [path.with_suffix(".h5") if path.suffix in files.DECKS else path for path in paths]
        summaries = sorted(map(read_summary, paths), key=lambda own: own.get("index", -1))
        text = formatted(summaries, "json" if as_json else style)
        if missing := missing_points(summaries):
            say(f"warning: the sweep's points {', '.join(map(str, missing))} are missing")
        if output:
            files.write_new(output, text + "\n", overwrite=True)
        else:
            show(text)
