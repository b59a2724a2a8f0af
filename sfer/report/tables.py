"""The tables that the text, Markdown and HTML reports share."""

from collections.abc import Callable, Sequence
from typing import Any

from sfer.report import answer, decisions
from sfer.report.blocks import Facts, ReportTable
from sfer.report.studies.registry import study_of
from sfer.report.wording import (
    AXIS_TITLES,
    NOT_CONVERGED,
    OUT_OF_DATE,
    Summary,
    format_number,
    format_percent,
    format_rounded,
    input_details,
    is_converged,
    is_current,
    point_values,
)

_OUTCOME_TITLES = ("status", "β", "pf", "η_β %", "warnings")
_BEST_TITLES = ("best", "best_lower", "best_upper", "verdict")


def inputs(entries: Summary, number: Callable[[Any], str] = format_number) -> ReportTable:
    keys = ("mean", "std", "fractile_5", "fractile_95")
    rows = [
        (
            name,
            "process" if "spectrum" in entry else entry["distribution"],
            *(number(entry.get(key)) for key in keys),
        )
        for name, entry in entries.items()
    ]
    return ReportTable(("input", "distribution", "mean", "std", "5%", "95%"), rows, (0, 1))


def details(entries: Summary) -> Facts:
    return Facts([(name, text) for name, entry in entries.items() if (text := input_details(entry))])


def _at_age(age: float | None) -> str:
    return "" if age is None else f", at the age {age:g}"


def at_the_means(title: str, values: Summary, age: float | None = None) -> ReportTable:
    rows = [(name, "no value" if value is None else format_number(value, ".6g")) for name, value in values.items()]
    return ReportTable((title, "at the means" + _at_age(age)), rows)


def responses(summary: Summary) -> ReportTable:
    """The responses at the means, with the bounds on any collapse factor."""
    table = at_the_means("response", summary["nominal"], summary.get("nominal_age"))
    if not (bounds := summary.get("collapse")):
        return table
    ends = {name: [format_number(end, ".6g") for end in entry.values()] for name, entry in bounds.items()}
    rows = [(*row, *ends.get(row[0], ("", ""))) for row in table.rows]
    return ReportTable((*table.titles, "lower bound", "upper bound"), rows)


def steps(rows: Sequence[Summary]) -> ReportTable:
    axes = [axis for axis in AXIS_TITLES if any(step["eta_beta"][axis] != 0 for step in rows)]
    references = {"eta_beta": "ref. η_β %", "eta_p": "ref. η_P %"} if any("reference" in step for step in rows) else {}
    short = {"field_mesh": "field", "terms": "terms", "displacement_mesh": "mesh", "time_step": "time"}
    titles = [
        "step",
        "refined",
        "elements",
        "field nodes",
        "terms",
        "β",
        *(f"η {short[axis]} %" for axis in axes),
        "η_β %",
    ]
    cells = [
        [
            str(step["step"]),
            " + ".join(short[axis] for axis in step["refined"]),
            str(step["elements"]),
            *(" + ".join(str(field[key]) for field in step["fields"].values()) or "–" for key in ("nodes", "terms")),
            format_number(step["beta"], ".5f"),
            *(format_percent(step["eta_beta"][axis]) for axis in (*axes, "total")),
            *(format_percent(step.get("reference", {}).get(key)) for key in references),
        ]
        for step in rows
    ]
    return ReportTable([*titles, *references.values()], cells, (1,))


def is_system(performance: Summary) -> bool:
    """Whether there is more than one way to fail."""
    ways = (
        max(1, len(function["design_points"]), len(function.get("components", ()))) for function in performance.values()
    )
    return sum(ways) > 1


def functions(performance: Summary) -> ReportTable:
    rows = [
        (name, *_probability(function), str(len(function["design_points"]))) for name, function in performance.items()
    ]
    estimates = [function.get("best") for function in performance.values()]
    if not any(estimates):
        return ReportTable(("performance", "β", "pf", "design points"), rows)
    cells = [(name, answer.interval_cell(best), *rest) for (name, *rest), best in zip(rows, estimates, strict=True)]
    return ReportTable(("performance", "best β", "method's β", "method's pf", "design points"), cells)


def weakest_first(parts: Sequence[Summary]) -> list[Summary]:
    """Entries in order of falling `pf`. Those in which no failure was found come last."""
    return sorted(parts, key=lambda part: (-(part["pf"] or 0), part["beta"] or 0))


def components(name: str, function: Summary) -> ReportTable:
    rows = [
        (component["name"], *_probability(component)) for component in weakest_first(function.get("components", ()))
    ]
    return ReportTable((f"components of {name}", "β", "pf"), rows)


def _probability(entry: Summary) -> tuple[str, str]:
    return format_number(entry["beta"], ".5f"), format_number(entry["pf"], ".4g")


def ranked_inputs(point: Summary) -> list[str]:
    """A design point's inputs, the most important first."""
    return sorted(point["importance"], key=lambda key: -point["importance"][key])


def design_point(name: str, point: Summary, limit: int) -> ReportTable:
    """The most important inputs, up to `limit`, and any that has a partial factor."""
    # An input that plays no part here lies at its median, which makes no partial factor.
    factors = {key: factor for key, factor in point["partial_factor"].items() if point["importance"][key] > 1e-12}
    # Each column has a title, values by input and a number format.
    percentages = {key: 100 * share for key, share in point["importance"].items()}
    columns = [("value", point["value"], ".5g"), ("α", point["alpha"], "+.3f"), ("importance %", percentages, ".1f")]
    if factors:
        columns.append(("partial factor", factors, ".3f"))
    shown = [key for rank, key in enumerate(ranked_inputs(point)) if rank < limit or key in factors]
    rows = [[key, *(format_number(values.get(key), style) for _, values, style in columns)] for key in shown]
    subject = f"{point.get('component') or name}{_at_age(point.get('age'))}"
    titles = [f"design point of {subject}", *(title for title, _, _ in columns)]
    # Empty rows stand for the other inputs, so that the table says how many they are.
    return ReportTable(titles, rows + [[]] * (len(percentages) - len(shown))).truncated(len(shown))


def distribution(curve: Summary) -> ReportTable:
    titles = [curve["response"], "CDF", "density"]
    rows = list(zip(curve["value"], curve["cdf"], curve["pdf"], strict=True))
    if intervals := answer.cdf_intervals(curve):
        titles += ["CDF at least", "CDF at most"]
        rows = [(*row, *intervals.get(row[0], (None, None))) for row in rows]
    return ReportTable(titles, [[format_number(cell, ".6g") for cell in row] for row in rows])


def trials(search: Summary) -> ReportTable:
    """The values that a design tried."""
    tried = search["trials"]
    rows = [
        [
            format_number(trial["value"], ".7g"),
            "not converged" if trial.get("cause") else format_number(trial["beta"], ".5f"),
        ]
        for trial in tried
    ]
    if not any(trial.get("best") for trial in tried):
        return ReportTable((search["path"], "β"), rows, ())
    rows = [[*row, answer.interval_cell(trial["best"])] for row, trial in zip(rows, tried, strict=True)]
    return ReportTable((search["path"], "method's β", "best β"), rows, ())


def answers(summaries: Sequence[Summary]) -> ReportTable:
    """The best estimates of several results. It has no rows if none of them has one."""
    shown = summaries if any(map(answer.best_of, summaries)) else ()
    rows = [(summary["results"], *_answer(summary)) for summary in shown]
    count = 4 if any(map(answer.verdict_of, summaries)) else 3
    titles = ("results", "best estimate, with its 95% interval", "probability of failure", "verdict")
    return ReportTable(titles[:count], [row[:count] for row in rows], range(count))


def _answer(summary: Summary) -> tuple[str, str, str]:
    best = answer.best_of(summary)
    verdict = answer.verdict_of(summary)
    judged = f"{answer.VERDICT_TITLES[verdict]} (target {summary['target']:.9g})" if verdict else "–"
    if not is_current(summary):
        return OUT_OF_DATE, "–", "–"
    if not is_converged(summary):
        return NOT_CONVERGED, "–", judged
    if best is None and answer.is_certain_failure(summary):
        return "failure is certain", "pf = 1", judged
    if best is None:
        return "a distribution" if "distribution" in summary else "not estimated", "–", judged
    if not answer.has_interval(best):
        return answer.NO_INTERVAL, "–", judged
    return answer.answer_text(summary), answer.pf_text(best), judged


def comparison(summaries: Sequence[Summary]) -> ReportTable:
    rows = [(summary["results"], _subject(summary), summary["method"], *_outcome(summary)) for summary in summaries]
    titles = ["results", "case", "method", *_OUTCOME_TITLES]
    if any(map(answer.best_of, summaries)):
        titles = [f"method's {title}" if title in ("β", "pf") else title for title in titles]
    return ReportTable(titles, rows, (0, 1, 2, 3))


def sweep(summaries: Sequence[Summary]) -> ReportTable:
    titles = ("point", *summaries[0]["point"], *_OUTCOME_TITLES)
    rows = [
        (str(summary["index"]), *map(format_rounded, summary["point"].values()), *_outcome(summary))
        for summary in summaries
    ]
    if not any(map(answer.best_of, summaries)):
        return ReportTable(titles, rows)
    rows = [(*row, *_best_cells(summary)) for row, summary in zip(rows, summaries, strict=True)]
    return ReportTable((*titles, *_BEST_TITLES), rows)


def _best_cells(summary: Summary) -> list[str]:
    """An estimate is left out unless it has both ends, and an end unless the run converged."""
    beta = lower = upper = None
    if is_converged(summary) and (best := answer.best_of(summary)):
        beta, lower, upper = answer.rounded_interval(best, summary.get("target"), summary.get("within"))
    return [cell or "–" for cell in (lower and upper and beta, lower, upper, answer.verdict_of(summary))]


def _subject(summary: Summary) -> str:
    if "point" in summary:
        return point_values(summary["point"])
    if decisions.is_decision(summary) and is_converged(summary):
        return f"{summary['case']}, {decisions.headline(summary)[1]}"
    if (design := summary.get("design")) and is_converged(summary):
        return f"{summary['case']}, {answer.design_text(design)}"
    if study := study_of(summary):
        return f"{summary['case']}: {study.title}"
    if curve := summary.get("distribution"):
        return f"{summary['case']}, the distribution of {curve['response']}"
    return summary["case"]


def _outcome(summary: Summary) -> tuple[str, ...]:
    """In a table of many results, a number that is not an answer is left out."""
    numbers = _probability(summary) if is_converged(summary) else ("–", "–")
    status = summary["status"] if is_current(summary) else OUT_OF_DATE
    return status, *numbers, format_percent(summary["eta_beta"]["total"]), str(len(summary["warnings"]))
