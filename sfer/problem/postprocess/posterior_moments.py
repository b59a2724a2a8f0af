"""The mean and the standard deviation of each input and of each reading's prediction, before and after the readings.

With linearised readings the underlying Gaussians stay normal, and quadrature gives the moments without a call. Samples
then correct them, with those as a control variate, for the curvature, for copulas and for uncertain parameters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array, row_slices
from sfer.problem.limit_state import DiscreteLimitState
from sfer.problem.observed.posterior import Posterior
from sfer.reliability.sampling.subset import Splitting, pilot_count

_NODES = 24
"""Of the Gauss-Hermite rule."""
_MAX_SPLITTING_BLOCKS = 200
_CHEAPER = 10
_NO_CHANGE = 1e-4
"""Of a prediction, in standard deviations of a reading's error."""


class Moments(NamedTuple):
    """Of the inputs, in the columns of their underlying Gaussians, and then of the readings' predictions."""

    mean: Array
    std: Array


class Update(NamedTuple):
    """`effective_count` is that of the weighted samples behind the `posterior` (Kish). It is 0 if none was drawn."""

    prior: Moments
    posterior: Moments
    effective_count: float


def projected_update(limit_state: DiscreteLimitState, rng: np.random.Generator, count: int) -> Update:
    """With a `count` of 0, the readings are taken to be linear."""
    posterior = limit_state.posterior
    assert posterior is not None
    projection = posterior.projection
    at = projection.mode.at
    variances = _prior_variances(limit_state)
    spreads = np.sqrt(np.diag(projection.mode.gram))
    at_origin = at.values - limit_state.dual(at.gradients) @ at.point
    before = _normal_moments(posterior, 0 * variances, variances, at_origin, spreads)
    after = _normal_moments(
        posterior,
        limit_state.transformation.expand(at.point[None])[0],
        variances - projection.explained_variances,
        at.values,
        np.sqrt((projection.gains**2 / (1 + projection.gains**2)) @ projection.rows**2),
    )
    if not count:
        return Update(before, after, 0.0)

    def linear(points: Array) -> Array:
        return _controls(posterior, points, at_origin + points @ at.gradients.T)

    sums = [_Sums(centre) for centre in (before.mean, before.mean, after.mean, after.mean)]
    is_read = np.abs(at.gradients).sum(axis=0) > 0
    is_untouched = np.ones(len(before.mean), bool)
    for points in _blocks(limit_state, rng, count):
        residuals = posterior.residuals.sample(points)
        is_defined = np.isfinite(residuals.sum(axis=1))
        quantities = _quantities(posterior, points, residuals)
        if is_untouched.any():
            is_untouched &= _untouched(posterior, points, quantities, is_read)
        sums[0].add(quantities, is_defined)
        sums[1].add(linear(points), np.ones(len(points)))
        projected = projection.project(points)
        sums[2].add(_quantities(posterior, projected.solved, projected.residuals), posterior.weights_of(projected))
        sums[3].add(linear(projection.linearly(points)), np.ones(len(points)))
    before = _corrected(before, *sums[:2])
    after = Moments(*np.where(is_untouched, before, _corrected(after, *sums[2:])))
    return Update(before, after, sums[2].effective_count)


def _untouched(posterior: Posterior, points: Array, quantities: Array, is_read: Array) -> Array:
    """Which quantities share no coordinate with the readings. The noise of the weights would pass for an update.

    `is_read` marks the coordinates in which the readings have a slope at the mode. They may depend on others too.
    """
    count = posterior.residuals.count
    without_read = _quantities(posterior, points * ~is_read, np.full((len(points), count), np.nan))
    if (is_same := (without_read == quantities).all(axis=0)).any():
        predictions = _predictions(posterior, posterior.residuals.sample(points * is_read))
        is_same &= np.allclose(predictions, quantities[:, -count:], 0, _NO_CHANGE * posterior.residuals.errors.min())
    return is_same


def accepted_update(limit_state: DiscreteLimitState, rng: np.random.Generator, count: int) -> Update:
    """By subset simulation of the points that the readings accept (Straub and Papaioannou, 2015)."""
    posterior = limit_state.posterior
    assert posterior is not None
    before = after = None
    for points in _blocks(limit_state, rng, count):
        residuals = posterior.residuals.sample(points)
        quantities = _quantities(posterior, points, residuals)
        before = before or _Sums(np.nan_to_num(quantities[0]))
        before.add(quantities, np.isfinite(residuals.sum(axis=1)))
    assert before is not None
    after = _Sums(before.centre)
    block = pilot_count(limit_state)
    points = rng.standard_normal((block, limit_state.size))
    splitting = Splitting.plan(posterior.acceptance_margins, points, posterior.acceptance_margins(points), rng)
    families = np.zeros(0)
    # These points need no projection, so the same work buys more of them.
    for _ in range(min(-(-_CHEAPER * count // block), _MAX_SPLITTING_BLOCKS) if splitting.reached_failure else 0):
        points, ancestors, weight = splitting.failures(rng, block)
        if len(points):
            after.add(_quantities(posterior, points, posterior.residuals.sample(points)), np.full(len(points), weight))
            families = np.append(families, np.bincount(ancestors) * weight)
    return Update(before.moments, after.moments, families.sum() ** 2 / max(families @ families, 1e-300))


class _Sums:
    """Weighted sums of the first two powers of the distance from a `centre`, which is near the mean."""

    def __init__(self, centre: Array) -> None:
        self.centre = centre
        self._powers = np.zeros((2, len(centre)))
        self._weights = np.zeros(2)

    def add(self, values: Array, weights: Array) -> None:
        kept = weights > 0
        deviations = values[kept] - self.centre
        self._powers += [weights[kept] @ deviations, weights[kept] @ deviations**2]
        self._weights += [weights.sum(), np.square(weights, dtype=float).sum()]

    @property
    def effective_count(self) -> float:
        return float(self._weights[0] ** 2 / self._weights[1]) if self._weights[1] else 0.0

    @property
    def moments(self) -> Moments:
        with np.errstate(all="ignore"):
            first, second = self._powers / self._weights[0]
            return Moments(self.centre + first, np.sqrt((second - first**2).clip(0)))


def _corrected(exact: Moments, sampled: _Sums, control: _Sums) -> Moments:
    """Where the control has no scatter, as for a reading without a slope at the mode, the samples stand alone."""
    mean, std = sampled.moments
    control_mean, control_std = control.moments
    ratio = np.divide(exact.std, control_std, np.ones(len(std)), where=control_std > 0.1 * std)
    return Moments(mean + exact.mean - control_mean, std * ratio)


def _blocks(limit_state: DiscreteLimitState, rng: np.random.Generator, count: int) -> Iterator[Array]:
    """Standard normal points in opposite pairs."""
    for rows in row_slices(count // 2, 2 * (limit_state.size + limit_state.transformation.width)):
        points = rng.standard_normal((rows.stop - rows.start, limit_state.size))
        yield np.vstack([points, -points])


def _prior_variances(limit_state: DiscreteLimitState) -> Array:
    """Those of the underlying Gaussians. A truncated expansion has less than the field."""
    transformation = limit_state.transformation
    variances = np.ones(transformation.width)
    for name, field in limit_state.fields.items():
        expansion = field.expansion
        variances[transformation.columns[name]] = (
            np.square(expansion.basis).sum(axis=1) if expansion else field.gaussian_variance
        )
    return variances


def _normal_moments(posterior: Posterior, means: Array, variances: Array, residuals: Array, spreads: Array) -> Moments:
    """Those of the controls, if the underlying Gaussians and the `residuals` are normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    weights = weights / weights.sum()
    gaussians = means + nodes[:, None] * np.sqrt(variances.clip(0))
    values = _marginal_values(posterior, gaussians, residuals + nodes[:, None] * spreads)
    mean = weights @ values
    return Moments(mean, np.sqrt(weights @ (values - mean) ** 2))


def _controls(posterior: Posterior, points: Array, residuals: Array) -> Array:
    return _marginal_values(posterior, posterior.residuals.transformation.expand(points), residuals)


def _marginal_values(posterior: Posterior, gaussians: Array, residuals: Array) -> Array:
    """Each input through its own marginal alone, so that it depends on one Gaussian."""
    transformation = posterior.residuals.transformation
    columns = []
    for name, marginal in transformation.marginals.items():
        is_joined = name in transformation.variables.copulas
        own = gaussians[:, transformation.columns[name]] if is_joined else transformation.gaussian(name, gaussians)
        columns.append(marginal.from_gaussian(own))
    return np.hstack([*columns, _predictions(posterior, residuals)])


def _quantities(posterior: Posterior, points: Array, residuals: Array) -> Array:
    transformation = posterior.residuals.transformation
    inputs = transformation.inputs_at(points)
    return np.hstack([*(inputs[name] for name in transformation.columns), _predictions(posterior, residuals)])


def _predictions(posterior: Posterior, residuals: Array) -> Array:
    return posterior.residuals.values + posterior.residuals.errors * residuals
