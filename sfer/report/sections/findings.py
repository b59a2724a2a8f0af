"""The sections that show a summary's numbers."""

from collections.abc import Iterator
from functools import partial

from sfer.report import tables
from sfer.report.blocks import Figure, ReportBlock, ReportTable
from sfer.report.figures import curves
from sfer.report.stored import StoredResult
from sfer.report.units import titled
from sfer.report.wording import (
    Summary,
    format_number,
    format_percent,
    is_converged,
    reported_design_points,
)

_MAX_BARS = 12
_MAX_ROWS = 40


def convergence(summary: Summary) -> Iterator[ReportBlock]:
    steps = summary["steps"]
    if not any(step["elements"] or step["fields"] for step in steps):
        return
    yield (
        "η_β is the estimated error in β, in percent, from each thing that is discretised: the fields' meshes, the "
        "terms of their series, the displacement mesh and the time step. It does not include the method's own error."
    )
    if len(steps) > 1 and any(eta for step in steps for eta in step["eta_beta"].values()):
        yield Figure("η_β by axis, and β, at each step of the refinement.", partial(curves.convergence, summary))
    yield tables.steps(steps)


def importance(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if "distribution" in summary or not (points := reported_design_points(summary)):
        return
    name, point = points[0]
    age = stored.at_age(point.get("age"))
    text = (
        f"At the nearest design point of {name}{age}, where β = {point['beta']:.3f}{' in that step' * bool(age)}. "
        "An input's importance, α², is its "
        "share in the uncertainty that leads to failure. A field counts as a whole. The derivatives say how β changes "
        "with one unit more of an input's mean or standard deviation."
    )
    if age:
        text += " They are derivatives of that step's β, and not of the whole life's."
    if len(summary["performance"]) > 1:
        text += " These are the figures of that function alone, and not of the system."
    yield text
    if len(names := [key for key in tables.ranked_inputs(point)[:_MAX_BARS] if point["importance"][key] > 0]) > 1:
        yield Figure("The inputs that matter most.", partial(curves.importance, point, names))
    rows = [
        (
            key,
            format_number(100 * point["importance"][key], ".1f"),
            *(format_number(point[derivative].get(key), ".3g") for derivative in ("dbeta_dmean", "dbeta_dstd")),
        )
        for key in tables.ranked_inputs(point)
    ]
    table = ReportTable(("input", "importance %", "∂β/∂mean", "∂β/∂std"), rows)
    yield stored.units.added_to(table).truncated(_MAX_ROWS)


def components(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    functions = summary["performance"]
    if "distribution" in summary or not tables.is_system(functions):
        return
    named = [function | {"name": name} for name, function in functions.items()]
    parts = [part for function in named for part in function.get("components") or [function]]
    has_components = any("components" in function for function in named)
    yield (
        "A component is one way to fail: a limit state, or one of its sections, mechanisms or branches. A branch is "
        "one choice of the signs in each abs, and of the terms in each min or max."
    )
    if has_components and stored.block("service"):
        yield "A component at an age has the β of that one step. The ages are those at which design points were sought."
    if has_components:
        yield (
            "Only the components that add to pf were analysed. One that is not listed is either far safer, or fails "
            "only together with a weaker one, and may then be nearly as weak."
        )
    weakest = {entry["name"]: entry["beta"] for entry in tables.weakest_first(parts) if entry["beta"] is not None}
    if len(weakest) > 1:
        caption = "β of each component." if len(weakest) <= _MAX_BARS else f"β of the {_MAX_BARS} weakest components."
        shown = dict(list(weakest.items())[:_MAX_BARS])
        yield Figure(caption, partial(curves.components, shown, summary["beta"] if is_converged(summary) else None))
    if summary["method"] != "form" and has_components:
        yield f"The components of a function have their β and pf by FORM, and not by {summary['method']}."
    ordered = tables.weakest_first(named)
    yield tables.functions({entry["name"]: entry for entry in ordered}).truncated(_MAX_ROWS)
    for entry in ordered[:_MAX_ROWS]:
        yield tables.components(entry["name"], entry).truncated(_MAX_BARS)
    if count := sum("components" in function for function in ordered[_MAX_ROWS:]):
        yield f"The components of {count} more functions are only in the summary."


def design(stored: StoredResult) -> Iterator[ReportBlock]:
    if (search := stored.summary.get("design")) and "path" in search:
        search = search | {"path": titled(search["path"], stored.units.of_path(search["path"]))}
        caption = f"β at each value of {search['path']} that was tried, and the target of {search['target']:g}."
        yield Figure(caption, partial(curves.design, search))
        yield tables.trials(search)


def distribution(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if not (curve := summary.get("distribution")):
        return
    name = titled(curve["response"], stored.units.of(curve["response"]))
    curve = curve | {"response": name}
    yield Figure(f"The distribution of {name}. Each dot is one analysis.", partial(curves.distributions, {name: curve}))
    quantiles = [
        (f"{100 * float(probability):g}%", format_number(value, ".6g"))
        for probability, value in curve["quantiles"].items()
    ]
    yield ReportTable(("quantile", name), quantiles)
    checks = [
        (
            format_number(check["value"], ".6g"),
            format_number(check["pf"], ".4g"),
            format_number((check["verification"] or {}).get("pf"), ".4g"),
            format_percent(check["eta_beta"]["total"]),
        )
        for check in sorted(curve["checks"], key=lambda check: check["value"])
    ]
    by_method = f" by {summary['method']}" if summary.get("within") else ""
    yield ReportTable(
        (f"checked at {name}", f"probability of the nearer tail{by_method}", "by the sampling check", "η_β %"),
        checks,
        (),
    )
    yield tables.distribution(curve)


def sampling(summary: Summary) -> Iterator[ReportBlock]:
    if "distribution" in summary or not (history := summary.get("sampling_history")):
        return
    if any(row["pf"] for row in history):
        yield Figure("The estimate of pf as the samples came in.", partial(curves.sampling, summary))
    # At most eight rows are shown, evenly spaced and ending with the last.
    rows = [
        (f"{row['samples']:,}", format_number(row["pf"] or None, ".4g"), format_number(row["pf_cov"], ".2g"))
        for row in history[:: -1 - len(history) // 8][::-1]
    ]
    yield ReportTable(("samples", "pf", "cov"), rows, ())
