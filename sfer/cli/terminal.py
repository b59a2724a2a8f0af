"""Progress on standard error: a live bar on a terminal, plain lines in a log."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sfer.cli.exits import print_message
from sfer.core.diagnostics import Diagnostic
from sfer.execution.signals import stops_blocked
from sfer.report.answer import interval_text
from sfer.report.wording import printable, step_line
from sfer.study.progress import Progress

_QUIET_SECONDS = 10


class LogProgress(Progress):
    """Progress as log lines. An activity is logged only after a silence, so that a short run writes nothing."""

    def __init__(self) -> None:
        self.warned: set[str] = set()
        self._part = ""
        self._activity = ""
        self._interval = ""
        self._last_output = time.monotonic()

    def part(self, name: str, done: int, total: int) -> None:
        self._part = f"{name} {done + 1} of {total}: " if done < total > 1 else ""

    def activity(self, text: str) -> None:
        self._activity = text
        self._interval = ""
        self._log_if_silent(self._description)

    def advance(self, done: int, total: int) -> None:
        self._log_if_silent(f"{self._description}: {done} of at most {total}")

    def interval(self, best: dict[str, Any]) -> None:
        before = self._interval
        self._interval = interval_text(best)
        if self._interval != before:
            self._log_if_silent(self._description)

    @property
    def _description(self) -> str:
        return self._part + self._activity + (f", so far {self._interval}" if self._interval else "")

    def _log_if_silent(self, text: str) -> None:
        if time.monotonic() - self._last_output > _QUIET_SECONDS:
            self.log(text)

    def step(self, row: dict[str, Any]) -> None:
        self.log(step_line(row))

    def log(self, text: str) -> None:
        self._last_output = time.monotonic()
        print_message(text)

    def warn(self, warning: Diagnostic) -> None:
        if warning.text not in self.warned:
            self.warned.add(warning.text)
            self.log(f"warning: {warning}")


class _TerminalProgress(LogProgress):
    """Keeps the state that the bar shows. Each change goes to the stand-in, and each new activity is drawn at once."""

    def __init__(self, activity: str, tell: Callable[[str], None]) -> None:
        super().__init__()
        self._activity = activity
        self._tell = tell
        self.redraw: Callable[[], object] = self.state
        self._started = time.monotonic()
        self._task = _Pace()
        self._parts = _Pace()

    def part(self, name: str, done: int, total: int) -> None:
        super().part(name, done, total)
        self._parts = self._parts.at(done, total) if done else _Pace()
        self.redraw()

    def activity(self, text: str) -> None:
        self._task = _Pace()
        super().activity(text)
        self.redraw()

    def advance(self, done: int, total: int) -> None:
        self._task = self._task.at(done, total)
        self.state()

    def narrowed(self, error: float, wanted: float) -> None:
        """The error falls with the root of the work."""
        self._task = self._task.at(wanted**2, max(error, wanted) ** 2)

    def _log_if_silent(self, text: str) -> None:
        self.state()

    def state(self) -> tuple[str, float | None, str]:
        """The time that is left is that of all the parts, once one of them is done, and else that of the activity."""
        pace = self._task if self._parts.share is None or not self._part else self._parts
        times = _clock(time.monotonic() - self._started)
        if pace.end is not None and (left := pace.end - time.monotonic()) >= 1:
            times += f", ~{_clock(left)} left" + (" of this task" if self._part and pace is self._task else "")
        description = " ".join(printable(self._description).splitlines())
        self._tell(f"{description} {times}")
        return description, pace.share, times


@dataclass(frozen=True)
class _Pace:
    """The `share` of a job that is done, and when it will `end` at the pace so far."""

    started: float = field(default_factory=lambda: time.monotonic())
    share: float | None = None
    end: float | None = None

    def at(self, done: float, total: float) -> "_Pace":
        share = min(done / total, 1) if total else 1
        return _Pace(self.started, share, self.started + (time.monotonic() - self.started) / share if share else None)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


@contextmanager
def _stand_in(has_bar: bool) -> Iterator[Callable[[str], None]]:
    """Start the program `stand_in`, and give the function that tells it the status."""
    script = Path(__file__).with_name("stand_in.py")
    command = [sys.executable, "-I", "-S", str(script), "bar" if has_bar else "lines"]
    # Ctrl-C ends it too, which must leave no traceback.
    with stops_blocked():
        process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=sys.stderr, stderr=subprocess.DEVNULL)

    def tell(status: str) -> None:
        assert process.stdin
        # The bar is drawn once more after the stand-in has ended.
        with suppress(OSError, ValueError):
            process.stdin.write(status.encode(errors="replace") + b"\n")

    with process:
        try:
            yield tell
        finally:
            process.kill()


@contextmanager
def progress_display(activity: str = "setting up") -> Iterator[LogProgress]:
    if not sys.stderr.isatty():
        yield LogProgress()
        return
    from rich.console import Console

    from sfer.cli.bar import live_bar

    console = Console(stderr=True)
    has_bar = console.is_terminal and not console.is_dumb_terminal
    with ExitStack() as bar, _stand_in(has_bar) as tell:
        progress = _TerminalProgress(activity, tell)
        if has_bar:
            progress.redraw = bar.enter_context(live_bar(console, progress.state)).refresh
        progress.redraw()
        yield progress
