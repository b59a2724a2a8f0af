"""The page of Sobol indices or of a fragility curve, for HTML and Markdown."""

from collections.abc import Iterable, Iterator

from sfer.report.blocks import Facts, Notice, Report, ReportBlock
from sfer.report.sections import problem, single
from sfer.report.stored import StoredResult
from sfer.report.studies.registry import Study
from sfer.report.wording import NOT_CONVERGED, OUT_OF_DATE, is_converged, is_current, stamp_of


def study_report(stored: StoredResult, study: Study) -> Report:
    summary = stored.summary
    sections: dict[str, Iterable[ReportBlock]] = {
        **study.sections(summary, stored.units),
        "The structure": problem.structure(stored),
        "The inputs, as they were understood": problem.inputs(stored),
        "Versions and seed": single.provenance(stored),
        "The deck": single.deck_listing(stored),
    }
    return Report(summary["case"], _opening(stored, study), sections, stamp_of([summary]), study.title)


def _opening(stored: StoredResult, study: Study) -> Iterator[ReportBlock]:
    summary = stored.summary
    if not is_current(summary):
        yield Notice(f"{OUT_OF_DATE}: run the command again", summary["out_of_date"], is_grave=True)
    if is_converged(summary):
        yield from study.headlines(summary, stored.units)
    else:
        lines = [f"The cause: {summary['cause']}.", "Every number below is only what was reached. Do not use it."]
        yield Notice(f"{NOT_CONVERGED}: this run has no answer", lines, is_grave=True)
    yield Facts(list(study.lines(summary, stored.units)))
    if count := len(summary["warnings"]):
        yield Notice(f"{count} warnings" if count > 1 else "1 warning", summary["warnings"])
