"""A table's rows of cells, whatever file they came from, and its columns as numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, normalise_name, suggestion
from sfer.parsing.cells import AMBIGUOUS_SEPARATOR, GROUP_MARKS, NUMBER, Rows, decimal_mark, has_number

_TOTAL = re.compile(r"((grand |sub)?total|sum(me)?|mean|average|mittelwert):?", re.IGNORECASE)
_MAX_QUOTED_ROWS = 5
_MAX_NAMED = 8
_TO_PLAIN = {mark: str.maketrans(dict.fromkeys(GROUP_MARKS) | ({mark: "."} if mark else {})) for mark in (".", ",", "")}
"""By the decimal mark, the translation that drops the marks between thousands and gives a decimal point."""

Title = str | int
"""A column's title, in any letter case, or its position from 0."""


def abridged(labels: Array | Sequence[str]) -> str:
    """The first few of many rows' labels, so that thousands of readings do not flood a message."""
    more = len(labels) - _MAX_NAMED
    return ", ".join(labels[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")


def _spelling(title: str) -> str:
    """Within a title a hyphen counts as a space, but before it, it is a sign: -depth is not depth."""
    return "-" * title.lstrip().startswith("-") + normalise_name(title)


@dataclass(frozen=True)
class Table:
    """`header` is empty where the file has none; `rows` holds each row's cells by its line number."""

    name: str
    header: list[str]
    rows: Rows
    delimiter: str
    skipped_rows: Rows = field(default_factory=dict)
    """The comments below the header, and those titles above it that have the form of the first row of data."""
    earlier_table: tuple[int, ...] = ()
    """The lines of the rows that stand above the header, under a like one of their own."""
    aliases: list[str] = field(default_factory=list)
    """A second title for each column, such as the standard name of a quantity in a sounding."""
    decimal: str | None = None
    """The decimal mark, where it is known."""
    names: Mapping[str, Title] = field(default_factory=dict)
    """The user's own names for columns. They come before the titles."""
    missing: tuple[float | str, ...] = ()
    """The marks of a missing value in any column, text in lower case."""
    voids: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """Further such marks for single columns."""
    advice: str = ""
    """What to do about a title that is not found, where the nearest spelling would not help."""
    format: Literal["text", "workbook", "gef", "ags"] = "text"
    notes: list[Diagnostic] = field(default_factory=list)
    _whole: "Table | None" = None
    """The table of which this one holds some rows."""
    _is_numeric_column: dict[int, bool] = field(default_factory=dict)
    """Whether each column that has been read holds numbers only."""

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The notes, and warnings of skipped rows that could be data of the columns read so far."""
        lost = [(line, cells) for line, cells in sorted(self.skipped_rows.items()) if self._could_be_data(cells)]
        warnings = [
            f"{self.name}:{line}: the row '{self.delimiter.join(cells)[:80]}' looks like data, but is passed over "
            + ("because it starts with #" if cells[0].startswith("#") else "as a title above the header")
            for line, cells in lost[:_MAX_QUOTED_ROWS]
        ]
        if len(lost) > _MAX_QUOTED_ROWS:
            warnings[-1] += f", and so are {len(lost) - _MAX_QUOTED_ROWS} more"
        if unquoted := sorted(set(self.earlier_table) - dict(lost).keys()):
            warnings.append(
                f"{self.name}:{unquoted[0]}: {len(unquoted)} row(s) of an earlier table are passed over; "
                "put all rows under one header"
            )
        return [*self.notes, *(Diagnostic("skipped_rows", text) for text in warnings)]

    def _could_be_data(self, cells: list[str]) -> bool:
        numeric = [index for index, is_numeric in self._is_numeric_column.items() if is_numeric]
        if not self._is_numeric_column or len(cells) <= max(self._is_numeric_column):
            return False
        if not numeric:
            # Any remark would do for text, so only the space after its # tells it from a row.
            return bool(re.match(r"#\S", cells[0]))
        return all(NUMBER.fullmatch(cells[index].lstrip('# "').rstrip('"')) for index in numeric)

    @property
    def width(self) -> int:
        return len(self.header) or max(map(len, self.rows.values()))

    def note(self, code: str, text: str, severity: Literal["warning", "note"] = "note") -> None:
        if (diagnostic := Diagnostic(code, text, severity)) not in self.notes:
            self.notes.append(diagnostic)

    def has(self, title: str) -> bool:
        return title in self.names or _spelling(title) in map(_spelling, [*self.header, *self.aliases])

    def keeping(self, chosen: Array) -> "Table":
        """The table of the rows in this mask. It shares its diagnostics and its decimal mark with this one."""
        rows = {line: cells for (line, cells), is_kept in zip(self.rows.items(), chosen, strict=True) if is_kept}
        return replace(self, rows=rows, _whole=self._whole or self)

    def complete(self, titles: Iterable[Title]) -> "Table":
        """The table without the rows that miss a value in any of these columns. A note tells of them."""
        gaps = {self.index(title): self.is_missing(title) for title in titles}
        is_lost = np.any([np.zeros(len(self.rows), bool), *gaps.values()], axis=0)
        if not is_lost.any():
            return self
        labels = " or ".join(f"'{self.label(index)}'" for index, gap in gaps.items() if gap.any())
        if is_lost.all():
            raise InputError(f"{self.name}: every row misses its value in column {labels}")
        self.note_left_out(is_lost, f"miss their value in column {labels}")
        return self.keeping(~is_lost)

    def note_left_out(self, is_lost: Array, reason: str) -> None:
        lines = np.array(list(self.rows))[is_lost]
        listed = ", ".join(map(str, lines[:_MAX_QUOTED_ROWS])) + (", …" if len(lines) > _MAX_QUOTED_ROWS else "")
        self.note("rows_left_out", f"{self.name}: {len(lines)} row(s) {reason}, and are left out (line {listed})")

    def columns(self, *titles: Title) -> list[Array]:
        """The numbers in these columns, from the rows that miss none of them."""
        return list(map(self.complete(titles).column, titles))

    def column(self, title: Title) -> Array:
        """A number for each row. Where values may be missing, call `complete` first, or use `columns`."""
        index = self.index(title)
        first = min(self.rows, default=0)
        self.refuse_totals()
        for line, cell in self.texts(index).items():
            if not NUMBER.fullmatch(cell):
                advice = f"if that marks a missing value, set missing: {cell[:40]!r}"
                if line == first and not has_number(self.rows[line]):
                    advice = f"start a row of units or remarks with #, or {advice}"
                raise InputError(
                    f"{self.name}:{line}: expected a number in column '{self.label(index)}' "
                    f"but found '{cell[:40]}'; {advice}"
                )
        return np.array(self.cells(index))

    def refuse_totals(self) -> None:
        for line, total in self._totals.items():
            raise InputError(f"{self.name}:{line}: a row of '{total}' is not data; start it with # to leave it out")

    def cells(self, index: int) -> list[float | str]:
        """A column's numbers as numbers, and the rest as text."""
        texts = self.texts(index)
        for (line, cell), is_missing in zip(texts.items(), self.is_missing(index), strict=True):
            if is_missing:
                raise InputError(f"{self.name}:{line}: the value in column '{self.label(index)}' is missing")
            if cell.startswith("#"):
                raise InputError(f"{self.name}:{line}: '{cell[:40]}' is a spreadsheet's error, and no value")
        cells = [self._number(cell, line) if NUMBER.fullmatch(cell) else cell for line, cell in texts.items()]
        self._is_numeric_column[index] = not any(isinstance(cell, str) for cell in cells)
        return cells

    def texts(self, title: Title) -> dict[int, str]:
        index = self.index(title)
        return {line: row[index] if index < len(row) else "" for line, row in self.rows.items()}

    def is_missing(self, title: Title) -> Array:
        """[rows]: whether the column's cell is one of the marks of a missing value."""
        index = self.index(title)
        marks = {*self.missing, *self.voids.get(index, ())}
        if not marks:
            return np.zeros(len(self.rows), bool)

        def is_mark(line: int, cell: str) -> bool:
            with suppress(InputError):
                return cell.casefold() in marks or (bool(NUMBER.fullmatch(cell)) and self._number(cell, line) in marks)
            return False

        return np.array([is_mark(*entry) for entry in self.texts(index).items()], bool)

    def label(self, index: int) -> str:
        if index < len(self.header):
            return self.header[index]
        return next((name for name, column in self.names.items() if column == index), str(index))

    def index(self, title: Title) -> int:
        title = self.names.get(title, title) if isinstance(title, str) else title
        if isinstance(title, int):
            return title
        for titles in self.header, self.aliases:
            matches = [index for index, name in enumerate(titles) if _spelling(name) == _spelling(title)]
            matches = [index for index in matches if titles[index] == title] or matches
            if len(matches) > 1:
                raise InputError(f"{self.name} has {len(matches)} columns named '{title}'")
            if matches:
                return matches[0]
        choices = filter(None, [*self.header, *self.aliases, *self.names])
        raise InputError(f"{self.name} has no column '{title}'; {self.advice or suggestion(title, choices)}")

    @cached_property
    def _totals(self) -> dict[int, str]:
        return {line: cell for line, cells in self.rows.items() for cell in cells if _TOTAL.fullmatch(cell)}

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the file's numbers show beyond doubt."""
        if self._whole:
            return self._whole._decimal_marks
        cells = {cell for row in self.rows.values() for cell in row}
        numbers = (cell for cell in cells if NUMBER.fullmatch(cell) and not AMBIGUOUS_SEPARATOR.fullmatch(cell))
        return set(map(decimal_mark, numbers)) - {""} or (set() if self.delimiter == ";" else {"."})

    def _number(self, cell: str, line: int) -> float:
        """1,250 may be a decimal or a thousand. The rest of the file decides; if it does not, the user must."""
        mark = decimal_mark(cell)
        is_ambiguous = AMBIGUOUS_SEPARATOR.fullmatch(cell)
        if self.decimal:
            if (mark not in ("", self.decimal) and not is_ambiguous) or cell.count(self.decimal) > 1:
                raise InputError(f"{self.name}:{line}: '{cell}' is no number with the decimal mark '{self.decimal}'")
            mark = self.decimal
        elif is_ambiguous and self._decimal_marks != {mark}:
            raise InputError(
                f"{self.name}:{line}: '{cell}' may be a decimal or have a thousands separator; "
                """set 'decimal' to the file's decimal mark, "." or ",\""""
            )
        value = float(cell.translate(_TO_PLAIN[mark]))
        if abs(value) == np.inf:
            raise InputError(f"{self.name}:{line}: '{cell[:40]}' is too large")
        return value
