"""Distributions from data, against SciPy's fits, closed forms and sums over a plain grid of the parameters."""

import numpy as np
import pytest
from distributions import variable
from helpers import case, refusal, run
from scipy import special, stats

from sfer.probability.data import DataFit
from sfer.probability.estimation import log_likelihood, maximum_likelihood
from sfer.probability.predictive import predictive

VALUES = np.array([31.2, 27.4, 35.9, 29.0, 33.1, 26.3, 30.4, 38.7, 28.8, 32.5, 30.0, 34.2])
N = len(VALUES)


@pytest.mark.parametrize(
    ("name", "oracle", "fixed"),
    [
        ("normal", stats.norm, {}),
        ("lognormal", stats.lognorm, {"floc": 20}),
        ("gumbel", stats.gumbel_r, {}),
        ("gumbel_min", stats.gumbel_l, {}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("weibull_max", stats.weibull_max, {"floc": 45}),
        ("frechet", stats.invweibull, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("exponential", stats.expon, {"floc": 0}),
        ("rayleigh", stats.rayleigh, {"floc": 0}),
        ("gev", stats.genextreme, {}),
    ],
)
def test_the_likelihood_is_as_great_as_scipys(name, oracle, fixed):
    start = ((0,), {"loc": 30, "scale": 3}) if name == "gev" else ((), {})
    expected = oracle.logpdf(VALUES, *oracle.fit(VALUES, *start[0], **start[1], **fixed)).sum()
    parameters = maximum_likelihood(name, VALUES, fixed.get("floc", 0))
    assert log_likelihood(name, parameters, VALUES) == pytest.approx(expected, abs=1e-5)


def test_twelve_cores_give_a_lower_beta_than_a_thousand():
    betas = []
    for count in (12, 1000):
        scores = stats.zscore(stats.norm.ppf((np.arange(count) + 0.5) / count), ddof=1)
        keys = {"distribution": "lognormal", "data": np.exp(3.5 + 0.1 * scores).tolist()}
        deck = {"variables": {"fc": keys}, "performance": {"g": "fc - exp(3.1)"}}
        betas.append(run(deck)["beta"])
        assert betas[-1] == pytest.approx(stats.norm.isf(stats.t.sf(4 / np.sqrt(1 + 1 / count), count - 1)), abs=1e-4)
        assert run(deck, "variables.fc.statistical_uncertainty=false")["beta"] == pytest.approx(4, abs=1e-4)
    assert betas[0] < betas[1] - 0.9


@pytest.mark.parametrize("count", [3, 12])
def test_the_quadrature_gives_students_t_far_into_the_tails(count):
    z = np.linspace(-11, 11, 23)
    summed, exact = (predictive("normal", VALUES[:count], repeats=repeats) for repeats in (1 + 1e-13, 1))
    assert exact.to_gaussian(summed.from_gaussian(z)) == pytest.approx(z, abs=1e-4)


def test_an_exponential_variable_is_predicted_by_lomax_distribution():
    z = np.array([-9, -3, 0, 3, 9.0])
    expected = VALUES.sum() * np.expm1(-special.log_ndtr(-z) / N)
    assert predictive("exponential", VALUES).from_gaussian(z) == pytest.approx(expected, rel=1e-5, abs=0)


def grid_of(name):
    """The distributions on an even grid of the parameters in which the prior is flat."""
    place = np.linspace(-1, 1, 121)[:, None, None, None]
    spread = np.exp(np.linspace(-1.5, 2.5, 61))[:, None, None]
    shapes = (np.arange(30)[:, None] + 0.5) / 30 - 0.5
    return {
        "normal": lambda: stats.norm(31 + 20 * place, 3.5 * spread),
        "gumbel": lambda: stats.gumbel_r(30 + 20 * place, 3 * spread),
        "weibull": lambda: stats.weibull_min(9 / spread, scale=33 * np.exp(0.7 * place)),
        "frechet": lambda: stats.invweibull(10 / spread, scale=30 * np.exp(0.7 * place)),
        "gamma": lambda: stats.gamma(80 / spread**2, scale=31 * np.exp(0.7 * place) * spread**2 / 80),
        "gev": lambda: stats.genextreme(shapes, 30 + 12 * place, 3 * spread),
    }[name]()


@pytest.mark.parametrize("name", ["normal", "gumbel", "weibull", "frechet", "gamma", "gev"])
def test_repeats_share_the_parameters_that_are_integrated_over(name):
    members = grid_of(name)
    with np.errstate(all="ignore"):
        weights = special.softmax(members.logpdf(VALUES).sum(axis=-1, keepdims=True))
    z = np.array([-2.5, 0, 2, 3.5])
    for repeats in (1, 50):
        quantiles = predictive(name, VALUES, repeats=repeats).from_gaussian(z)
        with np.errstate(all="ignore"):
            below = (weights * members.cdf(quantiles) ** repeats).sum(axis=(0, 1, 2))
        assert stats.norm.ppf(below) == pytest.approx(z, abs=5e-3)


@pytest.mark.parametrize("name", ["lognormal", "weibull", "gumbel", "gamma", "rayleigh"])
def test_the_largest_of_copies_is_the_maximum_of_as_many_repeats(name):
    marginals, conditionals = DataFit(name, tuple(VALUES), 0.0, 1, None).with_shared_parameters("a")
    z = np.linspace(-7, 7, 57)
    values = {}
    weights = np.ones(())
    for axis, parameter in enumerate(marginals):
        marginal = conditionals[parameter].given(values) if parameter in conditionals else marginals[parameter]
        values[parameter] = marginal.from_gaussian(z.reshape(-1, *[1] * axis))
        weights = np.multiply.outer(stats.norm.pdf(z) / 4, weights)
    limit = predictive(name, VALUES, repeats=5).from_gaussian(3.0)
    below = np.sum(weights * stats.norm.cdf(conditionals["a"].given(values).to_gaussian(limit)) ** 5)
    assert stats.norm.ppf(below) == pytest.approx(3, abs=1e-4)


def test_a_column_of_a_file_gives_what_the_list_does(tmp_path):
    path = tmp_path / "cores.csv"
    path.write_text("core,fc\n" + "".join(f"{k},{value}\n" for k, value in enumerate(VALUES)), "utf-8")
    from_file = variable(distribution="normal", data={"file": str(path), "column": "fc"})
    assert run(from_file)["beta"] == run(variable(distribution="normal", data=VALUES.tolist()))["beta"]
    assert str(path) in case(from_file).files
    assert "give the 'column'" in refusal(variable(distribution="normal", data={"file": str(path)}))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"data": [1, 2]}, "at least 3 values"),
        ({"data": []}, "at least 3 values"),
        ({"data": [2, 2, 2]}, "under 'parameters'"),
        ({"data": [1, 0, 2]}, "value number 2 is 0"),
        ({"data": [1, "much", 2]}, "data.1"),
        ({"data": [1, 2, 3], "mean": 2}, "mean: cannot be given beside 'data'"),
        ({"data": [1, 2, 3], "truncated": [0, 2]}, "leaves out the value 3"),
        ({"data": [1, 2, 3], "truncated": [0.5, 9], "maximum_of": 2}, "only the upper end"),
        ({"data": [1, 2, 3], "distribution": "beta"}, "beta cannot be fitted"),
        ({"mean": 1, "std": 1, "statistical_uncertainty": False}, "applies only"),
    ],
)
def test_unusable_data_are_refused(keys, said):
    assert said in refusal(variable(**{"distribution": "lognormal"} | keys))


def test_the_keys_of_a_table_choose_among_the_results(tmp_path):
    path = tmp_path / "cores.csv"
    path.write_text("floor;fc\n1;30,5\n1;-\n2;99\n1;33\n1;28,25\n", "utf-8")
    data = {"file": str(path), "column": "fc", "missing": "-", "where": "floor == 1"}
    chosen = case(variable(distribution="normal", data=data)).deck.variables["a"]
    assert chosen.data_fit.values == (30.5, 33, 28.25)
