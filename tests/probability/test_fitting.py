"""Distributions from a deck's parameters."""

import pytest
from distributions import variable
from helpers import case, refusal

from sfer.probability.fitting import fit


def test_a_negative_mean_keeps_a_positive_spread():
    assert fit("normal", {"mean": -10, "cov": 0.1}).moments() == (-10, 1)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"distribution": "normal", "mean": 1}, "is missing"),
        ({"distribution": "normal", "mean": 1, "std": 1, "cov": 1}, "cannot be given"),
        ({"distribution": "normal", "mean": 0, "cov": 0.1}, "give 'std'"),
        ({"distribution": "normal", "mean": 1, "std": -1}, "std: must be positive"),
        ({"distribution": "lognormal", "mean": -1, "std": 1}, "above 'location'"),
        ({"distribution": "weibull_max", "mean": 1, "std": 1}, "needs 'location'"),
        ({"distribution": "uniform", "lower": 2, "upper": 1}, "above 'lower'"),
        ({"distribution": "beta", "mean": 0.5, "std": 0.6}, "too large"),
        ({"distribution": "exponential", "mean": 1, "std": 2}, "'mean' alone"),
        ({"distribution": "truncated_normal", "mean": 1, "std": 2, "lower": 0}, "'mu' and 'sigma'"),
        ({"distribution": "table", "values": [1, 2], "cdf": [0.6, 0.4]}, "must rise"),
        ({"distribution": "normal", "mean": 1, "std": 0}, "under 'parameters'"),
        ({"distribution": "uniform", "lower": 1, "upper": 1}, "under 'parameters'"),
        ({"distribution": "triangular", "lower": 0, "mode": 3, "upper": 2}, "mode: must lie between"),
        ({"distribution": "student", "mean": 0, "std": 1}, "'dof' is missing"),
        ({"distribution": "student", "mean": 0, "std": 1, "dof": 2}, "dof: must be above 2"),
        ({"distribution": "gev", "mean": 0, "std": 1, "shape": 0.5}, "shape: must be below 0.5"),
        ({"distribution": "lognormal", "mean": 1, "std": 1, "truncated": [-2, -1]}, "no values between"),
        ({"distribution": "normal", "mean": 1, "std": 1, "truncated": [2, 1]}, "must be below the upper"),
        ({"distribution": "normal", "mean": 1, "std": 1, "truncated": 0}, "null for an open end"),
        ({"distribution": "discrete", "values": [1, 2], "probabilities": [0.5, 0.6]}, "add up to 1"),
        ({"distribution": "discrete", "values": [1, 2], "probabilities": [1, 0]}, "under 'parameters'"),
        ({"distribution": "lognormall", "mean": 1, "std": 1}, "did you mean 'lognormal'"),
    ],
)
def test_impossible_distributions_are_refused(keys, said):
    assert said in refusal(variable(**keys))


def test_a_variable_cannot_follow_a_coordinate():
    with pytest.raises(ValueError, match="make it a field"):
        case("beam_fixed", "variables.a={distribution: normal, mean: x, std: 1}")
