"""Meshes of shells: the surfaces that their refinement follows, their files, and cells that are named as faulty."""

import meshio
import numpy as np
import pytest
from helpers import answered, formula, refusal, responses, run, state_of
from shell_models import abaqus_mesh, mapped_mesh, roof, shell

from sfer.mesh.refine.uniform import refine_uniformly
from sfer.mesh.shapes import SHAPES


def deck_of(mesh, **more):
    model = {"mesh": mesh, "parts": [shell(1, 0, 0.1)], "supports": [{"at": {}, "fix": "all"}], **more}
    return formula("a + 3", 1, model=model)


def refined(mesh, times=2):
    result = state_of(deck_of(mesh)).model.mesh
    for _ in range(times):
        result = refine_uniformly(result)
    return result


def cylinder(s, t):
    return np.cos(np.pi / 2 * s), np.sin(np.pi / 2 * s), t


def dome(s, t):
    return np.cos(np.pi / 2 * s) * np.cos(t), np.sin(np.pi / 2 * s) * np.cos(t), np.sin(t)


@pytest.mark.parametrize(
    ("shape", "count", "distortion"),
    [
        ("quad", 6, 0),
        ("triangle", 6, 0),
        ("quad", 8, 0.2),
        ("triangle", 8, 0.2),
        *((name, 3, 0.1) for name in ("quad8", "quad9", "triangle6")),
    ],
)
@pytest.mark.parametrize(("surface", "axes"), [(cylinder, 2), (dome, 3)])
def test_refinement_follows_a_curved_surface(surface, axes, shape, count, distortion):
    mesh = mapped_mesh(surface, count, shape, distortion)
    curved, flat = (refined(mesh | {"facets": facets}) for facets in ("curved", "flat"))
    gaps = [np.sqrt(np.mean((np.linalg.norm(each.nodes[:, :axes], axis=1) - 1) ** 2)) for each in (curved, flat)]
    assert gaps[0] < gaps[1] / 5
    # A support at a coordinate must hold the new nodes of its edge too.
    for axis, value in [(0, 0), (1, 0), (2, 0), (2, surface(0, 1)[2])]:
        assert np.array_equal(*(np.abs(each.nodes[:, axis] - value) < each.tolerance for each in (curved, flat)))


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_flat_panels_stay_flat_up_to_a_slight_ridge(shape):
    nodes = refined(mapped_mesh(lambda s, t: (s, t, 0.15 * abs(s - 0.5)), 4, shape)).nodes
    assert nodes[:, 2] == pytest.approx(0.15 * np.abs(nodes[:, 0] - 0.5), abs=1e-12)


def test_a_cone_stays_straight_up_to_its_cylinder():
    """To a tenth of what the flat facets lie inside the circle by."""

    def radius(height):
        return 1 - 0.3 * np.maximum(height - 0.5, 0)

    nodes = refined(mapped_mesh(lambda s, t: np.multiply(cylinder(s, t), [radius(t), radius(t), 1]), (8, 4))).nodes
    assert np.hypot(nodes[:, 0], nodes[:, 1]) == pytest.approx(radius(nodes[:, 2]), abs=(1 - np.cos(np.pi / 32)) / 10)


@pytest.mark.parametrize(("facets", "words"), [("curved", "piecewise quadratic"), ("flat", "facets stay flat")])
def test_the_best_estimate_says_what_the_geometry_leaves_out(facets, words):
    model, sag, known = roof(4)
    model["mesh"]["facets"] = facets
    model["loads"] = [{"traction": {"z": "-90 * (1 + 0.1 * a)"}}]
    best = answered(formula("0.4 + w", 1, model=model, responses={"w": sag}))["best"]
    assert any(words in text for text in best["not_covered"])
    if facets == "curved":
        assert best["beta"] == pytest.approx(10 * (-0.4 / known - 1), abs=0.1)


def nastran_mesh(mesh, card):
    lines = [f"GRID,{key},,{x:.9f},{y:.9f},{z:.9f}" for key, (x, y, z) in mesh["nodes"].items()]
    for number, nodes in enumerate(mesh["elements"]["skin"], 1):
        lines += [",".join(map(str, [card, number, 1, *nodes[:6]]))] + ["," + ",".join(map(str, nodes[6:]))] * bool(
            nodes[6:]
        )
    return "\n".join(["BEGIN BULK", *lines, "PSHELL,1,1,0.25,1", "ENDDATA", ""])


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        *[("triangle", "S3"), ("quad", "S4R"), ("triangle6", "S6"), ("quad8", "S8R"), ("quad9", "S9R5")],
        *[("quad", "CQUAD4"), ("triangle6", "CTRIA6"), ("quad8", "CQUAD8"), ("quad9", "gmsh22"), ("triangle", "vtu")],
    ],
)
def test_a_file_gives_the_roof_without_a_warning(tmp_path, shape, kind):
    model, sag, known = roof(8 // SHAPES[shape].order, shape)
    mesh = model["mesh"]
    path = tmp_path / f"roof.{ {'S': 'inp', 'C': 'bdf', 'g': 'msh', 'v': 'vtu'}[kind[0]] }"
    if kind[0] in "SC":
        path.write_text(abaqus_mesh(mesh, kind) if kind[0] == "S" else nastran_mesh(mesh, kind))
    else:
        cells = [(shape, np.array(mesh["elements"]["skin"]) - 1)]
        meshio.write_points_cells(path, list(mesh["nodes"].values()), cells, file_format=kind)
    summary = run(formula("a + 3 + w", 1, model=model | {"mesh": {"file": str(path)}}, responses={"w": sag}))
    assert summary["nominal"]["w"] == pytest.approx(known, rel=0.02)
    assert [warning for warning in summary["warnings"] if path.name in warning] == []


def test_the_facets_of_a_quadratic_element_are_one_element(tmp_path):
    """They share its id and its copy of a `per` variable, and the halves of its sides keep their group."""
    path = tmp_path / "strip.inp"
    mesh = mapped_mesh(lambda s, t: (2 * s, t, 0), (2, 1), "quad8")
    path.write_text(abaqus_mesh(mesh, "S8") + "*SURFACE, NAME=end\n2, S4\n")
    model = {
        "mesh": {"file": str(path)},
        "parts": [shell("own", 0, 1)],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"x": 1}, "at": {"group": "end"}}, {"pressure": 5, "at": {"element": 2}}],
    }
    wanted = {"stretch": {"displacement": "ux", "reduce": "max"}, "weight": {"reaction": "uz", "reduce": "sum"}}
    own = {"distribution": "lognormal", "mean": 1, "cov": 0.1, "per": "skin"}
    summary = run({"variables": {"own": own}, "model": model, "responses": wanted, "performance": {"g": "3 - stretch"}})
    assert summary["nominal"] == pytest.approx({"stretch": 2, "weight": 5})
    assert summary["dimension"] == 2


def test_a_flat_floor_with_members_keeps_its_height(tmp_path):
    path = tmp_path / "floor.inp"
    rib = "*ELEMENT, TYPE=B31, ELSET=rib\n2, 2, 3\n*BEAM SECTION, ELSET=rib\n"
    path.write_text(abaqus_mesh(mapped_mesh(lambda s, t: (s, t, 3), 1), "S4") + rib)
    parts = [shell(1, 0, 0.1), {"element": "bar", "group": "rib", "E": 1, "A": 1}]
    assert state_of(deck_of({"file": str(path)}, parts=parts)).model.mesh.nodes[:, 2] == pytest.approx(3)


def test_polygons_make_a_slab():
    """An equilateral triangle of height 1 sags by 1/972 at its centroid (Timoshenko and Woinowsky-Krieger, 72)."""
    half = 3**-0.5
    model = {
        "mesh": {"polygons": {"slab": [[0, -half], [1, 0], [0, half]]}, "size": 0.08},
        "parts": [shell(10.92e9, 0.3, 1e-3)],
        "supports": [{"at": {"group": ["slab.1", "slab.2", "slab.3"]}, "fix": ["ux", "uy", "uz"]}],
        "loads": [{"pressure": 1}],
    }
    sag = responses(model, w={"displacement": "uz", "at": {"x": 1 / 3, "y": 0}})["w"]
    assert sag == pytest.approx(-1 / 972, rel=0.03)


def test_a_line_load_must_follow_edges_all_round():
    """The edges at half height leave that plane part of the way round."""
    mesh = mapped_mesh(lambda s, t: cylinder(s, t + 0.1 * t * (1 - t) * (s > 0.5)), (6, 2))
    loads = [{"distributed": {"x": 1}, "at": {"z": 0.5}}]
    assert "passes through element" in refusal(deck_of(mesh, loads=loads))


def with_flipped_cell(surface):
    mesh = mapped_mesh(surface, 5)
    mesh["elements"]["skin"][7].reverse()
    return mesh


def test_a_flipped_cell_is_named():
    assert "element 8 is flipped" in refusal(deck_of(with_flipped_cell(cylinder)))
    assert "element 8 is flipped" in run(deck_of(with_flipped_cell(lambda s, t: (s, t))))["warnings"][0]


def test_a_flipped_panel_is_named():
    mesh = mapped_mesh(lambda s, t: (s, t, abs(s - 0.5)), (2, 1))
    mesh["elements"]["skin"][1].reverse()
    assert "element 2 is flipped against element 1" in run(deck_of(mesh))["warnings"][0]


def test_a_warped_cell_is_named():
    def lifted(height):
        return deck_of(mapped_mesh(lambda s, t: (2 * s, t, height * (s == t == 1)), (2, 1)))

    assert "warped" not in str(run(lifted(0.1))["warnings"])
    assert "element 2 is warped" in run(lifted(0.2))["warnings"][0]
    assert "element 2 is warped" in refusal(lifted(0.5))


def test_a_surface_in_space_takes_no_plane_elements():
    part = {"element": "plane_stress", "E": 1, "nu": 0}
    assert "takes a shell" in refusal(deck_of(mapped_mesh(cylinder, 4, "triangle"), parts=[part]))


def duopitch(s, t):
    return 12 * s, 8 * t, 0.18 * (4 - abs(8 * t - 4))


def tube(s, t):
    return np.cos(2 * np.pi * s), np.sin(2 * np.pi * s), 5 * t


@pytest.mark.parametrize(
    ("surface", "counts", "more", "codes"),
    [
        (duopitch, (6, 2), {}, ["folds_rounded"]),
        (duopitch, (6, 2), {"facets": "flat"}, []),
        (duopitch, (6, 4), {}, []),
        (tube, (16, 4), {}, ["folds_rounded"]),
        (tube, (16, 4), {"facets": "curved"}, []),
        (tube, (32, 8), {}, ["surface_fitted"]),
    ],
)
def test_cells_that_may_be_flat_panels_are_not_rounded_without_a_warning(surface, counts, more, codes):
    mesh = state_of(deck_of(mapped_mesh(surface, counts) | more)).model.mesh
    assert [each.code for each in mesh.diagnostics if "smooth surface" in each.text] == codes


def test_a_shell_type_on_plane_elements_warns_as_other_types_do(tmp_path):
    path = tmp_path / "sheet.inp"
    path.write_text(abaqus_mesh(mapped_mesh(lambda s, t: (s, t, 0), 1), "S4"))
    parts = [shell(1, 0, 0.1) | {"element": "plane_stress"}]
    mesh = state_of(deck_of({"file": str(path)}, parts=parts)).model.mesh
    assert [each.code for each in mesh.diagnostics] == ["element_formulation_changed"]
