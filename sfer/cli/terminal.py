"""Progress on standard error: a live bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sfer.cli.exits import say
from sfer.report.words import step_line
from sfer.study.progress import Progress

_QUIET_SECONDS = 10


class Lines(Progress):
    """Activities are logged only after a silence, so a short run writes nothing and a long one is not mute."""

    def __init__(self) -> None:
        self.warned: set[str] = set()
        self._activity, self._spoke = "", time.monotonic()

    def activity(self, text: str) -> None:
        self._activity = text
        self._now_and_then(text)

    def advance(self, done: int, total: int) -> None:
        self._now_and_then(f"{self._activity}: {done} of at most {total}")

    def _now_and_then(self, text: str) -> None:
        if time.monotonic() - self._spoke > _QUIET_SECONDS:
            self.note(text)

    def step(self, row: dict[str, Any]) -> None:
        self.note(step_line(row))

    def note(self, text: str) -> None:
        self._spoke = time.monotonic()
        say(text)

    def warning(self, text: str) -> None:
        if text not in self.warned:
            self.warned.add(text)
            self.note(f"warning: {text}")


class _Bar(Lines):
    def __init__(self, bar: Any) -> None:
        super().__init__()
        self._bar, self._task = bar, bar.add_task("setting up", total=None)

    def activity(self, text: str) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(text, total=None)

    def advance(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)


@contextmanager
def progress() -> Iterator[Lines]:
    if not sys.stderr.isatty():
        yield Lines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield _Bar(bar)
