"""A life whose late years no structure survives."""

from helpers import answered

from sfer.multilevel.verification import CONTRADICTED, verification_warnings
from sfer.probability import normal
from sfer.reliability.result import Outcome


def test_the_earlier_years_decide_a_target():
    """The cantilever deflects by P. About half have failed by the age of 10, and by 20 the limit has fallen below 0."""
    deck = {
        "service": {"life": 20, "step": 2},
        "variables": {
            "rate": {"distribution": "lognormal", "mean": 0.06, "cov": 0.1},
            "P": {"distribution": "gumbel", "mean": 1, "cov": 0.15, "renews": 2},
        },
        "model": {
            "mesh": {"line": 4, "divisions": 2},
            "parts": [{"element": "beam", "I": 1, "E": "64 / 3"}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"force": {"y": "P"}, "at": {"x": 4}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": 4}}},
        "performance": {"g": "2.5 * (1 - rate * age) - tip"},
    }

    summary = answered(deck, "reliability.target=3")

    assert summary["best"]["beta"] is None
    assert summary["best"]["upper"] in summary["service"]["beta_cumulative_upper"]
    assert summary["best"]["upper"] < 0.5
    assert summary["verdict"] == "not_met"


def test_samples_that_all_fail_contradict_only_a_likely_survival():
    def codes(beta):
        claimed = Outcome.from_pf(normal.failure_probability(beta))
        return [warning.code for warning in verification_warnings(Outcome.from_pf(1.0, 0.0), claimed, 1000)]

    assert codes(-4.4) == ["verification_rough"]
    assert codes(-1) == codes(3) == [CONTRADICTED]
