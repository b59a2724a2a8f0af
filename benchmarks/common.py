"""What the benchmarks share: running a deck within the process, and printing tables for the docs."""

import argparse
import gc
import json
import os
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from sfer.cli import GARBAGE_THRESHOLD
from sfer.deck import CheckedCase, load
from sfer.execution.cores import THREAD_VARIABLES, keep_freed_memory
from sfer.results.store import FileStore, ResultStore
from sfer.study import pipeline
from sfer.study.progress import Progress

CASES = Path(__file__).parents[1] / "cases"
DECKS = Path(__file__).with_name("decks")
DOCS = Path(__file__).parents[1] / "docs" / "benchmarks.md"
Deck = str | Path | dict[str, Any]
Measured = dict[str, Any]
# The cells of a row after its name, and what it has to meet.
Result = tuple[list[str], dict[str, bool]]

# Runs within the process are to be timed as the command line makes them.
keep_freed_memory()
gc.set_threshold(GARBAGE_THRESHOLD)


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    """The processor time of a job, with that of the programs it runs, and its result."""

    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    started = clock()
    result = job()
    return clock() - started, result


def case_of(deck: Deck, *settings: str) -> CheckedCase:
    """A shipped case by its name, a file, or a deck as data."""
    path = CASES / f"{deck}.yaml" if isinstance(deck, str) else deck
    if isinstance(path, Path):
        return load(path.read_text("utf-8"), path.name, settings, folder=path.parent)
    return load(json.dumps(deck), "case.yaml", settings)


def run(
    deck: Deck, *settings: str, store: ResultStore | None = None, progress: Progress | None = None, **options: Any
) -> dict[str, Any]:
    """The summary. By default nothing is estimated."""
    case = case_of(deck, *settings)
    chosen = pipeline.RunOptions(**{"estimate": False, **options})
    return pipeline.run(case, store or ResultStore(Path()), chosen, progress or Progress()).summary


def saved_run(deck: Deck, *settings: str) -> Measured:
    """From the deck's text to the written results file."""
    with tempfile.TemporaryDirectory() as folder, FileStore(Path(folder, "case.h5")) as store:
        return run(deck, *settings, store=store)


def peak_bytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def duration(seconds: float) -> str:
    factor, unit = next(pair for pair in ((1, "s"), (1e3, "ms"), (1e6, "µs"), (1e9, "ns")) if seconds * pair[0] >= 1)
    return f"{float(f'{seconds * factor:.3g}'):g} {unit}"


def table_line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(*map(table_line, (titles, ["---"] * len(titles), *rows)), "", sep="\n", flush=True)


def conclude(targets: dict[str, bool]) -> None:
    for target, met in targets.items():
        print("met:   " if met else "MISSED:", target)
    raise SystemExit(not all(targets.values()))


def write_row(name: str, cells: Sequence[str]) -> None:
    """Print a row, and put it in place of its line in the docs."""
    line = table_line([f"`{name}`", *cells])
    print(line, flush=True)
    text, count = re.subn(rf"^\| `{name}` \|.*", line, DOCS.read_text("utf-8"), flags=re.M)
    assert count == 1, f"the docs need one row `{name}`"
    DOCS.write_text(text, "utf-8")


def tabulate(jobs: dict[str, Callable[[str], Result]], description: str | None) -> None:
    """Measure the rows that the command line names, or all, and put each in place of its line in the docs.

    The processes that a job starts have one thread each.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"out of {', '.join(jobs)}; by default all")
    names = parser.parse_args().rows or list(jobs)
    if unknown := [name for name in names if name not in jobs]:
        parser.error(f"there is no row {unknown[0]}; there are {', '.join(jobs)}")
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"), OPENTURNS_NUM_THREADS="1")
    targets = {}
    for name in names:
        cells, row_targets = jobs[name](name)
        write_row(name, cells)
        targets |= {f"{name}: {text}": met for text, met in row_targets.items()}
    conclude(targets)
