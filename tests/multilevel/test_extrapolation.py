"""Remainders of sequences whose limits are known."""

import numpy as np
import pytest

from sfer.multilevel.extrapolation import HALF_ORDER, Change, Rates, Remainder, remainder

RATES = {0.5: Rates(HALF_ORDER), 1: Rates(), 2: Rates(), 4: Rates(may_be_faster=True)}


def sequence(levels, *terms):
    """Σ factor × size^order on successive halvings, for terms (factor, order). Its limit is 0."""
    return sum(factor * 0.5 ** (order * np.arange(levels)) for factor, order in terms)


def extrapolated(values, rates):
    return remainder([Change(change) for change in np.diff(values)], rates)


def holds(result, value):
    return abs(result.value - value) <= result.half_width + 1e-12 < np.inf


@pytest.mark.parametrize("order", RATES)
@pytest.mark.parametrize("factor", [0.3, -0.3])
def test_each_level_narrows_a_range_that_holds_the_limit(order, factor):
    values = sequence(4, (factor, order))
    results = [extrapolated(values[:count], RATES[order]) for count in (2, 3, 4)]
    assert all(holds(result, -value) for result, value in zip(results, values[1:], strict=True))
    assert results[0].half_width > results[1].half_width > results[2].half_width > 0


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_two_changes_remove_most_of_the_error(order):
    values = sequence(3, (0.3, order))
    assert extrapolated(values, RATES[order]).half_width < 0.4 * values[-1]


@pytest.mark.parametrize("second_order", [-1, -2, -8 / 3, -4, -8, 3])
def test_two_terms_may_cancel(second_order):
    """At -8/3 the last change is zero, although the error is not."""
    values = sequence(3, (0.1, 1), (0.1 * second_order, 2))
    assert holds(extrapolated(values, Rates()), -values[-1])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("noise", [0.001, 0.01, 0.1])
def test_noisy_changes_still_cover_the_limit(order, noise):
    """The sum of the changes has their errors, and the last one counts for the remainder too."""
    values = sequence(3, (0.4, order))
    rng = np.random.default_rng(0)
    covered = []
    for sampled in np.diff(values) + noise * rng.standard_normal((400, 2)):
        result = remainder([Change(change, 1.96 * noise) for change in sampled], Rates())
        half_width = result.half_width + 1.96 * noise * np.hypot(1, 1 + result.gain)
        covered.append(abs(values[0] + sampled.sum() + result.value) <= half_width < np.inf)
    assert np.mean(covered) >= 0.94


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("values", [[0, 0.1, 0.2], [1, 1.4, 2]], ids=["logarithm", "power"])
def test_a_diverging_sequence_is_open_on_its_side(values, side):
    result = extrapolated(side * np.array(values), Rates())
    assert (result.half_width, result.open_side) == (np.inf, side)
    assert result.including(0.3) == result


def test_neither_rounding_nor_noise_is_divergence():
    rounding = remainder([Change(1e-9), Change(3e-9)], Rates())
    noise = remainder([Change(0.01, 0.03), Change(0.02, 0.03)], Rates())
    assert rounding.half_width < 1e-8
    assert noise.half_width < 0.05


def test_a_range_grows_only_as_far_as_the_value_that_it_must_include():
    wider = Remainder(1.0, 0.5).including(-0.5)
    assert (wider.value, wider.half_width) == (0.5, 1.0)
    assert wider.including(0.0) == wider


@pytest.mark.parametrize("known", [3, 4])
def test_large_changes_are_not_trusted_to_keep_their_ratio(known):
    """These are FORM's β for a stress at a point in linear tetrahedra. The ratios are regular until the last."""
    betas = [4.5655, 1.7314, 1.1347, 0.8634, 1.5247]
    result = remainder([Change(change) for change in np.diff(betas[:known])], Rates())
    assert result.value + result.half_width > 0.25
    assert result.value - result.half_width <= betas[known - 1] - betas[known - 2]


@pytest.mark.parametrize("order", RATES)
@pytest.mark.parametrize("factor", [0.8, -0.8])
def test_the_range_holds_the_limit_although_the_changes_are_large(order, factor):
    values = sequence(4, (factor, order))
    assert all(holds(extrapolated(values[:count], RATES[order]), -values[count - 1]) for count in (2, 3, 4))


def test_a_ratio_that_is_rising_towards_one_opens_the_range():
    """Alone, the last two changes would pass for convergence."""
    changes = [Change(-0.04), Change(-0.012), Change(-0.0072)]
    assert remainder(changes[1:], Rates()).half_width < np.inf
    assert (remainder(changes, Rates()).half_width, remainder(changes, Rates()).open_side) == (np.inf, -1)


def test_small_uneven_changes_of_a_plastic_front_have_a_limit_and_large_ones_have_none():
    changes = [Change(value) for value in (-0.042, -0.004, -0.005)]
    assert remainder(changes, Rates()).half_width == np.inf
    rest = remainder(changes, Rates(is_stepwise=True))
    assert abs(rest.value + 0.005) < rest.half_width < 0.02
    assert remainder([Change(-0.02), Change(-0.02)], Rates(is_stepwise=True)).half_width == np.inf
