"""The Nataf model against closed forms and quadrature."""

import numpy as np
import pytest
from distributions import every_distribution
from helpers import refusal, run, state_of
from scipy import stats

from sfer.probability import nataf
from sfer.probability.fitting import fit
from sfer.probability.marginal import Marginal
from sfer.probability.tabulated import Tabulated


@pytest.mark.parametrize("rho", [-0.4, 0.3, 0.9])
def test_nataf_agrees_with_closed_forms(rho):
    a = fit("lognormal", {"mean": 1, "cov": 0.5})
    b = fit("lognormal", {"mean": 1, "cov": 0.8})
    flat = fit("uniform", {"lower": 0, "upper": 1})
    assert nataf.solve_pair(a, b, rho) == pytest.approx(
        np.log1p(rho * 0.4) / np.sqrt(np.log(1.25) * np.log(1.64)), abs=1e-9
    )
    assert nataf.solve_pair(flat, flat, rho) == pytest.approx(2 * np.sin(np.pi * rho / 6), abs=1e-9)


@every_distribution
def test_a_fields_correction_is_right_up_to_full_correlation(name, parameters, oracle):
    marginal = fit(name, parameters)
    rho = np.array([0, 0.2, 0.8, 0.999999, 1])
    underlying = (nataf.correction(marginal.standardised()) or (lambda same: same))(rho)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    if name == "triangular":
        # Gauss's rule loses its accuracy at the kink of the density.
        z = np.linspace(-7, 7, 400)
        weights = np.exp(-(z**2) / 2) * (z[1] - z[0])
    standard = lambda at: (marginal.from_gaussian(at) - oracle.mean()) / oracle.std()  # noqa: E731
    for wanted, actual in zip(rho, np.minimum(underlying, 1), strict=True):
        products = standard(z)[:, None] * standard(actual * z[:, None] + np.sqrt(1 - actual**2) * z)
        assert weights @ products @ weights / (2 * np.pi) == pytest.approx(wanted, abs=1e-6)


def correlated(*links, distribution="lognormal"):
    wide = {"distribution": distribution, "mean": 1, "std": 1}
    return {"variables": dict.fromkeys("abc", wide), "correlations": links, "performance": {"g": "10 - a - b - c"}}


def test_an_unattainable_correlation_is_refused_with_the_range():
    assert "between -0.5 and 1" in refusal(correlated(["a", "b", -0.8]))


def test_contradictory_correlations_are_refused():
    assert "not positive definite" in refusal(correlated(["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", 0]))


@pytest.mark.parametrize(("rho", "variance"), [(1, 5), (-1, 1), (0.5, 4)])
def test_correlated_normals(rho, variance):
    assert run(correlated(["a", "b", rho], distribution="normal"))["beta"] == pytest.approx(7 / variance**0.5)


KINDS = ["lognormal", "gumbel", "weibull", "gamma", "frechet", "uniform"]


def correlation(i, j):
    return round(0.2 + 0.4 * 0.8 ** abs(i - j), 6)


def all_pairs(count, kinds=KINDS):
    variables = {f"x{i}": {"distribution": kinds[i % len(kinds)], "mean": 10, "std": 1 + i / 30} for i in range(count)}
    return {
        "variables": variables,
        "correlations": [[f"x{i}", f"x{j}", correlation(i, j)] for i in range(count) for j in range(i)],
        "performance": {"g": f"{15 * count} - " + " - ".join(variables)},
    }


def test_sixty_lognormals_have_the_closed_form():
    covs = (1 + np.arange(60) / 30) / 10
    stated = np.array([[correlation(i, j) if i != j else 1 for i in range(60)] for j in range(60)])
    exact = np.log1p(stated * np.outer(covs, covs)) / np.sqrt(np.outer(np.log1p(covs**2), np.log1p(covs**2)))
    assert state_of(all_pairs(60, ["lognormal"])).problem.variables.correlation == pytest.approx(exact, abs=1e-9)


def test_sixty_different_marginals_get_their_correlations():
    variables = state_of(all_pairs(60)).problem.variables
    z, weights = np.polynomial.hermite_e.hermegauss(48)
    weights = np.outer(weights, weights) / (2 * np.pi)
    for i, j in [(0, 1), (2, 59), (3, 4), (57, 58), (10, 35), (5, 11)]:
        rho = variables.correlation[i, j]
        first = variables.marginals[f"x{i}"].from_gaussian(z[:, None]) - 10
        second = variables.marginals[f"x{j}"].from_gaussian(rho * z[:, None] + np.sqrt(1 - rho**2) * z) - 10
        assert (weights * first * second).sum() / (1 + i / 30) / (1 + j / 30) == pytest.approx(correlation(i, j))


def test_the_work_grows_with_the_variables_and_not_with_their_pairs(monkeypatch):
    calls = []
    for name in ("hermite_coefficients", "bisect"):
        function = getattr(nataf, name)
        monkeypatch.setattr(nataf, name, lambda *args, function=function: calls.append(1) or function(*args))
    assert run(all_pairs(24))["beta"] > 0
    assert len(calls) <= 10 * 24


@pytest.mark.parametrize("moment", ["mean", "std"])
def test_sensitivities_include_the_change_of_every_correlation(moment):
    deck = all_pairs(6) | {"reliability": {"tolerance": 1e-7}}
    stated = deck["variables"]["x4"][moment]
    up, down = (run(deck, f"variables.x4.{moment}={stated + step}")["beta"] for step in (0.01, -0.01))
    point = run(deck)["performance"]["g"]["design_points"][0]
    assert point[f"dbeta_d{moment}"]["x4"] == pytest.approx((up - down) / 0.02, rel=1e-3)


def test_a_distribution_with_a_gap_has_a_slow_series():
    """Two narrow, equally likely peaks are nearly the sign of z, for which ρ = 2 asin(ρ₀)/π."""
    peaks = Marginal(Tabulated(np.array([-1.001, -1, 1, 1.001]), np.array([0, 0.5, 0.5, 1])))
    for rho in (-0.7, -0.3, 0.5, 1):
        assert nataf.solve_pair(peaks, peaks, rho) == pytest.approx(np.sin(np.pi * rho / 2), abs=2e-3)


def test_a_very_heavy_tail_keeps_its_correlation_with_a_normal_variable():
    deck = {
        "variables": {
            "x": {"distribution": "frechet", "shape": 2.1, "scale": 1},
            "y": {"distribution": "normal", "mean": 0, "std": 1},
        },
        "correlations": [["x", "y", 0.1]],
        "performance": {"g": "50 - x - y"},
    }
    oracle = stats.invweibull(2.1)
    z = np.linspace(-8, 14, 4401)
    slope = (z * (-stats.norm.logcdf(z)) ** (-1 / 2.1) * stats.norm.pdf(z)).sum() * 0.005 / oracle.std()
    assert state_of(deck).problem.variables.correlation[0, 1] == pytest.approx(0.1 / slope, rel=1e-4)
