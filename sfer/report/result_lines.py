"""The result and how far to trust it, as labelled lines."""

from collections.abc import Iterator

from sfer.multilevel.verification import UNVERIFIED
from sfer.report import answer, decisions, observations
from sfer.report.wording import (
    NOT_CONVERGED,
    OUT_OF_DATE,
    Summary,
    errors_by_axis,
    format_number,
    format_percent,
    is_converged,
    is_current,
    probability_text,
    tolerance_text,
)
from sfer.study.assessment import assess, has_informative_bounds

Lines = Iterator[tuple[str, str]]
_OUT_OF_DATE_LINE = OUT_OF_DATE, "run the deck again; the warnings say why"


def answer_lines(summary: Summary) -> Lines:
    """What leads a result that has a best estimate. Without convergence or an interval it is never called a result."""
    best = summary["best"]
    if not is_current(summary):
        yield _OUT_OF_DATE_LINE
    if not is_converged(summary):
        yield NOT_CONVERGED, summary["cause"]
        yield from reached_lines(summary)
    else:
        yield from _design(summary)
        if answer.has_interval(best):
            yield "Result", answer.answer_text(summary)
            yield "Probability", answer.pf_text(best)
        else:
            yield answer.NO_INTERVAL, best["cause"]
            yield from reached_lines(summary)
    yield from _verdict(summary)


def reached_lines(summary: Summary) -> Lines:
    """What a run without an answer has to show: its best estimate, or if it has none the method's β."""
    if best := answer.best_of(summary):
        if any(best[key] is not None for key in ("pf", "lower", "upper")):
            is_decided = answer.verdict_of(summary) in ("met", "not_met")
            label = "One end only" if is_decided else answer.NOT_AN_ANSWER
            yield label, f"{answer.answer_text(summary)}, {answer.pf_text(best)}"
    elif summary["pf"] is not None:
        yield answer.NOT_AN_ANSWER, probability_text(summary)


def _design(summary: Summary) -> Lines:
    if decisions.is_decision(summary):
        yield from decisions.lines(summary)
    elif design := summary.get("design"):
        yield "Design", f"{answer.design_text(design)} reaches {answer.design_target_text(summary)}"


def _verdict(summary: Summary) -> Lines:
    if answer.verdict_of(summary):
        yield "Verdict", answer.verdict_text(summary)


def method_lines(summary: Summary) -> Lines:
    """How a best estimate was reached: what the deck's method gives on its own discretisation, and the checks of it."""
    method = summary["method"]
    if summary["pf"] is None:
        yield "Started from", f"{method}, which gave no β"
    else:
        yield "Started from", f"{probability_text(summary)} by {method}"
        yield from _checks(summary)
    yield from (("Method", note) for note in summary["notes"] if note != summary["best"]["cause"])


def result_lines(summary: Summary) -> Lines:
    """A result without a best estimate. An unconverged one is never laid out like a converged one."""
    yield from (("Method", note) for note in summary["notes"])
    if not is_current(summary):
        yield _OUT_OF_DATE_LINE
    curve = summary.get("distribution")
    if not is_converged(summary):
        yield NOT_CONVERGED, summary["cause"]
        yield from reached_lines(summary)
        yield from _verdict(summary)
        if summary["pf"] is None:
            return
    elif curve and summary.get("within"):
        yield "Result", f"the distribution of {curve['response']}, with the β of each tail within {summary['within']:g}"
        yield (
            "Started from",
            f"{summary['method']}; below, for the tail beyond {format_number(curve['checks'][-1]['value'])}",
        )
    elif curve:
        yield "Result", f"the distribution of {curve['response']} by {summary['method']}"
        yield (
            "Checked at",
            f"{', '.join(format_number(check['value']) for check in curve['checks'])}; below, the tail beyond the last",
        )
    else:
        yield from _design(summary)
        yield "Result", f"{probability_text(summary)} by {summary['method']}"
        yield from _verdict(summary)
    yield from _checks(summary)


def _checks(summary: Summary) -> Lines:
    eta = summary["eta_beta"]
    parts = errors_by_axis(eta)
    if eta["total"] is None:
        yield "Discretisation error", f"not estimated in full ({parts})" if parts else "not estimated"
    elif summary["steps"][-1]["elements"]:
        total = f"η_β = {format_percent(eta['total'])}%" + (f" ({parts})" if parts else "")
        yield "Discretisation error", f"{total}; extrapolated β = {format_number(summary['beta_extrapolated'], '.5f')}"
    if summary["refine"] and is_converged(summary):
        yield "Tolerance", tolerance_text(summary["refine"])
    checked = summary["verification"]
    if checked and checked["pf"] is not None:
        yield (
            "Sampling check",
            (
                f"β = {format_number(checked['beta'], '.3f')}, pf = {checked['pf']:.3g} "
                f"(cov {format_number(checked['pf_cov'], '.2g')}, {checked['model_calls']} samples)"
            ),
        )
    elif checked:
        yield "Sampling check", "no sample failed: the result is unverified"
    elif UNVERIFIED in assess(summary):
        yield "Sampling check", "none: the result is unverified"
    yield from supplements(summary)


def supplements(summary: Summary) -> Lines:
    """The lines that only some results have: bounds on pf, and the probability of the evidence."""
    if (bounds := summary.get("pf_bounds")) and bounds["lower"] != bounds["upper"]:
        yield (
            "Diverged runs",
            f"pf = {bounds['upper']:.4g} if they are failures, and {format_number(bounds['lower'], '.4g')} if not",
        )
    yield from observations.lines(summary)
    if "p_given" in summary:
        without = "" if "observed" in summary else f"; without it β = {format_number(summary['beta_prior'])}"
        yield "Evidence", f"its probability is {summary['p_given']:.4g}{without}"
    if has_informative_bounds(summary) and "distribution" not in summary:
        lower, upper = (f"{summary['bounds'][key]:.4g}" for key in ("lower", "upper"))
        caveat = "" if summary["method"] == "form" else f"; they do not bound the pf by {summary['method']}"
        yield "First-order bounds", f"{lower} ≤ pf ≤ {upper} by FORM{caveat}"
