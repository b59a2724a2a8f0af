import json
from pathlib import Path

import numpy as np
import pytest
from helpers import UNIT, answered, estimated, refined, refusal, run
from readings import CURVED, by_quadrature, entries, loaded_bar, loaded_bar_posterior, read
from scipy.special import ndtr, ndtri

from sfer.results.hdf5 import read_record

BENT = [("b - 0.15 * a ** 2", 0.5, 0.01)]


def holds(best, beta):
    """A third more than the 95% interval, so that the seed does not matter."""
    return abs(best["beta"] - beta) <= (best["upper"] - best["lower"]) * 2 / 3


def test_a_precise_reading_on_a_curved_manifold():
    beta, mean, std = by_quadrature(CURVED, "7 - 2 * a")
    summary = answered(read(CURVED, "7 - 2 * a"), "reliability.within=0.02")
    assert holds(summary["best"], beta)
    assert summary["observed"]["variables"]["a"]["posterior"] == pytest.approx({"mean": mean, "std": std}, abs=0.01)
    assert summary["observed"]["readings"][0]["posterior"]["std"] == pytest.approx(0.007, 0.03)


@pytest.mark.parametrize("method", ["monte_carlo", "importance", "line", "subset"])
def test_the_samplers_weigh_their_points(method):
    """The reading bends away from the direction of failure, so the weights there are small."""
    summary = run(read(BENT, "5.5 - 2 * a"), f"reliability.method={method}")
    exact = ndtr(-by_quadrature(BENT, "5.5 - 2 * a")[0])
    assert summary["pf"] == pytest.approx(exact, 3 * summary["pf_cov"])


def test_sorm_allows_for_the_changing_slope_of_a_reading():
    readings = [("exp(0.5 * a)", 1.2, 0.3)]
    beta = by_quadrature(readings, "8 - 4 * a")[0]
    assert run(read(readings, "8 - 4 * a"))["beta"] < beta - 0.1
    assert run(read(readings, "8 - 4 * a"), "reliability.method=sorm")["beta"] == pytest.approx(beta, abs=0.03)


def test_readings_together_with_evidence():
    summary = answered(read(CURVED, "5 - 2 * a", given=["a < 1.5"]), "reliability.within=0.04")
    assert holds(summary["best"], by_quadrature(CURVED, "5 - 2 * a", "a < 1.5")[0])
    assert summary["beta_prior"] == pytest.approx(5 / np.sqrt(5))


def test_two_modes_are_sampled_and_form_says_that_it_cannot():
    readings = [("(a + 0.5) ** 2", 2, 0.2)]
    assert "more than one mode" in run(read(readings, "4 + a"))["cause"]
    summary = answered(read(readings, "4 + a"), "reliability.within=0.05")
    beta, mean, std = by_quadrature(readings, "4 + a")
    assert holds(summary["best"], beta)
    assert summary["observed"]["variables"]["a"]["posterior"] == pytest.approx({"mean": mean, "std": std}, abs=0.05)


def test_acceptance_can_be_asked_for():
    readings = [("a + b", 1, 0.5)]
    summary = run(read(readings, "3 - a"), "reliability={method: subset, updating: acceptance}")
    assert summary["observed"]["method"] == "acceptance"
    assert summary["pf"] == pytest.approx(ndtr(-by_quadrature(readings, "3 - a")[0]), 3 * summary["pf_cov"])


def test_a_fold_that_only_the_samples_meet_ends_the_run():
    """Beyond b = 3 the reading turns back, which the probes of the survey do not reach."""
    readings = [("a * exp(-max(b - 3, 0) ** 2 * 9) - a * max(b - 3.3, 0)", 0.5, 0.2)]
    assert "set reliability.updating" in run(read(readings, "8 - 2 * b"), "reliability.method=importance")["cause"]


def test_an_external_solver_is_read(sfer):
    Path("solver.py").write_text("def solve(a, b):\n    return {'gauge': a + b, 'capacity': 4.5 - a}\n")
    deck = read([("gauge", 1, 0.3)], "capacity", model={"external": {"python": "solver:solve"}})
    Path("case.yaml").write_text(json.dumps(deck))
    summary = json.loads(sfer("run", "case.yaml", "--json").stdout)
    assert summary["beta"] == pytest.approx(by_quadrature([("a + b", 1, 0.3)], "4.5 - a")[0], abs=1e-3)


def test_the_ladder_follows_a_frequency_where_the_deflection_is_exact():
    """Two elements give the second frequency 0.85% too high, and so the modulus 1.7% too low."""
    deck = {
        "variables": {"E": UNIT | {"mean": 1, "std": 0.1}, "P": UNIT | {"mean": 1, "std": 0.1}},
        "model": {
            "mesh": {"line": 1, "divisions": 2},
            "parts": [{"element": "beam", "E": "E", "I": 1, "A": 1, "density": 1}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"force": {"y": "3 * P"}, "at": {"x": 1}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": 1}}, "second": {"frequency": 2}},
        "observed": entries([("second", 4.694091**2 / (2 * np.pi), 1e-4)]),
        "performance": {"g": "1.3 - tip"},
    }
    summary = answered(deck)
    assert summary["beta"] < 2.85
    assert holds(summary["best"], 3.0)
    assert summary["beta_extrapolated"] == pytest.approx(3.0, abs=0.01)


def test_the_distribution_of_a_variable_is_its_posterior(sfer):
    Path("case.yaml").write_text(json.dumps(read([("a + b", 1, 0.5)], "3")))
    table = json.loads(sfer("distribution", "case.yaml", "--response", "a", "--at", 2, "--json").stdout)["distribution"]
    assert table["cdf"] == pytest.approx([ndtr((2 - 1 / 2.25) / np.sqrt(1 - 1 / 2.25))], 1e-5)


def test_a_reading_of_a_discrete_variable():
    deck = read([("a + 0.5 * b", 0.9, 0.2)], "4 - 2 * a")
    deck["variables"]["a"] = {"distribution": "discrete", "values": [0, 1], "probabilities": [0.9, 0.1]}
    shares = np.array([0.9, 0.1]) * np.exp(-((0.9 - np.arange(2)) ** 2) / 2 / (0.25 + 0.04))
    summary = run(deck)
    assert summary["pf"] == pytest.approx(np.average(ndtr([-4, -2]), weights=shares), 3 * summary["pf_cov"])
    assert "readings_unchecked" in [entry["code"] for entry in summary["diagnostics"]]


@pytest.mark.parametrize("method", ["kriging", "response_surface"])
def test_surrogates_are_refused(method):
    assert f"{method} cannot" in refusal(read(BENT, "4"), f"reliability.method={method}")


def test_tens_of_readings_of_a_field_give_the_beta_of_the_continuous_bar():
    deck, places = loaded_bar(20, divisions=40)
    assert holds(answered(deck)["best"], loaded_bar_posterior(deck, places)[0])


def test_eta_and_refinement_follow_the_readings():
    deck, places = loaded_bar(2, "eole", 4)
    beta = loaded_bar_posterior(deck, places)[0]
    coarse = estimated(deck)
    assert coarse["eta_beta"]["total"] >= 80 * abs(coarse["beta"] / beta - 1) > 1
    assert refined(deck, 0.2)["beta"] == pytest.approx(beta, 0.003)


def test_the_field_before_and_after_is_stored_and_reported(sfer):
    deck, places = loaded_bar(5, divisions=40)
    Path("bar.yaml").write_text(json.dumps(deck))
    text = sfer("run", "bar.yaml").output
    assert "conditional on 5 readings" in text
    assert "posterior mean" in text
    arrays = read_record(Path("bar.h5")).steps[-1].fields["q"]
    _, x, mean, std = loaded_bar_posterior(deck, places)
    for key, exact in {"posterior_mean": mean, "posterior_std": std, "prior_mean": 1 + 0 * x}.items():
        assert arrays[key] == pytest.approx(np.interp(arrays["sites"][:, 0], x, exact), abs=2e-3)
    sfer("report", "bar.h5", "-o", "bar.html")
    assert "of q, before and after the readings" in Path("bar.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("moment", ["mean", "std"])
@pytest.mark.parametrize("name", ["R", "S"])
def test_parameter_sensitivities_are_those_of_the_conditional_beta(name, moment):
    deck = {
        "variables": {
            "R": {"distribution": "lognormal", "mean": 10, "std": 1.5},
            "S": {"distribution": "gumbel", "mean": 4, "std": 0.8},
        },
        "correlations": [["R", "S", 0.2]],
        "observed": entries([("R + 0.3 * S", 10, 1.0)]),
        "performance": {"g": "R - S"},
    }
    stated = deck["variables"][name][moment]
    up, down = (run(deck, f"variables.{name}.{moment}={stated + step}")["beta"] for step in (0.01, -0.01))
    derivative = run(deck)["performance"]["g"]["design_points"][0][f"dbeta_d{moment}"][name]
    assert derivative == pytest.approx((up - down) / 0.02, 0.02)


def corroding(*readings):
    return {
        "service": {"life": 10, "step": 1},
        "variables": {"rate": UNIT | {"mean": 0.2, "std": 0.05}, "load": UNIT | {"renews": 1}},
        "observed": list(readings),
        "performance": {"g": "5 - rate * age - load"},
    }


@pytest.mark.parametrize("method", ["form", "importance"])
def test_readings_at_two_ages_of_a_life(method):
    readings = [{"of": "rate * age", "value": loss, "std": 0.2, "age": age} for age, loss in ((2.5, 0.7), (6, 1.5))]
    rate = np.linspace(-0.1, 0.5, 601)
    weights = np.exp(-(((rate - 0.2) / 0.05) ** 2 + ((2.5 * rate - 0.7) ** 2 + (6 * rate - 1.5) ** 2) / 0.04) / 2)
    beta = ndtri(np.average(ndtr(5 - rate[:, None] * np.arange(1, 11)).prod(axis=1), weights=weights))
    assert run(corroding(*readings), f"reliability.method={method}")["beta"] == pytest.approx(beta, abs=0.04)


def test_a_reading_in_a_life_needs_its_age_and_no_renewing_input():
    assert "give its 'age'" in refusal(corroding({"of": "rate * age", "value": 1, "std": 1}))
    assert "depends on load" in refusal(corroding({"of": "load", "value": 1, "std": 1, "age": 2}))
    assert run(corroding({"of": "rate", "value": 0.2, "std": 0.1}))["status"] == "converged"


def test_the_tail_next_to_where_a_reading_has_no_value_is_kept():
    """The linearised reading sends the lowest 0.1% of the posterior below 0."""
    root = np.linspace(0, 2, 4001)
    a = 2 * (root**2 - 1)
    weights = root * np.exp(-(a**2 + ((root - 0.8) / 0.15) ** 2) / 2)
    beta = -ndtri(np.average(ndtr(-25 * (a + 1.8)), weights=weights))
    deck = read([("sqrt(1 + a / 2)", 0.8, 0.15)], "25 * (a + 1.8)")
    summary = run(deck, "reliability={method: monte_carlo, samples: 1000000, target_cov: 0.1}")
    assert summary["observed"]["method"] == "projection"
    assert summary["pf"] == pytest.approx(ndtr(-beta), 3 * summary["pf_cov"])


def test_a_second_mode_along_one_of_many_variables_is_found():
    deck = read([("a + 3 * exp(-4 * (b - 2.5) ** 2)", 2.5, 0.1)], "5 - b")
    deck["variables"] |= {f"z{index}": UNIT for index in range(10)}
    deck["performance"]["g"] += "".join(f" + 0.1 * z{index}" for index in range(10))
    assert "more than one mode" in run(deck)["cause"]


def test_an_input_that_the_readings_do_not_touch_keeps_its_prior():
    variables = answered(read(CURVED, "7 - 2 * a"))["observed"]["variables"]
    assert variables["c"]["posterior"] == pytest.approx({"mean": 0, "std": 1}, abs=1e-9)
    # At the mode the reading has no slope by a, and yet it narrows it.
    variables = answered(read(BENT, "5.5 - 2 * a"))["observed"]["variables"]
    assert variables["a"]["posterior"]["std"] == pytest.approx(by_quadrature(BENT, "5")[2], abs=0.02)


def test_a_design_point_has_the_beta_of_its_function():
    summary = run(read(BENT, "5.5 - 2 * a"))
    assert summary["performance"]["g"]["design_points"][0]["beta"] == pytest.approx(summary["beta"])


def test_each_member_has_the_beta_that_it_would_have_alone():
    count = 40
    deck = {
        "variables": {"a": UNIT, "b": UNIT, "c": UNIT},
        "model": {
            "mesh": {
                "nodes": {node: [node, 0] for node in range(1, count + 2)},
                "elements": {f"m{node}": [[node, node + 1]] for node in range(1, count + 1)},
            },
            "parts": [{"element": "frame", "E": 1, "A": 1, "I": 1}],
            "supports": [{"at": {"node": count + 1}, "fix": "all"}],
            "loads": [{"force": {"y": "5 + 2 * a + c"}, "at": {"node": 1}}],
        },
        "observed": entries(BENT),
        "performance": {"g": {"g": "420 - M", "over": "all"}},
    }
    last = answered(deck)["members"][-1]
    assert last["element"] < count - 3
    assert last["beta"] == pytest.approx(run(deck, f"performance.g.over=m{last['element']}")["beta"], abs=0.01)


@pytest.mark.parametrize("updating", ["auto", "acceptance"])
def test_the_text_says_what_leaves_out_the_evidence(sfer, updating):
    settings = {"method": "monte_carlo", "updating": updating}
    Path("case.yaml").write_text(json.dumps(read([("a + b", 1, 1)], "1 - a", given=["a < 1"], reliability=settings)))
    text = " ".join(sfer("run", "case.yaml", "--no-estimate").output.split())
    assert "without them or the evidence" in text
    assert "leave out the evidence under given" in text


def test_a_check_calls_an_external_solver_once(sfer):
    Path("counted.py").write_text(
        "def solve(a, b):\n    with open('calls', 'a') as log:\n        log.write('.')\n    return {'gauge': a + b}\n"
    )
    deck = read([("gauge", 1, 0.3)], "4 - a", model={"external": {"python": "counted:solve"}})
    Path("case.yaml").write_text(json.dumps(deck))
    assert "the run will test" in sfer("check", "case.yaml").output
    assert Path("calls").read_text() == "."


def test_a_sweep_goes_on_after_a_point_whose_reading_is_impossible(sfer):
    Path("case.yaml").write_text(json.dumps(read([("a", "y", 1)], "4 - a", parameters={"y": 0})))
    result = sfer("sweep", "case.yaml", "--vary", "y=30,1", "--no-estimate", code=3)
    assert "practically impossible" in result.output
    assert read_record(Path("case.1.h5")).summary["beta"] == pytest.approx(3.5 / np.sqrt(1.5))
