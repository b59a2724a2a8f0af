"""Numbers in a solver's output, and how finely they are printed."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sfer.core.errors import suggestion
from sfer.parsing.encodings import decode

# Fortran writes D for E, drops the letter before a three-digit exponent, and lets a minus sign touch the last number.
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?|(?=\.[0-9])\.)([0-9]*))(?:[eEdDqQ]([-+]?[0-9]{1,4})|([-+][0-9]{3})(?![.0-9]))?"
)
_NO_NUMBER = re.compile(r"[-+]?(nan|inf|infinity)|\*{3,}", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<![\w.,])[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?(?![\w.,])")
_COMMA_ADVICE = "has a decimal comma; make the solver print points, for example with env: {LC_ALL: C}"


class UnreadableError(Exception):
    pass


class AmbiguousError(UnreadableError):
    """The solver has given numbers, and the deck does not say which is meant."""


@dataclass(frozen=True)
class Extraction:
    """Where one response stands in the output."""

    name: str
    file: str
    regex: str | None = None
    json: str | None = None
    column: str | int | None = None
    match: str | None = None

    def read(self, folder: Path) -> tuple[float, float]:
        """The value, and one unit of its last printed digit. An OSError is the machine's fault, not the solver's."""
        try:
            text = decode((folder / self.file).read_bytes()).replace("\r\n", "\n")
            matches = (
                self._by_regex(text) if self.regex else self._by_json(text) if self.json else self._by_column(text)
            )
            if len(matches) > 1 and not self.match:
                raise AmbiguousError(f"{len(matches)} places match; say which with 'match: first' or 'match: last'")
            return number_of(matches[0 if self.match == "first" else -1])
        except FileNotFoundError as error:
            fault = UnreadableError(f"the file cannot be read ({error.strerror})")
        except UnreadableError as error:
            fault = error
        raise type(fault)(f"the response {self.name} is not in {self.file}: {fault}")

    def _by_regex(self, text: str) -> list[str]:
        pattern = re.compile(self.regex or "", re.MULTILINE)
        if not (matches := [_captured(match) for match in pattern.finditer(text)]):
            raise UnreadableError(f"nothing matches '{self.regex}'")
        return matches

    def _by_json(self, text: str) -> list[str]:
        try:
            data = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
        except (ValueError, RecursionError) as error:
            raise UnreadableError(f"it is not JSON ({error})") from None
        return [str(pick(data, self.json or ""))]

    def _by_column(self, text: str) -> list[str]:
        index = self.column
        start = 0
        lines = text.splitlines()
        rows = [cells_of(line) for line in lines]
        if not isinstance(index, int):
            titled = [at for at, row in enumerate(rows) if index in row]
            if not titled:
                raise UnreadableError(f"no column is titled '{index}'")
            index = rows[titled[0]].index(index or "")
            start = titled[0] + 1
            rows = [cells_of(line, commas="," in lines[titled[0]]) for line in lines]
        # A row of data starts with a number. What stands in the column may still be none, and is then reported.
        data = [row for row in rows[start:] if len(row) > index and any(map(_is_datum, (row[0], row[index])))]
        if not data:
            raise UnreadableError(f"no row of numbers has the column {self.column}")
        return [row[index] for row in data]


def _captured(match: re.Match[str]) -> str:
    """The group's text, or the whole number where the pattern stops at a decimal comma in it."""
    text = match.string
    group = min(match.re.groups, 1)
    end = match.end()
    whole = _DECIMAL_COMMA.match(text, match.start(group)) if match.end(group) == end else None
    return whole[0] if whole and text[end : end + 1] == "," else match[group] or ""


def _is_datum(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (_NUMBER, _NO_NUMBER, _DECIMAL_COMMA))


def pick(data: Any, path: str) -> Any:
    """The entry at a key, or at a path of keys and positions with dots between them."""
    for step in [path] if isinstance(data, dict) and path in data else path.split("."):
        if (
            isinstance(data, list | tuple)
            and re.fullmatch("-?[0-9]{1,9}", step)
            and -len(data) <= int(step) < len(data)
        ):
            data = data[int(step)]
        elif isinstance(data, dict) and step in data:
            data = data[step]
        else:
            raise UnreadableError(
                f"there is no '{step}'; {suggestion(step, map(str, data) if isinstance(data, dict) else ())}"
            )
    return data


def cells_of(line: str, commas: bool | None = None) -> list[str]:
    """Unless the titles have told whether `commas` separate, they do not in a row of numbers such as `1,5 2,5`."""
    line = line.strip().lstrip("#").strip()
    if commas is None:
        commas = len(line.split()) == 1 or "," in _DECIMAL_COMMA.sub("", line)
    if mark := next((mark for mark in (";," if commas else ";") if mark in line), None):
        return [cell.strip().strip('"') for cell in line.split(mark)]
    return [cell for word in line.split() for cell in _split_touching(word)]


def _split_touching(word: str) -> list[str]:
    parts = [match.group() for match in _NUMBER.finditer(word)]
    apart = "".join(parts) == word and all(part[0] in "+-" and "." in part for part in parts[1:])
    return parts if apart and parts else [word]


def number_of(text: str) -> tuple[float, float]:
    """The first of any numbers that touch, and one unit of its last digit."""
    if _DECIMAL_COMMA.fullmatch(text.strip()):
        raise UnreadableError(f"'{text.strip()[:40]}' {_COMMA_ADVICE}")
    match = _NUMBER.fullmatch(_split_touching(text.strip())[0])
    exponent = int(match.group(3) or match.group(4) or 0) if match else 0
    if not match or not math.isfinite(value := float(f"{match.group(1)}e{exponent}")):
        raise UnreadableError(f"'{text.strip()[:40]}' is not a finite number")
    return value, float(f"1e{exponent - len(match.group(2))}")
