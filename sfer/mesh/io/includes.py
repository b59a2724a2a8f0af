"""The expansion of include statements in a solver's input file."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.parsing.encodings import decode_file

_MAX_DEPTH = 20


@dataclass(frozen=True)
class TextChunk:
    """A run of text that starts at this line of this file. One with a `fault` stands for a file that is missing."""

    file: str
    line: int
    text: str
    fault: str = ""
    notes: tuple[Diagnostic, ...] = ()

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.text.split("\n"), self.line)


def expand_includes(
    name: str, read_file: Callable[[str], bytes], include: re.Pattern[str], including: tuple[str, ...] = ()
) -> Iterator[TextChunk]:
    """`include` matches the lines that name a `path`. They are left out, unless its group `kept` matches too."""
    text, notes = decode_file(name, read_file(name))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    start = 0
    line = 1
    for match in include.finditer(text):
        yield TextChunk(name, line, text[start : match.end() if match.groupdict().get("kept") else match.start()])
        location = f"{name}:{line + text.count(chr(10), start, match.start())}"
        line += text.count("\n", start, match.end())
        start = match.end()
        path = re.sub(r"\s*\n\s*", "", match["path"]).strip().strip("\"'")
        try:
            wanted = _resolve_path(path, (*including, name), read_file)
            if wanted in (*including, name) or len(including) > _MAX_DEPTH:
                raise InputError(f"{wanted} includes itself")
            yield from list(expand_includes(wanted, read_file, include, (*including, name)))
        except InputError as error:
            # An external solver's input may include a file that is only written for each run.
            yield TextChunk(name, line, "", f"{location}: {error}")
    yield TextChunk(name, line, text[start:], notes=notes)


def _resolve_path(path: str, chain: tuple[str, ...], read_file: Callable[[str], bytes]) -> str:
    """A path starts from the folder of the first file in the `chain`, or else from that of the last."""
    first, last = (str(PurePosixPath(name.replace("\\", "/")).parent / path) for name in (chain[0], chain[-1]))
    if last != first:
        for candidate in (first, last):
            with suppress(InputError, KeyError, OSError):
                read_file(candidate)
                return candidate
    try:
        read_file(first)
    except (KeyError, OSError):
        raise InputError(f"cannot read {first}") from None
    return first
