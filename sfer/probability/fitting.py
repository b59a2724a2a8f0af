"""The registry of distributions: each is fitted to its mean and standard deviation, or given by its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfer.core.errors import InputError
from sfer.linalg.bisection import bisect
from sfer.probability import families
from sfer.probability.derived_families import truncate
from sfer.probability.families import Family
from sfer.probability.marginal import Marginal

_Parameters = Mapping[str, Any]

BOUNDS = ("truncated.0", "truncated.1")
"""The keys, among the parameters, of the bounds at which a distribution is cut off."""
_SPREADS = ("std", "cov", "sigma", "scale")
_MAX_GAUSSIAN = 37
"""Probabilities underflow beyond it."""
_AS_CONSTANT = "write a value without any spread under 'parameters'"


@dataclass(frozen=True)
class Parameterisation:
    """The ways to state a distribution. `parameters` replace the moments, and `optional` ones may go with either.

    `required` ones go with both. Unless it `has_spread`, the mean is its only moment.
    """

    from_moments: Callable[[Any, Any, _Parameters], Marginal]
    parameters: tuple[str, ...]
    from_parameters: Callable[[_Parameters], Marginal]
    optional: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    has_spread: bool = True


class _ImpossibleError(InputError):
    """`holds` says for which entries of the parameters the condition is met."""

    holds: Any = False


def _require(holds: Any, message: str, key: str) -> None:
    if not (holds.all() if isinstance(holds, np.ndarray) else holds):
        error = _ImpossibleError(message, *key.split("."))
        error.holds = holds
        raise error


def _bounds(given: _Parameters, lower: float, upper: float) -> tuple[Any, Any]:
    lower = given.get("lower", lower)
    upper = given.get("upper", upper)
    _require(lower != upper, f"must be above 'lower'; {_AS_CONSTANT}", "upper")
    _require(lower < upper, "must be above 'lower'", "upper")
    return lower, upper


def _location_scale(
    family: Family, parameters: tuple[str, ...], from_parameters: Callable[[_Parameters], Marginal] | None = None
) -> Parameterisation:
    """A family without a shape parameter: the mean and standard deviation fix its location and scale."""

    def from_moments(mean: Any, std: Any, _: _Parameters) -> Marginal:
        family_mean, family_std = family.moments()
        return Marginal(family, mean - family_mean * std / family_std, std / family_std)

    return Parameterisation(
        from_moments,
        parameters,
        from_parameters or (lambda given: Marginal(family, *(given[key] for key in parameters))),
    )


def _bounded_at_location(
    family: Family,
    shape_of: Callable[[Any], Any],
    from_parameters: Callable[[_Parameters], Marginal] | None = None,
    parameters: tuple[str, ...] = ("shape", "scale"),
) -> Parameterisation:
    """A family whose support ends at its location: the coefficient of variation about there fixes the shape."""

    def from_moments(mean: Any, std: Any, given: _Parameters) -> Marginal:
        location = given.get("location", 0.0)
        side = np.sign(family.from_gaussian(0.0, 1.0))
        where = "above" if side > 0 else "below"
        _require(side * (mean - location) > 0, f"must lie {where} 'location', which is 0 unless given", "mean")
        shape = shape_of(std / np.abs(mean - location))
        fitted = Marginal(family, location, (mean - location) / family.moments(shape)[0], (shape,))
        _require(np.abs(fitted.moments()[1] / std - 1) < 1e-4, "this distribution cannot have this spread", "mean")
        return fitted

    def from_shape(given: _Parameters) -> Marginal:
        return Marginal(family, given.get("location", 0.0), given["scale"], (given["shape"],))

    return Parameterisation(from_moments, parameters, from_parameters or from_shape, ("location",))


def _power(sign: int, power: int) -> Parameterisation:
    family = families.PowerOfExponential(sign, power)

    def variation(log_exponent: Any) -> Any:
        mean, std = family.moments(np.exp(-log_exponent))
        return std / np.abs(mean)

    return _bounded_at_location(
        family, lambda cov: np.exp(-bisect(variation, cov, -13, 3 if power > 0 else np.log(0.5)))
    )


def _with_shape(family: Family, key: str, needs: str) -> Parameterisation:
    """A family whose shape is always stated, as `key`. It `needs` a condition to have a standard deviation."""

    def from_moments(mean: Any, std: Any, given: _Parameters) -> Marginal:
        family_mean, family_std = family.moments(given[key])
        _require(np.isfinite(family_std), f"must be {needs} for a 'std' to exist; give 'location' and 'scale'", key)
        return Marginal(family, mean - family_mean * std / family_std, std / family_std, (given[key],))

    def from_parameters(given: _Parameters) -> Marginal:
        return Marginal(family, given["location"], given["scale"], (given[key],))

    return Parameterisation(from_moments, ("location", "scale"), from_parameters, required=(key,))


def _triangular(given: _Parameters) -> Marginal:
    lower, upper = _bounds(given, 0, 1)
    _require((lower <= given["mode"]) & (given["mode"] <= upper), "must lie between 'lower' and 'upper'", "mode")
    return Marginal(families.Triangular(), lower, upper - lower, ((given["mode"] - lower) / (upper - lower),))


def _symmetric_triangular(mean: Any, std: Any, _: _Parameters) -> Marginal:
    return Marginal(families.Triangular(), mean - 6**0.5 * std, 2 * 6**0.5 * std, (0.5,))


def _rayleigh(given: _Parameters) -> Marginal:
    return Marginal(families.PowerOfExponential(1, 1), given.get("location", 0.0), 2**0.5 * given["scale"], (2.0,))


def _rayleigh_mean(mean: Any, _: Any, given: _Parameters) -> Marginal:
    location = given.get("location", 0.0)
    _require(mean > location, "must lie above 'location', which is 0 unless given", "mean")
    return _rayleigh({**given, "scale": (mean - location) / np.sqrt(np.pi / 2)})


def _lognormal(given: _Parameters) -> Marginal:
    return Marginal(families.Lognormal(), given.get("location", 0.0), np.exp(given["mu"]), (given["sigma"],))


def _uniform(given: _Parameters) -> Marginal:
    lower, upper = _bounds(given, 0, 1)
    return Marginal(families.Uniform(), lower, upper - lower)


def _exponential_mean(mean: Any, _: Any, given: _Parameters) -> Marginal:
    location = given.get("location", 0.0)
    _require(mean > location, "must lie above 'location', which is 0 unless given", "mean")
    return _exponential({**given, "rate": 1 / (mean - location)})


def _exponential(given: _Parameters) -> Marginal:
    return Marginal(families.PowerOfExponential(1, 1), given.get("location", 0.0), 1 / given["rate"], (1.0,))


def _beta_moments(mean: Any, std: Any, given: _Parameters) -> Marginal:
    lower, upper = _bounds(given, 0, 1)
    _require((lower < mean) & (mean < upper), "must lie between 'lower' and 'upper', 0 and 1 unless given", "mean")
    total = (mean - lower) * (upper - mean) / std**2 - 1
    _require(total > 0, "the spread is too large for a beta distribution between these bounds", "mean")
    share = (mean - lower) / (upper - lower)
    return _beta({**given, "alpha": total * share, "beta": total * (1 - share)})


def _beta(given: _Parameters) -> Marginal:
    lower, upper = _bounds(given, 0, 1)
    return Marginal(families.Beta(), lower, upper - lower, (given["alpha"], given["beta"]))


def _truncated(given: _Parameters) -> Marginal:
    _require("lower" in given or "upper" in given, "truncated_normal needs 'lower', 'upper' or both", "distribution")
    mu = given["mu"]
    sigma = given["sigma"]
    bounds = tuple((bound - mu) / sigma for bound in _bounds(given, -np.inf, np.inf))
    return Marginal(families.TruncatedNormal(), mu, sigma, bounds)


def _truncated_moments(mean: Any, std: Any, given: _Parameters) -> Marginal:
    """Newton's method on the parent's natural parameters, in which the problem is convex."""
    lower, upper = _bounds(given, -np.inf, np.inf)
    _require((lower < mean) & (mean < upper), "must lie between 'lower' and 'upper'", "mean")

    def parent(linear: Any, precision: Any) -> Marginal:
        return _truncated({**given, "mu": mean + std * linear / precision, "sigma": std / np.sqrt(precision)})

    def misfit(linear: Any, precision: Any) -> Any:
        actual_mean, actual_std = parent(linear, precision).moments()
        return np.array([(actual_mean - mean) / std, (actual_std**2 + (actual_mean - mean) ** 2) / std**2 - 1])

    linear = 0.0 * (mean + std)
    precision = linear + 1
    for _ in range(60):
        error = misfit(linear, precision)
        h = 1e-4 * precision
        if np.all(np.abs(error) < 1e-9):
            return parent(linear, precision)
        a, c = (misfit(linear + h, precision) - error) / h
        b, d = (misfit(linear, precision + h) - error) / h
        along = (b * error[1] - d * error[0]) / (a * d - b * c)
        across = (c * error[0] - a * error[1]) / (a * d - b * c)
        damping = np.where(across < -precision / 2, -precision / 2 / across, 1.0)
        linear = linear + damping * along
        precision = precision + damping * across
    _require(
        (np.abs(misfit(linear, precision)) < 1e-9).all(axis=0),
        "no truncated normal between these bounds has this mean and spread; "
        "for the parameters of the normal before truncation, give 'mu' and 'sigma'",
        "mean",
    )
    return parent(linear, precision)


DISTRIBUTIONS: dict[str, Parameterisation] = {
    "normal": _location_scale(families.Normal(), ("mu", "sigma")),
    "lognormal": _bounded_at_location(
        families.Lognormal(), lambda cov: np.sqrt(np.log1p(cov**2)), _lognormal, ("mu", "sigma")
    ),
    "uniform": _location_scale(families.Uniform(), ("lower", "upper"), _uniform),
    "gumbel": _location_scale(families.Gumbel(-1), ("location", "scale")),
    "gumbel_min": _location_scale(families.Gumbel(1), ("location", "scale")),
    "weibull": _power(1, 1),
    "weibull_max": _power(-1, 1),
    "frechet": _power(1, -1),
    "gamma": _bounded_at_location(families.Gamma(), lambda cov: cov**-2),
    "beta": Parameterisation(_beta_moments, ("alpha", "beta"), _beta, ("lower", "upper")),
    "exponential": Parameterisation(_exponential_mean, ("rate",), _exponential, ("location",), has_spread=False),
    "truncated_normal": Parameterisation(_truncated_moments, ("mu", "sigma"), _truncated, ("lower", "upper")),
    "triangular": Parameterisation(_symmetric_triangular, ("lower", "mode", "upper"), _triangular),
    "student": _with_shape(families.Student(), "dof", "above 2"),
    "gev": _with_shape(families.GeneralisedExtremeValue(), "shape", "below 0.5"),
    "pareto": _bounded_at_location(families.Pareto(), lambda cov: 1 + np.sqrt(1 + cov**-2)),
    "rayleigh": Parameterisation(_rayleigh_mean, ("scale",), _rayleigh, ("location",), has_spread=False),
}


def check_keys(name: str, keys: set[str]) -> None:
    """Raises unless these parameters are one of the ways to state the distribution."""
    parameterisation = DISTRIBUTIONS[name]
    by_moments = [{"mean", "std"}, {"mean", "cov"}] if parameterisation.has_spread else [{"mean"}]
    forms = [form.union(parameterisation.required) for form in (*by_moments, set(parameterisation.parameters))]
    if name == "weibull_max" and "location" not in keys:
        raise InputError("weibull_max needs 'location', its upper bound")
    if keys - set(parameterisation.optional) in forms:
        return
    closest = max(forms, key=lambda form: len(form & keys))
    extra = sorted(keys - closest - set(parameterisation.optional))
    missing = sorted(closest - keys)
    ways = "'mean' with 'std' or 'cov'" if parameterisation.has_spread else "'mean' alone"
    usage = f"{name} takes {ways}, or {' and '.join(map(repr, parameterisation.parameters))}"
    usage += "".join(f", and '{key}' with either" for key in parameterisation.required)
    if extra:
        raise InputError(f"cannot be given here: {usage}", extra[0])
    raise InputError(f"'{missing[0]}' is missing: {usage}")


def fit(name: str, given: _Parameters) -> Marginal:
    """The marginal with these parameters, which may be arrays."""
    for key, value in given.items():
        _require(np.isfinite(value), "is not a finite number everywhere", key)
        if key in _SPREADS:
            _require(value != 0, f"must be positive; {_AS_CONSTANT}", key)
        if key in (*_SPREADS, "shape", "rate", "alpha", "beta", "dof") and (name, key) != ("gev", "shape"):
            _require(value > 0, "must be positive", key)
    return within_bounds(_whole(name, given), given)


def fit_where_possible(name: str, given: _Parameters, fallback: _Parameters) -> Marginal:
    """The same, with NaN for the entries that allow no distribution. The `fallback` parameters allow one."""
    is_possible: Any = np.True_
    parameters = given
    while True:
        try:
            marginal = fit(name, parameters)
        except _ImpossibleError as error:
            if not np.any(is_possible & ~np.asarray(error.holds)):
                raise
            is_possible = is_possible & error.holds
            parameters = {key: np.where(is_possible, value, fallback[key]) for key, value in given.items()}
        else:
            return (
                marginal
                if is_possible.all()
                else replace(marginal, scale=np.where(is_possible, marginal.scale, np.nan))
            )


def within_bounds(marginal: Marginal, given: _Parameters) -> Marginal:
    """The marginal, cut off at any `BOUNDS` that are among the parameters."""
    if not given.keys() & BOUNDS:
        return marginal
    lower = given.get(BOUNDS[0], -np.inf)
    upper = given.get(BOUNDS[1], np.inf)
    _require(lower < upper, "the lower bound must be below the upper one", "truncated")
    truncated = truncate(marginal, lower, upper)
    low, high = truncated.shape[:2]
    has_mass = np.maximum(low, -_MAX_GAUSSIAN) < np.minimum(high, _MAX_GAUSSIAN)
    _require(has_mass, "the distribution has no values between these bounds", "truncated")
    return truncated


def _whole(name: str, given: _Parameters) -> Marginal:
    with np.errstate(all="ignore"):
        if "mean" not in given:
            return DISTRIBUTIONS[name].from_parameters(given)
        if "cov" in given:
            _require(given["mean"] != 0, "a coefficient of variation needs a mean other than 0; give 'std'", "cov")
        std = given["cov"] * np.abs(given["mean"]) if "cov" in given else given.get("std")
        return DISTRIBUTIONS[name].from_moments(given["mean"], std, given)
