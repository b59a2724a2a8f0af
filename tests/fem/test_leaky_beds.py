"""Leaky and convective boundaries against closed forms."""

import numpy as np
import pytest
from helpers import answered, cube, formula, rates, refusal, responses
from structures import deck

from sfer.core.errors import ModelError

PART = {"element": "diffusion", "conductivity": 2}
LISTED_LINE = {"nodes": {1: [0], 2: [0.5], 3: [1]}, "elements": {"rod": [[1, 2], [3, 2]]}}
OUTFLOW = {"flow": "out", "at": {"x": 1}}


def leaky(coefficient, ambient, **at):
    return {"at": at, "bed": {"potential": coefficient}, "ambient": ambient}


def wall(mesh, *supports, **more):
    return {"mesh": mesh, "parts": [PART], "supports": list(supports)} | more


@pytest.mark.parametrize(
    "mesh",
    [{"line": 1}, LISTED_LINE, {"rectangle": [1, 1], "divisions": 2}, cube("triangle6", 2), cube("wedge", 2)],
    ids=["line", "listed line", "rectangle", "triangle6", "wedge"],
)
def test_the_resistances_of_a_wall_and_its_two_surfaces_add_up(mesh):
    """1/4 + 1/2 + 1/0.8 = 2"""
    found = responses(
        wall(mesh, leaky(4, 20, x=0), leaky(0.8, -10, x=1)),
        inflow={"flow": "in", "at": {"x": 0}},
        outflow=OUTFLOW,
        surface={"potential": "value", "at": {"x": 1}, "reduce": "max"},
        exit={"gradient": "exit", "at": {"x": 1}, "reduce": "min"},
    )
    assert list(found.values()) == pytest.approx([15, 15, 8.75, 7.5])


def test_a_heated_cylinder_loses_its_heat_by_convection():
    """The surface lies s R / 2h above the ambient, and the axis s R² / 4k above that."""
    model = wall(cube("quad8", 1), leaky(5, 20, x=1), loads=[{"source": 40}])
    model["parts"] = [PART | {"element": "axisymmetric_diffusion"}]
    found = responses(model, core={"potential": "value", "reduce": "max"}, loss=OUTFLOW)
    assert found == pytest.approx({"core": 29, "loss": 40 * np.pi})


@pytest.mark.parametrize("is_listed", [False, True])
def test_a_leaky_aquifer_along_a_line(is_listed):
    """The head falls as cosh((1 − x) / λ), with λ² = k / h."""
    errors = []
    for divisions in (8, 16):
        mesh = (LISTED_LINE if is_listed else {"line": 1}) | {"divisions": divisions}
        model = wall(mesh, {"at": {"x": 0}, "potential": 4}, leaky(8, 1, x=[0, 1]))
        errors.append(responses(model, q={"flow": "in", "at": {"x": 0}})["q"] - 3 * 4 * np.tanh(2))
    assert rates(errors)[0] == pytest.approx(2, abs=0.05)


def test_the_best_estimate_with_an_ambient_that_varies():
    """φ = A cos(πx) cosh(πy), with A (k π sinh π + h cosh π) = h a. The mesh resolves the ambient first."""
    amplitude = 3 / (2 * np.pi * np.sinh(np.pi) + 3 * np.cosh(np.pi))
    model = wall({"rectangle": [1, 1], "divisions": 4}, leaky(3, "a * cos(pi * x)", y=1))
    best = answered(deck(model, f"{3 * amplitude} - r", r={"potential": "value", "at": {"x": 0, "y": 0}}))["best"]
    assert best["lower"] < 3 < best["upper"] < best["lower"] + 0.1


def test_a_bed_without_leakance_fixes_no_potential():
    with pytest.raises(ModelError, match="it can take any potential"):
        responses(wall({"rectangle": [1, 1]}, leaky(0, 1, x=0)))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"supports": [{"at": {"x": 0}, "bed": {"potential": 1}}]}, "'bed.potential' and 'ambient'"),
        ({"supports": [{"at": {"x": 0}, "potential": 1, "ambient": 1}]}, "'bed.potential' and 'ambient'"),
        ({"supports": [leaky(1, 1, x=0) | {"potential": 1}]}, "has no effect where the potential is prescribed"),
        ({"supports": [leaky(1, 1, x=0) | {"angle": 1}]}, "a potential has no direction"),
        ({"supports": [leaky(1, 1, x=0, y=0)]}, "acts on a length"),
        ({"supports": [{"at": {"x": 0}, "bed": {"ux": 1}}]}, "this model does not move in ux"),
        ({"parts": [PART | {"element": "axisymmetric_diffusion"}]}, "the axis has no area"),
        ({"parts": [{"element": "plane_stress", "E": 1, "nu": 0}]}, "bed.potential: this model has no potential"),
    ],
)
def test_faulty_input_is_refused_by_name(change, said):
    assert said in refusal(formula("a", model=wall({"rectangle": [1, 1]}, leaky(1, 1, x=0)) | change))


def test_the_corner_between_a_bed_and_a_prescribed_side_counts_for_that_side():
    model = wall({"rectangle": [2, 1], "divisions": 2}, leaky(3, 1, y=1), {"at": {"x": 2}, "potential": 0})
    found = responses(
        model,
        bed={"flow": "in", "at": {"y": 1}},
        side={"flow": "out", "at": {"x": 2}},
        both={"flow": "in", "reduce": "sum"},
    )
    assert (found["bed"], found["both"]) == pytest.approx((found["side"], 0))
