"""Problems with readings under `observed`. Each reading is made from a draw of the prior, as a real one would be."""

from collections.abc import Callable

import numpy as np

from .marginals import STANDARD, Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem, Reference, rounded
from .quadrature import index, tuned_limit

# Points along the two axes. Their spacing resolves a reading whose error is a hundredth of the prior's scatter.
_POINTS = (1601, 1903)
_REACH = 7.5
_NEGLIGIBLE = 1e-16
_CELLS = 200
_SAMPLES = 300_000
# Of the frequency equation of a cantilever.
_ROOTS = {"first": 1.875104068711961, "second": 4.694091132974175}
_CANTILEVER = {"mesh": {"line": 2, "divisions": 2}, "supports": [{"at": {"x": 0}, "fix": "all"}]}
_TIP = {"displacement": "uy", "at": {"x": 2}}

Prediction = Callable[[Array, Array], Array]


def _share(draw: Draw, least: float = 0.01) -> float:
    """A reading's error as a share of the prior's scatter."""
    return float(np.exp(draw.rng.uniform(np.log(least), 0)))


def _updated(
    draw: Draw, first: Marginal, second: Marginal, predictions: dict[str, Prediction], least: float = 0.01
) -> tuple[list[Deck], Array, Array, Array]:
    """The readings, and the two variables with their posterior weights on a grid."""
    axes = [np.linspace(-_REACH, _REACH, count) for count in _POINTS]
    a, b = first.at(axes[0])[:, None], second.at(axes[1])
    misfit = axes[0][:, None] ** 2 + axes[1] ** 2
    drawn = first.at(draw.rng.standard_normal(200)), second.at(draw.rng.standard_normal(200))
    readings = []
    for text, predict in predictions.items():
        std = rounded(_share(draw, least) * predict(*drawn).std())
        value = rounded(predict(*drawn)[0] + std * draw.rng.standard_normal(), 6)
        readings.append({"of": text, "value": value, "std": std})
        misfit = misfit + ((predict(a, b) - value) / std) ** 2
    weights = np.exp((misfit.min() - misfit) / 2)
    rows, columns = np.nonzero(weights > _NEGLIGIBLE)
    return readings, a[rows, 0], b[columns], weights[rows, columns]


def _reference(draw: Draw, pfs: Callable[[float], Array], weights: Array, bracket: tuple[float, float]) -> Reference:
    """The error is the difference between the even points and the odd ones, which suits samples too."""
    limit = tuned_limit(lambda limit: np.average(pfs(limit), weights=weights), draw.target, bracket)
    terms = pfs(limit)
    halves = [index(np.average(terms[start::2], weights=weights[start::2])) for start in (0, 1)]
    return Reference(limit, float(index(np.average(terms, weights=weights))), float(abs(halves[0] - halves[1]) / 2))


def load_test(draw: Draw) -> Problem:
    """A cantilever of two materials. Half of the decks also know a lower bound of the outer modulus."""
    load = draw_load(draw)
    root, end = (Marginal(draw.one_of("lognormal", "gamma"), 1, draw.between(0.1, 0.3)) for _ in range(2))
    readings, a, b, weights = _updated(draw, root, end, {"-tested": lambda a, b: 7 / 3 / a + 1 / 3 / b})
    given = []
    if draw.chance(0.5):
        least = rounded(np.average(b, weights=weights) * 0.9)
        given = [f"E2 > {least}"]
        weights = weights * (b > least)
    reference = _reference(draw, lambda limit: load.above(limit / (1.5 / a + 0.5 / b)), weights, (0.5, 100))
    parts = [{"at": {"x": [x, x + 1]}, "element": "beam", "E": f"E{x + 1}", "I": 1} for x in (0, 1)]
    deck = {
        "variables": {"E1": root.entry, "E2": end.entry, "M": load.entry},
        "model": _CANTILEVER | {"parts": parts, "loads": [{"moment": {"z": "M"}, "at": {"x": 2}}]},
        "states": {"test": {"set": {"model.loads": [{"force": {"y": -1}, "at": {"x": 2}}]}}},
        "responses": {"tip": _TIP, "tested": _TIP | {"state": "test"}},
        "observed": readings,
        "given": given,
        "performance": {"g": f"{reference.limit} - tip"},
    }
    return Problem(deck, reference)


def frequency(draw: Draw) -> Problem:
    """The deflection is exact on any mesh, and the frequency that was read is not."""
    load = draw_load(draw)
    modulus = Marginal("lognormal", 1, draw.between(0.1, 0.3))
    density = Marginal(draw.one_of("lognormal", "weibull"), 1, draw.between(0.02, 0.1))
    predictions = {
        name: lambda a, b, root=root: root**2 / (8 * np.pi) * np.sqrt(a / b)
        for name, root in [draw.one_of(*_ROOTS.items())]
    }
    readings, a, _, weights = _updated(draw, modulus, density, predictions)
    reference = _reference(draw, lambda limit: load.above(limit * a * 3 / 8), weights, (1, 100))
    parts = [{"element": "beam", "E": "E", "I": 1, "A": 1, "density": "rho"}]
    deck = {
        "variables": {"E": modulus.entry, "rho": density.entry, "P": load.entry},
        "model": _CANTILEVER | {"parts": parts, "loads": [{"force": {"y": "P"}, "at": {"x": 2}}]},
        "responses": {"tip": _TIP, "first": {"frequency": 1}, "second": {"frequency": 2}},
        "observed": readings,
        "performance": {"g": f"{reference.limit} - tip"},
    }
    return Problem(deck, reference)


def thickness(draw: Draw) -> Problem:
    """A corroding wall, gauged at one to four times, and judged at a later one."""
    load = draw_load(draw)
    initial = Marginal("normal", 1, draw.between(0.02, 0.06))
    rate = Marginal(draw.one_of("lognormal", "gamma", "weibull"), 0.005, draw.between(0.3, 0.6))
    years = sorted(draw.rng.choice(np.arange(5, 26), draw.count(1, 4), replace=False).tolist())
    predictions = {f"t0 - rate * {year}": lambda a, b, year=year: a - b * year for year in years}
    readings, a, b, weights = _updated(draw, initial, rate, predictions, 0.03)
    reference = _reference(draw, lambda limit: load.above(limit * (a - 40 * b)), weights, (0.5, 1e3))
    deck = {
        "variables": {"t0": initial.entry, "rate": rate.entry, "S": load.entry},
        "observed": readings,
        "performance": {"g": f"{reference.limit} * (t0 - 40 * rate) - S"},
    }
    return Problem(deck, reference)


def two_modes(draw: Draw) -> Problem:
    """Only the size of an eccentricity is read, while its sign matters."""
    strength = draw_strength(draw)
    offset = Marginal("normal", 0.05, draw.between(1.5, 4))
    gauge = Marginal("lognormal", 1, draw.between(0.02, 0.1))
    text, power = draw.one_of(("gauge * e ** 2", 2), ("gauge * abs(e)", 1))
    readings, a, _, weights = _updated(draw, offset, gauge, {text: lambda a, b: b * np.abs(a) ** power}, 0.05)
    reference = _reference(draw, lambda limit: strength.below(np.exp(-a) / limit), weights, (0.3, 100))
    deck = {
        "variables": {"e": offset.entry, "gauge": gauge.entry, "R": strength.entry},
        "observed": readings,
        "performance": {"g": f"{reference.limit} * R - exp(-e)"},
    }
    return Problem(deck, reference)


def _field(draw: Draw, distribution: str, cov: float) -> tuple[Deck, Array, Array]:
    """Its entry, the centres of fine cells on a unit line, and the correlation between them."""
    model, length = draw.one_of("exponential", "gaussian"), draw.between(0.15, 0.6)
    x = (np.arange(_CELLS) + 0.5) / _CELLS
    distances = np.abs(x[:, None] - x) / length
    entry = {
        "distribution": distribution,
        "mean": 1,
        "cov": cov,
        "correlation": {"model": model, "length": length, "of": "underlying"},
        "discretisation": {"method": draw.one_of("eole", "full")},
    }
    return entry, x, np.exp(-(distances ** (1 if model == "exponential" else 2)))


def _bar(count: int, modulus: object, loads: list[Deck], state: Deck) -> Deck:
    """A unit bar whose displacements are read at so many equal spacings."""
    return {
        "model": {
            "mesh": {"line": 1, "divisions": 20},
            "parts": [{"element": "bar", "E": modulus, "A": 1}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": loads,
        },
        "responses": {"end": {"displacement": "ux", "at": {"x": 1}}}
        | {f"u{k}": {"displacement": "ux", "at": {"x": (k + 1) / count}} | state for k in range(count)},
    }


def load_field(draw: Draw) -> Problem:
    """Up to twenty readings of a bar under a normal load field, whose reaction is judged. All is linear and normal."""
    cov = draw.between(0.1, 0.3)
    entry, x, correlation = _field(draw, "normal", cov)
    count = draw.one_of(1, 2, 5, 10, 20)
    rows = np.minimum(x, np.arange(1, count + 1)[:, None] / count) / _CELLS
    covariance = cov**2 * correlation
    std = rounded(_share(draw, 0.03) * np.sqrt(rows[-1] @ covariance @ rows[-1]))
    joint = rows @ covariance @ rows.T + std**2 * np.eye(count)
    values = (rows.sum(axis=1) + np.linalg.cholesky(joint) @ draw.rng.standard_normal(count)).round(7)
    shared = rows @ covariance.mean(axis=1)
    mean = 1 + shared @ np.linalg.solve(joint, values - rows.sum(axis=1))
    spread = np.sqrt(covariance.mean() - shared @ np.linalg.solve(joint, shared) + 0.01**2)
    limit = rounded(mean + draw.target * spread, 6)
    deck = _bar(count, 1, [{"distributed": {"x": "q"}}], {})
    deck["responses"]["held"] = {"reaction": "x", "at": {"x": 0}}
    deck |= {
        "variables": {"z": STANDARD},
        "fields": {"q": entry},
        "observed": [{"of": f"u{k}", "value": value, "std": std} for k, value in enumerate(values.tolist())],
        "performance": {"g": f"{limit} + 0.01 * z + held"},
    }
    return Problem(deck, Reference(limit, float((limit - mean) / spread), 1e-3))


def stiffness_field(draw: Draw) -> Problem:
    """A bar whose lognormal modulus is updated by a pull at its end. The reference weighs samples of the prior."""
    load = draw_load(draw, covs=(0.15, 0.25))
    cov = draw.between(0.15, 0.5)
    entry, x, correlation = _field(draw, "lognormal", cov)
    count = draw.count(1, 2)
    variances, axes = np.linalg.eigh(correlation)
    root = axes * np.sqrt(variances.clip(0) * np.log1p(cov**2))
    rows = np.vstack([x < np.arange(1, count + 1)[:, None] / count, 2 * (1 - x)]) / _CELLS
    blocks = (draw.rng.standard_normal((_SAMPLES // 30, _CELLS)) for _ in range(30))
    *read, end = rows @ np.hstack([np.sqrt(1 + cov**2) * np.exp(-root @ block.T) for block in blocks])
    std = rounded(_share(draw, 0.1 * count) * read[-1].std())
    values = [rounded(each[0] + std * draw.rng.standard_normal(), 5) for each in read]
    weights = np.exp(-sum(((each - value) / std) ** 2 for each, value in zip(read, values, strict=True)) / 2)
    reference = _reference(draw, lambda limit: load.above(limit / end), weights, (0.3, 50))
    deck = _bar(count, "E", [{"distributed": {"x": "2 * P"}}], {"state": "test"}) | {
        "variables": {"P": load.entry},
        "fields": {"E": entry},
        "states": {"test": {"set": {"model.loads": [{"force": {"x": 1}, "at": {"x": 1}}]}}},
        "observed": [{"of": f"u{k}", "value": value, "std": std} for k, value in enumerate(values)],
        "performance": {"g": f"{reference.limit} - end"},
    }
    return Problem(deck, reference)


VARIANTS = (load_test, frequency, thickness, load_field, stiffness_field, two_modes)
