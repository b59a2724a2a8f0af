"""The conformance suite of analyses: each member of the registry has a row, and keeps what it declares."""

import numpy as np
import pytest
from helpers import refusal, state_of

from sfer.core.status import Status
from sfer.fem.analyses.registry import ANALYSES

TIP = {"at": {"x": 1}}
YIELDING = {
    "element": "frame",
    "E": "3000 * E",
    "section": {"shape": "rectangle", "width": 1, "depth": 0.2},
    "material": {"model": "von_mises", "yield": 14},
}
ROWS = {
    "ElastoplasticAnalysis": ({"displacement": "uy", **TIP}, {"parts": [YIELDING]}),
    "LinearStaticAnalysis": ({"displacement": "uy", **TIP}, {}),
    "NonlinearStaticAnalysis": ({"displacement": "uy", **TIP}, {"static": {"geometry": "nonlinear"}}),
    "VibrationAnalysis": ({"frequency": 1}, {}),
    "BucklingAnalysis": ({"buckling": 1}, {}),
    "TransientAnalysis": ({"peak": "uy", **TIP}, {"transient": {"duration": 1, "step": 0.05}}),
    "FrameCollapseAnalysis": ({"collapse": "loads"}, {"parts": [{"element": "frame", "Np": "3 * E", "Mp": "E"}]}),
}
"""For each analysis, a response that it gives and the settings that select it."""


def cantilever(response, settings):
    return {
        "variables": {name: {"distribution": "lognormal", "mean": 1, "cov": 0.1} for name in ("E", "P")},
        "model": {
            "mesh": {"line": 1, "divisions": 3},
            "parts": [{"element": "frame", "E": "E", "A": 100, "I": 1, "density": 0.01}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"force": {"x": "-P", "y": "0.1 * P"}, **TIP}],
            **settings,
        },
        "responses": {"r": response},
        "performance": {"g": "100 - r"},
    }


@pytest.mark.parametrize("member", ANALYSES)
def test_an_analysis_keeps_what_it_declares(member):
    response, settings = ROWS[member.__name__]
    model = state_of(cantilever(response, settings)).model
    [analysis] = model.main.used
    assert type(analysis) is member and response.keys() & set(member.outputs)
    assert ("time_step" in analysis.refinement_axes) == bool(model.time_grids)
    assert min(analysis.floats_per_sample, analysis.solve_count) > 0

    def solve(stiffness=1.1, load=0.9):
        return model.solve({"E": np.array([[stiffness]]), "P": np.array([[load]])})

    solution = solve()
    assert not analysis.is_solved(solution.cache)
    probes = list(model.probes.named)
    values = np.hstack([solution[probe] for probe in probes])
    assert analysis.is_solved(solution.cache) and solution.outcome.status is Status.SOLVED
    drawn = analysis.drawn_displacements(solution.cache)
    assert drawn.shape == (model.main.dof_map.size,) and np.isfinite(drawn).all() and drawn.any()

    batch = model.sample({"E": np.array([[1.1], [0.8]]), "P": np.array([[0.9], [1.2]])}, 2, probes)
    assert np.hstack([batch[probe][:1] for probe in probes]) == pytest.approx(values, rel=1e-5)

    probe = max(probes, key=lambda name: name in model.responses["r"].names)
    weights = np.random.default_rng(0).uniform(size=solution[probe].shape)
    gradients = solution.vjp({probe: weights})
    difference = np.vdot(weights, solve(1.1 + 1e-5, 0.9 - 2e-5)[probe] - solve(1.1 - 1e-5, 0.9 + 2e-5)[probe]) / 2e-5
    assert (gradients["E"] - 2 * gradients.get("P", 0)).item() == pytest.approx(difference, rel=1e-5)


def test_an_analysis_without_its_settings_is_refused():
    assert "responses.r.peak: needs a 'transient' in the model" in refusal(cantilever({"peak": "uy", **TIP}, {}))


@pytest.mark.parametrize("response", ["frequency", "buckling"])
def test_an_analysis_that_an_element_cannot_serve_is_refused_by_name(response):
    conductor = {
        "parts": [{"element": "diffusion", "conductivity": "E"}],
        "supports": [{"at": {"x": 0}, "potential": "P"}],
        "loads": [],
    }
    said = refusal(cantilever({response: 1}, conductor))
    assert response in said and "diffusion" in said
