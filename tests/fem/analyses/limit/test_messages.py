"""What a limit analysis refuses, and what it warns of."""

import pytest
from helpers import case, refusal, run
from soils import deck, footing, lognormal, slope, soil, specimen

from sfer.core.errors import ModelError

WEIGHT = {"body": {"y": -20}, "fixed": True}


@pytest.mark.parametrize(
    ("model", "factor", "words"),
    [
        (specimen(soil(-1)), "loads", "cohesion is -1 at .* a strength cannot be negative"),
        (specimen(soil(1, 90)), "loads", "friction is 90 at .* below 90°"),
        (specimen(soil("1 - 0.55 * y")), "loads", "a strength cannot be negative"),
        (specimen(soil(), supports=[{"at": {"x": 0}, "fix": "ux"}]), "loads", "mechanism: it can slide along y"),
        (specimen(soil(), pressure="a"), "loads", "not fixed are zero"),
        (specimen(soil(0, 30)), "loads", "mechanism at no load"),
        (specimen(soil(0, 0)), "strength", "mechanism at no load"),
        (
            specimen(
                soil(),
                supports=[
                    {"at": {"y": 0, "x": [0, 1]}, "fix": "ux"},
                    {"at": {"x": 0, "y": 0}, "fix": "all"},
                    {"at": {"x": 1, "y": 0}, "fix": "all"},
                ],
            ),
            "loads",
            "mechanism at no load",
        ),
        (slope(soil(10, 35)), "loads", "can grow for ever.*'collapse: strength'"),
        (footing(loads=[{"body": {"y": -1}}]), "loads", "can grow for ever"),
        (footing(loads=[{"body": {"y": -1}}]), "strength", "can grow for ever"),
        (footing(soil(1, 20), loads=[]), "strength", "can grow for ever"),
    ],
)
def test_a_model_without_a_collapse_load_says_why(model, factor, words):
    with pytest.raises(ModelError, match=words):
        run(deck(model, factor))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            specimen(soil() | {"element": "plane_stress"}),
            "model.parts.0.element: collapse is for a model of plane_strain",
        ),
        (specimen(soil() | {"element": "axisymmetric"}), "this is an axisymmetric element"),
        (specimen({"element": "plane_strain", "E": 1, "nu": 0}), "no part has a 'material'"),
        (specimen(soil(), meshfree={}), "model.meshfree: a limit analysis has its own elements"),
        (footing(loads=[WEIGHT]), "no load that is not fixed"),
        (footing(loads=[{"force": {"y": -1}, "at": {"x": 0, "y": 3}}]), "model.loads.0.force acts on a point"),
        (footing(loads=[{"pressure": 1, "at": {"group": "top"}}]), "model.loads.0.at.group: the mesh has no group"),
        (
            specimen(soil(), supports=[{"at": {"y": 0}, "spring": {"uy": 1}}]),
            "model.supports.0: a limit analysis has no springs",
        ),
        (
            specimen(
                soil(),
                ties=[{"at": {"node": [1, 3]}, "dofs": "ux"}],
                mesh={"nodes": {1: [0, 0], 2: [1, 0], 3: [1, 2], 4: [0, 2]}, "elements": {"a": [[1, 2, 3, 4]]}},
            ),
            "ties whole edges",
        ),
        (specimen(soil(), water={"state": "flow", "unit_weight": 10}), "model.water.state: must name a state"),
        (specimen(soil(), water={"table": [[1, 1], [0, 1]], "unit_weight": 10}), "from left to right"),
        (specimen(soil(), water={"table": [[0, 1]]}), "'unit_weight' is missing"),
    ],
)
def test_what_is_not_built_is_refused_by_name(model, words):
    assert words in refusal(deck(model))


def test_an_elastic_response_needs_the_elastic_properties():
    wanted = "responses.sag={displacement: uy, at: {x: 0, y: 2}}"
    assert "in model.parts.0, 'E' is missing" in refusal(deck(specimen(soil())), wanted)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("responses.factor.collapse=strength", "model.loads.1.fixed: has no effect"),
        ("model.parts.0.material={model: von_mises, yield: 3, tangent_modulus: 1}", "does not harden"),
        ("model.parts.0.density=2", "density: gives no weight"),
        ("model.loads=[{pressure: 1, at: {y: 3}}]", "lifts a soil that has no weight"),
        ("model.parts.0.E=exp(a)", "model.parts.0.E: has no effect on collapse"),
        ("responses.factor={displacement: uy, at: {x: 0, y: 3}}", "model.water: has no effect"),
    ],
)
def test_input_that_no_analysis_reads_is_warned_of(setting, words):
    sound = deck(footing(None, 1, WEIGHT, water={"table": [[0, 1]], "unit_weight": 10}))
    assert not case(sound).diagnostics
    assert any(words in warning.text for warning in case(sound, setting).diagnostics)


@pytest.mark.parametrize(
    ("water", "codes"),
    [({"table": [[0, 3]]}, {"dry_edge", "free_water"}), ({"table": [[0, 3]], "free_water": []}, set())],
)
def test_a_run_says_where_it_takes_free_water_to_stand(water, codes):
    model = specimen(soil("c"), ties=[{"at": {"y": 2}, "dofs": "uy"}], water=water | {"unit_weight": 0.1})
    summary = run(deck(model, "strength", variables={"c": lognormal(1, 0.2)}))
    assert {entry["code"] for entry in summary["diagnostics"]} & {"dry_edge", "free_water"} == codes


def test_a_load_on_a_fixed_edge_is_warned_of():
    model = specimen(soil("c"), loads=[{"pressure": 1, "at": {"y": y}} for y in (0, 2)])
    warnings = run(deck(model, variables={"c": lognormal(1, 0.2)}))["warnings"]
    assert [text.split()[0] for text in warnings if "fixed edge" in text] == ["model.loads.0.pressure"]


def test_a_transient_is_refused():
    assert "is static" in refusal(deck(footing(None, "sin(t)", transient={"duration": 1, "step": 0.1})))


def test_a_support_at_a_point_is_warned_of():
    supports = [{"at": {"y": 0}, "fix": "uy"}, {"at": {"x": 0, "y": 0}, "fix": "ux"}]
    summary = run(deck(specimen(soil("c"), supports=supports), variables={"c": lognormal(1, 0.2)}))
    assert summary["nominal"]["factor"] == pytest.approx(2, rel=1e-4)
    assert [entry["code"] for entry in summary["diagnostics"]].count("point_support") == 1


def test_fixed_loads_that_bring_the_body_down_are_failure_with_a_warning():
    model = slope(soil("c"), loads=[WEIGHT, {"pressure": 1, "at": {"x": [0, 1], "y": 10}}])
    summary = run(deck(model, variables={"c": lognormal(15, 0.2)}))
    assert summary["collapse"]["factor"]["upper"] < 0
    assert summary["beta"] < 0
    assert any("fixed loads alone" in warning for warning in summary["warnings"])
