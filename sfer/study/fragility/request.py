"""What is asked of a fragility curve, and whether a sweep can give it."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.deck import CheckedCase
from sfer.deck.paths import read_bytes
from sfer.results.companions import fragility_path
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.fragility.hazard import HazardCurve, hazard_curve
from sfer.study.fragility.study import MIN_POINTS, Hazard, next_intensity, store_curve
from sfer.study.options import RunOptions
from sfer.study.parametric.sweep import leftover_paths, point_path, run_sweep
from sfer.study.parametric.sweep_points import SweepPoint, read_option_table
from sfer.study.progress import Progress
from sfer.study.summary import Summary, json_safe

_MAX_ADDED = 12
"""A curve that so many more points do not settle has a step, or lies far from the sweep."""
_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")


@dataclass(frozen=True)
class FragilityRequest:
    """The hazard's `file`, if any, with the keys of any table as `layout`. The others are as for `hazard_curve`."""

    file: Path | None
    columns: str | None = None
    meaning: str | None = None
    layout: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.file is None and (self.columns, self.meaning) != (None, None):
            raise InputError("--hazard-columns and --hazard-is apply to the file of --hazard")

    def prepare(self, case: CheckedCase, points: Sequence[SweepPoint]) -> Hazard | None:
        """Refuse a sweep that can give no curve, and read the hazard."""
        path = _intensity_path(points)
        if self.file is None:
            return None
        if case.deck.service:
            with case.locating_faults():
                raise InputError(
                    "makes each pf that of a whole life, and --hazard needs that of one event; "
                    "use a deck without it, in which the age is a parameter",
                    "service",
                )
        content = read_bytes(self.file)
        table = read_option_table(self.file, self.layout, content)
        curve = hazard_curve(table, path, self.columns, self.meaning)
        diagnostics = [*table.diagnostics, *_other_unit(case, path, curve)]
        return Hazard(curve, str(self.file), os.path.relpath(self.file, case.scope.folder), content, diagnostics)

    def run(
        self,
        path: str,
        intensities: Iterable[float],
        case: CheckedCase,
        store: ResultStore,
        options: RunOptions,
        progress: Progress,
    ) -> Record:
        """Sweep the intensities, and return their curve. A store without a file leaves no files of the points."""
        values = json_safe(list(intensities))
        points = [SweepPoint(index, {path: value}, f"{path}={value}") for index, value in enumerate(values)]
        hazard = self.prepare(case, points)
        with TemporaryDirectory() as folder:
            results = store.path if store.path.name else Path(folder, "sweep.h5")
            chosen = [(point, point_path(results, point.index)) for point in points]
            leftovers = leftover_paths(results, len(points))
            summaries = list(run_sweep(case, chosen, len(points), leftovers, options, progress))
            summaries += added_points(case, summaries, hazard, results, options, progress)
            return store_curve(case, summaries, hazard, results, options.engine.is_late)


def added_points(
    case: CheckedCase,
    summaries: Sequence[Summary],
    hazard: Hazard | None,
    results: Path,
    options: RunOptions,
    progress: Progress,
) -> Iterator[Summary]:
    """Run more points, one by one, until the annual β is `within`. Their files are named after that of the curve."""
    summaries = list(summaries)
    (path,) = summaries[0]["point"]
    for index in range(len(summaries), len(summaries) + _MAX_ADDED):
        if options.engine.is_late or (value := next_intensity(case, summaries, hazard)) is None:
            return
        progress.log(f"adding {path} = {value:g} to the sweep")
        point = SweepPoint(index, {path: value}, f"{path}={value:g}, which --within adds to the sweep")
        (summary,) = run_sweep(
            case, [(point, point_path(fragility_path(results), index))], index + 1, (), options, progress
        )
        summaries.append(summary | {"is_added": True})
        yield summaries[-1]


def _other_unit(case: CheckedCase, path: str, curve: HazardCurve) -> Iterator[Diagnostic]:
    title = curve.titles[0]
    stated = case.deck.units and (case.deck.units.of or {}).get(path.removeprefix("parameters."))
    if stated and (listed := _UNIT.search(title)) and _spelling(listed[1]) != _spelling(stated):
        text = f"the hazard's column '{title}' seems to have another unit than {path}, which is in {stated}"
        yield Diagnostic("other_unit", f"{text}; sfer converts nothing")


def _spelling(unit: str) -> str:
    return re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit)).casefold()


def _intensity_path(points: Sequence[SweepPoint]) -> str:
    """The one path that the sweep varies, if its values can be the intensities of a fragility curve."""
    if not points:
        raise InputError(f"a fragility curve needs at least {MIN_POINTS} intensities")
    path, *others = points[0].values
    if others:
        raise InputError(
            f"a fragility curve is of one intensity, but the sweep varies {', '.join(points[0].values)}; "
            "fix the others with --set"
        )
    values = [point.values[path] for point in points]
    for point, value in zip(points, values, strict=True):
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
            raise InputError("an intensity of a fragility curve is a number above 0", place=point.place)
    if len({math.log(value) for value in values}) < max(len(values), MIN_POINTS):
        raise InputError(f"a fragility curve needs at least {MIN_POINTS} values of {path}, each once")
    return path
