"""The compiled load increments beside their plain twin, `EquilibriumPath`."""

import numpy as np
import pytest
from helpers import state_of

from sfer.fem.analyses.compiled_path import CompiledPath
from sfer.fem.cache import EvaluationCache

SAMPLES = 70
"""More than one group of the kernel, and not a multiple of it."""
SCATTER = {"distribution": "lognormal", "mean": 1, "cov": 0.25}
PORTAL = {
    "mesh": {
        "nodes": {1: [0, 0], 2: ["0.1 * s", 3], 3: [4, 3.5], 4: [4, 0]},
        "elements": {"columns": [[1, 2], [4, 3]], "girder": [[2, 3]], "brace": [[1, 3]]},
        "divisions": 2,
    },
    "parts": [
        {"group": "columns", "element": "frame", "E": "E", "A": 300, "I": 1, "G": 0.4, "shear_area": 40},
        {"group": "girder", "element": "frame", "E": 1, "A": 300, "I": 2, "releases": {"end": "rz"}},
        {"group": "brace", "element": "bar", "E": 1, "A": 0.05},
    ],
    "supports": [{"at": {"y": 0}, "fix": "all"}],
    "loads": [
        {"force": {"x": "0.05 * P", "y": "-0.5 * P"}, "at": {"node": [2, 3]}, "share": "each"},
        {"distributed": {"y": -0.02}, "at": {"group": "girder"}},
    ],
}
MODELS = {
    "snapping truss": {
        "mesh": {"nodes": {1: [0, 0], 2: [1, "0.2 * s"], 3: [2, 0]}, "elements": {"bars": [[1, 2], [2, 3]]}},
        "parts": [{"element": "bar", "E": "E", "A": 1}],
        "supports": [{"at": {"y": 0}, "fix": "all"}],
        "loads": [{"force": {"y": "-0.002 * P"}, "at": {"node": 2}}],
    },
    "portal": PORTAL,
    "supports and constraints": PORTAL
    | {
        "supports": [
            {"at": {"node": 1}, "fix": ["ux", "rz"], "move": {"uy": "-0.05 * s"}},
            {
                "at": {"node": 4},
                "fix": "uy",
                "axes": {"x": [1, 0.3, 0], "z": [0, 0, 1]},
                "spring": {"ux": "5 * E", "rz": 3},
            },
            {"at": {"group": "girder"}, "bed": {"uy": 0.01}},
        ],
        "ties": [{"at": {"node": [2, 3]}, "dofs": ["rz"]}],
        "equations": [{"terms": [{"at": {"node": 2}, "ux": 1}, {"at": {"node": 3}, "ux": -1.1}], "value": "0.01 * s"}],
    },
    "heated column": {
        "mesh": {"line": 1, "divisions": 4},
        "parts": [{"element": "frame", "E": "E", "A": 1000, "I": 1, "expansion": 1e-3}],
        "supports": [{"at": {"x": 0}, "fix": "all"}, {"at": {"x": 1}, "fix": "uy", "spring": {"ux": 500}}],
        "loads": [{"temperature": {"change": "40 * P", "gradient": {"y": "50 * s"}}}],
    },
    "bent in space": {
        "mesh": {"nodes": {1: [0, 0, 0], 2: [2, 0, 0], 3: [2, "s", 0.5]}, "elements": {"arm": [[1, 2], [2, 3]]}},
        "parts": [{"element": "frame", "E": "E", "G": 0.4, "A": 100, "Iy": 1, "Iz": 2, "J": 1.5}],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"force": {"y": 0.03, "z": "-0.08 * P"}, "at": {"node": 3}}],
    },
}


def limit_state(model):
    return state_of(
        {
            "variables": dict.fromkeys("EPs", SCATTER),
            "model": model | {"static": {"geometry": "nonlinear"}},
            "responses": {"u": {"displacement": "uy", "reduce": "min"}},
            "performance": {"g": "1 + u"},
        }
    )


def solved(state, points, is_compiled):
    cache = EvaluationCache(state.transformation.inputs_at(points), len(points))
    cache.is_compiled = is_compiled
    return cache[state.model.main.statics.solve]


@pytest.mark.parametrize("name", MODELS)
def test_the_kernel_takes_the_same_increments_to_the_same_equilibrium(name):
    state = limit_state(MODELS[name])
    points = np.random.default_rng(0).standard_normal((SAMPLES, state.size))
    plain = solved(state, points, False)
    compiled = solved(state, points, True)
    assert type(compiled) is CompiledPath and type(plain) is not CompiledPath
    stands = plain.factor == 1
    assert stands.sum() > 20
    assert compiled.factor == pytest.approx(plain.factor, rel=1e-6)
    assert (compiled.has_ended == plain.has_ended).all()
    # The iterate before the last shows whether the tangents and the increments were the same.
    for ours, twin in ((compiled.u, plain.u), (compiled.stable, plain.stable), (compiled._rate, plain._rate)):
        assert ours[stands] == pytest.approx(twin[stands], rel=1e-8, abs=1e-10)
    assert compiled._step[stands] == pytest.approx(plain._step[stands], rel=1e-6)


def test_the_kernel_finds_the_limit_load_of_a_shallow_truss():
    state = limit_state(MODELS["snapping truss"])
    points = np.random.default_rng(1).standard_normal((SAMPLES, state.size))
    young, load, rise = (state.transformation.inputs_at(points)[name][:, 0] for name in "EPs")
    path = solved(state, points, True)
    further = path.copy()
    further.follow(100, 1e-8)
    cosine = 1 / np.hypot(1, 0.2 * rise)
    limit = 2 * young * (1 - cosine ** (2 / 3)) ** 1.5 / (0.002 * load)
    assert 5 < (limit < 1).sum() < 50
    assert further.factor == pytest.approx(limit, rel=1e-5)
    assert path.factor == pytest.approx(np.minimum(limit, 1), rel=1e-5)


def test_a_sample_does_not_depend_on_those_beside_it():
    state = limit_state(PORTAL)
    points = np.random.default_rng(2).standard_normal((SAMPLES, state.size))
    assert solved(state, points[66:67], True).u == pytest.approx(solved(state, points, True).u[66:67], rel=1e-11)


def test_a_bifurcation_that_the_kernel_found_has_its_factor_and_gradient():
    """The stiff, finely divided column rounds more than the precision with which its path is ended."""
    column = {
        "mesh": {"line": 1, "divisions": 48},
        "parts": [{"element": "frame", "E": "E", "A": 1e8, "I": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"force": {"x": "-P"}, "at": {"x": 1}}],
    }
    model = limit_state(column).model
    [probe] = {stability.limit.name for stability in model.probes.stability.values()}
    for young in np.linspace(0.8, 1.2, 12):
        solution = model.solve({"E": np.array([[young]]), "P": np.ones((1, 1))}, is_compiled=True)
        assert solution[probe].item() == pytest.approx(young * np.pi**2 / 4, rel=2e-4)
        assert solution.vjp({probe: np.ones((1, 1))})["E"].item() == pytest.approx(np.pi**2 / 4, rel=2e-4)
