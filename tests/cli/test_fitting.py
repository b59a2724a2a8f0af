"""`sfer fit`: what it finds, what it admits, and that its lines mean in a deck what was fitted."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sites
from helpers import ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats
from sites import write_table
from typer.testing import CliRunner

from sfer.cli.commands import app
from sfer.deck.loading import load
from sfer.mesh.box import Box
from sfer.random.fields.definition import FieldDefinition

CORES = np.array([31.2, 27.9, 35.4, 29.8, 33.1, 24.6, 30.5, 38.2, 28.4, 32.7, 26.3, 34.0])
SECTION = """
model:
  mesh: {rectangle: [24, 8], divisions: [4, 4]}
  parts: [{element: plane_strain, E: qc, nu: 0.3}]
  supports: [{at: {y: 0}, fix: all}]
  loads: [{pressure: 1, at: {y: 8}}]
responses: {u: {displacement: uy, at: {x: 12, y: 8}}}
performance: {g: 9 + u}
"""


@pytest.fixture
def fitted(sfer):
    return lambda *arguments: json.loads(sfer("fit", *arguments, "--json").stdout)


def codes(summary):
    return {entry["code"] for entry in summary["diagnostics"]}


def loaded(text):
    return load(text, "case.yaml", (), folder=Path()).deck


def variable_of(summary):
    name = summary["name"]
    return loaded(f"{summary['deck']}\nperformance: {{g: {name}}}").variables[name]


@pytest.mark.parametrize(
    ("name", "peer", "fixed"),
    [
        ("normal", stats.norm, {}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("gumbel", stats.gumbel_r, {}),
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
    ],
)
def test_a_candidate_against_scipy_and_in_a_deck(name, peer, fixed, fitted):
    summary = fitted(write_table("cores.csv", "core,fc", np.arange(12), CORES), "--distribution", name)
    (candidate,) = summary["candidates"]
    theirs = peer(*peer.fit(CORES, **fixed))
    assert candidate["log_likelihood"] == pytest.approx(theirs.logpdf(CORES).sum(), abs=1e-5)
    sorted_cdf = theirs.cdf(np.sort(CORES))
    statistic = -12 - np.arange(1, 24, 2) @ np.log(sorted_cdf * (1 - sorted_cdf[::-1])) / 12
    assert candidate["anderson_darling"] == pytest.approx(statistic, rel=1e-3)
    marginal = variable_of(summary).marginal({})
    for entry in candidate["fractiles"]:
        assert marginal.from_gaussian(stats.norm.ppf(entry["probability"])) == pytest.approx(entry["predictive"])


def test_the_normal_fractiles_are_students(fitted):
    summary = fitted(write_table("a.csv", "", CORES), "--distribution", "normal", "--fractiles", "0.05")
    (entry,) = summary["candidates"][0]["fractiles"]
    s = CORES.std(ddof=1)
    assert entry["plain"] == pytest.approx(stats.norm(CORES.mean(), s).ppf(0.05))
    assert entry["predictive"] == pytest.approx(stats.t(11, CORES.mean(), s * (13 / 12) ** 0.5).ppf(0.05))
    assert variable_of(summary).data_fit.values == tuple(CORES)


def test_many_values_tell_the_distribution_and_have_fishers_errors(fitted):
    values = stats.gumbel_r(50, 8).rvs(1000, random_state=1)
    summary = fitted(write_table("wind.csv", "v", values), "--distribution", "normal,gumbel,gamma")
    gumbel, gamma, normal = summary["candidates"]
    assert summary["distribution"] == "gumbel"
    assert not summary["warnings"]
    assert gumbel["p_value"] > 0.05 > normal["p_value"]
    errors = [entry["standard_error"] for fit in (gumbel, normal, gamma) for entry in fit["parameters"].values()]
    scale = gumbel["parameters"]["scale"]["value"]
    shape, size = (entry["value"] for entry in gamma["parameters"].values())
    expected = [1.053 * scale, 0.780 * scale, values.std(), values.std() / 2**0.5, 2**0.5 * shape, 2**0.5 * size]
    assert errors == pytest.approx(np.array(expected) / 1000**0.5, rel=0.03)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (CORES, {"few_values", "candidates_tie"}),
        (np.tile([10.0, 20], 30) + np.random.default_rng(0).random(60), {"poor_fit"}),
        (9 + sites.markov_chain(np.random.default_rng(0), 100, 0.1, 1), {"dependent_values"}),
    ],
)
def test_doubts_about_a_column(values, expected, fitted):
    assert expected <= codes(fitted(write_table("a.csv", "v", values), "--distribution", "normal,lognormal"))


def test_titles_and_keys_stay_text_in_the_deck_and_the_page(fitted):
    title = "on: <b>#1 [$MPa$]"
    rows = [f"{'no' if index else 'yes'};{str(value).replace('.', ',')}" for index, value in enumerate([*CORES, -9])]
    Path("my cores, 2.csv").write_text("\n".join([f"cracked;{title}", *rows]))
    flags = ["--where", "cracked == 'no'", "--missing", "-9", "--delimiter", ";", "--distribution", "normal"]
    summary = fitted("my cores, 2.csv", *flags, "-o", "fit.html")
    assert variable_of(summary).data_fit.values == tuple(CORES[1:])
    page = Path("fit.html").read_text()
    assert "<b>" not in page
    assert page.count("<img") == 1


def test_an_expression_and_a_bound_reach_the_deck(fitted):
    table = write_table("a.csv", "fc", CORES)
    summary = fitted(table, "--column", "2 * fc", "--location", "20", "--distribution", "lognormal")
    assert summary["candidates"][0]["parameters"]["mu"]["value"] == pytest.approx(np.log(2 * CORES - 20).mean())
    data = variable_of(summary).data_fit
    assert (data.values, data.location) == (pytest.approx(2 * CORES), 20)


@pytest.mark.parametrize("flags", ["--distribution lognormal --model matern", "--distribution normal --separable"])
def test_the_fields_lines_mean_what_was_fitted(flags, fitted):
    shutil.copy(ROOT / "cases" / "site_data.soundings.csv", "cpt.csv")
    summary = fitted("cpt.csv", "--y", "8 - depth", "--model", "exponential", *flags.split(), "-o", "f.svg")
    ElementTree.parse("f.svg")
    field = FieldDefinition("qc", loaded(summary["deck"] + SECTION).fields["qc"], Box(np.zeros(2), np.array([24.0, 8])))
    scales = [entry["value"] for entry in summary["scale_of_fluctuation"].values()]
    assert field.kernel.scales_of_fluctuation == pytest.approx(scales, rel=1e-3)
    assert (field.kernel.model, field.kernel.is_declared_separable) == (summary["model"], summary["separable"])
    assert not field.is_corrected
    trend = summary["trend"]
    mean = trend["constant"]["value"] + trend["slopes"]["y"]["value"] * (7 - trend["origin"]["y"])
    restored = np.exp if summary["distribution"] == "lognormal" else float
    marginal = field.marginal(np.array([3.0, 7]))
    assert marginal.from_gaussian(2.0) == pytest.approx(restored(mean + 2 * summary["std"]["value"]), rel=1e-3)
    reading = field.readings[4]
    assert reading.position == {"x": 4, "y": 7}
    ratio = reading.std / marginal.derivative(marginal.to_gaussian(reading.value))
    assert ratio == pytest.approx(summary["noise"]["value"] / summary["std"]["value"], rel=1e-3)


def sounding(scale, count=100, seed=0):
    depths = 0.1 * np.arange(count)
    return depths, np.exp(1 + 0.3 * sites.markov_chain(np.random.default_rng(seed), count, 0.1, scale))


def test_a_depth_points_down_and_neither_units_nor_order_matter(fitted):
    depths, values = sounding(0.5, 200)
    values *= np.exp(0.1 * depths)
    first = fitted(write_table("a.csv", "depth,qc", depths, values), "--model", "exponential")
    assert first["trend"]["slopes"]["y"]["value"] == pytest.approx(-0.1, abs=0.03)
    assert (first["distribution"], codes(first)) == ("lognormal", {"depth_as_axis", "direction_without_readings"})
    negative = fitted(write_table("n.csv", "depth,qc", -depths, values), "--model", "exponential")
    assert (negative["trend"], codes(negative)) == (first["trend"], codes(first))
    rows = np.random.default_rng(0).permutation(200)
    table = write_table("b.csv", "z [mm],qc", 5e6 - 1e3 * depths[rows], 1e6 * values[rows])
    second = fitted(table, "--model", "exponential")
    interval = np.array(first["scale_of_fluctuation"]["y"]["interval"])
    assert second["scale_of_fluctuation"]["z"]["interval"] == pytest.approx(1e3 * interval, rel=0.02)
    assert second["candidates"][1]["delta_aic"] == pytest.approx(first["candidates"][1]["delta_aic"], abs=0.01)


def test_scales_that_the_readings_cannot_tell(fitted):
    short = fitted(write_table("a.csv", "x,v", *sounding(0.01)))
    assert {"no_correlation", "scale_below_spacing"} <= codes(short)
    assert short["scale_of_fluctuation"]["x"]["value"] is short["noise"] is None
    long = fitted(write_table("b.csv", "x,v", *sounding(500)), "--model", "exponential")
    assert "scale_beyond_extent" in codes(long)
    assert long["scale_of_fluctuation"]["x"]["interval"][1] is None
    assert all("# The readings do not determine" in summary["deck"] for summary in (short, long))


def test_soundings_far_apart_or_without_places(fitted):
    depths, values = np.hstack([sounding(0.6, 60, seed) for seed in range(3)])
    table = write_table("a.csv", "hole,depth,v", np.repeat([0, 50, 100], 60), depths, values)
    flags = [table, "--column", "v", "--model", "exponential", "--distribution", "lognormal"]
    assert "merged_soundings" in codes(fitted(*flags))
    apart = fitted(*flags, "--x", "hole")
    assert "scale_below_spacing" in codes(apart)
    independent = fitted(*flags, "--by", "hole")
    assert "merged_soundings" not in codes(independent)
    vertical = [summary["scale_of_fluctuation"]["y"]["value"] for summary in (apart, independent)]
    assert vertical[0] == pytest.approx(vertical[1], rel=0.05)


@pytest.mark.parametrize(("scales", "directions"), [([6, 6, 1], ["xy", "z"]), ([30, 3, 1], ["x", "y", "z"])])
def test_horizontal_scales_are_told_apart_where_they_differ(scales, directions, fitted):
    points = sites.soundings([(x, y) for x in (0, 2, 7) for y in (0, 2, 7)], 16, 0.3)
    values = sites.gaussian_field(np.random.default_rng(1), points, scales)
    summary = fitted(write_table("a.csv", "x,y,z,v", points, values), "--model", "exponential")
    assert list(summary["scale_of_fluctuation"]) == directions


def test_faulty_readings_and_a_slope_that_is_left_out_are_named(fitted):
    depths, values = sounding(0.4)
    values[0] = 0
    values[50] = 20
    flags = [write_table("a.csv", "x,qc", depths, values), "--model", "exponential"]
    warnings = " ".join(fitted(*flags)["warnings"])
    assert "a.csv:2; if they are faulty, leave them out with --where 'qc > 0'" in warnings
    assert "line 52" in warnings
    points = sites.soundings([(x,) for x in range(12)], 10, 0.3)
    values = 0.15 * points[:, 0] + sites.gaussian_field(np.random.default_rng(2), points, [0.3, 0.6])
    assert "omitted_trend" in codes(fitted(write_table("b.csv", "x,y,v", points, values), "--model", "exponential"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nothing.csv", "cannot read nothing.csv"),
        ("two.csv", "give --column with one of a, b"),
        ("labels.csv", "not a coordinate or a label"),
        ("two.csv --column c", "--column: two.csv has no column 'c'"),
        ("two.csv --column a --where a>35", "at least 3 values, and there are 2"),
        ("two.csv --column a --x b", "12 readings are too few for a field"),
        ("two.csv --column a --no-noise", "a field needs coordinates"),
        ("two.csv --column a --decimal x", "--decimal: expected"),
        ("two.csv --column a --distribution normal --location 3", "--location"),
        ("two.csv --column a --fractiles 5", "between 0 and 1"),
        ("two.csv --column a --name x", "--name"),
        ("two.csv --column a -o two.csv", "-o"),
        ("cpt.csv --distribution gumbel", "--no-coordinates"),
        ("cpt.csv --model rectangular", "--model"),
        ("twice.csv --no-noise", "differ too much to be exact"),
        ("two.csv --column a --x b --no-coordinates", "contradicts"),
        ("cpt.csv --trend z", "--trend"),
        ("cpt.csv --scales x,y", "--scales"),
        ("cpt.csv --x 3 --column v", "at one place"),
        ("cpt.csv --column 2*x --distribution normal", "do not scatter"),
    ],
)
def test_refusals(arguments, message, sfer):
    Path("labels.csv").write_text("core,fc\n1,\n2,\n3,\n")
    write_table("two.csv", "a,b", CORES, CORES[::-1])
    write_table("cpt.csv", "x,v", *sounding(0.5, 20))
    write_table("twice.csv", "x,v", np.arange(40) // 2, np.sin(np.arange(40) / 4) + np.arange(40) % 2 / 9)
    assert message in sfer("fit", *arguments.split(), code=2).stderr


def test_a_level_that_is_titled_z_is_no_coordinate(fitted):
    summary = fitted(write_table("a.csv", "x,z", *sounding(0.5)), "--column", "z", "--name", "qc", "--model", "matern")
    readings = loaded(summary["deck"] + SECTION).fields["qc"].measurements.readings
    assert readings[3].position == {"x": 0.3, "z": 0}


@settings(max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6), st.sampled_from(["v", "x,v", "x,depth,v", "x,y,z,v"]), st.sampled_from([3, 16, 30]))
def test_any_table_of_numbers_is_fitted_or_refused(folder, seed, titles, count):
    rng = np.random.default_rng(seed)
    columns = [
        rng.choice([1e-6, 1, 1e6]) * (rng.choice([0, 5]) + rng.integers(rng.choice([1, 2, 4, 1000]), size=count))
        for _ in titles.split(",")
    ]
    arguments = ["fit", str(write_table("a.csv", titles, *columns)), "--json", "--distribution", "normal"]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code in (0, 2), result.output
