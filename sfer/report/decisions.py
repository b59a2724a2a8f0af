"""A design with a cost, and a calibration, as lines, tables and the rows of a CSV file."""

from collections.abc import Iterator
from typing import Any

from sfer.report import answer
from sfer.report.blocks import ReportTable
from sfer.report.wording import Summary, format_number, is_converged, point_values

_MAX_COMPONENTS = 3
_CALIBRATED = "the least safe situation"


def is_decision(summary: Summary) -> bool:
    """A design of one value is not: it has no cost."""
    return "calibration" in summary or "minimise" in summary.get("design", ())


def varied_paths(summary: Summary) -> list[str]:
    """The paths at which a design or a calibration has changed the deck."""
    if calibration := summary.get("calibration"):
        return [*calibration["bounds"], *calibration["situations"][0]["point"]]
    design = summary.get("design")
    return [] if not design else [*design["bounds"]] if is_decision(summary) else [design["path"]]


def values_text(values: Summary) -> str:
    return ", ".join(f"{path} = {value:.6g}" for path, value in values.items())


def _basis(summary: Summary) -> str:
    return "the best estimate" if summary.get("within") else f"{summary['method']} alone"


def _shortfall(summary: Summary) -> str:
    """Whoever reads only the line of the design must learn that the best estimate refutes it."""
    best = answer.best_of(summary) or {}
    is_off = any(each["code"] == "design_off_target" for each in summary["diagnostics"])
    if not is_off or best.get("beta") is None or best["beta"] > summary["design"]["target"]:
        return ""
    return f"; the best estimate is ONLY {best['beta']:.2f}"


def headline(summary: Summary) -> tuple[str, str, str]:
    """The label, the values and their meaning, of a decision that has converged."""
    if calibration := summary.get("calibration"):
        meaning = (
            f"These factors bring β nearest to {calibration['target']:g}, by {_basis(summary)}. Apart from the "
            f"section on the calibration, everything below belongs to {_CALIBRATED}, {_least_safe(calibration)}."
        )
        return "Calibration", values_text(calibration["values"]), meaning
    design = summary["design"]
    meaning = (
        f"The cheapest values found that reach {answer.design_target_text(summary)}, at a cost of "
        f"{design['cost']:.6g}{_shortfall(summary)}. Everything below belongs to them."
    )
    return "Design", values_text(design["values"]), meaning


def situation_text(entry: Summary) -> str:
    values = point_values(entry["point"])
    return f"{entry['name']} ({values})" if entry.get("name") else values


def _least_safe(calibration: Summary) -> str:
    return situation_text(calibration["situations"][calibration["least_safe"]])


def lines(summary: Summary) -> Iterator[tuple[str, str]]:
    """What leads a decision that has converged."""
    if calibration := summary.get("calibration"):
        values = values_text(calibration["values"])
        yield "Calibration", f"{values}, for β = {calibration['target']:g} by {_basis(summary)}"
        before, after = (format_number(calibration[key], ".3f") for key in ("rms_before", "rms_after"))
        yield "Misses by", f"{after} in β (weighted root mean square); before, {before}"
        if calibration["undetermined"]:
            yield "NOT DETERMINED", f"{', '.join(calibration['undetermined'])}: other values fit almost as well"
        yield from _bounds(calibration)
        yield "Least safe", f"{_least_safe(calibration)}, to which the result below belongs"
        return
    design = summary["design"]
    verb = "reaches" if design["is_target_active"] else "exceeds"
    yield "Design", f"{values_text(design['values'])} {verb} {answer.design_target_text(summary)}{_shortfall(summary)}"
    cost = f"{design['minimise']} = {design['cost']:.6g}"
    if design["cost_lower"] is not None:
        cost += f" ({design['cost_lower']:.6g} to {design['cost_upper']:.6g})"
    if design["marginal_cost"] is not None:
        cost += f"; 0.1 more in β adds {design['marginal_cost'] / 10:.3g}"
    yield "Cost", cost
    yield "Active limit states", ", ".join(each["name"] for each in design["active_limit_states"]) or "none"
    yield from _bounds(design)
    count = len(design["local_optima"])
    starts = f"{design['starts']} {'start' if design['starts'] == 1 else 'starts'}"
    yield "Search", f"{'a local optimum' if count < 2 else f'the cheapest of {count} local optima'}, from {starts}"


def _bounds(entry: Summary) -> Iterator[tuple[str, str]]:
    sides = [f"{path} at its {side} bound" for path, side in entry["active_bounds"].items()]
    yield "Active bounds", ", ".join(sides) or "none"


def tables(summary: Summary) -> list[ReportTable]:
    """Without convergence there are no values to show, but a calibration's β before is known."""
    if calibration := summary.get("calibration"):
        return [*([factors(calibration)] if is_converged(summary) else []), situations(summary)]
    if is_decision(summary) and is_converged(summary):
        return [values(summary["design"]), active_limit_states(summary["design"])]
    return []


def values(design: Summary) -> ReportTable:
    rows = [(path, f"{value:.6g}", *_bound_cells(design, path)) for path, value in design["values"].items()]
    return ReportTable(("to find", "value", "lower bound", "upper bound", "rests on"), rows, (0, 4))


def _bound_cells(entry: Summary, path: str) -> list[str]:
    side = entry["active_bounds"].get(path)
    return [*(format_number(end, ".6g") for end in entry["bounds"][path]), f"the {side} bound" if side else "–"]


def active_limit_states(design: Summary) -> ReportTable:
    def places(entry: Summary) -> str:
        names = [name.removeprefix(entry["name"]).strip() for name in entry["components"]]
        more = [f"{len(names) - _MAX_COMPONENTS} more"] if len(names) > _MAX_COMPONENTS else []
        return ", ".join(names[:_MAX_COMPONENTS] + more) or "–"

    rows = [(each["name"], format_number(each["beta"], ".3f"), places(each)) for each in design["active_limit_states"]]
    return ReportTable(("active limit state", "β", "governed by"), rows, (0, 2))


def factors(calibration: Summary) -> ReportTable:
    def after(path: str) -> str:
        ends = [calibration[end][path] for end in ("lower", "upper") if calibration[end]]
        return f"{calibration['values'][path]:.5g}" + (f" ({format_number(ends, '.4g')})" if ends else "")

    rows = [
        (path, f"{start:.5g}", after(path), *_bound_cells(calibration, path))
        for path, start in calibration["start"].items()
    ]
    return ReportTable(("factor", "before", "after", "lower bound", "upper bound", "rests on"), rows, (0, 5))


def situations(summary: Summary) -> ReportTable:
    """The β that was aimed at; and the best estimate beside it, if that was the method's."""
    entries = summary["calibration"]["situations"]
    titles = ["situation", "weight", "β before", "β after"]
    rows = [[situation_text(entry), f"{entry['weight']:.3g}"] for entry in entries]
    has_check = not summary.get("within") and any(entry["best_after"] for entry in entries)
    for row, entry in zip(rows, entries, strict=True):
        for when in ("before", "after"):
            beta = entry[f"beta_{when}"]
            is_best = summary.get("within") and beta is not None
            row.append(answer.interval_cell(entry[f"best_{when}"]) if is_best else format_number(beta, ".3f"))
        if has_check:
            row.append(answer.interval_cell(entry["best_after"]))
    return ReportTable([*titles, "best β after"] if has_check else titles, rows)


def trials(design: Summary) -> ReportTable:
    rows = [
        (str(number), values_text(trial["values"]), f"{trial['cost']:.6g}", trial["cause"] or f"{trial['beta']:.4f}")
        for number, trial in enumerate(design["trials"])
    ]
    return ReportTable(("trial", "values", "cost", "guiding β"), rows, (0, 1))


def _columns(prefix: str, values: Summary | None) -> dict[str, Any]:
    return {f"{prefix}.{path}": value for path, value in (values or {}).items()}


def result_columns(summary: Summary) -> dict[str, Any]:
    """Under the summary's keys. The values of a decision that has not converged are empty."""
    kind = "calibration" if "calibration" in summary else "design"
    entry = summary[kind]
    keys = ("target", "rms_before", "rms_after", "minimise", "cost", "cost_lower", "cost_upper", "marginal_cost")
    return (
        {f"{kind}.{key}": entry[key] for key in keys if key in entry}
        | _columns(f"{kind}.values", entry["values"] or dict.fromkeys(entry["bounds"]))
        | _columns(f"{kind}.lower", entry.get("lower"))
        | _columns(f"{kind}.upper", entry.get("upper"))
        | _columns(f"{kind}.active_bounds", entry["active_bounds"] if entry["values"] else None)
    )


def trial_rows(summary: Summary) -> Iterator[dict[str, Any]]:
    for number, trial in enumerate(summary.get("design", {}).get("trials", ())):
        rest = {key: trial[key] for key in ("search", "cost", "beta", "cause")}
        yield {"trial": number} | _columns("values", trial["values"]) | rest


def situation_rows(summary: Summary) -> Iterator[dict[str, Any]]:
    for entry in summary.get("calibration", {}).get("situations", ()):
        row = {"name": entry.get("name")} | _columns("point", entry["point"])
        row |= {key: entry[key] for key in ("weight", "beta_before", "beta_after")}
        for key in ("best_before", "best_after"):
            best = entry[key] if answer.has_interval(entry[key]) else None
            row |= {f"{key}.{part}": best and best[part] for part in ("beta", "lower", "upper")}
        yield row
