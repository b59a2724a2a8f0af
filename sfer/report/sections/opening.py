"""The opening of a report: the requirement, the verdict, the answer and how far to trust it."""

from collections.abc import Iterator
from functools import partial

from sfer.multilevel.verification import UNVERIFIED
from sfer.report import answer, decisions
from sfer.report.blocks import Facts, Figure, Headline, Headlines, Notice, ReportBlock
from sfer.report.figures import curves
from sfer.report.result_lines import reached_lines, supplements
from sfer.report.sections import requirement
from sfer.report.stored import StoredResult
from sfer.report.wording import (
    NOT_CONVERGED,
    OUT_OF_DATE,
    Summary,
    errors_by_axis,
    format_number,
    format_percent,
    is_converged,
    is_current,
    point_values,
    probability_text,
    tolerance_text,
)
from sfer.study.assessment import LARGE_ERROR, LIKELY_FAILURE, NOT_ESTIMATED, assess, is_contested

METHOD_TITLES = {
    "form": "the first-order reliability method (FORM)",
    "sorm": "the second-order reliability method (SORM)",
    "monte_carlo": "Monte Carlo simulation",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "line": "line sampling",
    "response_surface": "a response surface",
    "kriging": "a Kriging surrogate",
    "control_variate": "sampling with a coarse model as control variate",
}


def opening(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if "point" in summary:
        yield f"Point {summary['index']} of a sweep, with {point_values(summary['point'])}."
    if not is_current(summary):
        yield Notice(f"{OUT_OF_DATE}: run the deck again", summary["out_of_date"], is_grave=True)
    best = answer.best_of(summary)
    if not is_converged(summary):
        yield _not_converged(summary)
    elif "distribution" not in summary:
        yield Headlines(requirement.headlines(stored))
    if is_converged(summary) and best:
        yield from _best_estimate(summary, best)
    elif is_converged(summary):
        yield Headlines([*_answer(summary), _discretisation(stored), _sampling_check(summary)])
    yield Facts([*requirement.basis(stored), *(answer.interval_details(summary) if best else ())])
    if count := len(summary["warnings"]):
        yield Notice(f"{count} warnings" if count > 1 else "1 warning", summary["warnings"])
    elif is_converged(summary):
        yield "The run gave no warnings."
    if is_converged(summary) and not best:
        yield Facts(list(supplements(summary)))


def how_it_was_reached(stored: StoredResult) -> Iterator[ReportBlock]:
    """What the deck's method gives, which would lead the report if there were no best estimate."""
    summary = stored.summary
    if not (is_converged(summary) and answer.best_of(summary)):
        return
    method = METHOD_TITLES.get(summary["method"], summary["method"])
    if summary["pf"] is None:
        yield f"The deck's method, {method}, gave no β. The best estimate rests on sampling alone."
        return
    yield f"The best estimate starts from {method}, on the discretisation of the last step."
    checks = [
        (check.label, f"{check.value}. {check.meaning}")
        for check in (_discretisation(stored), _sampling_check(summary))
    ]
    yield Facts([("The method's result", f"{probability_text(summary)}."), *checks, *supplements(summary)])


def _not_converged(summary: Summary) -> Notice:
    lines = [f"The cause: {summary['cause']}.", "Every number below is only what was reached. Do not use it."]
    lines += [f"{label}: {text}." for label, text in reached_lines(summary)]
    if answer.verdict_of(summary):
        lines.append(f"The verdict is {answer.verdict_text(summary)}.")
    return Notice(f"{NOT_CONVERGED}: this run has no answer", lines, is_grave=True)


def _best_estimate(summary: Summary, best: Summary) -> Iterator[ReportBlock]:
    given = " It is conditional on the evidence." if "p_given" in summary else ""
    headlines = list(_design(summary))
    if answer.has_interval(best):
        is_likely = best["beta"] < 0
        meaning = f"The best estimate for the continuous problem, with its 95% interval. {_direction(is_likely)}{given}"
        headlines.append(Headline("Reliability index", answer.answer_text(summary), meaning, is_likely))
        headlines.append(Headline("Probability of failure", answer.pf_text(best), _odds(best["pf"])))
    else:
        lines = [f"The cause: {best['cause']}.", *(f"{label}: {text}." for label, text in reached_lines(summary))]
        yield Notice(f"{answer.NO_INTERVAL}: the error of β is unknown", lines, is_grave=answer.has_no_value(summary))
    if headlines:
        yield Headlines(headlines)
    if answer.verdict_of(summary) and answer.has_interval(best):
        yield Figure("The 95% interval of β, and the target.", partial(curves.against_target, best, summary["target"]))


def _design(summary: Summary) -> Iterator[Headline]:
    if decisions.is_decision(summary):
        yield Headline(*decisions.headline(summary))
    elif design := summary.get("design"):
        meaning = f"This value reaches the target {answer.design_target_text(summary)}. Everything below belongs to it."
        yield Headline("Design", answer.design_text(design), meaning)


def _direction(is_likely: bool) -> str:
    return "It is negative: failure is more likely than not." if is_likely else "Larger is safer."


def _answer(summary: Summary) -> Iterator[Headline]:
    method = METHOD_TITLES.get(summary["method"], summary["method"])
    beta = summary["beta"]
    pf = summary["pf"]
    if curve := summary.get("distribution"):
        basis = f"by {method}"
        if within := summary.get("within"):
            basis = f"for the continuous problem, with the β of each tail within {within:g}"
        meaning = f"Found at {len(curve['value'])} values {basis}; see its section below."
        yield Headline("Distribution of", curve["response"], meaning)
        if (quantiles := curve["quantiles"]) and None not in (quantiles["0.05"], quantiles["0.95"]):
            low, high = (format_number(quantiles[key]) for key in ("0.05", "0.95"))
            meaning = f"It lies between {low} and {high} with probability 90%."
            yield Headline("Median", format_number(quantiles["0.5"]), meaning)
        return
    yield from _design(summary)
    given = " It is conditional on the evidence." if "p_given" in summary else ""
    if beta is None:
        yield Headline("Reliability index", "none", "Failure is certain, so there is no β.", is_doubtful=True)
        yield Headline("Probability of failure", "pf = 1", f"Found by {method}.{given}", is_doubtful=True)
        return
    is_likely = LIKELY_FAILURE in assess(summary)
    yield Headline(
        "Reliability index", f"β = {beta:.3f}", f"{_direction(is_likely)} Found by {method}.{given}", is_likely
    )
    noise = f" Its sampling error is {100 * summary['pf_cov']:.2g}% (one standard error)." if summary["pf_cov"] else ""
    yield Headline("Probability of failure", f"pf = {format_number(pf, '.3g')}", _odds(pf) + noise)


def _odds(pf: float | None) -> str:
    if not pf or pf < 1e-12:
        return "Less than 1 in a million million."
    return f"About {100 * pf:.3g}%." if pf > 0.1 else f"About 1 in {float(f'{1 / pf:.2g}'):,.0f}."


def _discretisation(stored: StoredResult) -> Headline:
    summary = stored.summary
    label = "Discretisation error"
    eta = summary["eta_beta"]
    parts = errors_by_axis(eta)
    warnings = assess(summary)
    if not (stored.model or NOT_ESTIMATED in warnings):
        return Headline(label, "none", "The deck is a formula: nothing is discretised.")
    if eta["total"] is None:
        meaning = "How much the meshes change β is unknown."
        if parts:
            meaning += f" Only a part is known: {parts}."
        return Headline(label, "not estimated", meaning, is_doubtful=True)
    meaning = "The estimated error in β from the meshes and series" + (f": {parts}." if parts else ".")
    if "distribution" in summary:
        meaning = f"{_at_the_last_check(summary)} {meaning}"
    elif summary["beta_extrapolated"] is not None:
        meaning += f" Without it β would be {summary['beta_extrapolated']:.3f}."
    if summary["refine"]:
        meaning += f" The tolerance of {tolerance_text(summary['refine'])}."
    else:
        meaning += " No tolerance was asked for."
    concerns = [warnings[code].text for code in (LARGE_ERROR, NOT_ESTIMATED) if code in warnings]
    meaning += "".join(f" {concern[0].upper()}{concern[1:]}." for concern in concerns)
    return Headline(label, f"η_β = {format_percent(eta['total'])}%", meaning, bool(concerns))


def _sampling_check(summary: Summary) -> Headline:
    label = "Sampling check"
    checked = summary["verification"]
    if checked and checked["pf"] is None:
        return Headline(label, "no failure seen", "No sample failed, so the result is unverified.", is_doubtful=True)
    if checked:
        is_contradicted = is_contested(summary)
        meaning = (
            f"A run of {checked['model_calls']:,} samples tests the method's own error. It gives "
            f"β = {format_number(checked['beta'], '.3f')}, with a standard error of "
            f"{100 * (checked['pf_cov'] or 0):.2g}% in pf. "
        )
        subject = "the method's result" if answer.best_of(summary) else "the result"
        if is_contradicted:
            meaning += f"It casts doubt on {subject}: read the warnings."
        else:
            meaning += f"It does not contradict {subject}."
        if curve := summary.get("distribution"):
            claimed = format_number(curve["checks"][-1]["pf"], ".3g")
            meaning = f"{_at_the_last_check(summary)} The method gives {claimed}. {meaning}"
        return Headline(label, f"pf = {checked['pf']:.3g}", meaning, is_contradicted)
    if UNVERIFIED not in assess(summary):
        return Headline(label, "not needed", "The method samples the model itself.")
    return Headline(label, "none", "No sampling has tested the method: the result is unverified.", is_doubtful=True)


def _at_the_last_check(summary: Summary) -> str:
    curve = summary["distribution"]
    return f"For the tail beyond {curve['response']} = {format_number(curve['checks'][-1]['value'])}."
