"""A row of shallow two-bar trusses with random rises, of which the lowest snaps through."""

import numpy as np
import pytest
from helpers import answered
from scipy.special import ndtr, ndtri
from structures import normal

from sfer.multilevel import estimator

BAYS = 6
LOAD = 210


def row(rise_std=0.005, load=LOAD, load_std=10):
    nodes = {node + 1: [node, 0.1 * (node % 2)] for node in range(2 * BAYS + 1)}
    return {
        "variables": {"P": normal(load, load_std)},
        "fields": {"w": normal(0, rise_std, correlation={"model": "gaussian", "length": 1.5})},
        "model": {
            "mesh": {"nodes": nodes, "elements": {"bars": [[node, node + 1] for node in range(1, 2 * BAYS + 1)]}},
            "imperfection": {"y": "w * y / 0.1"},
            "parts": [{"element": "bar", "E": 1e6, "A": 1}],
            "supports": [{"at": {"y": 0}, "fix": ["ux", "uy"]}],
            "loads": [{"force": {"y": "-P"}, "at": {"node": 2 * bay + 2}} for bay in range(BAYS)],
            "static": {"geometry": "nonlinear"},
        },
        "responses": {"v": {"displacement": "uy", "at": {"node": 2}}},
        "performance": {"g": "1 + v"},
    }


def exact_beta(rise_std=0.005, load=LOAD, load_std=10):
    """A truss reaches its limit point where the cube of the bars' length is their initial length, in half spans."""
    x = 2 * np.arange(BAYS)
    root = np.linalg.cholesky(np.exp(-(((x[:, None] - x) / 1.5) ** 2)))
    rises = 0.1 + rise_std * np.random.default_rng(0).standard_normal((400_000, BAYS)) @ root.T
    initial = np.hypot(1, rises.min(axis=1))
    length = initial ** (1 / 3)
    limits = 2e6 * (1 - length / initial) * np.sqrt(length**2 - 1) / length
    return -ndtri(ndtr((load - limits) / load_std).mean())


def test_dents_in_other_places_are_sampled():
    summary = answered(row())
    best = summary["best"]
    assert best["lower"] < exact_beta() < best["upper"]
    assert best["beta"] < summary["beta"] - 0.25
    assert "dents_elsewhere" in {entry["code"] for entry in summary["diagnostics"]}


def test_the_lower_end_is_open_where_they_cannot_be_sampled(monkeypatch):
    monkeypatch.setattr(estimator, "SPLITTING_CALLS", np.inf)
    summary = answered(row())
    best = summary["best"]
    assert (best["beta"], best["lower"]) == (None, None)
    assert best["upper"] == pytest.approx(summary["beta"], abs=0.05)
    assert "other places" in best["cause"]


def test_shallow_dents_are_met_by_the_lines():
    inputs = {"rise_std": 0.001, "load": 300, "load_std": 25}
    summary = answered(row(**inputs))
    assert summary["best"]["lower"] < exact_beta(**inputs) < summary["best"]["upper"]
    assert "dents_elsewhere" not in {entry["code"] for entry in summary["diagnostics"]}
