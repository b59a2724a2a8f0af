"""What the benchmarks share: running a deck within the process, and printing tables for the docs."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sfer.deck import load
from sfer.results.store import Unsaved
from sfer.study import pipeline
from sfer.study.progress import Progress

CASES = Path(__file__).parents[1] / "cases"


def run(deck: str | dict[str, Any], *settings: str, store: Unsaved | None = None, **options: Any) -> dict[str, Any]:
    """The summary of a shipped case, by its name, or of a deck given as data. By default nothing is estimated."""
    text = (CASES / f"{deck}.yaml").read_text() if isinstance(deck, str) else json.dumps(deck)
    chosen = pipeline.Options(**{"estimate": False, **options})
    return pipeline.run(load(text, "case.yaml", settings), store or Unsaved(Path()), chosen, Progress()).summary


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (titles, ["---"] * len(titles), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def conclude(targets: dict[str, bool]) -> None:
    for target, met in targets.items():
        print("met:   " if met else "MISSED:", target)
    raise SystemExit(not all(targets.values()))
