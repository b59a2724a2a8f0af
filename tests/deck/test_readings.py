import pytest
from helpers import case, formula, refusal


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"of": "a", "value": 1}, "needs one of std, cov"),
        ({"of": "a", "value": 1, "std": 1, "cov": 0.1}, "only one of std, cov"),
        ({"of": "a", "value": 1, "std": 0}, "must be positive"),
        ({"of": "a", "value": 0, "cov": 0.1}, "relative to the value that was read"),
        ({"of": "a", "value": 1, "std": 1e-12}, "below the rounding"),
        ({"of": "2 + 3", "value": 1, "std": 1}, "nothing that is random"),
        ({"of": "a > 1", "value": 1, "std": 1}, "under 'given'"),
        ({"of": "k", "value": 1, "std": 1}, "unknown name 'k'"),
        ({"of": "a", "value": 1, "std": 1, "age": 3}, "needs a service life"),
        ({"of": "log(-1 - a ** 2)", "value": 1, "std": 1}, "no value"),
    ],
)
def test_a_faulty_reading_is_refused(entry, message):
    assert message in refusal(formula("3 - a", observed=[entry]))


def test_cov_is_relative_to_the_size_of_the_value():
    deck = case(formula("3 - a", observed=[{"of": "a", "value": -2, "cov": 0.1}])).deck
    assert deck.observed[0].error == pytest.approx(0.2)
