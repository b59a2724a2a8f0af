"""The mechanisms as components of β, against an enumeration by hand, and the messages of collapse."""

import numpy as np
import pytest
from helpers import answered, refusal, run, state_of
from plastic_frames import PINNED, STEEL, beam, deck, lognormal, portal, post, storeys
from scipy import stats

from sfer.core.errors import ModelError

VARIABLES = {
    "c": lognormal(150, 0.1),
    "g_": lognormal(170, 0.1),
    "H": lognormal(50, 0.3),
    "V": lognormal(65, 0.2),
}
LOADS = [{"force": {"x": "H"}, "at": {"node": 2}}, {"force": {"y": "-V"}, "at": {"x": 5, "y": 5}}]
PORTAL = portal(LOADS, {"Mp": "c"}, {"Mp": "g_"})
UNIFORM = [{"distributed": {"y": -1}}]


def by_hand(c, g, H, V):
    corner = np.minimum(c, g)
    sway = (2 * c + 2 * corner) / (5 * np.abs(H))
    combined = (2 * c + 2 * g + 2 * corner) / (5 * np.abs(H) + 5 * V)
    return np.minimum.reduce([sway, combined, (2 * g + 2 * corner) / (5 * V)])


def plain_samples(count=2_000_000):
    rng = np.random.default_rng(0)
    laws = [(entry["mean"], np.log1p(entry["cov"] ** 2)) for entry in VARIABLES.values()]
    return [rng.lognormal(np.log(mean) - variance / 2, variance**0.5, count) for mean, variance in laws]


def beta_of(has_failed):
    return stats.norm.isf(np.mean(has_failed))


def test_form_and_the_best_estimate_count_every_mechanism():
    exact = beta_of(by_hand(*plain_samples()) < 1)
    summary = answered(deck(PORTAL, VARIABLES))
    components = {entry["name"]: entry["beta"] for entry in summary["performance"]["g"]["components"]}
    assert summary["beta"] == pytest.approx(exact, abs=0.04)
    assert min(components.values()) > exact + 0.15
    assert summary["best"]["lower"] - 0.01 < exact < summary["best"]["upper"] + 0.01
    assert "g (hinges at 0/0, at 0/5 in 1, at 10/0, at 10/5 in 2)" in components


def test_wind_without_a_mean_sways_the_frame_both_ways():
    wind = {"H": {"distribution": "normal", "mean": 0, "std": 40}}
    summary = run(deck(portal(LOADS[:1]), wind))
    assert summary["pf"] == pytest.approx(2 * stats.norm.sf(3), rel=1e-3)


def test_a_mechanism_that_is_far_off_at_the_means_is_found():
    model = beam("all", "all", [], length=12, divisions=2)
    model["supports"].append({"at": {"x": 6}, "fix": "all"})
    model["loads"] = [
        {"distributed": {"y": f"-{name}"}, "at": {"x": span}} for name, span in (("p", [0, 6]), ("q", [6, 12]))
    ]
    variables = {"p": lognormal(32, 0.05), "q": lognormal(3, 1.0)}
    betas = [
        (np.log(40 / v["mean"]) + np.log1p(v["cov"] ** 2) / 2) / np.log1p(v["cov"] ** 2) ** 0.5
        for v in variables.values()
    ]
    assert run(deck(model, variables))["pf"] == pytest.approx(stats.norm.sf(betas).sum(), rel=2e-3)


def test_a_hinge_that_dissipates_next_to_nothing_still_belongs_to_its_mechanism():
    model = portal(LOADS, {"Mp": "c"}, {"Mp": "g_"})
    model["mesh"]["elements"] = {"columns": [[1, 2]], "prop": [[4, 3]], "girder": [[2, 3]]}
    model["parts"].append({"group": "prop", "element": "frame", "Mp": 1e-5})
    state = state_of(deck(model, VARIABLES))
    values = state.sample_components(np.random.default_rng(0).standard_normal((50, 4)), range(len(state.names)))
    assert values[:, 1:-1].min(axis=1) == pytest.approx(values[:, 0], abs=1e-8)


def test_a_state_without_a_member():
    nodes = {1: [-1, 1], 2: [0, 1], 3: [1, 1], 4: [0, 0]}
    model = {
        "mesh": {"nodes": nodes, "elements": {"outer": [[1, 4], [3, 4]], "middle": [[2, 4]]}},
        "parts": [{"element": "bar", "Np": 100}],
        "supports": [{"at": {"y": 1}, "fix": "all"}],
        "loads": [{"force": {"y": "-P"}, "at": {"node": 4}}],
    }
    damaged = deck(
        model, {"P": {"distribution": "normal", "mean": 100, "std": 10}}, states={"cut": {"remove": ["middle"]}}
    )
    damaged["responses"]["factor"]["state"] = "cut"
    summary = run(damaged)
    assert summary["beta"] == pytest.approx(10 * (2**0.5 - 1), abs=1e-5)
    assert "element 1 in tension" in summary["performance"]["g"]["design_points"][0]["component"]


def test_the_best_estimate_finds_the_least_value_of_a_rough_capacity():
    """The bar's strength is the least of a Gauss-Markov process, which is sampled here on a fine grid."""
    count = 4000
    rho = np.exp(-2 / count)
    rng = np.random.default_rng(0)
    least = z = rng.standard_normal(20_000)
    for _ in range(count):
        z = rho * z + (1 - rho**2) ** 0.5 * rng.standard_normal(len(z))
        least = np.minimum(least, z)
    least = least - 0.5826 * (2 * 2 / count) ** 0.5
    exact = stats.norm.isf(stats.norm.sf((100 + 5 * least - 60) / 12).mean())
    model = {
        "mesh": {"line": 2, "divisions": 4},
        "parts": [{"element": "bar", "Np": "strength"}],
        "supports": [{"at": {"x": 0}, "fix": "ux"}],
        "loads": [{"force": {"x": "P"}, "at": {"x": 2}}],
    }
    field = {"distribution": "normal", "mean": 100, "std": 5, "correlation": {"model": "exponential", "length": 1}}
    variables = {"P": {"distribution": "normal", "mean": 60, "std": 12}}
    best = answered(deck(model, variables, fields={"strength": field}))["best"]
    assert best["lower"] < exact < best["upper"] < best["lower"] + 0.15


def test_a_random_demand_outside_the_model():
    variables = {name: VARIABLES[name] for name in ("c", "g_")} | {"H": lognormal(50, 0.3)}
    model = portal([{"force": {"x": 1}, "at": {"node": 2}}], {"Mp": "c"}, {"Mp": "g_"})
    c, g, H, _ = plain_samples()
    assert run(deck(model, variables, g="factor - H"))["beta"] == pytest.approx(
        beta_of(by_hand(c, g, H, 1e-9) < 1), abs=0.02
    )


def test_form_follows_the_sampled_beta_of_a_frame_with_a_variable_for_each_member():
    summary = answered(storeys(3, 2))
    assert summary["beta"] == pytest.approx(summary["best"]["beta"], abs=0.1)


def test_fixed_loads_that_collapse_a_sample_are_failure():
    model = portal([{"force": {"x": 5}, "at": {"node": 2}}, LOADS[1] | {"fixed": True}])
    variables = {"V": lognormal(80, 0.2)}
    exact = (np.log(128 / 80) + np.log(1.04) / 2) / np.log(1.04) ** 0.5
    summary = answered(deck(model, variables, g="log(factor)"))
    assert summary["beta"] == pytest.approx(exact, abs=1e-3)
    assert summary["best"]["beta"] == pytest.approx(exact, abs=5e-3) and not summary["warnings"]
    assert state_of(deck(model, variables)).sample(np.array([[exact + 0.01], [6]])).ravel().tolist() == [-1, -1]


def test_a_part_whose_material_was_forgotten():
    model = portal(LOADS, {"Mp": "c"}, {"section": {"shape": "rectangle", "width": 1, "depth": 2}})
    assert "no capacity is given for model.parts.1" in str(run(deck(model, VARIABLES))["warnings"])


def test_a_survived_load():
    test = {"test": {"collapse": "loads", "state": "tested"}}
    model = portal([{"force": {"x": "where(in_use, H, 110)"}, "at": {"node": 2}}], {"Mp": "c"}, {"Mp": "g_"})
    tested = deck(
        model, VARIABLES, parameters={"in_use": 1}, states={"tested": {"set": {"in_use": 0}}}, given=["test - 1"]
    )
    tested["responses"] |= test
    c, g, H, _ = plain_samples()
    summary = answered(tested)
    best = summary["best"]
    assert not any(
        point["component"].startswith("g (any other") for point in summary["performance"]["g"]["design_points"]
    )
    exact = beta_of((by_hand(c, g, H, 1e-9) < 1)[by_hand(c, g, 110, 1e-9) > 1])
    assert best["lower"] - 0.015 < exact < best["upper"] + 0.015


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (portal(LOADS[:1], girder={"Mp": 1, "releases": {"start": "rz", "end": "rz"}}, feet=PINNED), "is a mechanism"),
        (portal([]), "grow for ever, so there is no collapse: the model has no load"),
        (portal([LOADS[0] | {"fixed": True}]), "every load is fixed"),
        (portal([{"force": {"x": "H"}, "at": {"node": 1}}]), "on supports or springs only"),
        (portal([{"force": {"x": 0}, "at": {"node": 2}}]), "are zero"),
        (portal([{"force": {"y": "-V"}, "at": {"node": 2}}], top=4.3), "forces without a capacity"),
        (portal([LOADS[0], {"force": {"y": -256}, "at": {"x": 5, "y": 5}, "fixed": True}]), "carries only 0.5 times"),
        (portal(LOADS, {"Mp": "c - 200"}), "model.parts.0.Mp is -50 .* a strength cannot be zero or negative"),
        (beam("all", None, UNIFORM, Mp="5 - x"), "model.parts.0.Mp is -"),
        (
            beam("uy", None, UNIFORM)
            | {"supports": [{"at": {"x": 0}, "fix": "uy"}, {"at": {"x": 6}, "spring": {"uy": "0 * c"}}]},
            "is a mechanism",
        ),
    ],
)
def test_a_model_without_a_collapse_load_says_why(model, words):
    with pytest.raises(ModelError, match=words):
        run(deck(model, VARIABLES))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (beam("all", None, UNIFORM, Mp=None, E=1, I=1), "no member has a capacity"),
        (beam("all", None, UNIFORM, material={"model": "mohr_coulomb", "cohesion": 1, "friction": 0}), "mohr_coulomb"),
        (beam("all", None, UNIFORM) | {"water": {"table": [[0, 0]], "unit_weight": 10}}, "model.water"),
        (portal(LOADS, {"Mpy": 1}), "model.parts.0.Mpy applies to frames in space only"),
        (portal(LOADS, {"A": 1, "material": STEEL}), "a material but no plastic moment"),
        (portal(LOADS, {"Mp": 1, "material": STEEL}), "a material but no axial capacity"),
        (portal(LOADS, {"Mp": 1, "interaction": "bilinear"}), "model.parts.0.interaction has no effect"),
        (portal(LOADS, {"Np": 1, "interaction": "linear"}), "model.parts.0.interaction has no effect"),
        (post({"z": 1}, A=1, Mpy=1, material=STEEL), "a material but only Mpy"),
    ],
)
def test_what_is_not_built_is_refused_by_name(model, words):
    assert words in refusal(deck(model, VARIABLES))
