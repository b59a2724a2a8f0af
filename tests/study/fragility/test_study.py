"""Fragility curves and their annual pf, against closed forms and quadrature."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import text_of
from scipy import integrate, stats

import sfer as api

CAPACITY = stats.lognorm(0.4, scale=0.8)
DECK = {
    "parameters": {"pga": 0.3},
    "variables": {"R": {"distribution": "lognormal", "mean": float(CAPACITY.mean()), "std": float(CAPACITY.std())}},
    "performance": {"g": "R - pga"},
}
SWEEP = [0.1, 0.3, 0.8, 2.5]
COMMAND = "sweep", "--vary", "pga=0.1,0.3,0.8,2.5"


def power_law(x):
    return 1e-4 * x**-2.5


def write_hazard(low=0.03, high=5, rate=power_law, rows=12):
    Path("h.csv").write_text("pga,rate\n" + "".join(f"{x},{rate(x)}\n" for x in np.geomspace(low, high, rows)))


def curve_of(deck=DECK, intensities=SWEEP, **options):
    return api.fragility(api.load(deck), "pga", intensities, **options)


def exact_beta(capacity, rate=power_law):
    """The year's largest intensity exceeds the capacity."""
    return stats.norm.isf(integrate.quad(lambda x: -capacity.pdf(x) * np.expm1(-rate(x)), 0, 30, points=SWEEP)[0])


def codes(results):
    return [entry["code"] for entry in results.summary["diagnostics"]]


def test_a_lognormal_curve_under_a_power_law(folder):
    write_hazard()
    results = curve_of(intensities=np.array(SWEEP)[::-1], hazard="h.csv", within=0.01)
    curve = results.fragility
    assert curve["median_lower"] <= 0.8 <= curve["median_upper"] < 0.801
    assert curve["dispersion_lower"] <= 0.4 <= curve["dispersion_upper"] < 0.401
    annual = curve["annual"]
    assert annual["rate"] == pytest.approx(power_law(0.8) * np.exp((2.5 * 0.4) ** 2 / 2), rel=1e-3)
    assert annual["lower"] <= exact_beta(CAPACITY) <= annual["upper"] < annual["lower"] + 0.005
    assert not results.warnings
    assert [path.name for path in folder.iterdir()] == ["h.csv"]


def test_the_integral_follows_the_points_where_they_are_not_lognormal(folder):
    def bent(x):
        return 1e-5 * x**-4 * np.exp(-0.2 * np.log(x) ** 2)

    write_hazard(0.02, rate=bent)
    capacity = stats.weibull_min(4, scale=0.9)
    variables = {"R": {"distribution": "weibull", "mean": float(capacity.mean()), "std": float(capacity.std())}}
    results = curve_of(DECK | {"variables": variables}, np.geomspace(0.01, 1.5, 10), hazard="h.csv")
    annual = results.fragility["annual"]
    exact = exact_beta(capacity, bent)
    assert annual["lower"] <= exact <= annual["upper"]
    assert annual["beta"] == pytest.approx(exact, abs=0.005)
    assert stats.norm.isf(annual["pf_of_fit"]) > exact + 0.03
    assert "not_lognormal" in codes(results)


def test_the_interval_carries_those_of_the_points():
    from sfer.study.fragility.curve import ComputedCurve, fit_lognormal
    from sfer.study.fragility.hazard import HazardCurve, Measure
    from sfer.study.fragility.risk import annual_risk

    x = np.geomspace(0.03, 10, 6)
    curve = ComputedCurve(np.log(x), np.log(x / 0.8) / 0.4 + np.array([[0], [-0.1], [0.1]]))
    fit = fit_lognormal(curve)
    risk = annual_risk(curve, HazardCurve(x, power_law(x), Measure("rate"), ("", "")), fit)
    medians = 0.8 * np.exp([-0.04, 0.04])
    ends = [exact_beta(stats.lognorm(0.4, scale=median)) for median in medians]
    assert [risk.lower, risk.upper] == pytest.approx(ends, abs=2e-4)
    assert fit.median[1:] == pytest.approx(medians, rel=0.01)


@pytest.mark.parametrize(
    ("intensities", "table", "advice", "is_answer"),
    [
        ([0.3, 0.8, 2.5], (0.03, 5), "extend the sweep below pga = 0.3", True),
        ([0.1, 0.3, 0.5], (0.03, 5), "extend the sweep above pga = 0.5", False),
        (SWEEP, (0.6, 5), "extend the hazard table below 0.6", False),
        (SWEEP, (0.03, 0.9), "extend the hazard table above 0.9", True),
    ],
)
def test_intensities_that_are_not_covered(folder, intensities, table, advice, is_answer):
    write_hazard(*table)
    results = curve_of(intensities=intensities, hazard="h.csv")
    assert any(advice in warning for warning in results.warnings)
    assert results.converged == is_answer
    annual = results.summary["fragility"]["annual"]
    assert annual["lower"] <= exact_beta(CAPACITY) <= annual["upper"]


def test_within_is_of_the_annual_beta(folder):
    write_hazard()
    results = curve_of(intensities=[0.5, 0.7, 0.9], hazard="h.csv", within=0.01)
    annual = results.fragility["annual"]
    assert annual["lower"] <= exact_beta(CAPACITY) <= annual["upper"] <= annual["lower"] + 0.02
    assert "points_added" in codes(results)
    write_hazard(high=1)
    cause = curve_of(hazard="h.csv", within=0.01).summary["cause"]
    assert cause == "the annual β is not within ±0.01; extend the hazard table above 1"


def test_added_points_and_units_in_the_report(folder, sfer):
    Path("case.yaml").write_text(json.dumps(DECK | {"units": {"of": {"pga": "g"}}}))
    write_hazard()
    Path("h.csv").write_text(Path("h.csv").read_text().replace("pga", "PGA (m/s²)"), encoding="utf-8")
    sfer("sweep", "--over", "pga=0.3,0.8,2.5", "--hazard", "h.csv", "--within", "0.02")
    assert Path("case-fragility.3.h5").exists()
    sfer("report", "-o", "page.md")
    page = Path("page.md").read_text(encoding="utf-8")
    assert "pga = 0.8 g" in page
    assert "another unit than pga, which is in g" in page


def test_a_curve_that_falls_is_none():
    with pytest.raises(api.NotConvergedError, match="does not rise with pga"):
        _ = curve_of(DECK | {"performance": {"g": "pga - R"}}).fragility


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "pga=0,1,2"], "above 0"),
        (["--vary", "pga=1,2"], "at least 3"),
        (["--vary", "pga=1,2,3", "--vary", "variables.R.std=1"], "of one intensity"),
        (["--vary", "pga=1,2,3", "--index", "0"], "needs all points"),
        (["--vary", "pga=1,2,3", "--hazard-is", "rate"], "apply to the file of --hazard"),
        (["--vary", "pga=1,2,3", "--hazard", "none.csv"], "none.csv"),
        (["--vary", "pga=1,2,3", "--hazard", "h.csv", "--set", "service={life: 2, step: 1}"], "whole life"),
    ],
)
def test_refusals_come_before_any_run(sfer, folder, options, message):
    Path("case.yaml").write_text(text_of(DECK))
    assert message in sfer("sweep", "--fragility", *options, code=2).stderr
    assert not list(folder.glob("*.h5"))


def test_files_and_reports(sfer):
    Path("case.yaml").write_text(text_of(DECK))
    write_hazard()
    assert "--max-time" in sfer(*COMMAND, "--hazard", "h.csv", "--max-time", 0, code=3).stdout
    assert "NOT CONVERGED" in sfer("report", "--format", "html").stdout
    rough = json.loads(sfer(*COMMAND, "--fragility", "--no-estimate", "--json").stdout.splitlines()[-1])["fragility"]
    assert (rough["median"], rough["median_lower"], rough["annual"]) == (pytest.approx(0.8, rel=1e-4), None, None)

    *points, summary = map(json.loads, sfer(*COMMAND, "--hazard", "h.csv", "--json").stdout.splitlines())
    assert [point["point"]["pga"] for point in points] == SWEEP
    assert api.read("case-fragility.h5").fragility == summary["fragility"]
    assert "In one year" in sfer("report").stdout
    rows = list(csv.DictReader(io.StringIO(sfer("report", "--format", "csv").stdout)))
    assert float(rows[0]["annual.pf"]) == summary["fragility"]["annual"]["pf"]
    assert sfer("report", "--format", "html").stdout.count("<figure") == 2
    write_hazard(rows=11)
    assert "h.csv has changed" in sfer("report").stdout
    assert "the curve of an earlier sweep" in sfer(*COMMAND).stderr
    assert not Path("case-fragility.h5").exists()
