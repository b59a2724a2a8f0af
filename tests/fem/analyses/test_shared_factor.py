"""Samples by conjugate gradients, held to those that are factorised one by one."""

import numpy as np
import pytest
from helpers import state_of

from sfer.fem.analyses import shared_factor
from sfer.fem.assembly import Equations
from sfer.linalg.solvers import cholmod

SAMPLES = 25
PLATE = {
    "mesh": {"rectangle": [4, 1], "divisions": [21, 6]},
    "parts": [{"element": "plane_stress", "E": "modulus", "nu": 0.3, "thickness": 1}],
    "supports": [{"at": {"x": 0}, "fix": "all"}],
    "loads": [{"traction": {"y": "-load"}, "at": {"x": 4}}],
}
RESPONSES = {
    "tip": {"displacement": "uy", "at": {"x": 4, "y": 1}},
    "peak": {"stress": "von_mises", "at": {"x": 3.1, "y": 0.9}},
    "held": {"reaction": "ux", "at": {"x": 0, "y": 1}},
}


@pytest.fixture(autouse=True)
def every_size(monkeypatch):
    monkeypatch.setattr(shared_factor, "_LEAST_COST", 0)


@pytest.fixture
def factorised(monkeypatch):
    """The number of matrices in each factorisation."""
    counts = []
    factorise = Equations.factorise

    def counting(equations, form, direct=False):
        counts.append(max(len(moduli) for _, moduli in form))
        return factorise(equations, form, direct)

    monkeypatch.setattr(Equations, "factorise", counting)
    return counts


def prepared(responses=RESPONSES, **changes):
    """The model after its first solve, and some samples."""
    field = {"distribution": "lognormal", "mean": 1e3, "cov": 0.3, "correlation": {"model": "exponential", "length": 1}}
    state = state_of(
        {
            "variables": {"load": {"distribution": "normal", "mean": 1, "cov": 0.2}},
            "fields": {"modulus": field},
            "model": PLATE | changes,
            "responses": responses,
            "performance": {f"g_{name}": f"{name} + 0 * load" for name in responses},
        }
    )
    inputs = state.transformation.inputs_at(np.random.default_rng(1).standard_normal((SAMPLES, state.size)))
    sample(state.model, inputs, slice(1), False)
    return state.model, inputs


def sample(model, inputs, rows=slice(None), is_compiled=True):
    chosen = {name: values[rows] for name, values in inputs.items()}
    probes = model.sample(chosen, len(chosen["load"]), list(model.probes.named), None, is_compiled)
    return np.hstack(list(probes.values()))


def assert_agree(found, exact, share=1e-3):
    """To a share of the standard deviation, which is the error that a sample makes in β."""
    assert (np.abs(found - exact).max(axis=0) <= share * exact.std(axis=0)).all()


@pytest.mark.parametrize("has_cholmod", [False, cholmod.has_cholmod()])
@pytest.mark.parametrize("supports", [[], [{"at": {"x": 4, "y": 0}, "fix": ["ux"]}]], ids=["even", "odd"])
def test_displacements_stresses_and_reactions_need_no_factorisation(has_cholmod, supports, factorised, monkeypatch):
    monkeypatch.setattr(cholmod, "has_cholmod", lambda: has_cholmod)
    model, inputs = prepared(supports=PLATE["supports"] + supports)
    exact = sample(model, inputs, is_compiled=False)
    factorised.clear()
    found = sample(model, inputs)
    assert_agree(found, exact)
    assert_agree(found[:, 0], exact[:, 0], shared_factor.TOLERANCE)
    assert not factorised


def test_a_sample_does_not_depend_on_the_others_or_on_what_came_before():
    model, inputs = prepared()
    together = sample(model, inputs)
    assert sample(prepared()[0], inputs, slice(12, 21)) == pytest.approx(together[12:21], rel=1e-12)


def test_a_far_sample_is_factorised_and_an_invalid_one_spoils_no_others(factorised):
    model, inputs = prepared()
    inputs["modulus"][3, :40] *= 1e-3
    inputs["modulus"][5, 7] = -1
    exact = sample(model, inputs, is_compiled=False)
    factorised.clear()
    found = sample(model, inputs, slice(16))
    assert factorised == [1]
    assert np.isnan(found[5]).all()
    assert found[3] == pytest.approx(exact[3], rel=1e-12)
    assert_agree(np.delete(found, [3, 5], 0), np.delete(exact[:16], [3, 5], 0))


def test_an_iteration_that_stalls_gives_way_to_a_factorisation(factorised, monkeypatch):
    model, inputs = prepared()
    exact = sample(model, inputs, is_compiled=False)
    monkeypatch.setattr(shared_factor, "_steps", lambda spread, _: 0 * spread)
    monkeypatch.setattr(shared_factor, "_MOST_STEPS", 2)
    factorised.clear()
    assert_agree(sample(model, inputs), exact, 1e-12)
    assert factorised == [1] * SAMPLES


def test_a_lightly_loaded_part_converges_beside_one_that_is_solved_in_one_step(factorised):
    model, inputs = prepared(
        {"tip": RESPONSES["tip"]},
        mesh={"rectangle": [4, 1], "divisions": [20, 6]},
        supports=[{"at": {"x": 2}, "fix": "all"}],
        loads=[*PLATE["loads"], {"traction": {"y": 1e6}, "at": {"x": 0}}],
    )
    inputs["modulus"][:, model.mesh.centroids[:, 0] < 2] = 800
    exact = sample(model, inputs, is_compiled=False)
    factorised.clear()
    assert_agree(sample(model, inputs), exact)
    assert not factorised


def test_prescribed_displacements_are_not_iterated(factorised):
    model, inputs = prepared(supports=[*PLATE["supports"], {"at": {"x": 4, "y": 0}, "move": {"uy": 0.01}}])
    factorised.clear()
    sample(model, inputs)
    assert factorised == [1] * SAMPLES


def test_small_stresses_keep_their_digits_in_a_body_that_expands_freely():
    model, inputs = prepared(
        parts=[PLATE["parts"][0] | {"expansion": 1}],
        supports=[{"at": {"x": 0}, "fix": "ux"}, {"at": {"x": 0, "y": 0}, "fix": "uy"}],
        loads=[*PLATE["loads"], {"temperature": 100}],
    )
    assert_agree(sample(model, inputs), sample(model, inputs, is_compiled=False))
