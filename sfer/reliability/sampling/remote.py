"""The remote stratum: the points that lie far before the tangent planes of all design points.

Samples that are aimed at the design points come there seldom, and then with a huge weight, so they miss a failure
region that no search has found. Subset simulation that is confined to the stratum is not drawn to the known regions.
"""

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.probability.systems import Event, margin
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.sampling.sectors import Sectors
from sfer.reliability.sampling.subset import Splitting, function_scales

_MAX_TERM = 50
"""The stratum begins where a line that fails would count for this many times pf."""
_MAX_REACH = 2.0
"""At a large pf, the stratum begins this far before the design points, but never on their side of the origin."""
DISTANCE_POWER = 0.75
"""Margins are divided by this power of the distance to the known planes, or their slope would draw all chains to the
stratum's border. A power of 1 would leave a plateau."""
MIN_DISTANCE = 0.5
"""It keeps that divisor positive where the stratum reaches a plane."""
NOTABLE_SHARE = 0.05
"""A stratum with more than this share of pf matters: it is worth 0.015 in β."""
LAST_SUBSET = 0.2
"""The last subset has at most this share of pf, so that some hundred points in it show a thousandth of pf."""


def remote_limits(sectors: Sectors, pf: float) -> Array:
    """For each sector, the coordinate along its direction below which a point is far from it."""
    by_weight = -ndtri(np.minimum(_MAX_TERM * pf * sectors.shares, 1))
    return np.maximum(by_weight, np.minimum(sectors.betas - _MAX_REACH, 0))


def is_remote(sectors: Sectors, limits: Array, points: Array) -> Array:
    return np.all(points @ sectors.directions.T < limits, axis=1)


def remote_splitting(
    job: ReliabilityJob, event: Event, sectors: Sectors, limits: Array, pf: float, count: int, rng: np.random.Generator
) -> Splitting:
    """Subset simulation of the event within the remote stratum, planned with `count` points."""
    points = rng.standard_normal((count, job.limit_state.size))
    values = job.values(points)
    scales = function_scales(values)

    def scaled_margins(points: Array, values: Array) -> Array:
        distances = np.min(sectors.betas - points @ sectors.directions.T, axis=1)
        distances = np.maximum(np.minimum(distances, sectors.betas.min()), MIN_DISTANCE)
        return margin(event, values / scales) / distances**DISTANCE_POWER

    def margins(points: Array) -> Array:
        result = np.full(len(points), np.inf)
        if (inside := is_remote(sectors, limits, points)).any():
            result[inside] = scaled_margins(points[inside], job.values(points[inside]))
        return result

    first = np.where(is_remote(sectors, limits, points), scaled_margins(points, values), np.inf)
    return Splitting.plan(margins, points, first, rng, LAST_SUBSET * pf)


def is_conclusive(splitting: Splitting, pf: float) -> bool:
    """On a plateau of g, or beyond any pf that matters, the subsets end before they can tell anything."""
    return splitting.reached_failure or splitting.last_probability <= pf
