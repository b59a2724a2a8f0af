"""The names of the auxiliary files beside a results file."""

from pathlib import Path


def partial_path(path: Path) -> Path:
    """The checkpoint, which holds the finished steps of a run that has not ended."""
    return path.with_name(f"{path.name}.partial")


def previous_path(path: Path) -> Path:
    """The backup of a converged result that an unconverged one has replaced."""
    return path.with_name(f"{path.name}.previous")


def fragility_path(path: Path) -> Path:
    """The fragility curve of the sweep whose points are named after this file."""
    return path.with_name(f"{path.stem}-fragility{path.suffix}")


def pending_path(path: Path) -> Path:
    """The marker that a run of another problem has begun. It holds the digest of the outdated summary."""
    path = path.resolve()
    return path.with_name(f".{path.name}.pending")
