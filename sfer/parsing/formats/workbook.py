"""Tables in the sheets of workbooks, which python-calamine reads."""

import io
from contextlib import suppress
from dataclasses import replace

from sfer.core.errors import InputError
from sfer.parsing.cells import AMBIGUOUS_SEPARATOR, Rows, has_number, trimmed
from sfer.parsing.formats.delimited import COMMENT
from sfer.parsing.formats.layout import Layout, arrange
from sfer.parsing.tables import Table

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of a ZIP archive (.xlsx, .ods) and of a compound file (.xls)."""


def read_workbook(name: str, content: bytes, layout: Layout) -> Table:
    """The table on one sheet. Its lines are the sheet's rows, and a formula gives the value that was saved with it."""
    layout.refuse(name, "a workbook", "delimiter")
    sheets = _sheets(name, content, layout)
    candidates: dict[str, list[str]] = {}
    for sheet, rows in sheets.items():
        if layout.sheet is not None or len(sheets) == 1:
            candidates[sheet] = []
        elif any(map(has_number, rows.values())):
            candidates[sheet] = []
            with suppress(InputError):
                candidates[sheet] = _table(name, rows, layout).header
    sheet = layout.chosen_sheet(name, candidates, "sheet")
    table = _table(name, sheets[sheet], layout)
    if layout.sheet is None and len(sheets) > 1:
        table.note("chosen_sheet", f"{name}: the sheet '{sheet}' is read; set 'sheet' for another")
    return table


def _sheets(name: str, content: bytes, layout: Layout) -> dict[str, Rows]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            grids = {
                sheet: book.get_sheet_by_name(sheet, load_merged_cells=False).to_python(skip_empty_area=False)
                for sheet in book.sheet_names
            }
    except (CalamineError, OSError) as error:
        raise InputError(f"{name} cannot be read as a workbook ({error}); save it again as .xlsx") from None
    sheets = {}
    for sheet, grid in grids.items():
        rows = [trimmed([_text(cell, layout.decimal or ".") for cell in row]) for row in grid]
        if any(rows):
            margin = min(next(index for index, cell in enumerate(row) if cell) for row in rows if row)
            sheets[sheet] = {line: row[margin:] for line, row in enumerate(rows, 1)}
    return sheets


def _text(cell: object, decimal: str) -> str:
    """A cell as text. A number is written so that it can be read in one way only."""
    if not isinstance(cell, float):
        return str(cell).replace("\u2212", "-")
    text = repr(cell).removesuffix(".0")
    return (text + "0" if AMBIGUOUS_SEPARATOR.fullmatch(text) else text).replace(".", decimal)


def _table(name: str, sheet: Rows, layout: Layout) -> Table:
    comments = {line: cells for line, cells in sheet.items() if cells and COMMENT.match(cells[0])}
    rows = {line: cells for line, cells in sheet.items() if cells and line not in comments}
    table = arrange(name, rows, comments, layout, "\t")
    if table.width == 1:
        # The library gives an error such as #DIV/0! as an empty cell, so that a gap in a single column is no blank row.
        first = min(table.rows)
        table = replace(
            table, rows={line: row for line, row in sheet.items() if line >= first and line not in comments}
        )
    return replace(table, format="workbook")
