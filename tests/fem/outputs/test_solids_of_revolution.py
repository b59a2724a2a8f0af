"""Whole decks of axisymmetric elements against closed forms. Forces and reactions are those of the whole ring."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from helpers import field, refined, refusal, responses, run
from meshes import draw, gmsh_model, saved
from structures import deck

from sfer.core.errors import ModelError

STEEL = {"element": "axisymmetric", "E": 1000, "nu": 0.3, "density": 2}
BASE = {"at": {"y": 0}, "fix": "uy"}
LIFT = {"reaction": "uy", "at": {"y": 0}, "reduce": "sum"}
BORE = {"at": {"x": 1, "y": 0}}


def tube(pressure=3, inner=1, outer=2, divisions=32):
    """A long, thick cylinder under inner pressure: a slice of it between two smooth plates."""
    radii = np.linspace(inner, outer, divisions + 1)
    return {
        "mesh": {
            "nodes": {2 * i + j: [radius, j / divisions] for i, radius in enumerate(radii) for j in range(2)},
            "elements": {"wall": [[2 * i, 2 * i + 2, 2 * i + 3, 2 * i + 1] for i in range(divisions)]},
        },
        "parts": [STEEL],
        "supports": [BASE, {"at": {"y": 1 / divisions}, "fix": "uy"}],
        "loads": [{"pressure": pressure, "at": {"x": inner}}],
    }


def column(*loads, divisions=(4, 2)):
    """A solid cylinder of radius 2 and height 3 on a smooth base."""
    mesh = {"rectangle": [2, 3], "divisions": list(divisions)}
    return {"mesh": mesh, "parts": [STEEL], "supports": [BASE], "loads": list(loads)}


def test_lames_cylinder():
    """σr = 1 − 4/r² and σθ = 1 + 4/r², and the axial stress is 2ν."""
    point = {"at": {"x": 1.25, "y": 0}}
    stresses = {name: {"stress": name, **point} for name in ("xx", "yy", "zz", "principal_1", "von_mises")}
    values = responses(tube(), u={"displacement": "ux", **BORE}, lift=LIFT, **stresses)
    exact = {"xx": -1.56, "yy": 0.6, "zz": 3.56, "principal_1": 3.56, "u": 1.3e-3 * 4.4, "lift": -0.6 * 3 * np.pi}
    exact["von_mises"] = np.sqrt((2.16**2 + 2.96**2 + 5.12**2) / 2)
    assert values == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize(
    ("load", "total"),
    [
        ({"pressure": 5, "at": {"y": 3}}, 20 * np.pi),
        ({"pressure": "x", "at": {"y": 3}}, 16 * np.pi / 3),
        ({"pressure": 5, "at": {"x": [0.3, 1.1], "y": 3}}, 5 * np.pi * (1.1**2 - 0.3**2)),
        ({"traction": {"y": -5}, "at": {"x": 2}}, 60 * np.pi),
        ({"body": {"y": -5}}, 60 * np.pi),
        ({"gravity": {"y": -5}}, 120 * np.pi),
        ({"force": {"y": -5}, "at": {"x": 2, "y": 3}}, 5),
        ({"force": {"y": -5}, "at": {"x": 0, "y": 3}}, 5),
        ({"force": {"y": -5}, "at": {"x": 1.3, "y": 2.2}}, 5),
        ({"force": {"y": -5}, "at": {"y": 3}, "share": "total"}, 5),
    ],
)
def test_the_base_carries_the_load_of_the_whole_body(load, total):
    assert responses(column(load), lift=LIFT)["lift"] == pytest.approx(total)


def test_a_pressure_all_round_is_hydrostatic_up_to_the_axis():
    model = column({"pressure": 5, "at": {"y": 3}}, {"pressure": 5, "at": {"x": 2}})
    wanted = {f"{name}_{end}": {"stress": name, "reduce": end} for name in ("xx", "yy", "zz") for end in ("min", "max")}
    assert list(responses(model, **wanted).values()) == pytest.approx([-5] * 6)


def test_a_spring_is_that_of_the_whole_ring():
    model = column({"pressure": 5, "at": {"y": 3}}) | {"supports": [{"at": {"x": 2, "y": 0}, "spring": {"uy": 40}}]}
    assert responses(model, w={"displacement": "uy", "at": {"x": 2, "y": 0}})["w"] == pytest.approx(-np.pi / 2)


def test_a_thin_spinning_disc():
    """The hoop stress is (3 + ν) ρω²R²/8 at the centre, and (1 − ν) ρω²R²/4 at the rim."""
    model = column({"gravity": {"x": "4 * x"}}) | {"mesh": {"rectangle": [2, 0.02], "divisions": [64, 1]}}
    hoop = {f"at_{radius}": {"stress": "zz", "at": {"x": radius, "y": 0}} for radius in (0, 2)}
    assert list(responses(model, **hoop).values()) == pytest.approx([13.2, 5.6], rel=5e-3)


def test_a_thin_ring_breathes():
    """Its frequency is √(E/ρ) / 2πR, and a sudden pressure moves it twice as far as a steady one."""
    ring = tube(1, 9.95, 10.05, 1) | {"supports": [BASE]}
    assert responses(ring, f={"frequency": 1})["f"] == pytest.approx(500**0.5 / (20 * np.pi), rel=1e-3)
    struck = ring | {"transient": {"duration": 2, "step": 0.01}}
    assert responses(struck, u={"peak": "ux", "at": {"x": 9.95, "y": 0}})["u"] == pytest.approx(2, rel=1e-2)


def test_refining_finds_the_index_of_a_check_of_the_hoop_stress():
    given = deck(tube("3 + 0.3 * a", divisions=4), {"g": "6.5 - zz", "over": "wall"})
    summary = refined(given, 1, "reliability.verify=0")
    assert summary["beta"] == pytest.approx(3, rel=0.01)
    assert "x = 1," in summary["performance"]["g"]["design_points"][0]["component"]


def test_a_random_radius_changes_the_loaded_area():
    nodes = {1: [0, 0], 2: ["R", 0], 3: ["R", 1], 4: [0, 1]}
    model = column({"pressure": 1, "at": {"y": 1}}) | {"mesh": {"nodes": nodes, "elements": {"core": [[1, 2, 3, 4]]}}}
    variables = {"R": {"distribution": "normal", "mean": 2, "std": 0.1}}
    assert run(deck(model, "pi * 2.3**2 - lift", variables, lift=LIFT))["beta"] == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("method", ["eole", "nodal_forces"])
def test_a_random_pressure_counts_with_its_radius(method):
    """The total ∫ p 2πr dr is normal, with a variance that follows from the kernel."""
    given = deck(column({"pressure": "p", "at": {"y": 3}}), "15 - lift", lift=LIFT)
    summary = refined(given | {"fields": {"p": field("gaussian", 1, method)}}, 0.2, "reliability.verify=0")
    radii = (np.arange(400) + 0.5) / 200
    areas = 2 * np.pi * radii / 200
    std = 0.1 * np.sqrt(areas @ np.exp(-((radii[:, None] - radii) ** 2)) @ areas)
    assert summary["beta"] == pytest.approx((15 - 4 * np.pi) / std, rel=3e-3)


def test_a_state_without_the_outer_half_of_the_wall():
    """The hoop stress at the bore is p (b² + a²) / (b² − a²)."""
    model = tube(divisions=64)
    cells = model["mesh"]["elements"]["wall"]
    model["mesh"]["elements"] = {"liner": cells[:32], "sleeve": cells[32:]}
    hoop = {"stress": "zz", **BORE}
    given = deck(model, "12 + a - bare", whole=hoop, bare=hoop | {"state": "corroded"})
    summary = run(given | {"states": {"corroded": {"remove": "sleeve"}}})
    assert summary["nominal"] == pytest.approx({"whole": 5, "bare": 7.8}, rel=5e-3)


@pytest.mark.parametrize("cell", ["triangle6", "quad8"])
def test_an_imported_hollow_sphere_under_outer_pressure(cell, folder):
    """Between the radii 1 and 2, the hoop stress is −8p (1 + 1/2r³) / 7."""
    with gmsh_model() as gmsh:
        draw(gmsh, cell, size=0.15, ring=True)
        Path("ring.msh").write_bytes(saved(gmsh))
    model = column({"pressure": 7, "at": {"group": "outer"}}) | {"mesh": {"file": str(folder / "ring.msh")}}
    hoop = {name: {"stress": "zz", "at": at} for name, at in (("pole", {"x": 0, "y": 2}), ("bore", BORE["at"]))}
    values = responses(model, lift=LIFT, **hoop)
    assert values.pop("lift") == pytest.approx(28 * np.pi)
    assert values == pytest.approx({"pole": -8.5, "bore": -12}, rel=0.015)


def test_reports_show_the_forces_of_whole_rings(sfer):
    given = deck(column({"pressure": "5 + a", "at": {"y": 3}}), "32 * pi - lift", lift=LIFT)
    Path("case.yaml").write_text(json.dumps(given))
    assert "β = 3" in sfer("run", "--no-estimate").stdout
    sfer("report", "-o", "case.vtu")
    assert meshio.read("case.vtu").point_data["force"].sum(axis=0) == pytest.approx([0, -20 * np.pi, 0])


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("model.loads=[{distributed: {y: 1}, at: {y: 3}}]", "model.loads.0.distributed: does not apply to an axisym"),
        ("model.loads=[{moment: {z: 1}, at: {x: 2, y: 3}}]", "model.loads.0.moment: does not apply to an axisym"),
        ("model.loads=[{traction: {z: 1}, at: {y: 3}}]", "model.loads.0.traction.z: this model does not move in uz"),
        ("responses.lift={moment: z, at: {y: 0}}", "responses.lift.moment: does not apply to an axisymmetric"),
        ("responses.lift={flow: in, at: {y: 0}}", "responses.lift.flow: does not apply to an axisymmetric element"),
        ("performance.g={g: 9 - M, over: all}", "performance.g.g: 'M' belongs to members"),
    ],
)
def test_what_a_solid_of_revolution_does_not_have_is_refused_by_name(setting, said):
    assert said in refusal(deck(column({"pressure": 1, "at": {"y": 3}}), "20 + a - lift", lift=LIFT), setting)


def test_a_support_cannot_move_the_axis():
    def top(move):
        model = column() | {"supports": [BASE, {"at": {"y": 3}, "move": {"ux": move}}]}
        return responses(model, u={"displacement": "ux", "at": {"x": 1, "y": 3}})["u"]

    assert top("0.1 * x") == pytest.approx(0.1)
    with pytest.raises(ModelError, match=r"move\.ux is 0\.1 at .*must be 0 there"):
        top(0.1)


def test_a_report_does_not_sum_radial_forces(sfer):
    model = column({"pressure": "5 + a", "at": {"y": 3}}, {"pressure": 1, "at": {"x": 2}})
    Path("case.yaml").write_text(json.dumps(deck(model, "32 * pi - lift", lift=LIFT)))
    sfer("run", "--no-estimate")
    sfer("report", "-o", "case.html")
    assert "Their axial sum is -62.832." in Path("case.html").read_text()
