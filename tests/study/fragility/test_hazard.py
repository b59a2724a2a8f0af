"""Hazard tables in the forms in which they are saved."""

import numpy as np
import pytest

from sfer.core.errors import InputError
from sfer.parsing.formats.reading import read_table
from sfer.study.fragility.hazard import hazard_curve

INTENSITIES = np.array([0.1, 0.2, 0.4, 0.8])
RATES = np.array([0.02, 4e-3, 5e-4, 4e-5])
IN_50_YEARS = 1 - np.exp(-50 * RATES)


def read(text, **options):
    return hazard_curve(read_table("h.csv", text.encode()), "pga", **options)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("rate", RATES),
        ("Mean annual frequency of exceedance [1/yr]", RATES),
        ("λ (yr^-1)", RATES),
        ("AnnualRate", RATES),
        ("rate per 100 years", 100 * RATES),
        ("annual_probability", 1 - np.exp(-RATES)),
        ("AEP (%)", 100 * (1 - np.exp(-RATES))),
        ("PoE in 50 years", IN_50_YEARS),
        ("poe50yr", IN_50_YEARS),
        ("50-year exceedance probability %", 100 * IN_50_YEARS),
        ("Return period (years)", 1 / RATES),
        ("T_R [a]", 1 / RATES),
        ("T (years)", 1 / RATES),
        ("annual_exceedance", RATES),
        ("Exceedances per year", RATES),
        ("annual exceedance (%)", 100 * (1 - np.exp(-RATES))),
    ],
)
def test_every_form_gives_the_same_curve(title, values, step):
    rows = [("Sa (g)", title), *list(zip(INTENSITIES, values, strict=True))[::step]]
    curve = read("".join(",".join(map(str, row[::step])) + "\n" for row in rows))
    assert curve.intensities == pytest.approx(INTENSITIES)
    assert curve.rates == pytest.approx(RATES)


@pytest.mark.parametrize(
    "title",
    [
        *("probability", "poe", "annual non-exceedance probability", "rate per day", "return period (months)"),
        *("rate x 1e-4", "annual probability in 50 years", "log rate", "return period (ka)", "T", "PoE in 2.5 years"),
        *("exceedance", "annual non-exceedance", "exceedance in 50 years", "annual loss", "T (s)"),
    ],
)
def test_a_doubtful_title_is_refused_unless_it_is_explained(title):
    text = f"pga,{title}\n0.1,0.02\n0.2,0.004\n"
    with pytest.raises(InputError, match="--hazard-is"):
        read(text)
    assert read(text, meaning="annual rate").rates == pytest.approx(RATES[:2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1,0.02\n0.2,0.004\n", "--hazard-columns"),
        ("pga,rate,return period\n0.1,0.02,50\n0.2,0.004,250\n", "--hazard-columns"),
        ("pga,rate\n0.1,50\n0.2,250\n", "h.csv:3: .* more often than a lower"),
        ("pga,rate\n0.1,0.02\n0.2,0.004\n0.1,0.03\n", "--where"),
        ("pga,annual probability\n0.1,2\n0.2,0.4\n", "h.csv:2: .* percent"),
        ("pga,rate\n0.1,-2\n0.2,-3\n", "h.csv:2: .* negative"),
        ("pga,rate\n0.1,0.02\n0.2,0\n", "at least two"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_annual_exceedance_may_be_a_probability():
    curve = read("id,intensity,annual_exceedance\n1,0.1,0.5\n2,0.2,0.1\n")
    assert curve.intensities == pytest.approx([0.1, 0.2])
    assert curve.other_rates == pytest.approx(-np.log([0.5, 0.9]))


def test_columns_by_position_and_rows_without_information():
    curve = read("1,0\n1,0.01\n0.6,0.1\n0.2,0.2\n0,3\n", columns="1,0", meaning="probability in 50 years")
    assert curve.rates == pytest.approx(-np.log([0.4, 0.8]) / 50)


def test_a_damaged_table_is_a_curve_or_is_refused():
    rng = np.random.default_rng(0)
    pieces = ["", ",", "\n", "0", "-", "e300", "e-320", "%", ";", "9", ".", "x"]
    for _ in range(400):
        text = list("pga,poe in 50 years\n0.1,0.6\n0.2,0.2\n0.4,0.02\n")
        for place in rng.integers(len(text), size=3):
            text[place] = rng.choice(pieces)
        try:
            curve = read("".join(text))
        except InputError:
            continue
        assert (np.diff(curve.intensities) > 0).all()
        assert (np.diff(np.log(curve.rates)) <= 0).all()
