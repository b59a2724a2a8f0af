import numpy as np
import pytest
from batches import SPREAD, sampled
from helpers import field

from sfer.fem.analyses.linear_static import LinearStaticAnalysis

GIRDER = {
    "variables": {"P": SPREAD, "tiny": SPREAD | {"mean": 1e-9}, "other": SPREAD},
    "fields": {"q": field()},
    "model": {
        "mesh": {"line": 1, "divisions": 4},
        "parts": [{"element": "frame", "E": 3, "A": 10, "I": 0.01, "expansion": 1e-3}],
        "supports": [
            {"at": {"x": 0}, "fix": "all"},
            {"at": {"x": [0.5, 1]}, "bed": {"uy": 2}},
            {"at": {"x": 1}, "fix": "ux", "move": {"uy": -0.01}},
        ],
        "loads": [
            {"distributed": {"y": "-q"}},
            {"distributed": {"y": "-P^2", "x": "x"}},
            {"force": {"y": "1e9 * tiny * P"}, "at": {"x": 0.4}},
            {"temperature": {"change": 20, "gradient": {"y": 50}}},
        ],
    },
    "responses": {
        "sag": {"displacement": "uy", "at": {"x": 0.7}},
        "moment": {"moment": "z", "reduce": "max"},
        "N": {"axial_force": "x", "at": {"x": 0.1}},
    },
}
WALL = {
    "variables": {"P": SPREAD, "weight": SPREAD},
    "model": {
        "mesh": {"rectangle": [2, 1], "divisions": [4, 2]},
        "parts": [{"element": "plane_stress", "E": 100, "nu": 0.3, "thickness": 0.2}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"pressure": "P", "at": {"y": 1}}, {"body": {"y": "-weight"}}],
    },
    "responses": {
        "tip": {"displacement": "uy", "at": {"x": 2, "y": 1}},
        "stress": {"stress": "von_mises", "at": {"x": 1, "y": 1}},
    },
}


@pytest.mark.parametrize(
    ("deck", "settings", "is_superposed"),
    [
        (GIRDER, (), True),
        (WALL, (), True),
        (WALL, ("model.meshfree={}",), True),
        (GIRDER, ("model.parts.0.E=3 * P",), False),
        (GIRDER, ("model.supports.1.bed.uy=other",), False),
        (GIRDER, ("model.supports.2.move.uy=-0.01 * P",), False),
        (GIRDER, ("model.loads.3.temperature.change=20 * other",), False),
    ],
)
def test_many_samples_give_what_each_gives_alone(deck, settings, is_superposed, monkeypatch):
    limit_state, points, functions = sampled(deck, *settings)
    alone = [limit_state.values(point, functions) for point in points[:5]]
    assert limit_state.sample_components(points, functions)[:5] == pytest.approx(np.array(alone), rel=1e-9)
    solves = []
    solve = LinearStaticAnalysis._rhs
    monkeypatch.setattr(LinearStaticAnalysis, "_rhs", lambda *given: solves.append(1) or solve(*given))
    limit_state.sample_components(points, functions)
    assert bool(solves) != is_superposed


@pytest.mark.parametrize(
    "load",
    [
        "{force: {y: '-exp(-((P - 0.5) / 0.05)^2)'}, at: {x: 0.4}}",
        "{distributed: {y: '-exp(-((x - P) / 0.1)^2)'}}",
        "{force: {y: '-1e12 * max(0.6 - P, 0)'}, at: {x: 0.4}}",
    ],
    ids=["rare impact", "wandering patch", "zero at the means"],
)
def test_a_load_that_is_negligible_at_the_means_counts_where_it_is_not(load):
    constant = "{distributed: {y: -1e12}}" if "1e12" in load else "{distributed: {y: -1}}"
    deck = GIRDER | {"variables": {"P": SPREAD}, "fields": {}}
    limit_state, points, functions = sampled(deck, f"model.loads=[{constant}, {load}]")
    points[:5, 0] = [-3, -2, -1.6, -1, 0]
    alone = [limit_state.values(point, functions) for point in points[:5]]
    assert limit_state.sample_components(points, functions)[:5] == pytest.approx(np.array(alone), rel=1e-9)
