"""Collapse factors against closed forms and the mechanisms of textbooks."""

import numpy as np
import pytest
from helpers import responses, state_of
from plastic_frames import PINNED, STEEL, beam, collapse, deck, lognormal, portal, post
from scipy.optimize import brentq, minimize_scalar

from sfer.fem.cache import EvaluationCache

UNIFORM = [{"distributed": {"y": -1}}]
SWAY = {"force": {"x": 45}, "at": {"node": 2}}
MIDSPAN = {"force": {"y": -50}, "at": {"x": 5, "y": 5}}


def assert_collapses_at(exact, model, factor="loads", rel=1e-8):
    lower, value, upper = collapse(model, factor)
    assert value == pytest.approx(exact, rel=rel)
    assert lower <= exact * (1 + 1e-9) and exact * (1 - 1e-9) <= upper <= lower * (1 + 8 * rel)


@pytest.mark.parametrize("divisions", [1, 2, 7])
@pytest.mark.parametrize(
    ("start", "end", "loads", "exact"),
    [
        ("all", None, UNIFORM, 2 * 90 / 36),
        ("uy", "uy", UNIFORM, 8 * 90 / 36),
        ("all", "uy", UNIFORM, (6 + 4 * 2**0.5) * 90 / 36),
        ("all", "all", UNIFORM, 16 * 90 / 36),
        ("all", "uy", [{"force": {"y": -1}, "at": {"x": 3}}], 6 * 90 / 6),
        ("all", "all", [{"force": {"y": 1}, "at": {"x": 2}}], 2 * 90 * 6 / (2 * 4)),
        ("uy", "uy", [{"distributed": {"y": -1}, "at": {"x": [0, 3]}}], 90 * 128 / 9 / 36),
        ("uy", "uy", [{"moment": {"z": 1}, "at": {"x": 2}}], 90 * 6 / 4),
        ("uy", "uy", [{"moment": {"z": 1}, "at": {"x": 4}}], 90 * 6 / 4),
        ("all", "all", [{"moment": {"z": 1}, "at": {"x": 3}}], 2 * 90),
    ],
)
def test_a_beam(start, end, loads, exact, divisions):
    assert_collapses_at(exact, beam(start, end, loads, divisions=divisions))


def test_a_triangular_load():
    assert_collapses_at(9 * 3**0.5 * 90 / 36, beam("uy", "uy", [{"distributed": {"y": "-x / 6"}}]), rel=5e-5)


def test_a_capacity_that_varies():
    weakest = minimize_scalar(lambda x: (40 + 20 * x) / (x * (6 - x) / 2), bounds=(0.1, 5.9)).fun
    lower, value, upper = collapse(beam("uy", "uy", UNIFORM, Mp="40 + 20 * x"))
    assert value == pytest.approx(weakest, rel=3e-4) and 0.998 * weakest < lower < weakest < upper < 1.002 * weakest


@pytest.mark.parametrize("divisions", [1, 3, 4])
def test_a_capacity_that_jumps(divisions):
    assert_collapses_at(30 / 8, beam("all", None, UNIFORM, divisions=divisions, Mp="where(x < 2, 90, 30)"), rel=1e-7)


def test_a_continuous_beam_fails_in_its_end_span():
    model = beam("uy", "uy", UNIFORM, length=18, divisions=3)
    model["supports"] += [{"at": {"x": x}, "fix": "uy"} for x in (6, 12)]
    assert_collapses_at((6 + 4 * 2**0.5) * 90 / 36, model)


@pytest.mark.parametrize(
    ("loads", "exact"),
    [([SWAY], 600 / 225), ([MIDSPAN], 640 / 250), ([SWAY, MIDSPAN], 940 / 475)],
    ids=["sway", "beam", "combined"],
)
def test_the_mechanisms_of_a_portal(loads, exact):
    assert_collapses_at(exact, portal(loads))


def test_a_hinge_finds_its_place_in_a_combined_mechanism():
    def factor(x):
        return (300 + (170 + 150) * 10 / (10 - x)) / (45 * 5 + 12 * 10 * x / 2)

    loads = [SWAY, {"distributed": {"y": -12}, "at": {"group": "girder"}}]
    assert_collapses_at(minimize_scalar(factor, bounds=(0, 9)).fun, portal(loads))


def test_a_fixed_load_is_multiplied_only_for_the_strength():
    model = portal([SWAY, MIDSPAN | {"fixed": True, "force": {"y": -100}}])
    assert_collapses_at((940 - 500) / 225, model)
    assert_collapses_at(640 / 500, model, "strength")


def test_releases_springs_and_settlements():
    assert_collapses_at(300 / 225, portal([SWAY], girder={"Mp": 170, "releases": {"start": "rz", "end": "rz"}}))
    model = portal([SWAY], feet=PINNED)
    assert_collapses_at(300 / 225, model)
    model["supports"] += [{"at": {"node": 1}, "spring": {"rz": 1e-3}}, {"at": {"node": 4}, "move": {"rz": 0.1}}]
    assert_collapses_at(600 / 225, model)
    model["supports"][1]["spring"]["rz"] = 0
    assert_collapses_at(450 / 225, model)


@pytest.mark.parametrize("interaction", ["linear", "none"])
@pytest.mark.parametrize("size", [1e-4, 1e-7, 1e-10])
def test_tiny_and_huge_capacities_stand_for_pins_and_for_no_limit(size, interaction):
    strong = {"Mp": 150, "Np": 1e7 / size, "interaction": interaction}
    weak = strong | {"Mp": size}
    assert collapse(portal([SWAY], strong, weak))[1] == pytest.approx((300 + 2 * size) / 225, rel=1e-6)
    assert collapse(portal([SWAY], weak, strong))[1] == pytest.approx(4 * size / 225, rel=1e-6)
    assert collapse(portal([SWAY], strong, strong | {"Mp": 1e3 / size}))[1] == pytest.approx(600 / 225, rel=1e-6)


@pytest.mark.parametrize("divisions", [1, 2])
def test_a_brace_yields_with_the_hinges(divisions):
    model = portal([SWAY])
    model["mesh"]["elements"]["brace"] = [[1, 3]]
    model["mesh"]["divisions"] = divisions
    model["parts"].append({"group": "brace", "element": "bar", "Np": 50})
    assert_collapses_at((600 / 5 + 50 * 10 / 125**0.5) / 45, model)


def test_a_tie_makes_two_cantilevers_fail_together():
    model = {
        "mesh": {"nodes": {1: [0, 0], 2: [0, 4], 3: [3, 0], 4: [3, 4]}, "elements": {"posts": [[1, 2], [3, 4]]}},
        "parts": [{"element": "frame", "Mp": 10}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "ties": [{"at": {"node": [2, 4]}, "dofs": "ux"}],
        "loads": [{"force": {"x": 1}, "at": {"node": 2}}],
    }
    assert_collapses_at(5, model)


@pytest.mark.parametrize("divisions", [1, 3])
@pytest.mark.parametrize("part", [{"Np": 600}, {"A": 2, "material": STEEL}])
def test_three_bars(part, divisions):
    nodes = {1: [-1, 1], 2: [0, 1], 3: [1, 1], 4: [0, 0]}
    model = {
        "mesh": {"nodes": nodes, "elements": {"bars": [[1, 4], [2, 4], [3, 4]]}, "divisions": divisions},
        "parts": [{"element": "bar", **part}],
        "supports": [{"at": {"y": 1}, "fix": "all"}],
        "loads": [{"force": {"y": -1}, "at": {"node": 4}}],
    }
    assert_collapses_at(600 * (1 + 2**0.5), model)


def test_a_hanging_bar_tears_under_its_weight():
    model = {
        "mesh": {"line": 50, "divisions": 2},
        "parts": [{"element": "bar", "A": 2, "density": 0.1, "material": STEEL}],
        "supports": [{"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"gravity": {"x": 10}}],
    }
    assert_collapses_at(300 / 50, model)


@pytest.mark.parametrize("n", [-0.7, 0.1, 0.45])
@pytest.mark.parametrize("interaction", [None, "linear", "bilinear", "parabolic", "none"])
def test_an_interaction(interaction, n):
    m = {"bilinear": min(9 / 8 * (1 - abs(n)), 1 - abs(n) / 2), "parabolic": 1 - n**2, "none": 1}
    force = {"x": 40 * n, "y": 3 * m.get(interaction, 1 - abs(n))}
    model = post(force, Np=80, Mp=6, **({"interaction": interaction} if interaction else {}))
    assert_collapses_at(2, model, rel=2.5e-4 if interaction == "parabolic" else 1e-8)


@pytest.mark.parametrize(("interaction", "exact"), [("linear", 1 / (1 / 8 + 1 / 2 + 1 / 4 + 1 / 5)), ("none", 2)])
def test_all_four_forces_in_space(interaction, exact):
    capacities = {"Np": 8, "Mpz": 4, "Mpy": 12, "Tp": 5, "interaction": interaction}
    assert_collapses_at(exact, post({"x": 1, "y": 2, "z": -3}, {"x": 1}, **capacities))


def test_a_grillage_of_two_beams():
    nodes = {1: [-3, 0, 0], 2: [3, 0, 0], 3: [0, -2, 0], 4: [0, 2, 0], 5: [0, 0, 0]}
    model = {
        "mesh": {"nodes": nodes, "elements": {"long": [[1, 5], [5, 2]], "short": [[3, 5], [5, 4]]}},
        "parts": [{"element": "frame", "Mpy": 30, "Mpz": 7, "Tp": 5}],
        "supports": [{"at": {"node": [1, 2, 3, 4]}, "fix": "all"}],
        "loads": [{"force": {"z": -1}, "at": {"node": 5}}],
    }
    assert_collapses_at(30 * (8 / 6 + 8 / 4), model)


RECTANGLE = {"material": STEEL, "section": {"shape": "rectangle", "width": 2, "depth": 4}}


@pytest.mark.parametrize("n", [0, 0.3, -0.8, 1])
def test_a_rectangle_has_the_parabola(n):
    assert collapse(post({"x": 2400 * n, "y": 2400 * (1 - n**2)}, **RECTANGLE))[1] == pytest.approx(1, rel=6e-4)


def test_a_rectangle_in_biaxial_bending_and_in_torsion():
    # Where the neutral axis cuts both long sides, mz + 3 my² / 4 = 1.
    lower, value, upper = collapse(post({"y": 2400 * (1 - 0.75 * 0.5**2), "z": 1200 * 0.5}, **RECTANGLE))
    assert 0.99 < lower <= value <= 1.001 < upper + 1e-3 < 1.011
    assert collapse(post({"z": 0}, {"x": 1}, **RECTANGLE))[1] == pytest.approx(300 / 3**0.5 * 4 * 10 / 6)


def test_an_i_section_whose_web_carries_the_axial_force():
    section = {"shape": "I", "width": 10, "depth": 20, "flange": 1, "web": 0.5}
    moment = 300 * (10 * 19 + 0.5 * (18**2 - 12**2) / 4)
    model = post({"x": -300 * 0.5 * 12, "y": moment}, material=STEEL, section=section)
    assert collapse(model)[1] == pytest.approx(1, rel=6e-4)
    assert_collapses_at(
        300 * (10 * 19 + 0.5 * 18**2 / 4) / 18, beam("all", None, UNIFORM, Mp=None, material=STEEL, section=section)
    )


@pytest.mark.parametrize("element", ["beam", "frame"])
@pytest.mark.parametrize(("load", "area"), [(-1, 8), (1, 3)], ids=["sagging", "hogging"])
def test_a_reinforced_section_is_strong_where_its_bars_are(element, load, area):
    bars = [{"area": 8, "y": -20}, {"area": 3, "y": 20}]
    section = {"shape": "reinforced_rectangle", "width": 30, "depth": 50, "concrete_strength": 30, "bars": bars}
    model = beam(
        PINNED, "uy", [{"distributed": {"y": load}}], element=element, Mp=None, material=STEEL, section=section
    )

    # The compressed zone is shallower than the cover, so the bars of both sides are stretched.
    depth = brentq(lambda depth: 900 * depth - 300 * 11, 0, 5)
    moment = 300 * (area * (45 - depth / 2) + (11 - area) * (5 - depth / 2))
    assert collapse(model)[1] == pytest.approx(moment / 4.5, rel=2e-3)


def reinforced(*bars):
    section = {"shape": "reinforced_rectangle", "width": 30, "depth": 50, "concrete_strength": 30, "bars": list(bars)}
    return {"material": STEEL, "section": section}


def moment_of_bars(area, lever):
    """`lever` is their distance from the compressed edge."""
    return 300 * area * (lever - 300 * area / 1800)


@pytest.mark.parametrize(("end", "lever", "moment"), [("uy", 45, 4.5), (None, 5, 18)], ids=["sagging", "hogging"])
def test_bars_on_one_side_only(end, lever, moment):
    model = beam("uy" if end else "all", end, UNIFORM, Mp=None, **reinforced({"area": 8, "y": -20}))
    assert collapse(model)[1] == pytest.approx(moment_of_bars(8, lever) / moment, rel=1e-3)


def test_curtailed_bars():
    model = beam("uy", "uy", UNIFORM, Mp=None, **reinforced({"area": "where(abs(x - 3) < 1, 16, 4)", "y": -20}))
    assert collapse(model)[1] == pytest.approx(moment_of_bars(4, 45) / 4, rel=1e-3)


@pytest.mark.parametrize("size", [0.6, 1.5])
def test_a_section_far_from_its_mean_shape(size):
    def factor(model):
        [analysis] = state_of(deck(model, {"c": lognormal(1, 0.15)})).model.main.used
        return analysis.factor("loads", EvaluationCache({"c": np.array([[size]])})).item()

    section = {"shape": "I", "width": 15, "depth": 30, "flange": "c", "web": 0.7}
    area = 30 * size + 0.7 * (30 - 2 * size)
    assert factor(post({"x": 1}, material=STEEL, section=section)) == pytest.approx(300 * area, rel=1e-3)
    pull_along_the_bars = post({"x": 1}, {"z": 25 - 5 * size}, **reinforced({"area": 12, "y": "5 * c - 25"}))
    assert factor(pull_along_the_bars) == pytest.approx(300 * 12, rel=1e-3)


def test_deflection_and_collapse_together():
    model = beam("uy", "uy", UNIFORM, E=100, I=2)
    found = responses(model, sag={"displacement": "uy", "at": {"x": 3}}, factor={"collapse": "loads"})
    assert [found["sag"], found["factor"]] == pytest.approx([-5 * 6**4 / 384 / 200, 20])
