"""Which files a command means."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sfer.errors import Fault, InputError

if TYPE_CHECKING:
    from sfer.deck import Case

DECKS, RESULTS = (".yaml", ".yml"), (".h5", ".hdf5")


def choose(given: Path | None, *kinds: Sequence[str]) -> Path:
    """The file named; else `case`, or the only file in the folder, of the first of these kinds that has any."""
    if given is not None:
        return given
    for suffixes in kinds:
        found = sorted(path for path in Path().glob("[!.]*") if path.suffix.lower() in suffixes and path.is_file())
        found = [path for path in found if path.stem == "case"][:1] or found
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"name one of these files: {', '.join(map(str, found))}")
    if DECKS in kinds:
        raise InputError("there is no deck in this folder; name one, or get an example with 'sfer new'")
    raise InputError("there are no results in this folder; name a file, or make one with 'sfer run'")


def of_one_sweep() -> list[Path]:
    """The results files here, if they are all points of one sweep."""
    found = [path for path in Path().glob("[!.]*") if path.suffix in RESULTS]
    numbered = all(Path(path.stem).suffix[1:].isdecimal() for path in found)
    return found if numbered and len({Path(path.stem).stem for path in found}) == 1 else []


def open_case(path: Path, settings: Sequence[str], results_too: bool = False) -> tuple["Case", Path]:
    """The case in a deck, on standard input or in a results file, and where its results belong."""
    from sfer.study import sources

    if str(path) == "-":
        return sources.case_in(sys.stdin.buffer.read(sources.MAX_BYTES), "<stdin>", settings), Path("stdin.h5")
    return sources.open_case(path, settings, results_too)


def write_new(path: Path, text: str, overwrite: bool = False) -> None:
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError([Fault("exists already; choose another name with -o", place=str(path))]) from None
    except OSError as error:
        raise InputError([Fault(f"cannot write this file ({error.strerror})", place=str(path))]) from None
