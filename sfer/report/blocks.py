"""The blocks of a report, independent of its format. Their text has no markup: each writer escapes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class ReportTable:
    """A table. The columns at the positions `text_columns` hold text, and the others hold numbers.

    Tables that are `is_prose` share the widths of their columns: a number, a place, and sentences.
    """

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    is_prose: bool = False

    def truncated(self, limit: int) -> "ReportTable":
        if len(self.rows) <= limit:
            return self
        rest = [f"{len(self.rows) - limit} more", *[""] * (len(self.titles) - 1)]
        return replace(self, rows=[*self.rows[:limit], rest])


@dataclass(frozen=True)
class Facts:
    """Lines, each with a label."""

    rows: Sequence[tuple[str, str]]

    def truncated(self, limit: int) -> "Facts":
        return self if len(self.rows) <= limit else Facts([*self.rows[:limit], ("…", f"{len(self.rows) - limit} more")])


@dataclass(frozen=True)
class Headline:
    """A leading number, and what it means."""

    label: str
    value: str
    meaning: str
    is_doubtful: bool = False


@dataclass(frozen=True)
class Headlines:
    items: Sequence[Headline]


@dataclass(frozen=True)
class Notice:
    title: str
    lines: Sequence[str]
    is_grave: bool = False


@dataclass(frozen=True)
class Figure:
    """`draw` fills a matplotlib figure and sets its height."""

    caption: str
    draw: Callable[[Any], None]


@dataclass(frozen=True)
class CodeListing:
    text: str


class Signatures:
    """Room for those who prepare and check the result to sign."""

    table = ReportTable(
        ("", "name", "signature", "date"), [("Prepared", "", "", ""), ("Checked", "", "", "")], range(4)
    )


ReportBlock = str | ReportTable | Facts | Headlines | Notice | Figure | CodeListing | Signatures


class Report:
    """Blocks under their headings, without the empty tables and sections.

    A `stamp` goes on every heading, figure and printed page.
    """

    def __init__(
        self,
        title: str,
        opening: Iterable[ReportBlock],
        sections: Mapping[str, Iterable[ReportBlock]],
        stamp: str,
        kind: str = "Reliability report",
    ) -> None:
        self.kind = kind
        self.title = title
        self.opening = _non_empty(opening)
        self.sections = [(heading, shown) for heading, blocks in sections.items() if (shown := _non_empty(blocks))]
        self.stamp = stamp


def _non_empty(blocks: Iterable[ReportBlock]) -> list[ReportBlock]:
    return [block for block in blocks if not isinstance(block, ReportTable | Facts) or block.rows]
