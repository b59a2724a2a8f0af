"""Finding and reading the files that a user names."""

from contextlib import suppress
from pathlib import Path

from sfer.errors import InputError, nearest, respelt


def found(folder: Path, name: str) -> Path:
    """The path from `folder`. One that was written on Windows may have backslashes and another letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        with suppress(OSError, ValueError):
            if not (path / part).exists():
                part = respelt(part, (other.name for other in path.iterdir()))
        path /= part
    return path


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except (OSError, ValueError) as error:
        match = None
        with suppress(OSError, ValueError):
            match = nearest(path.name, (other.name for other in path.parent.iterdir() if other.suffix == path.suffix))
        hint = f"; did you mean '{path.with_name(match)}'?" if match and match != path.name else ""
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}{hint}") from None
