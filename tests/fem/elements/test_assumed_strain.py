"""Reduced integration and incompatible modes against closed forms. The conformance suite has their patch tests."""

import numpy as np
import pytest
from helpers import cube, rates, responses, run
from structures import deck
from yielding import cylinder, limit_factor, punch

from sfer.fem.elements.assumed_strain import HOURGLASS_SHARE

FORMULATIONS = ["reduced", "incompatible_modes"]


def bent(element, formulation, divisions, nu=0.3, **keys):
    """A beam of length 10 and of depth and width 1, under a moment that gives it the stress 1 at its faces."""
    size = {"box": [10, 1, 1]} if element == "solid" else {"rectangle": [10, 1]}
    supports = [{"at": {"x": 0}, "fix": "ux"}, {"at": {"x": 0, "y": 0}, "fix": "uy"}]
    if element == "solid":
        supports[1]["at"]["z"] = 0
        supports += [{"at": {"x": 0, "y": 0, "z": 1}, "fix": "uy"}, {"at": {"x": 0, "y": 0, "z": 0}, "fix": "uz"}]
    return {
        "mesh": size | {"divisions": divisions},
        "parts": [{"element": element, "E": 100, "nu": nu, "formulation": formulation, **keys}],
        "supports": supports,
        "loads": [{"traction": {"x": "1 - 2 * y"}, "at": {"x": 10}}],
    }


def tip(model):
    at = {"x": 10, "y": 0} | ({"z": 0} if "box" in model["mesh"] else {})
    return {"displacement": "uy", "at": at}


@pytest.mark.parametrize("nu", [0.3, 0.4999, "0.3 + 0 * a"])
@pytest.mark.parametrize("element", ["plane_stress", "plane_strain", "solid"])
def test_incompatible_modes_are_exact_in_pure_bending(element, nu):
    model = bent(element, "incompatible_modes", [2, 1, 1][: 2 + (element == "solid")], nu)
    face = {"stress": "xx", "at": tip(model)["at"] | {"x": 4}}
    nu = 0.3 if isinstance(nu, str) else nu
    expected = {"w": 1 - nu**2 * (element == "plane_strain"), "face": 1}
    assert responses(model, w=tip(model), face=face) == pytest.approx(expected, rel=1e-8)


def test_each_sample_is_condensed_with_its_own_poissons_ratio():
    """In plane strain the deflection is 1 − ν², which reaches its limit where ν is two deviations below its mean."""
    model = bent("plane_strain", "incompatible_modes", [2, 1], "0.3 + 0.04 * a")
    assert run(deck(model, "1 - 0.22^2 - w", w=tip(model)))["beta"] == pytest.approx(2, abs=1e-4)


def test_one_point_is_too_soft_by_the_square_of_the_layers():
    """A layer has no bending stiffness of its own but that of its hourglass modes, of which ν = 0 gives all."""
    layers = np.array([2, 4, 8])
    models = [bent("plane_stress", "reduced", [2, int(count)], 0) for count in layers]
    deflections = [responses(model, w=tip(model))["w"] for model in models]
    assert deflections == pytest.approx(1 / (1 - (1 - HOURGLASS_SHARE) / layers**2))
    assert rates(np.subtract(deflections, 1))[-1] == pytest.approx(2, abs=0.1)


def codes(summary):
    return {diagnostic["code"] for diagnostic in summary["diagnostics"]}


def test_a_single_layer_of_linear_cells_bends_on_every_level():
    model = bent("solid", "reduced", [2, 1, 2])
    given = deck(model, "1.3 - w * (1 + 0.1 * a)", w=tip(model))
    summary = run(given, "reliability.verify=0", estimate=True)
    assert summary["beta"] == pytest.approx(3, abs=1e-4)
    assert summary["eta_beta"]["total"] < 1e-2
    assert "too_thin_for_reduced_integration" in codes(summary)


def bricks(counts):
    """The cantilever 4 × 1 × 1 in bricks of 20 nodes, with a force at a corner, which does work on hourglass modes."""
    mesh = cube("hexahedron20", max(counts))
    points = np.array(list(mesh["nodes"].values())) * max(counts) / counts
    cells = [cell for cell in mesh["elements"]["body"] if points[cell].max() < 1 + 1e-9]
    return {
        "mesh": {"nodes": dict(enumerate((points * [4, 1, 1]).tolist())), "elements": {"body": cells}},
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"force": {"y": 1}, "at": {"x": 4, "y": 1, "z": 1}}],
    }


@pytest.mark.parametrize(("counts", "is_row"), [((1, 1, 1), True), ((3, 1, 1), True), ((3, 2, 1), False)])
def test_few_bricks_of_twenty_nodes_have_no_hourglass_modes(counts, is_row):
    wanted = {"w": {"displacement": "uy", "at": {"x": 4, "y": 0, "z": 0}}, "f": {"frequency": 3}}
    summaries = []
    for formulation in ("reduced", "full"):
        part = {"element": "solid", "E": 1, "nu": 0.3, "density": 1, "formulation": formulation}
        summaries.append(run(deck(bricks(counts) | {"parts": [part]}, "3 + a + 0 * w * f", **wanted)))
    reduced, full = (summary["nominal"] for summary in summaries)
    # A free mode would change them many times over.
    assert reduced == pytest.approx(full, rel=0.1)
    assert (reduced == full) == is_row == ("too_thin_for_reduced_integration" in codes(summaries[0]))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_nearly_incompressible_cube_does_not_lock(formulation):
    def sag(nu, divisions):
        model = {
            "mesh": {"box": [1, 1, 1], "divisions": divisions},
            "parts": [{"element": "solid", "E": 1, "nu": nu, "formulation": formulation}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"body": {"y": "-y * z"}}],
        }
        return responses(model, w={"displacement": "uy", "at": {"x": 1, "y": 1, "z": 1}})["w"]

    assert sag(0.499999, 4) == pytest.approx(sag(0.49, 4), rel=0.01)


def test_a_random_poissons_ratio_near_a_half_is_warned_of():
    model = bent("solid", "incompatible_modes", [2, 1, 1], "0.49 + 0.001 * a")
    assert "volumetric_locking" in codes(run(deck(model, "2 - w + a", w=tip(model))))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_limit_loads(formulation):
    """Of a thick cylinder and of Prandtl's punch. An elastic hourglass stiffness would leave them without a limit."""
    tube = cylinder(1)
    tube["parts"][0]["formulation"] = formulation
    assert limit_factor(tube) == pytest.approx(2 / 3**0.5 * np.log(2), rel=1e-3)
    factors = [limit_factor(punch(1, divisions=(4 * n, 2 * n), formulation=formulation)) for n in (3, 6)]
    errors = np.array(factors) / ((2 + np.pi) / 3**0.5) - 1
    assert abs(errors[1]) < min(0.05, 0.7 * abs(errors[0]))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_column_buckles_and_vibrates(formulation):
    model = bent("plane_stress", formulation, [32, 8], 0, density=1) | {
        "mesh": {"rectangle": [10, 0.2], "divisions": [32, 8]},
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"pressure": 1, "at": {"x": 10}}],
    }
    bending = 100 * 0.2**2 / 12 * (1 - (1 - HOURGLASS_SHARE) / 64 * (formulation == "reduced"))
    expected = {"factor": np.pi**2 * bending / 400, "f": 1.8751**2 * bending**0.5 / 100 / (2 * np.pi)}
    assert responses(model, factor={"buckling": 1}, f={"frequency": 1}) == pytest.approx(expected, rel=2e-3)
