"""`sfer design`: the value of one parameter that reaches a target β."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, OutOfTimeError
from sfer.deck import CheckedCase
from sfer.results.record import Record
from sfer.results.store import ResultStore
from sfer.study.options import RunOptions
from sfer.study.parametric.best_search import BestSearch
from sfer.study.parametric.root_search import MethodSearch, NotReachedError, RootSearch
from sfer.study.parametric.run_sequence import RunSequence, at_value
from sfer.study.progress import Progress
from sfer.study.summary import Summary

_ON_TARGET = 0.01
"""A design whose interval comes so near to the target does not miss it: a verdict resolves no less either."""
_IN_DOUBT = 0.05
"""A best estimate that lies so far below the target is worth a warning, however wide its interval is."""
_EXTERNAL_HALF_WIDTH = 0.1
"""Enough to show that a design misses the deck's target by much, at a modest cost in calls."""
_LARGEST_TARGET = 37
"""No probability beyond this β can be held in a float."""


class FirstTrialProgress(Progress):
    """Shows and keeps the early warnings of the first trial. Those of later trials matter only if one is the design."""

    def __init__(self, shown: Progress, has_begun: bool = False) -> None:
        self._shown = shown
        self._has_begun = has_begun
        self.warnings: list[Diagnostic] = []

    def activity(self, text: str) -> None:
        self._has_begun = True
        self._shown.activity(text)

    def part(self, name: str, done: int, total: int) -> None:
        self._shown.part(name, done, total)

    def advance(self, done: int, total: int) -> None:
        self._shown.advance(done, total)

    def narrowed(self, error: float, wanted: float) -> None:
        self._shown.narrowed(error, wanted)

    def step(self, row: dict[str, Any]) -> None:
        self._shown.step(row)

    def interval(self, best: dict[str, Any]) -> None:
        self._shown.interval(best)

    def warn(self, warning: Diagnostic) -> None:
        if not self._has_begun:
            self.warnings.append(warning)
            self._shown.warn(warning)


def find_design(
    case: CheckedCase,
    path: str,
    target: float,
    between: Sequence[float] | None,
    options: RunOptions,
    store: ResultStore,
    progress: Progress,
) -> Record:
    """The run at the design value, with its estimate and verification, or else the nearest trial with the cause.

    With `reliability.within` the search aims the best estimate at the target, and otherwise the method's β.
    """
    settings = case.deck.reliability
    shown = FirstTrialProgress(progress)
    runs = RunSequence(lambda value: case.with_values({path: value}, f"--vary {path}={value:g}"), store, options, shown)
    limits = (min(between), max(between)) if between else (-math.inf, math.inf)
    search: RootSearch = MethodSearch(runs, path, target, limits, progress)
    if settings.within:
        search = BestSearch(runs, path, target, limits, progress, settings.within, required_beta(case, target))
    pair = between or _starting_values(case, path)
    store.begin(runs.case_at(pair[0]).fingerprint)
    interval = None
    cause: str | None
    try:
        value = search.solve(*pair)
    except NotReachedError as error:
        value = search.nearest
        cause = f"β = {target:g} was not reached: {error}"
    else:
        if isinstance(search, BestSearch):
            interval = search.interval(value)
        elif options.estimate:
            estimate_design(case, runs, value, target)
        cause = runs.records[value].summary["cause"]
        cause = cause or (str(OutOfTimeError()) if options.engine.is_late else None)
    record = runs.records[value]
    lower, upper = interval if interval and not cause else (None, None)
    design = {"path": path, "target": target, "value": None if cause else value, "lower": lower, "upper": upper}
    record.summary |= {"design": design | {"trials": _trials(runs)}}
    first = next(iter(runs.records))
    remarks = [at_value(warning, path, first) for warning in shown.warnings if warning not in record.diagnostics]
    if settings.within and not cause and lower is None:
        text = f"the design value has no interval: β hardly changes with {path} near it"
        remarks.append(Diagnostic("design_without_interval", text))
    return finish_design(case, runs, record, cause, remarks)


def target_of(case: CheckedCase, beta: float | None, subject: str = "a design") -> float:
    """The β to aim at: that of --beta, or else the deck's."""
    target = case.deck.reliability.target if beta is None else beta
    if target is None:
        raise InputError(f"{subject} needs --beta TARGET, or reliability.target in the deck")
    if not abs(target) < _LARGEST_TARGET:
        source = "reliability.target" if beta is None else "--beta"
        raise InputError(f"{source} must lie between -{_LARGEST_TARGET} and {_LARGEST_TARGET}, not {target:g}")
    return target


def required_beta(case: CheckedCase, target: float) -> float | None:
    """What a design is judged against. It lies on its own target, so that a verdict on that could only be undecided."""
    required = case.deck.reliability.target
    return None if required == target else required


def estimate_design(case: CheckedCase, runs: RunSequence, value: float, target: float) -> None:
    """Give a best estimate to the run that the method's β has led to."""
    # An external solver gets calls for an interval only if the run has a goal.
    needs_goal = case.deck.external and case.deck.reliability.target == target
    runs.run_best(value, _EXTERNAL_HALF_WIDTH if needs_goal else None, required_beta(case, target))


def finish_design(
    case: CheckedCase, runs: RunSequence, record: Record, cause: str | None, remarks: Sequence[Diagnostic]
) -> Record:
    """Store the record of the design's run, with the totals of all runs and with the verdict."""
    settings = case.deck.reliability
    summary = record.summary
    is_required = settings.target == summary["design"]["target"]
    summary |= {"within": settings.within} | runs.totals(cause)
    if best := summary["best"]:
        summary["best"] = best | {"solves": runs.solves}
    record.set_diagnostics([*record.diagnostics, *remarks, *(() if cause else _remarks(summary, is_required))])
    summary["target"] = settings.target
    if is_required and not cause and _falls_short(summary):
        summary["verdict"] = "not_met"
    elif cause and summary["verdict"] != "undecided":
        summary["verdict"] = None
    runs.store.finish(record, stopped=runs.options.engine.is_late)
    return record


def _trials(runs: RunSequence) -> list[Summary]:
    return [
        {"value": value} | {key: record.summary[key] for key in ("beta", "cause", "best")}
        for value, record in runs.records.items()
    ]


def _falls_short(summary: Summary) -> bool:
    """Whether the continuous problem is less safe at the design value than the design aimed at."""
    upper = (summary["best"] or {}).get("upper")
    return upper is not None and upper < summary["design"]["target"] - _ON_TARGET


def _is_in_doubt(summary: Summary) -> bool:
    beta = (summary["best"] or {}).get("beta")
    return beta is not None and beta < summary["design"]["target"] - _IN_DOUBT


def _exceeds(summary: Summary) -> bool:
    lower = (summary["best"] or {}).get("lower")
    return lower is not None and lower > summary["design"]["target"] + _ON_TARGET


def _remarks(summary: Summary, is_required: bool) -> Iterator[Diagnostic]:
    """What a design that was found leaves open. `is_required` says that its target is also `reliability.target`."""
    design = summary["design"]
    if _falls_short(summary) or (_exceeds(summary) and design.get("is_target_active", True)):
        side = "below" if _falls_short(summary) else "above"
        advice = "it jumps near this value" if summary["within"] else "give --within to aim it at the target"
        text = f"at the design value the β of the continuous problem lies {side} {design['target']:g}; {advice}"
        yield Diagnostic("design_off_target", text)
    elif not summary["within"] and _is_in_doubt(summary):
        text = (
            f"at the design value the β of the continuous problem is about {summary['best']['beta']:.2f}, "
            f"so it may well lie below {design['target']:g}; give --within to aim it at the target"
        )
        yield Diagnostic("design_off_target", text)
    if is_required and not _falls_short(summary):
        text = "the design aims at reliability.target itself, so it has no verdict; a larger --beta leaves a margin"
        yield Diagnostic("design_on_target", text, "note")


def number_at(case: CheckedCase, path: str) -> float | None:
    """The deck's own value at a path, or None if it has no number there."""
    block: Any = case.document.data
    try:
        for segment in ("parameters", path) if path in case.deck.parameters else path.split("."):
            block = block[int(segment) if isinstance(block, list) else segment]
        return case.scope.read(block).number
    except (LookupError, TypeError, ValueError):
        return None


def _starting_values(case: CheckedCase, path: str) -> tuple[float, float]:
    if (value := number_at(case, path)) is None:
        case.with_values({path: 1}, f"--vary {path}")
        raise InputError("the deck has no number there to start from; give --between LO:HI", place=f"--vary {path}")
    return value, 1.05 * value or 0.1
