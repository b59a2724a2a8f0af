"""`sfer distribution`: the CDF, density and quantiles of a response."""

import numpy as np
import pytest
from helpers import bar, field, formula, run
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr, ndtri
from unchecked import other_warnings

PRODUCT = {
    "variables": dict.fromkeys("ab", {"distribution": "lognormal", "mu": 0, "sigma": 0.3}),  # noqa: RUF024
    "definitions": {"load": "a * b"},
    "performance": {"g": "3 - load"},
}
EXACT = stats.lognorm(0.3 * 2**0.5)


def test_a_distribution_at_given_values(ask):
    (summary,) = ask(PRODUCT, "distribution", "--response", "load", "--at", "0.1,1,4,-1")
    assert summary["distribution"]["cdf"] == pytest.approx(EXACT.cdf([0.1, 1, 4, -1]), rel=1e-5)
    assert summary["distribution"]["pdf"] == pytest.approx(EXACT.pdf([0.1, 1, 4, -1]), rel=1e-4)


@pytest.mark.parametrize(("method", "within"), [("form", 1e-3), ("importance", 0.03), ("monte_carlo", 0.03)])
def test_a_whole_distribution(method, within, ask):
    curve = ask(PRODUCT, "distribution", "--response", "load", "--set", f"reliability.method={method}")[0][
        "distribution"
    ]
    assert list(curve["quantiles"].values()) == pytest.approx(
        EXACT.ppf(list(map(float, curve["quantiles"]))), rel=within
    )
    assert np.trapezoid(curve["pdf"], curve["value"]) == pytest.approx(1, abs=max(0.01, 2 * within))


def test_a_bounded_response(ask):
    deck = {"variables": {"a": {"distribution": "uniform", "lower": 2, "upper": 4}}, "performance": {"g": "3 - a"}}
    curve = ask(deck, "distribution", "--response", "a")[0]["distribution"]
    assert curve["cdf"] == pytest.approx((np.array(curve["value"]) - 2) / 2, abs=1e-6)


def test_the_cdf_includes_the_probability_of_the_value_itself(ask):
    lanes = {"distribution": "discrete", "values": [0, 1, 2], "probabilities": [0.6, 0.3, 0.1]}
    deck = {"variables": {"lanes": lanes}, "performance": {"g": "3 - lanes"}}
    curve = ask(deck, "distribution", "--response", "lanes", "--at", "0,1", "--no-estimate")[0]["distribution"]
    assert curve["cdf"] == pytest.approx([0.6, 0.9], abs=0.03)
    assert curve["pdf"] == [None, None]


def test_a_response_feeds_a_sub_model(ask):
    deck = bar({"F": field(distribution="lognormal", cov=0.3, divisions=4)}, E="F", limit=1.1)
    (summary,) = ask(deck, "distribution", "--response", "end")
    table = {"distribution": "table", "file": summary["distribution"]["file"]}
    assert run({"variables": {"end": table}, "performance": {"g": "1.1 - end"}})["beta"] == pytest.approx(
        run(deck)["beta"], abs=1e-3
    )


def test_a_distribution_is_verified_in_both_tails(ask):
    (summary,) = ask(formula("3 - r", definitions={"r": "(a + 1.5)**2 + b"}), "distribution", "--response", "r")
    assert len(summary["distribution"]["checks"]) == 3
    assert any(text.startswith("at r = -") and "contradicts" in text for text in summary["warnings"])


SHAKEN = """
variables: {idle: {distribution: normal, mean: 0, std: 1}}
processes: {noise: {spectrum: white, band: [0, 4], std: 1, terms: 2}}
model:
  mesh: {line: 1}
  parts: [{element: bar, E: 1, A: 1, density: 1}]
  supports: [{at: {x: 0}, fix: all}]
  loads: [{force: {x: noise}, at: {x: 1}}]
  transient: {duration: 3, step: 0.5}
responses: {sway: {peak: ux, at: {x: 1}}}
performance: {g: 2.5 - sway}
"""


def test_form_declines_a_peak_that_must_stay_low(ask):
    for setting in ("performance.g=sway - 0.5", "given=[sway < 3]"):
        assert "at all times" in ask(SHAKEN, "run", "--set", setting, code=3)[0]["cause"]


def test_the_distribution_of_a_peak(ask):
    (summary,) = ask(SHAKEN, "distribution", "--response", "sway", "--no-estimate")
    (warning,) = other_warnings(summary)
    assert warning.startswith("the lower tail of sway ends early in this table: ")
    limit = summary["distribution"]["quantiles"]["0.9"]
    sampled = run(SHAKEN, f"performance.g={limit} - sway", "reliability={method: monte_carlo, samples: 40000}")
    assert sampled["pf"] == pytest.approx(0.1, abs=0.005)


BENT = formula("3 - r", definitions={"r": "a + 0.1 * b**2"})


def bent_gaussian(value):
    """Φ⁻¹ of the CDF of BENT's response, for which FORM gives the value itself."""
    return ndtri(quad(lambda b: ndtr(value - 0.1 * b**2) * stats.norm.pdf(b), -12, 12)[0])


def test_within_gives_the_distribution_of_the_continuous_problem(ask, sfer):
    (summary,) = ask(BENT, "distribution", "--response", "r", "--within", 0.03)
    curve = summary["distribution"]
    assert (summary["best"], summary["within"], summary["warnings"]) == (None, 0.03, [])
    assert ndtri(curve["cdf"]) == pytest.approx([*map(bent_gaussian, curve["value"])], abs=0.06)
    for probability, value in curve["quantiles"].items():
        assert bent_gaussian(value) == pytest.approx(ndtri(float(probability)), abs=0.06)
    checks = {check["value"]: check for check in curve["checks"]}
    assert len(checks) <= 20
    for value, cdf in zip(curve["value"], curve["cdf"], strict=True):
        lower, upper = checks[value]["cdf_lower"], checks[value]["cdf_upper"]
        assert lower <= cdf <= upper
        assert ndtri(upper) - ndtri(lower) <= 0.06 + 1e-9
    sfer("report", "case.h5")


def test_within_at_given_values(ask):
    (summary,) = ask(PRODUCT, "distribution", "--response", "load", "--at", "0.1,1,4,-1", "--within", 0.01)
    curve = summary["distribution"]
    assert ndtri(curve["cdf"]) == pytest.approx(ndtri(EXACT.cdf([0.1, 1, 4, -1])), abs=0.02)
    assert curve["pdf"] == pytest.approx(EXACT.pdf([0.1, 1, 4, -1]), rel=0.1)


def test_within_interpolates_a_bounded_response_to_its_tolerance(ask):
    deck = {"variables": {"a": {"distribution": "uniform", "lower": 2, "upper": 4}}, "performance": {"g": "3 - a"}}
    quantiles = ask(deck, "distribution", "--response", "a", "--within", 0.005)[0]["distribution"]["quantiles"]
    for probability, value in quantiles.items():
        assert ndtri((value - 2) / 2) == pytest.approx(ndtri(float(probability)), abs=0.005)


@pytest.mark.parametrize("values", [(), ("--at", "1")])
def test_an_interval_that_stays_too_wide_gives_no_table(values, ask, folder):
    arguments = ("--within", 1e-5, "--set", "reliability.max_calls=300", "--set", "definitions.r=a + abs(b * a)")
    (summary,) = ask(BENT, "distribution", "--response", "r", *arguments, *values, code=3)
    assert summary["distribution"]["file"] is None
    assert not list(folder.glob("*.csv"))


def test_without_within_a_distribution_seeks_no_best_estimate_and_no_verdict(ask):
    (summary,) = ask(BENT, "distribution", "--response", "r", "--at", "1", "--set", "reliability.target=3")
    (check,) = summary["distribution"]["checks"]
    assert (summary["best"], summary["verdict"], check["best"], check["cdf_lower"]) == (None,) * 4
    assert check["verification"]
    assert any("reliability.target has no effect" in text for text in summary["warnings"])
