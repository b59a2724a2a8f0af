"""The labels of units: what is derived, and what must not be guessed."""

import pytest
from helpers import UNIT, case, refusal

from sfer.report.units import Units

KN_M = {"force": "kN", "length": "m"}


def beam(units=KN_M, part=None, loads=(), g="1 - a", **more):
    model = {
        "mesh": {"line": "span"},
        "parts": [{"element": "frame", "E": 2e8, "A": 0.01, "I": 1e-4} | (part or {})],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": list(loads),
    }
    variables = dict.fromkeys("abc", UNIT)
    deck = {"units": units, "parameters": {"span": 4}, "variables": variables, "model": model, "performance": {"g": g}}
    return deck | more


def labels(deck, names="abc"):
    return [Units(deck).of(name) for name in names]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"loads": [{"distributed": {"y": "-a - b"}}, {"moment": {"z": "c"}}]}, ["kN/m", "kN/m", "kN·m"]),
        ({"part": {"E": "a", "I": "b", "A": "c"}}, ["kN/m²", "m⁴", "m²"]),
        ({"loads": [{"force": {"y": "a * span"}}]}, ["kN/m", "", ""]),
        ({"g": {"g": "a - abs(N) / A - abs(M) / b", "over": "all"}}, ["kN/m²", "m³", ""]),
        ({"g": "a - r", "responses": {"r": {"reaction": "rz", "at": {"x": 0}}}}, ["kN·m", "", ""]),
        ({"loads": [{"force": {"y": "P"}}], "definitions": {"P": "max(a, b)"}}, ["kN", "kN", ""]),
        # A factor may be a conversion, and two unknowns may share a product in any way.
        ({"part": {"E": "1000 * a"}, "loads": [{"force": {"y": "b * c"}}]}, ["", "", ""]),
        ({"loads": [{"force": {"y": "a / 1e3"}}, {"force": {"x": "exp(b)"}}]}, ["", "", ""]),
        # E stands for EI.
        ({"part": {"E": "a", "I": 1}}, ["", "", ""]),
        # A contradiction voids the name, and what followed from it.
        ({"loads": [{"force": {"y": "a"}}, {"moment": {"z": "a"}}], "g": "b - a"}, ["", "", ""]),
        ({"g": {"g": "a - N - M", "over": "all"}}, ["", "", ""]),
        ({"part": {"density": "a"}, "loads": [{"gravity": {"y": "b"}}]}, ["", "", ""]),
        ({"units": {"length": "m"}, "part": {"E": "a", "A": "b"}}, ["", "m²", ""]),
        ({"units": KN_M | {"stress": "kPa", "of": {"b": "%"}}, "part": {"E": "a"}}, ["kPa", "%", ""]),
        ({"units": KN_M | {"of": {"a": "kN/m²"}}, "g": {"g": "a * b - M", "over": "all"}}, ["kN/m²", "m³", ""]),
        ({"units": KN_M | {"of": {"a": "MPa"}}, "g": {"g": "a * b - M", "over": "all"}}, ["MPa", "", ""]),
        ({"units": {"force": "t·m/s²", "length": "m"}, "part": {"E": "a"}}, ["(t·m/s²)/m²", "", ""]),
        ({"units": None, "part": {"E": "a"}}, ["", "", ""]),
    ],
)
def test_units_follow_from_homogeneity_or_are_left_out(changes, expected):
    assert labels(beam(**changes)) == expected


def test_a_shell_has_its_moments_per_width_and_a_potential_has_no_unit():
    assert labels(case("slab").document.data, ["wall_moment", "h", "depth", "imposed", "top_bars"]) == [
        *("kN·m/m", "m", "m", "kN/m²", ""),
    ]
    responses = {"head": {"potential": "value"}, "first": {"frequency": 1}, "turn": {"displacement": "rz"}}
    assert labels(beam(KN_M | {"time": "s"}, responses=responses), responses) == ["", "Hz", "rad"]


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"force": 3}, "units.force: expected the label of a unit"),
        ({"lenght": "m"}, "'length'"),
        ({"of": {"spam": "m"}}, "units.of.spam: is no input, parameter, definition or response; did you mean 'span'"),
        ({"force": "k" * 25}, "at most 24 characters"),
    ],
)
def test_bad_labels_are_refused(units, message):
    assert message in refusal(beam(units))


def test_labels_do_not_change_the_problem():
    assert case(beam()).fingerprint == case(beam({"force": "N"})).fingerprint
