"""Keys of a deck that are accepted, but do not do what they seem to."""

import pytest
from helpers import bar, case, field, formula, refusal, run

TIE = """
parameters: {area: 1e-3, limit: 0.01, pull: 1}
definitions: {capacity: fy * area, slack: limit - thin}
variables: {P: {distribution: normal, mean: 100, std: 20}, fy: {distribution: normal, mean: 3e5, std: 3e4}}
model:
  mesh: {nodes: {1: [0, 0], 2: [4, 0]}, elements: {tie: [[1, 2]]}}
  parts: [{element: frame, E: 2e8, A: area, I: 1e-5}]
  supports: [{at: {node: 1}, fix: all}]
  loads: [{force: {x: pull * P}, at: {node: 2}}]
states: {rusty: {set: {area: 0.5e-3}}}
responses:
  new: {displacement: ux, at: {node: 2}}
  thin: {displacement: ux, at: {node: 2}, state: rusty}
performance: {g: slack}
"""


def warnings_of(source):
    return tuple(entry.text for entry in source.diagnostics if entry.severity == "warning")


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("performance.g={g: fy - N / area, over: tie, state: rusty}", "performance.g"),
        ("performance.g={g: capacity - N, over: tie, state: rusty}", "performance.g"),
        ("performance.g={g: capacity * slack - N, over: tie}", "performance.g"),
        ("performance.g=area * 10 - thin", "performance.g"),
        ("definitions.slack=capacity / 3e4 - thin", "performance.g"),
        ("given=[thin < 10 * area]", "given.0"),
        ("responses.thin.at={x: 4000 * area}", "responses.thin"),
    ],
)
def test_a_parameter_of_a_state_does_not_reach_what_reads_the_state(setting, key):
    (warning,) = warnings_of(case(TIE, setting))
    assert warning.startswith(f"{key}: uses the deck's area = 0.001")
    assert "sets area = 0.0005" in warning


@pytest.mark.parametrize(
    "setting",
    [
        "limit=0.02",
        "performance.h={g: fy - N / A, over: tie, state: rusty}",
        "performance.h={g: capacity - N, over: tie}",
        "performance.h=10 * area - new",
        "states.rusty.set={pull: 1.5}",
        "states.rusty.set={pull: 1.5, limit: 0.01}",
    ],
)
def test_sound_uses_of_a_state_give_no_warning(setting):
    assert warnings_of(case(TIE, setting)) == ()


def test_the_decks_value_is_the_one_that_counts_and_the_summary_says_so():
    summary = run(TIE, "performance.g={g: capacity - N, over: tie, state: rusty}")
    assert summary["beta"] == pytest.approx(200 / (30**2 + 20**2) ** 0.5)
    assert any("area = 0.001" in warning for warning in summary["warnings"])


def test_a_definition_that_a_state_sets_is_warned_of_too():
    settings = "states.rusty.set={capacity: 150}", "performance.g={g: capacity - N, over: tie, state: rusty}"
    assert "capacity = fy * area" in warnings_of(case(TIE, *settings))[0]


def test_a_state_without_effect_is_warned_of():
    assert (
        "limit has no effect" in warnings_of(case(TIE, "states.rusty.set={limit: 1}", "performance.g=0.01 - thin"))[0]
    )
    unread = case(TIE, "states.storm={set: {pull: 2}}")
    assert warnings_of(unread) == ("states.storm: has no effect, as no response or check has 'state: storm'",)
    assert warnings_of(unread.with_values({"limit": 1}, "--vary limit=1")) == warnings_of(unread)


def test_setting_a_parameter_that_nothing_uses_is_warned_of():
    deck = formula("3 - a * e2", parameters={"e": 1, "e2": "2 * e", "e3": 3}, title="e3", definitions={"idle": "e3"})
    assert warnings_of(case(deck)) == warnings_of(case(deck, "e=2")) == ()
    assert "parameters.e3: has no effect" in warnings_of(case(deck, "e3=1", "performance.g=1e3 - a"))[0]
    assert "parameters.e3: has no effect" in warnings_of(case(deck).with_values({"e3": 1}, "--vary e3=1"))[0]


@pytest.mark.parametrize(
    ("option", "idle", "heeded"),
    [
        ("samples=100", "form", "monte_carlo"),
        ("target_cov=0.1", "sorm", "subset"),
        ("verify=100", "line", "kriging"),
        ("cross_terms=true", "kriging", "response_surface"),
        ("coarse={set: {title: coarse}}", "form", "control_variate"),
    ],
)
def test_an_option_of_another_method_is_warned_of(option, idle, heeded):
    (warning,) = warnings_of(case(formula("3 - a"), f"reliability.{option}", f"reliability.method={idle}"))
    assert warning.startswith(f"reliability.{option.partition('=')[0]}: has no effect with the method {idle}")
    assert warnings_of(case(formula("3 - a"), f"reliability.{option}", f"reliability.method={heeded}")) == ()


def test_keys_that_do_not_apply_are_warned_of():
    assert "terms: has no effect" in warnings_of(case(bar({"k": field(method="full", terms=3)}, E="k")))[0]
    assert warnings_of(case(bar({"k": field(method="kl", terms=3)}, E="k"))) == ()
    table = "variables.a={distribution: table, samples: [1, 2, 3, 4, 6], column: fc}"
    assert warnings_of(case(formula("9 - a"), table)) == ("variables.a.column: has no effect without a 'file'",)


@pytest.mark.parametrize("key", ["material", "materials", "internal", "extra"])
def test_an_unknown_key_of_a_structure_is_blamed_itself(key):
    (line,) = refusal(TIE, f"model.{key}={{E: 1}}").splitlines()
    assert f"unknown key '{key}'" in line
    assert "parts" in line


def test_a_named_property_that_no_check_uses_is_warned_of():
    settings = "model.parts.0.properties={W: 1e-4, Wy: 2e-4}", "performance.f={g: fy * W - abs(M), over: tie}"
    (warning,) = warnings_of(case(TIE, *settings))
    assert warning.startswith("model.parts.0.properties.Wy: has no effect")


def test_a_capacity_that_only_a_state_gives_is_warned_of():
    (warning,) = warnings_of(case(TIE, "states.rusty.set={model.parts.0.Mp: 5}"))
    assert warning == "model.parts.0.Mp: has no effect, as no response asks for 'collapse' (in the state rusty)"


def test_a_transient_beside_collapse_alone_is_warned_of():
    settings = "states={}", "responses={f: {collapse: loads}}", "definitions={}", "performance.g=f - 1"
    strength = "model.parts.0.Np=300", "model.parts.0.density=7.85", "model.transient={duration: 1, step: 0.1}"
    assert any(
        text.startswith("model.transient: has no effect") for text in warnings_of(case(TIE, *settings, *strength))
    )
