"""The live bar of a terminal. It is one line, whatever the width, so that the stand-in can draw over it."""

from collections.abc import Callable

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

_BAR_WIDTH = 12


def _shortened(text: str, width: int) -> str:
    """The middle is left out, since the part comes first and the interval last."""
    head = width // 3
    return text if len(text) <= width else f"{text[:head]}…{text[head + 1 - width :]}"


def live_bar(console: Console, state: Callable[[], tuple[str, float | None, str]]) -> Live:
    """`state` gives a description, the share that is done or None, and the times. A thread of Rich's calls it."""

    def line() -> Table:
        description, share, times = state()
        row = Table.grid(Column(no_wrap=True), Column(no_wrap=True), Column(no_wrap=True), padding=(0, 1))
        text = Text(_shortened(description, max(console.width - _BAR_WIDTH - len(times) - 3, 3)))
        row.add_row(text, ProgressBar(1, share or 0, _BAR_WIDTH, pulse=share is None), Text(times))
        return row

    return Live(console=console, get_renderable=line, refresh_per_second=10, transient=True, redirect_stdout=False)
