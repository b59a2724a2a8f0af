"""The CSV writer: one table of the summaries, with numbers at full precision under the summary's keys."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from sfer.core.errors import InputError, suggestion
from sfer.report import decisions
from sfer.report.answer import best_of, cdf_intervals, verdict_of
from sfer.report.service import CURVE_COLUMNS, curve_rows
from sfer.report.studies.registry import STUDIES
from sfer.report.wording import Summary, format_value, is_converged, is_current, printable

Row = dict[str, Any]

# Where a cell starts, also for a spreadsheet that splits at semicolons or tabs, and would be taken for a formula.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\n]))(?=[\s"]*[-+=@＋－＝＠])""")
_BEST = {"best": "beta", "best_lower": "lower", "best_upper": "upper"}
_CDF_ENDS = ("cdf_lower", "cdf_upper")
_ANSWERS = {"beta", "pf", "beta_extrapolated", "cdf", "pdf", "partial_factor", *_BEST, *_CDF_ENDS, *CURVE_COLUMNS}
_LAST_COLUMNS = (
    *_BEST,
    "verdict",
    "design.lower",
    "design.upper",
    *_CDF_ENDS,
    *(f"{column}_reached" for column in (*_BEST, *_CDF_ENDS)),
)
"""These follow all others, so that a script that counts the released columns keeps working."""
_PROBABILITY = ("beta", "pf", "pf_cov")


def _flat(entry: Summary, keys: Iterable[str]) -> Row:
    """These keys, with what is nested in them under paths such as `eta_beta.total`."""
    row: Row = {}
    for key in keys:
        value = entry.get(key)
        nested = _flat(value, value) if isinstance(value, dict) else {"": value}
        row |= {f"{key}.{inner}" if inner else key: item for inner, item in nested.items()}
    return row


def _best(best: Summary | None) -> Row:
    return {column: best and best[key] for column, key in _BEST.items()}


def _answer(summary: Summary) -> Row:
    return _best(best_of(summary)) | {"verdict": verdict_of(summary)}


def _results(summary: Summary) -> Iterator[Row]:
    checked = dict.fromkeys((*_PROBABILITY, "model_calls")) | (summary["verification"] or {})
    row = _flat(summary, ("case", "method", *_PROBABILITY, "eta_beta", "beta_extrapolated", "dimension", "model_calls"))
    row |= _flat({"verification": checked}, ["verification"]) | _flat(
        summary, ["nominal", *summary.keys() & {"collapse"}]
    )
    if decisions.is_decision(summary):
        row |= decisions.result_columns(summary)
    elif design := summary.get("design"):
        row |= {f"design.{key}": design.get(key) for key in ("path", "target", "value", "lower", "upper")}
    yield row | {"cause": summary["cause"], "warnings": " | ".join(summary["warnings"])} | _answer(summary)


def _steps(summary: Summary) -> Iterator[Row]:
    for step in summary["steps"]:
        is_last = step is summary["steps"][-1]
        status = "intermediate" if is_converged(summary) and not is_last else summary["status"]
        row = {"status": status} | _flat(step | {"refined": " ".join(step["refined"])}, step)
        if is_last and is_converged(summary) and best_of(summary):
            # A method that failed has no β, although its step holds what it had reached.
            row |= _flat(summary, _PROBABILITY)
        yield row | (_answer(summary) if is_last else {})


def _inputs(summary: Summary) -> Iterator[Row]:
    return ({"input": name} | _flat(entry, entry) for name, entry in summary["inputs"].items())


def _components(summary: Summary) -> Iterator[Row]:
    for name, function in summary["performance"].items():
        for entry in (function, *function.get("components", ())):
            head = {"performance": name, "component": entry.get("name")}
            yield head | _flat(entry, _PROBABILITY) | _best(entry.get("best"))


def _design_points(summary: Summary) -> Iterator[Row]:
    keys = ("value", "alpha", "importance", "partial_factor", "dbeta_dmean", "dbeta_dstd")
    for name, function in summary["performance"].items():
        for index, point in enumerate(function["design_points"]):
            head = {"performance": name, "design_point": index} | _flat(point, ("component", "beta"))
            head |= {"age": point["age"]} if "age" in point else {}
            yield from (
                head | {"input": input_name} | {key: point[key].get(input_name) for key in keys}
                for input_name in point["value"]
            )


def _distribution(summary: Summary) -> Iterator[Row]:
    if curve := summary.get("distribution"):
        intervals = cdf_intervals(curve)
        for value, cdf, pdf in zip(curve["value"], curve["cdf"], curve["pdf"], strict=True):
            ends = dict(zip(_CDF_ENDS, intervals[value], strict=True)) if value in intervals else {}
            yield {"response": curve["response"], "value": value, "cdf": cdf, "pdf": pdf} | ends


def _trials(summary: Summary) -> Iterator[Row]:
    if decisions.is_decision(summary):
        yield from decisions.trial_rows(summary)
        return
    for trial in summary.get("design", {}).get("trials", ()):
        row = {"path": summary["design"]["path"]} | trial | _best(trial.get("best"))
        yield row | (dict.fromkeys(("beta", *_BEST)) if trial.get("cause") else {})


TABLES: dict[str, Callable[[Summary], Iterable[Row]]] = {
    "results": _results,
    "steps": _steps,
    "inputs": _inputs,
    "components": _components,
    "design_points": _design_points,
    "distribution": _distribution,
    "trials": _trials,
    "situations": decisions.situation_rows,
    "service": curve_rows,
    "sampling": lambda summary: summary.get("sampling_history") or (),
    **{study.key: study.rows for study in STUDIES},
}


def render(summaries: Sequence[Summary], table: str | None = None) -> str:
    table = table or _default_table(summaries)
    if table not in TABLES:
        raise InputError(f"--table: there is no table '{table}'; {suggestion(table, TABLES)}")
    rows = [_labelled(summary, row) for summary in summaries for row in TABLES[table](summary)]
    if not rows:
        raise InputError(f"--table: these results have no {table}")
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = [key for key in keys if key not in _LAST_COLUMNS] + [key for key in _LAST_COLUMNS if key in keys]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(key)) for key in columns] for row in rows)
    return buffer.getvalue().removesuffix("\n")


def _default_table(summaries: Sequence[Summary]) -> str:
    for study in STUDIES:
        if all(any(study.rows(summary)) for summary in summaries):
            return study.key
    if all(summary.get("distribution", {}).get("value") for summary in summaries):
        return "distribution"
    return "results" if len(summaries) > 1 or {"point", "design", "calibration", "sobol"} & {*summaries[0]} else "steps"


def _labelled(summary: Summary, row: Row) -> Row:
    """Add the leading columns. Numbers that are no answer get separate columns, so that no formula uses them."""
    head = _flat(summary, ("results", *(("index", "point") if "point" in summary else ()), "status"))
    if not is_current(summary):
        row = row | {"out_of_date": " | ".join(summary["out_of_date"])}
    reached = {}
    if not is_converged(summary):
        reached = {key: value for key, value in row.items() if key in _ANSWERS}
    elif row.get("best") is not None and None in (row.get("best_lower"), row.get("best_upper")):
        reached = {"best": row["best"]}
    return head | row | dict.fromkeys(reached) | {f"{key}_reached": value for key, value in reached.items()}


def _cell(value: Any) -> Any:
    if value is None or type(value) in (int, float):
        return value
    return _FORMULA.sub("'", printable(format_value(value)))
