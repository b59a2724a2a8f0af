"""A life whose margin is nearly 0 far from failure, because another branch of it has far smaller units."""

import numpy as np
import pytest
from helpers import answered
from intervals import MARGIN
from lives import AGES, GRID, WEIGHTS, A, life
from scipy.special import ndtr, ndtri

STEEP = "1e5 * (4.5 - a - 0.05 * age - {load})"


def assert_steps(g, cumulative):
    service = answered(life(g), "reliability.within=0.02")["service"]
    firsts = np.diff(cumulative, prepend=0)
    exact = -ndtri(firsts / (1 - cumulative + firsts))
    value, lower, upper = (np.array(service[f"beta_step{end}"], float) for end in ("", "_lower", "_upper"))
    is_possible = firsts > 0
    assert np.isfinite(value).tolist() == is_possible.tolist()
    assert (np.abs(value - exact) <= MARGIN * (upper - lower) / 2 + 2e-3)[is_possible].all()


@pytest.mark.parametrize(("g", "start"), [("min({}, 30 - b)", 0), ("where(age > 8, {}, 1)", 8)])
def test_with_a_load_that_renews(g, start):
    survivals = np.where(start < AGES, ndtr(4.5 - A - 0.05 * AGES), np.ones((len(GRID), 1)))
    assert_steps(g.format(STEEP.format(load="q")), WEIGHTS @ (1 - survivals.cumprod(axis=1)))


def test_with_deterioration_alone():
    assert_steps(f"min({STEEP.format(load=0)}, 30 - b)", ndtr(0.05 * AGES - 4.5))
