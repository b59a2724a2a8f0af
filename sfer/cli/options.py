"""The arguments that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from sfer.errors import InputError

Deck = Annotated[
    Path | None, typer.Argument(help="The deck, or - for standard input. Default: the one in this folder.")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The results file. Default: beside the deck.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Replace a parameter, or the value at a key.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as one line of JSON.")]
NoEstimate = Annotated[bool, typer.Option("--no-estimate", help="Skip the error estimate and the sampling check.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Start over instead of continuing from stored work.")]
Workers = Annotated[int, typer.Option(min=1, max=4096, metavar="N", help="Use so many local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS_OR_FILE", help="Use this Dask cluster.")]
Mpi = Annotated[bool, typer.Option("--mpi", help="Use the ranks of the MPI launcher.")]
MaxTime = Annotated[
    str | None, typer.Option(metavar="TIME", help="Save and stop after so long: 90, 90s, 45m, 2h or 01:30:00.")
]


def numbers(text: str, separator: str, option: str, expected: str, count: int | None = None) -> list[float]:
    """The finite numbers in an option's text."""
    if separator == "," and "," in text:
        from sfer.deck.document import parse_yaml

        # As a list of a deck, so that a decimal comma is not taken for a separator.
        parse_yaml(f"[{text.strip('[] ')}]", option)
    try:
        values = [float(part) for part in text.strip("[] ").split(separator)]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)) or len(values) != (count or len(values)):
        raise InputError(f"{option} takes {expected}, not '{text}'")
    return values
