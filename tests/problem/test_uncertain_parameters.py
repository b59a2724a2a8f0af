"""Parameters that name variables, against closed forms and finite differences."""

import numpy as np
import pytest
from helpers import UNIT, answered, bar, field, refusal, run, state_of
from scipy import stats
from solvers import shell_solver, twin

DECK = {
    "variables": {
        "R": {"distribution": "normal", "mean": "m", "std": 3, "characteristic": {"fractile": 0.05}},
        "m": {"distribution": "normal", "mean": 30, "std": 4},
    },
    "performance": {"g": "R - 15"},
}
MIXED = {
    "variables": {
        "a": {"distribution": "gamma", "mean": "m", "cov": "s", "maximum_of": 4},
        "b": {"distribution": "weibull", "mean": "m + a / 3", "std": 0.3, "truncated": ["m / 2", None]},
        "c": {"distribution": "gev", "mean": 1, "std": 0.2, "shape": 0.1},
        "m": {"distribution": "lognormal", "mean": 1, "cov": 0.1},
        "s": {"distribution": "triangular", "lower": 0.1, "mode": 0.15, "upper": 0.3},
    },
    "copulas": [{"of": ["c", "b"], "model": "clayton", "tau": 0.4}],
    "correlations": [["m", "s", 0.3]],
}
TRUSS = {
    "variables": {"fy": {"distribution": "weibull", "data": [3.1, 2.7, 3.5, 2.9, 3.3, 3.0], "per": "bars", "rho": 0.3}},
    "model": {
        "mesh": {"nodes": {1: [0], 2: [1], 3: [2]}, "elements": {"bars": [[1, 2], [2, 3]]}},
        "parts": [{"element": "bar", "E": "fy", "A": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"x": 1}}],
    },
    "responses": {"end": {"displacement": "ux", "at": {"x": 2}}},
    "performance": {"g": "1.2 - end"},
}


def uncertain_bar(**keys):
    modulus = field(distribution="lognormal", divisions=3) | {"mean": "m * (1 + x / 2)", "cov": "s"} | keys
    return bar({"E": modulus}, E="E", load="a * c / b", divisions=6, limit=1.6, **MIXED)


def design_point(summary):
    return summary["performance"]["g"]["design_points"][0]


def test_an_uncertain_mean_adds_its_variance():
    summary = run(DECK)
    point = design_point(summary)
    fractile = 30 + 5 * stats.norm.ppf(0.05)
    assert summary["beta"] == pytest.approx(3)
    assert point["importance"] == pytest.approx({"R": 0.36, "m": 0.64})
    assert point["dbeta_dmean"] == pytest.approx({"R": 0.2, "m": 0.2})
    assert point["dbeta_dstd"] == pytest.approx({"R": -0.36, "m": -0.48})
    assert point["partial_factor"]["R"] == pytest.approx(fractile / 15)
    assert [summary["inputs"]["R"][key] for key in ("mean", "std", "fractile_5")] == pytest.approx([30, 5, fractile])
    assert "nothing in the analysis uses" not in str(summary)


def test_repeats_share_an_uncertain_mean():
    best = answered(DECK, "variables.R.maximum_of=20", "performance.g=50 - R")["best"]
    pf = stats.norm(30, 4).expect(lambda m: 1 - stats.norm.cdf(50, m, 3) ** 20)
    assert best["lower"] - 0.005 < stats.norm.isf(pf) < best["upper"] + 0.005


@pytest.mark.parametrize("deck", [MIXED | {"performance": {"g": "9 - a * b - c * m"}}, uncertain_bar(), TRUSS])
def test_gradients_match_finite_differences(deck):
    state = state_of(deck)
    point = np.random.default_rng(1).standard_normal(state.size)
    steps = 1e-5 * np.eye(state.size)
    expected = (state.sample(point + steps) - state.sample(point - steps))[:, 0] / 2e-5
    assert state.linearise(point, [0]).gradients[0] == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("name", "path", "value"), [("m", "mean", 1), ("c", "std", 0.2), ("b", "std", 0.3)])
def test_sensitivities_pass_through_parents_and_copulas(name, path, value):
    deck = MIXED | {"performance": {"g": "6 - a * b - c * m"}, "reliability": {"tolerance": 1e-7}}
    fixed = [
        "variables.m={distribution: lognormal, mean: 1, std: 0.1}",
        "variables.a={distribution: gumbel, mean: m, cov: 0.2}",
    ]
    low, high = (run(deck, *fixed, f"variables.{name}.{path}={value + step}")["beta"] for step in (-1e-3, 1e-3))
    assert design_point(run(deck, *fixed))[f"dbeta_d{path}"][name] == pytest.approx((high - low) / 2e-3, rel=1e-3)


def test_a_field_with_an_uncertain_mean_is_a_field_times_a_variable():
    factor = {"variables": {"m": {"distribution": "lognormal", "mean": 1, "cov": 0.1}}}
    modulus = field(distribution="lognormal", cov=0.2)
    inside = run(bar({"E": modulus | {"mean": "m"}}, E="E", limit=0.8, divisions=8, **factor))
    outside = run(bar({"E": modulus}, E="m * E", limit=0.8, divisions=8, **factor))
    assert inside["beta"] == pytest.approx(outside["beta"], abs=1e-6)
    assert design_point(inside)["dbeta_dmean"]["m"] == pytest.approx(
        design_point(outside)["dbeta_dmean"]["m"], rel=1e-4
    )
    assert inside["inputs"]["E"]["std"] == pytest.approx(np.sqrt(1.01 * 1.04 - 1))


def test_parameters_that_can_leave_their_range_are_warned_of_and_fail():
    spread = {"distribution": "normal", "mean": 1, "std": 0.5}
    deck = {"variables": {"a": UNIT | {"std": "s"}, "s": spread}, "performance": {"g": "100 - a"}}
    summary = run(deck, "reliability.method=monte_carlo")
    assert summary["pf"] == pytest.approx(stats.norm.cdf(-2), rel=4 * summary["pf_cov"])
    assert "probability of about 0.02, s can give a parameters" in str(summary)


def test_a_parameter_that_switches_stops_form():
    summary = run(DECK, "variables.R.mean=where(m > 20, 30, 10)", "reliability.method=form")
    assert summary["status"] != "converged"


@pytest.mark.parametrize(
    ("deck", "settings", "said"),
    [
        (DECK, ["variables.m.mean=R"], "in terms of itself"),
        (DECK, ["variables.R.std=m - 40"], "variables.R.std: must be positive"),
        (DECK, ["correlations=[[m, R, 0.5]]"], "R already depends on m"),
        (TRUSS, ["variables.b={distribution: normal, mean: fy, std: 1}"], "fy has a value for each member"),
        (uncertain_bar(measurements=[{"x": 0.5, "value": 1}]), [], "the readings would not update m"),
        (uncertain_bar(discretisation={"method": "average"}), [], "'average' cannot be used"),
    ],
)
def test_what_cannot_be_done_is_refused(deck, settings, said):
    assert said in refusal(deck, *settings)


def test_an_external_solver_is_differenced_by_parents_and_by_partners_in_a_copula(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    deck = shell_solver() | {"copulas": [{"of": ["c", "b"], "model": "gumbel", "tau": 0.5}]}
    deck["variables"] |= {"a": UNIT | {"mean": "m"}, "m": UNIT, "c": UNIT}
    assert run(deck, "limit=5")["beta"] == pytest.approx(run(twin(deck), "limit=5")["beta"], abs=1e-3)


def test_an_observation_updates_the_parameter():
    """A second member of the batch has carried 33."""
    settings = ["variables.Q={distribution: normal, mean: m, std: 3}", "given=[Q - 33]", "performance.g=R - 25"]
    joint = stats.norm(30, 4).expect(lambda m: stats.norm.cdf(25, m, 3) * stats.norm.sf(33, m, 3))
    assert run(DECK, *settings)["pf"] == pytest.approx(joint / stats.norm.sf(33, 30, 5), rel=0.01)


def test_a_parent_without_moments_leaves_none():
    entry = run(DECK, "variables.m={distribution: student, location: 30, scale: 1, dof: 1}")["inputs"]["R"]
    assert (entry["mean"], entry["std"]) == (None, None)
