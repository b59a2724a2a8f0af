"""Refusing a job that cannot fit, before it starts, and keeping the memory that one has."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from sfer.errors import TooLargeError

# glibc hands freed memory back to the system until it has once freed a block this large. Every block of samples would
# then fault its pages in anew, which takes a third of a Monte Carlo run.
np.empty(4_000_000)


@cache
def available() -> float:
    """Bytes of memory: the machine's, or the control group's where a container sets a lower limit."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return float(min(limits, default=16e9))


def fits(numbers: float) -> bool:
    """Whether this many double-precision numbers fit, with room to spare."""
    return 8 * numbers <= 0.7 * available()


def require(numbers: float, what: str, remedy: str) -> None:
    if not fits(numbers):
        raise TooLargeError(
            f"{what} would need about {8 * numbers / 1e9:.3g} GB of memory, "
            f"and this machine has {available() / 1e9:.3g} GB; {remedy}"
        )
