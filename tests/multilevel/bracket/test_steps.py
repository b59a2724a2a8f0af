"""The best estimate of a limit analysis, on problems whose β is known."""

import numpy as np
import pytest
from helpers import answered
from scipy.stats import norm
from soils import deck, footing, lognormal, outline, sheared_block, soil, specimen

from sfer.fem.analyses.limit.factors import Bound, BoundSolver

C = lognormal(50, 0.2)
P = lognormal(120, 0.15)


def beta_of_ratio(factor, strength=C, load=P):
    """Of factor × strength < load, for lognormal variables."""
    variances = np.log1p([strength["cov"] ** 2, load["cov"] ** 2])
    return (np.log(factor * strength["mean"] / load["mean"]) + np.diff(variances)[0] / 2) / np.sqrt(variances.sum())


def holds(summary, beta):
    return summary["best"]["lower"] <= beta <= summary["best"]["upper"]


def test_the_gap_is_the_error_of_the_mesh_and_narrows_on_request():
    summary = answered(deck(footing(soil("c"), "p"), variables={"c": C, "p": P}), "reliability.within=0.025")
    best = summary["best"]
    assert holds(summary, beta_of_ratio(2 + np.pi))
    assert 3 * best["budget"]["sampling"] < best["budget"]["mesh"] <= 0.025
    bounds = summary["collapse"]["factor"]
    assert bounds["lower"] <= (2 + np.pi) * 50 / 120 <= bounds["upper"] <= 1.0101 * bounds["lower"]
    assert summary["nominal"]["factor"] == pytest.approx((bounds["lower"] + bounds["upper"]) / 2)
    error = 100 * abs(summary["beta"] / beta_of_ratio(2 + np.pi) - 1)
    assert error <= summary["eta_beta"]["displacement_mesh"] <= 1.5


def two_specimens():
    mesh = outline((0, 0), (1, 0), (1, 2), (0, 2), size=2)
    mesh["polygons"]["other"] = [[2, 0], [3, 0], [3, 2], [2, 2]]
    supports = [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 0}, "fix": "ux"}, {"at": {"x": 2}, "fix": "ux"}]
    model = specimen(soil("a", group="ground"), soil("b", group="other"), pressure=55, mesh=mesh, supports=supports)
    return deck(model, variables={"a": lognormal(50, 0.2), "b": lognormal(70, 0.3)})


def test_a_mechanism_that_the_means_do_not_show_counts():
    certain = lognormal(55, 0)
    betas = [beta_of_ratio(2, lognormal(*strength), certain) for strength in ((50, 0.2), (70, 0.3))]
    summary = answered(two_specimens())
    assert summary["beta"] == pytest.approx(betas[0], abs=0.002)
    assert holds(summary, -norm.ppf(1 - np.prod(norm.cdf(betas))))
    assert summary["best"]["upper"] < min(betas) - 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_soil_that_scatters_widely_governs(seed):
    hidden = lognormal(170, 0.7)
    changed = two_specimens() | {"reliability": {"seed": seed}}
    changed["variables"] = dict(zip(changed["variables"], (lognormal(40, 0.08), hidden), strict=True))
    summary = answered(changed)
    assert summary["beta"] > 4.5 > summary["verification"]["beta"] + 1
    assert holds(summary, beta_of_ratio(2, hidden, lognormal(55, 0)))


def test_fixed_loads_have_a_mechanism_of_their_own():
    """The other load does no work in it, so its factor gives no sign of the collapse."""
    changed = two_specimens()
    changed["model"]["loads"] = [
        {"pressure": 20, "at": {"x": [0, 1], "y": 2}},
        {"pressure": 55, "at": {"x": [2, 3], "y": 2}, "fixed": True},
    ]
    summary = answered(changed)
    exact = beta_of_ratio(2, lognormal(70, 0.3), lognormal(55, 0))
    assert summary["beta"] == pytest.approx(exact, abs=0.002)
    assert holds(summary, exact)


def test_a_smooth_field_fails_in_its_weakest_layer():
    field = lognormal(30, 0.2, correlation={"model": "gaussian", "length": [1e4, 1.2], "of": "underlying"})
    summary = answered(deck(sheared_block("c", 18, 0.5, 2, 0.25), fields={"c": field}))
    heights = np.linspace(0, 2, 81)
    values, vectors = np.linalg.eigh(np.exp(-(((heights[:, None] - heights) / 1.2) ** 2)))
    gaussians = np.random.default_rng(0).standard_normal((400_000, 8)) @ (vectors * np.sqrt(values.clip(0)))[:, -8:].T
    spread = np.sqrt(np.log1p(0.2**2))
    pf = np.mean(30 * np.exp(spread * gaussians.min(axis=1) - spread**2 / 2) < 18)
    assert holds(summary, -norm.ppf(pf))
    assert summary["best"]["upper"] < summary["beta"] - 0.1
    assert summary["best"]["solves"] < 300


def test_settlement_and_collapse_share_a_deck():
    """In plane strain without lateral contraction, the specimen shortens by p H / E."""
    part = soil("c", E="stiffness", nu=0)
    changed = deck(specimen(part, pressure=55), variables={"c": C, "stiffness": lognormal(1e4, 0.25)})
    changed["states"] = {"elastic": {"set": {"parts": [{"element": "plane_strain", "E": "stiffness", "nu": 0}]}}}
    changed["responses"]["sag"] = {"displacement": "uy", "at": {"x": 0, "y": 2}, "state": "elastic"}
    changed["performance"]["service"] = "0.022 + sag"
    betas = [beta_of_ratio(2, C, lognormal(55, 0)), beta_of_ratio(0.022, lognormal(1e4, 0.25), lognormal(110, 0))]
    assert holds(answered(changed), -norm.ppf(1 - np.prod(norm.cdf(betas))))


def test_a_survived_load_cuts_the_tail():
    changed = deck(specimen(soil("c"), pressure="p"), variables={"c": C, "p": lognormal(55, 0.15)})
    changed |= {"states": {"test": {"set": {"loads.0.pressure": 70}}}, "given": ["proof > 1"]}
    changed["responses"]["proof"] = {"collapse": "loads", "state": "test"}
    u = np.linspace(-8, 8, 16001)
    spreads = np.sqrt(np.log1p([0.2**2, 0.15**2]))
    capacity = 100 * np.exp(spreads[0] * u - spreads[0] ** 2 / 2)
    weights = norm.pdf(u) * (capacity > 70)
    pf = weights @ norm.sf((np.log(capacity / 55) + spreads[1] ** 2 / 2) / spreads[1]) / weights.sum()
    assert holds(answered(changed), -norm.ppf(pf))


def test_samples_whose_solver_gives_up_count_both_ways(monkeypatch):
    """Here it gives up on a band of weak samples, which are in truth safe under a small load."""
    solve = BoundSolver.load_factor

    def load_factor(solver, sample):
        return Bound(np.nan) if sample.cohesion[0] < 28 else solve(solver, sample)

    changed = deck(specimen(soil("c"), pressure="p"), variables={"c": C, "p": lognormal(45, 0.25)})
    exact = beta_of_ratio(2, C, lognormal(45, 0.25))
    sound = answered(changed)["best"]
    monkeypatch.setattr(BoundSolver, "load_factor", load_factor)
    summary = answered(changed)
    assert summary["best"]["lower"] < sound["lower"] < exact
    assert summary["best"]["upper"] is None or summary["best"]["upper"] > exact
    assert any("as safe for the upper end" in warning for warning in summary["warnings"])
