"""What the text of a table's cell may be: a number as people write it, a spreadsheet's error, or a unit."""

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

_SYMBOL = (
    r"([kMGmcdµμu]?(m|N|Pa|g|s|Hz|J|W|S|V)|kNm|Nmm|[kMN]?Nm|t|K|h|d|min|rad|deg|°[CF]?|%|‰|"
    r"(?i:[kmg]pa|kn|bar|[pk]s[if]|tsf|pcf|kips?|lbf?|ft|in|sec|days?|years?|degrees?|blows|met(er|re)s?))"
    r"(\^?-?[1-4]|[²³])?"
)
_LEVEL = r"(m|ft)[ +-]*(?i:bgl|bgs|[am]sl|a?od|ahd|nap|taw|nh?n|mv)"
"""A depth or a level with its datum, such as m bgl or m NAP."""
_UNIT = re.compile(rf"(1/)?{_SYMBOL}([ /*·.-]{_SYMBOL})*|{_LEVEL}|\[[^\[\]]*\]|\((?![-+.,0-9]+\))[^()]*\)")
_DASHES = frozenset(("", "-", "–"))
_NO_UNIT = _DASHES | {"1"}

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


def are_units(cells: list[str], data: list[str]) -> bool:
    """Whether a row gives units for the numbers in a row of data. Other text, such as n/a, is a faulty value."""
    if len(cells) > 1 and _DASHES.issuperset(cells):
        return True
    stated = [cells[index] for index in numeric_columns(data) if index < len(cells) and cells[index] not in _NO_UNIT]
    return bool(stated) and all(
        _UNIT.fullmatch(cell) and not FAILED_VALUE.match(cell.strip("[]()").strip("-1")) for cell in stated
    )
