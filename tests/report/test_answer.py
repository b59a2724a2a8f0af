"""The best estimate in words, and how every format leads with it."""

import json
import re
from pathlib import Path

import pytest
from answers import best, rewrite
from helpers import formula, text_of
from hypothesis import given
from hypothesis import strategies as st
from pages import HOSTILE
from scipy.stats import norm

from sfer import NotConvergedError, read
from sfer.report.answer import interval_text, pf_text

LINEAR = formula("r - a", 1, parameters={"r": 3})
USUAL = best(3.757, 3.741, 3.773)
LINE = "β = 3.76 (3.74 to 3.78)"


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", text)]


@pytest.mark.parametrize(
    ("estimate", "asked", "line"),
    [
        (USUAL, {}, LINE),
        (best(3.76, 3.74, 3.78), {}, LINE),
        (best(3.757, 3.1, 4.444), {}, "β = 3.76 (3.10 to 4.45)"),
        (best(3.7571, 3.7529, 3.7613), {}, "β = 3.757 (3.752 to 3.762)"),
        (best(3.0, 3.0, 3.0), {}, "β = 3.0000 (3.0000 to 3.0000)"),
        (best(-0.001, -0.031, 0.029), {}, "β = 0.00 (-0.04 to 0.03)"),
        (USUAL, {"within": 0.02, "target": 3.7}, LINE),
        (USUAL, {"within": 0.017}, "β = 3.757 (3.741 to 3.773)"),
        (USUAL, {"target": 3.78}, "β = 3.757 (3.741 to 3.773)"),
        (USUAL, {"target": 3.7405}, "β = 3.757 (3.741 to 3.773)"),
        (best(3.757, None, None), {}, "β = 3.76 (no interval)"),
        (best(None, None, 3.773), {}, "β is unknown (at most 3.78, no lower end)"),
        (best(None, 4.209, None), {}, "β is unknown (at least 4.20, no upper end)"),
    ],
)
def test_the_digits_suit_the_width_and_what_was_asked(estimate, asked, line):
    assert interval_text(estimate, **asked) == line


@given(st.floats(-5, 12), st.floats(0, 1), st.floats(0, 1))
def test_the_ends_are_rounded_outwards(beta, below, above):
    estimate = best(beta, beta - below, beta + above)
    shown, lower, upper = numbers(interval_text(estimate))
    assert beta - below - 0.0101 < lower <= beta - below
    assert beta + above <= upper < beta + above + 0.0101
    assert lower <= shown <= upper
    pf, least, most = numbers(pf_text(estimate))
    assert pf == pytest.approx(norm.sf(beta), rel=0.051, abs=0)
    assert 0.9 < least / norm.sf(beta + above) <= 1 + 1e-12
    assert 1 - 1e-12 <= most / norm.sf(beta - below) < 1.11


@pytest.fixture
def stored(solve):
    """Write case.h5 with these entries. FORM's β in it is 3."""

    def write(**entries):
        solve(LINEAR, "run", "--no-estimate")
        rewrite("case.h5", **entries)

    return write


def test_every_format_leads_with_the_line_and_gives_the_method_later(stored, sfer, page, table):
    stored(best=USUAL | {"not_covered": [HOSTILE]}, target=3.7, verdict="met", within=0.02)
    in_order = [
        LINE,
        "pf = 8.6e-05 (8.0e-05 to 9.2e-05)",
        "interval lies above the target β = 3.7",
        "the 0.02 asked for is reached",
        "sampling 0.012, mesh 0.004",
        HOSTILE,
        "β = 3.00000",
    ]
    text = sfer("report").stdout
    assert text.index("β") == text.index(LINE)
    assert [text.index(words) for words in in_order] == sorted(text.index(words) for words in in_order)
    markdown = sfer("report", "--format", "markdown").stdout
    assert markdown.index("β") == markdown.index("β ≥ 3.7") < markdown.index("**met**") < markdown.index(LINE)
    for shown in (page(), page(style="markdown")):
        assert [words for words in in_order if words not in shown.text] == []
    assert "target" in page().figure("and the target")
    for name in ("steps", "results"):
        (row,) = table("--table", name)
        assert list(row.items())[-4:] == [
            ("best", "3.757"),
            ("best_lower", "3.741"),
            ("best_upper", "3.773"),
            ("verdict", "met"),
        ]
    results = read("case.h5")
    assert (results.best["lower"], results.verdict) == (3.741, "met")
    assert f"{LINE}, met" in repr(results)


def test_a_long_text_repeats_the_line_at_its_end(stored, sfer):
    stored(best=USUAL, nominal={f"response_{index}": 1.0 for index in range(30)})
    lines = sfer("report").stdout.splitlines()
    assert lines[2].endswith(LINE)
    assert any(line.endswith(LINE) for line in lines[-3:])


def test_a_target_that_is_not_met_is_an_answer_and_is_warned_of(stored, sfer, page):
    stored(best=USUAL, target=3.8, verdict="not_met")
    assert "NOT MET: the whole interval lies below the target β = 3.8" in sfer("report").stdout
    assert "does not meet its target β = 3.8" in sfer("report", "-o", "page.html").stderr
    assert {"NOT MET", LINE} <= {*page().texts["p"]}
    assert read("case.h5").verdict == "not_met"


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ({"within": 0.01}, "the 0.01 asked for is NOT reached"),
        ({"target": 3.75, "verdict": "undecided"}, "UNDECIDED: the target β = 3.75 lies inside the interval"),
        ({"within": 0.01, "target": 3, "verdict": "met"}, "UNDECIDED: this run does not say"),
    ],
)
def test_what_an_unconverged_run_reached_is_not_an_answer(entries, said, stored, sfer, page, table):
    stored(best=USUAL, cause="the calls ran out", **entries)
    text = sfer("report").stdout
    assert "Result" not in text
    assert re.search(rf"Reached, not an answer +{re.escape(LINE)}", text)
    assert said in text
    shown = page()
    assert said in shown.text
    assert 'class="card' not in shown.source
    (row,) = table()
    verdict = "undecided" if "target" in entries else None
    assert (row["best"], row["best_lower"], row["verdict"], row["best_reached"]) == ("", "", verdict or "", "3.757")
    results = read("case.h5")
    assert results.verdict == verdict
    with pytest.raises(NotConvergedError):
        _ = results.best


@pytest.mark.parametrize("estimate", [best(3.757, None, None), best(None, None, 3.773), best(None, None, None)])
def test_an_estimate_without_an_interval_is_not_an_answer(estimate, stored, sfer, page, table):
    stored(best=estimate)
    text = sfer("report").stdout
    assert "Result" not in text
    assert re.search("NO INTERVAL +the stress grows without bound", text)
    shown = page()
    assert "NO INTERVAL" in shown.texts["strong"][0]
    assert "Reliability index" not in shown.text
    assert ("Prepared" in shown.text) == (estimate["beta"] is not None)
    assert table()[0]["best"] == ""


def test_one_end_can_decide_a_verdict(stored, sfer, page):
    stored(best=best(None, 4.209, None), target=3.8, verdict="met")
    text = sfer("report").stdout
    assert "Result" not in text
    assert re.search(r"at least 4.20.*\nVerdict +met: the lower end lies above", text)
    assert "Prepared" in page().text


def test_a_failed_method_beside_an_interval_is_not_called_certain_failure(stored, sfer, page, table):
    stored(best=USUAL, within=0.02, beta=None, pf=None)
    assert [table()[0][column] for column in ("beta", "best")] == ["", "3.757"]
    for text in (sfer("report").stdout, page().text):
        assert LINE in text
        assert "gave no β" in text
        assert "certain" not in text.replace("uncertainty", "")


def test_certain_failure_is_an_answer_that_misses_any_target(solve, sfer, page):
    solve(formula("-1 - a**2", 1, reliability={"target": 3}), code=5)
    assert re.search("Result +failure is certain.*\nVerdict +NOT MET", sfer("report").stdout)
    assert {"pf = 1", "NOT MET"} <= {*page().texts["p"]}


def test_each_function_has_its_estimate_in_its_table(solve, page, table):
    functions = solve(LINEAR | {"performance": {"one": "r - a", "two": "4 + a"}}, "run", "--no-estimate")["performance"]
    functions["one"]["best"] = USUAL
    rewrite("case.h5", best=USUAL, performance=functions)
    rows = [row[:3] for row in page().rows]
    assert ["one", "3.76 (3.74 to 3.78)", "3.00000"] in rows
    assert ["two", "–", "4.00000"] in rows
    assert [row["best_upper"] for row in table("--table", "components")] == ["3.773", ""]


def test_a_sweep_and_a_comparison_show_only_answers(sfer, page, table):
    Path("case.yaml").write_text(text_of(LINEAR))
    sfer("sweep", "--vary", "r=1,2,3", "--no-estimate")
    released = list(table()[0])[:-4]
    rewrite("case.0.h5", best=USUAL, target=3.8, verdict="not_met")
    rewrite("case.1.h5", best=best(3.8, 3.7, 3.9), target=3.8, verdict="undecided", cause="undecided")
    rewrite("case.2.h5", best=best(4.5, 4.4, None), target=3.8, verdict="met")
    shown = page()
    assert [row[-4:] for row in shown.rows[:4]] == [
        ["best", "best_lower", "best_upper", "verdict"],
        ["3.76", "3.74", "3.78", "not_met"],
        ["–", "–", "–", "undecided"],
        ["–", "4.40", "–", "met"],
    ]
    assert "target" in shown.figure("95% interval")
    rows = table()
    assert list(rows[0])[: len(released)] == released
    assert [(row["best"], row["best_reached"]) for row in rows] == [("3.757", ""), ("", "3.8"), ("", "4.5")]
    lines = sfer("report").stdout.splitlines()
    assert [line.split("  ")[1] for line in lines[2:5]] == [LINE, "NOT CONVERGED", "NO INTERVAL"]
    sfer("run", "--no-estimate")
    compared = page("case.0.h5", "case.h5")
    assert compared.row("case.0.h5")[::2] == [LINE, "NOT MET (target 3.8)"]
    assert compared.row("case.h5")[0] == "not estimated"
    assert "no interval" in compared.figure("95% interval")
    assert json.loads(sfer("report", "case.0.h5", "--json").stdout)["best"] == USUAL


def test_a_design_says_which_beta_it_aimed_at_and_how_well_its_value_is_known(solve, sfer, page, table):
    design = solve(LINEAR, "design", "--vary", "r", "--beta", 3.76, "--no-estimate")["design"]
    design["trials"] = [trial | {"best": None} for trial in design["trials"]]
    design["trials"][-1]["best"] = USUAL
    rewrite("case.h5", best=USUAL, design=design)
    assert "r = 3.76 reaches β = 3.76 by form alone" in sfer("report").stdout
    rewrite("case.h5", within=0.02, design=design | {"lower": 3.74399, "upper": 3.77601})
    assert "r = 3.76 (3.743 to 3.777) reaches β = 3.76 by the best estimate" in sfer("report").stdout
    shown = page()
    assert shown.row("3.76") == ["3.76000", "3.76 (3.74 to 3.78)"]
    assert "best estimate" in shown.figure("was tried")
    assert list(table()[0].items())[-2:] == [("design.lower", "3.74399"), ("design.upper", "3.77601")]
    assert table("--table", "trials")[-1]["best_lower"] == "3.741"


def test_a_distribution_shows_the_intervals_of_its_cdf(solve, sfer, page, table):
    curve = solve(LINEAR, "distribution", "--response", "a", "--at", 0, "--no-estimate")["distribution"]
    curve["checks"][0] |= {"best": best(0.0, -0.02, 0.02), "cdf_lower": 0.492, "cdf_upper": 0.508}
    rewrite("case.h5", within=0.02, distribution=curve)
    for text in (sfer("report").stdout, page().text):
        assert "the β of each tail within 0.02" in text
        assert re.search("0.492 +0.508", text)
    assert list(table()[0].items())[-2:] == [("cdf_lower", "0.492"), ("cdf_upper", "0.508")]
