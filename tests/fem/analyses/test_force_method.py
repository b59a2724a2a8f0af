"""The force method for many samples, beside one solve by the stiffness method after another."""

import numpy as np
import pytest
from batches import BEAM, PORTAL, STEADY, TRUSS, sampled

from sfer.fem.analyses import superposition
from sfer.fem.analyses.force_method import ForceMethod
from sfer.fem.cache import EvaluationCache
from sfer.linalg.pattern import MatrixPattern


@pytest.mark.parametrize(
    "job",
    [(BEAM,), (PORTAL,), (PORTAL, STEADY), (PORTAL, "model.parts.0.E=1"), (TRUSS,), (TRUSS, "model.supports.0.at={}")],
    ids=["beam", "portal", "steady loads", "steady stiffness", "determinate", "held everywhere"],
)
def test_the_force_method_gives_what_the_stiffness_does(job, monkeypatch):
    limit_state, points, components = sampled(*job)
    expected = np.array([limit_state.values(point, components) for point in points[::9]])
    if limit_state.model.main.structure.equations.size:
        monkeypatch.delattr(MatrixPattern, "factorise")
    monkeypatch.setattr(superposition, "_MOST_CASES", 0)
    assert limit_state.sample_components(points, components)[::9] == pytest.approx(expected, rel=1e-8, abs=1e-12)


def test_moduli_far_from_their_means_are_left_to_the_stiffness():
    limit_state, points, components = sampled(PORTAL)
    points[1, -1], points[2, -2] = -45, np.nan
    values = limit_state.sample_components(points, components)
    assert np.isnan(values[2]).all()
    assert values[:2] == pytest.approx(
        np.array([limit_state.values(point, components) for point in points[:2]]), rel=1e-8
    )


def test_strains_that_rounding_leaves_without_full_rank_give_no_forces():
    limit_state, points, _ = sampled(TRUSS)
    structure = limit_state.model.main.structure
    cache = EvaluationCache(limit_state.transformation.inputs(limit_state.transformation.expand(points[:1])))
    ((rows, moduli),), loads = structure.stiffness(cache), structure.loading.forces(cache)
    for factor, is_sound in ((1e-6, True), (1e-40, False)):
        form = [(rows, moduli * np.array([1, 1, 1, factor])[:, None])]
        assert (ForceMethod(structure.equations, form).forces(form, loads) is not None) == is_sound
