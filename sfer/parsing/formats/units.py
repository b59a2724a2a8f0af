"""Whether a row of a table gives the units of its columns."""

import re

from sfer.parsing.cells import FAILED_VALUE, numeric_columns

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


def are_units(cells: list[str], data: list[str]) -> bool:
    """Whether a row gives units for the numbers in a row of data. Other text, such as n/a, is a faulty value."""
    if len(cells) > 1 and _DASHES.issuperset(cells):
        return True
    stated = [cells[index] for index in numeric_columns(data) if index < len(cells) and cells[index] not in _NO_UNIT]
    return bool(stated) and all(
        _UNIT.fullmatch(cell) and not FAILED_VALUE.match(cell.strip("[]()").strip("-1")) for cell in stated
    )
