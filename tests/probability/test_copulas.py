"""Copulas against their closed forms, finite differences and Kendall's τ."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from helpers import formula, refusal, run
from scipy import stats

from sfer.probability.copulas import copula

MODELS = [("gumbel", 0.5), ("gumbel", 0.02), ("clayton", 0.6), ("frank", 0.7), ("frank", -0.3), ("student", -0.4)]
FIRST, SECOND = (grid.ravel() for grid in np.meshgrid(*[np.array([-9, -3, 0.2, 4, 9.0])] * 2))
CDFS = {
    "gumbel": lambda u, v, t: (-(((-u.ln()) ** t + (-v.ln()) ** t) ** (1 / t))).exp(),
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "frank": lambda u, v, t: -(1 + ((-t * u).exp() - 1) * ((-t * v).exp() - 1) / ((-t).exp() - 1)).ln() / t,
}


def probability(z):
    tail = Decimal(stats.norm.sf(abs(z)))
    return tail if z < 0 else 1 - tail


@pytest.mark.parametrize(("model", "tau"), MODELS[:-1])
def test_the_conditional_cdf_is_inverted_in_every_corner(model, tau):
    joined = copula(model, tau, 4)
    with localcontext(prec=120):
        step = Decimal("1e-50")
        for first, second, value in zip(FIRST, SECOND, joined(FIRST, SECOND).value, strict=True):
            low, high = (
                CDFS[model](probability(first) + side * step, probability(value), Decimal(joined.theta))
                for side in (-1, 1)
            )
            below = (high - low) / (2 * step)
            assert float(min(below, 1 - below)) == pytest.approx(stats.norm.sf(abs(second)), rel=1e-8, abs=0)


@pytest.mark.parametrize(("model", "tau"), [*MODELS, ("gumbel", 0.99), ("clayton", 0.99), ("frank", 0.99)])
def test_derivatives_and_kendalls_tau(model, tau):
    joined = copula(model, tau, 4)
    coupled = joined(FIRST, SECOND)
    for derivative, (a, b) in zip(coupled[1:], 1e-5 * np.eye(2), strict=True):
        difference = joined(FIRST + a, SECOND + b).value - joined(FIRST - a, SECOND - b).value
        assert derivative == pytest.approx(difference / 2e-5, rel=1e-5, abs=1e-7)
    first, second = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(4096)).T
    assert stats.kendalltau(first, joined(first, second).value).statistic == pytest.approx(tau, abs=3e-3)


@pytest.mark.parametrize("method", ["importance", "subset", "line", "auto"])
def test_two_extremes_come_together(method):
    deck = formula("max(3 - a, 3 - b)", copulas=[{"of": ["a", "b"], "model": "gumbel", "tau": 0.5}])
    u = stats.norm.cdf(3)
    summary = run(deck, f"reliability={{method: {method}, target_cov: 0.03}}")
    assert summary["pf"] == pytest.approx(1 - 2 * u + u**2**0.5, rel=0.1)


def test_students_copula_makes_a_bivariate_t():
    """A sum of its components is a t variable too."""
    t = {"distribution": "student", "location": 0, "scale": 1, "dof": 5}
    deck = {"variables": {"a": t, "b": t}, "performance": {"g": "15 - a - b"}}
    deck["copulas"] = [{"of": ["a", "b"], "model": "student", "tau": 1 / 3, "dof": 5}]
    summary = run(deck, "reliability={method: importance, target_cov: 0.01}")
    assert summary["pf"] == pytest.approx(stats.t.sf(15 / 3**0.5, 5), rel=0.04)
    alpha = summary["performance"]["g"]["design_points"][0]["alpha"]
    assert min(alpha.values()) > 0.5


@pytest.mark.parametrize(
    ("entry", "settings", "said"),
    [
        ({}, ["correlations=[[b, c, 0.5]]"], "b is already in 'correlations'"),
        ({}, ["variables.b.mean=a"], "b already depends on a"),
        ({"tau": -0.2}, [], "cannot be negative"),
        ({"tau": 1}, [], "must lie between"),
        ({"dof": 3}, [], "goes with the model student"),
        ({"of": ["a", "b", "c"]}, [], "two different variables"),
        ({"of": ["a", "d"]}, [], "'d' is not a variable"),
    ],
)
def test_impossible_copulas_are_refused(entry, settings, said):
    deck = formula("9 - a - b - c", 3, copulas=[{"of": ["a", "b"], "model": "clayton", "tau": 0.5} | entry])
    assert said in refusal(deck, *settings)
