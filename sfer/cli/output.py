"""Printing summaries."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import typer

from sfer.cli.exits import NOT_CONVERGED, say, show

if TYPE_CHECKING:
    from sfer.cli.terminal import Lines


def formatted(summaries: Sequence[dict[str, Any]], style: str) -> str:
    if style == "json":
        return "\n".join(json.dumps(summary, allow_nan=False) for summary in summaries)
    from sfer.report import text

    return text.render(summaries[0]) if len(summaries) == 1 else text.render_comparison(summaries)


def conclude(summary: dict[str, Any], as_json: bool, shown: "Lines") -> None:
    """Print a run's warnings and its summary, and exit with 3 if it did not converge."""
    for warning in summary["warnings"]:
        shown.warning(warning)
    if summary["cause"]:
        say(f"not converged: {summary['cause']}")
    show(formatted([summary], "json" if as_json else "text"))
    if summary["cause"]:
        raise typer.Exit(NOT_CONVERGED)
