"""The section on a service life: its curves of β."""

from collections.abc import Iterator
from functools import partial

from sfer.report.blocks import Figure, ReportBlock
from sfer.report.figures import service as figures
from sfer.report.service import curves_table, has_curves
from sfer.report.stored import StoredResult
from sfer.report.units import titled

_MAX_ROWS = 12


def curves(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if not has_curves(summary):
        return
    age_title = titled("age", stored.units.age)
    yield (
        "β until then is that of failure at any time up to an age, so its last value is the result. β of the step is "
        "that of failure in the step that ends at that age, for a structure that has survived until the step begins. "
        "Both are best estimates, with their 95% intervals."
    )
    yield Figure("β over the service life, with its 95% intervals.", partial(figures.curves, summary, age_title))
    yield curves_table(summary, _MAX_ROWS, age_title)
    yield from (
        f"{entry['text'][0].upper()}{entry['text'][1:]}."
        for entry in summary["diagnostics"]
        if entry["code"] == "curve_unstated"
    )
