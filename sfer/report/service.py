"""The curves of a service life, as a table for people and as rows for a spreadsheet."""

import math
from collections.abc import Iterator
from typing import Any

from sfer.report.answer import NOT_AN_ANSWER, interval_cell
from sfer.report.blocks import ReportTable
from sfer.report.wording import Summary, is_converged

CURVES = {"beta_cumulative": "β until then", "beta_step": "β of the step"}
_ENDS = ("lower", "upper")
CURVE_COLUMNS = [column for curve in CURVES for column in (curve, *(f"{curve}_{end}" for end in _ENDS))]
_ROUND_STRIDES = (1, 2, 5)


def has_curves(summary: Summary) -> bool:
    service = summary.get("service") or {}
    return any(beta is not None for curve in CURVES for beta in service.get(curve) or ())


def _point(service: Summary, curve: str, step: int) -> Summary | None:
    point = {"beta": service[curve][step]} | {end: service[f"{curve}_{end}"][step] for end in _ENDS}
    return point if any(value is not None for value in point.values()) else None


def weakest_step(service: Summary) -> int | None:
    """The step with the lowest β of its own."""
    stated = [(beta, step) for step, beta in enumerate(service["beta_step"]) if beta is not None]
    return min(stated)[1] if stated else None


def _shown_steps(service: Summary, limit: int) -> list[int]:
    """The first step, the last, the weakest, and every so many between them."""
    count = len(service["age"])
    strides = (factor * 10**power for power in range(math.ceil(math.log10(count)) + 1) for factor in _ROUND_STRIDES)
    stride = next(stride for stride in strides if count <= limit * stride)
    return sorted({0, *range(stride - 1, count, stride), count - 1, weakest_step(service) or 0})


def curves_table(summary: Summary, limit: int, age_title: str = "age") -> ReportTable:
    """Of about `limit` steps, with the 95% intervals."""
    if not has_curves(summary):
        return ReportTable((), ())
    service = summary["service"]
    rows = [
        (f"{service['age'][step]:g}", *(interval_cell(_point(service, curve, step)) for curve in CURVES))
        for step in _shown_steps(service, limit)
    ]
    caveat = "" if is_converged(summary) else f" ({NOT_AN_ANSWER.lower()})"
    return ReportTable((age_title, *(title + caveat for title in CURVES.values())), rows, ())


def curve_rows(summary: Summary) -> Iterator[dict[str, Any]]:
    if has_curves(summary):
        service = summary["service"]
        yield from (dict(zip(service, row, strict=True)) for row in zip(*service.values(), strict=True))
