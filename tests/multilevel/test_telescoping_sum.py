"""The best estimate of coarse models, against the β of their continuous problems."""

from pathlib import Path

import numpy as np
import pytest
from estimates import Q
from fields import AT, READINGS, VALUES, measured
from helpers import answered, bar, field
from intervals import assert_covers, beta_of
from scipy import optimize
from structures import deck, normal

X = (np.arange(200) + 0.5) / 200
LAGS = np.abs(X[:, None] - X)
SAMPLES = 20_000
LOAD = {"distribution": "lognormal", "mean": 1, "cov": 0.2}
SIMULATION_ERROR = 0.01
MEMBER = {"nodes": {1: [0, 0], 2: [1, 0]}, "elements": {"member": [[1, 2]]}, "divisions": 2}


def lognormal_field(kernel, length, cov, **discretisation):
    return field(kernel, length, distribution="lognormal", cov=cov, of="underlying", **discretisation)


def realisations(correlation, cov):
    """Of a lognormal field with the mean 1, in antithetic pairs."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-9]
    images = np.random.default_rng(0).standard_normal((SAMPLES // 2, root.shape[1])) @ root.T
    variance = np.log(1 + cov**2)
    return np.exp(np.sqrt(variance) * np.vstack([images, -images]) - variance / 2)


def beta_under_load(capacities):
    """The probability that the load exceeds a capacity is known, which leaves little noise."""
    variance = np.log(1 + LOAD["cov"] ** 2)
    return beta_of(Q((np.log(capacities) + variance / 2) / np.sqrt(variance)).mean())


def assert_corrected(summary, exact, within, error=0.0):
    """The deck's own β lies outside the interval, so that only the estimator can have found the exact one."""
    assert summary["status"] == "converged", summary["cause"]
    assert_covers(summary["best"], exact, within, error)
    assert abs(summary["beta"] - exact) > within


def test_a_rough_bar_with_few_terms():
    modulus = lognormal_field("exponential", 0.1, 0.4, method="kl", terms=2)
    summary = answered(bar({"F": modulus}, "F", "P", 8, 0.95, variables={"P": LOAD}), "reliability.within=0.02")
    ends = (X / realisations(np.exp(-LAGS / 0.1), 0.4)).mean(axis=1)
    assert_corrected(summary, beta_under_load(0.95 / ends), 0.02, SIMULATION_ERROR)
    assert summary["best"]["budget"]["time_step"] == 0
    assert summary["best"]["solves"] > summary["model_calls"]


def test_a_meshfree_bar():
    modulus = lognormal_field("gaussian", 0.3, 0.3, method="kl", terms=1)
    given = bar({"F": modulus}, "F", "P", 4, 0.95, variables={"P": LOAD})
    summary = answered(given, "model.meshfree={basis: linear}", "reliability.within=0.03")
    ends = (X / realisations(np.exp(-((LAGS / 0.3) ** 2)), 0.3)).mean(axis=1)
    assert_corrected(summary, beta_under_load(0.95 / ends), 0.03, SIMULATION_ERROR)


def test_the_weakest_section_of_a_beam():
    model = {
        "mesh": {"line": 1, "divisions": 4},
        "parts": [{"element": "beam", "E": 1, "I": 1}],
        "supports": [{"at": {"x": x}, "fix": "uy"} for x in (0, 1)],
        "loads": [{"distributed": {"y": "-P"}}],
    }
    given = {
        "variables": {"P": LOAD},
        "fields": {"strength": lognormal_field("gaussian", 0.5, 0.15, method="kl", terms=1)},
        "model": model,
        "performance": {"g": {"g": "0.22 * strength - abs(M)", "over": "all"}},
    }
    capacities = 0.22 * (realisations(np.exp(-((LAGS / 0.5) ** 2)), 0.15) / (X * (1 - X) / 2)).min(axis=1)
    assert_corrected(answered(given, "reliability.within=0.06"), beta_under_load(capacities), 0.06, SIMULATION_ERROR)


def test_a_measured_load_is_kriged():
    """The end moves by ∫ x q dx, which is normal before and after the measurements."""

    def covariance(a, b):
        return 0.01 * np.exp(-np.abs(a[:, None] - b) / 0.25)

    weights = X / len(X)
    shared = covariance(AT, X) @ weights
    gains = np.linalg.solve(covariance(AT, AT) + 0.03**2 * np.eye(2), shared)
    deviation = np.sqrt(weights @ covariance(X, X) @ weights - gains @ shared)
    summary = answered(measured(READINGS, method="midpoint", divisions=4), "reliability.within=0.02")
    assert_corrected(summary, (0.1 - gains @ (VALUES - 1)) / deviation, 0.02)


def test_eulers_column():
    model = {
        "mesh": MEMBER,
        "parts": [{"element": "frame", "E": 1, "A": 1e4, "I": 1}],
        "supports": [{"at": {"node": 1}, "fix": ["ux", "uy"]}, {"at": {"node": 2}, "fix": "uy"}],
        "loads": [{"force": {"x": "-P"}, "at": {"node": 2}}],
    }
    summary = answered(
        deck(model, "factor - 1", {"P": normal(7, 1)}, factor={"buckling": 1}), "reliability.within=0.01"
    )
    assert_corrected(summary, np.pi**2 - 7, 0.01)


def test_a_moment_bends_a_cantilever_into_an_arc():
    model = {
        "mesh": MEMBER,
        "parts": [{"element": "frame", "E": 1, "A": 1e4, "I": 1}],
        "supports": [{"at": {"node": 1}, "fix": "all"}],
        "loads": [{"moment": {"z": "M"}, "at": {"node": 2}}],
        "static": {"geometry": "nonlinear"},
    }
    given = deck(model, "0.5 - tip", {"M": normal(0.8, 0.1)}, tip={"displacement": "uy", "at": {"node": 2}})
    angle = optimize.brentq(lambda angle: (1 - np.cos(angle)) / angle - 0.5, 0.5, 2)
    assert_covers(answered(given, "reliability.within=0.01")["best"], (angle - 0.8) / 0.1, 0.01)


def test_a_sudden_force_with_a_long_time_step():
    """It moves the mass by F (1 − cos ωt) / k."""
    model = {
        "mesh": {"line": 1},
        "parts": [{"element": "bar", "E": 1e9, "A": 1, "density": 1}],
        "supports": [{"at": {"x": 0}, "spring": {"ux": "4 * pi**2"}}],
        "loads": [{"force": {"x": "a + 5"}, "at": {"x": 0}}],
        "transient": {"duration": 0.3, "step": 0.05},
    }
    summary = answered(deck(model, "0.28 - top", top={"peak": "ux", "at": {"x": 0}}), "reliability.within=0.01")
    assert_corrected(summary, 0.28 * 4 * np.pi**2 / (1 - np.cos(0.6 * np.pi)) - 5, 0.01)
    assert summary["best"]["budget"]["time_step"] > 0


@pytest.mark.parametrize("within", [None, 0.05])
def test_the_stress_in_a_clamped_corner_has_no_lower_end(within):
    model = {
        "mesh": {"rectangle": [1, 1], "divisions": [4, 4]},
        "parts": [{"element": "plane_strain", "E": 1, "nu": 0.4}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"traction": {"x": "P"}, "at": {"x": 1}}],
    }
    given = deck(model, "3 - corner", {"P": LOAD}, corner={"stress": "xx", "at": {"x": 0, "y": 0}})
    summary = answered(given, *([f"reliability.within={within}"] if within else []))
    best = summary["best"]
    assert (best["beta"], best["pf"], best["lower"]) == (None, None, None)
    assert best["upper"] < summary["beta"]
    assert "corner" in best["cause"]
    assert any(best["cause"] in warning for warning in summary["warnings"])
    assert summary["status"] == ("not_converged" if within else "converged")


def loaded_at_a_point(**more):
    model = {
        "mesh": {"rectangle": [4, 1], "divisions": [16, 4]},
        "parts": [{"element": "plane_stress", "E": 1000, "nu": 0.3, "thickness": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"force": {"y": "-P"}, "at": {"x": 4, "y": 1}}],
    }
    places = {"tip": {"x": 4, "y": 1}, "middle": {"x": 2, "y": 0.5}}
    responses = {name: {"displacement": "uy", "at": at} for name, at in places.items()}
    # The finer the mesh, the more the middle sinks, and the safer is the first function.
    return deck(model, {}, {"P": LOAD}, **responses) | {
        "performance": {"regular": "-0.045 - middle", "singular": "0.7 + tip"},
        **more,
    }


def test_a_singular_response_leaves_no_lower_end_although_beta_rises():
    summary = answered(loaded_at_a_point(), "reliability.target=2")
    assert (summary["verdict"], summary["best"]["lower"]) == ("undecided", None)
    assert "at x = 4, y = 1, under the point force" in summary["best"]["cause"]


def test_a_singular_response_outside_the_system_leaves_its_interval_closed():
    summary = answered(loaded_at_a_point(system={"series": ["regular"]}), "reliability.target=2")
    assert (summary["verdict"], summary["best"]["cause"]) == ("met", None)


def test_a_mean_over_the_decks_nodes_is_named_as_not_covered():
    given = loaded_at_a_point() | {"performance": {"g": "0.2 + sag"}}
    given["responses"] = {"sag": {"displacement": "uy", "at": {"y": 0}, "reduce": "mean"}}
    assert any("sag is the mean" in text for text in answered(given)["best"]["not_covered"])


@pytest.mark.usefixtures("folder")
def test_a_second_weak_zone_inside_an_external_solver_is_found():
    """Two sites so far apart are independent. The search follows only the first, which is a little weaker."""
    Path("zones.py").write_text("def solve(F):\n    return {'R': min(F[1], 1.001 * F[-2])}\n")
    given = {
        "fields": {"F": lognormal_field("gaussian", 0.05, 0.2)},
        "model": {"mesh": {"line": 1, "divisions": 12}, "external": {"python": "zones:solve"}},
        "performance": {"g": "R - 0.5"},
    }
    spread = np.sqrt(np.log(1.04))
    first, second = (Q((np.log(2 * factor) - spread**2 / 2) / spread) for factor in (1, 1.001))
    summary = answered(given, "reliability.within=0.06")
    assert_covers(summary["best"], beta_of(first + second - first * second), 0.06)


def test_certain_failure_on_a_finer_mesh_leaves_no_estimate():
    """One slender element locks, and sinks about a fortieth as far as the beam does."""
    model = {
        "mesh": {"rectangle": [10, 1], "divisions": [1, 1]},
        "parts": [{"element": "plane_stress", "E": 1000, "nu": 0.3, "thickness": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"traction": {"y": "-P"}, "at": {"x": 10}}],
    }
    tip = {"displacement": "uy", "at": {"x": 10, "y": 0.5}}
    summary = answered(deck(model, "0.11 + tip", {"P": LOAD | {"cov": 0.03}}, tip=tip))
    assert summary["beta"] > 2
    assert (summary["best"]["beta"], summary["best"]["lower"]) == (None, None)
    assert "all samples have failed" in summary["best"]["cause"]


def test_the_spacing_of_springs_is_named_as_not_covered():
    model = {
        "mesh": {"line": 4, "divisions": 4},
        "parts": [{"element": "beam", "E": 1, "I": 1}],
        "supports": [{"at": {"x": [0, 4]}, "spring": {"uy": 1}}],
        "loads": [{"distributed": {"y": "-P"}}],
    }
    given = deck(model, "1.5 + sag", {"P": LOAD}, sag={"displacement": "uy", "at": {"x": 2}})
    assert any("spacing of the springs" in text for text in answered(given)["best"]["not_covered"])
