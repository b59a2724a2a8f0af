"""The section of design values and partial factors, after EN 1990, annex C."""

from collections.abc import Iterator

from sfer.report import tables
from sfer.report.blocks import ReportBlock, ReportTable
from sfer.report.stored import StoredResult
from sfer.report.wording import (
    Summary,
    combinations_left_out,
    format_number,
    format_quantity,
    format_value,
    reported_design_points,
)

_MAX_ROWS = 40
_LEAST_ALPHA = 5e-4
"""An input whose α rounds to 0.000 plays no part, and lies at its median. That makes no partial factor."""


def design_values(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if "distribution" in summary or not (points := reported_design_points(summary)):
        return
    yield (
        "An input's design value Xd is its value at the design point, and α is positive if larger values bring failure "
        "nearer. These are first-order values for the β that the structure has, and not for a required one."
    )
    if any("region" in entry or "per" in entry for entry in summary["inputs"].values()):
        yield (
            "For a field, or a variable with a value for each member, Xd is a mean weighted by sensitivity. One "
            "that helps in one place and harms in another has ± before its α. Its Xd is no value to design with, and "
            "it has no partial factor."
        )
    if stored.block("service"):
        yield "An input that renews has the values and the fractiles of one of its periods, and not of the whole life."
    if stored.deck.get("observed"):
        yield (
            "The design point agrees with the readings, while the means and the fractiles are those before them. So an "
            "input may bring failure nearer only through what it implies of the others, given what was read."
        )
    if _has_characteristic_values(stored):
        yield (
            "A partial factor refers to the characteristic value Xk in its row. It is Xd / Xk for a load, which brings "
            "failure nearer as it grows in size, and Xk / Xd for a resistance. Below 1, the design value is less "
            "severe than the characteristic one, as is usual for an accompanying load."
        )
    else:
        yield (
            "There are no partial factors, since they need characteristic values and the deck states none. A variable "
            "or a field takes one as characteristic: {fractile: 0.05} or {value: …}."
        )
    for name, point in points:
        age = stored.at_age(point.get("age"))
        yield f"{point.get('component') or name}{age}, where β = {point['beta']:.3f}{' in that step' * bool(age)}:"
        yield stored.units.added_to(_table(stored, point)).truncated(_MAX_ROWS)
    yield from combinations_left_out(summary)


def _inputs(stored: StoredResult) -> Summary:
    return stored.block("variables") | stored.block("fields")


def _has_characteristic_values(stored: StoredResult) -> bool:
    return any(entry.get("characteristic") for entry in _inputs(stored).values())


def _table(stored: StoredResult, point: Summary) -> ReportTable:
    titles = ["input", "mean", "Xd", "α"]
    rows = []
    for name in tables.ranked_inputs(point):
        entry = stored.summary["inputs"].get(name, {})
        numbers = (format_quantity(entry.get("mean")), format_quantity(point["value"][name]))
        alpha = point["alpha"][name]
        is_two_sided = name in point.get("two_sided", ())
        rows.append([name, *numbers, f"±{abs(alpha):.3f}" if is_two_sided else format_number(alpha, "+.3f")])
        if _has_characteristic_values(stored):
            rows[-1] += _factor_cells(stored, name, point)
    if _has_characteristic_values(stored):
        titles += ["Xk", "Xk is", "partial factor", "which is"]
    # An input with a factor is not cut off a long table.
    rows.sort(key=lambda row: len(rows) > _MAX_ROWS and row[0] not in point["partial_factor"])
    return ReportTable(titles, rows, (0, 5, 7))


def _factor_cells(stored: StoredResult, name: str, point: Summary) -> list[str]:
    if not (stated := _inputs(stored).get(name, {}).get("characteristic")):
        return ["–", "not stated", "–", ""]
    fractile = stated.get("fractile")
    if isinstance(fractile, float):
        basis = f"the {100 * fractile:.6g}% fractile"
    else:
        basis = "a stated value" if fractile is None else f"the fractile {format_value(fractile)}"
    # Earlier releases have the value among the inputs only.
    value = point.get("characteristic", {}).get(name, stored.summary["inputs"][name].get("characteristic"))
    cells = [format_quantity(value), basis]
    alpha = point["alpha"][name]
    if abs(alpha) < _LEAST_ALPHA:
        return [*cells, "–", "plays no part"]
    if name not in point["partial_factor"] or name in point.get("two_sided", ()):
        return [*cells, "–", "helps and harms"]
    if (point["partial_factor"][name] or 0) < 0:
        return [*cells, "–", "signs differ"]
    ratio = "Xd / Xk" if alpha * point["value"][name] >= 0 else "Xk / Xd"
    return [*cells, format_number(point["partial_factor"].get(name), ".3f"), ratio]
