"""Decks whose mesh fills polygons: it follows what they name, and serves every kind of model and study."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import UNIT, answered, case, refusal, responses

from sfer.problem import Problem
from sfer.problem.base_mesh import deck_mesh


def rectangle(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def footing(**changes):
    model = {
        "mesh": {"polygons": {"soil": rectangle(0, 0, 10, 5)}, "size": 0.7},
        "parts": [{"element": "plane_strain", "E": 100, "nu": 0.3}],
        "supports": [{"at": {"y": 0}, "fix": "all"}, {"at": {"x": 0}, "fix": ["ux"]}],
        "loads": [{"pressure": "1 + a / 10", "at": {"x": [0, 1], "y": 5}}],
    }
    return {
        "variables": {"a": UNIT},
        "model": model | changes,
        "responses": {"w": {"displacement": "uy", "at": {"x": 0.35, "y": 5}}},
        "performance": {"g": "0.03 + w"},
    }


def corners(deck):
    mesh = Problem(case(deck).deck).base_mesh.mesh
    return mesh.nodes[mesh.blocks[0].nodes[:, :3]]


def follows(coordinates, value):
    return ((coordinates >= value).all(axis=1) | (coordinates <= value).all(axis=1)).all()


def test_there_are_nodes_where_the_places_of_any_state_lie_or_end():
    deck = footing()
    deck["model"]["supports"].append({"at": {"x": 10, "y": [0, 3.21]}, "fix": ["ux"]})
    deck["model"]["loads"].append({"pressure": "where(x > 7.77, 1, 0)", "at": {"y": 5}})
    deck["states"] = {"wide": {"set": {"model.loads.0.at.x": [0, 2.34]}}}
    points = corners(deck).reshape(-1, 2).tolist()
    assert all(point in points for point in ([1, 5], [0.35, 5], [10, 3.21], [7.77, 5], [2.34, 5]))
    assert not follows(corners(deck)[..., 0], 7.77)


def test_edges_follow_the_borders_of_parts_and_the_jumps_of_properties():
    part = {"element": "plane_strain", "E": 100, "nu": 0.3}
    lower = part | {"at": {"y": [0, 1.23]}, "E": "where(x < 4.56, 100, 300)"}
    points = corners(footing(parts=[lower, part | {"at": {"y": [1.23, 5]}}]))
    is_lower = points[..., 1].mean(axis=1) < 1.23
    assert follows(points[..., 1], 1.23)
    assert follows(points[is_lower, :, 0], 4.56)
    assert not follows(points[~is_lower, :, 0], 4.56)


def test_the_mesh_can_be_had_in_another_size():
    deck = case(footing()).deck
    coarse = deck_mesh(deck, {}, 2.8)
    assert coarse.size < deck_mesh(deck, {}).size / 4
    assert [1, 5] in coarse.nodes.tolist()


def test_layers_are_exact_in_series():
    model = {
        "mesh": {"polygons": {"sand": rectangle(0, 0, 3, 1.9), "clay": rectangle(0, 1.9, 3, 2)}, "size": 0.8},
        "parts": [
            {"element": "diffusion", "group": name, "conductivity": k} for name, k in (("sand", 1), ("clay", 0.01))
        ],
        "supports": [{"at": {"y": 0}, "potential": 0}, {"at": {"y": 2}, "potential": 1}],
    }
    assert responses(model, q={"flow": "in", "at": {"y": 2}})["q"] == pytest.approx(3 / (1.9 + 0.1 / 0.01))


def test_a_thick_tube_follows_lame():
    model = {
        "mesh": {"polygons": {"tube": rectangle(1, 0, 2, 0.5)}, "size": 0.15},
        "parts": [{"element": "axisymmetric", "E": 1, "nu": 0.3}],
        "supports": [{"at": {"y": 0}, "fix": ["uy"]}],
        "loads": [{"pressure": 1, "at": {"x": 1}}],
    }
    bore = responses(model, u={"displacement": "ux", "at": {"x": 1, "y": 0.2}})["u"]
    assert bore == pytest.approx(5 / 3 + 0.3, rel=2e-4)


@pytest.mark.parametrize("more", [{}, {"meshfree": {}}], ids=["elements", "meshfree"])
def test_a_pressure_on_a_sloping_side_gives_a_uniform_stress(more):
    model = {
        "mesh": {"polygons": {"wedge": [[0, 0], [3, 0], [0, 2]]}, "size": 0.5},
        "parts": [{"element": "plane_stress", "E": 1, "nu": 0.25}],
        "supports": [{"at": {"y": 0}, "fix": ["uy"]}, {"at": {"group": "wedge.3"}, "fix": ["ux"]}],
        "loads": [{"pressure": 1, "at": {"group": "wedge.2"}}],
    }
    moved = responses(model | more, u={"displacement": "ux", "at": {"x": 1.5, "y": 1}})["u"]
    assert moved == pytest.approx(-0.75 * 1.5, rel=1e-3 if more else 1e-9)


def test_an_inclusion_can_be_removed_and_its_wall_loaded():
    """The same pressure outside and in the hole leaves the stress uniform."""
    polygons = {"rock": rectangle(0, 0, 4, 3), "hole": [[1, 1], [2.5, 1.2], [1.4, 2]]}
    sides = ["rock.2", "rock.3", "hole.1", "hole.2", "hole.3"]
    deck = footing(
        mesh={"polygons": polygons, "size": 0.6},
        parts=[{"element": "plane_stress", "E": 1, "nu": 0.25}],
        supports=[{"at": {"y": 0}, "fix": ["uy"]}, {"at": {"x": 0}, "fix": ["ux"]}],
        loads=[{"pressure": "1 + a / 10", "at": {"group": sides}}],
    )
    deck["states"] = {"dug": {"remove": "hole"}}
    deck["responses"]["w"] = {"displacement": "uy", "at": {"x": 1.4, "y": 2}, "state": "dug"}
    deck["performance"]["g"] = "0.75 * 2 * 1.3 + w"
    summary = answered(deck)
    assert summary["beta"] == pytest.approx(3)
    assert not any("curved" in text for text in summary["best"]["not_covered"])


def test_a_design_moves_a_corner(sfer):
    """Without lateral strain, a bar of the depth d stretches by 10 p / d."""
    deck = footing(
        mesh={"polygons": {"bar": rectangle(0, 0, 10, "d")}, "size": 0.7},
        parts=[{"element": "plane_stress", "E": 1, "nu": 0}],
        supports=[{"at": {"x": 0}, "fix": "all"}],
        loads=[{"traction": {"x": "(1 + a / 10) / d"}, "at": {"x": 10}}],
    )
    deck["responses"]["w"] = {"displacement": "ux", "at": {"x": 10, "y": 0}}
    Path("bar.yaml").write_text(json.dumps(deck | {"parameters": {"d": 2}, "performance": {"g": "4 - w"}}))
    summary = json.loads(sfer("design", "--vary", "d", "--beta", 3, "--json").stdout)
    assert summary["design"]["value"] == pytest.approx(10 * 1.3 / 4, rel=1e-3)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.supports.0.at={node: 1}", "at.node: the nodes of a generated mesh change"),
        ("model.loads.0.at={element: 1}", "at.element: the elements of a generated mesh change"),
        ("model.loads.0.at={x: [0, 1], y: [4, 5]}", "name a side of a polygon as a group, such as 'soil.1'"),
        ("model.mesh.polygons.soil=[[0, 0], [9 + a, 0], [0, 5]]", "polygons.soil.1.0: 'a' is a variable"),
        ("model.mesh.polygons.soil=[]", "model.mesh.polygons.soil: a polygon needs at least three points"),
        ("model.mesh.polygons.soil=[[0, 0], [0, 0], [0, 0]]", "model.mesh.polygons.soil: a polygon needs"),
        ("model.mesh.polygons={}", "model.mesh.polygons"),
        ("model.mesh.size=1e-7", "model.mesh.size: a mesh of"),
        ("variables.a.per=soil", "a generated mesh has no members"),
    ],
)
def test_what_polygons_cannot_have_is_refused(setting, message):
    assert message in refusal(footing(), setting)


def test_the_mesh_is_the_same_every_time():
    assert np.array_equal(corners(footing()), corners(footing()))
