import numpy as np
import pytest
from helpers import UNIT, answered
from scipy.stats import norm

from sfer.multilevel.samplers.root_search import RootSearch

TOLERANCE = 1e-3
ROOTS = np.random.default_rng(0).uniform(1, 5, 200)
SHAPES = {
    "straight": lambda gap: gap,
    "convex": lambda gap: np.expm1(0.5 * gap),
    "concave": lambda gap: -np.expm1(-0.5 * gap),
    "jump": lambda gap: np.where(gap > 0, 1.0, -1.0),
    "undefined beyond": lambda gap: np.where(gap > 0, 1 + gap, -1e3),
}
"""The margin by the distance to the root."""
KINKED = {
    "plateaus": lambda gap: np.clip(gap, -0.3, 0.3),
    "kink": lambda gap: np.minimum(0.4 * gap + 0.3, 2 * gap),
}


def searched(search, shape, roots=ROOTS, predicted=3.0):
    """The roots, and the solves a line. The lines run from -8 to 7."""
    solves = []

    def margins(rows, t):
        solves.append(len(rows))
        return shape(roots[rows] - t)

    ones = np.ones(len(roots))
    return search.roots(margins, predicted * ones, ones, -8 * ones, 7 * ones), sum(solves) / len(roots)


@pytest.mark.parametrize("name", SHAPES)
def test_the_roots_are_found(name):
    roots, solves = searched(RootSearch(TOLERANCE), SHAPES[name])
    assert roots == pytest.approx(ROOTS, abs=2 * TOLERANCE)
    assert solves < (20 if name in ("jump", "undefined beyond") else 8)


@pytest.mark.parametrize("name", KINKED)
def test_a_kink_leaves_no_bias(name):
    """Two secants across a kink can agree by chance, and such a line ends early."""
    roots, solves = searched(RootSearch(TOLERANCE), KINKED[name])
    assert np.mean(np.abs(roots - ROOTS) > TOLERANCE) < 0.05
    assert np.abs(roots - ROOTS).mean() < TOLERANCE / 2
    assert solves < 8


@pytest.mark.parametrize("jump", [0.03, 0.1, 0.3])
def test_a_small_jump_at_the_root_leaves_no_bias(jump):
    """Secants across it agree with each other, also from line to line, and are all too steep."""
    search = RootSearch(4e-3)
    predicted = ROOTS - 0.02 + 0.003 * np.sin(np.arange(len(ROOTS)))
    for _ in range(3):
        roots, _ = searched(search, lambda gap: gap + jump * (gap > 0), predicted=predicted)
        assert abs(np.mean(roots - ROOTS)) < search.tolerance


@pytest.mark.parametrize("predicted", [-0.2, 0.2])
def test_a_failure_just_before_a_collapse_is_found(predicted):
    """The margin is that of the limit load, but for a displacement that is too large over the last 0.05 before it."""
    search = RootSearch(TOLERANCE, may_collapse=True)
    roots, _ = searched(
        search,
        lambda gap: np.where(gap > -0.05, np.minimum(gap + 0.05, 50 * gap), gap + 0.05),
        predicted=ROOTS + predicted,
    )
    assert roots == pytest.approx(ROOTS, abs=2 * TOLERANCE)


@pytest.mark.parametrize("predicted", [-0.3, -0.02, 0.2])
def test_a_margin_that_levels_off_on_the_safe_side_is_followed_to_its_root(predicted):
    search = RootSearch(TOLERANCE, may_level_off=True)
    roots, _ = searched(search, lambda gap: np.minimum(1.2 * gap, 1e-4), predicted=ROOTS + predicted)
    assert roots == pytest.approx(ROOTS, abs=TOLERANCE)


def test_a_line_without_a_root_is_safe_or_failed_throughout():
    roots, _ = searched(RootSearch(TOLERANCE), SHAPES["straight"], np.array([50, 2.5, -50, 7.5]))
    assert roots == pytest.approx([np.inf, 2.5, -8, np.inf])
    assert searched(RootSearch(TOLERANCE), lambda gap: 1 + gap**2)[0].min() == np.inf


def test_the_search_learns_its_bias_and_then_needs_one_solve_a_line():
    search = RootSearch(TOLERANCE)
    predicted = ROOTS - 0.7 + 0.005 * np.sin(np.arange(len(ROOTS)))
    first, second = (searched(search, lambda gap: 1.3 * gap, predicted=predicted) for _ in range(2))
    assert second[0] == pytest.approx(ROOTS)
    assert first[1] >= 2
    assert second[1] == 1


@pytest.mark.parametrize("flat", ["8", "9 - a"])
def test_the_least_of_two_margins_in_different_units_keeps_the_curvature_of_the_steep_one(flat):
    deck = {"variables": {"a": UNIT, "b": UNIT}, "performance": {"g": f"min({flat}, 1e7 * (3 - a + 0.05 * b**2))"}}
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    best = answered(deck)["best"]
    assert best["lower"] < norm.isf(weights @ norm.sf(3 + 0.05 * nodes**2) / weights.sum()) < best["upper"]
