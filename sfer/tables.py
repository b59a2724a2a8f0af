"""Numeric tables from CSV files, as spreadsheets save them."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError, suggestion

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! in the first cell is a faulty row, and no comment.
_COMMENT = re.compile(r"\s*#(?!N/A|NV|[A-Z/0]+[!?]|#{3,}\s*[,;\t|])")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def decode(content: bytes) -> str:
    """Text in UTF-8, in UTF-16 with its byte-order mark, or else in Windows' Western encoding."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


@dataclass(frozen=True)
class Table:
    """`header` is empty where the file has none; `rows` holds each row's cells by its line number."""

    name: str
    header: list[str]
    rows: dict[int, list[str]]
    delimiter: str

    @property
    def width(self) -> int:
        return len(self.header) or max(map(len, self.rows.values()))

    def has(self, title: str) -> bool:
        return _folded(title) in map(_folded, self.header)

    def column(self, title: str | int) -> Array:
        """The numbers under a title, in any letter case, or at a position."""
        index = title if isinstance(title, int) else self._index(title)
        cells = {line: row[index] if index < len(row) else "" for line, row in self.rows.items()}
        for line, cell in cells.items():
            if not _NUMBER.fullmatch(cell):
                raise InputError(f"{self.name}:{line}: expected a number in column '{title}' but found '{cell}'")
        self._refuse_ambiguous(cells)
        values = np.array([float(cell.replace(",", ".")) for cell in cells.values()])
        if not np.isfinite(values).all():
            raise InputError(f"{self.name}: column '{title}' holds a number that is too large")
        return values

    def cells(self, index: int) -> list[float | str]:
        """A column as numbers if it holds nothing else, and otherwise as text."""
        texts = [row[index] if index < len(row) else "" for row in self.rows.values()]
        return self.column(index).tolist() if all(map(_NUMBER.fullmatch, texts)) else list(texts)

    def _index(self, title: str) -> int:
        matches = [index for index, name in enumerate(self.header) if _folded(name) == _folded(title)]
        if not matches:
            raise InputError(f"{self.name} has no column '{title}'; {suggestion(title, self.header)}")
        if len(matches) > 1:
            raise InputError(f"{self.name} has {len(matches)} columns named '{title}'")
        return matches[0]

    def _refuse_ambiguous(self, cells: dict[int, str]) -> None:
        """1,250 may be a decimal or a thousand. The rest of the file decides; if it does not, the user must."""
        numbers = [cell for row in self.rows.values() for cell in row if _NUMBER.fullmatch(cell)]
        marks = {mark for cell in numbers for mark in ".," if mark in cell and not _GROUPED.fullmatch(cell)}
        if not marks and self.delimiter != ";":
            marks = {"."}
        for line, cell in cells.items():
            if _GROUPED.fullmatch(cell) and marks != {"." if "." in cell else ","}:
                raise InputError(
                    f"{self.name}:{line}: '{cell}' may be a decimal or have a thousands separator; "
                    "save the file with commas between cells, decimal points and no separators"
                )


def read_table(name: str, content: bytes) -> Table:
    """The table in a file. Title rows above the header, blank rows and `#` comments are passed over."""
    lines = decode(content).replace("\u00a0", " ").replace("\u2212", "-").splitlines()
    kept = {at: line for at, line in enumerate(lines, 1) if line.strip(' \t,;"') and not _COMMENT.match(line)}
    delimiter = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in kept.values()) > len(kept)), ",")
    rows = {}
    for at, line in kept.items():
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise InputError(f"{name}:{at}: {error}") from None
        while cells and not cells[-1]:
            cells.pop()
        rows[at] = cells
    numeric = [at for at, cells in rows.items() if any(map(_NUMBER.fullmatch, cells))]
    if not numeric:
        if len(rows) < 2:
            raise InputError(f"{name} holds no numbers")
        return Table(name, rows.pop(min(rows)), rows, delimiter)
    # The header is the fullest row of text above the data. A title row may hold a number too, but is narrower.
    width = Counter(len(rows[at]) for at in reversed(numeric)).most_common(1)[0][0]
    body = next(at for at in numeric if len(rows[at]) >= width)
    top = max((at for at in rows if at < body and at not in numeric), key=lambda at: (len(rows[at]), -at), default=0)
    header, data = rows.get(top, []), {at: cells for at, cells in rows.items() if at > top}
    for at, cells in data.items():
        if header and len(cells) > len(header):
            hint = ", and decimal commas need semicolons between the cells" * (delimiter == ",")
            raise InputError(f"{name}:{at}: {len(cells)} cells under {len(header)} titles; each needs one{hint}")
    return Table(name, header, data, delimiter)


def _folded(title: str) -> str:
    return re.sub(r"[\s_]+", " ", title).strip().casefold()
