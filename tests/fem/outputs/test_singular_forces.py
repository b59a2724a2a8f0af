"""What is read under a point force is known to have no limit, however its place is written."""

import pytest
from helpers import state_of
from structures import deck

CORNER = {"x": 4, "y": 1}
WALL = {
    "mesh": {"rectangle": [4, 1], "divisions": [4, 1]},
    "parts": [{"element": "plane_stress", "E": 1000, "nu": 0.3, "thickness": 1, "density": 1}],
    "supports": [{"at": {"x": 0}, "fix": "all"}],
    "loads": [{"force": {"y": -1}, "at": CORNER}],
}
SAG = {"displacement": "uy", "at": CORNER}
INSIDE = {"x": 2.3, "y": 0.4}


@pytest.mark.parametrize(
    ("change", "response", "is_singular"),
    [
        ({}, SAG, True),
        ({}, {"displacement": "ux", "at": CORNER}, False),
        ({}, {"displacement": "uy", "at": {"x": 4, "y": 0}}, False),
        ({}, {"displacement": "uy", "reduce": "max_abs"}, True),
        ({}, {"displacement": "uy", "reduce": "min"}, True),
        ({}, {"displacement": "uy", "reduce": "max"}, False),
        ({}, {"stress": "von_mises", "reduce": "max"}, True),
        ({}, {"stress": "von_mises", "reduce": "max", "at": {"x": [1, 2]}}, False),
        ({"loads": [{"force": {"y": -1}, "at": {"x": 4}, "share": "total"}]}, SAG, True),
        ({"loads": [{"force": {"y": -1}, "at": INSIDE}]}, {"displacement": "uy", "at": INSIDE}, True),
        ({"loads": [{"force": {"y": -1}, "at": INSIDE}]}, {"displacement": "ux", "at": INSIDE}, False),
        ({"loads": [{"gravity": {"y": -1}}], "masses": [{"mass": 2, "at": CORNER}]}, SAG, True),
        ({"ties": [{"at": {"x": 4}, "dofs": ["uy"]}]}, SAG, False),
        ({"ties": [{"at": {"x": 2}, "dofs": ["uy"]}]}, SAG, True),
        ({"transient": {"duration": 1, "step": 0.5}}, {"peak": "uy", "at": CORNER}, True),
        ({"meshfree": {}}, SAG, True),
    ],
)
def test_a_response_under_a_point_force(change, response, is_singular):
    assert bool(state_of(deck(WALL | change, "a - r", r=response)).model.singularities) == is_singular


PIN = {"at": {"x": 0, "y": 0}, "fix": ["ux", "uy"]}
FOOT = {"x": 4, "y": 0}
WORST = {"stress": "von_mises", "reduce": "max"}


@pytest.mark.parametrize(
    ("supports", "response", "is_singular"),
    [
        ([PIN, {"at": FOOT, "fix": "uy"}], WORST, True),
        ([PIN, {"at": FOOT, "spring": {"uy": 50}}], {"stress": "yy", "at": FOOT}, True),
        ([PIN, {"at": FOOT, "spring": {"uy": 50}}], {"displacement": "uy", "at": FOOT}, False),
        ([PIN, {"at": FOOT, "fix": "uy"}], WORST | {"at": {"x": [1, 3]}}, False),
        ([PIN, {"at": {"y": 0}, "fix": "uy"}], WORST, False),
        ([{"at": FOOT, "fix": "ux"}, {"at": {"y": 0}, "bed": {"uy": 50}}], WORST, False),
        ([{"at": {"x": 0}, "fix": ["ux", "uy"], "angle": 30}], WORST, False),
    ],
)
def test_a_response_at_a_point_support(supports, response, is_singular):
    model = WALL | {"supports": supports, "loads": [{"gravity": {"y": -1}}]}
    assert bool(state_of(deck(model, "a - r", r=response)).model.singularities) == is_singular
