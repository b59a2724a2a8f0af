import numpy as np
import pytest
from helpers import answered, bar, field, formula, refusal, run, state_of

from sfer.report import observations

PLACES = np.array([0.0, 0.37, 0.8125])
"""An end of the bar, a point of no kind, and the centre of one of 8 elements."""
VALUES = np.array([1.1, 0.85, 1.05])
ERROR = 0.03


def at_places(of="q", values=VALUES, **more):
    return [
        {"of": of, "at": {"x": x}, "value": value, "std": ERROR, **more}
        for x, value in zip(PLACES, values, strict=True)
    ]


def loaded_bar(method="full", load="q", **more):
    return bar({"q": field(method=method)}, load=load, divisions=8, **more)


def exact_beta(count, limit=0.6):
    """By kriging, for the end's displacement ∫ x q dx by the midpoint rule."""
    x = (np.arange(count) + 0.5) / count
    points = np.concatenate([x, PLACES])
    covariance = 0.1**2 * np.exp(-np.abs(points[:, None] - points) / 0.25)
    weights = x / count
    shared = weights @ covariance[:count, count:]
    gain = np.linalg.solve(covariance[count:, count:] + ERROR**2 * np.eye(len(PLACES)), shared)
    variance = weights @ covariance[:count, :count] @ weights - gain @ shared
    return (limit - 0.5 - gain @ (VALUES - 1)) / np.sqrt(variance)


def measured(deck):
    measurements = [{"x": x, "value": value, "std": ERROR} for x, value in zip(PLACES, VALUES, strict=True)]
    return deck | {"fields": {"q": deck["fields"]["q"] | {"measurements": measurements}}}


def test_a_gaussian_field_agrees_with_kriging_and_with_its_measurements():
    summary = run(loaded_bar(observed=at_places()))
    assert summary["beta"] == pytest.approx(exact_beta(8), 1e-6)
    assert summary["beta"] == pytest.approx(run(measured(loaded_bar()))["beta"], 1e-6)
    assert observations.readings(summary).rows[1][0] == "q at x = 0.37"


@pytest.mark.parametrize("method", ["eole", "midpoint"])
def test_the_best_estimate_is_that_of_the_continuous_field(method):
    deck = bar({"q": field(method=method, divisions=2)}, load="q", divisions=8, observed=at_places())
    summary = answered(deck)
    assert abs(summary["beta"] - exact_beta(1000)) > 0.1
    assert summary["best"]["lower"] < exact_beta(1000) < summary["best"]["upper"] < summary["best"]["lower"] + 0.2


def test_an_expression_at_an_age_agrees_with_measurements_of_its_field():
    deck = loaded_bar(load="q * age / 50", service={"life": 50, "step": 25})
    readings = at_places("3 + x - q * age / 20", 3 + PLACES - VALUES, age=20)
    summary = run(deck | {"observed": readings})
    assert summary["beta"] == pytest.approx(exact_beta(8), 1e-4)
    assert summary["beta"] == pytest.approx(run(measured(deck))["beta"], 1e-4)
    assert observations.readings(summary).rows[0][0].endswith("at x = 0 at the age 20")


@pytest.mark.parametrize("method", ["eole", "full"])
def test_the_gradient_of_an_expression_in_two_fields_a_variable_and_a_response(method):
    fields = {name: field(distribution="lognormal", cov=0.2, method=method) for name in ("E", "q")}
    deck = bar(fields, E="E", load="q", divisions=8, limit=0.9, observed=at_places("a * E**2 / q + end", VALUES + 0.5))
    state = state_of(deck | {"variables": {"a": {"distribution": "lognormal", "mean": 1, "cov": 0.1}}})
    rng = np.random.default_rng(0)
    point = state.random_direction(rng)
    direction = state.random_direction(rng)
    up, down = (state.values(point + step * direction, [0])[0] for step in (1e-4, -1e-4))
    assert state.dual(state.linearise(point, [0]).gradients[0]) @ direction == pytest.approx((up - down) / 2e-4, 1e-4)


def test_a_reading_has_a_value_where_the_structure_has_none():
    state = state_of(bar({"q": field(method="full")}, E="q - 0.9", observed=at_places()), for_sampling=True)
    points = np.random.default_rng(0).standard_normal((20, state.size))
    assert np.isnan(state.prior.sample(points)).any()
    assert np.isfinite(state.posterior.residuals.sample(points)).all()
    assert all(np.isfinite(state.posterior.residuals.linearise(point).gradients).all() for point in points)


def test_where_chooses_the_field_of_the_point():
    fields = {"p": field() | {"at": {"x": [0, 0.5]}}, "q": field() | {"at": {"x": [0.5, 1]}}}
    load = "where(x < 0.5, p, q)"
    chosen = at_places("p")[:2] + at_places("q")[2:]
    betas = [run(bar(fields, load=load, divisions=8, observed=each))["beta"] for each in (at_places(load), chosen)]
    assert betas[0] == betas[1]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"of": "q"}, "'q' is a field, so say where it was read: add at: {x: …}"),
        ({"of": "x * end"}, "'x' is a coordinate, so say where"),
        ({"of": "end", "at": {"x": 1}}, "reads no field or coordinate"),
        ({"of": "x", "at": {"x": 1}}, "depends on nothing that is random"),
        ({"of": "q", "at": {"x": [0.1, 0.2]}}, "not a single point, but spans x = 0.1 to 0.2"),
        ({"of": "q", "at": {}}, "not a single point"),
        ({"of": "q", "at": {"x": 2}}, "selects nothing"),
        ({"of": "q", "at": {"x": 0.7}}, "outside the region where the model uses it (x = 0 to 0.5)"),
        ({"of": "p", "at": {"x": 0.2}}, "reads the field p at x = 0.2, outside its region"),
    ],
)
def test_refusals(entry, message):
    fields = {"q": field(), "p": field() | {"at": {"x": [0.5, 1]}}}
    text = refusal(bar(fields, load="where(x < 0.5, q, p)", observed=[entry | {"value": 1, "std": 0.1}]))
    assert "observed" in text
    assert message in text


def test_a_formula_has_no_places():
    assert "reads no field" in refusal(formula("3 - a", observed=at_places("a")))
