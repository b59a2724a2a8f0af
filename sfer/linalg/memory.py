"""Refusing a job that cannot fit, before it starts, and keeping the memory that one has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from sfer.errors import TooLargeError

# glibc hands freed memory back to the system until it has once freed a block this large. Every block of samples would
# then fault its pages in anew, which takes a third of a Monte Carlo run.
np.empty(4_000_000)

COARSER = "use a coarser mesh"


@cache
def available() -> float:
    """Bytes of memory: the machine's, or less where a container, a batch system or `ulimit -v` sets a limit."""
    limits = list(group_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")))
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return float(min((limit for limit in limits if limit > 0), default=16e9))


def group_limits(membership: Path, root: Path) -> Iterator[int]:
    """Those of the control groups that the process is in, and of all above them, in either version's layout."""
    with suppress(OSError, ValueError):
        for _, controllers, group in (line.split(":", 2) for line in membership.read_text().splitlines()):
            own, name = Path(group.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (own, *own.parents) if controllers in ("", "memory") else ():
                with suppress(OSError, ValueError):
                    yield int((root / controllers / folder / name).read_text())


def fits(numbers: float) -> bool:
    """Whether this many double-precision numbers fit, with room to spare."""
    return 8 * numbers <= 0.7 * available()


def require(numbers: float, what: str, remedy: str) -> None:
    if not fits(numbers):
        raise TooLargeError(
            f"{what} would need about {8 * numbers / 1e9:.3g} GB of memory, "
            f"and this machine has {available() / 1e9:.3g} GB; {remedy}"
        )
