"""Which files a command means."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sfer.errors import Fault, InputError, nearest

if TYPE_CHECKING:
    from sfer.deck import Case

DECKS, RESULTS = (".yaml", ".yml"), (".h5", ".hdf5")
_HDF5 = b"\x89HDF"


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


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        match = nearest(path.name, (other.name for other in path.parent.glob("*") if other.suffix in DECKS + RESULTS))
        hint = f"; did you mean '{path.with_name(match)}'?" if match and match != path.name else ""
        raise InputError([Fault(f"cannot read this file ({error.strerror}){hint}", place=str(path))]) from None


def open_case(path: Path, settings: Sequence[str], results_too: bool = False) -> tuple["Case", Path]:
    """The case in a deck, on standard input or in a results file, and where its results belong."""
    from sfer.deck.loading import files_in, load
    from sfer.tables import decode

    if str(path) == "-":
        return load(decode(sys.stdin.buffer.read()), "<stdin>", settings), Path("stdin.h5")
    content = read(path)
    beside = files_in(path.parent)
    if not content.startswith(_HDF5) and path.suffix.lower() not in RESULTS:
        return load(decode(content), str(path), settings, folder=path.parent), path.with_suffix(".h5")
    if not results_too:
        raise InputError([Fault("this is a results file, and this command needs a deck", place=str(path))])
    from sfer.results.layout import read_record

    record = read_record(path, steps=False)
    case = load(record.deck, str(path), settings, lambda name: record.files.get(name) or beside(name), path.parent)
    return case, path.with_name(path.name.removesuffix(".partial"))


def write_new(path: Path, text: str, overwrite: bool = False) -> None:
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError([Fault("exists already; choose another name with -o", place=str(path))]) from None
    except OSError as error:
        raise InputError([Fault(f"cannot write this file ({error.strerror})", place=str(path))]) from None


def examples() -> dict[str, Path]:
    """The shipped cases: inside the package when it is installed, beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
