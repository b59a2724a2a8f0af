"""`sfer sweep`: one analysis for each point of a grid or a table."""

import glob
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import sfer
from sfer.core.errors import ImpossibleReadingsError, InputError, ModelError, OutOfTimeError
from sfer.deck import CheckedCase
from sfer.deck.document import Document
from sfer.deck.loading import validate
from sfer.execution.engine import Engine
from sfer.problem import WarmStarts
from sfer.results.companions import fragility_path, previous_path
from sfer.results.diagnostics import with_diagnostics
from sfer.results.hdf5 import read_header, read_record
from sfer.results.record import Record
from sfer.results.store import FileStore
from sfer.study import pipeline
from sfer.study.options import RunOptions
from sfer.study.parametric.sweep_points import SweepPoint
from sfer.study.progress import Progress
from sfer.study.stepless import stepless_record
from sfer.study.summary import Summary


def point_path(results: Path, index: int) -> Path:
    return results.with_name(f"{results.stem}.{index}{results.suffix}")


def leftover_paths(results: Path, total: int) -> list[Path]:
    """The files that an earlier, longer sweep has left under this name, and the fragility curve of any earlier one."""
    leftovers = []
    with suppress(InputError):
        if "fragility" in read_header(curve := fragility_path(results)).summary:
            leftovers.append(curve)
    for path in results.parent.glob(f"{glob.escape(results.stem)}.*{glob.escape(results.suffix)}"):
        number = path.name.removeprefix(f"{results.stem}.").removesuffix(results.suffix)
        with suppress(InputError):
            if number.isdecimal() and int(number) >= total and read_header(path).summary.get("index") == int(number):
                leftovers.append(path)
    return sorted(leftovers)


def run_sweep(
    case: CheckedCase,
    points: Sequence[tuple[SweepPoint, Path]],
    total: int,
    leftovers: Sequence[Path],
    options: RunOptions,
    progress: Progress,
) -> Iterator[Summary]:
    """Yield the summaries in order. The first point uses all workers, and then each other point uses one.

    All later points start from the first one's design points, so that their results do not depend on their order or
    their worker. The `leftovers` of an earlier sweep are withdrawn.
    """
    # A faulty point is refused before any work is done.
    for point, _ in points:
        options.require_estimate_for(point.applied_to(case))

    def task(point: SweepPoint, path: Path, options: RunOptions) -> _SweepTask:
        varied = point.applied_to(case)
        labels = {"index": point.index, "points": total, "point": point.values, "estimated": options.estimate}
        return _SweepTask(
            varied.text,
            case.document,
            varied.files,
            case.scope.folder.resolve(),
            path,
            path.resolve(),
            replace(options, labels=labels),
        )

    for point, path in points:
        if path.exists():
            _supersede(task(point, path, options))
    for path in leftovers:
        with suppress(InputError), FileStore(path) as store:
            store.withdraw()
            part = "a point of an earlier, longer" if path.stem[-1].isdecimal() else "the curve of an earlier"
            progress.log(f"{path} was {part} sweep; an answer is kept in {previous_path(path)}")
    summary, warm_starts = _analyse(task(*points[0], options), progress)
    yield summary
    serial_options = replace(options, warm_starts=warm_starts, engine=Engine(deadline=options.engine.deadline))
    run = _analyse if options.engine.executor else partial(_analyse, progress=progress)
    finished = {}
    next_position = 0
    try:
        for position, (summary, _) in options.engine.map(run, (task(*point, serial_options) for point in points[1:])):
            finished[position] = summary
            while next_position in finished:
                yield finished.pop(next_position)
                next_position += 1
    except (ModelError, OutOfTimeError) as error:
        # The workers are lost, or none came in time.
        for position in range(next_position, len(points) - 1):
            yield finished.get(position) or _unanswered(task(*points[1 + position], serial_options), error).summary


@dataclass(frozen=True)
class _SweepTask:
    """One point, in a form that any worker with the same files can run. `source` gives faults their lines."""

    text: str
    source: Document
    files: dict[str, bytes]
    folder: Path
    display_path: Path
    path: Path
    options: RunOptions

    @cached_property
    def case(self) -> CheckedCase:
        return validate(replace(self.source, data=json.loads(self.text)), self.files.__getitem__, self.folder)

    def is_point_of(self, record: Record) -> bool:
        """Whether the record is of this very deck, at this place in a sweep of this length."""
        same = (record.deck, record.files, record.versions.get("sfer")) == (self.text, self.files, sfer.__version__)
        return same and all(record.summary.get(key) == self.options.labels[key] for key in ("index", "points", "point"))


def _supersede(task: _SweepTask) -> None:
    """Replace another deck's result for this point by a placeholder, in case the sweep stops before reaching it."""
    # A file that is damaged or in use is refused when its turn comes.
    with suppress(InputError):
        if task.is_point_of(read_header(task.path)):
            return
        with FileStore(task.path) as store:
            store.put(_unanswered(task, "this point has no result yet: the sweep was stopped, or is under way"))


def _analyse(task: _SweepTask, progress: Progress | None = None) -> tuple[Summary, WarmStarts]:
    """Run one point. If its model fails, or cannot produce the readings, that is reported and the others still run."""
    progress = progress or Progress()
    try:
        task.options.engine.check_time()
        with FileStore(task.path, task.options.fresh, progress.log) as store:
            record = _stored_answer(task, store) or _run(task, store, progress)
    except (ModelError, ImpossibleReadingsError, OutOfTimeError) as error:
        return _unanswered(task, error).summary, {}
    return record.summary | {"results": str(task.display_path)}, record.steps[-1].warm_starts


def _run(task: _SweepTask, store: FileStore, progress: Progress) -> Record:
    """A failure is stored too, so that a report can tell it from a point that has yet to run."""
    try:
        return pipeline.run(task.case, store, task.options, progress)
    except (ModelError, InputError) as error:
        with suppress(InputError):
            store.put(_unanswered(task, error))
        raise


def _unanswered(task: _SweepTask, cause: Exception | str) -> Record:
    """The record of a point that has no result, with the cause."""
    case = task.case
    settings = case.deck.reliability
    record = stepless_record(case, settings.method, str(cause))
    record.summary |= task.options.labels | {"within": settings.within, "target": settings.target}
    if isinstance(cause, ModelError):
        record.summary["model_failed"] = True
    return record


def _stored_answer(task: _SweepTask, store: FileStore) -> Record | None:
    """The point's stored result or its backup, if it can be reused. An external solver uses its journal instead."""
    for path in () if task.options.fresh else (task.path, previous_path(task.path)):
        with suppress(InputError):
            record = read_record(path)
            is_complete = "best" in record.summary and record.summary.get("estimated") == task.options.estimate
            if task.is_point_of(record) and is_complete and not (record.is_external or record.summary["cause"]):
                return _reuse(record, task, store, is_in_place=path == task.path)
    return None


def _reuse(record: Record, task: _SweepTask, store: FileStore, is_in_place: bool) -> Record:
    """Bring a stored result up to date with the deck file's digest and the diagnostics of the sweep's table."""
    summary = with_diagnostics(record.summary, last=task.case.diagnostics)
    current = replace(Record.of(task.case), steps=record.steps, summary=summary)
    if not is_in_place or (current.deck_digest, summary) != (record.deck_digest, record.summary):
        store.put(current)
    return current
