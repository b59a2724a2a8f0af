"""The keywords of an Abaqus or CalculiX input file, each with its options and its lines of data."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from sfer.errors import InputError
from sfer.tables import decode

_INPUT = re.compile(
    r'^[ \t]*\*(include|node|element|nset|elset)[ \t]*,(?:.*,)?\s*input *= *("[^"]*"|[^,\r\n]*).*\n?', re.I | re.M
)
_MORE_OPTIONS = re.compile(r"[a-z][\w ]*=|(generate|internal|unsorted)\b", re.I)


@dataclass(frozen=True)
class Passage:
    """A stretch of text, which starts at this line of this file. A `fault` stands for a file that is not there."""

    file: str
    line: int
    text: str
    fault: str = ""


@dataclass
class Card:
    """`keyword` and the keys of `options` are in capitals without blanks. `lines` are (file, number, text)."""

    title: str
    place: str
    options: dict[str, str]
    lines: list[tuple[str, int, str]] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return self.title.replace(" ", "")

    def rows(self) -> Iterator[list[str]]:
        """The fields of each line. Faults raised while one is handled are placed there."""
        for file, number, text in self.lines:
            self.place = f"{file}:{number}"
            yield fields(text)

    @contextmanager
    def reading(self) -> Iterator[None]:
        start = self.place
        try:
            yield
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(f"{self.place}: cannot read this line of *{self.title} ({error})") from None
        finally:
            self.place = start


def fields(text: str) -> list[str]:
    parts = re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', text) if '"' in text else text.split(",")
    parts = [part.replace('"', "").strip() for part in parts]
    while parts and not parts[-1]:
        parts.pop()
    return parts


def number(text: str) -> float:
    """As Fortran reads it: an empty field is 0, and the exponent may have a D."""
    return float(text.lower().replace("d", "e") or 0)


def passages(name: str, read_file: Callable[[str], bytes], above: tuple[str, ...] = ()) -> Iterator[Passage]:
    """The file with those that it includes in their places. Their paths start from the first file's folder."""
    text, at, line = decode(read_file(name)), 0, 1
    folder = PurePosixPath((*above, name)[0].replace("\\", "/")).parent
    for match in _INPUT.finditer(text):
        yield Passage(name, line, text[at : match.start() if match[1].lower() == "include" else match.end()])
        line, at = line + text.count("\n", at, match.end()), match.end()
        place, wanted = f"{name}:{line - match[0].count(chr(10))}", str(folder / match[2].strip().strip('"'))
        try:
            if wanted in (*above, name) or len(above) > 20:
                raise InputError(f"{wanted} includes itself")
            yield from list(passages(wanted, read_file, (*above, name)))
        except InputError as error:
            yield Passage(name, line, "", f"{place}: {error}")
        except (KeyError, OSError):
            # An external solver's input may include a file that is only written for each run.
            yield Passage(name, line, "", f"{place}: cannot read {wanted}")
    yield Passage(name, line, text[at:])


def cards(parts: tuple[Passage, ...]) -> list[Card]:
    found, is_open = [Card("", "", {})], False
    for part in parts:
        for line, text in enumerate(map(str.strip, part.text.split("\n")), part.line):
            if not text or text.startswith("**"):
                continue
            is_keyword = text.startswith("*")
            if is_keyword or (is_open and _MORE_OPTIONS.match(text)):
                options = fields(text)
                if is_keyword:
                    found.append(Card(" ".join(options.pop(0)[1:].upper().split()), f"{part.file}:{line}", {}))
                for key, _, value in (option.partition("=") for option in options):
                    found[-1].options[key.upper().replace(" ", "")] = value.strip()
                is_open = text.endswith(",")
            else:
                found[-1].lines.append((part.file, line, text))
                is_open = False
    return found[1:]
