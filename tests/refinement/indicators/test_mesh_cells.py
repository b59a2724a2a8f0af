"""Local refinement of triangles and tetrahedra goes where β needs it, and its error estimates stay honest."""

import json
from pathlib import Path

import numpy as np
import pytest
from convergence import error
from helpers import answered, case, cube, estimated, field, refined, run
from scipy.special import ellipk

from sfer.problem import DiscreteLimitState, Level, Problem
from sfer.problem.analysis import run_form
from sfer.problem.mesh_recipe import SubdivisionRecipe
from sfer.refinement.indicators.mesh_cells import simplex_errors
from sfer.refinement.resolution import first_resolved_level, is_resolved

LOCAL = {"displacement_mesh": "bisect locally"}
SQUARE = {"polygons": {"soil": [[0, 0], [1, 0], [1, 1], [0, 1]]}, "size": 0.25}


def sheet_pile(mesh=SQUARE):
    """Half of a square layer under a pile that reaches halfway down. The flow is singular at the tip, (0, 1/2).

    Conformal mapping by Jacobi's sn gives the flow as k K(m) / K(1 − m), with m = √2 − 1. So β is 3.
    """
    flow = ellipk(np.sqrt(2) - 1) / ellipk(2 - np.sqrt(2))
    supports = [{"at": {"x": 0, "y": [0, 0.5]}, "potential": 0}, {"at": {"y": 1}, "potential": 1}]
    return {
        "variables": {"k": {"distribution": "normal", "mean": 1, "std": 0.1}},
        "model": {"mesh": mesh, "parts": [{"element": "diffusion", "conductivity": "k"}], "supports": supports},
        "responses": {"q": {"flow": "in", "at": {"y": 1}}},
        "performance": {"leak": f"{1.3 * flow} - q"},
    }


def indicators(deck):
    """The centroids of the deck's cells, their indicators, and the change of β that halving them makes."""
    problem = Problem(case(deck).deck)
    levels = problem.start, Level(problem.start.mesh.refined(problem.base_mesh), problem.start.fields)
    coarse, fine = (run_form(DiscreteLimitState(problem, level), {}, thorough=False) for level in levels)
    return problem.base_mesh.mesh.centroids, simplex_errors(fine, problem.start.mesh), abs(fine.beta - coarse.beta)


@pytest.mark.parametrize(("mesh", "until"), [(SQUARE, 3), (cube("triangle", 4), 7)], ids=["polygons", "listed"])
def test_singular_seepage_converges_to_the_exact_beta_with_an_honest_estimate(mesh, until):
    summary = refined(sheet_pile(mesh), until, "reliability.verify=0")
    steps = summary["steps"]
    assert steps[1]["refined"] == steps[-1]["refined"] == LOCAL
    assert error(summary, 3) <= until
    assert [step["eta_beta"]["total"] for step in steps] == pytest.approx([error(step, 3) for step in steps], rel=0.15)
    (uniform,) = run(sheet_pile(mesh), level=Level(SubdivisionRecipe(2 if mesh is SQUARE else 3)))["steps"]
    assert error(uniform, 3) > error(summary, 3)
    assert uniform["unknowns"] > 2 * steps[-1]["unknowns"]


def test_the_best_estimate_from_a_bisected_mesh_holds_the_exact_beta():
    best = answered(sheet_pile(), refine=True, until=5)["best"]
    assert best["lower"] <= 3 <= best["upper"]
    assert best["upper"] - best["lower"] < 0.1


def test_tetrahedra_are_refined_locally():
    deck = sheet_pile(cube("tetra", 2))
    summary = refined(deck, 1e-9, "refine.max_steps=1", "reliability.verify=0")
    first, second = summary["steps"]
    assert second["refined"] == LOCAL
    assert second["elements"] < 6 * first["elements"]
    assert error(second, 3) < 0.7 * error(first, 3)
    assert second["eta_beta"]["total"] >= 0.85 * error(second, 3)


def test_the_indicators_add_up_to_the_change_and_peak_at_the_singularity():
    centroids, errors, change = indicators(sheet_pile())
    is_near = np.linalg.norm(centroids - [0, 0.5], axis=1) < 0.2
    assert errors[is_near].sum() > 0.75 * errors.sum()
    assert change <= errors.sum() <= 3 * change


def test_the_indicators_see_a_field_where_the_shape_functions_are_exact():
    """The reaction is the integral of the load, whatever the displacements are."""
    deck = {
        "fields": {"q": field("gaussian", 0.4, "full")},
        "model": {
            "mesh": SQUARE,
            "parts": [{"element": "plane_stress", "E": 1, "nu": 0}],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
            "loads": [{"body": {"y": "-q"}, "at": {"x": [0, 0.5]}}],
        },
        "responses": {"r": {"reaction": "uy", "at": {"y": 0}, "reduce": "sum"}},
        "performance": {"g": "0.6 - r"},
    }
    centroids, errors, change = indicators(deck)
    assert errors[centroids[:, 0] > 0.5].sum() < 1e-9
    assert errors.sum() == pytest.approx(change, rel=0.5)


def test_the_indicator_uniform_halves_everything():
    first, second = refined(sheet_pile(), 1e-9, "refine={indicator: uniform, max_steps: 1}")["steps"]
    assert (second["refined"], second["elements"]) == ({"displacement_mesh": "bisect"}, 4 * first["elements"])


def test_an_analysis_without_an_adjoint_displacement_is_halved_everywhere():
    deck = {
        "fields": {"e": field("gaussian", 0.6, "full", "lognormal")},
        "model": {
            "mesh": cube("triangle", 3),
            "parts": [{"element": "plane_stress", "E": "e", "nu": 0, "density": 1}],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
        },
        "responses": {"f": {"frequency": 1}},
        "performance": {"g": "f - 0.09"},
    }
    assert refined(deck, 1e-9, "refine.max_steps=1")["steps"][1]["refined"] == {"displacement_mesh": "bisect"}


def test_a_sharp_feature_is_resolved_locally():
    deck = sheet_pile()
    deck["model"]["parts"][0]["conductivity"] = "k * (1 - 0.9 * exp(-((x - 0.4)**2 + (y - 0.6)**2) / 0.01**2))"
    problem = Problem(case(deck).deck)
    model = problem.model(problem.start)
    level, resolved = first_resolved_level(problem, problem.start, model, np.inf)
    assert is_resolved(resolved)
    assert not is_resolved(model)
    assert level.mesh.depth == 0
    assert resolved.mesh.widths.min() < 0.01
    assert resolved.mesh.size < 2000
    assert estimated(deck)["eta_beta"]["total"] is not None


def test_a_stopped_refinement_continues_and_its_mesh_goes_to_workers(sfer):
    Path("pile.yaml").write_text(json.dumps(sheet_pile()))
    sfer("refine", "--until", 10)
    continued = sfer("refine", "--until", 5, "--json")
    assert "continuing from step 1" in continued.stderr
    fresh = sfer("refine", "--until", 5, "--json", "--fresh", "--workers", 2)
    steps, again = (json.loads(result.stdout)["steps"] for result in (continued, fresh))
    assert [step["elements"] for step in steps] == [step["elements"] for step in again]
    assert [step["beta"] for step in steps] == pytest.approx([step["beta"] for step in again])
    assert "image/" in sfer("report", "--format", "html").stdout
