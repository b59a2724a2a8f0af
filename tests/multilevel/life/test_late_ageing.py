"""Ageing that starts late, with nothing renewing, on a model so costly that its steps share their solves."""

import numpy as np
from helpers import answered
from scipy import stats
from scipy.special import ndtri

START = 20


def lognormal(mean, cov, u):
    sigma = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(sigma * u - sigma**2 / 2)


def test_the_first_step_of_ageing_lies_in_its_interval():
    """A strip in tension stretches by Q / 250 on any mesh."""
    deck = {
        "service": {"life": 50, "step": 1},
        "variables": {
            "R": {"distribution": "lognormal", "mean": 300, "cov": 0.1},
            "rate": {"distribution": "lognormal", "mean": 0.002, "cov": 0.3},
            "Q": {"distribution": "gumbel", "mean": 140, "cov": 0.15},
        },
        "model": {
            "mesh": {"rectangle": [4, 1], "divisions": [32, 8]},
            "parts": [{"element": "plane_stress", "E": "1000 * (1 + 1e-9 * R)", "nu": 0}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"traction": {"x": "Q"}, "at": {"x": 4}}],
        },
        "responses": {"tip": {"displacement": "ux", "at": {"x": 4, "y": 0}}},
        "performance": {"g": f"R * (1 - 4 * rate * max(age - {START}, 0)) - 250 * tip"},
        "reliability": {"seed": 0},
    }
    u, v = np.mgrid[-8:8:161j, -7:7:71j].reshape(2, -1, 1)
    strengths = lognormal(300, 0.1, u) * (1 - 4 * lognormal(0.002, 0.3, v) * np.arange(4))
    scale = 21 * np.sqrt(6) / np.pi
    failures = stats.gumbel_r.sf(strengths, 140 - np.euler_gamma * scale, scale)
    pfs = np.average(failures, axis=0, weights=np.exp(-(u**2 + v**2)[:, 0] / 2))
    exact = -ndtri(np.diff(pfs) / (1 - pfs[:-1]))

    service = answered(deck)["service"]

    assert service["beta_step"][1:START] == [None] * (START - 1)
    lower, upper = (np.array(service[f"beta_step_{end}"][START : START + 3]) for end in ("lower", "upper"))
    assert np.all((lower < exact) & (exact < upper))
    assert np.all(upper - lower < 0.3)
