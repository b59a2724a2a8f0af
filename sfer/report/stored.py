"""A results file as a report reads it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.report.answer import has_no_value
from sfer.report.deck_differences import deck_differences
from sfer.report.geometry import ReportMesh
from sfer.report.staleness import override_warnings, staleness_warnings
from sfer.report.units import Units, with_unit
from sfer.report.wording import MIXED_SWEEPS, missing_points, stamp_of
from sfer.results.diagnostics import with_diagnostics
from sfer.results.hdf5 import read_header, read_record
from sfer.results.reading import refusing_damage
from sfer.results.record import Record, StepRecord
from sfer.study.assessment import assess


@dataclass(frozen=True)
class StoredResult:
    """The summary and deck of a results file. Its steps are read only when they are used."""

    path: Path
    summary: dict[str, Any]
    deck: dict[str, Any]
    record: Record

    @classmethod
    def read(cls, path: Path, source: Path | None = None, as_written: bool = False) -> "StoredResult":
        """Read a results file, and say in its summary if it is out of date.

        `source` is the deck to compare it with. With `as_written`, values that a command has set are warned of too.
        """
        record = read_header(path)
        with refusing_damage(path):
            summary = record.summary | {"results": str(path)}
            summary = with_diagnostics(summary, last=() if record.is_assessed else assess(summary).values())
            if reasons := staleness_warnings(path, record, source):
                summary = with_diagnostics(summary, reasons) | {"out_of_date": list(map(str, reasons))}
            elif source and as_written:
                summary = with_diagnostics(summary, override_warnings(record, source))
            stored = cls(path, summary, json.loads(record.deck), record)
        # A solver's environment is where licence keys are, and a report is handed on.
        if environment := (stored.model.get("external") or {}).get("env"):
            environment |= dict.fromkeys(environment, "(not shown)")
        return stored

    @property
    def model(self) -> dict[str, Any]:
        return self.block("model")

    def block(self, key: str) -> dict[str, Any]:
        """A top-level mapping of the deck, which is empty if the deck has none."""
        return self.deck.get(key) or {}

    @property
    def can_be_signed(self) -> bool:
        """Whether the result is converged and up to date, and is not known to have no value."""
        return not (stamp_of([self.summary]) or has_no_value(self.summary))

    @property
    def made_by(self) -> str:
        return ", ".join(f"{name} {version}" for name, version in self.record.versions.items())

    def at_age(self, age: float | Array | None) -> str:
        """The words ` at the age of 50 years`, or none outside a service life."""
        return "" if age is None else f" at the age of {with_unit(f'{float(age):g}', self.units.age)}"

    @cached_property
    def units(self) -> Units:
        return Units(self.deck)

    @cached_property
    def mesh(self) -> ReportMesh | None:
        """The mesh of the last step."""
        return ReportMesh.of(self.steps[-1], self.units.length) if self.steps else None

    @cached_property
    def steps(self) -> list[StepRecord]:
        return read_record(self.path).steps


def is_one_sweep(results: Sequence[StoredResult]) -> bool:
    """Whether they are distinct points of one sweep: files left from an earlier one must not join its curve."""
    summaries = [stored.summary for stored in results]
    if not all("point" in summary for summary in summaries):
        return False
    if len({summary["index"] for summary in summaries}) < len(results):
        return False
    if len({(summary["points"], *summary["point"]) for summary in summaries}) > 1:
        return False
    # A point that was taken to a narrower interval is still a point of its sweep.
    varied = [*summaries[0]["point"], "reliability.within"]
    return not deck_differences([stored.deck for stored in results], varied)


def sweep_warnings(results: Sequence[StoredResult]) -> Iterator[Diagnostic]:
    """Warnings about these results as a sweep: missing points, and points of different sweeps."""
    summaries = [stored.summary for stored in results]
    if missing := missing_points(summaries):
        yield Diagnostic("missing_points", f"the sweep's points {', '.join(map(str, missing))} are missing")
    if is_mixed(results):
        yield MIXED_SWEEPS


def is_mixed(results: Sequence[StoredResult]) -> bool:
    return all("point" in stored.summary for stored in results) and not is_one_sweep(results)
