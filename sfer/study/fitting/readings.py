"""The values of one column of a table, with their coordinates, found by their titles unless they are stated."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sfer.core.arrays import Array
from sfer.core.errors import InputError, normalise_name, within
from sfer.deck.paths import read_bytes
from sfer.deck.validation_errors import faults_of
from sfer.expressions.scope import Scope
from sfer.mesh.box import AXES
from sfer.parsing.cells import NUMBER
from sfer.parsing.column_expressions import ColumnExpression, operand
from sfer.parsing.table_settings import TABLE_KEYS, TableSettings
from sfer.parsing.tables import Table

_UNIT = r"(\s*[\[(].*[\])]| m)?"
_TITLES = {
    "x": re.compile(rf"(x|easting|chainage|loca nate){_UNIT}"),
    "y": re.compile(rf"(y|northing|loca natn){_UNIT}"),
    "z": re.compile(rf"z{_UNIT}"),
}
_DEPTHS = [re.compile(rf"({titles}){_UNIT}") for titles in (r"depth|\w+ dpth", "penetration ?length")]
"""The true depth goes before the length of the rods."""
_LABEL = re.compile(r"#|no\.?|nr\.?|number|index|year|(\w+ )?id|core|sample|specimen|test|sounding|borehole")
"""The titles of columns that only number the rows."""
_STRAY = 0.1
_LEAST_RUN = 10
"""Coordinates that run one way for so many rows on average, and then start again, are those of several soundings."""


class FitTable(TableSettings):
    """`column` and the coordinates are titles or expressions in the columns. `by` tells independent soundings apart."""

    file: str
    column: str | None = None
    x: str | None = None
    y: str | None = None
    z: str | None = None
    by: str | None = None


@dataclass(frozen=True, eq=False)
class Readings:
    """`source` is the column's title or expression, and None in a file without titles. `axes` has those of the
    coordinates, and `lines` each value's line in the file."""

    settings: FitTable
    table: Table
    source: str | None
    values: Array
    axes: dict[str, str]
    coordinates: dict[str, Array]
    soundings: Array | None
    lines: Array

    @property
    def label(self) -> str:
        return self.source or "value"

    @property
    def has_stray_values(self) -> bool:
        """Whether so few values are 0 or less that they may be faults in a positive quantity."""
        return bool(0 < np.mean(self.values <= 0) <= _STRAY)

    def not_positive(self) -> str | None:
        """A sentence that names the values that are 0 or less, if there are any."""
        if not len(lines := np.sort(self.lines[self.values <= 0])):
            return None
        text = f"{len(lines)} value(s) are not above 0, the first in {self.table.name}:{lines[0]}"
        if self.source is None or not self.has_stray_values:
            return text
        condition = f"{operand(self.source, self.table)} > 0"
        if self.settings.where:
            condition = f"({self.settings.where}) and {condition}"
        return f"{text}; if they are faulty, leave them out with --where {shlex.quote(condition)}"


def read_readings(keys: Mapping[str, Any], least_for_field: float) -> Readings:
    """Coordinates are read only from a table of at least `least_for_field` rows."""
    try:
        return _read(FitTable.model_validate(keys), least_for_field)
    except (InputError, ValidationError) as error:
        faults = error.faults if isinstance(error, InputError) else faults_of(error)
        flags = [[f"--{key}" for key in fault.key[:1] if key != "file"] for fault in faults]
        raise InputError(
            replace(fault, key=tuple(flag), message=_with_flags(fault.message))
            for fault, flag in zip(faults, flags, strict=True)
        ) from None


def _with_flags(message: str) -> str:
    """The readers advise the keys of a deck."""
    return re.sub(rf"\bset (?:'({'|'.join(TABLE_KEYS)})'|(missing):)", lambda key: f"set --{key[1] or key[2]}", message)


def _read(settings: FitTable, least_for_field: float) -> Readings:
    scope = Scope(read_file=lambda name: read_bytes(Path(name)))
    stated = {axis: getattr(settings, axis) for axis in settings.given(*AXES)}
    table = settings.read(scope, settings.column, settings.by, *stated.values())
    # A column may be an expression in the coordinates, which then still are coordinates.
    fitted = settings.column if table.has(settings.column or "") else None
    axes = _with_titled_axes(table, stated, _columns_in({"column": fitted, **stated}, table, scope))
    source = settings.column or _only_column(table, _columns_in({"by": settings.by, **axes}, table, scope))
    if len(table.rows) < least_for_field:
        if axes and np.isfinite(least_for_field):
            table.note("few_values", f"{len(table.rows)} rows are too few for a field, so coordinates are not used")
        axes = {}
    for axis, text in axes.items():
        if axis not in stated and not _TITLES[axis].fullmatch(normalise_name(text)):
            table.note("depth_as_axis", f"the depth is read as {axis} = {text}; state --{axis} if the model differs")
    named = table if source else replace(table, names={"value": 0})
    expressions = {}
    for key, text in {"column": source or "value", **axes}.items():
        with within(key):
            expressions[key] = ColumnExpression(text, named, scope)
    table = table.complete(column for expression in expressions.values() for column in expression.columns)
    coordinates = {key: np.array(expression(table), float) for key, expression in expressions.items()}
    values = coordinates.pop("column")
    soundings = None
    if settings.by is not None:
        with within("by"):
            soundings = np.unique(list(table.texts(settings.by).values()), return_inverse=True)[1].astype(float)
    else:
        _warn_of_restarts(table, coordinates)
    # The result must not depend on the order of the rows.
    order = np.lexsort([values, *coordinates.values()]) if coordinates else np.arange(len(values))
    return Readings(
        settings,
        table,
        source,
        values[order],
        axes,
        {axis: at[order] for axis, at in coordinates.items()},
        None if soundings is None else soundings[order],
        np.array(list(table.rows))[order],
    )


def _columns_in(texts: Mapping[str, str | None], table: Table, scope: Scope) -> set[int]:
    """Those that these keys read."""
    columns: set[int] = set()
    for key, text in texts.items():
        with within(key):
            columns.update(() if text is None else ColumnExpression(text, table, scope).columns)
    return columns


def _with_titled_axes(table: Table, stated: Mapping[str, str], taken: set[int]) -> dict[str, str]:
    """Columns that are not `taken` fill the other axes. A depth runs down y in a section, and down z in space."""
    titles = [title for title in [*table.header, *table.aliases] if title and table.width > 1]

    def titled(pattern: re.Pattern[str]) -> list[str]:
        matches = (title for title in titles if pattern.fullmatch(normalise_name(title)))
        return [title for title in matches if _is_numeric(table, table.index(title))]

    axes = dict(stated)
    for axis, pattern in _TITLES.items():
        for title in titled(pattern):
            if table.index(title) not in taken:
                axes.setdefault(axis, title)
    depths = [title for pattern in _DEPTHS for title in titled(pattern)]
    if depths and "z" not in axes and taken.isdisjoint(map(table.index, depths)):
        axes["z" if "y" in axes else "y"] = _upwards(depths[0], table)
    return dict(sorted(axes.items()))


def _upwards(depth: str, table: Table) -> str:
    """The coordinate that rises towards the ground. Some loggers write their depths as negative numbers."""
    cells = list(table.keeping(~table.is_missing(depth)).texts(depth).values())
    is_negative = 2 * sum(cell.startswith("-") for cell in cells) > len(cells)
    return depth if is_negative else f"-{operand(depth, table)}"


def _is_numeric(table: Table, index: int) -> bool:
    cells = [cell for cell in table.texts(index).values() if cell]
    return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)


def _only_column(table: Table, taken: set[int]) -> str | None:
    if not table.header:
        if table.width > 1:
            raise InputError(f"{table.name} has {table.width} columns and no titles; add a row of titles")
        return None
    if table.has("value"):
        return "value"
    numeric = [title for index, title in enumerate(table.header) if index not in taken and _is_numeric(table, index)]
    choices = [title for title in numeric if not _LABEL.fullmatch(normalise_name(title))]
    if not choices:
        raise InputError(f"{table.name} has no column of numbers that is not a coordinate or a label; give --column")
    if len(choices) > 1:
        raise InputError(f"{table.name} has several columns of numbers; give --column with one of {', '.join(choices)}")
    return choices[0]


def _warn_of_restarts(table: Table, coordinates: Mapping[str, Array]) -> None:
    if len(varying := [at for at in coordinates.values() if np.ptp(at)]) != 1:
        return
    steps = np.diff(varying[0])
    restarts = int(np.sum(steps * np.sign(np.median(steps)) < -np.ptp(varying[0]) / 4))
    if 0 < restarts < len(steps) / _LEAST_RUN:
        text = (
            f"the coordinate starts again {restarts} time(s), but the rows are read as one sounding. If they are "
            "several, give their coordinates, or name the column that tells them apart with --by"
        )
        table.note("merged_soundings", text, "warning")
