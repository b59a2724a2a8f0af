"""`sfer calibrate`, against least squares on the closed form of β."""

import csv
import io
import json

import numpy as np
import pytest
from helpers import UNIT, text_of
from scipy import integrate, optimize, stats

import sfer as api

CODE = {
    "parameters": {"chi": 0.5, "gG": 1.2, "gQ": 1.5, "phi": 1, "design": "(gG * (1 - chi) + gQ * chi) / phi"},
    "variables": {
        "R": {"distribution": "normal", "mean": "1.2 * design", "cov": 0.08},
        "G": {"distribution": "normal", "mean": "1 - chi", "cov": 0.1},
        "Q": {"distribution": "normal", "mean": "0.8 * chi", "cov": 0.4},
    },
    "performance": {"strength": "R - G - Q"},
}
RATIOS = np.array([0.2, 0.5, 0.8])
FACTORS = "calibrate", "--vary", "gG", "--vary", "gQ", "--beta", 3.8


def betas(factors, chi=RATIOS):
    mean = 1.2 * (factors[0] * (1 - chi) + factors[1] * chi)
    return (mean - (1 - chi) - 0.8 * chi) / np.sqrt((0.08 * mean) ** 2 + (0.1 * (1 - chi)) ** 2 + (0.32 * chi) ** 2)


def fitted(weights=1, bounds=(-np.inf, np.inf)):
    return optimize.least_squares(lambda x: np.sqrt(weights) * (betas(x) - 3.8), [1.2, 1.5], bounds=bounds).x


def calibrate(vary, ratios=RATIOS, **options):
    return api.calibrate(api.load(CODE), vary, [{"chi": chi} for chi in ratios], 3.8, estimate=False, **options)


def warnings(results):
    return {entry["code"]: entry["text"] for entry in results.summary["diagnostics"]}


@pytest.fixture
def code(folder):
    (folder / "case.yaml").write_text(text_of(CODE))


def test_two_factors_with_their_reports(sfer, code, folder):
    summary = json.loads(sfer(*FACTORS, "--over", "chi=0.2,0.5,0.8", "--json").stdout)
    found = summary["calibration"]
    assert list(found["values"].values()) == pytest.approx(fitted(), abs=1e-4)
    assert [row["beta_before"] for row in found["situations"]] == pytest.approx(betas([1.2, 1.5]))
    assert [row["beta_after"] for row in found["situations"]] == pytest.approx(betas(fitted()), abs=1e-3)
    assert summary["beta"] == min(row["beta_after"] for row in found["situations"])
    assert (summary["warnings"], found["undetermined"], found["active_bounds"]) == ([], [], {})
    assert "β before  β after" in sfer("report", "case.h5").stdout
    sfer("report", "case.h5", "-o", "page.html")
    assert "The calibration" in (folder / "page.html").read_text("utf-8")
    sfer("report", "case.h5", "-o", "rows.csv", "--table", "situations")
    rows = csv.DictReader(io.StringIO((folder / "rows.csv").read_text("utf-8-sig")))
    assert [float(row["point.chi"]) for row in rows] == list(RATIOS)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("chi,weight\n0.2,5\n0.5,2\n0.8,1\n", ()),
        ("Share;chi\r\n62,5;0,2\r\n25;0,5\r\n12,5;0,8\r\n", ("--weights", "share")),
        ("chi;Weight\n0,2;62,5 %\n0,5;25%\n0,8;12,5%\n", ()),
    ],
)
def test_a_table_with_weights(sfer, code, folder, text, options):
    (folder / "rows.csv").write_text(text, newline="")
    found = json.loads(sfer(*FACTORS, "--table", "rows.csv", *options, "--no-estimate", "--json").stdout)["calibration"]
    assert list(found["values"].values()) == pytest.approx(fitted(np.array([5, 2, 1])), abs=1e-4)
    assert [row["weight"] for row in found["situations"]] == [0.625, 0.25, 0.125]


def test_the_names_of_situations_stay_as_written(sfer, code, folder):
    names = ["Floor: 2,5 m #1", "", "1.10"]
    rows = [f"{name};{chi}" for name, chi in zip(names, RATIOS, strict=True)]
    (folder / "rows.csv").write_text("\n".join(["Case;chi", *rows]))
    found = json.loads(sfer(*FACTORS, "--table", "rows.csv", "--no-estimate", "--json").stdout)["calibration"]
    assert [row["name"] or "" for row in found["situations"]] == names
    assert list(found["values"].values()) == pytest.approx(fitted(), abs=1e-4)
    assert "Floor: 2,5 m #1 (chi = 0.2)" in sfer("report", "case.h5").stdout


def test_a_factor_on_its_bound():
    results = calibrate({"gG": None, "gQ": (1, 1.6)})
    assert list(results.values.values()) == pytest.approx(fitted(bounds=([0, 1], [9, 1.6])), abs=1e-4)
    assert "gQ rests on its upper bound of 1.6" in warnings(results)["factor_on_bound"]


@pytest.mark.parametrize(
    ("vary", "ratios"), [(["gG", "gQ", "phi"], RATIOS), (["gG", "gQ"], [0.5]), (["gG", "gQ"], [0.5, 0.51])]
)
def test_factors_that_cannot_be_told_apart(vary, ratios):
    results = calibrate(vary, ratios)
    assert results.summary["calibration"]["undetermined"] == vary
    assert "cannot be told apart" in warnings(results)["factors_undetermined"]


def test_within_aims_the_best_estimate():
    deck = {
        "parameters": {"factor": 3, "bend": 0},
        "variables": {"u": UNIT, "v": UNIT},
        "performance": {"g": "factor - u - bend * v^2"},
    }

    def exact(factor):
        pfs = [
            integrate.quad(lambda v, k=k: stats.norm.pdf(v) * stats.norm.sf(factor - k * v * v), -9, 9)[0]
            for k in (0.05, 0.12)
        ]
        return stats.norm.isf(pfs)

    expected = optimize.least_squares(lambda x: exact(x[0]) - 3, 3).x[0]
    situations = [{"bend": 0.05}, {"bend": 0.12}]
    found = api.calibrate(api.load(deck), "factor", situations, 3, within=0.01).summary["calibration"]
    assert found["values"]["factor"] == pytest.approx(expected, abs=0.015)
    assert found["lower"]["factor"] < found["values"]["factor"] < found["upper"]["factor"] < expected + 0.03
    assert [row["beta_before"] for row in found["situations"]] == pytest.approx(exact(3), abs=0.015)
    by_form = api.calibrate(api.load(deck), "factor", situations, 3)
    assert by_form.values["factor"] == pytest.approx(3, abs=1e-4)
    assert "give --within" in warnings(by_form)["calibration_off_target"]


def test_a_stopped_calibration_has_no_values(sfer, code):
    summary = json.loads(sfer(*FACTORS, "--over", "chi=0.2,0.8", "--max-time", 0, "--json", code=3).stdout)
    assert "--max-time" in summary["cause"]
    assert summary["calibration"]["values"] is None
    sfer("report", "case.h5", "-o", "page.html")


@pytest.mark.parametrize(
    ("arguments", "table", "message"),
    [
        ("", "", "needs its design situations"),
        ("--over gG=1,2", "", "'gG' is to be found"),
        ("--over GG=1,2", "", "'gG' is to be found"),
        ("--over chi=0.5 --over Parameters.CHI=0.2", "", "'chi' is varied twice"),
        ("--over chi=0.5 --over Reliability.Within=0.2", "", "holds for the whole calibration"),
        ("--table rows.csv", "chi,weight\n0.2,30%\n0.5,0.7\n", "rows.csv:2: a weight is a number"),
        ("--table rows.csv", "name,weight\nroof,1\n", "differ in nothing but"),
        ("--table rows.csv", "name,chi,weight\na,0.2,1\nb,0.5,1\nTotal,0.7,2\n", "rows.csv:4: a row of 'Total'"),
        ("--over chi", "", "--over chi: expected PATH=VALUES"),
        ("--over ratio=1,2", "", "no parameter 'ratio'"),
        ("--over chi=0.5,0", "", "chi=0"),
        ("--over chi=0.5 --weights share", "", "no column 'share'"),
        ("--table rows.csv", "chi,weight\n0.2,1\n0.5,-1\n", "rows.csv:3: a weight is a number"),
        ("--table rows.csv", "chi,weight\n0.2,0\n0.5,0\n", "every weight"),
        ("--table rows.csv --set parameters.weight=1", "chi,weight\n0.2,1\n", "may be the deck's parameter"),
    ],
)
def test_refusals(sfer, code, folder, arguments, table, message):
    (folder / "rows.csv").write_text(table)
    assert message in sfer(*FACTORS, *arguments.split(), code=2).stderr
