"""Maximum-likelihood estimates of a distribution's parameters, from test results.

Most distributions are fitted through a reduced variable y, which is the quantity itself or a logarithm of it. That
makes the Weibull, Fréchet, exponential and Rayleigh distributions cases of Gumbel's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.linalg.bisection import bisect
from sfer.probability.derived_families import Exponentiated
from sfer.probability.families import GeneralisedExtremeValue
from sfer.probability.fitting import fit
from sfer.probability.marginal import Marginal

MAX_GEV_SHAPE = 0.5
"""Above it the distribution has no variance, and below its negative the likelihood is not regular."""
_MIN_VALUES = 3
"""With two, the predictive distribution of a normal variable is Cauchy's."""
_MIN_GEV_VALUES = 10
"""Fewer say nothing of a third parameter."""
_LEAST_SPREAD = 1e-6
"""Values that differ by less than this share of their size count as equal, since their spread is only rounding."""
_AT_BOUND = 1e-4
"""The search for a shape never quite reaches its bound. Within this distance it was stopped by it."""


@dataclass(frozen=True)
class Reduction:
    """How a distribution is fitted. The reduced variable has the distribution `kind`.

    It is sign·log(sign·(x − location)), or x itself if `sign` is 0. `fixed_scale` is its scale, if that is known.
    """

    kind: str
    sign: int = 0
    fixed_scale: float | None = None

    def reduced(self, values: Array, location: float) -> Array:
        return self.sign * np.log(self.sign * (values - location)) if self.sign else values

    def restored(self, reduced: Marginal, location: float) -> Marginal:
        """The distribution of x, from that of the reduced variable."""
        if not self.sign:
            return reduced
        shape = (reduced.location, reduced.scale, *reduced.shape)
        return Marginal(Exponentiated(reduced.family, self.sign), location, 1.0, shape)


REDUCTIONS = {
    "normal": Reduction("normal"),
    "lognormal": Reduction("normal", 1),
    "gumbel": Reduction("gumbel"),
    "gumbel_min": Reduction("gumbel_min"),
    "weibull": Reduction("gumbel_min", 1),
    "weibull_max": Reduction("gumbel", -1),
    "frechet": Reduction("gumbel", 1),
    "gamma": Reduction("log_gamma", 1),
    "exponential": Reduction("gumbel_min", 1, 1.0),
    "rayleigh": Reduction("gumbel_min", 1, 0.5),
    "gev": Reduction("gev"),
}
"""The distributions that can be fitted to data."""
GUMBEL_SIDES = {"gumbel": -1, "gumbel_min": 1}


def reduced_values(name: str, values: Array, location: float = 0.0) -> Array:
    """The reduced variable of each value. Raises if the distribution cannot be fitted to these values."""
    if name not in REDUCTIONS:
        raise InputError(f"{name} cannot be fitted to data; these can: {', '.join(REDUCTIONS)}")
    reduction = REDUCTIONS[name]
    if len(values) < (least := _MIN_GEV_VALUES if name == "gev" else _MIN_VALUES):
        raise InputError(f"{name} needs at least {least} values, and there are {len(values)}")
    if reduction.sign and len(outside := np.flatnonzero(reduction.sign * (values - location) <= 0)):
        side = "above" if reduction.sign > 0 else "below"
        raise InputError(
            f"{name} has only values {side} its 'location' {location:g}, "
            f"but value number {outside[0] + 1} is {values[outside[0]]:g}"
        )
    if np.ptp(values) <= _LEAST_SPREAD * np.abs(values - location).max():
        raise InputError("the values are all the same; write a value without any spread under 'parameters'")
    return reduction.reduced(values, location)


def maximum_likelihood(name: str, values: Array, location: float = 0.0) -> dict[str, float]:
    """The distribution's native parameters, by their keys in a deck. `location` is the known bound, if it has one."""
    y = reduced_values(name, values, location)
    reduction = REDUCTIONS[name]
    if reduction.kind == "normal":
        parameters = {"mu": y.mean(), "sigma": y.std()}
    elif reduction.kind == "log_gamma":
        shape = gamma_shape(y)
        parameters = {"shape": shape, "scale": np.exp(y).mean() / shape}
    elif reduction.kind == "gev":
        parameters = _gev(y)
    else:
        parameters = _of_gumbel_type(name, y)
    bound = {"location": location} if reduction.sign and (location or reduction.sign < 0) else {}
    return {key: float(value) for key, value in (parameters | bound).items()}


def plain_fit(name: str, values: Array, location: float = 0.0) -> dict[str, float]:
    """The parameters of greatest likelihood, except that `sigma` is the usual s, with n − 1 in its denominator."""
    parameters = maximum_likelihood(name, values, location)
    if "sigma" in parameters:
        parameters["sigma"] *= (len(values) / (len(values) - 1)) ** 0.5
    return parameters


def log_likelihood(name: str, parameters: dict[str, float], values: Array) -> float:
    marginal = fit(name, parameters)
    z = marginal.to_gaussian(values)
    with np.errstate(all="ignore"):
        total = np.sum(-(z**2 + np.log(2 * np.pi)) / 2 - np.log(marginal.derivative(z)))
    return float(total) if np.isfinite(total) else -np.inf


def gumbel_scale(minima: Array) -> float:
    """The root of the likelihood equation for the scale of a Gumbel distribution of minima."""
    centred = minima - minima.mean()

    def excess(log_scale: Any) -> Any:
        return np.exp(log_scale) - special.softmax(centred / np.exp(log_scale)) @ centred

    return float(np.exp(bisect(excess, 0, np.log(centred.max()) - 30, np.log(centred.max()))))


def gamma_shape(logarithms: Array) -> float:
    """The root of log k − ψ(k) = log(mean) − mean(log)."""
    gap = np.log1p(np.expm1(logarithms - logarithms.mean()).mean())
    return float(np.exp(bisect(lambda log_k: special.digamma(np.exp(log_k)) - log_k, -gap, -10, 30)))


def _of_gumbel_type(name: str, y: Array) -> dict[str, Any]:
    reduction = REDUCTIONS[name]
    side = GUMBEL_SIDES[reduction.kind]
    scale = reduction.fixed_scale or gumbel_scale(side * y)
    mode = side * scale * (special.logsumexp(side * y / scale) - np.log(len(y)))
    if not reduction.sign:
        return {"location": mode, "scale": scale}
    size = np.exp(reduction.sign * mode)
    with_one_parameter = {"exponential": {"rate": 1 / size}, "rayleigh": {"scale": size / 2**0.5}}
    return with_one_parameter.get(name, {"shape": 1 / scale, "scale": size})


def maximise(function: Callable[[float], Any], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-9}).x)


class GevLikelihood:
    """At a fixed shape ξ, with the CDF written as exp(−λ t), where t = (1 + ξ (y − mean) / s)^(−1/ξ).

    λ then has a closed form. s is searched by its `excess`, the logarithm of how far it lies above its least value.
    """

    def __init__(self, y: Array, shape: float) -> None:
        self.shape = shape
        self.centred = y - y.mean()
        self._least_scale = (-shape * self.centred).max()

    def scale(self, excess: Any) -> Any:
        return self._least_scale + np.exp(excess)

    def log_t(self, centred: Any, excess: Any) -> Any:
        return -GeneralisedExtremeValue().to_gumbel(centred / self.scale(excess), self.shape)

    def log_total(self, excess: Any) -> Any:
        """log Σt over the values."""
        return special.logsumexp(self.log_t(self.centred, np.expand_dims(excess, -1)), axis=-1)

    def profile(self, excess: Any) -> Any:
        """The log-likelihood at the best λ, up to a constant. Its integral over log λ differs by another constant."""
        log_t = self.log_t(self.centred, np.expand_dims(excess, -1))
        per_value = special.logsumexp(log_t, axis=-1) + np.log(self.scale(excess))
        with np.errstate(invalid="ignore"):
            result = (1 + self.shape) * log_t.sum(axis=-1) - len(self.centred) * per_value
        return np.where(np.isnan(result), -np.inf, result)

    @property
    def excess_range(self) -> tuple[float, float]:
        spread = float(np.log(self.centred.std()))
        return spread - 12, spread + 3


def _gev(y: Array) -> dict[str, Any]:
    def best_at(shape: float) -> tuple[GevLikelihood, float]:
        likelihood = GevLikelihood(y, shape)
        return likelihood, maximise(likelihood.profile, *likelihood.excess_range)

    shape = maximise(lambda shape: GevLikelihood.profile(*best_at(shape)), -MAX_GEV_SHAPE, MAX_GEV_SHAPE)
    if shape > MAX_GEV_SHAPE - _AT_BOUND:
        raise InputError(
            f"these values need a gev with a shape above {MAX_GEV_SHAPE}, which has no variance; try frechet"
        )
    likelihood, excess = best_at(shape)
    log_rate = np.log(len(y)) - likelihood.log_total(excess)
    scale = likelihood.scale(excess)
    return {
        "location": y.mean() + scale * log_rate * special.exprel(shape * log_rate),
        "scale": scale * np.exp(shape * log_rate),
        "shape": shape,
    }
