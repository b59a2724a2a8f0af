import numpy as np
import pytest
from helpers import bar, field, run, state_of
from readings import CURVED, entries, read
from scipy import integrate
from scipy.special import ndtr


def read_bar(method, count=3):
    deck = bar({"E": field(distribution="lognormal", cov=0.3, method=method)}, E="E", divisions=12, limit=0.9)
    places = np.arange(1, count + 1) / (count + 1)
    deck["responses"] |= {f"u{index}": {"displacement": "ux", "at": {"x": x}} for index, x in enumerate(places)}
    return deck | {"observed": entries((f"u{index}", 1.2 * (x - x * x / 2), 0.001) for index, x in enumerate(places))}


@pytest.mark.parametrize("deck", [read(CURVED, "7 - 2 * a"), read_bar("eole"), read_bar("full")])
def test_the_gradient_allows_for_the_projection(deck):
    state = state_of(deck)
    rng = np.random.default_rng(0)
    point = state.random_direction(rng)
    direction = state.random_direction(rng)
    up, down = (state.values(point + step * direction, [0])[0] for step in (1e-4, -1e-4))
    assert state.dual(state.linearise(point, [0]).gradients[0]) @ direction == pytest.approx((up - down) / 2e-4, 1e-4)


def test_samples_and_single_points_are_projected_alike():
    state = state_of(read_bar("full"), for_sampling=True)
    points = np.random.default_rng(0).standard_normal((5, state.size))
    assert state.sample(points)[:, 0] == pytest.approx([state.values(point, [0])[0] for point in points], abs=2e-5)


def test_weighted_points_follow_the_posterior_along_a_curve():
    """All points lie on one line, across which the projection moves nothing."""
    state = state_of(read([("exp(0.5 * a)", 1.2, 0.3)], "9"))
    tangent = state.linearise(np.zeros(state.size), [1]).gradients[0]
    t = np.linspace(-7, 7, 1401)
    points = t[:, None] * tangent / np.linalg.norm(tangent)
    weights = state.weights(points) * np.exp(-(t**2) / 2)

    def density(a):
        return np.exp(-(a**2 + ((np.exp(a / 2) - 1.2) / 0.3) ** 2) / 2)

    for power in (1, 2, 3):
        exact = integrate.quad(lambda a, p=power: a**p * density(a), -9, 9)[0] / integrate.quad(density, -9, 9)[0]
        assert np.average(state.projected(points)[:, 0] ** power, weights=weights) == pytest.approx(exact, abs=1e-3)


def test_form_is_exact_for_linear_readings():
    summary = run(read([("a + b", 1, 0.3), ("a - 2 * b", -0.5, 0.01)], "4.5 - a"))
    rows = np.array([[1, 1], [1, -2]]) / [[0.3], [0.01]]
    covariance = np.linalg.inv(np.eye(2) + rows.T @ rows)
    mean = covariance @ rows.T @ [1 / 0.3, -0.5 / 0.01]
    beta = (4.5 - mean[0]) / np.sqrt(1 + covariance[0, 0])
    assert (summary["beta"], summary["pf"]) == pytest.approx((beta, ndtr(-beta)), 1e-6)
    assert summary["beta_prior"] == pytest.approx(4.5 / np.sqrt(2))
    values = summary["performance"]["g"]["design_points"][0]["value"]
    shifted = mean + beta * covariance[0] / np.sqrt(1 + covariance[0, 0])
    assert [values["a"], values["b"]] == pytest.approx(shifted, 1e-5)
    posterior = summary["observed"]["variables"]["b"]["posterior"]
    assert posterior == pytest.approx({"mean": mean[1], "std": np.sqrt(covariance[1, 1])})


def test_form_gives_the_signed_root_of_the_misfit():
    from scipy.optimize import minimize

    def misfit(u):
        return u @ u + (((3 + 0.6 * u[0]) * (2 + 0.5 * u[1]) - 7) / 0.2) ** 2

    failure = {"type": "eq", "fun": lambda u: 7 - 2 * u[0] - u[2]}
    root = np.sqrt(minimize(misfit, [2, 0, 2], constraints=failure, tol=1e-10).fun - minimize(misfit, np.zeros(3)).fun)
    beta = run(read([("(3 + 0.6 * a) * (2 + 0.5 * b)", 7, 0.2)], "7 - 2 * a"))["beta"]
    assert beta == pytest.approx(root, abs=0.01)
