"""Lines through a union of equally correlated half-spaces, whose probability is one integral."""

import numpy as np
import pytest
from equicorrelated import at_least
from helpers import formula, state_of
from scipy.special import ndtr

from sfer.multilevel.exploration import system_event
from sfer.multilevel.samplers.exits import Bands
from sfer.multilevel.samplers.guide import Guide
from sfer.multilevel.samplers.lines import LineSampler
from sfer.problem.analysis import run_form

COUNT = 6000


def sampler_of(deck, *settings):
    state = state_of(deck, *settings)
    guide = Guide.of(state, run_form(state, {}).result.system)
    bands = Bands.of(state, system_event(state))
    return LineSampler(state, lambda points: state.sample_components(points, bands.components), bands, guide, 1e-4, [])


def union(rho, beta):
    planes = {f"g_{name}": f"{beta} - {rho**0.5} * a - {(1 - rho) ** 0.5} * {name}" for name in "bcd"}
    return sampler_of(formula(planes, 4))


def solved_terms(sampler):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((COUNT, sampler.sectors.directions.shape[1]))
    lines = sampler.lay(sampler.sectors.choose(rng, COUNT), points)
    return sampler.solved_terms(lines, sampler.solve(lines, lines.first_roots), rng.standard_normal(COUNT), 1.0)


def assert_mean(terms, exact):
    error = terms.std() / np.sqrt(len(terms))
    assert terms.mean() == pytest.approx(exact, abs=4 * error + 1e-4 * exact)
    assert error < 0.03 * exact


@pytest.mark.parametrize(("rho", "beta"), [(0, 3), (0.5, 1), (0.5, 3), (0.85, 4.5)])
@pytest.mark.parametrize("clearance", [None, 0.3, 1.5])
def test_the_sectors_add_up_to_the_union(rho, beta, clearance):
    """No point fails below all floors, so they leave the probability as it is."""
    sampler = union(rho, beta)
    assert len(sampler.floors) == 3
    if clearance:
        sampler.floors = sampler.sectors.betas - clearance
    assert_mean(solved_terms(sampler), at_least(1, 3, rho, beta))


def test_the_lines_leave_out_what_lies_below_all_floors():
    sampler = union(0.5, 2)
    sampler.floors = np.full(3, 2.5)
    assert_mean(solved_terms(sampler), at_least(1, 3, 0.5, 2.5))


def test_probes_correct_for_a_safe_gap_beyond_the_root():
    sampler = sampler_of(formula("2 - a + 50 * exp(-((a - 2.7) / 0.1)**8) + 0 * b"))
    a = np.linspace(2, 9, 70_001)
    exact = np.diff(ndtr(a)) @ (2 - a + 50 * np.exp(-(((a - 2.7) / 0.1) ** 8)) <= 0)[1:]
    assert exact < 0.9 * ndtr(-2)
    assert_mean(solved_terms(sampler), exact)
    assert sampler.probes_disagreed


def test_a_line_ends_where_it_leaves_a_band():
    sampler = sampler_of(formula({"low": "2 - a", "high": "a - 2.3"}, 1, system={"parallel": ["low", "high"]}))
    sampler.exits = sampler.find_exits()
    assert solved_terms(sampler) == pytest.approx(ndtr(2.3) - ndtr(2), rel=1e-3)
