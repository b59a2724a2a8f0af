"""Reliability under vehicles: gradients by the envelope theorem, and distinct worst positions as a series system."""

import numpy as np
import pytest
from girders import girder, vehicle
from helpers import answered, field, run, state_of, text_of
from scipy import integrate, stats
from structures import deck, normal

from sfer.mesh.io.meshio_library import load_meshio
from sfer.probability.systems import components_of


def lognormal(mean, cov):
    return {"distribution": "lognormal", "mean": mean, "cov": cov}


def bridge(loads):
    """Two spans of which one climbs, on a pier, with fields in the stiffness and a random length."""
    model = girder([9, 13], [{"distributed": {"y": "-0.1 * a"}, "at": {"group": "deck"}}, *loads], 2, E="100 * F")
    model["mesh"]["nodes"] |= {2: ["9 * b", 0], 3: [22, 2], 4: [9, -4]}
    model["mesh"]["elements"]["pier"] = [[4, 2]]
    model["supports"][1] = {"at": {"node": 4}, "fix": "all"}
    return model


TRUCK = {"vehicle": {"axles": [{"y": "-2 * a", "x": "0.3 * c"}, {"y": "-5 * c"}, {"y": -3}], "spacing": ["3 * s", 1.3]}}
TRUCK["at"] = {"group": "deck"}
CHECKS = {
    "bending": {"g": "40 * R * b - abs(M)", "over": "deck"},
    "interaction": {"g": "1 - (N / 30)**2 - hypot(M / (40 * R), V / 30)", "over": "deck"},
    "shear": {"g": "12 * b - abs(V) + 0.1 * support", "over": {"x": [3, 4], "y": 0}},
    "sag": "2 + sag",
    "support": "20 - abs(support)",
}


@pytest.mark.parametrize("loads", [[TRUCK], [TRUCK, vehicle(["c"])]], ids=["one", "two"])
def test_gradients_match_finite_differences_and_the_components_make_up_the_function(loads):
    state = state_of(
        {
            "variables": {name: lognormal(1, 0.05 if name == "b" else 0.15) for name in "abcs"},
            "fields": {name: field(length=8, distribution="lognormal", divisions=1) for name in "FR"},
            "model": bridge(loads),
            "responses": {
                "sag": {"displacement": "uy", "at": {"group": "deck"}, "reduce": "min"},
                "support": {"reaction": "y", "at": {"node": 4}},
            },
            "performance": CHECKS,
        }
    )
    rng = np.random.default_rng(0)
    point = 0.7 * rng.normal(size=state.size)
    chosen = list(range(len(CHECKS)))
    for function, event in enumerate(state.branches):
        components = sorted(components_of(event))
        values = state.values(point, components)
        assert values.min() == pytest.approx(state.values(point, [function])[0], rel=1e-9)
        chosen += [components[row] for row in np.argsort(values)[[0, min(7, len(values) - 1), len(values) // 9]]]
    linearised = state.linearise(point, chosen)
    steps = 1e-5 * rng.normal(size=(3, state.size))
    after, before = np.split(state.sample_components(np.vstack([point + steps, point - steps]), chosen), 2)
    errors = np.abs(linearised.gradients @ steps.T - (after - before).T / 2).max(axis=1)
    assert (errors <= 1e-10 * np.linalg.norm(linearised.gradients, axis=1)).all()


def test_gradients_by_an_imperfection_a_temperature_and_a_shear_area():
    heat = {"temperature": {"change": "10 * a", "gradient": {"y": "3 * c"}}}
    model = girder([9, 13], [TRUCK, heat], 2, expansion=1e-3, nu=0.3, shear_area="0.2 * s")
    model["supports"][2]["fix"] = ["ux", "uy"]
    model["imperfection"] = {"y": "0.3 * F"}
    fields = {"F": field("gaussian", length=8, divisions=2)}
    case = deck(model, {"g": "40 - abs(M) - abs(N)", "over": "deck"}, {name: lognormal(1, 0.15) for name in "acs"})
    state = state_of(case | {"fields": fields})
    point = np.random.default_rng(0).normal(size=state.size)
    after, before = (state.sample(point + step * np.eye(state.size)) for step in (1e-5, -1e-5))
    assert state.linearise(point, [0]).gradients == pytest.approx((after - before).T / 2e-5, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("weights", [["Q", "2 * Q"], ["Q", 2]], ids=["same positions", "same lines"])
@pytest.mark.parametrize("response", [{"moment": "z"}, {"displacement": "uy"}])
def test_what_is_kept_from_the_means_serves_only_the_samples_that_it_holds_for(weights, response):
    """Far out in `a` one span turns softer, and far out in `Q` the axles lift. A field of no spread keeps nothing."""

    def margins(modulus):
        model = girder([9, 13], [vehicle(weights, 2.5)], 2, E=modulus, I="where((a > 1.5) * (x < 9), 1, 2)")
        wanted = response | {"at": {"x": [2, 12]}, "reduce": "min"}
        case = deck(model, "r", {"a": lognormal(1, 0.2), "Q": normal(1, 0.4)}, r=wanted)
        state = state_of(case | {"fields": {"F": field(length=8, divisions=1, cov=1e-7)}})
        batches = np.array([[[0.5, 1], [-1, -1]], [[3, 1], [0, 0]], [[0, -3], [1, 1]]])
        return np.array([state.sample(np.pad(points, ((0, 0), (0, state.size - 2)))) for points in batches])

    assert margins("100 * a") == pytest.approx(margins("100 * a * F"), rel=1e-9)


def test_the_report_and_the_vtu_file_show_the_axles(sfer, folder):
    variables = {"R": lognormal(2500, 0.1), "Q": lognormal(150, 0.2)}
    model = girder([20], [vehicle(["Q", "Q"], 1.2)], 2)
    (folder / "span.yaml").write_text(text_of(deck(model, {"g": "R - M", "over": {"x": 9.7}}, variables)))
    assert "(10.9, 0) (9.7, 0)" in sfer("run", "--no-estimate").stdout
    assert "The axles where they are worst for g" in sfer("report", "--format", "html").stdout
    sfer("report", "-o", "span.vtu")
    mesh = load_meshio().read(folder / "span.vtu")
    assert mesh.points[-2:, 0] == pytest.approx([10.9, 9.7])
    weight = -mesh.point_data["axle_force"][-1, 1]
    sags = [weight * a * (3 * 20**2 - 4 * a**2) / (48 * 200) for a in (9.7, 9.1)]
    assert mesh.point_data["displacement_design"][:, 1].min() == pytest.approx(-sum(sags))


def test_many_samples_agree_with_single_solves():
    model = girder([9, 13], [TRUCK], 1, E="100 * F")
    variables = {name: lognormal(1, 0.15) for name in "acs"}
    fields = {"F": field(length=8, distribution="lognormal", divisions=1)}
    state = state_of(deck(model, "30 - M1", variables, M1={"moment": "z", "at": {"x": 4}}) | {"fields": fields})
    points = np.random.default_rng(0).normal(size=(200, state.size))
    assert state.sample(points)[:4, 0] == pytest.approx([state.values(point, [0])[0] for point in points[:4]])


def test_two_axles_reach_the_closed_form_on_a_single_element():
    variables = {"R": lognormal(2500, 0.1), "Q": lognormal(150, 0.2)}
    summary = run(deck(girder([20], [vehicle(["Q", "Q"], 1.2)]), {"g": "R - M", "over": "deck"}, variables))
    variances = np.log1p([0.1**2, 0.2**2])
    beta = (np.log(2500 / (150 * 2 * 9.7**2 / 20)) - (variances[0] - variances[1]) / 2) / variances.sum() ** 0.5
    assert summary["beta"] == pytest.approx(beta, abs=1e-4)
    (position,) = summary["performance"]["g"]["design_points"][0]["vehicles"]
    assert sorted(abs(x - 10) for x, _ in position["axles"]) == pytest.approx([0.3, 0.9], abs=0.04)


def test_each_of_two_independent_axles_over_the_section_is_a_way_to_fail():
    """The moment is the larger of 5 P + 2 Q and 2 P + 5 Q."""
    variables = {"P": normal(10, 2), "Q": normal(10, 2)}
    case = deck(girder([20], [vehicle(["P", "Q"], 6)]), "100 - M1", variables, M1={"moment": "z", "at": {"x": 10}})
    beta = 30 / (2 * 29**0.5)
    rho = 20 / 29
    both = integrate.quad(lambda z: stats.norm.pdf(z) * stats.norm.sf((beta - rho * z) / (1 - rho**2) ** 0.5), beta, 9)
    pf = 2 * stats.norm.sf(beta) - both[0]
    summary = answered(case)
    assert summary["pf"] == pytest.approx(pf, rel=2e-3)
    assert summary["best"]["lower"] < stats.norm.isf(pf) < summary["best"]["upper"]


def test_each_span_is_a_way_to_fail_for_the_moment_over_a_support():
    """A weight in the softer span takes more hogging, and either span may be the softer."""
    model = girder([10, 10], [vehicle([1])])
    model["parts"] = [model["parts"][0] | {"I": name, "at": {"x": x}} for name, x in (("a", [0, 10]), ("b", [10, 20]))]
    variables = {name: lognormal(2, 0.2) for name in "ab"}
    summary = run(deck(model, "1.3 + hogging", variables, hogging={"moment": "z", "at": {"x": 10}}))
    # The moment is at most 10 / √27 times the loaded span's share of the flexibility.
    share = 1.3 * 27**0.5 / 10
    beta = np.log(share / (1 - share)) / (2 * np.log1p(0.2**2)) ** 0.5
    assert summary["pf"] == pytest.approx(2 * stats.norm.sf(beta), rel=1e-3)
    places = [point["vehicles"][0]["axles"][0][0] for point in summary["performance"]["g"]["design_points"]]
    assert sorted(places) == pytest.approx([10 / 3**0.5, 20 - 10 / 3**0.5])


@pytest.mark.parametrize(("g", "limit"), [("30 - abs(V1)", 2), ("30 - V1", 1), ("30 + V1", 1)])
def test_the_value_largest_in_size_may_change_its_sign(g, limit):
    """The shear at midspan is that of a couple, and ±10 from the vehicle."""
    model = girder([10], [vehicle([20]), {"moment": {"z": "10 * a"}, "at": {"node": 1}}])
    summary = run(deck(model, g, {"a": normal(0, 8)}, V1={"shear": "y", "at": {"x": 5}}))
    assert summary["pf"] == pytest.approx(limit * stats.norm.sf(2.5), rel=1e-3)


def test_a_spacing_that_is_not_positive_has_no_solution():
    model = girder([10], [vehicle([1, 1], "s")])
    state = state_of(deck(model, "9 - M1", {"s": normal(2, 1)}, M1={"moment": "z", "at": {"x": 5}}))
    assert state.sample(np.array([[0.0], [-3]]))[:, 0] == pytest.approx([5, np.nan], nan_ok=True)


def test_a_force_that_may_point_either_way_fails_both_ways():
    case = deck(girder([10], [vehicle(["Q"])]), {"g": "6 - abs(M)", "over": {"x": 4}}, {"Q": normal(0, 1)})
    assert run(case)["pf"] == pytest.approx(2 * stats.norm.sf(6 / 2.4), rel=1e-3)


@pytest.mark.parametrize("g", ["3 - a - x / 10", "3 - a - x / 10 + abs(T)**2"])
def test_a_check_need_not_feel_the_vehicle(g):
    assert run(deck(girder([10], [vehicle(["a", 1], 2)]), {"g": g, "over": "deck"}))["beta"] == pytest.approx(2)
