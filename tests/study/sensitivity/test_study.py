"""Sobol indices against closed forms, and what `sfer sensitivity` refuses."""

import csv
import io
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, bar, field, text_of

import sfer as api

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "sobol_coverage.py"))
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
LOAD = {"P": {"distribution": "normal", "mean": 1, "std": 0.05}}


def formula(f, **more):
    return {"variables": dict.fromkeys("abc", NORMAL), "performance": {"f": f}} | more


def found(deck, name="f", **options):
    return api.sensitivity(api.load(deck), name, **options)


def codes(results):
    return {entry["code"]: entry["text"] for entry in results.summary["diagnostics"]}


def assert_holds(indices, exact):
    assert indices["first"].keys() == exact.keys()
    for name, pair in exact.items():
        for kind, value in zip(("first", "total"), np.broadcast_to(pair, 2), strict=True):
            lower, estimate, upper = (indices[kind + end][name] for end in ("_lower", "", "_upper"))
            assert lower <= value <= upper, (kind, name)
            assert 0 <= estimate - lower <= indices["within"]
            assert 0 <= upper - estimate <= indices["within"]


@pytest.mark.parametrize(
    ("problem", "calls"), [("ishigami", 600), ("kinks", 6000), ("deflection", 1200), ("maximum", 40000), ("bar", 20000)]
)
def test_indices_that_are_known(problem, calls):
    deck, exact = BENCHMARK[problem]()
    results = found(deck | {"reliability": {"max_calls": calls}})
    assert_holds(results.sobol, exact)
    assert codes(results).keys() == (set() if problem == "bar" else {"few_samples"})


@pytest.mark.parametrize("problem", ["peak", "coincidence"])
def test_a_rare_event_that_the_first_samples_miss(problem):
    deck, exact = BENCHMARK[problem]()
    results = found(deck, within=0.02)
    assert_holds(results.sobol, exact)
    assert not results.warnings


def test_an_input_that_acts_only_in_its_tail_is_probed():
    deck = formula("a + b + c + d + where(e > 3.7, 100, 0)", variables=dict.fromkeys("abcde", NORMAL))
    assert "not within" in found(deck | {"reliability": {"max_calls": 1000}}).summary["cause"]


def test_the_collapse_load_of_a_block():
    model = {
        "mesh": {"rectangle": [1, 2], "divisions": [1, 2]},
        "parts": [{"element": "plane_strain", "material": {"model": "mohr_coulomb", "cohesion": "c", "friction": 0}}],
        "supports": [{"at": {"y": 0}, "fix": ["uy"]}, {"at": {"x": 0}, "fix": ["ux"]}],
        "loads": [{"pressure": "p", "at": {"y": 2}}],
    }
    covs = {"c": 0.25, "p": 0.15}
    variables = {name: {"distribution": "lognormal", "mean": 1, "cov": cov} for name, cov in covs.items()}
    deck = {"variables": variables, "model": model, "responses": {"f": {"collapse": "loads"}}}
    indices = found(deck | {"performance": {"g": "f - 1"}}, within=0.1).sobol
    assert_holds(indices, BENCHMARK["_of_product"]({name: cov**2 for name, cov in covs.items()}))


def test_an_interaction_that_no_polynomial_follows():
    indices = found(formula("where(sin(40 * a) * sin(40 * b) > 0, 1, -1) + c"), within=0.05).sobol
    assert_holds(indices, {"a": (0, 0.5), "b": (0, 0.5), "c": 0.5})


@pytest.mark.parametrize("rho", [0.5, 1])
def test_correlated_variables_are_one_input(rho):
    results = found(formula("a + b + c", correlations=[["a", "c", rho]]))
    assert_holds(results.sobol, {"a+c": (2 + 2 * rho) / (3 + 2 * rho), "b": 1 / (3 + 2 * rho)})
    assert results.sobol["groups"] == {"a+c": ["a", "c"]}
    assert "a, c depend on each other" in codes(results)["dependent_inputs"]


def test_a_copula_and_an_uncertain_parameter_join_their_variables():
    variables = dict.fromkeys("abm", NORMAL) | {"c": NORMAL | {"mean": "m"}, "idle": NORMAL}
    deck = formula("b + c", variables=variables, copulas=[{"of": ["a", "b"], "model": "clayton", "tau": 0.3}])
    indices = found(deck, within=0.02).sobol
    assert_holds(indices, {"a+b": 1 / 3, "m+c": 2 / 3, "idle": 0})
    assert indices["total_upper"]["idle"] == 0


def test_a_single_group_is_warned_of():
    results = found(formula("a * b", correlations=[["a", "b", 0.3]]), within=0.05)
    assert results.sobol["first"]["a+b"] == pytest.approx(1)
    assert "none has a share of its own" in results.warnings[0]


def test_a_variable_with_copies_is_one_input():
    deck = bar({}, E="1 / own", load="P")
    deck["model"]["mesh"] = {
        "nodes": {n: [n / 8] for n in range(9)},
        "elements": {f"m{n}": [[n, n + 1]] for n in range(8)},
    }
    deck["variables"] = LOAD | {"own": {"distribution": "lognormal", "mean": 1, "cov": 0.1, "per": "all"}}
    weights = np.arange(0.5, 8) / 32
    assert_holds(found(deck, "end").sobol, BENCHMARK["_of_product"]({"P": 0.05**2, "own": 0.01 * weights @ weights}))


def test_cross_correlated_fields_are_one_input():
    deck = bar({"p": field(), "q": field(), "r": field()}, load="p + q + r", correlations=[["p", "q", 0.5]])
    assert_holds(found(deck, "end").sobol, {"p+q": 0.75, "r": 0.25})


def test_a_truncated_field_hides_variance():
    def of(**discretisation):
        return found(bar({"q": field(length=0.1, **discretisation)}, load="q + P", variables=LOAD), "end")

    whole = of(method="full")
    truncated = of(method="kl", terms=1)
    hidden = whole.sobol["std"] ** 2 / truncated.sobol["std"] ** 2 - 1
    assert truncated.sobol["hidden_variance"]["q"] == pytest.approx(hidden, rel=0.02)
    assert "hidden_variance" in codes(truncated)
    assert not whole.warnings


def test_the_indices_at_an_age():
    deck = formula("a + age * b", service={"life": 3, "step": 1})
    assert_holds(found(deck).sobol, {"a": 0.1, "b": 0.9, "c": 0})
    results = found(deck, age=1)
    assert_holds(results.sobol, {"a": 0.5, "b": 0.5, "c": 0})
    assert "at the age 1," in codes(results)["one_age"]


def arch(load):
    """A shallow two-bar truss, which snaps through under a load of about 0.38."""
    return {
        "variables": {"P": {"distribution": "lognormal", "mean": load, "cov": 0.1}},
        "model": {
            "mesh": {"nodes": {1: [0, 0], 2: [1, 0.1], 3: [2, 0]}, "elements": {"arch": [[1, 2], [2, 3]]}},
            "parts": [{"element": "bar", "E": 1000, "A": 1}],
            "supports": [{"at": {"y": 0}, "fix": "all"}],
            "loads": [{"force": {"y": "-P"}, "at": {"x": 1}}],
            "static": {"geometry": "nonlinear"},
        },
        "responses": {"crown": {"displacement": "uy", "at": {"x": 1}}},
        "definitions": {"f": "1000 - 1000 * crown"},
        "performance": {"g": "1 + crown"},
    }


def test_the_reserve_against_collapse_does_not_cap_a_response():
    summary = found(arch(0.05), within=0.05).summary
    assert summary["sobol"]["mean"] == pytest.approx(1000 - 1000 * summary["nominal"]["crown"], abs=0.01)


@pytest.mark.parametrize(
    ("deck", "cause"),
    [
        (formula("sqrt(a + 1.5) + b"), "has no value in"),
        (arch(0.36), "collapses"),
        (formula("a / b + c"), "has no variance"),
        (formula("a / (1 + b / 4)"), "has no variance"),
        (formula("max(a, b)", reliability={"max_calls": 400}), "not within ±0.01 in 400 model calls"),
    ],
)
def test_no_answer(deck, cause):
    with pytest.raises(api.NotConvergedError, match=cause):
        _ = found(deck).sobol


def test_a_gap_far_out_is_warned_of():
    assert "4.75 standard deviations" in codes(found(formula("sqrt(a + 4.5) + b / 4")))["undefined_in_the_tail"]


@pytest.mark.parametrize(
    ("deck", "options", "message"),
    [
        (formula("a"), ["--response", "ff"], "no response 'ff'"),
        (formula("a", definitions={"k": 3}), ["--response", "k"], "reads no random input"),
        (formula("min(a + 99, 2)"), [], "it is 2 in each of"),
        (formula("a", given=["b > 0"]), [], "--set given=null"),
        (formula("a", observed=[{"of": "b", "value": 1, "std": 1}]), [], "--set observed=null"),
        (formula("a"), ["--no-estimate"], "leave it out"),
        (formula("a"), ["--within", "2"], "--within takes"),
        (formula("a"), ["--age", "2"], "needs a deck with 'service'"),
        (formula("a", service={"life": 3, "step": 1}), ["--age", "4"], "between 0 and the life"),
    ],
)
def test_refusals(sfer, deck, options, message):
    Path("case.yaml").write_text(text_of(deck))
    response = [] if "--response" in options else ["--response", "f"]
    assert message in sfer("sensitivity", *response, *options, code=2).stderr
    assert not Path("case.h5").exists()


def test_stopping_continuing_and_reports(sfer):
    Path("case.yaml").write_text(
        text_of(bar({"E": field(distribution="lognormal", divisions=32)}, "E", "P", variables=LOAD))
    )
    command = "sensitivity", "--response", "end", "--json"
    assert "--max-time" in json.loads(sfer(*command, "--max-time", 0, code=3).stdout)["cause"]
    assert "NOT CONVERGED" in sfer("report", "--format", "markdown").stdout
    summary = json.loads(sfer(*command).stdout)
    assert not Path("case.h5.partial").exists()
    assert api.read("case.h5").sobol == summary["sobol"] == api.sensitivity(api.load("case.yaml"), "end").sobol
    text = " ".join(sfer("report", "case.yaml").stdout.split())
    assert "32 elements; E by eole with 33 nodes and 33 terms" in text
    assert "Warning" not in text
    rows = csv.DictReader(io.StringIO(sfer("report", "--format", "csv").stdout))
    assert {row["input"]: float(row["total"]) for row in rows} == summary["sobol"]["total"]
    assert sfer("report", "--format", "html").stdout.count("<figure") == 1
    Path("case.yaml").write_text(text_of(formula("a")))
    assert "OUT OF DATE" in sfer("report").stdout


def test_a_deck_with_a_check_of_members():
    deck = bar({}, load="P", variables=LOAD | {"R": NORMAL | {"std": 0.1}}, definitions={"used": "N / A"})
    deck["performance"] = {"yielding": {"g": "2 + R - used", "over": "all"}}
    assert_holds(found(deck, "end").sobol, {"P": 1, "R": 0})
    assert found(deck, "yielding").sobol["first"]["R"] == pytest.approx(0.8, abs=0.01)
    with pytest.raises(api.InputError, match="no single one"):
        found(deck, "used")
