"""A service life reduced to its last step, for the distribution of a response."""

from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.deck import CheckedCase
from sfer.problem import Problem


def at_end_of_life(case: CheckedCase) -> CheckedCase:
    """The case with a single step, and a single draw of each input. Without a life it is the case itself."""
    deck = case.deck
    if deck.service is None:
        return case
    with case.locating_faults():
        life = Problem(deck).life if deck.evidence else None
        for index, names in enumerate(life.given_reads if life else ()):
            if renewing := deck.periods.keys() & names:
                message = f"depends on {min(renewing)}, which renews, and a distribution has only one draw of that"
                raise InputError(message, "given", index)
    length = deck.service.life
    values = {
        f"{section}.{name}.renews": length
        for section in ("variables", "fields", "processes")
        for name in deck.periods.keys() & getattr(deck, section)
    }
    note = Diagnostic(
        "distribution_at_one_age",
        f"the distribution is that in the last step of the life, at the age {length:g}; "
        "--set service.life=AGE gives that at another age",
        "note",
    )
    return case.with_values(values | {"service.step": length}, "the end of the life").with_diagnostics(note)
