"""The syntax of Nastran's bulk data: cards, each with its fields and its line.

The small, large and free field formats are those of the Nastran Quick Reference Guide, under "Bulk Data Entries".
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from sfer.core.errors import InputError
from sfer.mesh.io.includes import TextChunk

NASTRAN_INCLUDE = re.compile(r"""^[ \t]*include\b[ \t,]*(?P<path>'[^']*'|"[^"]*"|[^$\n]*).*\n?""", re.I | re.M)
_REAL = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:(?:[ED]|(?=[-+]))([-+]?[0-9]+))?")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_BEGIN = re.compile(r"\s*BEGIN\s+BULK\b(?!.*=)")
_END = re.compile(r"\s*ENDDATA")
_FIELDS_PER_LINE = 8
_MAX_MAGNITUDE = 1e50

_Line = tuple[str, str]
"""Its place, and its text in capitals without the comment."""


@dataclass(slots=True)
class BulkCard:
    """`fields` start with field 2 and run on through the continuations, eight to a line, without the markers."""

    name: str
    location: str
    fields: list[str] = field(default_factory=list)
    marker: str = ""
    """That of the continuation which its last line announces."""

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def integer(self, index: int, default: int | None = None) -> int:
        text = self.text(index)
        if not text and default is not None:
            return default
        if not _INTEGER.fullmatch(text):
            raise self._unreadable(index, "a whole number")
        return int(text)

    def real(self, index: int) -> float:
        """A blank is 0. The exponent may have a D, or only its sign."""
        if not (match := _REAL.fullmatch(self.text(index) or "0")):
            raise self._unreadable(index, "a number")
        if abs(value := float(f"{match[1]}e{match[2] or 0}")) >= _MAX_MAGNITUDE:
            raise self._unreadable(index, f"a number below {_MAX_MAGNITUDE:g}")
        return value

    def vector(self, index: int) -> tuple[float, float, float]:
        return self.real(index), self.real(index + 1), self.real(index + 2)

    def listed(self, first: int, known: Iterable[int]) -> list[int]:
        """The ids from this field on. A THRU B stands for the `known` ones in that range."""
        indices = iter([index for index in range(first, len(self.fields)) if self.fields[index]])
        ids: list[int] = []
        for index in indices:
            if self.fields[index] == "THRU" and ids:
                span = range(ids.pop(), self.integer(next(indices, len(self.fields))) + 1)
                ids += [number for number in known if number in span]
            else:
                ids.append(self.integer(index))
        return ids

    def _unreadable(self, index: int, expected: str) -> InputError:
        continuation, position = divmod(index, _FIELDS_PER_LINE)
        where = f"field {position + 2} of " + (f"continuation {continuation} of " if continuation else "")
        given = f"'{self.text(index)[:20]}'" if self.text(index) else "nothing"
        return InputError(f"{self.location}: expected {expected} in {where}{self.name}, but found {given}")


@dataclass(frozen=True)
class NastranSections:
    """The lines above `BEGIN BULK`, those of the bulk data, and those below `ENDDATA`."""

    control: list[_Line]
    bulk: list[_Line]
    rest: list[_Line]
    has_begin: bool
    has_end: bool
    missing_in_control: list[str]
    missing_in_bulk: list[str]
    """The faults of included files that are not there."""


def split_sections(chunks: tuple[TextChunk, ...]) -> NastranSections:
    lines: list[_Line] = []
    missing: list[tuple[int, str]] = []
    for chunk in chunks:
        if chunk.fault:
            missing.append((len(lines), chunk.fault))
        for number, written in chunk.lines():
            text = written.partition("$")[0].rstrip(" \t\x1a").upper()
            if text and not text.startswith(("//", "#")):
                lines.append((f"{chunk.file}:{number}", text))
    end = next((index for index, (_, text) in enumerate(lines) if _END.match(text)), len(lines))
    start = next((index + 1 for index, (_, text) in enumerate(lines[:end]) if _BEGIN.match(text)), 0)
    return NastranSections(
        lines[: max(start - 1, 0)],
        [line for line in lines[start:end] if not _BEGIN.match(line[1])],
        lines[end + 1 :],
        has_begin=start > 0,
        has_end=end < len(lines),
        missing_in_control=[fault for index, fault in missing if index < start],
        missing_in_bulk=[fault for index, fault in missing if start <= index <= end],
    )


def bulk_cards(lines: list[_Line]) -> list[BulkCard]:
    cards: list[BulkCard] = []
    announcing: dict[str, BulkCard] = {}
    for location, text in lines:
        head, fields, marker = _fields(text)
        if head and head[0] not in "+*":
            card = BulkCard(head.rstrip("* "), location)
            cards.append(card)
        else:
            # A continuation with a marker may stand anywhere below its card.
            label = head[1:].strip()
            if label in announcing:
                card = announcing[label]
            elif cards and not (label and cards[-1].marker[1:]):
                card = cards[-1]
            else:
                raise InputError(f"{location}: this line starts like a continuation, but no card above announces it")
        announcing.pop(card.marker[1:], None)
        if "*" not in head:
            card.fields += [""] * (-len(card.fields) % _FIELDS_PER_LINE)
        card.fields += fields
        card.marker = "+" + marker.lstrip("+*").strip() if marker else ""
        if card.marker[1:]:
            announcing[card.marker[1:]] = card
    return cards


def _fields(text: str) -> tuple[str, list[str], str]:
    """A line's first field, its data up to a whole number of lines, and its continuation marker."""
    if "," not in text[:72]:
        text = text.expandtabs(8)
        head = text[:8].strip()
        width = 16 if "*" in head else 8
        return head, [text[at : at + width].strip() for at in range(8, 72, width)], text[72:80].strip()
    head, *fields = map(str.strip, text.split(","))
    count = _FIELDS_PER_LINE // 2 if "*" in head else _FIELDS_PER_LINE
    # A free line may be too long or too short, so its last field is the marker only if it does not look like data.
    if len(fields) == count + 1:
        is_marker = "." not in fields[-1] and not fields[-1].isdecimal()
    else:
        is_marker = fields[-1].startswith(("+", "*")) and not _REAL.fullmatch(fields[-1])
    marker = fields.pop() if is_marker else ""
    return head, fields + [""] * (-len(fields) % count if fields else count), marker
