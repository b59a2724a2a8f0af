"""A program that shows progress while sfer cannot, as when a library holds Python's lock through a long factorisation.

It reads sfer's status from standard input, a line at a time, and ends with that input. It is run by its path and
imports nothing of sfer, so that it starts at once. With the argument `lines` it is for a terminal without a cursor.
"""

import os
import queue
import sys
import threading
import time
from contextlib import suppress

_PATIENCE = 3
"""The bar is drawn ten times a second, so after this many seconds it has stopped."""
_LINE_SECONDS = 8
_ERASE_LINE = "\r\x1b[2K"


def _read(statuses: "queue.SimpleQueue[str | None]") -> None:
    for line in sys.stdin.buffer:
        statuses.put(line.decode().rstrip())
    statuses.put(None)


def _show(has_bar: bool) -> None:
    statuses: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(statuses,), daemon=True).start()
    status = ""
    since = time.monotonic()
    due = since + (_PATIENCE if has_bar else _LINE_SECONDS)
    while True:
        with suppress(queue.Empty):
            if (news := statuses.get(timeout=max(due - time.monotonic(), 0))) is None:
                return
            status = news
            since = time.monotonic()
            due = since + _PATIENCE if has_bar else due
        if (now := time.monotonic()) < due:
            continue
        busy = f" (busy for {now - since:.0f} s)"
        if has_bar:
            # A line that wrapped could not be erased.
            room = (os.get_terminal_size(1).columns or 80) - len(busy) - 1
            sys.stdout.write(_ERASE_LINE + status[: max(room, 0)] + busy)
        else:
            sys.stdout.write(status + busy + "\n")
        sys.stdout.flush()
        due = now + (1 if has_bar else _LINE_SECONDS)


if __name__ == "__main__":
    try:
        _show("lines" not in sys.argv)
    finally:
        # The reader may still wait for input, which would hold up an orderly exit.
        os._exit(0)
