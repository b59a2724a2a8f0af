"""Numbers and findings in words, whatever they are printed on."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Summary = Mapping[str, Any]
AXES = {
    "field_mesh": "field mesh",
    "terms": "terms",
    "displacement_mesh": "displacement mesh",
    "time_step": "time step",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    """Users' text without the characters that a terminal would obey."""
    return _CONTROL.sub("\ufffd", str(text))


def figure(value: Any, style: str = ".5g") -> str:
    if isinstance(value, list):
        return " to ".join(figure(item, style) for item in value)
    return "–" if value is None else format(value, style)


def percent(value: float | None) -> str:
    return "–" if value is None else "0" if value < 5e-7 else f"{value:.2g}" if value < 1 else f"{value:.2f}"


def step_line(row: Summary) -> str:
    fields = "".join(f", {name} {own['nodes']} nodes {own['terms']} terms" for name, own in row["fields"].items())
    return (
        f"step {row['step']}: β = {figure(row['beta'], '.5f')}, η_β = {percent(row['eta_beta']['total'])}% "
        f"({row['elements']} elements{fields})"
    )


def verdict(summary: Summary) -> Iterator[tuple[str, str]]:
    """The result, each line with a label. What is not an answer is never laid out like one."""
    beta, pf, eta = summary["beta"], summary["pf"], summary["eta_beta"]
    numbers = (
        f"β = {figure(beta, '.5f')}, pf = {figure(pf, '.4g')}" if beta is not None else "failure is certain, pf = 1"
    )
    if summary["pf_cov"] is not None:
        numbers += f" (cov {summary['pf_cov']:.2g})"
    yield from (("Method", note) for note in summary["notes"])
    curve = summary.get("distribution")
    if summary["status"] != "converged":
        yield "NOT CONVERGED", summary["cause"]
        if pf is None:
            return
        yield "Reached, not an answer", numbers
    elif curve:
        yield "Result", f"the distribution of {curve['response']} by {summary['method']}"
        yield (
            "Checked at",
            f"{', '.join(figure(check['value']) for check in curve['checks'])}; below, the tail beyond the last",
        )
    else:
        if design := summary.get("design"):
            yield "Design", f"{design['path']} = {design['value']:.7g} reaches β = {design['target']:g}"
        yield "Result", f"{numbers} by {summary['method']}"
    parts = ", ".join(f"{words} {percent(eta[axis])}%" for axis, words in AXES.items() if eta[axis])
    if eta["total"] is None:
        yield "Discretisation error", "not estimated" + f" in full ({parts})" * bool(parts)
    elif summary["steps"][-1]["elements"]:
        limit = f"; extrapolated β = {figure(summary['beta_extrapolated'], '.5f')}"
        yield "Discretisation error", f"η_β = {percent(eta['total'])}%" + f" ({parts})" * bool(parts) + limit
    if (refine := summary["refine"]) and summary["status"] == "converged":
        axes = " and ".join(AXES[axis] for axis in refine["adapt"] or ())
        yield "Tolerance", f"{refine['until']:g}% is met" + f" for the {axes} only" * bool(axes)
    checked = summary["verification"]
    if checked and checked["pf"] is not None:
        yield (
            "Sampling check",
            (
                f"β = {figure(checked['beta'], '.3f')}, pf = {checked['pf']:.3g} "
                f"(cov {figure(checked['pf_cov'], '.2g')}, {checked['model_calls']} samples)"
            ),
        )
    elif summary["pf_cov"] is None:
        yield "Sampling check", "none: the result is unverified"
    if (both := summary.get("pf_bounds")) and both["lower"] != both["upper"]:
        yield (
            "Diverged runs",
            f"pf = {both['upper']:.4g} if they are failures, and {figure(both['lower'], '.4g')} if not",
        )
    if "p_given" in summary:
        yield "Evidence", f"its probability is {summary['p_given']:.4g}; without it β = {figure(summary['beta_prior'])}"
    if (bounds := summary.get("bounds")) and bounds["unimodal_lower"] < 0.999 * bounds["unimodal_upper"]:
        yield "First-order bounds", f"{bounds['lower']:.4g} ≤ pf ≤ {bounds['upper']:.4g}"


def missing_points(summaries: Sequence[Summary]) -> list[int]:
    """The points of a sweep that have no results among these."""
    total = max((own.get("points", 0) for own in summaries), default=0)
    return sorted(set(range(total)) - {own.get("index") for own in summaries})


def input_details(entry: Summary) -> str:
    """What `inputs` says of an input, beyond its distribution and moments."""
    details = [f"{key} {figure(value)}" for key, value in entry["parameters"].items() if value or key != "location"]
    if "region" in entry:
        lengths, scales = (", ".join(map(figure, entry[key])) for key in ("length", "scale_of_fluctuation"))
        details += [
            f"on {entry['region']}",
            f"{entry['correlation']} correlation of the {'field' if entry['of'] == 'field' else 'Gaussian image'}",
            f"length {lengths} (scale of fluctuation {scales})",
            f"by {entry['method']}",
        ]
        details += [f"{entry['measurements']} measurements"] * bool(entry["measurements"])
    details += [f"ρ = {rho:g} with {name}" for name, rho in entry.get("correlated_with", {}).items()]
    return "; ".join(details)
