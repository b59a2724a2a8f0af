"""Diagnostics of a service life: inputs whose course in time is allowed, but may not be what was meant."""

from collections.abc import Iterator

from sfer.core.diagnostics import Diagnostic
from sfer.deck.service import ROUNDING
from sfer.expressions.scope import AGE
from sfer.problem.problem import Problem


def life_diagnostics(problem: Problem) -> Iterator[Diagnostic]:
    if (life := problem.life) is None:
        return
    deck = problem.deck
    renewing = {name: period for name, period in life.period_of.items() if name in life.read}
    if not (renewing or AGE in life.read):
        yield Diagnostic(
            "ineffective_input",
            "service: has no effect, as no performance function depends on 'age' or on an input that 'renews'",
        )
    elif not renewing:
        text = "no input renews, so each load keeps one value, which must be its largest of the whole life"
        yield Diagnostic("nothing_renews", text, "note")
    if deck.reliability.multinormal != "exact" and len(life.distinct_intervals) > 1:
        text = "reliability.multinormal: has no effect on the union of the steps of a service life"
        yield Diagnostic("ineffective_input", text)
    for name in deck.processes:
        if name in life.read and name not in renewing:
            yield Diagnostic(
                "process_does_not_renew",
                f"the process {name} does not renew, so the life holds a single event, which comes at the worst age; "
                f"say with 'renews' how often it comes, or confirm the single event with 'renews: {life.length:g}'",
            )
    for name, period in renewing.items():
        draws = life.length / period
        if name in deck.variables and 1 < draws == deck.variables[name].maximum_of:
            yield Diagnostic(
                "repeats_counted_twice",
                f"{name} is the largest of {draws:g} repeats in each of its {draws:g} periods; if the repeats are "
                "the periods, leave out 'maximum_of'",
            )
        if abs(draws - round(draws)) > ROUNDING:
            text = f"the life ends within a period of {name}, whose largest value is taken to come before that"
            yield Diagnostic("period_cut_short", text, "note")
