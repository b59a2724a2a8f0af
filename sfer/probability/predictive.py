"""The posterior of a distribution's parameters given test results, and the predictive distribution of a further value.

The prior is flat in the location of the reduced variable and in the logarithm of its scale. At a given scale the
location has a closed form, so only the scale's posterior is tabulated. For the gamma distribution the shape takes the
place of that scale. The shape of the generalised extreme value distribution has a flat prior between two bounds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln, log_ndtr, logsumexp

from sfer.core.arrays import Array, gauss_rule, row_slices
from sfer.probability import estimation, families, normal, quantile_curve
from sfer.probability.derived_families import Exponentiated
from sfer.probability.estimation import GUMBEL_SIDES, MAX_GEV_SHAPE, REDUCTIONS, GevLikelihood
from sfer.probability.marginal import Marginal

_REACH = quantile_curve.REACH + 2.5
"""Of the quadrature over the parameters, in standard normal space. What lies beyond adds nothing to the curve."""
_STEP = 0.5
"""Of that quadrature. The trapezoidal rule is then exact to 1e-8 for a function that changes over one unit."""
_STEP_PER_VALUE = 0.03
"""Far in a tail, the integrand changes over a range of the spread that shrinks with the number of values."""
_CURVE_WIDTH = 3
"""In standard deviations. Within it the tabulated function is nearly straight, and beyond it logarithmic."""
_GEV_SHAPES = 32
"""Gauss points across the shapes that are likely."""
_GEV_SHAPE_REACH = 8
"""Times 1/√n, which is about ten standard errors of the shape."""


class ParameterPosterior(ABC):
    """Of the two parameters of a reduced variable, of which `y` are the observed values."""

    spread_name = "scale"

    def __init__(self, y: Array) -> None:
        self.y = y

    @cached_property
    def spread(self) -> Marginal:
        """The marginal posterior of the second parameter."""
        mode = estimation.maximise(self._log_density, self._log_estimate - 2, self._log_estimate + 2)
        width = len(self.y) ** -0.5
        curve = quantile_curve.from_density(lambda h: self._log_density(mode + width * h))[0]
        return Marginal(Exponentiated(curve, 1), shape=(mode, width))

    @property
    @abstractmethod
    def _log_estimate(self) -> float:
        """The logarithm of an estimate of the spread."""

    @abstractmethod
    def _log_density(self, log_spread: Any) -> Any:
        """The posterior of the spread's logarithm, up to a constant."""

    @abstractmethod
    def location(self, spread: Any) -> Marginal:
        """The posterior of the location, at a given spread."""

    @abstractmethod
    def given(self, location: Any, spread: Any) -> Marginal:
        """The distribution of the reduced variable that has these parameters."""

    def _spread_rule(self) -> tuple[Array, Array]:
        """Values of the spread, and their z."""
        z = normal.quadrature(min(_STEP, _STEP_PER_VALUE * (len(self.y) - 1)), _REACH)[0]
        return self.spread.from_gaussian(z), z

    def predictive(self, repeats: float) -> Marginal:
        """The distribution of the largest of so many further values, which all have the same parameters."""
        spreads, z_of_spread = self._spread_rule()
        z = normal.quadrature(_STEP, _REACH)[0][:, None]
        squares = z**2 + z_of_spread**2
        kept = squares < _REACH**2
        locations = self.location(spreads).from_gaussian(z)
        members = self.given(locations[kept], np.broadcast_to(spreads, kept.shape)[kept])
        likeliest = self.given(self.y.mean(), spreads[len(spreads) // 2])
        width = float(likeliest.moments()[1])
        return _mixture(lambda y: repeats * log_ndtr(members.to_gaussian(y)), -squares[kept] / 2, self.y.mean(), width)


class _Normal(ParameterPosterior):
    @property
    def _log_estimate(self) -> float:
        return float(np.log(self.y.std(ddof=1)))

    def _log_density(self, log_spread: Any) -> Any:
        return -(len(self.y) - 1) * (log_spread + np.exp(2 * (self._log_estimate - log_spread)) / 2)

    def location(self, spread: Any) -> Marginal:
        return Marginal(families.Normal(), self.y.mean(), spread / np.sqrt(len(self.y)))

    def given(self, location: Any, spread: Any) -> Marginal:
        return Marginal(families.Normal(), location, spread)

    def predictive(self, repeats: float) -> Marginal:
        if repeats != 1:
            return super().predictive(repeats)
        n = len(self.y)
        return Marginal(families.Student(), self.y.mean(), self.y.std(ddof=1) * np.sqrt(1 + 1 / n), (n - 1.0,))


class _Gumbel(ParameterPosterior):
    """For minima with the scale b, exp(−location / b) Σ exp(y / b) is a gamma variable of shape n."""

    def __init__(self, y: Array, side: int, fixed_scale: float | None) -> None:
        super().__init__(y)
        self._side = side
        self._fixed_scale = fixed_scale
        self._centred = side * (y - y.mean())

    @property
    def _log_estimate(self) -> float:
        return float(np.log(estimation.gumbel_scale(self._centred)))

    def _log_total(self, scale: Any) -> Any:
        scales = np.reshape(scale, (-1, 1))
        parts = [logsumexp(self._centred / scales[rows], axis=1) for rows in row_slices(len(scales), len(self.y))]
        return np.concatenate(parts).reshape(np.shape(scale))

    def _log_density(self, log_spread: Any) -> Any:
        return -(len(self.y) - 1) * log_spread - len(self.y) * self._log_total(np.exp(log_spread))

    def _spread_rule(self) -> tuple[Array, Array]:
        return (np.array([self._fixed_scale]), np.zeros(1)) if self._fixed_scale else super()._spread_rule()

    def location(self, spread: Any) -> Marginal:
        centre = self.y.mean() + self._side * spread * self._log_total(spread)
        return Marginal(families.LogGamma(-self._side), centre, spread, (float(len(self.y)),))

    def given(self, location: Any, spread: Any) -> Marginal:
        return Marginal(families.Gumbel(self._side), location, spread)


class _LogGamma(ParameterPosterior):
    """With the shape k, exp(−location) Σ exp(y) is a gamma variable of shape n k."""

    spread_name = "shape"

    @property
    def _log_estimate(self) -> float:
        return float(np.log(estimation.gamma_shape(self.y)))

    def _log_density(self, log_spread: Any) -> Any:
        n = len(self.y)
        k = np.exp(log_spread)
        return gammaln(n * k) - n * gammaln(k) - n * k * logsumexp(self.y - self.y.mean())

    def location(self, spread: Any) -> Marginal:
        return Marginal(families.LogGamma(-1), logsumexp(self.y), 1.0, (len(self.y) * spread,))

    def given(self, location: Any, spread: Any) -> Marginal:
        return Marginal(families.LogGamma(1), location, 1.0, (spread,))


def posterior(name: str, y: Array) -> ParameterPosterior:
    """For any distribution that has two parameters, or one."""
    reduction = REDUCTIONS[name]
    if reduction.kind in GUMBEL_SIDES:
        return _Gumbel(y, GUMBEL_SIDES[reduction.kind], reduction.fixed_scale)
    return _Normal(y) if reduction.kind == "normal" else _LogGamma(y)


def predictive(name: str, values: Array, location: float = 0.0, repeats: float = 1) -> Marginal:
    """The distribution of a further value, or of the largest of several that share their unknown parameters."""
    y = estimation.reduced_values(name, values, location)
    with np.errstate(all="ignore"):
        reduced = _gev_predictive(y, repeats) if name == "gev" else posterior(name, y).predictive(repeats)
    return REDUCTIONS[name].restored(reduced, location)


def _mixture(log_cdfs: Callable[[Array], Array], log_weights: Array, centre: float, std: float) -> Marginal:
    """The mixture whose members have the `log_cdfs` [values, members] at [values, 1]. The `std` may be rough."""
    width = _CURVE_WIDTH * std
    weights = np.exp(log_weights - logsumexp(log_weights))

    def to_gaussian(h: Array) -> Array:
        logarithms = log_cdfs(centre + width * h[:, None])
        return normal.from_tails(np.exp(logarithms) @ weights, -np.expm1(logarithms) @ weights)

    return Marginal(quantile_curve.from_cdf(to_gaussian), centre, width)


def _gev_predictive(y: Array, repeats: float) -> Marginal:
    """λ Σt is a gamma variable of shape n, so the mean of exp(−repeats λ t) over λ is (1 + repeats t / Σt)^−n."""
    n = len(y)
    estimate = estimation.maximum_likelihood("gev", y)["shape"]
    low, high = np.clip(estimate + np.array([-1, 1]) * _GEV_SHAPE_REACH / np.sqrt(n), -MAX_GEV_SHAPE, MAX_GEV_SHAPE)
    nodes, weights = gauss_rule(_GEV_SHAPES)
    z = normal.quadrature(_STEP / 2, _REACH)[0]
    members = []
    log_weights = []
    for shape, weight in zip(low + (high - low) * nodes.ravel(), weights, strict=True):
        likelihood = GevLikelihood(y, shape)
        excesses, log_mass = _gev_excesses(likelihood, z)
        members.append((likelihood, excesses, likelihood.log_total(excesses)))
        log_weights.append(np.log(weight) + log_mass - z**2 / 2)

    def log_cdfs(values: Array) -> Array:
        ratios = [likelihood.log_t(values - y.mean(), excesses) - total for likelihood, excesses, total in members]
        return -n * np.logaddexp(0, np.log(repeats) + np.hstack(ratios))

    return _mixture(log_cdfs, np.concatenate(log_weights), y.mean(), y.std())


def _gev_excesses(likelihood: GevLikelihood, z: Array) -> tuple[Array, float]:
    """The quantiles of the excess at one shape, and the logarithm of that shape's posterior density."""

    def log_density(excess: Any) -> Any:
        """The prior is flat in log λ and in s."""
        return likelihood.profile(excess) + excess

    mode = estimation.maximise(log_density, *likelihood.excess_range)
    width = len(likelihood.centred) ** -0.5
    curve, log_mass = quantile_curve.from_density(lambda h: log_density(mode + width * h))
    return mode + width * curve.from_gaussian(z), log_mass
