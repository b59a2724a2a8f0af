"""The tables that say where vehicles govern."""

from collections.abc import Sequence

from sfer.core.arrays import coordinate_text
from sfer.report.blocks import ReportTable
from sfer.report.wording import Summary, reported_design_points

_MAX_ROWS = 20


def _table(title: str, entries: Sequence[Summary]) -> ReportTable:
    rows = [
        (
            f"{entry['of']} ({entry['read_at']})",
            f"load {entry['load']}, {entry['direction']}" if any(entry["axles"]) else f"load {entry['load']}",
            " ".join(f"({', '.join(map(coordinate_text, point))})" if point else "off" for point in entry["axles"]),
        )
        for entry in entries
    ]
    return ReportTable((title, "vehicle", "axles, from the front"), rows, (0, 1, 2)).truncated(_MAX_ROWS)


def positions_at_means(summary: Summary) -> ReportTable:
    return _table("worst position at the means", summary.get("vehicles", ()))


def positions_at_design_points(summary: Summary) -> ReportTable:
    entries = [entry for _, point in reported_design_points(summary) for entry in point.get("vehicles", ())]
    return _table("worst position at the design point", entries)
