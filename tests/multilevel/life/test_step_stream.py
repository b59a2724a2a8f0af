"""The stratified ratios of the steps and their intervals, on terms whose means are known."""

import numpy as np
import pytest

from sfer.multilevel.life.step_stream import StepSource, StepStream, dealt
from sfer.reliability.budget import CallBudget

STEPS = np.arange(40)
RATIOS = 1 + 0.3 * np.sin(STEPS / 10)
DISTANCES = np.abs(STEPS[:, None] - STEPS) / len(STEPS)


def terms(rng, steps):
    denominators = rng.lognormal(0, 0.3, len(steps))
    return np.column_stack([denominators, denominators * RATIOS[steps] * rng.gamma(4, 0.25, len(steps))])


def stream(seed, count, distances=None):
    source = StepSource(terms, 1, np.full(len(STEPS), count), lambda _: np.ones(len(STEPS)), distances)
    return StepStream(source, [seed], CallBudget())


@pytest.mark.parametrize(("count", "distances"), [(60, None), (3, DISTANCES)])
def test_the_intervals_hold_the_ratios_and_their_mean(count, distances):
    coefficients = np.vstack([np.eye(len(STEPS)), np.full(len(STEPS), 1 / len(STEPS))])
    streams = [stream(seed, count, distances) for seed in range(100)]
    errors = np.array([coefficients @ (each.ratios[0] - RATIOS) / each.half_widths(coefficients) for each in streams])
    assert np.mean(np.abs(errors[:, :-1]) <= 1) > 0.93
    assert np.mean(np.abs(errors[:, -1]) <= 1) > 0.9
    assert np.std(errors) > 0.3
    assert streams[0].borrows == (distances is not None)


def test_a_step_with_many_terms_borrows_none():
    assert not stream(0, 100, DISTANCES).borrows


def test_dealing_keeps_the_count_and_the_proportions():
    shares = np.array([0.0, 1, 2.5, 0.5])
    for seed in range(20):
        counts = dealt(shares, 10, np.random.default_rng(seed))
        assert counts.sum() == 10
        assert np.abs(counts - 2.5 * shares).max() < 1
