"""YAML as people save it: each file gives the clean file's result or names its cause."""

import json

import pytest
from helpers import case, refusal, text_of
from hypothesis import given
from hypothesis import strategies as st

from sfer.core.errors import InputError
from sfer.deck.document import MAX_CHARACTERS, MAX_VALUES, parse_yaml
from sfer.parsing.encodings import decode

NUMBERS = st.floats(-1e9, 1e9).map(lambda value: round(value, 4))


@pytest.mark.parametrize(
    "text",
    [
        "[2,5, 3]",
        "[0, -1,5]",
        "[a, b, 0,5]",
        "[0,05]",
        "[1,5e3, 2]",
        "[0, 1,5 * h]",
        "[1,5; 2,5]",
        "[1,5,\n 2,5]",
        "[1.250,5, 2]",
        "[1,250.5, 2]",
        "{mean: 2,5}",
        "{mean: 2,5,std: 1}",
        "{g: R - 2,5 * S}",
        "{1: [0, 0], 2: [1,5, 2]}",
    ],
)
def test_a_decimal_comma_is_never_taken_for_a_separator(text):
    with pytest.raises(InputError, match=r"^deck:2: key.*may be one number or two"):
        parse_yaml(f"title: Träger\nkey: {text}", "deck")


@pytest.mark.parametrize(
    "text",
    ["[0,5]", "[1,2,3]", "[[1,2], [2,3]]", "[0.5,1.5, 2]", "[1,2,3,\n 4,5]", '["1,5", 2]', '{"1": 2,"3": 4}', "[1 ,2]"],
)
def test_commas_that_can_only_separate(text):
    assert parse_yaml(text, "deck").data == json.loads(text)


@given(st.lists(NUMBERS, min_size=2, max_size=6))
def test_any_list_with_decimal_commas_is_refused(values):
    with pytest.raises(InputError, match="not a comma"):
        parse_yaml(f"[{', '.join(f'{value:.2f}'.replace('.', ',') for value in values)}]", "deck")


def test_an_expression_with_commas_needs_quotes_in_brackets():
    assert "performance.g: inside [] or {}, an expression" in refusal("performance: {g: min(a, b)}")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(" ", "\u00a0").encode(),
        lambda text: text.replace("ä", "a\u0308").encode(),
    ],
)
def test_a_deck_however_it_is_saved(saved):
    text = text_of("beam_fixed").replace("span", "Länge")
    assert case(decode(saved(text))).document.data == case(text).document.data


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("```yaml\ntitle: a\n```", "leave out the code fence"),
        ("columns: {x: x [m]}", "text with [ or { in it needs quotes"),
        ("title: Pier 3: bending", "text with a colon in it needs quotes"),
        (r'regex: "^9 (\S+)"', "text with a backslash needs single quotes"),
        ("mean:3\nstd: 1", "a colon needs a space after it"),
        ("cov: 1\nmean:3\nstd: 1", "a colon needs a space after it"),
    ],
)
def test_common_slips_in_yaml_are_named(text, said):
    assert refusal(text).endswith(said)


@pytest.mark.parametrize(
    "text",
    [
        lambda: "#" * (MAX_CHARACTERS + 1),
        lambda: "[" + "1," * (2 * MAX_VALUES + 1),
        lambda: f"a: &a {'x' * 1_000_000}\nb: [{'*a, ' * 30}]",
        lambda: f"a: &a {{{', '.join(f'k{i}: 1' for i in range(2000))}}}\nb: {{<<: [{'*a, ' * 1001}]}}",
    ],
)
def test_the_limits_count_what_aliases_repeat(text):
    with pytest.raises(InputError, match="a deck may have at most"):
        parse_yaml(text(), "deck")


PIECES = [*"[]{}:,-?#|>'\"\t\n\r\\%@\x85\u2028\ud800", "\n  ", ": ", "&a ", "*a", "<<: ", "!!str ", "1", "0,5", "---\n"]


@given(st.lists(st.tuples(st.integers(0, 900), st.integers(0, 8), st.sampled_from(PIECES)), min_size=1, max_size=4))
def test_any_slip_in_a_deck_is_a_case_or_a_fault_with_its_place(slips):
    text = text_of("beam_fixed")
    for at, length, piece in slips:
        text = text[:at] + piece + text[at + length :]
    try:
        checked = case(text)
    except InputError as error:
        assert all(fault.place.startswith("case.yaml") for fault in error.faults)
    else:
        assert case(checked.text).fingerprint == checked.fingerprint


def test_scalars_follow_yaml_1_2():
    data = parse_yaml("[1e5, 010, y, n, no, on, true, ~, '1', 1:30, 2001-01-01, .5]", "deck").data
    assert data == [1e5, 10, "y", "n", "no", "on", True, None, "1", "1:30", "2001-01-01", 0.5]


def test_anchors_and_merges_are_copies():
    text = "variables:\n  a: &unit {distribution: normal, mean: 0, std: 1}\n  b: {<<: *unit, std: 2}\n  c: *unit\n"
    deck = case(text + "performance: {g: a + b + c}", "variables.a.std=5").deck
    assert [deck.variables[name].std.number for name in "abc"] == [5, 2, 1]
