"""The samplers on whole lives."""

import numpy as np
import pytest
from helpers import run, state_of
from lives import AGES, BEAM, GRID, WEIGHTS, A, beam_beta, beta_of, beta_of_margins, life
from scipy.special import ndtr

from sfer.problem.life.limit_state import LifeLimitState


def assert_agrees(summary, beta):
    assert summary["status"] == "converged"
    assert summary["pf"] == pytest.approx(ndtr(-beta), rel=4 * summary["pf_cov"])


@pytest.mark.parametrize("method", ["monte_carlo", "importance", "line", "subset", "auto"])
def test_every_sampler(method):
    summary = run(life("4.5 - a - q - 0.05 * age"), f"reliability.method={method}")
    assert_agrees(summary, beta_of_margins(4.5 - A - 0.05 * AGES))


@pytest.mark.parametrize("method", ["monte_carlo", "importance"])
def test_a_parallel_system_must_fail_within_one_step(method):
    deck = life({"g": "3 - a - q - age / 20", "h": "3 - a - w"}, system={"parallel": ["g", "h"]})
    assert_agrees(run(deck, f"reliability.method={method}"), beta_of(1 - ndtr(A - 3 + AGES / 20) * ndtr(A - 3)))


@pytest.mark.parametrize("method", ["monte_carlo", "importance"])
def test_evidence_at_an_age(method):
    deck = life("3.5 - a - q - 0.05 * age", given=[{"g": "a + q + age / 5 < 1.5", "age": 7.5}])
    survivals = ndtr(3.5 - A - 0.05 * AGES)
    survivals[:, 7] = 1
    assert_agrees(run(deck, f"reliability.method={method}"), beta_of(survivals, WEIGHTS * ndtr(-GRID)))


def test_a_field_that_renews():
    assert_agrees(run(BEAM, "reliability.method=importance"), beam_beta())


def test_samples_count_lives_and_calls_count_steps():
    deck = life("3 - a - q", reliability={"method": "monte_carlo", "samples": 500})
    assert run(deck)["model_calls"] == 500 * 20
    limited = run(deck, "reliability.max_calls=2010")
    assert limited["model_calls"] == 2000
    assert "after 100 of the 500 samples" in limited["cause"]


def test_a_batch_holds_any_ages():
    lives = LifeLimitState(state_of(BEAM, for_sampling=True))
    points = np.random.default_rng(0).standard_normal((20, lives.size))
    intervals = np.arange(20)
    one_by_one = [
        lives.step_state.at_age(age).values(point, [0])
        for age, point in zip(AGES, lives.layout.gather(points, intervals), strict=True)
    ]
    assert lives.size == 1 + 10 * 6
    np.testing.assert_allclose(lives.sample_intervals(points, intervals), one_by_one, rtol=1e-9)
