"""`sfer design --minimise`, against optima that SciPy finds on closed forms."""

import csv
import io
import json
import time

import numpy as np
import pytest
from helpers import UNIT, text_of
from scipy import integrate, optimize, stats

import sfer as api
from sfer.study.decisions import guide

STRENGTH = {"distribution": "lognormal", "mean": 300, "cov": 0.1}
FORCE = {"distribution": "lognormal", "mean": 100, "cov": 0.2}
TIES = {
    "parameters": {"a": 1, "b": 1, "weight": "a + 2 * b"},
    "variables": {"f1": STRENGTH, "f2": STRENGTH, "P1": FORCE, "P2": FORCE},
    "performance": {"first": "a * f1 - P1", "second": "b * f2 - P2"},
}
BOTH = ["--vary", "a=0.3:2", "--vary", "b=0.3:2", "--beta", 3.8]
FAULTY_BAR = {
    "model": {
        "mesh": {"line": 1, "divisions": 1},
        "parts": [{"element": "bar", "E": 1, "A": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"force": {"x": 1}, "at": {"x": 7}}],
    },
    "responses": {"tip": {"displacement": "ux", "at": {"x": 1}}},
}
WIDE = {"a": (0.3, 2), "b": (0.3, 2)}


def tie_beta(area):
    variances = np.log1p(np.array([0.1, 0.2]) ** 2)
    return (np.log(3 * area) + (variances[1] - variances[0]) / 2) / np.sqrt(variances.sum())


def series_beta(*pfs):
    return stats.norm.isf(1 - np.prod(1 - np.array(pfs)))


def ties_beta(areas):
    return series_beta(*stats.norm.sf(tie_beta(np.asarray(areas))))


def cheapest(cost, beta, target, start, bounds=None):
    constraint = {"type": "ineq", "fun": lambda x: beta(x) - target}
    return optimize.minimize(cost, start, method="SLSQP", bounds=bounds, constraints=constraint, tol=1e-11).x


def design(deck, bounds, cost, beta=3.8, changes=None, **options):
    options = {"estimate": "within" in options} | options
    return api.design(api.load(deck, changes), bounds, beta, minimise=cost, **options)


def values(results):
    return list(results.values.values())


def codes(results):
    return {entry["code"] for entry in results.summary["diagnostics"]}


def formulas(performance, **more):
    return {"parameters": {"a": 1, "b": 1}, "variables": dict.fromkeys("uvw", UNIT), "performance": performance} | more


@pytest.fixture
def ties(folder):
    (folder / "case.yaml").write_text(text_of(TIES))


@pytest.fixture(scope="module")
def exact():
    return cheapest(lambda x: x[0] + 2 * x[1], ties_beta, 3.8, [1, 1])


def test_two_ties_with_their_reports(sfer, ties, exact, folder):
    summary = json.loads(sfer("design", *BOTH, "--minimise", "weight", "--json").stdout)
    found = summary["design"]
    assert list(found["values"].values()) == pytest.approx(exact, rel=1e-4)
    assert found["cost"] == pytest.approx(exact @ [1, 2], rel=1e-5)
    dearer = cheapest(lambda x: x[0] + 2 * x[1], ties_beta, 3.801, [1, 1])
    assert found["marginal_cost"] == pytest.approx((dearer - exact) @ [1, 2] / 0.001, rel=0.01)
    assert [each["name"] for each in found["active_limit_states"]] == ["second", "first"]
    assert (found["active_bounds"], summary["warnings"]) == ({}, [])
    assert summary["best"]["beta"] == pytest.approx(3.8, abs=0.01)
    assert "Active limit states  second, first" in sfer("report", "case.h5").stdout
    for name in ("page.html", "results.csv"):
        sfer("report", "case.h5", "-o", name)
    assert "The cheapest design" in (folder / "page.html").read_text("utf-8")
    (row,) = csv.DictReader(io.StringIO((folder / "results.csv").read_text("utf-8-sig")))
    assert float(row["design.values.b"]) == found["values"]["b"]
    assert "out_of_date" not in api.read("case.h5").summary


def test_an_active_bound_leaves_one_limit_state():
    results = design(TIES, {"a": (1.5, 2), "b": (0, 2)}, "a + b")
    b = optimize.brentq(lambda b: ties_beta([1.5, b]) - 3.8, 0.5, 2)
    assert values(results) == [1.5, pytest.approx(b, rel=1e-5)]
    assert results.summary["design"]["active_bounds"] == {"a": "lower"}
    assert [each["name"] for each in results.summary["design"]["active_limit_states"]] == ["second"]


@pytest.mark.parametrize("start", [0, 300])
def test_wide_bounds_from_zero_cost_no_accuracy(exact, start):
    results = design(TIES, {"a": (0.01, 1000), "b": (0, 1e4)}, "weight", changes={"b": start}, starts=1)
    assert values(results) == pytest.approx(exact, rel=1e-3)


def test_a_value_may_fall_to_zero():
    results = design(formulas({"g": "4 * a + b - u"}), {"a": (0, 2), "b": (0, 2)}, "a + sqrt(b)", starts=1)
    assert values(results) == [pytest.approx(0.95), 0]


def test_a_price_that_is_set_has_an_effect(exact):
    results = design(TIES, WIDE, "a + price * b", changes={"parameters.price": 2}, starts=1)
    assert values(results) == pytest.approx(exact, rel=1e-4)
    assert "ineffective_input" not in codes(results)


def test_the_cheapest_corner_may_exceed_the_target():
    results = design(TIES, {"a": (1, 2), "b": (1.1, 2)}, "a + b", estimate=True)
    assert values(results) == [1, 1.1]
    assert results.summary["design"]["active_limit_states"] == []
    assert codes(results) == {"design_above_target"}


def test_a_kink_of_the_cost_does_not_pass_for_an_optimum():
    results = design(TIES, WIDE, "max(a, 1.2 * b)", starts=1)
    assert "design_may_be_cheaper" in codes(results)
    assert "design_above_target" not in codes(results)
    assert "design_may_be_cheaper" not in codes(design(TIES, WIDE, "max(a, 0.1) + b^3", starts=1))


def test_a_design_that_the_best_estimate_refutes_says_so_in_its_first_line(sfer, folder):
    (folder / "case.yaml").write_text(text_of(formulas({"g": "3 * sqrt(a * b) - u - 0.08 * v^2"})))
    text = " ".join(sfer("design", *BOTH, "--minimise", "a + b", "--starts", 1).stdout.split())
    pf = integrate.quad(lambda v: stats.norm.pdf(v) * stats.norm.sf(3.8 - 0.08 * v**2), -9, 9)[0]
    assert float(text.partition("the best estimate is ONLY ")[2][:4]) == pytest.approx(stats.norm.isf(pf), abs=0.02)


def test_a_fault_of_the_deck_is_not_told_at_every_start(sfer, folder):
    (folder / "case.yaml").write_text(text_of(formulas({"g": "a * b - u - tip"}) | FAULTY_BAR))
    assert sfer("design", *BOTH, "--minimise", "a + b", code=2).stderr.count("no β") == 1


def test_no_values_will_do(sfer, ties):
    arguments = "design", "--vary", "a=0.3:0.6", "--vary", "b=0.3:0.7", "--minimise", "a + b", "--beta", 3.8
    summary = json.loads(sfer(*arguments, "--json", code=3).stdout)
    assert "no values within the bounds" in summary["cause"]
    assert (summary["design"]["values"], summary["design"]["cost"]) == (None, None)
    assert summary["design"]["reached"]["values"] == {"a": 0.6, "b": 0.7}
    assert summary["design"]["reached"]["beta"] == pytest.approx(ties_beta([0.6, 0.7]), abs=1e-4)
    sfer("report", "case.h5", "-o", "page.html")


def test_the_largest_beta_may_lie_inside_the_bounds():
    results = design(formulas({"g": "3 - (a - 1.4)^2 - (b - 0.6)^2 - u"}), WIDE, "a + b", starts=1)
    assert results.summary["design"]["reached"]["values"] == pytest.approx({"a": 1.4, "b": 0.6}, abs=0.01)
    with pytest.raises(api.NotConvergedError, match="the largest β is 3,"):
        _ = results.values


def test_a_limit_state_that_hides_behind_another():
    results = design(formulas({"one": "4 * a - u", "other": "5 * b - u"}), WIDE, "a + b")
    assert values(results) == pytest.approx([0.95, 0.76], rel=1e-4)


def test_components_that_are_screened_out_at_the_start_govern_at_the_end():
    checks = ", ".join(f"{'ab'[k % 2]} * {6 + k // 2} - {'uv'[k % 2]}" for k in range(32))
    results = design(formulas({"g": f"min({checks})"}), WIDE, "a + 3 * b", changes={"a": 0.5, "b": 2}, starts=1)
    expected = cheapest(lambda x: x[0] + 3 * x[1], lambda x: series_beta(*stats.norm.sf(6 * x)), 3.8, [0.7, 0.7])
    assert values(results) == pytest.approx(expected, rel=2e-3)


def test_a_single_curved_limit_state():
    results = design(formulas({"g": "12 - 1 / a^3 - 2 / b^3 - u"}), WIDE, "a + b", starts=1)
    expected = cheapest(np.sum, lambda x: 12 - x[0] ** -3 - 2 * x[1] ** -3, 3.8, [1, 1])
    assert values(results) == pytest.approx(expected, rel=1e-3)


def test_the_cheaper_of_two_local_optima():
    results = design(formulas({"g": "a^2 + b^2 - u"}), WIDE, "a + 1.2 * b", changes={"a": 0.3, "b": 2})
    assert values(results) == pytest.approx([np.sqrt(3.8 - 0.09), 0.3], rel=1e-4)
    assert "design_local_optima" in codes(results)


def test_trials_at_which_the_deck_is_wrong_are_stepped_back_from():
    deck = formulas({"g": "6 * a * b - u - v"})
    deck["variables"]["v"] = UNIT | {"std": "sqrt(a - 0.8)"}
    results = design(deck, WIDE, "a + 3 * b")
    expected = cheapest(lambda x: x[0] + 3 * x[1], lambda x: 6 * x[0] * x[1] / np.sqrt(x[0] + 0.2), 3.8, [1, 1])
    assert values(results) == pytest.approx(expected, rel=2e-3)
    assert any(trial["cause"] for trial in results.summary["design"]["trials"])
    blocked = design(deck, WIDE, "9 * a + b", starts=1)
    assert "narrow the bounds" in blocked.summary["cause"]


def curved_beta(x):
    """Of the series of 4a − u − v²/8 and 4b − w, in which FORM errs for the first alone."""
    first = integrate.quad(lambda v: stats.norm.pdf(v) * stats.norm.sf(4 * x[0] - v * v / 8), -9, 9)[0]
    return series_beta(first, stats.norm.sf(4 * x[1]))


@pytest.mark.parametrize(
    ("method", "options"),
    [({}, {"within": 0.01}), ({"method": "importance", "target_cov": 0.02}, {})],
    ids=["best", "sampler"],
)
def test_the_error_of_form_is_corrected_function_by_function(method, options):
    deck = formulas({"curved": "4 * a - u - v^2 / 8", "flat": "4 * b - w"}, reliability=method)
    results = design(deck, WIDE, "a + b", 3, starts=1, **options)
    assert curved_beta(values(results)) == pytest.approx(3, abs=0.015)
    assert values(results) == pytest.approx(cheapest(np.sum, curved_beta, 3, [1, 1]), rel=0.01)
    if options:
        found = results.summary["design"]
        assert results.best["upper"] - results.best["lower"] <= 0.02
        assert found["cost_lower"] < found["cost"] < found["cost_upper"] < 1.01 * found["cost"]


def test_a_discrete_input_leaves_only_the_sampler():
    deck = formulas({"g": "3 * sqrt(a * b) - u - d"}, reliability={"method": "monte_carlo", "target_cov": 0.02})
    deck["variables"]["d"] = {"distribution": "discrete", "values": [0, 1], "probabilities": [0.5, 0.5]}
    a, b = values(design(deck, WIDE, "a + 2 * b", 2))
    assert stats.norm.isf(stats.norm.sf(3 * np.sqrt(a * b) - np.array([0, 1])).mean()) == pytest.approx(2, abs=0.03)
    assert a / b == pytest.approx(2, rel=0.15)


def test_a_stopped_search_continues_from_its_trials(sfer, ties, exact, monkeypatch):
    analyses = []
    analyse = guide.run_deck_method
    monkeypatch.setattr(guide, "run_deck_method", lambda *given: analyses.append(0) or analyse(*given))
    arguments = "design", *BOTH, "--minimise", "weight", "--no-estimate", "--json"
    now = time.time()
    with monkeypatch.context() as clock:
        clock.setattr(time, "time", lambda: now + 1000 * (len(analyses) > 4))
        stopped = json.loads(sfer(*arguments, "--max-time", 100, code=3).stdout)
    assert "--max-time" in stopped["cause"]
    assert stopped["design"]["values"] is None
    analyses.clear()
    found = json.loads(sfer(*arguments).stdout)["design"]
    assert list(found["values"].values()) == pytest.approx(exact, rel=1e-4)
    assert len(analyses) == len(found["trials"]) - 4


def test_max_calls_holds_for_the_whole_search():
    summary = design(TIES, WIDE, "weight", changes={"reliability.max_calls": 100}).summary
    assert "max_calls" in summary["cause"]
    assert summary["model_calls"] <= 100


def test_one_value_with_bounds_needs_no_cost():
    results = api.design(api.load(TIES, {"b": 2}), {"a": (0.3, 2)}, 3.8, estimate=False)
    assert ties_beta([results.values["a"], 2]) == pytest.approx(3.8, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary a=0.3:2 --vary b=0.3:2", "give the cost as --minimise"),
        ("--vary a=0.3:2 --vary b --minimise a+b", "needs both bounds"),
        ("--vary a=2:0.3 --minimise a", "lower bound must lie below"),
        ("--vary a=0,3:2 --minimise a", "expected PATH=LO:HI"),
        ("--vary a=1:2 --vary parameters.a=1:3 --minimise a", "varied twice"),
        ("--vary c=1:2 --minimise a", "no parameter 'c'"),
        ("--vary a=1:2 --minimise b", "depends on none"),
        ("--vary a=1:2 --minimise a*f1", "'f1' is a variable"),
        ("--vary a=1:2 --minimise a+", "--minimise a+"),
        ("--vary a=0:2 --minimise log(a-1)", "not a finite number"),
        ("--vary a=1:2 --set reliability.seed=a --minimise a", "cannot be varied continuously"),
        ("--vary a --starts 2", "--starts applies"),
        ("--vary a=1:2 --between 1:2", "--between is for"),
    ],
)
def test_refusals(sfer, ties, arguments, message):
    assert message in sfer("design", "--beta", 3, *arguments.split(), code=2).stderr
