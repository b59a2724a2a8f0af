"""Soundings in the Geotechnical Exchange Format, whose header pygef reads.

pygef's own table is not used, since it sorts the rows, changes the signs of depths and has no line numbers.
"""

import re
from contextlib import suppress
from dataclasses import replace

from sfer.core.errors import InputError
from sfer.execution.extras import import_extra
from sfer.parsing.cells import NUMBER, Rows, has_number, trimmed
from sfer.parsing.formats.delimited import read_delimited, require_full_rows
from sfer.parsing.formats.layout import Layout
from sfer.parsing.tables import Table

SIGNATURE = re.compile(r"\s*#\s*GEFID\s*=", re.IGNORECASE)

_VOID = re.compile(r"^[ \t]*#\s*COLUMNVOID\s*=(.*)", re.IGNORECASE | re.MULTILINE)
_STATEMENTS = ("#COLUMNINFO=", "#COLUMNSEPARATOR=", "#RECORDSEPARATOR=")
_KEYWORD = re.compile(r"#\s*(\w+)\s*(?:=|$)(.*)")


def read_gef(name: str, text: str, layout: Layout) -> Table:
    """Without the extra, a file that is also a CSV file with comments is read as one, and has no titles."""
    layout.refuse(name, "a GEF file", "sheet", "header")
    text = re.sub(r"\r\n?", "\n", text).replace("\u2212", "-")
    try:
        table = _as_declared(name, text, layout)
    except InputError as error:
        if (plain := _as_csv(name, text, layout)) is None:
            raise
        table = replace(plain, advice=f"name its columns in order with 'columns', since {error}")
    has_commas = any("," in cell and NUMBER.fullmatch(cell) for cells in table.rows.values() for cell in cells)
    decimal = layout.decimal or (None if has_commas else ".")
    return replace(table, voids=_voids(name, text), decimal=decimal, format="gef")


def _voids(name: str, text: str) -> dict[int, tuple[float, ...]]:
    """They are read without the extra too: a void value such as 99 would otherwise pass for a reading."""
    voids: dict[int, tuple[float, ...]] = {}
    for match in _VOID.finditer(text):
        try:
            column, value = match[1].strip(" ,;\t").split(",", 1)
            voids[int(column) - 1] = (*voids.get(int(column) - 1, ()), float(value.replace(",", ".")))
        except ValueError:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{name}:{line}: #COLUMNVOID needs a column's number and a value") from None
    return voids


def _as_csv(name: str, text: str, layout: Layout) -> Table | None:
    with suppress(InputError):
        table = read_delimited(name, text, layout)
        first = table.rows[min(table.rows)]
        has_more_records = any(re.search(r"!\s*[-+.0-9]", cell) for cells in table.rows.values() for cell in cells)
        is_split = not any(re.fullmatch(r"[-+.0-9eE]+(\s+[-+.0-9eE]+)+|[-+.0-9eE]+!", cell) for cell in first[:2])
        if has_number(first) and is_split and not has_more_records:
            return table
    return None


def _as_declared(name: str, text: str, layout: Layout) -> Table:
    gef = import_extra("pygef.gef.gef", "soundings", f"the header of {name}")
    from pygef.exceptions import ParseGefError
    from pygef.gef import mapping, utils

    lines = text.split("\n")
    keywords = [_KEYWORD.match(line.strip()) for line in lines]
    end = next((number for number, match in enumerate(keywords, 1) if match and match[1].upper() == "EOH"), None)
    if end is None:
        raise InputError(f"{name} has no line #EOH=, which ends the header of a GEF file")
    header = [f"#{match[1].upper()}= {match[2].strip()}" for match in keywords[:end] if match and match[2].strip()]
    statements = "\n".join(line for line in header if line.startswith(_STATEMENTS))
    is_cone_test = not any(re.match(r"#(REPORT|PROCEDURE)CODE=(?!.*CPT)", line.upper()) for line in header)
    try:
        fields = gef.gef_to_map(statements + "\n#EOH=\n")[1]
        numbers, _, titles, quantities = gef.parse_all_columns_info(fields, {})
    except (ParseGefError, IndexError):
        raise InputError(f"{name}: each #COLUMNINFO needs a number, a unit, a title and a quantity's number") from None
    if not numbers or numbers != list(range(1, len(numbers) + 1)):
        raise InputError(f"{name} needs one #COLUMNINFO for each of its columns, numbered from 1")
    standard = mapping.MAP_QUANTITY_NUMBER_COLUMN_NAME_CPT if is_cone_test else {}
    delimiter = layout.delimiter or utils.get_column_separator(statements)
    rows = _records(lines[end:], end + 1, delimiter, utils.get_record_separator(statements))
    if not rows:
        raise InputError(f"{name} holds no numbers below its #EOH=")
    for line, cells in rows.items():
        # A remark may follow the last column.
        if cells[len(titles) :] and NUMBER.fullmatch(cells[len(titles)]):
            raise InputError(f"{name}:{line}: {len(cells)} cells, but the header has {len(titles)} #COLUMNINFO")
        del cells[len(titles) :]
    if not any(all(NUMBER.fullmatch(cell) for cell in cells if cell) for cells in rows.values()):
        raise InputError(f"{name}: its #COLUMNSEPARATOR does not part its rows into numbers; set 'delimiter'")
    table = Table(name, titles, rows, delimiter, aliases=[standard.get(quantity, "") for quantity in quantities])
    if delimiter == " ":
        require_full_rows(table)
    return table


def _records(lines: list[str], start: int, delimiter: str, separator: str) -> Rows:
    """Each record by the line on which it starts. Records that share a line are numbered on from it."""
    text = "\n".join("" if line.lstrip().startswith("#") else line for line in lines).rstrip("\x1a")
    rows: Rows = {}
    line = start
    last = 0
    for record in text.split(separator) if separator in text else text.splitlines(keepends=True):
        if cells := trimmed(record.split() if delimiter == " " else record.strip("\n").split(delimiter)):
            last = max(last + 1, line + record[: len(record) - len(record.lstrip())].count("\n"))
            rows[last] = cells
        line += record.count("\n") + (separator == "\n" and separator in text)
    return rows
