"""The curves of a service life in the terminal, in CSV and in the report."""

import csv
import io
import json

import pytest
from helpers import UNIT
from scipy import stats

DECK = {
    "service": {"life": 30, "step": 1},
    "units": {"age": "years"},
    "variables": {"q": UNIT | {"renews": 1}},
    "performance": {"g": "4 - where(abs(age - 7) < 0.5, 1, 0) - q"},
}


@pytest.fixture
def deck(folder):
    (folder / "life.yaml").write_text(json.dumps(DECK), "utf-8")


def test_every_format_has_the_curves(deck, sfer, folder):
    lines = [line.split() for line in sfer("run", "life.yaml").stdout.splitlines()]
    first = lines.index(["age", "β", "until", "then", "β", "of", "the", "step"]) + 2
    assert [line[0] for line in lines[first : first + 8]] == ["1", "5", "7", "10", "15", "20", "25", "30"]

    table = sfer("report", "life.h5", "--format", "csv", "--table", "service").stdout
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [float(row["beta_step"]) for row in rows] == pytest.approx([4] * 6 + [3] + [4] * 23, abs=0.01)
    whole = stats.norm.ppf(stats.norm.cdf(4) ** 29 * stats.norm.cdf(3))
    assert float(rows[-1]["beta_cumulative"]) == pytest.approx(whole, abs=0.01)
    assert all(float(row["beta_step_lower"]) < float(row["beta_step_upper"]) for row in rows)

    sfer("report", "life.h5", "-o", "life.html")
    page = (folder / "life.html").read_text("utf-8")
    assert "over the service life, with its 95% intervals" in page
    assert "age (years)" in page


def test_without_the_estimate_there_is_no_table(deck, sfer):
    assert "β until then" not in sfer("run", "life.yaml", "--no-estimate").stdout
    refusal = sfer("report", "life.h5", "--format", "csv", "--table", "service", code=2)
    assert "these results have no service" in refusal.output
