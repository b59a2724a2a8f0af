"""The command line: the only code that prints or exits."""

import gc

__all__ = ["GARBAGE_THRESHOLD", "main"]

GARBAGE_THRESHOLD = 200_000
"""Collecting garbage while the libraries load, and again at exit, would take a fifth of a short run."""


def main() -> None:
    gc.set_threshold(GARBAGE_THRESHOLD)
    from sfer.cli.commands import app
    from sfer.cli.exits import output_checked
    from sfer.execution.cores import keep_freed_memory

    keep_freed_memory()
    try:
        with output_checked():
            app(prog_name="sfer")
    finally:
        gc.freeze()
