"""The command line: the only code that prints or exits."""

from sfer.cli.commands import app

__all__ = ["main"]


def main() -> None:
    app(prog_name="sfer")
