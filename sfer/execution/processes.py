"""Running another program so that nothing of it is left behind."""

import os
import signal
import subprocess
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

_running: set[int] = set()


def run_program(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], logs: tuple[str, str], seconds: float | None
) -> int | None:
    """The exit status, negative for a signal; None if it ran out of time. Its whole process group ends with it."""
    late = threading.Event()
    with (folder / logs[0]).open("wb") as output, (folder / logs[1]).open("wb") as errors:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | dict(environment),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            start_new_session=True,
        )

    def expire() -> None:
        late.set()
        _end(process.pid)

    # A timer and not wait's own time-out, which polls and would add up to 50 ms to every call.
    timer = threading.Timer(min(seconds if seconds is not None else 1e9, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    try:
        _running.add(process.pid)
        timer.start()
        status = process.wait()
    finally:
        timer.cancel()
        _end(process.pid)
        _running.discard(process.pid)
        process.wait()
    return None if late.is_set() and status else status


def end_all() -> None:
    for group in list(_running):
        _end(group)


def _end(group: int) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(group, signal.SIGKILL)
        else:
            os.kill(group, signal.SIGTERM)
