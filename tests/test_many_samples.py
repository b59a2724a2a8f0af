"""The short cuts that many samples and many loads take, beside one plain solve after another."""

import numpy as np
import pytest
from helpers import field, state_of

from sfer.linalg.band import MANY
from sfer.linalg.symmetric import Pattern
from sfer.mechanics.run import Run

SPREAD = {"distribution": "lognormal", "mean": 1, "cov": 0.4}
BEAM = {
    "fields": {"E": field(distribution="lognormal", cov=0.5), "q": field()},
    "variables": {"k": SPREAD, "sinking": SPREAD},
    "model": {
        "mesh": {"line": 1, "divisions": 12},
        "parts": [{"element": "beam", "E": "E", "I": 0.01}],
        "supports": [
            {"at": {"x": 0}, "fix": "all"},
            {"at": {"x": 0.5}, "spring": {"uy": "3 * k"}},
            {"at": {"x": 1}, "move": {"uy": "-0.01 * sinking"}},
        ],
        "loads": [{"distributed": {"y": "-q"}}],
    },
    "responses": {
        "sag": {"displacement": "uy", "at": {"x": 0.7}},
        "most": {"displacement": "uy", "reduce": "min"},
        "moment": {"moment": "z", "at": {"x": 0.3}},
        "prop": {"reaction": "uy", "at": {"x": 1}},
    },
}
NODES = {1: [0, 0], 2: [0, 3], 3: [4, 3.5], 4: [4, 0]}
PORTAL = {
    "variables": {"E": SPREAD | {"per": "frame"}, "wind": SPREAD, "snow": SPREAD},
    "model": {
        "mesh": {"nodes": NODES, "elements": {"frame": [[1, 2], [2, 3], [3, 4]], "brace": [[1, 3]]}},
        "parts": [
            {"group": "frame", "element": "frame", "E": "E", "A": 1e4, "I": 1},
            {"group": "brace", "element": "bar", "E": 1, "A": 0.5},
        ],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [
            {"force": {"x": "wind", "y": "-snow^2"}, "at": {"node": 2}},
            {"force": {"x": "wind * y"}, "at": {"node": 3}},
            {"force": {"y": -2}, "at": {"node": [2, 3]}, "share": "total"},
            {"distributed": {"y": "-snow"}, "at": {"group": "frame"}},
        ],
    },
    "responses": {
        "sway": {"displacement": "ux", "at": {"node": 2}},
        "N": {"axial_force": "x", "at": {"group": "brace"}},
    },
}
TRUSS = {
    "variables": {"E": SPREAD | {"per": "bars"}},
    "model": {
        "mesh": {"nodes": NODES, "elements": {"bars": [[1, 2], [2, 3], [3, 4], [1, 3]]}},
        "parts": [{"element": "bar", "E": "E", "A": 1}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"force": {"x": 1}, "at": {"node": 2}}],
    },
    "responses": {"sway": {"displacement": "ux", "at": {"node": 2}}},
}
STEADY = "model.loads=[{force: {x: 1, y: -1}, at: {node: 2}}]"


def sampled(deck, *settings):
    state = state_of(deck | {"performance": {f"g_{name}": name for name in deck["responses"]}}, *settings)
    points = np.random.default_rng(0).standard_normal((MANY + 4, state.size))
    return state, points, list(state.functions.values())


@pytest.mark.parametrize(
    "job",
    [(BEAM,), (PORTAL,), (PORTAL, STEADY), (PORTAL, "model.parts.0.E=1"), (TRUSS,), (TRUSS, "model.supports.0.at={}")],
    ids=["beam", "portal", "steady loads", "steady stiffness", "determinate", "held everywhere"],
)
def test_the_force_method_gives_what_the_stiffness_does(job, monkeypatch):
    state, points, components = sampled(*job)
    expected = np.array([state.values(point, components) for point in points[::9]])
    if state.model.main.structure.equations.size:
        monkeypatch.delattr(Pattern, "factorise")
    assert state.survey(points, components)[::9] == pytest.approx(expected, rel=1e-8, abs=1e-12)


def test_moduli_far_from_their_means_are_left_to_the_stiffness():
    state, points, components = sampled(PORTAL)
    points[1, -1], points[2, -2] = -45, np.nan
    found = state.survey(points, components)
    assert np.isnan(found[2]).all()
    assert found[:2] == pytest.approx(np.array([state.values(point, components) for point in points[:2]]), rel=1e-8)


def test_loads_that_are_taken_together_add_up_to_the_separate_ones():
    state, points, _ = sampled(PORTAL)
    loading, run = state.model.main.structure.loading, Run(state.inputs(state.expand(points)), len(points))
    assert loading.forces(run) == pytest.approx(sum(own.forces(run) for own in loading.applied))
    assert len(loading._together[2]) == 1
