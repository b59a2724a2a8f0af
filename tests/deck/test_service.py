"""What a deck with a service life may say, and what the commands make of it."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import UNIT, case, formula, refusal, run
from lives import AGES, BEAM, A, beam_beta, beta_of_margins, life
from scipy.special import ndtr

from sfer.core.errors import ModelError

LIFE = life("5 - a - q - 0.05 * age")
ONE_STEP = formula("3 - a")


@pytest.mark.parametrize(
    ("deck", "setting", "message"),
    [
        (ONE_STEP, "variables.a.renews=1", "variables.a.renews: needs a service life"),
        (ONE_STEP, "performance.g=3 - a - age", "'age' needs a service life"),
        (ONE_STEP, "given=[{g: a, age: 3}]", "given.0.age: needs a service life"),
        (LIFE, "service.step=30", "service.step: is longer than the life"),
        (LIFE, "service.step=0.001", "more than 6000 steps"),
        (LIFE, "variables.q.renews=1/365", "variables.q.renews: makes more than 6000 draws"),
        (LIFE, "parameters={age: 3}", "'age' is the age in the service life"),
        (LIFE, "variables.q.mean=age", "variables.q.mean: this cannot change with 'age'"),
        (BEAM, "model.mesh.line=6 + age", "this cannot change with 'age'"),
        (LIFE, "correlations=[[a, q, 0.5]]", "correlations.0: a does not renew and q renews every 1"),
        (LIFE, "copulas=[{of: [q, a], model: frank, tau: 0.3}]", "copulas.0: q renews every 1 and a does not"),
        (LIFE, "variables.a.mean=q", "a must be drawn anew whenever q is"),
        (LIFE, "variables.w={distribution: normal, mean: q, std: 1, renews: 0.4}", "whenever q is"),
        (BEAM, "fields.live.measurements=[{x: 1, value: 400}]", "a measured field cannot renew"),
        (LIFE, "given=[a > age]", "given.0: depends on age"),
        (LIFE, "given=[q > 0]", "given.0: depends on q"),
        (BEAM, "given=[sag > -0.02]", "given.0: depends on age"),
        (LIFE, "given=[{g: a, age: 21}]", "given.0.age: lies beyond the life of 20"),
        (LIFE, "given=[{g: a, age: -1}]", "given.0.age: cannot be negative"),
        (LIFE, "given=[{age: 1}]", "given.0: expected an expression"),
        (LIFE, "reliability.method=kriging", "kriging cannot span a service life"),
    ],
)
def test_refusals(deck, setting, message):
    assert message in refusal(deck, setting)


def test_a_spring_cannot_come_and_go_under_a_collapse_analysis():
    supports = "model.supports=[{at: {y: 0}, fix: all}, {at: {node: 3}, spring: {uy: 1e3 * (age > 5)}}]"
    assert "supports.1.spring.uy" in refusal("portal_collapse", "service={life: 20, step: 1}", supports)


def test_age_is_an_ordinary_name_without_a_life():
    assert run({"variables": {"age": UNIT}, "performance": {"g": "3 - age"}})["beta"] == pytest.approx(3)


@pytest.mark.parametrize(("stiffness", "age"), [("1e10 * (age - 2)", 1), ("1e10 * (15 - age)", 20)])
def test_the_model_is_checked_at_both_ends_of_the_life(stiffness, age):
    with pytest.raises(ModelError, match=f"at the age {age}, with every input at its mean"):
        run(BEAM, f"model.parts.0.E={stiffness}")


@pytest.mark.parametrize(
    ("setting", "code"),
    [
        ("performance.g=3 - a", "ineffective_input"),
        ("reliability.multinormal=pcm", "ineffective_input"),
        ("performance.g=3 - a - age / 20", "nothing_renews"),
        ("variables.q.maximum_of=20", "repeats_counted_twice"),
        ("variables.q.renews=7", "period_cut_short"),
    ],
)
def test_what_may_not_be_meant(setting, code):
    with_it, without = ({entry["code"] for entry in run(LIFE, *each)["diagnostics"]} for each in ([setting], []))
    assert code in with_it - without


def test_a_process_renews_or_is_a_single_event(sfer):
    sfer("new", "random_vibration")
    check = ("check", "--set", "service={life: 10, step: 1}", "--json")
    single, yearly = (json.loads(sfer(*check, *more).stdout) for more in ((), ("--set", "processes.noise.renews=1")))
    assert any("does not renew" in warning for warning in single["warnings"])
    assert not yearly["warnings"]
    assert yearly["inputs"]["noise"]["renews"] == 1


def test_a_state_may_age():
    state = "states={old: {set: {model.parts.0.E: 1e10 * (1 - 0.005 * age)}}}"
    summary = run(BEAM, "model.parts.0.E=1e10", state, "responses.sag.state=old")
    assert summary["beta"] == pytest.approx(beam_beta(), abs=3e-3)


def test_an_external_solver_gets_the_age(sfer):
    Path("ageing_solver.py").write_text("def solve(a, q, age, **_):\n    return {'m': 5 - a - q - 0.05 * age}\n")
    Path("case.yaml").write_text(json.dumps(life("m", model={"external": {"python": "ageing_solver:solve"}})))
    summary = json.loads(sfer("run", "--json").stdout)
    assert summary["beta"] == pytest.approx(beta_of_margins(5 - A - 0.05 * AGES), abs=3e-3)


def test_a_design_reaches_its_target_over_the_whole_life(sfer):
    Path("case.yaml").write_text(BEAM)
    summary = json.loads(sfer("design", "--vary", "limit", "--beta", "3.8", "--no-estimate", "--json").stdout)
    assert beam_beta(limit=summary["design"]["value"]) == pytest.approx(3.8, abs=3e-3)


def test_a_distribution_is_that_of_the_last_step(sfer):
    Path("case.yaml").write_text(json.dumps(LIFE | {"definitions": {"load": "a + q + 0.05 * age"}}))
    summary = json.loads(sfer("distribution", "--response", "load", "--at", "-1,4", "--no-estimate", "--json").stdout)
    assert summary["distribution"]["cdf"] == pytest.approx(ndtr(np.array([-2, 3]) / 2**0.5))
    assert any("at the age 20" in note for note in summary["notes"])


def test_the_entries_of_given_keep_their_order():
    assert case(LIFE, "given=[a > 0, {of: q < 1, age: 0}]").deck.given_ages == [None, 0]
