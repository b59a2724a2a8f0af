"""Detection of results that are out of date with respect to their deck, its files or a later run."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.deck.document import Document, parse_yaml
from sfer.deck.loading import normalise
from sfer.deck.paths import find_file, read_bytes
from sfer.external.sources import digest_of
from sfer.parsing.encodings import decode
from sfer.report.decisions import varied_paths
from sfer.report.deck_differences import deck_differences
from sfer.report.wording import Summary, is_converged, shortened
from sfer.results.companions import partial_path, pending_path
from sfer.results.record import Record
from sfer.study.sources import MAX_BYTES


def staleness_warnings(path: Path, record: Record, deck: Path | None) -> list[Diagnostic]:
    """A warning for each reason. `record` was read from `path`, and `deck` replaces the one that it was made from."""
    reasons = [*_later_runs(path, record)]
    deck = deck or record.deck_path
    # A file that is gone or cannot be read tells nothing: results are handed on without their decks.
    with suppress(OSError, ValueError):
        if deck and deck.is_file():
            reasons += _edits(deck, record)
    return [Diagnostic("out_of_date", f"these results are out of date: {reason}") for reason in reasons]


def override_warnings(record: Record, deck: Path) -> list[Diagnostic]:
    """A warning if results that are asked for by their deck's name were made with other values than it has."""
    with suppress(OSError, ValueError):
        if deck.is_file() and (keys := _differences(record, _document(deck))):
            text = f"these results are not of {deck.name} as it is written: a command changed {keys}"
            return [Diagnostic("overridden_values", text)]
    return []


def _later_runs(path: Path, record: Record) -> Iterator[str]:
    partial = partial_path(path)
    with suppress(OSError):
        # A run that ran out of time writes both files, and its results say so themselves.
        if is_converged(record.summary) and partial.stat().st_mtime_ns > path.stat().st_mtime_ns:
            yield f"a later run was stopped or is under way, and its steps are in {partial.name}"
            return
    with suppress(OSError):
        if pending_path(path).read_bytes() == record.summary_digest:
            yield "a later run of a changed problem failed, was stopped or is under way"


def _document(deck: Path) -> Document:
    try:
        return parse_yaml(decode(read_bytes(deck, MAX_BYTES)), deck.name)
    except InputError:
        return Document(deck.name)


def _edits(deck: Path, record: Record) -> Iterator[str]:
    document = _document(deck)
    if record.deck_digest:
        if record.deck_digest != document.digest:
            yield f"{deck.name} has changed since they were made"
    elif keys := _differences(record, document):
        yield f"their deck differs from {deck.name}, by an edit or by --set, at {keys}"
    for name, content in record.files.items():
        data = find_file(deck.parent, name)
        if data.is_file() and read_bytes(data, len(content) + 1) != content:
            yield f"{name} has changed since they were made"
    for name, stored_digest in record.scripts.items():
        if (script := deck.parent / name).is_file() and digest_of(script) != stored_digest:
            yield f"{name} has changed since they were made"


def _differences(record: Record, current: Document) -> str:
    """The paths at which the stored deck differs from the current one, apart from what its command varied."""
    stored = json.loads(record.deck)
    summary = record.summary
    if isinstance(current.data, dict) and current.data != stored:
        normalise(current)
    varied = [*summary.get("point", ())]
    varied += varied_paths(summary)
    if "distribution" in summary:
        varied += ["performance", "system", "refine"]
    if _meets_within(summary, current.data):
        varied.append("reliability.within")
    return shortened(", ".join(path or "its start" for path in deck_differences([stored, current.data], varied)), 200)


def _meets_within(summary: Summary, data: Any) -> bool:
    """Whether the run aimed at an interval at least as narrow as the deck asks for. It then answers that deck."""
    reliability = data.get("reliability") if isinstance(data, dict) else None
    asked = reliability.get("within") if isinstance(reliability, dict) else None
    return asked is None or (isinstance(asked, int | float) and (summary.get("within") or math.inf) <= asked)
