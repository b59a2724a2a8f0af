"""What the text of a table's cell may be: a number as people write it, or a spreadsheet's error."""

import re

GROUP_MARKS = ".,'’\u00a0\u202f"
"""The marks that may stand between thousands."""
_DECIMAL = r"([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?"
_THOUSANDS = rf"[1-9][0-9]{{0,2}}(?P<mark>[{GROUP_MARKS}])[0-9]{{3}}((?P=mark)[0-9]{{3}})*((?!(?P=mark))[.,][0-9]+)?"
NUMBER = re.compile(rf"[-+]?({_DECIMAL}|{_THOUSANDS})")
AMBIGUOUS_SEPARATOR = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# A spreadsheet's #N/A or #DIV/0! in the first cell is a faulty row, and no comment.
ERROR = r"#(N/A|NV|[A-Z/0]+[!?]|#{3,}\s*[,;\t|])"
FAILED_VALUE = re.compile(rf"{ERROR}|^(?i:n[/.]?a\.?|nan|-?inf|-+)$|(^|\s)[<>~]?[0-9]")

Rows = dict[int, list[str]]
"""Each row's cells, by its line number."""


def has_number(cells: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells))


def numeric_columns(cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if NUMBER.fullmatch(cell)]


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_mark(number: str) -> str:
    """The last point or comma, unless it is repeated and so groups thousands."""
    mark = "." if number.rfind(".") > number.rfind(",") else ","
    return mark if number.count(mark) == 1 else ""
