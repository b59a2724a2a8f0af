"""The adaptation of a limit analysis's mesh to samples near the surface of failure.

Each round draws new samples. A mesh that was fitted to a few would have a small gap for those alone.
"""

from collections.abc import Sequence

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.samplers.coupled_levels import couple
from sfer.multilevel.samplers.guide import Aim, Guide
from sfer.probability.systems import Event, components_of
from sfer.problem import DiscreteLimitState, Level, Problem
from sfer.refinement.bounds.adaptation import triangles_of, with_worst_bisected
from sfer.refinement.bounds.indicators import triangle_errors

MAX_ROUNDS = 4
SAMPLES = 3
"""Of a round, or one for each direction of failure if those are more."""
_MAX_SAMPLES = 8


def adapted_to_failure(
    problem: Problem, level: Level, event: Event, guide: Guide | None, growth: float, seed: Sequence[int]
) -> Level:
    """Bisect in rounds, until the triangles are `growth` times as many or the error is that many times smaller."""
    level = level.with_reading("middle")
    first_size = first_error = 0.0
    for number in range(MAX_ROUNDS):
        limit_state = couple(problem, [(level, problem.response_model(level, keep=False))]).limit_states[0]
        assert limit_state.model is not None
        mesh = triangles_of(limit_state.model)
        first_size = first_size or mesh.size
        if mesh.size >= growth * first_size:
            break
        errors = _mean_errors(limit_state, event, guide, np.random.default_rng([*seed, number]))
        first_error = first_error or errors.sum()
        level = with_worst_bisected(problem, level, mesh, errors)
        if errors.sum() <= first_error / growth:
            break
    return level


def _mean_errors(limit_state: DiscreteLimitState, event: Event, guide: Guide | None, rng: np.random.Generator) -> Array:
    """Without a guide, the samples are plain ones, and each counts for every function."""
    if guide is None:
        points = rng.standard_normal((SAMPLES, limit_state.size))
        cases = [(point, function, 1.0) for point in points for function in sorted(components_of(event))]
    else:
        aim = Aim(guide, limit_state)
        likeliest = np.argsort(-guide.shares, kind="stable")[:_MAX_SAMPLES]
        chosen = np.resize(likeliest, max(len(likeliest), SAMPLES if limit_state.fields else 1))
        starts = aim.sectors.starts(chosen, rng.standard_normal((len(chosen), limit_state.size)))
        points = starts + aim.linear_roots(chosen, starts)[:, None] * aim.sectors.directions[chosen]
        weights = guide.shares[chosen] / np.bincount(chosen)[chosen]
        ends = np.append(guide.first_planes[1:], len(guide.betas))
        cases = [
            (point, function, weight)
            for point, leader, weight in zip(points, guide.leaders[chosen], weights, strict=True)
            for function in np.unique(guide.functions[guide.first_planes[leader] : ends[leader]]).tolist()
        ]
    errors = [weight * triangle_errors(limit_state, point, function).half_widths for point, function, weight in cases]
    return np.nan_to_num(errors).sum(axis=0)
