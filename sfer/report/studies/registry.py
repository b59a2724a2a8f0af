"""Each such study under the key that its summary has."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sfer.report.blocks import Facts, ReportBlock, ReportTable
from sfer.report.studies import fragility, sobol
from sfer.report.units import Units
from sfer.report.wording import NOT_CONVERGED, OUT_OF_DATE, Summary, is_converged, is_current


@dataclass(frozen=True)
class Study:
    """`lines` state the result, `table` is printed under them, and `rows` are those of the CSV table of its key."""

    key: str
    title: str
    lines: Callable[[Summary, Units], Iterable[tuple[str, str]]]
    table: Callable[[Summary, Units], ReportTable]
    rows: Callable[[Summary], Iterable[dict[str, Any]]]
    headlines: Callable[[Summary, Units], Iterable[ReportBlock]]
    sections: Callable[[Summary, Units], Mapping[str, Iterable[ReportBlock]]]

    def printed_blocks(self, summary: Summary) -> list[str | ReportTable | Facts]:
        units = Units({})
        lines = [] if is_current(summary) else [(OUT_OF_DATE, "run the command again; the warnings say why")]
        if not is_converged(summary):
            lines.append((NOT_CONVERGED, f"{summary['cause']}. Any number here is only what was reached"))
        lines += [*self.lines(summary, units), *(("Note", note) for note in summary["notes"])]
        lines += [("Warning", warning) for warning in summary["warnings"]]
        return [summary["case"], self.table(summary, units), Facts(lines)]


STUDIES = [
    Study("sobol", "Sobol indices", sobol.lines, sobol.table, sobol.rows, sobol.headlines, sobol.sections),
    Study(
        "fragility",
        "Fragility curve",
        fragility.lines,
        fragility.table,
        fragility.rows,
        fragility.headlines,
        fragility.sections,
    ),
]


def study_of(summary: Summary) -> Study | None:
    return next((study for study in STUDIES if study.key in summary), None)
