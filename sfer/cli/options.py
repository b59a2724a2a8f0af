"""The arguments that several commands share."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from sfer.cli.exits import print_message
from sfer.core.errors import InputError

DeckArgument = Annotated[
    Path | None, typer.Argument(help="The deck, or - for standard input. Default: the one in this folder.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Replace a parameter, or the value at a key.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the summary as one line of JSON.")]
_NOT_REPEATABLE = ("response", "at", "table", "index", "field", "hazard", "minimise", "weights")
"""Repeating one of these is an error, as the user means both values. A script may repeat any other to override it."""


@dataclass(frozen=True)
class CommonOptions:
    """The options of every command that computes. A subclass can give one of them another help text."""

    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The results file. Default: beside the deck.")
    ] = None
    overrides: SetOption = None
    as_json: JsonFlag = False
    within: Annotated[
        str | None, typer.Option(metavar="D", help="Go on until the 95% interval of β is at most ±D.")
    ] = None
    no_estimate: Annotated[
        bool, typer.Option("--no-estimate", help="Skip the best estimate, the error estimate and the sampling check.")
    ] = False
    fresh: Annotated[bool, typer.Option("--fresh", help="Start over instead of continuing from stored work.")] = False
    workers: Annotated[int, typer.Option(min=1, max=4096, metavar="N", help="Use so many local processes.")] = 1
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS_OR_FILE", help="Use this Dask cluster.")] = None
    mpi: Annotated[bool, typer.Option("--mpi", help="Use the ranks of the MPI launcher.")] = False
    max_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Save and stop after so long: 90, 90s, 45m, 2h or 01:30:00.")
    ] = None


def table_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="How the table is read")


@dataclass(frozen=True)
class TableOptions(CommonOptions):
    """With the options that say how a command's table is read."""

    where: Annotated[str | None, table_option("CONDITION", "Read only these rows.")] = None
    sheet: Annotated[str | None, table_option("NAME", "The sheet of a workbook.")] = None
    header: Annotated[str | None, table_option("LINE", "The line of the titles.")] = None
    delimiter: Annotated[str | None, table_option("MARK", "What parts the cells.")] = None
    decimal: Annotated[str | None, table_option("MARK", "The decimal mark.")] = None
    missing: Annotated[list[str] | None, table_option("MARK", "Leave out the rows with this value.")] = None

    @property
    def table_keys(self) -> dict[str, object]:
        keys = {key: getattr(self, key) for key in ("where", "sheet", "header", "delimiter", "decimal")}
        return keys | {"missing": self.missing or None}


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread a command's first parameter, a `CommonOptions`, into its fields: Typer reads options from signatures."""
    common, *specific = signature(command).parameters.values()
    fields = signature(common.annotation).parameters

    @wraps(command)
    def spread(**values: Any) -> None:
        options = common.annotation(**{name: values.pop(name) for name in fields})
        command(options, **values)

    spread.__signature__ = Signature([*specific, *fields.values()])  # type: ignore[attr-defined]
    return spread


class Command(TyperCommand):
    """A command that says so when an option is repeated, where Click would silently drop the first value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [param for param in self.params if isinstance(param, TyperOption)]
        single = [option for option in options if not (option.multiple or option.is_flag)]
        collector = copy.copy(self)
        collector.params = [_collecting(param) if param in single else param for param in self.params]
        given = collector.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            values = given.get(option.name or "")
            if isinstance(values, list) and len(set(values)) > 1:
                repeated = f"{option.opts[0]} takes one value, but was given {' and '.join(values)}"
                if option.name in _NOT_REPEATABLE:
                    ctx.fail(repeated)
                print_message(f"{repeated}; the last is used")
        return super().parse_args(ctx, args)


def _collecting(option: Any) -> Any:
    option = copy.copy(option)
    option.multiple = True
    return option


def parse_numbers(text: str, separator: str, option: str, expected: str, count: int | None = None) -> list[float]:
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


def parse_positive(text: str, option: str, expected: str, unit: str = "") -> float:
    """The one positive number in an option's text, which may end with the `unit`."""
    (value,) = parse_numbers(text.strip().removesuffix(unit), ",", option, expected, 1)
    if value <= 0:
        raise InputError(f"{option} takes {expected}, not '{text}'")
    return value
