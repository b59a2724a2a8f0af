"""Imperfections of members, against second-order theory (Timoshenko and Gere, Theory of Elastic Stability, 1.12)."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import estimated, rates, refusal, responses, run, state_of, text_of
from scipy.optimize import brentq
from structures import deck, normal, span

from sfer.problem.postprocess.diagnostics import input_diagnostics

EULER = np.pi**2 * 200 / 36
SINE = "0.01 * sin(pi * x / 6)"
MOMENT = {"moment": "z", "at": {"x": 3}}
NONLINEAR = {"geometry": "nonlinear"}


def column(imperfection, load=0.6 * EULER, divisions=8, area=5e3, **more):
    model = span([{"force": {"x": f"-{load}"}, "at": {"node": 2}}], divisions, imperfection=imperfection)
    model["parts"][0]["A"] = area
    return model | {"static": NONLINEAR} | more


def bow(std=0.01, method="eole", **correlation):
    return normal(
        0, std, correlation={"model": "gaussian", "length": 3} | correlation, discretisation={"method": method}
    )


def random_column(imperfection=None, field=None, g="1 + M", **more):
    return deck(column(imperfection or {"y": "bow"}, **more), g, M=MOMENT) | {"fields": {"bow": field or bow()}}


@pytest.mark.parametrize("key", ["y", "normal"])
def test_a_bow_is_amplified_by_the_load(key):
    exact = -0.6 * EULER * 0.01 / (1 - 0.6)
    errors = [responses(column({key: SINE}, divisions=n, area=5e5), M=MOMENT)["M"] / exact - 1 for n in (8, 16, 32)]
    assert abs(errors[-1]) < 2e-3 and rates(errors) == pytest.approx(2, abs=0.1)


def test_a_generated_line_is_bowed_out_of_its_axis():
    on_line = {
        "mesh": {"line": 6, "divisions": 8},
        "supports": [{"at": {"x": 0}, "fix": ["ux", "uy"]}, {"at": {"x": 6}, "fix": "uy"}],
        "loads": [{"force": {"x": -0.6 * EULER}, "at": {"x": 6}}],
    }
    listed = column({"y": SINE})
    assert responses(listed | on_line, M=MOMENT) == pytest.approx(responses(listed, M=MOMENT))


def test_an_imperfection_is_free_of_stress_and_displacement():
    found = responses(column({"y": SINE}, load=0), M=MOMENT, w={"displacement": "uy", "at": {"x": 3}})
    assert found == {"M": 0, "w": 0}


def test_eta_beta_is_the_distance_to_the_continuous_field():
    """The moment is P times the sum of the bow's amplified sine terms, so it is normal."""
    x = (np.arange(600) + 0.5) / 100
    k = np.arange(1, 60)[:, None]
    amplified = (np.sin(k * np.pi / 2) * np.sin(k * np.pi * x / 6) / (1 - 0.6 / k**2)).sum(axis=0) / 300
    points = np.append(x, [0, 6])
    weights = 0.6 * EULER * np.append(amplified, [-amplified @ (1 - x / 6), -amplified @ (x / 6)])
    exact = 1 / (0.01 * np.sqrt(weights @ np.exp(-((np.subtract.outer(points, points) / 3) ** 2)) @ weights))
    summary = estimated(random_column())
    assert summary["eta_beta"]["total"] == pytest.approx(100 * (summary["beta"] / exact - 1), rel=0.02)


def test_the_mirror_image_of_an_imperfection_fails_too():
    """Nothing in a square shows that it has two branches, as abs does."""
    one_way, both_ways = (run(random_column(g=g, static={}, load=30))["pf"] for g in ("0.6 + M", "0.36 - M * M"))
    assert both_ways == pytest.approx(2 * one_way, rel=1e-3)


@pytest.mark.parametrize("response", ["static", "yielding", "frequency", "buckling", "peak"])
def test_the_gradients_by_the_positions_are_exact(response):
    model = {
        "mesh": {"nodes": {1: [0, 0, 0], 2: [0, 0, 3], 3: ["reach", 1, 3]}, "elements": {"arm": [[1, 2], [2, 3]]}},
        "imperfection": {"x": "bow + lean * z", "y": "lean * sin(z)", "z": "bow * x"},
        "parts": [{"element": "frame", "E": 2e4, "nu": 0.3, "A": 0.1, "I": 2e-3, "J": 2e-3, "density": 0.1}],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"gravity": {"z": -30}}, {"distributed": {"y": 0.1}, "axes": "local"}],
    }
    model["mesh"]["divisions"] = 2
    wanted = {"displacement": "ux", "at": {"node": 3}}
    if response == "peak":
        model["transient"] = {"duration": 0.1, "step": 0.02}
        wanted = {"peak": "ux", "at": {"node": 3}}
    elif response in ("frequency", "buckling"):
        wanted = {response: 1}
    else:
        model["static"] = NONLINEAR
    if response == "yielding":
        material = {"model": "von_mises", "yield": 110, "tangent_modulus": 4e3}
        section = {"shape": "rectangle", "width": 0.4, "depth": 0.4}
        model["parts"] = [
            {"element": "frame", "E": 2e4, "nu": 0.3, "section": section, "material": material, "density": 0.1}
        ]
    variables = {"lean": normal(0.02, 0.01), "reach": normal(2, 0.1)}
    state = state_of(deck(model, "100 - r", variables, r=wanted) | {"fields": {"bow": bow(0.03, length=6)}})
    point, direction = np.random.default_rng(0).standard_normal((2, state.size))
    change = state.values(point + 1e-3 * direction, [0]) - state.values(point - 1e-3 * direction, [0])
    assert state.linearise(point, [0]).gradients[0] @ direction == pytest.approx(change.item() / 2e-3, rel=1e-4)


def test_a_bowed_column_that_yields_fails_at_perrys_load():
    """A thin-walled section has next to no reserve beyond its first yield, σ = P/A + P e/(1 − P/Pe)/W."""
    section = {"shape": "I", "depth": 0.2, "width": 0.5, "flange": 0.001, "web": 1e-5}
    area, inertia = 1e-3, 1e-3 * 0.0995**2
    euler = np.pi**2 * 2e8 * inertia / 36
    model = column({"y": SINE}, "P", 16)
    model["parts"] = [
        {"element": "frame", "E": 2e8, "section": section, "material": {"model": "von_mises", "yield": 3e5}}
    ]
    perry = brentq(lambda p: p / area + p * 0.01 / (1 - p / euler) * 0.0995 / inertia - 3e5, 1, 300)
    summary = run(deck(model, "1e3 + M", {"P": normal(200, 20)}, M=MOMENT), "reliability.verify=0")
    assert 200 + 20 * summary["beta"] == pytest.approx(perry, rel=0.01)


def test_a_sway_lowers_a_collapse_load_and_a_bow_is_refused():
    model = {
        "mesh": {"nodes": {1: [0, 0], 2: [0, 4]}, "elements": {"post": [[1, 2]]}, "divisions": 3},
        "imperfection": {"x": "y / 200"},
        "parts": [{"element": "frame", "Mp": 30}],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"force": {"x": 1, "y": -100}, "at": {"node": 2}}],
    }
    assert responses(model, factor={"collapse": "loads"})["factor"] == pytest.approx(30 / (4 + 100 * 4 / 200))
    bowed = deck(model | {"imperfection": {"x": "y * y / 200"}}, "factor - a", factor={"collapse": "loads"})
    assert "may only be a sway" in refusal(bowed)


def test_each_state_has_its_own_imperfection():
    states = {"mirrored": {"set": {"imperfection.y": f"-{SINE}"}}, "perfect": {"set": {"imperfection.y": 0}}}
    wanted = {name: MOMENT | {"state": name} for name in states}
    found = run(deck(column({"y": SINE}), "3 - a", M=MOMENT, **wanted) | {"states": states})["nominal"]
    assert found == pytest.approx({"M": found["M"], "mirrored": -found["M"], "perfect": 0}) and found["M"] < -0.7


def test_a_divided_bar_stays_straight():
    def truss(apex, divisions, **more):
        nodes = {1: [0, 0], 2: [1, apex], 3: [2, 0]}
        return {
            "mesh": {"nodes": nodes, "elements": {"legs": [[1, 2], [2, 3]]}, "divisions": divisions},
            "parts": [{"element": "bar", "E": 100, "A": 1}],
            "supports": [{"at": {"node": [1, 3]}, "fix": "all"}],
            "loads": [{"force": {"y": -0.3}, "at": {"node": 2}}],
            "static": NONLINEAR,
            **more,
        }

    sag = {"displacement": "uy", "at": {"node": 2}}
    summary = run(deck(truss(0.2, 3, imperfection={"y": "0.1 * sin(pi * x / 2)"}), "3 - a", sag=sag))
    assert summary["nominal"] == pytest.approx(responses(truss(0.3, 1), sag=sag))
    assert any("stay straight" in warning for warning in summary["warnings"])


def test_a_normal_offset_makes_a_mitre_at_a_corner():
    def portal(margin, **more):
        nodes = {1: [-margin, 0], 2: [-margin, 3 + margin], 3: [4 + margin, 3 + margin], 4: [4 + margin, 0]}
        return {
            "mesh": {"nodes": nodes, "elements": {"frame": [[1, 2], [2, 3], [3, 4]]}, "divisions": 2},
            "parts": [{"element": "frame", "E": 100, "A": 5, "I": 2}],
            "supports": [{"at": {"node": [1, 4]}, "fix": "all"}],
            "loads": [{"force": {"x": 1}, "at": {"node": 2}}],
            **more,
        }

    drift = {"displacement": "ux", "at": {"node": 3}}
    offset = responses(portal(0, imperfection={"normal": 0.2}), drift=drift)
    assert offset == pytest.approx(responses(portal(0.2), drift=drift))


def test_analyses_that_hardly_feel_it_say_so():
    given = random_column(static={"geometry": "linear"})
    given["responses"]["factor"] = {"buckling": 1}
    codes = [{each.code for each in input_diagnostics(state_of(each), False)} for each in (given, random_column())]
    assert codes == [{"imperfection_not_amplified", "imperfection_in_linear_buckling"}, set()]


BACK_TO_BACK = {"nodes": {1: [0, 0], 2: [6, 0], 3: [3, 0]}, "elements": {"girder": [[1, 3], [2, 3]]}}
PLATE = {"mesh": {"rectangle": [6, 1]}, "parts": [{"element": "plane_stress", "E": 1, "nu": 0}], "static": {}}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (random_column(field=bow(model="exponential")), "exponential is too rough"),
        (random_column(field=bow(model="matern", smoothness=1)), "matern is too rough"),
        (random_column(field=bow(method="midpoint")), "'midpoint' makes steps"),
        (random_column(field=bow(method="nodal_forces")), "for loads only"),
        (random_column({"y": "0.01 * a"}), "moves all nodes alike"),
        (random_column({"z": "bow"}), "offsets nodes along z, but model.parts.0 is a frame"),
        (random_column({"y": "bow", "normal": "bow"}), "either 'normal' or x, y, z"),
        (random_column({"normal": "bow"}, mesh=BACK_TO_BACK), "at x = 3, y = 0 have no normal in common"),
        (random_column(parts=[{"element": "beam", "E": 1, "I": 1}], static={}), "model.parts.0 is a beam"),
        (random_column(**PLATE), "is for bars, frames and shells"),
    ],
)
def test_what_cannot_be_an_imperfection_is_named(given, message):
    assert message in refusal(given)


def test_the_report_shows_the_imperfection_at_the_design_point(sfer):
    Path("case.yaml").write_text(text_of(random_column()), encoding="utf-8")
    summary = json.loads(sfer("run", "--no-estimate", "--json").stdout)
    sfer("report", "-o", "case.vtu")
    sfer("report", "-o", "case.html")
    mesh = meshio.read("case.vtu")
    offsets = mesh.point_data["imperfection_design"][np.argsort(mesh.points[:9, 0]), 1]
    deflections = mesh.point_data["displacement_design"][np.argsort(mesh.points[:9, 0]), 1]
    assert summary["beta"] > 0 and not mesh.points[:, 1].any() and not mesh.point_data["imperfection_nominal"].any()
    assert 0.6 * EULER * (offsets[4] - offsets[0] + deflections[4]) == pytest.approx(1, rel=1e-3)
    assert "The imperfection at the design point" in Path("case.html").read_text(encoding="utf-8")
