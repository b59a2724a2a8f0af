"""The best estimate of a service life and its curves, against quadrature over the lasting variables."""

import numpy as np
import pytest
from helpers import UNIT, answered, bar, field, run
from intervals import MARGIN, assert_covers
from scipy import stats
from scipy.special import ndtr, ndtri

LIFE = 12
AGES = np.arange(1.0, LIFE + 1)
RENEWING = UNIT | {"renews": 1}
A, B = (each.reshape(-1, 1) for each in np.meshgrid(np.arange(-8.995, 9, 0.01), np.arange(-6.9, 7, 0.2)))
DENSITY = np.exp(-(A**2 + B**2) / 2)


def life(g, **more):
    """a and b last, and q and w renew in each step."""
    performance = g if isinstance(g, dict) else {"g": g}
    variables = {"a": UNIT, "b": UNIT, "q": RENEWING, "w": RENEWING}
    used = {name: each for name, each in variables.items() if f" {name} " in f" {' '.join(performance.values())} "}
    return {"service": {"life": LIFE, "step": 1}, "variables": used, "performance": performance, **more}


def independent(pfs):
    """The probability of failure until each step, if the steps are independent."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.cumsum(np.log1p(-pfs), axis=1))


def exact_curves(cumulative, likelihood=1.0):
    """From the probabilities of failure until each step, given a and b."""
    weights = DENSITY * likelihood
    pfs = np.sum(weights * cumulative, axis=0) / weights.sum()
    firsts = np.diff(pfs, prepend=0)
    return {"beta_cumulative": -ndtri(pfs), "beta_step": -ndtri(firsts / (1 - pfs + firsts))}


def assert_curves(summary, exact, within=0.02):
    """Steps that cannot fail first have no value, and all others have an interval of twice `within`."""
    service = summary["service"]
    assert summary["status"] == "converged"
    assert service["age"] == AGES.tolist()
    assert service["beta_cumulative"][-1] == summary["best"]["beta"]
    assert_covers(summary["best"], exact["beta_cumulative"][-1], within, 1e-3)
    for name, betas in exact.items():
        value, lower, upper = (np.array(service[name + end], float) for end in ("", "_lower", "_upper"))
        is_possible = np.isfinite(betas)
        assert np.isfinite(value).tolist() == is_possible.tolist()
        half_widths = (upper - lower)[is_possible] / 2
        assert half_widths.max() <= 2 * within
        assert (np.abs(value - betas)[is_possible] <= MARGIN * half_widths + 1e-3).all()


def within(deck, half_width=0.02):
    return answered(deck, f"reliability.within={half_width}")


@pytest.mark.parametrize("load", [0.99, 0.7, 0.1])
def test_renewing_or_lasting_variables_may_dominate(load):
    lasting = (1 - load**2) ** 0.5
    summary = within(life(f"4 - 0.03 * age * exp(0.4 * b ) - {lasting} * a - {load} * q"))
    margins = 4 - 0.03 * AGES * np.exp(0.4 * B) - lasting * A
    assert_curves(summary, exact_curves(independent(ndtr(-margins / load))))


def test_where_nothing_renews_a_step_is_a_thin_shell():
    summary = within(life("3 - 1e-5 * age * exp(0.5 * b ) - a"))
    assert_curves(summary, exact_curves(ndtr(1e-5 * AGES * np.exp(0.5 * B) - 3)))
    assert summary["service"]["beta_step"][-1] > 5


def test_the_steps_after_a_repair_cannot_fail_first_until_it_has_worn_off():
    summary = within(life("3.5 - 0.1 * where(age > 5, age - 5, age) * exp(0.3 * b ) - a"))
    pfs = ndtr(0.1 * np.where(AGES > 5, AGES - 5, AGES) * np.exp(0.3 * B) - 3.5)
    assert_curves(summary, exact_curves(np.maximum.accumulate(pfs, axis=1)))
    (note,) = (entry["text"] for entry in summary["diagnostics"] if entry["code"] == "curve_unstated")
    assert note.startswith("the β of the step is not stated at the age 6 to 10: no sample has failed first")


def test_a_load_that_outlasts_a_step_fails_first_only_when_it_renews():
    deck = life("3.5 - 0.6 * a - 0.8 * q")
    deck["variables"]["q"] = UNIT | {"renews": 4}
    draws = independent(ndtr((0.6 * A - 3.5) / 0.8) * np.ones(3))
    assert_curves(within(deck), exact_curves(np.repeat(draws, 4, axis=1)))


def test_a_load_may_renew_within_a_step():
    deck = life("4 - 0.05 * age - 0.6 * a - 0.8 * q")
    deck["variables"]["q"] = UNIT | {"renews": 0.25}
    assert_curves(within(deck), exact_curves(independent(1 - ndtr((4 - 0.05 * AGES - 0.6 * A) / 0.8) ** 4)))


def test_a_series_whose_weakest_function_changes_with_age():
    summary = within(life({"early": "3.5 + 0.1 * age - 0.6 * a - 0.8 * q", "late": "6 - 0.2 * age - b - w"}))
    early = ndtr((0.6 * A - 3.5 - 0.1 * AGES) / 0.8)
    late = ndtr(B - 6 + 0.2 * AGES)
    assert_curves(summary, exact_curves(independent(early + late - early * late)))
    for name, pfs in (("early", early), ("late", late)):
        assert_covers(summary["performance"][name]["best"], exact_curves(independent(pfs))["beta_cumulative"][-1], 0.05)


def test_a_parallel_system_must_fail_within_one_step():
    performance = {"left": "3 - 0.05 * age - a - q", "right": "3 - b - w"}
    summary = within(life(performance, system={"parallel": ["left", "right"]}))
    assert_curves(summary, exact_curves(independent(ndtr(A + 0.05 * AGES - 3) * ndtr(B - 3))))


def test_a_likely_failure_keeps_its_digits():
    summary = within(life("3 - 0.4 * age - 0.6 * a - 0.8 * q"))
    assert_curves(summary, exact_curves(independent(ndtr((0.6 * A + 0.4 * AGES - 3) / 0.8))))
    assert summary["best"]["beta"] < -2


def test_a_survived_load_and_a_reading_at_an_age_both_count():
    reading = {"of": "0.05 * age * exp(0.4 * b)", "value": 0.45, "std": 0.06, "age": 6}
    deck = life("4 - 0.05 * age * exp(0.4 * b ) - 0.8 * a - 0.6 * q", given=["2 - a"], observed=[reading])
    pfs = ndtr((0.8 * A + 0.05 * AGES * np.exp(0.4 * B) - 4) / 0.6)
    likelihood = (A < 2) * stats.norm.pdf(0.3 * np.exp(0.4 * B), 0.45, 0.06)
    assert_curves(within(deck), exact_curves(independent(pfs), likelihood))


def test_nothing_fails_before_an_age_at_which_it_was_seen_to_hold():
    g = "3.5 - 0.1 * age * exp(0.3 * b ) - a"
    pfs = ndtr(0.1 * AGES * np.exp(0.3 * B) - 3.5)
    survival = 1 - pfs[:, [4]]
    exact = exact_curves(np.maximum(pfs - pfs[:, [4]], 0) / survival, survival)
    assert_curves(within(life(g, given=[{"g": g, "age": 5}])), exact)


def test_a_region_to_which_no_slope_leads_is_found():
    summary = answered(life("where( b > 3, 1 - q , 4 - 0.02 * age - q )"))
    pfs = ndtr(-3) * independent(ndtr(-np.ones((1, LIFE)))) + ndtr(3) * independent(ndtr(0.02 * AGES[None] - 4))
    assert_covers(summary["best"], -ndtri(pfs[0, -1]), 0.1)


def test_the_error_of_the_mesh_is_taken_out_of_the_curves():
    """Two elements put the frequency of a bar, which is √E / 4, too high by 2.6%."""
    deck = life("frequency - 0.17 - 0.015 * q") | {"responses": {"frequency": {"frequency": 1}}}
    deck["variables"]["a"] = UNIT
    deck["model"] = {
        "mesh": {"line": 1, "divisions": 2},
        "parts": [{"element": "bar", "E": "exp(-0.1 * a - 0.005 * age)", "A": 1, "density": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
    }
    summary = within(deck, 0.03)
    frequencies = np.exp(-0.05 * A - 0.0025 * AGES) / 4
    assert_curves(summary, exact_curves(independent(ndtr((0.17 - frequencies) / 0.015))), 0.03)
    assert summary["beta"] > summary["best"]["beta"] + 0.2


def test_a_field_may_renew():
    """The end of the bar moves by the integral of x times the load."""
    deck = bar({"load": field(length=0.25) | {"renews": 1}}, load="load", divisions=8)
    deck |= life("0.62 - 0.001 * age - 0.02 * a - end")
    x = (np.arange(2000) + 0.5) / 2000
    spread = 0.1 * np.sqrt(x @ np.exp(-np.abs(x[:, None] - x) / 0.25) @ x) / 2000
    exact = exact_curves(independent(ndtr((0.001 * AGES + 0.02 * A - 0.12) / spread)))
    assert_curves(within(deck, 0.05), exact, 0.05)


def test_the_years_before_a_certain_failure_keep_their_values():
    service = answered(life("where(age > 6, -1, 4 - 0.6 * a - 0.8 * q )"))["service"]
    exact = exact_curves(independent(ndtr((0.6 * A - 4) / 0.8) * np.ones(6)))
    for name, betas in exact.items():
        assert service[name][:6] == pytest.approx(betas, abs=0.03)
        assert service[name][6:] == [None] * 6


def test_a_goal_that_the_curves_miss_is_not_met():
    deck = life("4 - 0.01 * age - a - 0.05 * q")
    summary = answered(deck, "reliability={within: 0.003, max_calls: 100000}")
    assert summary["status"] == "not_converged"
    assert summary["best"]["upper"] - summary["best"]["lower"] <= 0.006
    assert summary["cause"].startswith("the β of the step at the age ")
    assert "is not within ±0.006" in summary["cause"]
    assert summary["cause"].endswith("reliability.max_calls")


def test_without_the_estimate_there_are_no_curves():
    service = run(life("4 - 0.03 * age - 0.6 * a - 0.8 * q"))["service"]
    assert service.pop("age") == AGES.tolist()
    assert set(service.values()) == {None}
