"""From exceptions and signals to messages and exit codes."""

import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import typer

from sfer.errors import InputError, ModelError
from sfer.report.words import printable

FAULT, USAGE, NOT_CONVERGED, MODEL_FAILED = 1, 2, 3, 4


class _Terminated(KeyboardInterrupt):
    pass


def say(text: str) -> None:
    """A line on standard error. A log that has gone away must not end the run."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)  # noqa: T201


def show(text: str) -> None:
    """The result, on standard output. A reader that has seen enough is no error."""
    try:
        print(text, flush=True)  # noqa: T201
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


@contextmanager
def handled() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except typer.Exit:
        raise
    except InputError as error:
        _leave(USAGE, *(f"error: {fault}" for fault in error.faults))
    except MemoryError:
        _leave(USAGE, "error: out of memory; use coarser meshes or fewer terms")
    except ModelError as error:
        _leave(MODEL_FAILED, f"error: {error}")
    except KeyboardInterrupt as stop:
        code = 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
        _leave(code, "interrupted; finished work is saved, and the same command continues from it")
    except Exception as error:
        details = traceback.format_exc() if os.environ.get("SFER_DEBUG") else "Set SFER_DEBUG=1 for the details."
        _leave(FAULT, f"error: a fault in sfer itself: {type(error).__name__}: {error}", details)
    finally:
        signal.signal(signal.SIGTERM, before)


def _leave(code: int, *lines: str) -> NoReturn:
    for line in lines:
        say(line)
    raise typer.Exit(code)
