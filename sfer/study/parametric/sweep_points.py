"""The points of a sweep: the grid of the `--vary` options, combined with the rows of a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sfer.core.errors import InputError
from sfer.deck import CheckedCase
from sfer.deck.document import parse_yaml
from sfer.deck.paths import read_bytes
from sfer.deck.validation_errors import faults_of
from sfer.expressions.scope import Scope
from sfer.parsing.table_settings import TableSettings
from sfer.parsing.tables import Table

MAX_POINTS = 100_000


@dataclass(frozen=True)
class SweepPoint:
    """One point of a sweep: values by path. `place` names their origin in messages."""

    index: int
    values: dict[str, Any]
    place: str

    def applied_to(self, case: CheckedCase) -> CheckedCase:
        return case.with_values(self.values, self.place)


def read_points(path: Path | None, options: Mapping[str, object]) -> Table | None:
    """The table of `--table`, read by those of the options that are not None. They are the keys of any table."""
    if path is None:
        if keys := [key for key, value in options.items() if value is not None]:
            raise InputError("applies to the file of --table", f"--{keys[0]}")
        return None
    table = read_option_table(path, options, read_bytes(path))
    return table.complete(range(table.width))


def read_option_table(path: Path, options: Mapping[str, object], content: bytes) -> Table:
    """A table that is named on the command line. Its faults name the options."""
    keys = {key: value for key, value in options.items() if value is not None}
    try:
        return TableSettings.model_validate({"file": str(path), **keys}).read(Scope(read_file=lambda _: content))
    except (InputError, ValidationError) as error:
        faults = error.faults if isinstance(error, InputError) else faults_of(error)
        raise InputError(
            replace(fault, key=tuple(f"--{key}" for key in fault.key[:1] if key != "file")) for fault in faults
        ) from None


def sweep_points(
    variations: Sequence[str], table: Table | None, option: str = "--vary", prose: Collection[str] = ()
) -> list[SweepPoint]:
    """Each row of the table with each combination of the variations; the last one changes fastest.

    The cells under the titles of `prose` are no values of a deck, and stay as they are written.
    """
    axes = [_rows(table, prose)] if table else []
    axes += [_variation(text, option) for text in variations]
    if not axes:
        raise InputError("a sweep needs --vary PATH=VALUES or --table FILE.csv")
    paths = [path for axis in axes for path in axis[0][0]]
    for earlier, later in combinations(paths, 2):
        if replaces(later, earlier):
            raise InputError(f"'{earlier}' is varied twice" + ("" if later == earlier else f": '{later}' replaces it"))
    if prod(map(len, axes)) > MAX_POINTS:
        raise InputError(f"a sweep may have at most {MAX_POINTS} points")
    return [
        SweepPoint(
            index,
            {path: value for values, _ in parts for path, value in values.items()},
            ", ".join(place for _, place in parts),
        )
        for index, parts in enumerate(product(*axes))
    ]


def replaces(later: str, earlier: str) -> bool:
    """Whether setting a value at the later path overwrites one that was set at the earlier path."""
    whole, part = (f"{path.strip().removeprefix('parameters.')}." for path in (later, earlier))
    return part.startswith(whole)


def _variation(text: str, option: str) -> list[tuple[dict[str, Any], str]]:
    path, equals, spec = (part.strip() for part in text.partition("="))
    place = f"{option} {text}"
    ends = spec.split(":")
    if len(ends) == 3 and not spec.startswith(("[", "{")):
        try:
            low = float(ends[0])
            high = float(ends[1])
            count = int(ends[2])
        except ValueError:
            count = 0
        if not (0 < count <= MAX_POINTS and np.isfinite(high - low)):
            raise InputError("expected lo:hi:n, with two numbers and a count", place=place)
        values = [float(f"{value:.15g}") for value in np.linspace(low, high, count)]
    else:
        values = parse_yaml(spec if spec.startswith("[") else f"[{spec}]", place).data
    if not (equals and values):
        raise InputError("expected PATH=VALUES, with a list or lo:hi:n", place=place)
    return [({path: value}, f"{option} {path}={value}") for value in values]


def _rows(table: Table, prose: Collection[str]) -> list[tuple[dict[str, Any], str]]:
    if not all(table.header) or not table.header or len(set(table.header)) < len(table.header):
        raise InputError(f"{table.name} needs a first row that names each column's parameter or path, once")
    columns = [
        table.texts(index).values() if title in prose else table.cells(index)
        for index, title in enumerate(table.header)
    ]
    rows = []
    for line, cells in zip(table.rows, zip(*columns, strict=True), strict=True):
        place = f"{table.name}:{line}"
        values: dict[str, Any] = dict(zip(table.header, cells, strict=True))
        for title, cell in values.items():
            if title in prose or not isinstance(cell, str):
                continue
            if not cell:
                raise InputError(f"the cell under '{title}' is empty", place=place)
            values[title] = parse_yaml(cell, place).data
        rows.append((values, place))
    return rows
