"""Limit loads against closed forms, their gradients, and the difference between a collapse and a failed iteration."""

import numpy as np
import pytest
from helpers import run
from scipy.optimize import minimize_scalar
from yielding import (
    LARGE,
    LIGHTLY_REINFORCED,
    RECTANGLE,
    beam,
    cylinder,
    differences,
    limit_factor,
    limit_state,
    member,
    portal,
    punch,
    steel,
    three_bars,
)

from sfer.core.status import Status
from sfer.fem.analyses.elastoplastic import iteration

TUBE = {"shape": "tube", "diameter": 2, "wall": 0.1}
CONCRETE = {
    **{"shape": "reinforced_rectangle", "width": 1, "depth": 2, "concrete_strength": 0.1, "steel_modulus": 8000},
    "bars": [{"area": 0.03, "y": 0.8}],
}


def at_tip(**loads):
    return [{kind: value, "at": {"node": 2}} for kind, value in loads.items()]


def spatial(section, **moment):
    return beam(at_tip(moment=moment), member(section=section, nu=0.3), 1, dimension=3)


def toggle(load, strength, slope=None):
    """Two bars that rise by 1 over a half span of 10."""
    return {
        "mesh": {"nodes": {1: [-10, 0], 2: [0, 1], 3: [10, 0]}, "elements": {"bars": [[1, 2], [2, 3]]}},
        "parts": [{"element": "bar", "E": 1000, "A": 1, "material": steel(strength, slope)}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": at_tip(force={"y": f"-({load})"}),
        **LARGE,
    }


def toggle_limit(strength):
    def load(rise):
        length = np.hypot(10, rise)
        return 2 * min(1000 * (1 - length / np.hypot(10, 1)), strength) * rise / length

    return -minimize_scalar(lambda rise: -load(rise), bounds=(0, 1), options={"xatol": 1e-12}).fun


SLENDER = {"shape": "rectangle", "width": 1, "depth": 0.5}
EULER = np.pi**2 * 1000 * 0.5**3 / 12 / 400
LIMITS = {
    "three bars": (three_bars(1), 1 + 2**0.5, 1e-8),
    "three bars, overloaded": (three_bars(100), (1 + 2**0.5) / 100, 1e-8),
    "cantilever": (beam(at_tip(force={"y": 0.05})), 2, 1e-5),
    "point load inside an element": (
        beam([{"force": {"y": 0.5}, "at": {"x": 3}}], None, 1, ["uy", "rz"]),
        40 / 21,
        1e-5,
    ),
    "propped, uniform load": (beam([{"distributed": {"y": 0.1}}], member("beam"), 16, "uy"), 0.6 + 0.4 * 2**0.5, 1e-3),
    "moment and axial force": (beam(at_tip(force={"x": 1}, moment={"z": 0.75})), 1, 1e-3),
    "portal": (portal(0.2, 0.2, member(section={"shape": "rectangle", "width": 100, "depth": 0.2})), 1.5, 1e-3),
    "tube in torsion": (spatial(TUBE, x=0.2), 5 * 2 * np.pi * (1 - 0.9**3) / 3**1.5, 1e-6),
    "rectangle in torsion": (spatial(RECTANGLE, x=0.2), 5 * 5 / 6 / 3**0.5, 1e-6),
    "rectangle about its weak axis": (spatial(RECTANGLE, y=0.2), 2.5, 1e-6),
    "tube in skew bending": (spatial(TUBE, y=0.12, z=0.16), 5 * 4 / 3 * (1 - 0.9**3), 5e-3),
    "reinforced": (beam(at_tip(moment={"z": -0.02}), member(section=CONCRETE), 1), 0.03 * (1.8 - 0.15) / 0.02, 1e-3),
    "lightly reinforced": (
        beam(at_tip(moment={"z": -0.004}), member(section=CONCRETE | {"bars": [{"area": 0.005, "y": 0.8}]}), 1),
        0.005 * (1.8 - 0.025) / 0.004,
        2e-3,
    ),
    "cylinder": (cylinder(0.5), 4 / 3**0.5 * np.log(2), 1e-3),
    "Prandtl": (punch(1, divisions=(32, 16)), (2 + np.pi) / 3**0.5, 4e-2),
    "toggle that yields": (toggle(0.1, 1), 10 * toggle_limit(1), 1e-6),
    "toggle that snaps first": (toggle(0.1, 10), 10 * toggle_limit(10), 1e-6),
    "toggle, overloaded": (toggle(5, 1, 10), toggle_limit(1) / 5, 1e-6),
    "column that buckles": (beam(at_tip(force={"x": -0.1}), member(section=SLENDER), 16, **LARGE), EULER / 0.1, 2e-3),
    "column that yields": (beam(at_tip(force={"x": -1}), member(slope=10), 4, **LARGE), 2, 1e-6),
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_limit_load_is_the_known_one(name):
    model, exact, tolerance = LIMITS[name]
    assert limit_factor(model) == pytest.approx(exact, rel=tolerance)


RANDOM = member(section={"shape": "rectangle", "width": 1, "depth": "2 + 0.1 * c"}, strength="1 + 0.1 * a")
THIN = member(section=SLENDER | {"depth": "0.5 + 0.02 * c"}, strength="1 + 0.1 * a")
GRADIENT_CASES = {
    "three bars": three_bars("2 + 0.1 * a", "1 + 0.1 * b + 0.05 * c * x"),
    "portal": portal("0.2 + 0.02 * b", 0.2, RANDOM),
    "span load": beam([{"distributed": {"y": "0.1 + 0.001 * b * x"}}], RANDOM, 2, "uy"),
    "plane stress": punch("1 + 0.1 * a", "plane_stress", (8, 4), "1 + 0.1 * b + 0.02 * c * y"),
    "plane strain": punch("2 + 0.1 * a", "plane_strain", (8, 4), "1 + 0.1 * b + 0.02 * c * y"),
    "toggle that yields": toggle("0.1 + 0.01 * a", "1 + 0.1 * b", "10 + c"),
    "toggle that snaps first": toggle("0.1 + 0.01 * a", "10 + b"),
    "column that buckles": beam(at_tip(force={"x": "-0.1 + 0.01 * b"}), THIN, 4, **LARGE),
    "column that yields": beam(at_tip(force={"x": "-1 + 0.1 * b"}), RANDOM, 2, **LARGE),
    "beam-column": beam(at_tip(force={"x": "-0.1 + 0.01 * b", "y": 0.002}), THIN, 4, **LARGE),
    "portal, large": portal("0.2 + 0.02 * b", 0.2, RANDOM, **LARGE),
}


@pytest.mark.parametrize("name", GRADIENT_CASES)
def test_the_gradient_of_the_limit_factor(name):
    state = limit_state(GRADIENT_CASES[name])
    components = [state.names.index("g_u (limit point)")]
    point = np.array([-0.4, 0.3, 0.2])
    expected = differences(state, point, components, 1e-2)
    assert np.abs(expected).max() > 0.01
    assert state.linearise(point, components).gradients == pytest.approx(expected, abs=3e-3 * np.abs(expected).max())


@pytest.mark.parametrize("more", [{}, LARGE])
def test_a_batch_tells_collapse_from_survival_sample_by_sample(more):
    state = limit_state(portal("0.3 + 0.04 * b", "0.3 + 0.04 * c", RANDOM, 1, **more))
    points = np.random.default_rng(1).standard_normal((12, 3))
    margins, limits = state.sample_components(points, [0, state.names.index("g_u (limit point)")]).T
    assert 2 < (limits < 0).sum() < 10
    assert margins[limits < 0] == pytest.approx(limits[limits < 0], abs=1e-6)
    assert (margins[limits > 0] <= np.where(limits < 0.12, limits + 2e-4, np.inf)[limits > 0]).all()
    alone = [state.values(point, [0]).item() for point in points[limits > 0]]
    assert margins[limits > 0] == pytest.approx(alone, rel=1e-7)


def test_form_finds_collapse_as_the_design_point():
    lognormal = {"distribution": "lognormal", "mean": 1, "cov": 0.1}
    deck = {
        "variables": {"fy": lognormal, "P": lognormal},
        "model": three_bars("1.5 * P", "fy"),
        "responses": {"sag": {"displacement": "uy", "at": {"node": 4}}},
        "performance": {"g": "1 + sag"},
    }
    assert run(deck)["beta"] == pytest.approx(np.log((1 + 2**0.5) / 1.5) / np.sqrt(2 * np.log(1.01)), rel=1e-5)


def outcome(model):
    state = limit_state(model)
    solution = state.response_model.run({name: np.zeros((1, 1)) for name in "abc"})
    return solution.values([0]).item(), solution.outcome.status


@pytest.mark.parametrize("more", [{}, LARGE])
def test_a_solve_that_does_not_converge_is_no_collapse(more, monkeypatch):
    assert outcome(portal(0.4, 0.4, **more))[1] is Status.COLLAPSED
    assert outcome(portal(0.28, 0.28, **more))[1] is Status.SOLVED
    monkeypatch.setattr(iteration, "_MAX_ITERATIONS", 1)
    value, status = outcome(portal(0.28, 0.28, **more))
    assert np.isnan(value)
    assert status is Status.NOT_CONVERGED


def test_a_flat_limit_point_is_a_collapse_and_the_limit_of_those_with_hardening():
    """Just beyond this one some fibres unload, so the tangent is unstable only over a very short way."""

    def frame(slope):
        shape = {"shape": "I", "width": 0.15, "depth": 0.3, "flange": 0.011, "web": 0.007}
        nodes = {1: [0, 0], 2: [0, 4], 3: [8, 4], 4: [8, 0]}
        return {
            "mesh": {"nodes": nodes, "elements": {"posts": [[1, 2], [4, 3]], "girder": [[2, 3]]}, "divisions": 2},
            "parts": [member(section=shape, strength="3e5 / sqrt(1.0049)", slope=slope, E=2.1e8)],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
            "loads": [*at_tip(force={"x": 67.125}), {"distributed": {"y": -25}, "at": {"group": "girder"}}],
            **LARGE,
        }

    assert limit_factor(frame(0)) == pytest.approx(limit_factor(frame(200)), rel=1e-4)


def test_concrete_does_not_collapse_from_a_settlement_alone():
    model = beam([], member(section=LIGHTLY_REINFORCED))
    model["supports"].append({"at": {"node": 2}, "move": {"uy": -0.01}})
    assert limit_factor(model) == 10


def test_a_cracked_beam_is_followed_under_large_displacements():
    """Cracking makes it many times as flexible from the start, which is no snap-through."""
    model = beam([{"force": {"y": -0.0005}, "at": {"node": 2}}], member(section=LIGHTLY_REINFORCED), **LARGE)
    assert limit_factor(model) == pytest.approx(1.775, rel=3e-3)
