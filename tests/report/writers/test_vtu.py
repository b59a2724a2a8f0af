"""Structures and fields in VTU files, read back with meshio, and in figures."""

import json
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from helpers import ROOT, UNIT, bar, field, text_of


@pytest.fixture
def exported(sfer):
    def invoke(deck, *more, code=0):
        Path("case.yaml").write_text(text_of(deck), encoding="utf-8")
        summary = json.loads(sfer("run", "--no-estimate", "--json", *more, code=code).stdout)
        sfer("report", "-o", "case.vtu")
        return meshio.read("case.vtu"), summary

    return invoke


def signed_areas(mesh):
    x, y, _ = mesh.points[mesh.cells[0].data].T
    return (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum(axis=0) / 2


def test_fields_lie_in_their_own_cells(exported, sfer):
    mesh, _ = exported("footing_measured", "--set", "model.mesh.divisions=[12, 8]")
    assert signed_areas(mesh) == pytest.approx(np.full(96, 2.0))
    centres, (clay,) = mesh.points[mesh.cells[0].data].mean(axis=1), mesh.cell_data["clay_design"]
    assert np.array_equal(np.isnan(clay), centres[:, 1] < 5)
    with h5py.File("case.h5") as file:
        stored = file["steps/0/fields/clay"]
        by_place = dict(zip(map(tuple, stored["sites"][:, :2].round(9)), stored["design_values"][0], strict=True))
    assert clay[~np.isnan(clay)].tolist() == [by_place[x, y] for x, y, _ in centres.round(9) if y > 5]
    shares = []
    for name, area in (("clay", 72), ("sand", 120)):
        sfer("report", "--field", name, "-o", "field.vtu")
        field_mesh = meshio.read("field.vtu")
        assert signed_areas(field_mesh).sum() == pytest.approx(area)
        shares.append(field_mesh.cell_data[f"{name}_gim"][0].sum())
    assert sum(shares) == pytest.approx(1)


def test_a_field_that_is_read_between_the_centres_gets_vertices(exported):
    fields = {"E": field(terms=2), "λ": field(method="nodal_forces")}
    mesh, _ = exported(bar(fields, "E", "λ", divisions=4))
    assert [cells.type for cells in mesh.cells] == ["line", "vertex"]
    assert [np.isfinite(values).mean() for name in fields for values in mesh.cell_data[f"{name}_design"]] == [
        1,
        0,
        0,
        1,
    ]


def test_an_external_solver_has_only_sites(exported, sfer):
    Path("prism.py").write_text("def end(a, E):\n    return {'end': a / E.mean()}\n")
    model = {"mesh": {"box": [2, 1, 1], "divisions": 2}, "external": {"python": "prism:end"}}
    deck = {"variables": {"a": UNIT}, "fields": {"E": field(length=2, terms=2, divisions=2)}, "model": model}
    mesh, _ = exported(deck | {"responses": {"end": {}}, "performance": {"g": "3 - end"}})
    assert ([cells.type for cells in mesh.cells], mesh.points.max(axis=0).tolist()) == (["vertex"], [1.5, 0.75, 0.75])
    assert (mesh.cell_data["E_design"][0] < 1).all()
    assert "Three sections" in sfer("report", "--format", "html").stdout
    sfer("report", "--field", "E", "-o", "field.vtu")
    boxes = meshio.read("field.vtu")
    corners = boxes.points[boxes.cells_dict["hexahedron"]]
    # VTK's hexahedron has its second, fourth and fifth nodes along three right-handed edges.
    assert np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]) == pytest.approx(np.full(8, 0.25))


def test_an_unconverged_result_says_so_in_every_name(exported):
    mesh, _ = exported("beam_fixed", "--set", "refine={until: 0.0001, max_steps: 1}", code=3)
    assert "NOT_CONVERGED_EI_design" in mesh.cell_data
    assert all(name.startswith("NOT_CONVERGED_") for name in (*mesh.cell_data, *mesh.point_data))


def test_a_results_file_of_format_1(sfer):
    sfer("report", ROOT / "tests" / "fixtures" / "format_1.h5", "-o", "old.vtu")
    mesh = meshio.read("old.vtu")
    assert np.diff(mesh.points[mesh.cells_dict["line"], 0]).sum() == pytest.approx(32)
    assert np.isfinite(mesh.cell_data["EI_design"][0]).all()


PROPPED = """
parameters: {sag: 1, hertz: 0.01, factor: 0.01}
variables: {P: {distribution: normal, mean: 1, std: 0.2}, E: {distribution: lognormal, mean: 100, cov: 0.1}}
model:
  mesh:
    nodes: {11: [0, 0], 12: [2, 0], 13: [2, -1]}
    elements: {arm: [[11, 12]], prop: [[13, 12]]}
  parts: [{element: frame, E: E, A: 1, I: 1, density: 1}]
  supports: [{at: {node: [11, 13]}, fix: all}]
  loads: [{force: {y: -P}, at: {node: 12}}]
states: {lost: {remove: [prop]}}
responses:
  f: {frequency: 1}
  critical: {buckling: 1}
  tip: {displacement: uy, at: {node: 12}, state: lost}
performance: {comfort: f - hertz, stability: critical - factor, drop: sag + tip}
"""


def test_the_state_that_fails_is_the_one_shown(exported, sfer):
    mesh, _ = exported(PROPPED, "--set", "sag=0.04")
    assert mesh.cell_data["cell_id"][0].tolist() == [1]
    (tip,) = np.flatnonzero(mesh.point_data["node_id"] == 12)
    assert mesh.point_data["displacement_nominal"][tip, 1] == pytest.approx(-(2**3) / 300)
    assert mesh.point_data["displacement_design"][tip, 1] == pytest.approx(-0.04, rel=1e-3)
    assert "The deformed shape at the design point, in the state lost" in sfer("report", "--format", "html").stdout


@pytest.mark.parametrize(
    ("limit", "response", "mode"), [("hertz", "f", "vibration"), ("factor", "critical", "buckling")]
)
def test_the_mode_that_fails_is_the_one_shown(limit, response, mode, exported, sfer):
    mean = exported(PROPPED)[1]["nominal"][response]
    mesh, _ = exported(PROPPED, "--set", f"{limit}={0.9 * mean}")
    assert mesh.cell_data["cell_id"][0].tolist() == [1, 2]
    assert [name for name in mesh.point_data if "design" in name] == ["mode_design"]
    assert f"The {mode} mode at the design point, to no scale" in sfer("report", "--format", "html").stdout


def seepage(mesh):
    """A potential that falls from h at x = 0 to 0 at x = 2. It is linear, whatever the conductivity."""
    return {
        "variables": {"h": UNIT | {"mean": 5}},
        "model": {
            "mesh": mesh,
            "parts": [{"element": "diffusion", "conductivity": 2}],
            "supports": [{"at": {"x": 0}, "potential": "h"}, {"at": {"x": 2}, "potential": 0}],
        },
        "responses": {"leak": {"flow": "in", "at": {"x": 0}}},
        "performance": {"g": "8 - leak"},
    }


@pytest.mark.parametrize(
    "mesh",
    [
        {"line": 2, "divisions": 4},
        {"rectangle": [2, 1], "divisions": [4, 2]},
        {"box": [2, 1, 1], "divisions": [4, 1, 1]},
    ],
    ids=lambda mesh: next(iter(mesh)),
)
def test_a_potential_is_exported_and_drawn_as_a_scalar(mesh, exported, page):
    grid, _ = exported(seepage(mesh))
    x = grid.points[:, 0]
    assert set(grid.point_data) == {"node_id", "potential_nominal", "potential_design", "held", "inflow"}
    assert grid.point_data["potential_nominal"] == pytest.approx(5 * (1 - x / 2))
    assert grid.point_data["potential_design"] == pytest.approx(8 * (1 - x / 2), abs=1e-4)
    assert grid.point_data["held"].ravel().tolist() == np.isin(x, [0, 2]).tolist()
    shown = page()
    assert "held in potential" in shown.figure("Markers show")
    assert "potential" in shown.figure("The potential at the design point, from 0 to 8")
    assert "displacement of a node" not in shown.text


def test_a_body_of_revolution_is_exported_and_drawn_in_its_section(exported, page):
    ring = {
        "variables": {"p": UNIT | {"mean": 10}},
        "model": {
            "mesh": {"rectangle": [1, 1], "divisions": [2, 2]},
            "parts": [{"element": "axisymmetric", "E": 1000, "nu": 0}],
            "supports": [{"at": {"y": 0}, "fix": ["uy"]}],
            "loads": [{"pressure": "p", "at": {"y": 1}}],
        },
        "responses": {"top": {"displacement": "uy", "at": {"x": 0, "y": 1}}},
        "performance": {"g": "0.013 + top"},
    }
    grid, _ = exported(ring)
    assert grid.point_data["displacement_design"] == pytest.approx(grid.points * [0, -0.013, 0], abs=1e-7)
    assert grid.point_data["force"].sum(axis=0) == pytest.approx([0, -10 * np.pi, 0])
    assert "displacement" in page().figure("The deformed shape at the design point")
