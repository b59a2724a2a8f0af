"""The fit command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sfer.cli import files
from sfer.cli.exits import print_json, print_message, print_result
from sfer.cli.options import JsonFlag, parse_numbers
from sfer.cli.terminal import progress_display
from sfer.core.errors import InputError

_SUFFIXES = (".html", ".svg", ".md")


def _text(metavar: str, meaning: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=meaning)


def _names(texts: list[str] | None) -> tuple[str, ...]:
    """Those of a repeated option, each of which may list several."""
    return tuple(dict.fromkeys(",".join(texts or ()).lower().replace(",", " ").split()))


def fit(
    file: Annotated[Path, typer.Argument(help="A table: CSV, .xlsx, .gef or .ags.")],
    column: Annotated[
        str | None, _text("TITLE", "The values: a column or an expression. Default: the only one.")
    ] = None,
    x: Annotated[str | None, _text("TITLE", "A coordinate: a column, an expression or a number.", "--x")] = None,
    y: Annotated[str | None, _text("TITLE", "As --x, such as '12 - depth'.", "--y")] = None,
    z: Annotated[str | None, _text("TITLE", "As --x. Default: the column with such a title.", "--z")] = None,
    no_coordinates: Annotated[bool, typer.Option("--no-coordinates", help="Fit a variable, not a field.")] = False,
    distribution: Annotated[list[str] | None, _text("NAMES", "The candidates, such as normal,lognormal.")] = None,
    fractiles: Annotated[list[str] | None, _text("P,P", "For a variable: the probabilities to show.")] = None,
    location: Annotated[str | None, _text("BOUND", "For a variable: its known bound. Default: 0.")] = None,
    model: Annotated[list[str] | None, _text("NAMES", "For a field: the kernels, such as exponential.")] = None,
    smoothness: Annotated[float | None, _text("NU", "Of the kernel matern. Default: 1.5.")] = None,
    separable: Annotated[bool, typer.Option("--separable", help="Take the kernel as a product over the axes.")] = False,
    trend: Annotated[list[str] | None, _text("AXES", "Those with a slope, or none. Default: the vertical.")] = None,
    scales: Annotated[list[str] | None, _text("AXES", "Those that share a scale, such as xy,z or x,y,z.")] = None,
    no_noise: Annotated[bool, typer.Option("--no-noise", help="Take the readings as exact.")] = False,
    by: Annotated[str | None, _text("TITLE", "The column that names soundings, to take them as independent.")] = None,
    where: Annotated[str | None, _text("CONDITION", "Read only these rows, such as 'qc > 0'.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook, or the group of an AGS file.")] = None,
    header: Annotated[str | None, _text("LINE", "The line of the titles, or false.")] = None,
    delimiter: Annotated[str | None, _text("MARK", "What parts the cells.")] = None,
    decimal: Annotated[str | None, _text("MARK", "The decimal mark.")] = None,
    missing: Annotated[list[str] | None, _text("MARK", "What marks a missing value. May be repeated.")] = None,
    name: Annotated[str | None, _text("NAME", "Of the input in the deck. Default: from the title.", "--name")] = None,
    output: Annotated[
        Path | None, _text("FILE", "Write a page (.html, .md) or figure (.svg).", "--output", "-o")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a distribution to test results, or a random field to readings, and print the lines for a deck."""
    if output and output.suffix.lower() not in _SUFFIXES:
        raise InputError(f"-o: a fit is written as {', '.join(_SUFFIXES)}, by the file's suffix")
    if output and output.exists() and file.exists() and output.samefile(file):
        raise InputError(f"-o: a fit does not overwrite {output}")
    expected = "probabilities between 0 and 1, such as 0.05,0.95"
    probabilities = parse_numbers(",".join(fractiles), ",", "--fractiles", expected) if fractiles else []
    if not all(0 < probability < 1 for probability in probabilities):
        raise InputError(f"--fractiles: expected {expected}")
    from sfer.report import fits
    from sfer.study.fitting.field_choice import FieldOptions
    from sfer.study.fitting.request import FitRequest, fit_table

    keys = {"file": file.as_posix(), "column": column, "x": x, "y": y, "z": z, "by": by, "where": where}
    keys |= {"sheet": sheet, "header": header, "delimiter": delimiter, "decimal": decimal}
    slopes = "".join(sorted({axis for axes in _names(trend) if axes != "none" for axis in axes}))
    request = FitRequest(
        table={key: value for key, value in {**keys, "missing": missing or None}.items() if value is not None},
        name=name,
        distributions=_names(distribution),
        uses_coordinates=not no_coordinates,
        fractiles=tuple(probabilities),
        location=None if location is None else parse_numbers(location, ",", "--location", "a number", 1)[0],
        field=FieldOptions(
            models=_names(model),
            smoothness=smoothness,
            separable=separable,
            trend=slopes if trend else None,
            directions=tuple("".join(sorted(axes)) for axes in _names(scales)),
            has_noise=not no_noise,
        ),
    )
    with progress_display("fitting"):
        summary, plot = fit_table(request)
        if output:
            files.write_new(output, fits.render_file(summary, plot(), output.suffix.lower()) + "\n", overwrite=True)
    if as_json:
        for warning in summary["warnings"]:
            print_message(f"warning: {warning}")
        print_json(summary)
    else:
        print_result(fits.render_text(summary))
