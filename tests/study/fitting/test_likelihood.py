"""The restricted likelihood, its maximum and its intervals, against dense algebra and closed forms."""

import numpy as np
import pytest
import sites
from scipy import linalg, optimize, stats

from sfer.random.fields.kernels import Kernel
from sfer.study.fitting.deviance import LeastDeviance, minimum
from sfer.study.fitting.field_choice import FieldOptions, choose_field
from sfer.study.fitting.likelihood import Blocks, Regression
from sfer.study.fitting.survey import Survey


def of_contrasts(values, design, covariance):
    """−2 log of the density of the contrasts that are blind to the trend."""
    basis = linalg.null_space(design.T)
    return -2 * stats.multivariate_normal(cov=basis.T @ covariance @ basis).logpdf(basis.T @ values)


@pytest.mark.parametrize("model", sites.CORRELATIONS)
def test_the_fit_is_that_of_the_contrasts_density(model):
    points = sites.soundings([(0,), (2,), (7,)], 24, 0.25)
    truth = np.array([6, 1.0])
    values = 5 - 0.4 * points[:, 1] + 2 * sites.gaussian_field(np.random.default_rng(4), points, truth, model, 0.3)
    design = np.column_stack([np.ones(len(points)), points[:, 1]])

    def covariance(at):
        return at[2] ** 2 * sites.correlation(points, at[:2], model) + at[3] ** 2 * np.eye(len(points))

    def deviance(logarithms):
        return of_contrasts(values, design, covariance(np.exp(logarithms)))

    survey = Survey({"x": points[:, 0], "y": points[:, 1]})
    fit = choose_field(survey, values, FieldOptions(("normal",), (model,))).best
    found = np.array([*fit.scales, fit.std, fit.noise])
    peer = optimize.minimize(deviance, np.log(found) + 0.03, method="BFGS", options={"gtol": 1e-3})
    assert found == pytest.approx(np.exp(peer.x), rel=0.02)
    assert fit.deviance == pytest.approx(peer.fun + np.linalg.slogdet(design.T @ design)[1], abs=0.01)
    precision = design.T @ np.linalg.solve(covariance(found), np.column_stack([design, values]))
    unit = fit.model.unit
    assert fit.regression.coefficients[1] * unit == pytest.approx(np.linalg.solve(precision[:, :2], precision[:, 2])[1])
    assert fit.regression.standard_errors[1] * unit == pytest.approx(np.linalg.inv(precision[:, :2])[1, 1] ** 0.5)
    if model == "exponential":
        low, high = fit.scale_interval(1)
        assert np.isnan(high)
        for end, rise in (low, pytest.approx(3.84, abs=0.1)), (50, pytest.approx(0, abs=3.84)):
            profile = optimize.minimize(
                lambda rest, end=end: deviance(np.insert(rest, 1, np.log(end))), peer.x[[0, 2, 3]]
            )
            assert profile.fun - peer.fun == rise


@pytest.mark.parametrize(
    ("places", "scales", "model"),
    [
        ([()], [0.6], "exponential"),
        ([()], [0.6], "gaussian"),
        ([(0, 0), (4, 1), (2, 9), (12, 5)], [9, 9, 0.6], "exponential"),
    ],
)
def test_blocks_give_the_exact_estimates(places, scales, model):
    points = sites.soundings(places, 800 // len(places), 0.04)
    values = sites.gaussian_field(np.random.default_rng(5), points, scales, model, 0.3)
    columns = np.column_stack([np.ones(len(points)), values])

    def optimum(blocks):
        def deviance(at):
            kernel = Kernel(model, np.exp(at[0]) * np.array(scales) / 2)
            return Regression(*blocks.whitened(kernel, np.exp(at[1]), columns)).deviance()

        bounds = np.array([[-4.0, 4], [-6, 2]])
        return LeastDeviance(deviance, minimum(deviance, np.array([0, -2.4]), bounds)[0], bounds)

    blocks = Blocks(points, np.array(scales))
    assert sorted(blocks.order) == list(range(len(points)))
    near, exact = optimum(blocks), optimum(Blocks(points, np.array(scales), max_exact=len(points)))
    for index in range(2):
        assert near.point[index] == pytest.approx(exact.point[index], abs=0.2 * exact.standard_error(index))
        assert near.standard_error(index) == pytest.approx(exact.standard_error(index), rel=0.05)


def test_a_long_sounding_has_the_standard_error_of_an_autoregression():
    count, spacing, scale = 3000, 0.05, 0.5
    values = sites.markov_chain(np.random.default_rng(6), count, spacing, scale)
    options = FieldOptions(("normal",), ("exponential",), trend="", has_noise=False)
    fit = choose_field(Survey({"x": spacing * np.arange(count)}), values, options).best
    rho = np.exp(-2 * spacing / fit.scales[0])
    assert rho == pytest.approx(np.corrcoef(values[1:], values[:-1])[0, 1], abs=2e-3)
    assert fit.optimum.standard_error(0) == pytest.approx(((1 - rho**2) / count) ** 0.5 / rho / -np.log(rho), rel=0.03)


def test_a_profile_that_levels_off_has_an_open_end():
    def deviance(at):
        return 3 * np.expm1(-at[0]) ** 2 + (at[1] - at[0]) ** 2

    optimum = LeastDeviance(deviance, np.zeros(2), np.array([[-5.0, 5], [-9, 9]]))
    assert optimum.standard_error(0) == pytest.approx(3**-0.5, rel=1e-3)
    assert optimum.interval(0) == (pytest.approx(-np.log1p(1.96 / 3**0.5), abs=0.01), None)
