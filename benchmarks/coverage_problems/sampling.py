"""References by conditional Monte Carlo: failure is where load × demand exceeds the limit.

The demand is the response to a unit load, and is sampled. The load is integrated exactly, by its distribution function.
The samples are stratified and widened along directions in which the demand grows, and weighted accordingly. Those
directions change only the variance.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .fields import LineField
from .marginals import Marginal
from .problem import Array, Draw, Reference
from .quadrature import index, tuned_limit

# Along a direction the samples are normal with this mean and spread, which suits any β up to 4.5.
SHIFT = 2.0
_SPREAD = 1.4
_BATCH = 500
_FIRST_BATCHES = 16
_MOST_BATCHES = 400
_STANDARD_ERROR = 0.002
# An error of order 2 on cells of a third the size is this share of the change.
_RICHARDSON = 1 / 8


def widened(rng: np.random.Generator, directions: Array, shares: Array, count: int) -> tuple[Array, Array]:
    """Points in standard normal space and their weights. Each lies along one of the unit `directions`."""
    chosen = directions[rng.choice(len(directions), count, p=shares)]
    along = SHIFT + _SPREAD * special.ndtri((np.arange(count) + rng.random(count)) / count)
    points = rng.standard_normal(chosen.shape)
    points += (along - np.einsum("ij,ij->i", points, chosen))[:, None] * chosen
    projections = points @ directions.T
    ratios = np.exp((projections**2 - ((projections - SHIFT) / _SPREAD) ** 2) / 2) / _SPREAD
    return points, 1 / (ratios @ shares)


def steepest(demand: Callable[[Array], Array], size: int) -> Array:
    """The direction in which the demand grows, as one row."""
    direction = np.zeros(size)
    for _ in range(3):
        values = demand(SHIFT * direction + 1e-4 * np.eye(size + 1, size))
        direction = values[:-1] - values[-1]
        direction /= np.linalg.norm(direction)
    return direction[None]


def weak_sections(field: LineField, moments: Array, log_std: float) -> tuple[Array, Array]:
    """The directions that weaken each section, and their shares of the samples. `moments` are at every third point."""
    shares = special.ndtr(np.log(moments / moments.max()) / log_std / 2 - 2)
    kept = shares > 0.01 * shares.max()
    rows = field.root[1::3][kept]
    return -rows / np.linalg.norm(rows, axis=1, keepdims=True), shares[kept] / shares[kept].sum()


def sampled_beta(load: Marginal, limit: float, weights: Array, demands: Array) -> tuple[float, float]:
    """β and its standard error from independent batches, one a row."""
    pfs = (weights * load.above(limit / demands)).mean(axis=1)
    beta = index(pfs.mean())
    density = np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi)
    return float(beta), float(pfs.std(ddof=1) / np.sqrt(len(pfs)) / density)


def sampled_limit(load: Marginal, target: float, weights: Array, demands: Array) -> float:
    typical = load.entry["mean"] * np.median(demands)
    return tuned_limit(
        lambda limit: (weights * load.above(limit / demands)).mean(), target, (typical / 30, typical * 30)
    )


def by_sampling(draw: Draw, load: Marginal, batch: Callable[[int], tuple[Array, Array, Array]]) -> Reference:
    """`batch` gives so many weights, with the demands on a fine grid and on one three times as coarse.

    β is extrapolated from the two grids, and the whole correction counts as an error too.
    """
    batches = [batch(_BATCH) for _ in range(_FIRST_BATCHES)]
    weights, fine, coarse = np.stack(batches, axis=1)
    limit = sampled_limit(load, draw.target, weights, fine)
    while True:
        beta, error = sampled_beta(load, limit, weights, fine)
        needed = min(int(1.1 * len(batches) * (error / _STANDARD_ERROR) ** 2), _MOST_BATCHES)
        if error <= _STANDARD_ERROR or needed <= len(batches):
            break
        batches += [batch(_BATCH) for _ in range(needed - len(batches))]
        weights, fine, coarse = np.stack(batches, axis=1)
    correction = _RICHARDSON * (beta - sampled_beta(load, limit, weights, coarse)[0])
    return Reference(limit, beta + correction, float(np.hypot(error, correction)))


def by_fields(
    draw: Draw,
    load: Marginal,
    fields: Sequence[LineField],
    demand: Callable[..., Array],
    directions: tuple[Array, Array] | None = None,
    likelihood: Callable[..., Array] | None = None,
) -> Reference:
    """`demand` takes each field's values in any number of equal cells, one sample a row.

    `directions` come with their shares. `likelihood` is that of an observation, divided by its mean.
    """
    ends = np.cumsum([field.size for field in fields])

    def values(points: Array) -> list[Array]:
        return [field.values(part) for field, part in zip(fields, np.split(points, ends[:-1], axis=1), strict=True)]

    rows, shares = directions or (steepest(lambda points: demand(*values(points)), ends[-1]), np.ones(1))

    def batch(count: int) -> tuple[Array, Array, Array]:
        points, weights = widened(draw.rng, rows, shares, count)
        fine = values(points)
        if likelihood:
            weights = weights * likelihood(*fine)
        return weights, demand(*fine), demand(*(cells[:, 1::3] for cells in fine))

    return by_sampling(draw, load, batch)
