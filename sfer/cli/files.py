"""Choosing the files that a command reads by default, and writing the files that it makes."""

import errno
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sfer.core.errors import InputError
from sfer.results.atomic_write import write_atomically
from sfer.results.companions import fragility_path, previous_path

if TYPE_CHECKING:
    from sfer.deck import CheckedCase

DECK_SUFFIXES = (".yaml", ".yml")
RESULT_SUFFIXES = (".h5", ".hdf5")


def choose(given: Path | None, *kinds: Sequence[str]) -> Path:
    """The file given. Otherwise `case`, or the only file in the folder, of the first of these kinds that is present."""
    if given is not None:
        return given
    for suffixes in kinds:
        paths = sorted(path for path in Path().glob("[!.]*") if path.suffix.lower() in suffixes and path.is_file())
        paths = [path for path in paths if path.stem == "case"][:1] or paths
        if len(paths) == 1:
            return paths[0]
        if paths:
            raise InputError(f"name one of these files: {', '.join(map(str, paths))}")
    if DECK_SUFFIXES in kinds:
        raise InputError("there is no deck in this folder; name one, or get an example with 'sfer new'")
    raise InputError("there are no results in this folder; name a file, or make one with 'sfer run'")


def sweep_files() -> list[Path]:
    """The results files here, if they are all points of one sweep. Its fragility curve stands for them.

    The points that the curve has added are named after it.
    """
    paths = [path for path in Path().glob("[!.]*") if path.suffix in RESULT_SUFFIXES]
    curves = {fragility_path(path.with_stem(Path(path.stem).stem)) for path in paths}.intersection(paths)
    of_curves = {fragility_path(path.with_stem(Path(path.stem).stem)).stem for path in paths}
    paths = [path for path in paths if Path(path.stem).stem not in of_curves and path not in curves]
    numbered = all(Path(path.stem).suffix[1:].isdecimal() for path in paths)
    return list(curves or paths) if numbered and len({Path(path.stem).stem for path in paths}) == 1 else []


def open_case(path: Path, overrides: Sequence[str], results_too: bool = False) -> tuple["CheckedCase", Path]:
    """The case in a deck, on standard input or in a results file, and where its results belong."""
    from sfer.study import sources

    if str(path) == "-":
        return sources.case_from_bytes(sys.stdin.buffer.read(sources.MAX_BYTES), "<stdin>", overrides), Path("stdin.h5")
    return sources.open_case(path, overrides, results_too)


def deck_beside(results: Path) -> Path | None:
    """The deck that a results file, or the file of a sweep's point, belongs to by its name."""
    stem = results.with_suffix("")
    stems = [stem, stem.with_suffix("")] if stem.suffix[1:].isdecimal() else [stem]
    return next(
        (deck for stem in stems for suffix in DECK_SUFFIXES if (deck := Path(f"{stem}{suffix}")).is_file()), None
    )


def write_new(path: Path, text: str, overwrite: bool = False) -> None:
    with _writing(path):
        if not overwrite and os.path.lexists(path):
            raise InputError("exists already; choose another name with -o", place=str(path))
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        write_atomically(path, text.encode(errors="replace"))


def withdraw(table: Path, case: "CheckedCase") -> None:
    """Move an earlier run's table out of the reach of the decks that read it, unless this deck is one of them."""
    from sfer.deck.paths import find_file

    with _writing(table):
        if table.is_file() and all(
            find_file(case.scope.folder, name).resolve() != table.resolve() for name in case.files
        ):
            table.resolve().replace(previous_path(table.resolve()))


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write this file ({error.strerror})", place=str(path)) from None
