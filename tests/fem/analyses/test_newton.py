"""The reverse sweep through the load increments, with a material whose end depends on every one of them."""

import numpy as np
import pytest
from helpers import case

from sfer.autodiff import concatenate
from sfer.fem.elements.plastic import fibre_members
from sfer.fem.materials.plasticity import ReturnMap, Uniaxial
from sfer.problem import DiscreteLimitState, Problem

YIELD = 0.6
SLOPE = 0.05
CREEP = 0.2


class Creeping(Uniaxial):
    """Each increment leaves a share of its strain behind, from the first on."""

    def utilisation(self, strain, material_state, parameters):
        return 100 + 0 * strain

    def return_map(self, strain, material_state, parameters):
        stiffness = parameters[..., :1] + 0 * strain
        updated = material_state + concatenate([CREEP * strain, 0 * strain])
        return ReturnMap(stiffness * (strain - material_state[..., :1]), lambda: updated, lambda: stiffness[..., None])


def plastic_end(stiffness, load):
    return 2 * (np.minimum(load, YIELD) / stiffness + np.maximum(load - YIELD, 0) / SLOPE)


def creeping_end(stiffness, load):
    creep_strain = 0
    for factor in np.arange(1, 17) / 16:
        strain = factor * load / stiffness + creep_strain
        creep_strain += CREEP * strain
    return 2 * strain


@pytest.mark.parametrize(("law", "exact"), [(Uniaxial, plastic_end), (Creeping, creeping_end)])
def test_history_is_carried_forwards_and_swept_back(law, exact, monkeypatch):
    monkeypatch.setattr(fibre_members, "Uniaxial", law)
    material = {"model": "von_mises", "yield": YIELD, "tangent_modulus": SLOPE}
    deck = {
        "variables": {name: {"distribution": "normal", "mean": 1, "std": 0.1} for name in ("E", "P")},
        "model": {
            "mesh": {"line": 2, "divisions": 2},
            "parts": [{"element": "bar", "E": "E", "A": 1, "material": material}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"force": {"x": "P"}, "at": {"x": 2}}],
        },
        "responses": {"R": {"reaction": "x", "at": {"x": 0}}, "end": {"displacement": "ux", "at": {"x": 2}}},
        "performance": {"stretch": "100 - end", "support": "100 + R"},
    }
    problem = Problem(case(deck).deck)
    limit_state = DiscreteLimitState(problem, problem.start)
    components = [limit_state.names.index(name) for name in ("stretch", "support")]

    def margins(point):
        stiffness, load = 1 + 0.1 * point.T
        return 100 - np.stack([exact(stiffness, load), load], axis=-1)

    points = np.array([[0.0, 0.0], [2.0, -5.0], [-1.0, 3.0]])
    assert limit_state.sample_components(points, components) == pytest.approx(margins(points), rel=1e-9)
    for point in points:
        differences = (margins(point + 1e-5 * np.eye(2)) - margins(point - 1e-5 * np.eye(2))) / 2e-5
        assert limit_state.linearise(point, components).gradients == pytest.approx(differences.T, abs=1e-7)
