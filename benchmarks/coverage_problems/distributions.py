"""Distributions from data, uncertain parameters, copulas, and heavy, cut or discrete marginals, by quadrature."""

import numpy as np
from scipy import special, stats

from .marginals import Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem, Reference, rounded
from .quadrature import by_quadrature


def _problem(variables: Deck, g: str, reference: Reference, **keys: object) -> Problem:
    deck = {"parameters": {"limit": reference.limit}, "variables": variables, "performance": {"g": g}, **keys}
    return Problem(deck, reference)


def _results(draw: Draw, marginal: Marginal, count: int) -> Array:
    return np.array([rounded(value, 4) for value in marginal.at(draw.rng.standard_normal(count))])


def cores(draw: Draw) -> Problem:
    """The logarithm of a further result has Student's distribution."""
    results = _results(draw, Marginal("lognormal", 1, draw.between(0.06, 0.15)), count := draw.count(8, 30))
    logarithm = stats.t(count - 1, np.log(results).mean(), np.log(results).std(ddof=1) * np.sqrt(1 + 1 / count))
    load = Marginal(draw.one_of("gumbel", "lognormal"), 1, draw.between(0.05, 0.2))
    reference = by_quadrature(lambda limit, u: logarithm.cdf(np.log(load.at(u) / limit)), 1, draw.target, (1, 100))
    variables = {"R": {"distribution": "lognormal", "data": results.tolist()}, "S": load.entry}
    return _problem(variables, "limit * R - S", reference)


def annual_maxima(draw: Draw) -> Problem:
    """The posterior of Gumbel's parameters is summed over the scale. Over the location it has a closed form."""
    results = _results(draw, Marginal("gumbel", 1, draw.between(0.1, 0.25)), count := draw.count(20, 60))
    years = draw.one_of(1, 50, 100)
    scales = results.std() * np.exp(np.linspace(-1.5, 2, 200))
    log_totals = special.logsumexp((results.mean() - results[:, None]) / scales, axis=0)
    weights = special.softmax(-(count - 1) * np.log(scales) - count * log_totals)
    strength = draw_strength(draw)

    def pf(limit: float, u: Array) -> Array:
        log_rates = np.log(years) + (results.mean() - limit * strength.at(u)[:, None]) / scales - log_totals
        return -np.expm1(-count * np.logaddexp(0, log_rates)) @ weights

    wind = {"distribution": "gumbel", "data": results.tolist(), "maximum_of": years}
    return _problem({"R": strength.entry, "S": wind}, "limit * R - S", by_quadrature(pf, 1, draw.target, (1, 30)))


def uncertain_moments(draw: Draw) -> Problem:
    mean = Marginal("lognormal", 1, draw.between(0.05, 0.15))
    spread = Marginal("lognormal", draw.between(0.1, 0.2), draw.between(0.1, 0.35))
    repeats = draw.one_of(1, 20)

    def pf(limit: float, u: Array, v: Array) -> Array:
        return -np.expm1(repeats * special.log_ndtr((limit - mean.at(u)) / spread.at(v)))

    load = {"distribution": "normal", "mean": "m", "std": "s", "maximum_of": repeats}
    variables = {"S": load, "m": mean.entry, "s": spread.entry}
    return _problem(variables, "limit - S", by_quadrature(pf, 2, draw.target, (1, 20)))


def uncertain_field(draw: Draw) -> Problem:
    """A bar under a Gaussian load field of uncertain mean and spread. Its reaction is the integral of the field."""
    mean = draw_load(draw, covs=(0.04, 0.12))
    spread = Marginal("lognormal", draw.between(0.15, 0.3), draw.between(0.1, 0.3))
    length = draw.between(0.1, 0.6)
    reduction = np.sqrt(2 * length * (1 + length * np.expm1(-1 / length)))

    def pf(limit: float, u: Array, v: Array) -> Array:
        return special.ndtr((mean.at(u) - limit) / (reduction * spread.at(v)))

    correlation = {"model": "exponential", "length": length}
    model = {
        "mesh": {"line": 1, "divisions": 8},
        "parts": [{"element": "bar", "E": 1, "A": 1}],
        "supports": [{"at": {"x": 0}, "fix": "all"}],
        "loads": [{"distributed": {"x": "q"}}],
    }
    return _problem(
        {"m": mean.entry, "s": spread.entry},
        "limit + held",
        by_quadrature(pf, 2, draw.target, (1, 20)),
        fields={"q": {"distribution": "normal", "mean": "m", "std": "s", "correlation": correlation}},
        model=model,
        responses={"held": {"reaction": "ux", "at": {"x": 0}}},
    )


def _conditional_cdf(model: str, tau: float, u: Array, v: Array) -> Array:
    """P(V ≤ v | U = u), the derivative of the copula by u."""
    if model == "clayton":
        theta = 2 * tau / (1 - tau)
        return (1 + u**theta * (v**-theta - 1)) ** (-1 - 1 / theta)
    if model == "gumbel":
        theta = 1 / (1 - tau)
        x = -np.log(u)
        total = (x**theta + (-np.log(v)) ** theta) ** (1 / theta)
        return np.exp(x - total) * (x / total) ** (theta - 1)
    rho = np.sin(np.pi * tau / 2)
    first, second = stats.t.ppf(u, 4), stats.t.ppf(v, 4)
    return stats.t.cdf((second - rho * first) / np.sqrt((4 + first**2) * (1 - rho**2) / 5), 5)


def joined_loads(draw: Draw) -> Problem:
    first, second = draw_load(draw), draw_load(draw)
    model = draw.one_of("gumbel", "clayton", "student")
    tau = draw.between(0.2, 0.7)

    def pf(limit: float, u: Array) -> Array:
        below = np.clip(second.below(limit - first.at(u)), 1e-30, 1 - 1e-16)
        return 1 - _conditional_cdf(model, tau, special.ndtr(u), below)

    reference = by_quadrature(pf, 1, draw.target, (2, 10))
    copulas = [{"of": ["A", "B"], "model": model, "tau": tau}]
    return _problem({"A": first.entry, "B": second.entry}, "limit - A - B", reference, copulas=copulas)


def heavy_tail(draw: Draw) -> Problem:
    """A load of one of the further distributions, against a strength from which the weakest have been sorted out."""
    shape = draw.between(3, 8)
    entry, load = draw.one_of(
        ({"distribution": "pareto", "shape": shape, "scale": 1}, stats.pareto(shape)),
        ({"distribution": "student", "dof": shape, "location": 1, "scale": 0.1}, stats.t(shape, 1, 0.1)),
        (
            {"distribution": "gev", "shape": 1 / shape, "location": 1, "scale": 0.1},
            stats.genextreme(-1 / shape, 1, 0.1),
        ),
        ({"distribution": "rayleigh", "scale": 1}, stats.rayleigh()),
    )
    least = draw.between(0.7, 0.95)
    strength = stats.truncnorm((least - 1) / 0.15, np.inf, 1, 0.15)
    reference = by_quadrature(
        lambda limit, u: load.sf(limit * strength.ppf(special.ndtr(u))), 1, draw.target, (1, 1000)
    )
    cut = {"distribution": "normal", "mean": 1, "std": 0.15, "truncated": [least, None]}
    return _problem({"R": cut, "S": entry}, "limit * R - S", reference)


def lanes(draw: Draw) -> Problem:
    """A discrete factor on a load, whose largest value is rare."""
    rare = draw.one_of(0.001, 0.01, 0.05)
    factors = {1: 0.7, 1.3: 0.3 - rare, draw.between(1.6, 2.2): rare}
    load = draw_load(draw)
    strength = draw_strength(draw)

    def pf(limit: float, u: Array) -> Array:
        return sum(share * load.above(limit * strength.at(u) / factor) for factor, share in factors.items())

    count = {"distribution": "discrete", "values": list(factors), "probabilities": list(factors.values())}
    variables = {"R": strength.entry, "S": load.entry, "k": count}
    return _problem(variables, "limit * R - k * S", by_quadrature(pf, 1, draw.target, (1, 100)))
