"""The requirement, the model in words, and the design values."""

import numpy as np
import pytest
import yaml
from helpers import ROOT, bar, formula, refusal, run
from pages import HOSTILE
from scipy import stats

from sfer.report import prose
from sfer.report.units import Units

UNITS = Units({"performance": {}, "units": {"force": "kN", "length": "m", "temperature": "K"}})


@pytest.mark.parametrize("style", ["html", "markdown"])
def test_the_requirement_and_the_verdict_come_first(style, solve, page):
    solve(formula("3 - a", 1, reliability={"target": 3.8}), code=5)
    source = page(style=style).source
    places = [source.index(words) for words in ("Requirement", "7.23e-05", "NOT MET", "Reliability index")]
    assert places == sorted(places)
    solve(formula("3 - a", 1), "run", "--no-estimate")
    shown = page(style=style)
    assert "none stated" in shown.text
    assert "passes no verdict" in shown.text
    assert "None are stated, so every number is in the units in which the deck is written" in shown.text


@pytest.mark.parametrize("style", ["html", "markdown"])
def test_labels_stay_text(style, solve, page):
    label = HOSTILE[:23]
    solve(formula("3 - a", 1, units={"of": {"a": label}}), "run", "--no-estimate")
    shown = page(style=style)
    assert shown.row("a")[0] == label
    assert "b" not in {tag for tag, _ in shown.tags}


@pytest.mark.parametrize(
    ("words", "entry", "expected"),
    [
        (prose.load, "{distributed: {y: -q}, axes: local}", "Line load of -q [kN/m] along local y."),
        (prose.load, "{moment: {z: 5}, share: each}", "Moment of 5 kN·m about z; at each node."),
        (prose.load, "{temperature: {gradient: {y: 3}}}", "A gradient of temperature of 3 K/m along local y."),
        (prose.load, "{force: {x: 1}, unheard_of: 2}", "Force of 1 kN along x; unheard_of: 2."),
        (prose.support, "{fix: [ux, uz, rx]}", "Fixed against displacement along x and z, and rotation about x."),
        (prose.support, "{spring: {rz: 9}}", "A spring of 9 kN·m/rad at each node against rotation about z."),
        (prose.part, "{element: beam, E: EI, I: 1}", "Beams, which carry bending only; E = EI, I = 1."),
        (prose.place, "{x: [0, 2], group: [a, b]}", "x from 0 to 2 m, groups a and b"),
        (prose.place, "all", "the whole model"),
        (prose.response, "{reaction: rz, at: {node: 1}}", "The reaction moment about z at node 1."),
        (prose.limit_state, "{g: R - M, over: top}", "Exceeded if R - M ≤ 0 at any section or point of group top."),
    ],
)
def test_an_entry_in_words(words, entry, expected):
    assert words(yaml.safe_load(entry), UNITS) == expected


def test_names_keep_their_case_and_evidence_is_an_inequality():
    assert prose.state({"set": {"k": 2}}) == "The value of k is 2."
    assert prose.evidence("R - 80") == "R - 80 > 0"
    assert prose.evidence("R >= 80") == "R >= 80"
    assert prose.evidence("where(a < 1, R, 2) - 1") == "where(a < 1, R, 2) - 1 > 0"


def test_values_of_opposite_sign_make_no_partial_factor(solve, page):
    variable = {"distribution": "normal", "mean": 0, "std": 1, "characteristic": {"value": -1}}
    solve({"variables": {"a": variable}, "performance": {"g": "3 - a"}}, "run", "--no-estimate")
    assert "signs differ" in page(style="markdown").text


def test_a_system_in_words():
    assert prose.system({"series": ["a", {"parallel": ["b", "c"]}]}) == (
        "a is exceeded or (b is exceeded and c is exceeded)"
    )


def leaves(value):
    if isinstance(value, dict | list):
        return [leaf for item in (value.values() if isinstance(value, dict) else value) for leaf in leaves(item)]
    return [value]


def test_the_words_lose_no_value_of_a_shipped_case():
    for path in sorted((ROOT / "cases").glob("*.yaml")):
        model = yaml.safe_load(path.read_text(encoding="utf-8")).get("model") or {}
        for key, words in (("parts", prose.part), ("supports", prose.support), ("loads", prose.load)):
            for entry in model.get(key, ()):
                text = words(entry, UNITS)
                named = ("at", "group", "element", "fix", "share", "axes", "fixed", "releases", "material", "section")
                values = leaves([value for name, value in entry.items() if name not in named])
                assert [value for value in values if isinstance(value, str) and value not in text] == [], path.name


def test_a_resistance_and_a_load_have_their_partial_factors(solve, page):
    variables = {
        "R": {"distribution": "normal", "mean": 30, "std": 3, "characteristic": {"fractile": 0.05}},
        "S": {"distribution": "normal", "mean": 10, "std": 4, "characteristic": {"value": 12}},
    }
    solve({"variables": variables, "performance": {"g": "R - S"}}, "run", "--no-estimate")
    rows = {row[0]: row[2:] for row in page(style="markdown").rows if len(row) == 8}
    strength = stats.norm(30, 3).ppf(0.05)
    assert rows["R"] == ["22.8", "-0.600", f"{strength:.5g}", "the 5% fractile", f"{strength / 22.8:.3f}", "Xk / Xd"]
    assert rows["S"] == ["22.8", "+0.800", "12", "a stated value", "1.900", "Xd / Xk"]


def stiffness(**more):
    correlation = {"model": "gaussian", "length": 1e3}
    field = {"distribution": "lognormal", "mu": 0, "sigma": 0.1, "correlation": correlation}
    return bar({"E": field | {"characteristic": {"fractile": 0.05}} | more}, E="E", divisions=4)


def test_a_field_has_a_partial_factor():
    """It is nearly one variable, whose design value is exp(−0.1 β)."""
    (point,) = next(iter(run(stiffness())["performance"].values()))["design_points"]
    assert point["characteristic"]["E"] == pytest.approx(np.exp(-0.1 * stats.norm.isf(0.05)))
    assert point["partial_factor"]["E"] == pytest.approx(np.exp(0.1 * (point["beta"] - stats.norm.isf(0.05))), rel=1e-3)


def test_a_field_that_helps_and_harms_has_none():
    deck = stiffness(correlation={"model": "gaussian", "length": 0.3})
    deck["responses"] = {name: {"displacement": "ux", "at": {"x": x}} for name, x in (("middle", 0.5), ("tip", 1))}
    deck["performance"] = {"g": "0.4 + tip - 2 * middle"}
    deck["model"]["loads"] = [{"force": {"x": 1}, "at": {"x": 1}}]
    assert run(deck)["performance"]["g"]["design_points"][0]["partial_factor"] == {}


def test_a_fractile_of_a_field_with_uncertain_parameters_is_refused():
    deck = stiffness(mu="m") | {"variables": {"m": {"distribution": "normal", "mean": 0, "std": 0.1}}}
    assert "fields.E.characteristic.fractile: a field whose parameters name variables" in refusal(deck)
