"""Shells under large displacements, alone and with members, imperfections and temperatures.

The tables are those of Sze, Liu and Lo, Popular benchmark problems for geometric nonlinear analysis of shells (2004).
"""

import re

import numpy as np
import pytest
from helpers import UNIT, rates, refusal, responses, state_of
from shell_models import hemisphere, mapped_mesh, shell, simple_supports, symmetry
from structures import deck, normal

from sfer.problem.postprocess.diagnostics import input_diagnostics

NONLINEAR = {"static": {"geometry": "nonlinear"}}
SHAPES = ["quad", "triangle"]


def limit_factor(model):
    given = deck(model | NONLINEAR, "1e9 + w", w={"displacement": "uz", "reduce": "mean"})
    state = state_of(given)
    return 1 + state.values(np.zeros(state.size), [state.names.index("g (limit point)")]).item()


def strip(count, shape, length, load, width=1):
    """A cantilever with EI = 100."""
    return {
        "mesh": mapped_mesh(lambda s, t: (length * s, width * t), (count, 1), shape),
        "parts": [shell(1.2e6, 0, 0.1)],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [load | {"at": {"x": length}, "share": "total"}],
        **NONLINEAR,
    }


def tip(length):
    return {dof: {"displacement": dof, "at": {"x": length, "y": 0}} for dof in ("ux", "uz")}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("force", "ux", "uz"), [(1, -0.563, 3.015), (4, -3.286, 6.698)])
def test_a_cantilever_under_an_end_shear(shape, force, ux, uz):
    held = {"reaction": "ry", "at": {"x": 0}, "reduce": "sum"}
    found = responses(strip(16, shape, 10, {"force": {"z": force}}), held=held, **tip(10))
    assert found == pytest.approx({"ux": ux, "uz": uz, "held": force * (10 + ux)}, rel=2e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_moment_rolls_a_strip_into_three_quarters_of_a_circle(shape):
    radius = 12 / (1.5 * np.pi)
    wanted = tip(12) | {name: {"resultant": name, "at": {"x": 9, "y": 0.5}} for name in ("Mx", "Nx")}
    found = [responses(strip(count, shape, 12, {"moment": {"y": -100 / radius}}), **wanted) for count in (8, 16)]
    assert rates([each["uz"] - radius for each in found]) == pytest.approx(2, abs=0.05)
    assert found[1] == pytest.approx({"ux": -12 - radius, "uz": radius, "Mx": 100 / radius, "Nx": 0}, abs=0.01)


def test_a_pinched_hemisphere():
    errors = []
    for count in (8, 16):
        model, pulled, _ = hemisphere(count)
        model["loads"][0]["force"], model["loads"][1]["force"] = {"x": 200}, {"y": -200}
        pushed = {"displacement": "uy", "at": model["loads"][1]["at"]}
        found = responses(model | NONLINEAR, pulled=pulled, pushed=pushed)
        errors.append([found["pulled"] / 4.067 - 1, found["pushed"] / -8.178 - 1])
    assert np.abs(errors[1]).max() < 0.03 and rates(errors).min() > 2


def square(count, **more):
    """Simply supported, with D = 1. It buckles under 4π² along x."""
    return {
        "mesh": {"rectangle": [1, 1], "divisions": count},
        "parts": [shell(10.92e6, 0.3, 0.01, expansion=1e-5)],
        "supports": simple_supports(),
        **more,
    }


@pytest.mark.parametrize("load", [10, 100])
def test_a_perfect_plate_ends_at_its_bifurcation(load):
    """The flat plate stays in equilibrium beyond it, also if one increment reaches past several."""
    loads = [{"distributed": {"x": -load}, "at": {"x": 1}}]
    errors = [load * limit_factor(square(count, loads=loads)) / (4 * np.pi**2) - 1 for count in (8, 16)]
    assert abs(errors[1]) < 0.01 and rates(errors) == pytest.approx(2, abs=0.3)


def test_a_held_plate_buckles_when_it_is_heated():
    """The membrane forces are E α t ΔT / (1 − ν) both ways, and buckle it at 2π²."""
    supports = [*simple_supports(), {"at": {"x": 1}, "fix": "ux"}, {"at": {"y": 1}, "fix": "uy"}]
    model = square(16, supports=supports, loads=[{"temperature": 7}])
    per_degree = 10.92e6 * 1e-5 * 0.01 / 0.7
    assert 7 * limit_factor(model) == pytest.approx(2 * np.pi**2 / per_degree, rel=0.01)
    middle = {"resultant": "Nx", "at": {"x": 0.5, "y": 0.5}}
    assert responses(model | NONLINEAR, N=middle)["N"] == pytest.approx(-7 * per_degree)


def test_a_gradient_of_temperature_curls_a_strip_without_stress():
    """It is narrow, so that the curl across it does not stiffen it. Held straight, it would have a moment of 26."""
    model = strip(16, "quad", 12, {}, width=0.01) | {"loads": [{"temperature": {"gradient": {"z": -np.pi / 12}}}]}
    model["parts"][0]["expansion"] = 1
    found = responses(model, M={"resultant": "Mx", "at": {"x": 6, "y": 0}}, **tip(12))
    assert found == pytest.approx({"M": 0, "ux": -12, "uz": 24 / np.pi}, rel=2e-3, abs=1e-4)


def test_the_dent_of_a_compressed_plate_grows():
    """While it is small, by 1/(1 − N/Ncr)."""
    dented = square(
        16,
        loads=[{"distributed": {"x": -2 * np.pi**2}, "at": {"x": 1}}],
        imperfection={"normal": "1e-5 * sin(pi * x) * sin(pi * y)"},
    )
    found = responses(dented | NONLINEAR, w={"displacement": "uz", "at": {"x": 0.5, "y": 0.5}})
    assert found["w"] == pytest.approx(1e-5, rel=0.02)


def with_rib(model, count, **rib):
    """Members along both edges of a strip. Together they have its own EI = 100."""
    ids = {tuple(point): number for number, point in model["mesh"]["nodes"].items()}
    lines = [[ids[point] for point in sorted(ids) if point[1] == y] for y in (0, 1)]
    model["mesh"]["elements"]["ribs"] = [line[k : k + 2] for line in lines for k in range(count)]
    model["parts"][0]["group"] = "skin"
    section = {"shape": "rectangle", "width": 0.1, "depth": 0.1}
    model["parts"].append({"group": "ribs", "element": "frame", "E": 6e6, "nu": 0, "section": section, **rib})
    return model


@pytest.mark.parametrize("rib", [{}, {"material": {"model": "von_mises", "yield": 1e9}}], ids=["elastic", "fibres"])
def test_members_turn_with_the_shell_that_they_stiffen(rib):
    root = {"resultant": "Mx", "at": {"x": 5, "y": 0.5}}
    alone = responses(strip(8, "quad", 10, {"force": {"z": 2}}), M=root, **tip(10))
    ribbed = responses(with_rib(strip(8, "quad", 10, {"force": {"z": 4}}), 8, **rib), M=root, **tip(10))
    assert ribbed == pytest.approx(alone, rel=5e-3)


def hinged_roof(count, shape="quad", force=3000, thickness=12.7, young=3102.75):
    """A quarter of a shallow cylindrical roof, which snaps through under a force at its centre."""

    def surface(s, t):
        return 254 * s, 2540 * np.sin(t / 10), 2540 * np.cos(t / 10)

    edge = {"y": float(surface(0, 1)[1])}
    return {
        "mesh": mapped_mesh(surface, count, shape),
        "parts": [shell(young, 0.3, thickness)],
        "supports": [symmetry("x"), symmetry("y"), {"at": edge, "fix": ["ux", "uy", "uz"]}],
        "loads": [{"force": {"z": f"-{force} / 4"}, "at": {"x": 0, "y": 0}}],
    }


@pytest.mark.parametrize("sinking", [0, 1e3, 1e5])
def test_a_snap_through_is_not_stepped_over(sinking):
    """Beyond it the roof hangs, and is stable again. A large rigid movement must not hide the jump."""
    expected = 2000 * limit_factor(hinged_roof(4, force=2000))
    for force in (2400, 3000, 6000, 20000):
        model = hinged_roof(4, force=force)
        model["supports"][2] |= {"fix": ["ux", "uy"], "move": {"uz": -sinking}}
        assert force * limit_factor(model) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_gradients_are_exact(shape):
    model = hinged_roof(3, shape, "1500 * (1 + a / 10)", "12.7 * t", "stiff") | NONLINEAR
    model["parts"][0]["expansion"] = 1e-5
    model["imperfection"] = {"normal": "w + a * x / 100"}
    model["loads"] += [{"pressure": "1e-3 * t"}, {"temperature": {"change": "20 * t", "gradient": {"z": "a"}}}]
    model["supports"][2] |= {"fix": ["ux", "uz"], "move": {"uy": "a / 20"}}
    correlation = {"correlation": {"model": "gaussian", "length": 300}}
    given = deck(model, "1", {"a": UNIT, "stiff": normal(3100, 200)})
    given["fields"] = {"w": normal(0, 1, **correlation), "t": normal(1, 0.03, **correlation)}
    given["responses"] = {
        "sag": {"displacement": "uz", "at": {"x": 0, "y": 0}},
        "peak": {"stress": "von_mises", "at": {"node": 3}, "face": "top"},
        "thrust": {"reaction": "uy", "at": model["supports"][2]["at"], "reduce": "sum"},
    }
    given["performance"] = {name + "_": f"1e4 + {name}" for name in given["responses"]}
    state = state_of(given)
    wanted = [state.names.index(name) for name in (*given["performance"], "sag_ (limit point)")]
    point, direction = np.random.default_rng(0).standard_normal((2, state.size))
    change = state.values(point + 1e-3 * direction, wanted) - state.values(point - 1e-3 * direction, wanted)
    assert state.linearise(point, wanted).gradients @ direction == pytest.approx(change / 2e-3, rel=1e-4)


def test_samples_are_solved_together_as_they_are_alone():
    model = hinged_roof(2, force="1100 * a", thickness="12.7 + w") | NONLINEAR | {"imperfection": {"z": "w"}}
    given = deck(model, "100 + sag", sag={"displacement": "uz", "at": {"x": 0, "y": 0}})
    state = state_of(given | {"fields": {"w": normal(0, 1, correlation={"model": "gaussian", "length": 300})}})
    points = np.random.default_rng(0).standard_normal((4, state.size))
    points[:, 0] = [0, 1, -1, 4]
    together = state.sample(points)[:, 0]
    assert together == pytest.approx([state.values(point, [0]).item() for point in points], rel=1e-5)
    assert together[0] == 100 and together[3] < 0


@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_the_margin_passes_through_zero_at_a_limit_point(factor):
    """It would jump from that of the deflection, and a root along a line of samples would take a bisection."""
    force = 2000 * limit_factor(hinged_roof(2, force=2000)) / factor
    sag = {"displacement": "uz", "at": {"x": 0, "y": 0}}
    state = state_of(deck(hinged_roof(2, force=force) | NONLINEAR, "100 + sag", sag=sag))
    assert state.sample(np.zeros((1, 1))).item() == pytest.approx(factor - 1, abs=3e-4)


def ring(waves, pressure):
    """With D = 1 and R = 1, between planes of symmetry that are half a wave apart."""
    angle = np.pi / waves
    side = {"at": {"x": float(np.cos(angle))}, "angle": 180 / waves, "fix": ["uy", "rx", "rz"]}
    model = {
        "mesh": mapped_mesh(lambda s, t: (np.cos(angle * s), np.sin(angle * s), 0.02 * t), (24, 1), "quad"),
        "parts": [shell(12e9, 0, 0.001)],
        "supports": [symmetry("y"), symmetry("z"), side],
        "loads": [{"pressure": f"{pressure} + 0.01 * a"}],
    }
    return deck(model | NONLINEAR, "1 + w", w={"displacement": "ux", "reduce": "mean"})


def test_a_pressure_whose_turning_matters_is_refused():
    assert re.search(r"geometry: a pressure keeps its direction.* by 33\.\d%;", refusal(ring(2, 2)))


def test_a_pressure_whose_turning_hardly_matters_is_warned_of():
    """Ten waves need n² = 100 in place of n² − 1."""
    texts = {each.code: each.text for each in input_diagnostics(state_of(ring(10, 50)))}
    assert "by 1.0%" in texts["pressure_does_not_turn"]


def test_a_pressure_that_rounds_a_tube_is_warned_of():
    texts = {each.code: each.text for each in input_diagnostics(state_of(ring(2, -2)))}
    assert "stiffens this shell too little" in texts["pressure_does_not_turn"]


@pytest.mark.parametrize("pressure", [-0.1, 0.1])
def test_a_pressure_that_is_far_from_buckling_the_shell_passes(pressure):
    assert "pressure_does_not_turn" not in {each.code for each in input_diagnostics(state_of(ring(2, pressure)))}
