"""FORM and SORM of a whole life. The limit states are linear, so quadrature gives what FORM must."""

import numpy as np
import pytest
from helpers import UNIT, estimated, refined, run, state_of
from lives import AGES, BEAM, GRID, WEIGHTS, A, beam_beta, beta_of, beta_of_margins, life
from scipy.special import ndtr, ndtri

from sfer.problem.analysis import run_form

ERROR = 3e-3


def ageing(slope=0.05):
    return f"5 - a - q - {slope} * age"


@pytest.mark.parametrize(
    ("g", "margins"),
    [
        (ageing(), 5 - A - 0.05 * AGES),
        ("5 - a * (1 - age / 8) - q", 5 - A * (1 - AGES / 8)),
        ("(5 - a) * exp(-age**2 / 900) - q", (5 - A) * np.exp(-(AGES**2) / 900)),
        ("5.5 - a - q - 0.15 * where(age > 12, age - 12, age)", 5.5 - A - 0.15 * np.where(AGES > 12, AGES - 12, AGES)),
        ("6 - a - q - 3 * (age == 13)", 6 - A - 3 * (AGES == 13)),
        ("3 - a - q - 0.2 * age", 3 - A - 0.2 * AGES),
    ],
    ids=["deteriorating", "turning", "curved", "repaired", "one bad year", "likely"],
)
def test_one_mode(g, margins):
    assert run(life(g))["beta"] == pytest.approx(beta_of_margins(margins), abs=ERROR)


@pytest.mark.parametrize("margin", [6.5, 12])
def test_a_way_to_fail_that_matters_in_one_year_only(margin):
    """It is either among the modes of the other years, or too remote to be."""
    g = f"min(5 - a - q, {margin} - a - w - {margin - 4} * (age >= 13) * (age < 14))"
    exact = beta_of_margins(np.hstack([5 - A + 0 * AGES, np.where(AGES == 13, 4, margin) - A]))
    assert run(life(g))["beta"] == pytest.approx(exact, abs=ERROR)


def test_both_sides_of_a_load():
    exact = beta_of(ndtr((4.5 - A) / (1 + AGES / 50)) - ndtr((A - 4.5) / (1 + AGES / 50)) * (A < 4.5))
    assert run(life("4.5 - a - abs(q) * (1 + age / 50)"))["beta"] == pytest.approx(exact, abs=ERROR)


def test_deterioration_alone_is_worst_at_the_end():
    assert run(life("4 - a - 0.05 * age * (1 + b / 4)"))["beta"] == pytest.approx(3 / np.hypot(1, 0.25), abs=ERROR)


def test_identical_steps_take_one_search():
    one, many = (run(life("5 - a - q", length)) for length in (1, 100))
    assert many["model_calls"] == one["model_calls"]
    assert many["beta"] == pytest.approx(beta_of_margins(np.tile(5 - A, 100)), abs=ERROR)


def test_a_century_of_months_takes_few_searches():
    analysis = run_form(state_of(life(ageing(0.01), 100, "1/12", "1/12")), {})
    assert len(analysis.life_modes.anchors) <= 5
    assert analysis.beta == pytest.approx(beta_of_margins(5 - A - 0.01 * np.arange(1, 1201) / 12), abs=ERROR)


@pytest.mark.parametrize(
    ("length", "step", "renews", "worst_ages"),
    [(20, 1, 5, [5, 10, 15, 20]), (4, 2, 0.5, [2] * 4 + [4] * 4), (10, 2, 3, [4, 6, 10, 10]), (7.5, 5, 5, [5, 7.5])],
)
def test_periods_and_steps_need_not_fit(length, step, renews, worst_ages):
    exact = beta_of_margins(5 - A - 0.1 * np.array(worst_ages))
    assert run(life(ageing(0.1), length, step, renews))["beta"] == pytest.approx(exact, abs=ERROR)


def test_two_loads_that_renew_at_different_rates():
    survivals = (ndtr(7 - A - GRID) ** 5 @ WEIGHTS)[:, None] ** 4
    assert run(life("7 - a - q - w"), "variables.w.renews=5")["beta"] == pytest.approx(beta_of(survivals), abs=ERROR)


def test_a_parallel_system_must_fail_within_one_step():
    summary = run(life({"g": "3 - a - q - age / 20", "h": "3.5 - a - w"}, system={"parallel": ["g", "h"]}))
    assert summary["beta"] == pytest.approx(beta_of(1 - ndtr(A - 3 + AGES / 20) * ndtr(A - 3.5)), abs=ERROR)
    assert summary["performance"]["h"]["beta"] == pytest.approx(beta_of_margins(np.tile(3.5 - A, 20)), abs=ERROR)


def test_evidence_is_read_at_its_own_age_and_with_its_own_draw():
    """It has the load of the year in which it is made, and bounds that and the resistance together."""
    summary = run(life(ageing(), given=[{"g": "a + q + age / 5 < 1.5", "age": 7.5}]))
    survivals = ndtr(5 - A - 0.05 * AGES)
    survivals[:, 7] = 1
    assert summary["p_given"] == pytest.approx(0.5)
    assert summary["beta"] == pytest.approx(beta_of(survivals, WEIGHTS * ndtr(-GRID)), abs=ERROR)
    assert summary["beta_prior"] == pytest.approx(beta_of_margins(5 - A - 0.05 * AGES), abs=ERROR)


def test_evidence_of_survival_leaves_the_other_years():
    summary = run(life("3.3 - q", 2, given=[{"of": "3.3 - q", "age": 1}]))
    assert summary["beta"] == pytest.approx(3.3, abs=1e-3)


@pytest.mark.parametrize("rho", [0.5, 1])
def test_inputs_that_renew_together_may_be_correlated(rho):
    summary = run(life("9 - a - b - q - w - age / 20", correlations=[["q", "w", rho], ["a", "b", rho]]))
    std = np.sqrt(2 + 2 * rho)
    assert summary["beta"] == pytest.approx(beta_of_margins((9 - AGES / 20) / std - A), abs=ERROR)


def test_the_draws_share_a_variable_that_a_parameter_names():
    summary = run(life("5 - q - 0.05 * age"), "variables.q.mean=a")
    assert summary["beta"] == pytest.approx(beta_of_margins(5 - A - 0.05 * AGES), abs=ERROR)


def test_the_draws_share_their_statistical_uncertainty():
    """As the repeats of `maximum_of` do. Independent predictions would give a β that is lower by 0.15."""
    load = {"distribution": "normal", "data": [10, 12, 9, 14, 11, 13]}
    exact = run({"variables": {"Q": load | {"maximum_of": 20}}, "performance": {"g": "22 - Q"}})["beta"]
    deck = life("22 - Q") | {"variables": {"Q": load | {"renews": 1}}}
    assert run(deck, "reliability={method: importance, target_cov: 0.02}")["beta"] == pytest.approx(exact, abs=0.03)


def test_sorm_corrects_each_step():
    deck = life("6 - a - q - 0.1 * w**2 - 0.05 * age")
    exact = beta_of(ndtr((6 - A - 0.05 * AGES)[..., None] - 0.1 * GRID**2) @ WEIGHTS)
    assert run(deck, "reliability.method=sorm")["beta"] == pytest.approx(exact, abs=0.015)
    assert run(deck)["beta"] > exact + 0.05


def test_differences_give_the_derivative_of_the_whole_life():
    def slope(beta):
        return (beta(0.101) - beta(0.099)) / 2e-3

    computed = slope(lambda rate: run(life(f"6 - a * (1 + {rate} * age) - q"))["beta"])
    assert computed == pytest.approx(slope(lambda rate: beta_of_margins(6 - A * (1 + rate * AGES))), rel=0.01)


def test_the_design_points_are_those_of_single_steps():
    summary = run(life("5 - a - q - 0.1 * where(age > 12, age - 12, age)"))
    nearest = summary["performance"]["g"]["design_points"][0]
    assert nearest["age"] == 12
    assert nearest["beta"] == pytest.approx(3.8 / 2**0.5)
    assert nearest["value"]["q"] == pytest.approx(1.9)
    assert "bounds" not in summary


def test_certain_and_impossible_failure():
    assert run(life("10.5 - age + 0 * a"))["pf"] == 1
    assert run(life("5 + age * exp(q)"))["no_failure_found"]


def test_the_check_counts_against_the_limit_on_calls():
    assert "max_calls" in run(life(ageing()), "reliability.max_calls=15")["cause"]


def test_a_long_series_is_compared_by_shifting_its_modes():
    def analysis(margin, warm_starts):
        turns = np.linspace(0, 1.5, 40)
        branches = ", ".join(f"{margin} - {np.cos(t)} * q - {np.sin(t)} * w - a - age / 8" for t in turns)
        return run_form(state_of(life(f"min({branches})", 6)), warm_starts)

    first = analysis(5.5, {})
    shifted = analysis(5.4, first.warm_starts)
    assert shifted.life_modes is None
    assert first.beta - shifted.beta == pytest.approx(first.beta - analysis(5.4, {}).beta, rel=0.05)


def test_a_beam_under_a_field_that_renews():
    summary = estimated(BEAM)
    assert summary["beta"] == pytest.approx(beam_beta(), abs=ERROR)
    assert summary["beta_extrapolated"] == pytest.approx(beam_beta(400), abs=2 * ERROR)
    assert summary["nominal_age"] == 20
    assert summary["nominal"]["sag"] == pytest.approx(-5 * 1000 * 6**4 / 384 / 0.9e6)


def test_refinement_meets_its_tolerance_on_the_whole_life():
    summary = refined(BEAM, 0.5, "fields.live.discretisation={divisions: 2}")
    assert len(summary["steps"]) > 1
    assert summary["beta"] == pytest.approx(beam_beta(400), rel=0.0075)


def test_the_copies_of_a_variable_renew_together():
    bars = {
        "service": {"life": 10, "step": 1},
        "variables": {"load": UNIT | {"per": "bars", "renews": 1}},
        "model": {
            "mesh": {"nodes": {1: [0], 2: [1], 3: [2]}, "elements": {"bars": [[1, 2], [2, 3]]}},
            "parts": [{"element": "bar", "E": 1, "A": 1}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
        },
        "performance": {"g": {"g": "3.5 - load", "over": "bars"}},
    }
    assert run(bars)["beta"] == pytest.approx(ndtri(ndtr(3.5) ** 20), abs=ERROR)


def test_a_buckling_mode_that_governs_only_at_first():
    """One column stiffens with age and the other softens, so the lowest mode at the end is not that of the start."""
    columns = """
    service: {life: 20, step: 1}
    variables:
      P: {distribution: normal, mean: 6.5, std: 1, renews: 1}
    model:
      mesh:
        nodes: {1: [0, 0], 2: [0, 1], 3: [2, 0], 4: [2, 1]}
        elements: {left: [[1, 2]], right: [[3, 4]]}
        divisions: 10
      parts:
        - {element: frame, at: {group: left}, E: 1, A: 1000, I: 0.75 + age / 5}
        - {element: frame, at: {group: right}, E: 1, A: 1000, I: 5 - age / 5}
      supports: [{at: {y: 0}, fix: [ux, uy]}, {at: {y: 1}, fix: [ux]}]
      loads: [{force: {y: -P}, at: {node: 2}}, {force: {y: -P}, at: {node: 4}}]
    responses: {factor: {buckling: 1}}
    performance: {g: factor - 1}
    """
    margins = np.pi**2 * np.minimum(0.75 + AGES / 5, 5 - AGES / 5) - 6.5
    assert run(columns)["beta"] == pytest.approx(ndtri(ndtr(margins).prod()), abs=ERROR)


def test_sections_that_fail_together_count_as_one_mode_at_all_ages():
    """A search keeps either side of the node, as rounding has it. Statics is determinate, so no mesh has an error."""
    deck = """
    service: {life: 60, step: 1}
    variables:
      fy: {distribution: lognormal, mean: 3.9e5, cov: 0.07}
      rate: {distribution: lognormal, mean: 6.0e-5, cov: 0.4}
      lorry: {distribution: gumbel, mean: 280, cov: 0.12, renews: 1}
    model:
      mesh: {line: 20, divisions: 8}
      parts: [{element: beam, E: 2.1e8, I: 0.006 * (1 - 22 * rate * age)}]
      supports: [{at: {x: 0}, fix: uy}, {at: {x: 20}, fix: uy}]
      loads: [{distributed: {y: -30}}, {force: {y: -lorry}, at: {x: 10}}]
    performance:
      bending: {g: fy - 0.5 * M / I, over: {x: 10}}
    """
    summary = estimated(deck)
    assert summary["eta_beta"]["total"] < 0.01
    assert len(summary["performance"]["bending"]["design_points"]) < 10
