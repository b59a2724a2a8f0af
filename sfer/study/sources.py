"""Loading a case from a deck file, from a results file or from Python data."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sfer.core.errors import Fault, InputError
from sfer.deck import CheckedCase
from sfer.deck.document import MAX_CHARACTERS
from sfer.deck.loading import file_reader, load
from sfer.deck.paths import read_bytes
from sfer.parsing.encodings import decode_file
from sfer.results.diagnostics import stored_diagnostics

# More than any deck within the limit can take, so that what is cut off here is refused for its size.
MAX_BYTES = 4 * MAX_CHARACTERS + 8
_HDF5_SIGNATURE = b"\x89HDF"


def case_from_bytes(content: bytes, name: str, overrides: Sequence[str], folder: Path | None = None) -> CheckedCase:
    text, notes = decode_file(name, content)
    return load(text, name, overrides, folder=folder).with_diagnostics(*notes)


def open_case(path: Path, overrides: Sequence[str], results_too: bool = False) -> tuple[CheckedCase, Path]:
    """The case in a deck or in a results file, and the default path of its results."""
    content = read_bytes(path, MAX_BYTES)
    if not content.startswith(_HDF5_SIGNATURE) and path.suffix.lower() not in (".h5", ".hdf5"):
        case = case_from_bytes(content, str(path), overrides, path.parent)
        case.document.path = path.absolute()
        return case, path.with_suffix(".h5")
    if not results_too:
        raise InputError("this is a results file, and this command needs a deck", place=str(path))
    from sfer.results.hdf5 import read_header

    record = read_header(path)
    read_beside = file_reader(path.parent)

    def read_file(name: str) -> bytes:
        return record.files[name] if name in record.files else read_beside(name)

    case = load(record.deck, str(path), overrides, read_file, path.parent)
    with_codes = {entry.text: entry for entry in stored_diagnostics(record.summary)}
    notes = stored_diagnostics({"notes": record.deck_notes})
    case = case.with_diagnostics(*(with_codes.get(note.text, note) for note in notes))
    case.document.path = record.deck_path
    case.document.digest = record.deck_digest
    return case, path.with_name(path.name.removesuffix(".partial"))


def case_from_data(data: Mapping[str, Any], overrides: Sequence[str]) -> CheckedCase:
    """The case in a mapping. Its faults have keys, but no lines."""
    text = to_yaml(data)
    try:
        case = load(text, "deck", overrides)
    except InputError as error:
        raise InputError(
            Fault(fault.message, fault.key, fault.place.removesuffix("deck:1")) for fault in error.faults
        ) from None
    case.document.places = {key: place for key, place in case.document.places.items() if place != "deck:1"}
    return case


def to_yaml(value: Any) -> str:
    """Python data as one line of YAML."""
    try:
        return json.dumps(_to_builtin(value), ensure_ascii=False, allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"a deck holds mappings, lists, text and finite numbers only ({error})") from None


def _to_builtin(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _to_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_to_builtin(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
