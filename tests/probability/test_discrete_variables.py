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
