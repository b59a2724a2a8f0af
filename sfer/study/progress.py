"""The interface through which a study reports its progress. This base class reports nothing."""

from collections.abc import Iterable
from typing import Any

from sfer.core.diagnostics import Diagnostic


class Progress:
    def part(self, name: str, done: int, total: int) -> None:
        """So many of `total` like parts are done, such as the points of a sweep. The next, if any, now begins."""

    def activity(self, text: str) -> None:
        """A task of unknown length has begun."""

    def advance(self, done: int, total: int) -> None:
        """The current task has done so many of at most `total` units."""

    def narrowed(self, error: float, wanted: float) -> None:
        """The current task samples until its `error` is as `wanted`."""

    def step(self, row: dict[str, Any]) -> None:
        """A step of the refinement is finished."""

    def interval(self, best: dict[str, Any]) -> None:
        """The best estimate or its interval has changed. `best` is as in the summary."""

    def log(self, text: str) -> None:
        """Report something that is not part of the result."""

    def warn(self, warning: Diagnostic) -> None:
        """Report a warning as soon as it is known. The summary repeats it."""

    def warn_of(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Report those of the diagnostics that are warnings."""
        for entry in diagnostics:
            if entry.severity == "warning":
                self.warn(entry)
