"""Tables in the groups of an AGS 4 file, which python-ags4 reads."""

import csv
import io
import logging
import re
from typing import Any

from sfer.core.errors import InputError
from sfer.execution.extras import import_extra
from sfer.parsing.cells import Rows
from sfer.parsing.formats.layout import Layout
from sfer.parsing.tables import Table

SIGNATURE = re.compile(r'\s*"(GROUP",\s*"[A-Z0-9]{1,4}"|\*\*[A-Z]{4}")[,\s]*[\r\n]')
LOCATION = "LOCA_ID"
"""The heading that tells to which sounding or borehole a row belongs."""

_LINE = "line_number"
_DESCRIPTIVE_GROUPS = frozenset(("PROJ", "ABBR", "DICT", "FILE", "TRAN", "TYPE", "UNIT", "LOCA"))
_SILENCE = logging.NullHandler()

_Group = dict[str, list[Any]]


def read_ags(name: str, text: str, layout: Layout) -> Table:
    """One group, followed by the columns of its locations in the group LOCA. An empty cell is a missing value."""
    layout.refuse(name, "an AGS file", "delimiter", "header")
    tables = {group: _data(columns) for group, columns in _groups(name, text).items()}
    candidates = {group: header for group, (header, rows) in tables.items() if rows}
    if layout.sheet is None:
        candidates = {
            group: candidates[group] for group in candidates if group not in _DESCRIPTIVE_GROUPS
        } or candidates
    group = layout.chosen_sheet(name, candidates, "group")
    header, rows = tables[group]
    if group != "LOCA" and LOCATION in header and LOCATION in tables.get("LOCA", [[]])[0]:
        header, rows = _with_locations(name, header, rows, *tables["LOCA"])
    return Table(name, header, rows, ",", decimal=layout.decimal, missing=("",), format="ags")


def _groups(name: str, text: str) -> dict[str, _Group]:
    if text.lstrip().startswith('"**'):
        raise InputError(f"{name} is in AGS 3; export it as AGS 4")
    ags = import_extra("python_ags4.AGS4", "soundings", name)
    # The library logs each error before it raises it.
    logging.getLogger("python_ags4").addHandler(_SILENCE)
    lines = [line.strip() if line.strip(' \t,"\x1a') else "" for line in re.split(r"\r\n?|\n", text)]
    try:
        groups, _, starts = ags.AGS4_to_dict(
            io.StringIO("\n".join(lines) + "\n"), get_line_numbers=True, rename_duplicate_headers=False
        )
    except (ags.AGS4Error, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None
    except (KeyError, IndexError):
        raise InputError(
            f"{name}: each group needs a row GROUP with its name, a row HEADING and then its data, with no blank line"
        ) from None
    # The library passes over rows that it does not know, and those above a second HEADING.
    read = {line for group in groups.values() for line in group.get(_LINE, ())}
    read |= {line for start in starts.values() for line in start.values()}
    for number, line in enumerate(lines, 1):
        if line and number not in read:
            raise InputError(
                f"{name}:{number}: '{line[:40]}' is no row of a group; each starts with GROUP, HEADING (once), "
                "UNIT, TYPE or DATA, and has commas between its cells"
            )
    return groups


def _data(group: _Group) -> tuple[list[str], Rows]:
    header = [heading for heading in group if heading not in ("HEADING", _LINE)]
    rows = {
        group[_LINE][row]: [group[heading][row].strip().replace("\u2212", "-") for heading in header]
        for row, kind in enumerate(group.get("HEADING", ()))
        if kind == "DATA"
    }
    return header, rows


def _with_locations(
    name: str, header: list[str], rows: Rows, titles: list[str], places: Rows
) -> tuple[list[str], Rows]:
    added = [index for index, title in enumerate(titles) if title not in header]
    cells: dict[str, list[str]] = {}
    for line, place in places.items():
        location = place[titles.index(LOCATION)]
        own = [place[index] for index in added]
        if cells.setdefault(location, own) != own:
            raise InputError(f"{name}:{line}: the location '{location}' is given twice")
    key = header.index(LOCATION)
    joined = {line: row + cells.get(row[key], []) for line, row in rows.items()}
    return header + [titles[index] for index in added], joined
