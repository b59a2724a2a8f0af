"""The opening of a report."""

import pytest
from helpers import formula

LINEAR = formula("r - a", 1, parameters={"r": 3})


@pytest.mark.parametrize(
    ("deck", "more", "code", "said"),
    [
        (LINEAR, (), 0, ["β = 3.000", "About 1 in 740.", "nothing is discretised", "does not contradict"]),
        (LINEAR, ("--no-estimate",), 0, ["the result is unverified"]),
        (LINEAR, ("--set", "r=-1"), 0, ["β = -1.000", "more likely than not"]),
        (LINEAR, ("--set", "r=99"), 3, ["this run has no answer"]),
        (LINEAR, ("--set", "r=1", "--set", "reliability.method=monte_carlo"), 0, ["samples the model itself"]),
        (LINEAR | {"given": ["3.2 - a"]}, (), 0, ["conditional on the evidence", "Observed to hold"]),
        (formula("-1 - a**2", 1), (), 0, ["Failure is certain"]),
        (formula("3 - a - 0.15 * b**2"), (), 0, ["casts doubt", "unsafe side; this concerns the method's β"]),
        ("beam_fixed", ("--no-estimate",), 0, ["not estimated"]),
        ("beam_fixed", ("--set", "model.mesh.divisions=2", "--set", "reliability.verify=0"), 0, ["error is large"]),
        ("beam_fixed", ("--max-time", 0), 3, ["this run has no answer"]),
    ],
)
def test_the_lead_says_how_far_to_trust_the_result(deck, more, code, said, solve, page):
    solve(deck, "run", *more, code=code)
    text = page("case.h5").text
    assert [words for words in said if words not in text] == []
