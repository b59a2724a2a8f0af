"""Decks with a material that yields: what their checks read, what is refused, and whole runs."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import UNIT, answered, case, cube, formula, refusal, responses, run
from yielding import RECTANGLE, beam, limit_state, member, punch, steel, three_bars, twisted_tie

from sfer.core.errors import ModelError
from sfer.problem import DiscreteLimitState, Problem
from sfer.problem.postprocess.nominal import solve_nominal

SAG = {"displacement": "uy", "at": {"node": 4}}
TIP = {"displacement": "uy", "at": {"node": 2}}
AT_TIP = [{"force": {"y": 0.01}, "at": {"node": 2}}]
SOIL = {"model": "mohr_coulomb", "cohesion": 1, "friction": 20}
PLAIN = {"element": "frame", "E": 1000, "A": 2, "I": 2 / 3}


def deck(model, g="3 - a", **wanted):
    return {"variables": {"a": UNIT}, "model": model, "responses": wanted, "performance": {"g": g}}


def codes(summary):
    return {diagnostic["code"] for diagnostic in summary["diagnostics"]}


def with_part(model, **keys):
    return model | {"parts": [model["parts"][0] | keys]}


REINFORCED = RECTANGLE | {"shape": "reinforced_rectangle", "concrete_strength": 1, "bars": [{"area": 0.1, "y": 0.5}]}
CORNER = {"displacement": "uy", "at": {"x": 0, "y": 2}}


@pytest.mark.parametrize(
    ("model", "response", "said"),
    [
        (with_part(punch(1), material=SOIL), CORNER, "mohr_coulomb is for collapse factors only"),
        (with_part(three_bars(1), material=SOIL), SAG, "mohr_coulomb"),
        (beam(AT_TIP, PLAIN | {"material": steel()}), TIP, "in model.parts.0, a frame that yields needs a 'section'"),
        (beam(AT_TIP, member(section=REINFORCED)), TIP, "'steel_modulus' is missing"),
        (beam(AT_TIP), {"buckling": 1}, "linear buckling is elastic, and model.parts.0 has a material that yields"),
        (
            beam(AT_TIP, member(density=1), transient={"duration": 1, "step": 0.1}),
            {"peak": "uy", "at": {"node": 2}},
            "a transient is elastic",
        ),
        (punch(1) | {"meshfree": {}}, CORNER, "a meshfree model cannot have a material that yields"),
        (beam(AT_TIP), {"strain": "xx", "at": {"x": 1}}, "a frame has no strain 'xx', only max, min, plastic"),
        (beam(AT_TIP, PLAIN), {"strain": "max", "at": {"x": 1}}, "need a 'section' and a 'material'"),
        (punch(1), {"strain": "max", "at": {"x": 1, "y": 1}}, "the strain 'max' belongs to members"),
    ],
)
def test_what_is_not_built_is_refused_by_name(model, response, said):
    assert said in refusal(deck(model, r=response))


def test_a_slope_as_steep_as_the_elastic_one_is_refused():
    with pytest.raises(ModelError, match=r"tangent_modulus is 1000 at .*below Young's modulus"):
        run(deck(three_bars(1, slope=1000), r=SAG))


def test_plastic_capacities_alone_and_frequencies_are_elastic():
    assert responses(beam(AT_TIP, PLAIN | {"Mp": 1e-3}), r=TIP)["r"] == pytest.approx(0.005)
    yielding, elastic = (beam(AT_TIP, part | {"density": 1}) for part in (member(strength=1e-3), PLAIN))
    assert responses(yielding, f={"frequency": 1}) == pytest.approx(responses(elastic, f={"frequency": 1}))


def test_an_elastic_model_has_strains_too():
    found = responses(with_part(three_bars(1), material=None), e={"strain": "xx", "at": {"x": 0, "y": 0.5}})
    assert found["e"] == pytest.approx(1e-3 / (1 + 0.5**0.5))


def test_what_has_no_effect_or_locks_gets_a_warning():
    model = three_bars(1)
    model["loads"][0]["fixed"] = True
    assert "fixed_load_in_statics" in codes(run(deck(model, r=SAG)))
    for shape, formulation, locks in (("triangle", None, True), ("quad", "full", True), ("quad", None, False)):
        block = {
            "mesh": cube(shape, 1),
            "parts": [{"element": "plane_strain", "E": 1, "nu": 0.3, "material": steel(), "formulation": formulation}],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
        }
        summary = run(deck(block, r={"displacement": "uy", "reduce": "max"}))
        assert ("volumetric_locking" in codes(summary)) == locks


def test_a_check_of_the_plastic_strain_finds_its_design_point_from_an_elastic_mean():
    """The middle bar has the plastic strain 0.002 at the total strain 0.001 + 0.002 / 0.98."""
    strain = 0.001 + 0.002 / 0.98
    load = 1 + 20 * (strain - 0.001) + 2**0.5 * (1 + 20 * (strain / 2 - 0.001))
    check = {"g": "0.002 - plastic_strain", "over": "bars"}
    assert run(deck(three_bars("1.5 + 0.3 * a", slope=20), check))["beta"] == pytest.approx(
        (load - 1.5) / 0.3, rel=1e-4
    )


@pytest.mark.parametrize(
    ("keys", "g"),
    [
        ({"properties": {"W": 0.5}}, "2 - abs(M) / W"),
        ({"properties": {"W": "0.5 + 0.1 * x", "offset": -2}}, "-offset - abs(M) / W"),
        ({"Mp": 1}, "Mp - abs(M)"),
        ({"A": None, "I": None, "section": RECTANGLE, "material": steel(4)}, "yield * A / 8 - abs(M)"),
    ],
)
def test_a_check_reads_strengths_and_named_properties(keys, g):
    model = beam([{"force": {"y": "0.04 + 0.02 * a"}, "at": {"node": 2}}], PLAIN | keys, 1)
    assert run(deck(model, {"g": g, "over": "span"}))["beta"] == pytest.approx(3, rel=1e-5)


def test_new_names_stay_free_in_a_deck_that_has_no_use_for_them():
    model = beam([{"force": {"y": "0.04 + 0.02 * a"}, "at": {"node": 2}}], PLAIN, 1)
    check = {"g": "Mp * plastic_strain * yield - abs(M)", "over": "span"}
    parameters = {"Mp": 0.25, "plastic_strain": 2, "yield": 2}
    assert run(deck(model, check) | {"parameters": parameters})["beta"] == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize("name", ["M", "A", "x", "2nd"])
def test_a_named_property_needs_a_name_of_its_own(name):
    said = refusal(formula("3 - a", model=beam(AT_TIP, PLAIN | {"properties": {name: 1}})))
    assert f"model.parts.0.properties.{name}" in said


def test_many_parts_keep_their_own_strengths_when_they_are_merged():
    strengths = np.linspace(1, 2, 9)
    model = {
        "mesh": {"nodes": {k: [k] for k in range(10)}, "elements": {f"b{k}": [[k, k + 1]] for k in range(9)}},
        "parts": [
            {"element": "bar", "group": f"b{k}", "E": 1000, "A": 1, "material": steel(fy, 100), "properties": {"k": k}}
            for k, fy in enumerate(strengths.tolist())
        ],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"force": {"x": 1.6}, "at": {"x": 9}}],
    }
    summary = run(deck(model, {"g": "10 - k - a", "over": "all"}, end={"displacement": "ux", "at": {"x": 9}}))
    assert summary["nominal"]["end"] == pytest.approx(9 * 0.0016 + 0.009 * np.maximum(1.6 - strengths, 0).sum())
    assert summary["beta"] == pytest.approx(2, rel=1e-5)


def test_the_best_estimate_holds_the_exact_beta_of_a_collapse():
    lognormal = {"distribution": "lognormal", "mean": 1, "cov": 0.1}
    model = three_bars("1.5 * P", "fy")
    best = answered(deck(model, "1 + sag", sag=SAG) | {"variables": {"fy": lognormal, "P": lognormal}})["best"]
    exact = np.log((1 + 2**0.5) / 1.5) / np.sqrt(2 * np.log(1.01))
    assert best["lower"] - 1e-3 <= exact <= best["upper"] + 1e-3


def test_the_error_of_the_load_steps_falls_with_the_size_of_the_elements():
    """The tie is uniform, so only the steps cause an error. Its flow rule integrates to a stretch of 0.04252."""
    problem = Problem(case(deck(twisted_tie(1.8), "a", u={"displacement": "ux", "at": {"node": 2}})).deck)
    level = problem.start
    errors = []
    for _ in range(3):
        errors.append(solve_nominal(DiscreteLimitState(problem, level)).responses["u"] / 0.04252 - 1)
        level = replace(level, mesh=level.mesh.refined(problem.base_mesh))
    assert errors == pytest.approx([0.08, 0.04, 0.02], rel=0.1)


def test_a_truss_is_not_taken_for_exact():
    """A bar may unload within a load step."""
    assert not limit_state(three_bars(2)).model.is_exact
