"""Kriging on many readings, against a dense solve with the whole covariance matrix."""

import numpy as np
import pytest
from helpers import answered, bar, field, refusal
from scipy.linalg import cho_factor, cho_solve

from sfer.core.errors import InputError
from sfer.mesh.box import Box
from sfer.random.fields import group as group_module
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.group import FieldGroup
from sfer.random.fields.kriging import many
from sfer.random.fields.roots.spectral import spectral_root
from sfer.random.fields.scalable_root import scalable_root
from sfer.random.fields.settings import FieldSettings

COUNT = 1100
LENGTHS = [0.25, 0.25, 0.03]


def layout(soundings, dimension=2, count=COUNT):
    """Vertical soundings in the unit box, or scattered points if there are none."""
    rng = np.random.default_rng(soundings)
    if not soundings:
        return rng.random((count, dimension))
    places = np.repeat(rng.random((soundings, dimension - 1)), count // soundings, axis=0)
    return np.column_stack([places, np.tile(np.linspace(0, 1, count // soundings), soundings)])


def definition(points, gaussians=None, noise=0.0, distribution="normal", name="F", **correlation):
    dimension = points.shape[1]
    correlation = {"model": "exponential", "length": LENGTHS[-dimension:], **correlation}
    settings = {"distribution": distribution, "mean": 4, "cov": 0.3, "correlation": correlation}
    region = Box(np.zeros(dimension), np.ones(dimension))
    prior = FieldDefinition(name, FieldSettings.model_validate(settings), region)
    if gaussians is None:
        return prior
    marginal = prior.marginal(points)
    stds = np.broadcast_to(noise * marginal.derivative(gaussians), len(points))
    rows = np.column_stack([points, marginal.from_gaussian(gaussians), stds]).tolist()
    readings = [dict(zip([*"xyz"[:dimension], "value", "std"], row, strict=True)) for row in rows]
    return FieldDefinition(name, FieldSettings.model_validate(settings | {"measurements": readings}), region)


def drawn(points, noise=0.0, **correlation):
    matrix = definition(points, **correlation).kernel([np.subtract.outer(line, line) for line in points.T])
    root = np.linalg.cholesky(matrix + (noise**2 + 1e-11) * np.eye(len(points)))
    return root @ np.random.default_rng(5).standard_normal(len(points))


def dense(prior, points, gaussians, noise_variance, sites, cross=None):
    factor = cho_factor(prior.matrix(points, points) + noise_variance * np.eye(len(points)))
    between = (cross or prior).matrix(sites, points)
    return between @ cho_solve(factor, gaussians), between @ cho_solve(factor, between.T)


@pytest.mark.parametrize(
    ("points", "noise", "distribution", "correlation"),
    [
        (layout(1, 1), 0, "lognormal", {}),
        (layout(1, 1), 0, "normal", {"model": "gaussian"}),
        (layout(1, 1) * 3 - 1, 0.3, "normal", {"model": "triangular"}),
        (layout(5), 0.3, "lognormal", {}),
        (layout(5), 0.05, "normal", {"model": "gaussian"}),
        (layout(5), 0.05, "normal", {"angle": 20}),
        (layout(5), 0, "normal", {"model": "matern", "smoothness": 1.2}),
        (layout(5), 0.1, "normal", {"model": "spherical", "angle": 10}),
        (layout(20), 0, "lognormal", {"separable": True}),
        (layout(0), 0.05, "normal", {"separable": True}),
        (layout(0), 0.1, "normal", {}),
        (layout(10, 3), 0.1, "normal", {}),
    ],
)
def test_the_conditional_moments_keep_their_bound(points, noise, distribution, correlation):
    gaussians = drawn(points, noise, **correlation)
    group = FieldGroup([definition(points, gaussians, noise, distribution, **correlation)])
    assert group.has_many_readings
    is_exact_and_smooth = not noise and group.definitions["F"].kernel.is_smooth
    codes = {entry.code for entry in group.diagnostics} - {"readings_outside_region"}
    assert codes == ({"raised_reading_error"} if is_exact_and_smooth else set())
    sites = np.vstack([np.random.default_rng(7).uniform(-0.02, 1.02, (400, points.shape[1])), points[::40]])
    prior = group.priors["F", "F"]
    mean, explained = dense(prior, points, gaussians, max(noise**2, many.MIN_NOISE), sites)
    covariance = prior.matrix(sites, sites) - explained
    assert np.abs(group.moments({"F": sites})[0] - mean).max() < many.MAX_ERROR
    assert np.abs(group.moments({"F": sites})[1] - np.diag(covariance)).max() < 1e-5
    assert np.abs(group.covariance({"F": sites}) - covariance).max() < 1e-5
    product = group.product({"F": sites}, {"F": sites[:9]})(np.eye(9))
    assert np.abs(product - covariance[:9]).max() < 1e-5


def test_the_readings_of_a_correlated_field_count():
    points = layout(2)
    gaussians = drawn(points, 0.2)
    fields = definition(points, length=[0.3, 0.04], name="G"), definition(points, gaussians, 0.2)
    group = FieldGroup(fields[:1], [(0, "F", "G", 0.6)], fields[1:])
    sites = layout(0, count=300)
    mean, explained = dense(group.priors["F", "F"], points, gaussians, 0.04, sites, group.priors["G", "F"])
    assert np.abs(np.array(group.moments({"G": sites})) - [mean, 1 - np.diag(explained)]).max() < many.MAX_ERROR


@pytest.mark.parametrize("kind", ["rough", "smooth", "spectral"])
def test_samples_have_the_conditional_covariance(kind):
    correlation = {"length": [0.3, 0.2]} | ({} if kind == "rough" else {"model": "gaussian"})
    points = layout(2)
    group = FieldGroup([definition(points, drawn(points, 0.1, **correlation), 0.1, **correlation)])
    sites = {"F": layout(0, count=1500)}
    if kind == "spectral":
        root = group.conditioned(spectral_root(group, group.with_readings(sites)), sites)
    else:
        root = scalable_root(group, sites)
    sums = np.vstack([np.ones(1500) / 1500, np.eye(1500)[::100]])
    exact = sums @ group.covariance(sites)
    assert np.abs(root.expand(root.contract(sums)) - exact).max() < 0.01
    assert root.expand(root.contract(sums))[0].mean() == pytest.approx(exact[0].mean(), rel=0.01)


def test_a_loss_of_accuracy_is_noticed(monkeypatch):
    points = layout(5)
    measured = definition(points, drawn(points, 0.1), 0.1)
    monkeypatch.setattr(many, "_TOLERANCES", (1e-3, 1e-8))
    assert not FieldGroup([measured]).diagnostics
    monkeypatch.setattr(many, "_TOLERANCES", (1e-4,))
    assert [entry.code for entry in FieldGroup([measured]).diagnostics] == ["inaccurate_conditioning"]


def test_an_indefinite_correlation_raises_the_error_of_the_readings_and_says_so():
    points = layout(1, 1)
    gaussians = drawn(points, 0.05, model="gaussian")
    group = FieldGroup([definition(points, gaussians, 0.05, "lognormal", model="gaussian")])
    assert [entry.code for entry in group.diagnostics] == ["raised_reading_error"]
    assert np.std(group.moments({"F": points})[0] - gaussians) < 0.07


def test_misfits_are_found_and_named_in_a_line():
    points = layout(1, 1)
    gaussians = drawn(points, 0.1)
    spiked = gaussians + 3 * (np.arange(COUNT) == 500)
    (warning,) = FieldGroup([definition(points, spiked, 0.1)]).diagnostics
    assert "measurements.500" in warning.text
    assert len(warning.text) < 300
    with pytest.raises(InputError, match=r"scatter 2\.\d+ times"):
        FieldGroup([definition(points, 2.5 * gaussians, 0.1)])
    with pytest.raises(InputError, match=r"as a whole they are too high .* and 1092 more"):
        FieldGroup([definition(points, gaussians + 3, 0.1)])


@pytest.mark.parametrize("method", ["eole", "full", "average", "kl"])
def test_beta_and_its_sensitivities_are_those_of_dense_kriging(method, monkeypatch):
    points = layout(1, 1, 300) / 2
    values = 1 + 0.1 * drawn(points, 0.2, length=0.25)
    readings = [{"x": x, "value": value, "std": 0.02} for x, value in zip(points[:, 0], values, strict=True)]
    distribution = "normal" if method == "average" else "lognormal"
    deck = bar({"F": field(method=method, distribution=distribution) | {"measurements": readings}}, E="F")
    exact = answered(deck)
    monkeypatch.setattr(group_module, "MAX_FEW_READINGS", 0)
    summary = answered(deck)
    assert summary["beta"] == pytest.approx(exact["beta"], abs=1e-4)
    found, expected = (result["performance"]["g"]["design_points"][0] for result in (summary, exact))
    for key in "dbeta_dmean", "dbeta_dstd":
        assert found[key] == pytest.approx(expected[key], rel=1e-3)


def test_impossible_readings_are_named_with_the_condition_that_leaves_them_out(tmp_path):
    path = tmp_path / "cpt.csv"
    path.write_text("x,qc (MPa),id\n0,0,A\n0.2,1.1,A\n0.4,-3,A\n0.6,99999,A\n0.8,0.9,A\n0.9,0,B\n")
    source = {"file": str(path), "value": "qc (MPa)", "cov": 0.1, "where": "id == 'A'"}
    measured = field(distribution="lognormal") | {"measurements": source}
    message = refusal(bar({"F": measured}, E="F"))
    assert f"values 0 ({path}:2), -3 ({path}:4), 99999 ({path}:5)" in message
    source["where"] = message.partition('set where: "')[2].partition('"')[0]
    by_hand = [{"x": 0.2, "value": 1.1, "cov": 0.1}, {"x": 0.8, "value": 0.9, "cov": 0.1}]
    expected = answered(bar({"F": measured | {"measurements": by_hand}}, E="F"))["beta"]
    assert answered(bar({"F": measured}, E="F"))["beta"] == pytest.approx(expected)
