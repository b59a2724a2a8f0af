"""What every kind of mesh recipe must do."""

import pickle

import numpy as np
import pytest
from helpers import UNIT, case, cube

from sfer.problem import Problem

GRID = {"rectangle": [1, 1], "divisions": [4, 2]}
MODELS = {
    "grid": {"mesh": GRID},
    "cloud": {"mesh": GRID, "meshfree": {}},
    "quadrilaterals": {"mesh": cube("quad", 2)},
    "triangles": {"mesh": cube("triangle", 2)},
    "polygons": {"mesh": {"polygons": {"plate": [[0, 0], [1, 0], [1, 1], [0, 1]]}, "size": 0.3}},
}


def base_and_recipe(name, **changes):
    model = {
        "parts": [{"element": "plane_stress", "E": 1, "nu": 0}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"traction": {"x": "a"}, "at": {"x": 1}}],
        **MODELS[name],
        **changes,
    }
    responses = {"u": {"displacement": "ux", "at": {"x": 1, "y": 0}}}
    deck = {"variables": {"a": UNIT}, "model": model, "responses": responses, "performance": {"g": "3 - u"}}
    problem = Problem(case(deck).deck)
    return problem.base_mesh, problem.start.mesh


@pytest.mark.parametrize("name", MODELS)
def test_each_cell_lies_in_its_parent_and_is_counted_beforehand(name):
    base, parent = base_and_recipe(name)
    assert parent.build(base) is base.mesh
    for _ in range(2):
        child = parent.refined(base)
        coarse = parent.build(base)
        fine = child.build(base)
        parents = child.parent_cells(base, parent)
        assert child.cell_count(parent, coarse) == fine.size
        assert np.bincount(parents).tolist() == [4] * coarse.size
        assert fine.centroids[np.argsort(parents)].reshape(-1, 4, 2).mean(axis=1) == pytest.approx(coarse.centroids)
        parent = child


@pytest.mark.parametrize("name", MODELS)
def test_a_recipe_is_plain_data(name):
    base, start = base_and_recipe(name)
    recipe = start.refined(base)
    assert {recipe} == {pickle.loads(pickle.dumps(recipe))} != {start}
    assert recipe.aligned(base) == recipe


@pytest.mark.parametrize("name", MODELS)
def test_only_an_adaptable_recipe_is_refined_locally(name):
    base, recipe = base_and_recipe(name)
    refined = recipe.refined_near(base, np.array([[0.1, 0.1]]), np.array([[True, False]]))
    assert (recipe.adaptable(base) is not None) == (name == "grid")
    assert recipe.refines_locally(base) == (name in ("grid", "triangles", "polygons"))
    if name == "grid":
        assert refined.grid.shape == (5, 2)
    elif recipe.refines_locally(base):
        assert base.mesh.size + 3 <= refined.build(base).size < 3 * base.mesh.size
    else:
        assert refined == recipe.refined(base)


def bisected_in_turns(base, recipe):
    """Twice at a corner, everywhere, and at the corner again."""
    corner = np.array([[0.01, 0.02]]), np.array([[True, True]])
    return recipe.refined_near(base, *corner).refined_near(base, *corner).refined(base).refined_near(base, *corner)


@pytest.mark.parametrize("name", ["triangles", "polygons"])
def test_bisections_are_plain_data_and_are_counted(name):
    base, start = base_and_recipe(name)
    recipe = bisected_in_turns(base, start)
    assert [bisection.depth for bisection in recipe.bisections] == [0, 0, 1]
    copy = pickle.loads(pickle.dumps(recipe))
    assert {copy} == {recipe} != {start.refined(base)}
    mesh = recipe.build(base)
    assert (copy.build(base_and_recipe(name)[0]).nodes == mesh.nodes).all()
    assert recipe.refined(base).cell_count(start, base.mesh) == 4 * mesh.size
    assert mesh.widths.min() <= base.mesh.widths.max() / 16


def test_bisections_serve_a_mesh_whose_outline_has_moved():
    recipe = bisected_in_turns(*base_and_recipe("polygons"))
    moved = base_and_recipe("polygons", mesh={"polygons": {"plate": [[0, 0], [1, 0], [1, 2], [0, 1]]}, "size": 0.3})[0]
    mesh = recipe.build(moved)
    assert moved.mesh.size != base_and_recipe("polygons")[0].mesh.size
    assert np.linalg.norm(mesh.centroids[mesh.widths.argmin()]) < 0.1
    assert mesh.widths.min() <= moved.mesh.widths.max() / 16


def test_a_mesh_with_members_is_halved_everywhere():
    mesh = {"nodes": {1: [0, 0], 2: [1, 0], 3: [1, 1], 4: [0, 1]}, "elements": {"plate": [[1, 2, 3], [1, 3, 4]]}}
    mesh["elements"]["tie"] = [[2, 4]]
    parts = [{"element": "plane_stress", "E": 1, "nu": 0, "group": "plate"}]
    parts.append({"element": "bar", "E": 1, "A": 1, "group": "tie"})
    base, recipe = base_and_recipe("triangles", mesh=mesh, parts=parts)
    assert recipe.refined_near(base, np.array([[0.9, 0.1]]), np.array([[True, True]])) == recipe.refined(base)
