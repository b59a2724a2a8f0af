"""Every distribution against SciPy's, far into the tails."""

import numpy as np
import pytest
from distributions import PARAMETERS, every_distribution
from helpers import run, state_of
from scipy import stats

from sfer.probability.fitting import DISTRIBUTIONS, fit
from sfer.problem.postprocess.nominal import solve_nominal

Z = np.array([-5, -2, -0.3, 0, 1, 3, 5])


def quantiles(oracle, z):
    return np.where(z < 0, oracle.ppf(stats.norm.cdf(z)), oracle.isf(stats.norm.sf(z)))


def test_every_distribution_is_compared():
    assert {row[0] for row in PARAMETERS} == set(DISTRIBUTIONS)


@every_distribution
def test_own_parameters_agree_with_scipy(name, parameters, oracle):
    marginal = fit(name, parameters)
    assert marginal.from_gaussian(Z) == pytest.approx(quantiles(oracle, Z), rel=1e-7, abs=1e-12)
    assert marginal.derivative(Z) == pytest.approx(stats.norm.pdf(Z) / oracle.pdf(marginal.from_gaussian(Z)), rel=1e-6)
    assert marginal.to_gaussian(marginal.from_gaussian(Z)) == pytest.approx(Z, abs=1e-6)
    assert marginal.moments() == pytest.approx((oracle.mean(), oracle.std()))


@every_distribution
def test_mean_and_spread_are_those_of_the_quantity_itself(name, parameters, oracle):
    kind = DISTRIBUTIONS[name]
    beside = {key: value for key, value in parameters.items() if key in (*kind.optional, *kind.required)}
    marginal = fit(name, beside | {"mean": oracle.mean()} | ({"std": oracle.std()} if kind.has_spread else {}))
    assert marginal.from_gaussian(Z) == pytest.approx(quantiles(oracle, Z), rel=1e-6, abs=1e-9)


@every_distribution
def test_tails_stay_finite_and_ordered(name, parameters, oracle):
    z = np.linspace(-37, 37, 149)
    marginal = fit(name, parameters)
    assert np.isfinite([marginal.from_gaussian(z), marginal.derivative(z)]).all()
    assert (np.diff(marginal.from_gaussian(z)) >= -1e-14).all()


@pytest.mark.parametrize("beta", [9, 15, 30])
@pytest.mark.parametrize(("name", "parameters", "oracle"), [PARAMETERS[i] for i in (0, 1, 3, 4, 5, 8, 10, 11, 17, 19)])
def test_form_is_exact_far_in_an_upper_tail(name, parameters, oracle, beta):
    limit = (
        1 + 2 * stats.norm.isf(stats.norm.sf(beta) * stats.norm.sf(-0.5))
        if "trunc" in name
        else oracle.isf(stats.norm.sf(beta))
    )
    deck = {"variables": {"a": {"distribution": name, **parameters}}, "performance": {"g": f"{limit} - a"}}
    assert run(deck)["beta"] == pytest.approx(beta, abs=1e-5)


@pytest.mark.parametrize("mode", [0, 0.2, 1])
def test_a_skewed_triangle(mode):
    marginal = fit("triangular", {"lower": 0, "mode": mode, "upper": 1})
    assert marginal.from_gaussian(Z) == pytest.approx(quantiles(stats.triang(mode), Z), rel=1e-7)
    assert marginal.to_gaussian(marginal.from_gaussian(Z)) == pytest.approx(Z, abs=1e-6)
    assert marginal.to_gaussian(marginal.from_gaussian(-20.0)) == pytest.approx(-20)


def test_students_tails_match_the_closed_form_for_two_degrees_of_freedom():
    z = np.array([0.01, 1, 4, 9, 20, 36])
    tail = stats.norm.sf(z)
    marginal = fit("student", {"location": 0, "scale": 1, "dof": 2})
    assert marginal.from_gaussian(z) == pytest.approx((1 - 2 * tail) / np.sqrt(2 * tail * (1 - tail)), rel=1e-10)
    assert marginal.to_gaussian(marginal.from_gaussian(-z)) == pytest.approx(-z)


@every_distribution
def test_any_distribution_can_be_truncated(name, parameters, oracle):
    lower, upper = oracle.ppf([0.1, 0.95])
    marginal = fit(name, parameters | {"truncated.0": lower, "truncated.1": upper})
    expected = oracle.ppf(0.1 + 0.85 * stats.norm.cdf(Z))
    assert marginal.from_gaussian(Z) == pytest.approx(expected, rel=1e-7)
    assert marginal.derivative(Z) == pytest.approx(0.85 * stats.norm.pdf(Z) / oracle.pdf(expected), rel=1e-6)
    assert marginal.to_gaussian(expected) == pytest.approx(Z, abs=1e-5)
    values = oracle.ppf(0.1 + 0.85 * (np.arange(4000) + 0.5) / 4000)
    assert marginal.moments() == pytest.approx((values.mean(), values.std()), rel=1e-5)


def test_a_truncation_far_in_a_tail_comes_before_the_maximum():
    keys = {"distribution": "exponential", "rate": 1, "truncated": [100, None], "maximum_of": 10}
    summary = run({"variables": {"a": keys}, "performance": {"g": "150 - a"}})
    assert summary["pf"] == pytest.approx(10 * np.exp(-50), rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("keys", "median"),
    [
        ({"distribution": "student", "location": 3, "scale": 1, "dof": 1}, 3),
        ({"distribution": "pareto", "scale": 1, "shape": 0.5, "truncated": [2, None]}, 8),
        ({"distribution": "pareto", "scale": 1, "shape": 1, "maximum_of": 2}, 1 / (1 - 0.5**0.5)),
    ],
)
def test_a_variable_without_a_mean_is_nominally_at_its_median(keys, median):
    state = state_of({"variables": {"a": keys}, "performance": {"g": "a"}})
    assert solve_nominal(state).margins["g"] == pytest.approx(median)
