"""The sections on a design with a cost, and on a calibration."""

from collections.abc import Iterator
from functools import partial

from sfer.report import decisions
from sfer.report.blocks import Facts, Figure, ReportBlock, ReportTable
from sfer.report.figures import decisions as figures
from sfer.report.stored import StoredResult
from sfer.report.wording import Summary, is_converged

_MAX_TRIALS = 40


def cheapest_design(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if "design" not in summary or not decisions.is_decision(summary):
        return
    design = summary["design"]
    if is_converged(summary):
        yield Facts(list(decisions.lines(summary)))
        values, *others = decisions.tables(summary)
        yield stored.units.added_to(values)
        yield from others
    else:
        yield f"There is no design. The other sections belong to {decisions.values_text(design['reached']['values'])}."
    if len(optima := design["local_optima"]) > 1:
        rows = [(decisions.values_text(each["values"]), f"{each['cost']:.6g}") for each in optima]
        yield ReportTable(("local optimum of the guiding analysis", "cost"), rows)
    if design["trials"]:
        caption = f"The cost and the guiding β of each trial, and the target of {design['target']:g}."
        caption += " Each line is one search. It ends early if it heads for an optimum that is known."
        yield Figure(caption, partial(figures.search, design))
        yield decisions.trials(design).truncated(_MAX_TRIALS)


def calibration(summary: Summary) -> Iterator[ReportBlock]:
    if not (entry := summary.get("calibration")):
        return
    if is_converged(summary):
        yield Facts(list(decisions.lines(summary)))
    yield from decisions.tables(summary)
    caption = f"β of each design situation before and after the calibration, and the target of {entry['target']:g}."
    yield Figure(caption, partial(figures.calibration, entry))
