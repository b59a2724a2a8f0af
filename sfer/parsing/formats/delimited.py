"""Tables in delimited text, such as CSV files, as spreadsheets and loggers save them."""

import csv
import io
import re
from contextlib import suppress

from sfer.core.errors import InputError
from sfer.parsing.cells import ERROR, NUMBER, Rows, trimmed
from sfer.parsing.formats.layout import Layout, arrange
from sfer.parsing.tables import Table

COMMENT = re.compile(rf"\s*(?!{ERROR})#")
_MARKUP = re.compile(r"\s*(```|sep=.$)")
_SPACED_THOUSANDS = re.compile(r"[-+]?[0-9]{1,3}( [0-9]{3})+([.,][0-9]+)?")


def read_delimited(name: str, text: str, layout: Layout) -> Table:
    """Blank rows and `#` comments are passed over."""
    layout.refuse(name, "a text file", "sheet")
    raw_lines = list(io.StringIO(text.replace("\u2212", "-"), newline=None))
    lines = [
        "\n" if not line.strip(' \t,;"\n') or COMMENT.match(line) or _MARKUP.match(line) else line for line in raw_lines
    ]
    delimiter = layout.delimiter or _delimiter([line for line in lines if line != "\n"], layout.decimal)
    if delimiter == " ":
        lines = [re.sub(r"[ \t]+", " ", line) for line in lines]
    table = arrange(name, _split(name, lines, delimiter), _comments(raw_lines, delimiter), layout, delimiter)
    if delimiter == " ":
        require_full_rows(table)
    return table


def require_full_rows(table: Table) -> None:
    """Between spaces an empty cell leaves no trace, and would shift the cells after it."""
    width = table.width
    for line, cells in table.rows.items():
        if len(cells) != width:
            raise InputError(
                f"{table.name}:{line}: {len(cells)} cells in a table of {width} columns; "
                "between spaces, no cell may be empty, and a title that holds a space needs quotes"
            )


def _comments(lines: list[str], delimiter: str) -> Rows:
    """The cells of each line that starts with #."""
    comments: Rows = {}
    for line_number, line in enumerate(lines, 1):
        if COMMENT.match(line):
            with suppress(csv.Error):
                comments[line_number] = trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    return comments


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """That of most lines, or of the last two where title rows outnumber the data."""
    for mark in "\t;|":
        if any(2 * sum(mark in line for line in part) > len(part) for part in (lines, lines[-2:])):
            return mark
    if lines and all(map(_is_spaced, lines[-2:])):
        return " "
    if decimal == "," and not any('"' in line for line in lines[-2:]):
        return ";"
    # A single column is saved without any semicolon, so only its one title tells that its commas are decimal.
    others = [line for line in lines if not re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line.strip())]
    is_one_column = others and "," not in others[-1] and any("," in line for line in lines[len(others) :])
    return ";" if is_one_column and decimal != "." else ","


def _is_spaced(line: str) -> bool:
    """Whether spaces alone part several numbers. 1 250 may be one number, and 1, 2 is parted by its comma."""
    cells = re.split(" +", line.strip())
    numbers = sum(bool(NUMBER.fullmatch(cell)) and "," not in (cell[0], cell[-1]) for cell in cells)
    is_plain = numbers == len(cells) or "," not in line
    return numbers > 1 and is_plain and not _SPACED_THOUSANDS.fullmatch(line.strip())


def _split(name: str, lines: list[str], delimiter: str) -> Rows:
    """Each row that holds anything, by the line on which it starts."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = {}
    line_number = 1
    try:
        for cells in reader:
            # A quote that is never closed would take the rows below it into one cell.
            if reader.line_num > line_number and "".join(lines[line_number - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error("a quote is not closed")
            if cells := trimmed(cells):
                rows[line_number] = cells
            line_number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}:{line_number}: {error}") from None
    return rows
