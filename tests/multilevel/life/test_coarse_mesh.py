"""A service life on a mesh whose error in β is large, and differs from step to step."""

import numpy as np
from helpers import UNIT, answered
from intervals import assert_covers
from scipy.special import ndtr, ndtri

AGES = np.arange(1, 7)


def test_each_pair_of_levels_changes_beta_at_its_own_pf():
    """A strip under an end moment deflects by 96 P / E. Its mesh is so stiff that FORM's β is too high by about 1."""
    deck = {
        "service": {"life": 6, "step": 1},
        "variables": {"a": UNIT, "P": {"distribution": "normal", "mean": 1, "std": 0.2, "renews": 1}},
        "model": {
            "mesh": {"rectangle": [4, 1], "divisions": [8, 2]},
            "parts": [{"element": "plane_stress", "E": "96 * exp(-0.05 * a - 0.03 * age)", "nu": 0}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"traction": {"x": "12 * P * (0.5 - y)"}, "at": {"x": 4}}],
        },
        "responses": {"tip": {"displacement": "uy", "at": {"x": 4, "y": 0.5}}},
        "performance": {"g": "1.9 - tip"},
    }
    a = np.linspace(-8, 8, 321)[:, None]
    survivals = np.cumprod(ndtr((1.9 * np.exp(-0.05 * a - 0.03 * AGES) - 1) / 0.2), axis=1)
    exact = ndtri(np.average(survivals, axis=0, weights=np.exp(-(a[:, 0] ** 2) / 2)))

    summary = answered(deck, "reliability.within=0.02")

    assert summary["beta"] > exact[-1] + 0.8
    assert_covers(summary["best"], exact[-1], 0.02, 1e-3)
    assert np.abs(summary["service"]["beta_cumulative"] - exact).max() < 0.025
