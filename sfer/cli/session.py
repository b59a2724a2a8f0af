"""The session of a command that computes: its case, its engine with the deadline, and its progress display."""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sfer.cli import files
from sfer.cli.exits import NOT_CONVERGED, NOT_MET, print_json, print_message, print_result
from sfer.cli.options import CommonOptions, parse_positive
from sfer.cli.terminal import LogProgress, progress_display
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.report.answer import verdict_reason

if TYPE_CHECKING:
    from sfer.deck import CheckedCase
    from sfer.results.record import Record
    from sfer.results.store import FileStore
    from sfer.study.options import RunOptions

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def _deadline(max_time: str) -> float:
    """The time of the epoch at which a duration such as 45m, or Slurm's days-hours:minutes:seconds, will be over."""
    if duration := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(|s|m|min|h|d)", max_time.strip()):
        return time.time() + float(duration[1]) * _SECONDS[duration[2]]
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", max_time.strip()):
        return time.time() + sum(int(n) * _SECONDS[unit] for n, unit in zip(clock.groups("0"), "dhms", strict=True))
    raise InputError(f"--max-time takes a time such as 90, 90s, 45m, 2h or 01:30:00, not '{max_time}'")


def _half_width(common: CommonOptions) -> float | None:
    if common.within is None:
        return None
    if common.no_estimate:
        raise InputError("--within needs the best estimate, which --no-estimate skips; give only one of them")
    return parse_positive(common.within, "--within", "a positive half-width in β, such as 0.02")


def _with_half_width(case: "CheckedCase", within: float) -> "CheckedCase":
    """The case with --within as its `reliability.within`, so that the stored deck repeats the run."""
    place = case.document.places.get(("reliability", "within"), "")
    if place.startswith("--set ") and case.deck.reliability.within != within:
        case = case.with_diagnostics(Diagnostic("ineffective_input", f"{place} has no effect beside --within"))
    return case.with_values({"reliability.within": within}, f"--within {within:g}")


@dataclass(frozen=True)
class Session:
    """`case` holds what --set and --within say. `results` is the file that -o names, or the one beside the deck."""

    case: "CheckedCase"
    results: Path
    options: "RunOptions"
    progress: LogProgress
    as_json: bool

    def store(self, path: Path | None = None) -> "FileStore":
        from sfer.results.store import FileStore

        return FileStore(path or self.results, self.options.fresh, self.progress.log)

    def conclude(self, record: "Record") -> None:
        """Print a run's warnings and its summary. Exit with 3 if it did not converge, and 5 if it misses its target."""
        self.progress.warn_of(record.diagnostics)
        if cause := record.summary["cause"]:
            print_message(f"not converged: {cause}")
        if self.as_json:
            print_json(record.summary)
        else:
            from sfer.report.writers import text

            print_result(text.render(record.summary))
        if cause:
            raise typer.Exit(NOT_CONVERGED)
        if record.summary.get("verdict") == "not_met":
            print_message(f"not met: {verdict_reason(record.summary)}")
            raise typer.Exit(NOT_MET)


@contextmanager
def open_session(path: Path | None, common: CommonOptions, results_too: bool = False) -> Iterator[Session]:
    """Read the deck, or with `results_too` a results file, and start the workers and the progress display."""
    deadline = None if common.max_time is None else _deadline(common.max_time)
    within = _half_width(common)
    if (common.workers > 1) + (common.scheduler is not None) + common.mpi > 1:
        raise InputError("give only one of --workers, --scheduler and --mpi")
    from sfer.execution import cores, launching

    with ExitStack() as stack:
        # All ranks but the first only work, and must come before anything is read or written.
        engine = stack.enter_context(launching.mpi_engine()) if common.mpi else None
        if common.mpi and engine is None:
            stack.close()
            raise typer.Exit
        if cores.granted_cores():
            cores.limit_threads(cores.usable_cores())
        progress = stack.enter_context(progress_display())
        kinds = (files.DECK_SUFFIXES, files.RESULT_SUFFIXES) if results_too else (files.DECK_SUFFIXES,)
        case, results = files.open_case(files.choose(path, *kinds), common.overrides or (), results_too)
        if within is not None:
            case = _with_half_width(case, within)
        if common.scheduler is not None:
            from sfer.execution.cluster import dask_engine

            engine = stack.enter_context(dask_engine(common.scheduler, deadline, progress.log))
        elif engine is None:
            workers = launching.fitting_workers(common.workers, case.deck.cores_per_call, progress.log)
            engine = stack.enter_context(launching.local_engine(workers))
        from sfer.study.options import RunOptions

        engine = replace(engine, deadline=deadline, note=progress.log)
        options = RunOptions(estimate=not common.no_estimate, fresh=common.fresh, engine=engine)
        yield Session(case, common.output or results, options, progress, common.as_json)
