"""Answers in the terms of a design code: evidence, reference periods, partial factors and sensitivities."""

import numpy as np
import pytest
from helpers import bar, field, formula, run
from scipy import integrate, stats

Q = stats.norm.sf


def point_of(summary):
    return next(iter(summary["performance"].values()))["design_points"][0]


@pytest.mark.parametrize("repeats", [50, 1e6, 0.5])
def test_the_maximum_of_gumbel_repeats_is_a_shifted_gumbel(repeats):
    deck = {
        "variables": {"a": {"distribution": "gumbel", "location": 0, "scale": 1, "maximum_of": repeats}},
        "performance": {"g": "25 - a"},
    }
    summary = run(deck)
    assert summary["pf"] == pytest.approx(stats.gumbel_r(np.log(repeats)).sf(25), rel=1e-6)
    assert (summary["inputs"]["a"]["mean"], summary["inputs"]["a"]["std"]) == pytest.approx(
        (np.euler_gamma + np.log(repeats), np.pi / 6**0.5)
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_partial_factors(sign):
    variables = {
        "R": {"distribution": "normal", "mean": 10, "std": 0.6, "characteristic": {"fractile": 0.05}},
        "S": {"distribution": "normal", "mean": 7 * sign, "std": 0.8, "characteristic": {"value": 8 * sign}},
    }
    point = point_of(run({"variables": variables, "performance": {"g": f"R - {sign} * S"}}))
    assert point["alpha"] == pytest.approx({"R": -0.6, "S": 0.8 * sign})
    assert point["partial_factor"] == pytest.approx({"R": (10 - 0.6 * stats.norm.isf(0.05)) / 8.92, "S": 8.92 / 8})


def test_a_proof_load():
    deck = formula("3 + a - b", given=["a > -1"], reliability={"method": "importance", "target_cov": 0.01})
    exact = integrate.quad(lambda a: stats.norm.pdf(a) * Q(3 + a), -1, 9)[0] / Q(-1)
    summary, first_order = run(deck), run(deck, "reliability.method=form", estimate=True)
    assert summary["pf_cov"] <= 0.01
    assert [summary[key] for key in ("pf", "p_given", "beta_prior")] == pytest.approx(
        [exact, Q(-1), 3 / 2**0.5], rel=0.03
    )
    assert [first_order[key] for key in ("pf", "p_given", "beta_prior")] == pytest.approx(
        [exact, Q(-1), 3 / 2**0.5], rel=1e-5
    )
    assert first_order["verification"]["pf"] == pytest.approx(exact, rel=0.2)


def test_impossible_evidence_is_no_answer():
    assert "'given'" in run(formula("3 - a", given=["-1 - b**2"]))["cause"]


def test_bounds_and_the_correlation_between_modes():
    summary = run(formula({"p": "3 - a", "q": "3 - 0.6 * a - 0.8 * b", "r": "2.8 - 0.8 * a - 0.6 * b"}))
    assert summary["mode_correlation"]["p"] == pytest.approx({"p": 1, "q": 0.6, "r": 0.8})
    bounds = summary["bounds"]
    assert (bounds["unimodal_lower"], bounds["unimodal_upper"]) == pytest.approx((Q(2.8), Q(2.8) + 2 * Q(3)))
    assert (
        bounds["unimodal_lower"]
        < bounds["lower"]
        <= summary["pf"]
        <= bounds["upper"] * (1 + 1e-4)
        < bounds["unimodal_upper"]
    )


def with_std(settings, **more):
    return {key: value for key, value in settings.items() if key != "cov"} | {"std": 0.2} | more


VARIABLES = {
    "variables": {
        "a": {"distribution": "lognormal", "mean": 2, "std": 1},
        "b": {"distribution": "weibull", "mean": 9, "std": 2},
        "c": {"distribution": "gumbel", "mean": 1, "std": 0.3, "maximum_of": 10},
    },
    "correlations": [["a", "b", 0.5]],
    "performance": {"g": "b - a - c"},
}
FIELDS = {
    "F": with_std(field(method="full", distribution="lognormal"), measurements=[{"x": 0.7, "value": 0.8, "std": 0.05}]),
    "q": with_std(field(method="full", distribution="gamma")),
}


@pytest.mark.parametrize(
    ("deck", "section"),
    [
        (VARIABLES, "variables"),
        (VARIABLES | {"performance": {"g": "max(b - a - c, 2 - c)"}}, "variables"),
        (bar(FIELDS, E="F", load="q", limit=0.8, correlations=[["F", "q", 0.3]]), "fields"),
    ],
    ids=["correlated", "joint point", "fields"],
)
def test_derivatives_of_beta_match_whole_reruns(deck, section):
    point = point_of(run(deck, "reliability.tolerance=1e-7"))
    for name, given in deck[section].items():
        for moment in ("mean", "std"):
            up, down = (
                point_of(run(deck, f"{section}.{name}.{moment}={given[moment] + step}"))["beta"]
                for step in (1e-3, -1e-3)
            )
            assert point[f"dbeta_d{moment}"][name] == pytest.approx((up - down) / 2e-3, rel=2e-3, abs=1e-5)


def test_the_derivative_by_a_mean_keeps_the_spread_even_if_it_was_given_as_a_cov():
    point = point_of(
        run({"variables": {"R": {"distribution": "normal", "mean": 10, "cov": 0.2}}, "performance": {"g": "R - 4"}})
    )
    assert (point["dbeta_dmean"]["R"], point["dbeta_dstd"]["R"]) == pytest.approx((0.5, -1.5))


def test_calrel_example_2():
    variables = {
        "x1": {"distribution": "lognormal", "mean": 500, "std": 100},
        "x2": {"distribution": "lognormal", "mean": 2000, "std": 400},
        "x3": {"distribution": "uniform", "mean": 5, "std": 0.5},
    }
    links = [["x1", "x2", 0.3], ["x1", "x3", 0.2], ["x2", "x3", 0.2]]
    point = point_of(
        run(
            {
                "variables": variables,
                "correlations": links,
                "performance": {"g": "1 - x2 / (1000 * x3) - (x1 / (200 * x3))**2"},
            }
        )
    )
    assert list(point["dbeta_dmean"].values()) == pytest.approx([-5.904e-3, -8.589e-4, 1.261], rel=0.02)
    assert list(point["dbeta_dstd"].values()) == pytest.approx([-7.863e-3, -6.207e-4, -1.196], rel=0.02)


def test_failure_that_the_evidence_rules_out_has_no_beta():
    assert run(formula("3 - a - 0.1 * b**2", given=["3 - a - 0.1 * b**2"]))["beta"] is None


def test_variables_that_are_stated_alike_keep_their_own_sensitivities():
    spreads = {"a": 1, "b": 1, "c": 2}
    weights = {"a": 1, "b": 2, "c": 3}
    variables = {name: {"distribution": "normal", "mean": 1, "std": std} for name, std in spreads.items()}
    point = point_of(run({"variables": variables, "performance": {"g": "20 - a - 2 * b - 3 * c"}}))
    assert point["dbeta_dmean"] == pytest.approx({name: -weight / 41**0.5 for name, weight in weights.items()})
    assert point["dbeta_dstd"] == pytest.approx(
        {name: -14 * weight**2 * spreads[name] / 41**1.5 for name, weight in weights.items()}
    )
