"""Discrete variables: right by sampling, and without an answer from any method that needs a smooth g."""

import numpy as np
import pytest
from helpers import UNIT, answered, run, state_of
from scipy import stats

from sfer.reliability.methods import METHODS

LANES = {"distribution": "discrete", "values": [0, 3, 1], "probabilities": [0.9, 0.01, 0.09]}
DECK = {"variables": {"k": LANES, "a": UNIT}, "performance": {"g": "4 - k - a"}}
PF = np.dot(LANES["probabilities"], stats.norm.sf(4 - np.array(LANES["values"])))


@pytest.mark.parametrize("method", [name for name in METHODS if name != "control_variate"])
def test_a_method_is_right_or_gives_no_answer(method):
    summary = run(DECK, f"reliability.method={method}")
    if method in ("monte_carlo", "subset", "auto", "kriging"):
        assert summary["pf"] == pytest.approx(PF, rel=4 * summary["pf_cov"])
    else:
        assert summary["status"] != "converged"
        assert "k is discrete" in str(summary)


def test_the_best_estimate_needs_no_gradient():
    best = answered(DECK)["best"]
    assert best["lower"] < stats.norm.isf(PF) < best["upper"]


def test_correlation_truncation_and_maximum():
    deck = DECK | {"correlations": [["k", "a", 0.4]]}
    transformation = state_of(deck, "variables.k.maximum_of=5", "variables.k.truncated=[null, 2]").transformation
    inputs = transformation.inputs_at(stats.norm.ppf(stats.qmc.Sobol(2, seed=0).random(2**15)))
    assert inputs["k"].mean() == pytest.approx(1 - (0.9 / 0.99) ** 5, abs=1e-4)
    assert np.corrcoef(inputs["k"].T, inputs["a"].T)[0, 1] == pytest.approx(0.4, abs=1e-3)


def test_the_default_method_follows_jumps():
    summary = run(DECK)
    assert summary["status"] == "converged"
    assert summary["pf"] == pytest.approx(PF, rel=4 * summary["pf_cov"])


def test_the_default_method_sees_jumps_through_parameters_and_definitions():
    deck = {
        "variables": {"k": LANES, "a": UNIT | {"mean": "k"}},
        "definitions": {"load": "a"},
        "performance": {"g": "4 - load"},
    }
    summary = run(deck)
    assert summary["pf"] == pytest.approx(PF, rel=4 * summary["pf_cov"])


def test_an_unused_discrete_variable_leaves_form_the_default():
    assert run(DECK, "performance.g=4 - a")["beta"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("observation", "kept"),
    [("k > 1", [3]), ("k - 1", [3]), ("k >= 1", [1, 3]), ("k < 1", [0]), ("k <= 1", [0, 1])],
)
def test_an_observation_tells_a_strict_inequality_from_a_weak_one(observation, kept):
    summary = run(DECK | {"given": [observation], "performance": {"g": "1 - a"}})
    probability = np.isin(LANES["values"], kept) @ np.array(LANES["probabilities"])
    assert summary["p_given"] == pytest.approx(probability, rel=0.1 if probability < 0.5 else 0.03)


@pytest.mark.parametrize(("probability", "is_warned"), [(1e-6, True), (0.01, False), (1e-12, False)])
def test_subset_simulation_warns_of_a_value_that_it_can_miss(probability, is_warned):
    impact = {"distribution": "discrete", "values": [0, 10], "probabilities": [1 - probability, probability]}
    deck = {"variables": {"k": impact, "a": UNIT}, "performance": {"g": "6 - k - a"}}
    assert ("which subset simulation can miss" in str(run(deck, "reliability.method=subset"))) == is_warned
