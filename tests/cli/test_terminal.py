"""Progress on a terminal."""

import io
import json
import os
import pty
import re
import select
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from answers import best
from helpers import formula
from rich.console import Console

from sfer.cli import terminal
from sfer.cli.bar import live_bar

COMMAND = [sys.executable, "-m", "sfer"]
BLOCKED = """
import ctypes
from sfer.cli.terminal import progress_display
with progress_display() as progress:
    progress.activity("factorising")
    ctypes.PyDLL(None).getchar()
"""
"""A call through PyDLL holds Python's lock, as some solvers do, until the test sends a character."""


def on_terminal(command, kind="xterm", release_at=None):
    """What the terminal shows, and the standard output. Standard input ends once the terminal shows `release_at`."""
    ours, theirs = pty.openpty()
    seen = b""
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": theirs}
    environment = os.environ | {"TERM": kind, "COLUMNS": "120"}
    with subprocess.Popen(command, env=environment, start_new_session=True, **streams) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as screen, suppress(OSError):
            while select.select([screen], [], [], 200)[0] and (chunk := screen.read(4096)):
                seen += chunk
                if release_at and release_at in seen:
                    process.stdin.close()
        process.stdin.close()
        output = process.stdout.read()
    assert process.returncode == 0, seen
    return seen.decode(), output


def test_a_terminal_gets_a_bar_and_standard_output_only_the_summary(sfer):
    sfer("new", "beam_fixed")
    seen, output = on_terminal([*COMMAND, "refine", "--until", "0.1", "--json"])
    assert json.loads(output)["status"] == "converged"
    assert "━" in seen
    assert "step 1" in seen
    assert "making the report" in on_terminal([*COMMAND, "report"])[0]


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("check", "checking the deck"),
        ("sweep --vary r=3,4,5 --no-estimate", "point 3 of 3: running form"),
        ("design --vary r=1:9 --minimise r --beta 3 --starts 2 --no-estimate", "start 2 of 2: trying r"),
        ("calibrate --vary r=1:9 --over s=1,1.2 --beta 3 --no-estimate", "situation 2 of 2: running form"),
        ("sensitivity --response g --within 0.05", "until ±0.05"),
        ("fit tests.csv", "fitting"),
    ],
)
def test_each_command_shows_where_it_is(arguments, shown, sfer):
    Path("case.yaml").write_text(json.dumps(formula("r - s * a - b", parameters={"r": 4, "s": 1})))
    Path("tests.csv").write_text("strength\n31\n35\n29\n33\n38\n30\n34\n36\n")
    assert shown in on_terminal([*COMMAND, *arguments.split()])[0]


@pytest.mark.parametrize("kind", ["xterm", "dumb"])
def test_a_terminal_hears_of_a_call_that_holds_the_interpreter(kind):
    seen, _ = on_terminal([sys.executable, "-c", BLOCKED], kind, release_at=b"busy for")
    assert re.search(r"factorising [\d:]+ \(busy for \d+ s\)", seen)
    assert ("\x1b" in seen) == (kind == "xterm")


def test_ctrl_c_ends_the_stand_in_without_a_traceback():
    # A job in a shell's background ignores Ctrl-C, and the stand-in would inherit that.
    heeding = "import os, signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    interrupted = """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.killpg(0, signal.SIGINT)
    os.wait()
"""
    seen, _ = on_terminal([sys.executable, "-c", heeding + BLOCKED + interrupted], release_at=b"busy for")
    assert "Traceback" not in seen


def test_the_bar_shows_the_latest_interval_until_the_next_activity():
    progress = terminal._TerminalProgress("setting up", print)
    progress.activity("sampling")
    progress.interval(best(3.7, 3.5, 3.9))
    progress.interval(best(3.757, 3.741, 3.773))
    assert progress.state()[0] == "sampling, so far β = 3.76 (3.74 to 3.78)"
    progress.activity("running form")
    assert progress.state()[0] == "running form"


def test_a_narrow_terminal_keeps_the_part_and_the_interval():
    console = Console(width=80, file=io.StringIO())
    description = "point 2 of 9: estimating β of the continuous problem, so far β = 3.76 (3.74 to 3.78)"
    console.print(live_bar(console, lambda: (description, 0.5, "0:00:05, ~0:01:09 left")).get_renderable())
    assert re.fullmatch(r"point 2 of 9:.*β = 3.76 \(3.74 to 3.78\).*left\n", console.file.getvalue())


def test_the_time_that_is_left_follows_the_pace_so_far(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(terminal, "time", clock)
    progress = terminal._TerminalProgress("sampling", print)
    progress.part("point", 0, 4)
    clock.monotonic = lambda: 20
    progress.advance(100, 500)
    assert progress.state() == ("point 1 of 4: sampling", 0.2, "0:00:20, ~0:01:20 left of this task")
    progress.narrowed(0.5, 0.25)
    assert progress.state()[2] == "0:00:20, ~0:01:00 left of this task"
    clock.monotonic = lambda: 1500
    progress.part("point", 1, 4)
    assert progress.state() == ("point 2 of 4: sampling", 0.25, "0:25:00, ~1:15:00 left")
    progress.part("point", 4, 4)
    progress.activity("fitting")
    assert progress.state() == ("fitting", None, "0:25:00")


def test_a_log_gets_an_interval_only_after_a_silence(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(terminal, "time", clock)
    progress = terminal.LogProgress()
    progress.activity("sampling")
    for second in range(1, 16):
        clock.monotonic = lambda now=second: now
        progress.interval(best(3.0, 2 + second / 16, 4 - second / 16))
    assert capsys.readouterr().err == "sampling, so far β = 3.00 (2.68 to 3.32)\n"
