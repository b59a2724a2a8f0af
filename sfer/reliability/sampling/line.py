"""Line sampling (Koutsourelakis, Pradlwarter and Schuëller): pf along random lines parallel to the design points' α."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.probability import normal
from sfer.probability.systems import Event, margin
from sfer.reliability.job import ReliabilityJob
from sfer.reliability.result import Outcome
from sfer.reliability.sampling.loop import conclude, draw
from sfer.reliability.sampling.sectors import Sectors
from sfer.reliability.weights import point_between


@dataclass(frozen=True)
class LineOptions:
    stations: tuple[float, ...] = (-1.5, 0.02, 1.5)
    """Where a line is first evaluated, relative to β. The middle one lies just behind the root of a plane."""
    false_position_steps: int = 3
    """So many steps find the root of a smooth function well enough."""
    root_tolerance: float = 4e-3
    """A root is confirmed by a point so far past it. That is about 1% of the line's pf."""


LINE = LineOptions()


def estimate(job: ReliabilityJob, event: Event) -> Outcome:
    guide = job.form(event)
    if guide.cause or not guide.modes:
        return guide
    sectors = Sectors.around(guide)

    def terms(rng: np.random.Generator, count: int) -> Array:
        chosen = sectors.choose(rng, count)
        starts = sectors.starts(chosen, rng.standard_normal((count, job.limit_state.size)))
        lowest = sectors.entries(chosen, starts)
        pfs = _line_pfs(job, event, starts, sectors.directions[chosen], sectors.betas[chosen], lowest, rng)
        return (pfs / sectors.shares[chosen])[:, None]

    return conclude(job, draw(job, terms, len(LINE.stations) + LINE.false_position_steps + 3), "line", guide)


def _line_pfs(
    job: ReliabilityJob,
    event: Event,
    starts: Array,
    along: Array,
    betas: Array,
    lowest: Array,
    rng: np.random.Generator,
) -> Array:
    """For each line, an unbiased estimate of the probability that it fails above `lowest`.

    The roots between a few stations give nearly all of it. One more point at random corrects for what they missed.
    """

    def margins(lines: Array, t: Array) -> Array:
        return margin(event, job.values(starts[lines] + t[:, None] * along[lines])).clip(-1e100, 1e100)

    lines = np.arange(len(starts))
    stations = np.sort(np.column_stack([betas[:, None] + LINE.stations, np.where(betas > 2, -0.5, betas - 3)]), axis=1)
    values = np.column_stack([margins(lines, column) for column in stations.T])
    failed = values <= 0
    # Between two stations that agree, any point will do as the boundary.
    boundaries = (stations[:, :-1] + stations[:, 1:]) / 2
    line, gap = np.nonzero(failed[:, :-1] != failed[:, 1:])
    if len(line):
        brackets = (table[line, gap + side] for table in (stations, values) for side in (0, 1))
        boundaries[line, gap] = _roots(lambda rows, t: margins(line[rows], t), *brackets)
    ends = np.maximum(np.pad(boundaries, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf)), lowest[:, None])
    masses = failed * np.exp(normal.log_mass(ends[:, :-1], ends[:, 1:]))
    pfs = masses.sum(axis=1)
    if job.limit_state.is_weighted and len(rows := np.flatnonzero(pfs)):
        # One failed point, drawn by its probability, has the weight of the line.
        spans = np.argmax(masses[rows].cumsum(axis=1) >= (rng.uniform(size=len(rows)) * pfs[rows])[:, None], axis=1)
        t = point_between(ends[rows, spans], ends[rows, spans + 1], rng.standard_normal(len(rows)))
        pfs[rows] *= job.weights(starts[rows] + t[:, None] * along[rows])
    centres = np.array([betas, betas + 1.5, -betas, 0 * betas])
    t = centres[rng.integers(len(centres), size=len(lines)), lines] + rng.standard_normal(len(lines))
    weights = 1 / np.exp(np.minimum(t * centres - centres**2 / 2, 700)).mean(axis=0)
    expected = failed[lines, (t[:, None] > boundaries).sum(axis=1)]
    surprises = weights * (t > lowest) * (1.0 * (margins(lines, t) <= 0) - expected)
    return pfs + job.weighted(starts + t[:, None] * along, surprises)


def _roots(margins: Callable[[Array, Array], Array], a: Array, b: Array, at_a: Array, at_b: Array) -> Array:
    """The root in each bracket [a, b], by false position.

    That creeps where g jumps, as at a limit point. A point past the root must confirm it, or else it is bisected.
    """
    tolerance = LINE.root_tolerance

    def interpolated(min_share: float) -> Array:
        return a + (b - a) * np.clip(at_a / (at_a - at_b), min_share, 1 - min_share)

    def narrow(rows: Array, t: Array) -> None:
        values = margins(rows, t[rows])
        like_a = (values <= 0) == (at_a[rows] <= 0)
        for end, at_end, moves in ((a, at_a, like_a), (b, at_b, ~like_a)):
            end[rows[moves]] = t[rows[moves]]
            at_end[rows[moves]] = values[moves]

    for _ in range(LINE.false_position_steps):
        narrow(np.arange(len(a)), interpolated(0.02))
    root = interpolated(0)
    is_near_a = root - a < b - root
    before = np.array([a, b])
    if len(rows := np.flatnonzero(np.maximum(root - a, b - root) > tolerance)):
        narrow(rows, root + np.where(is_near_a, tolerance, -tolerance))
    refuted = np.where(is_near_a, a > before[0], b < before[1])
    while len(rows := np.flatnonzero(refuted & (b - a > tolerance / 8))):
        narrow(rows, (a + b) / 2)
    return interpolated(0)
