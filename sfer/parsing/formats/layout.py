"""Where a table's titles, units and data stand among the rows of a file, and which of several tables is meant."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from sfer.core.errors import InputError, canonical_spelling, normalise_name, suggestion
from sfer.parsing.cells import FAILED_VALUE, NUMBER, Rows, has_number, numeric_columns
from sfer.parsing.formats.units import are_units
from sfer.parsing.tables import Table

_USUAL_TITLES = frozenset(("x", "value", "cdf", "omega"))
_ROWS_FOR_UNITS = 20
"""A row of units is compared with the fullest of so many rows below it, since the first may have gaps."""


@dataclass(frozen=True)
class Layout:
    """What the user states about a file, and None for what is to be inferred.

    `header` is a line number, True for the first row or False for none. `mentions` are the texts in which the user
    names columns; they tell which of several sheets is meant.
    """

    delimiter: str | None = None
    decimal: str | None = None
    header: int | bool | None = None
    sheet: str | None = None
    mentions: Sequence[str] = ()

    def refuse(self, name: str, kind: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"'{key}' does not apply to {name}, which is {kind}")

    def chosen_sheet(self, name: str, titles: Mapping[str, Sequence[str]], kind: str) -> str:
        """The stated one of these sheets, or the only one that has the most of the columns mentioned."""
        if self.sheet is not None:
            if (sheet := canonical_spelling(self.sheet, titles)) not in titles:
                raise InputError(f"{name} has no {kind} '{sheet}'; {suggestion(sheet, titles)}")
            return sheet
        if not titles:
            raise InputError(f"{name} holds no numbers")
        text = " | ".join(map(normalise_name, self.mentions))
        counts = {
            sheet: sum(bool(re.search(rf"(?<!\w){re.escape(normalise_name(t))}(?!\w)", text)) for t in row if t)
            for sheet, row in titles.items()
        }
        best = [sheet for sheet, count in counts.items() if count == max(counts.values())]
        if len(best) > 1:
            raise InputError(f"{name} has several {kind}s that could be meant; set 'sheet' to one of {', '.join(best)}")
        return best[0]


def arrange(name: str, rows: Rows, comments: Rows, layout: Layout, delimiter: str) -> Table:
    """The table among these rows. Title rows above the header and a row of units below it are passed over."""
    if layout.header is None:
        top = _by_usual_titles(rows, _header_line(rows))
        header = rows.get(top, [])
    else:
        top, header = _stated_header(name, rows, comments, layout.header)
    data = {line_number: cells for line_number, cells in rows.items() if line_number > top}
    if not data:
        raise InputError(f"{name} holds no numbers" + ("; rows that start with # are comments" if comments else ""))
    width = len(header) or max(map(len, data.values()))
    first = min(data)
    # A column of row numbers may have # for its title.
    for line_number, cells in comments.items():
        is_numbered = line_number < first and cells[0] == "#" and len(cells) == width and not has_number(cells)
        if is_numbered and not header and layout.header is None:
            top = line_number
            header = cells
    sample = max(islice(data.values(), _ROWS_FOR_UNITS), key=lambda cells: len(numeric_columns(cells)))
    aliases: list[str] = []
    units_line = 0
    above = rows.get(top - 1, [])
    if header and are_units(data[first], sample):
        units_line = first
        del data[first]
    elif layout.header is None and len(above) >= width and not has_number(above) and are_units(header, sample):
        # Single letters, such as m and N, are titles as often as units. Either row names the columns.
        aliases = above
        if max(map(len, header)) > 1:
            aliases = header
            header = above
            units_line = top
            top -= 1
    for line_number, cells in data.items():
        if header and len(cells) > len(header):
            hint = ", and decimal commas need semicolons between the cells" if delimiter == "," else ""
            raise InputError(
                f"{name}:{line_number}: {len(cells)} cells under {len(header)} titles; each needs one{hint}"
            )
    skipped = {line: cells for line, cells in comments.items() if line > top and len(cells) <= width}
    earlier: tuple[int, ...] = ()
    if layout.header is None:
        skipped |= _titles_like_data(rows, top, width, data[min(data)])
        earlier = _earlier_table(rows, top, header)
    table = Table(name, header, data, delimiter, skipped, earlier, aliases, layout.decimal)
    if units_line:
        units = ", ".join(filter(None, rows[units_line]))[:80]
        table.note("row_of_units", f"{name}:{units_line} is taken for a row of units ({units}); none is converted")
    return table


def _stated_header(name: str, rows: Rows, comments: Rows, header: int | bool) -> tuple[int, list[str]]:
    if header is False:
        return 0, []
    top = min(rows, default=1) if header is True else header
    if top in comments:
        first, *others = comments[top]
        titles = [first.lstrip("# ") or "#", *others]
        is_mark_alone = first == "#" and len(titles) > max(map(len, rows.values()), default=0)
        return top, others if is_mark_alone else titles
    if top not in rows:
        raise InputError(f"{name}:{top}: 'header' names this line, which holds no titles")
    return top, rows[top]


def _titles_like_data(rows: Rows, top: int, width: int, data: list[str]) -> Rows:
    numeric = numeric_columns(data)
    return {
        line_number: cells
        for line_number, cells in rows.items()
        if line_number < top
        and len(cells) == width
        and numeric_columns(cells) == numeric
        and not cells[0].endswith(":")
    }


def _header_line(rows: Rows) -> int:
    """The fullest row of text above the data, or 0. A title row may hold a number too."""
    unlabelled = {line_number: cells for line_number, cells in rows.items() if not cells[0].endswith(":")}
    rows = unlabelled if any(map(has_number, unlabelled.values())) else rows
    numeric = [line_number for line_number, cells in rows.items() if has_number(cells)]
    if not numeric:
        return min(rows, default=0)
    width = Counter(len(rows[line_number]) for line_number in reversed(numeric)).most_common(1)[0][0]
    body = _first_of_body(rows, width)
    texts = [line_number for line_number in rows if line_number < body and not has_number(rows[line_number])]
    most = min(max((len(rows[line_number]) for line_number in texts), default=0), width)
    fullest = [line_number for line_number in texts if len(rows[line_number]) >= most]
    top = min(fullest, default=0)
    # Of rows equally full, the first is the header, unless it is set apart, is a phrase, or stands over one column.
    for line_number in fullest[1:]:
        is_apart = line_number - 1 not in rows or line_number - 1 in numeric
        is_title = is_apart or re.search(r"\w \w", rows[top][0]) or width == 1
        if is_title and not any(map(FAILED_VALUE.search, rows[line_number])):
            top = line_number
    return top


def _by_usual_titles(rows: Rows, top: int) -> int:
    """Titles such as `Client,ACME` or `4711,Project` have the form of a header or of data. Only words tell them."""
    titled = [
        line_number
        for line_number, cells in rows.items()
        if _USUAL_TITLES & set(map(normalise_name, cells)) and not has_number(cells)
    ]
    if not titled or titled[0] <= top:
        return top
    below = next((cells for line_number, cells in rows.items() if line_number > titled[0] and has_number(cells)), None)
    above = (numeric_columns(cells) for line_number, cells in rows.items() if top < line_number < titled[0])
    return titled[0] if below and numeric_columns(below) not in above else top


def _earlier_table(rows: Rows, top: int, header: list[str]) -> tuple[int, ...]:
    """The rows with numbers between the header and a row above it that shares most of its own titles with it."""
    titles = set(map(normalise_name, header))
    for start, cells in rows.items():
        if start < top and not has_number(cells) and 2 * len(titles & set(map(normalise_name, cells))) > len(cells):
            return tuple(
                line_number for line_number in rows if start < line_number < top and has_number(rows[line_number])
            )
    return ()


def _first_of_body(rows: Rows, width: int) -> int:
    """The line of the first full row with a number, after titles such as `Project,4711` that a header follows."""
    full = [line for line, cells in rows.items() if len(cells) >= width and not _is_row_of_units(rows, line)]
    numeric = [line_number for line_number in full if has_number(rows[line_number])]
    for line_number, below in pairwise(full[full.index(numeric[0]) :]):
        cells = rows[line_number]
        if NUMBER.fullmatch(cells[0]) or FAILED_VALUE.match(cells[0]):
            break
        if not has_number(cells) and has_number(rows[below]):
            # Where the rows above have a header and the numbers of those below, this is one of them, and faulty.
            is_among_data = full[0] < numeric[0] and numeric_columns(rows[numeric[0]]) == numeric_columns(rows[below])
            is_faulty = any(map(FAILED_VALUE.match, cells)) or (is_among_data and line_number - 1 in rows)
            is_repeated = any(rows[above] == cells for above in full if above < line_number)
            return numeric[0] if is_faulty or is_repeated else below
    return numeric[0]


def _is_row_of_units(rows: Rows, line: int) -> bool:
    """Whether it has units, and stands between a row of text and one with numbers."""
    above = rows.get(line - 1)
    if not above or has_number(above) or has_number(rows[line]):
        return False
    return len(above) >= len(rows[line]) and are_units(rows[line], rows.get(line + 1, []))
