"""How often the intervals of `sfer sensitivity` hold the exact Sobol indices, and how many model calls they take.

python benchmarks/sobol_coverage.py [SEEDS [PROBLEM ...]]
"""

import sys
from collections.abc import Callable
from math import erfc, exp, pi, prod, sqrt

import numpy as np

import sfer

Problem = tuple[dict, dict[str, tuple[float, float]]]
"""A deck with the performance function f, and each input's exact first-order and total index."""
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def _deck(variables: dict, f: str) -> dict:
    return {"variables": variables, "performance": {"f": f}}


def _of_product(squared_covs: dict[str, float]) -> dict[str, tuple[float, float]]:
    """The indices of a product of independent factors, from their squared coefficients of variation."""
    whole = prod(1 + each for each in squared_covs.values())
    return {name: (own / (whole - 1), own * whole / (1 + own) / (whole - 1)) for name, own in squared_covs.items()}


def ishigami() -> Problem:
    uniform = {"distribution": "uniform", "lower": -pi, "upper": pi}
    a = (1 + 0.1 * pi**4 / 5) ** 2 / 2
    b = 49 / 8
    ac = 0.01 * pi**8 * (1 / 18 - 1 / 50)
    whole = a + b + ac
    exact = {"a": (a / whole, (a + ac) / whole), "b": (b / whole, b / whole), "c": (0, ac / whole)}
    return _deck(dict.fromkeys("abc", uniform), "sin(a) + 7 * sin(b)**2 + 0.1 * c**4 * sin(a)"), exact


def kinks() -> Problem:
    """Sobol's g-function."""
    weights = {f"x{number}": weight for number, weight in enumerate((0, 1, 4.5, 9, 99, 99))}
    f = " * ".join(f"(abs(4 * {name} - 2) + {weight}) / {1 + weight}" for name, weight in weights.items())
    variables = dict.fromkeys(weights, {"distribution": "uniform", "lower": 0, "upper": 1})  # noqa: RUF024
    return _deck(variables, f), _of_product({name: 1 / (3 * (1 + weight) ** 2) for name, weight in weights.items()})


def _lognormals(covs: list[float]) -> Problem:
    named = {f"x{number}": cov for number, cov in enumerate(covs)}
    variables = {name: {"distribution": "lognormal", "mean": 1, "cov": cov} for name, cov in named.items()}
    return _deck(variables, " * ".join(named)), _of_product({name: cov**2 for name, cov in named.items()})


def deflection() -> Problem:
    return _lognormals([0.3, 0.15, 0.1, 0.05, 0.05])


def skewed() -> Problem:
    return _lognormals([0.8, 0.5, 0.3])


def thirty() -> Problem:
    return _lognormals([0.2 / sqrt(1 + number) for number in range(30)])


def maximum() -> Problem:
    """Var max(a, b) = 1 - 1/π, and E[max | a] = a Φ(a) + φ(a) has the variance 1/3 + √3/(2π) - 1/π."""
    whole = 1 - 1 / pi + 0.25
    own = 1 / 3 + sqrt(3) / (2 * pi) - 1 / pi
    pair = own / whole, (1 - 1 / pi - own) / whole
    return _deck(dict.fromkeys("abc", NORMAL), "max(a, b) + c / 2"), {"a": pair, "b": pair, "c": (0.25 / whole,) * 2}


def jump() -> Problem:
    """The load doubles with probability 0.05."""
    exact = _of_product({"a": 0.05 * 0.95 / 1.05**2, "b": exp(0.04) - 1})
    return _deck(dict.fromkeys("ab", NORMAL), "where(a > 1.6448536269514722, 2, 1) * exp(0.2 * b)"), exact


def peak() -> Problem:
    """A jump of 10 in a band of probability 0.002, in the body of b, where no probe of a tail finds it."""
    own = 100 * 0.002 * 0.998
    variables = {"a": NORMAL, "b": {"distribution": "uniform", "lower": 0, "upper": 1}}
    exact = {"a": (1 / (1 + own),) * 2, "b": (own / (1 + own),) * 2}
    return _deck(variables, "a + where(abs(b - 0.4) < 0.001, 10, 0)"), exact


def coincidence() -> Problem:
    """A jump of 10 where two inputs both exceed two standard deviations, which has the probability 0.0005."""
    tail = erfc(sqrt(2)) / 2
    both = 100 * tail**2 * (1 - tail**2)
    own = 100 * tail**3 * (1 - tail)
    pair = own / (1 + both), (both - own) / (1 + both)
    exact = {"a": (1 / (1 + both),) * 2, "b": pair, "c": pair}
    return _deck(dict.fromkeys("abc", NORMAL), "a + where(min(b, c) > 2, 10, 0)"), exact


def bar() -> Problem:
    """A bar of 40 elements with a lognormal modulus field, whose flexibility is a sum of lognormal values."""
    field = {"distribution": "lognormal", "mean": 1, "cov": 0.4, "discretisation": {"method": "full"}}
    deck = {
        "variables": {"P": {"distribution": "gumbel", "mean": 1, "cov": 0.2}},
        "fields": {"E": field | {"correlation": {"model": "exponential", "length": 0.2, "of": "underlying"}}},
        "model": {
            "mesh": {"line": 1, "divisions": 40},
            "parts": [{"element": "bar", "E": "E", "A": 1}],
            "supports": [{"at": {"x": 0}, "fix": ["ux"]}],
            "loads": [{"force": {"x": "P"}, "at": {"x": 1}}],
        },
        "responses": {"tip": {"displacement": "ux", "at": {"x": 1}}},
        "performance": {"f": "tip"},
    }
    x = (np.arange(40) + 0.5) / 40
    return deck, _of_product({"P": 0.04, "E": np.mean(1.16 ** np.exp(-abs(x - x[:, None]) / 0.2)) - 1})


PROBLEMS: list[Callable[[], Problem]] = [
    ishigami,
    kinks,
    deflection,
    skewed,
    thirty,
    maximum,
    jump,
    peak,
    coincidence,
    bar,
]


def measure(problem: Problem, seeds: int) -> str:
    """A row of the table."""
    deck, exact = problem
    held = []
    errors = []
    calls = []
    for seed in range(seeds):
        results = sfer.sensitivity(sfer.load(deck, {"reliability.seed": seed}), "f")
        found = results.sobol
        wanted = [
            (kind, name, pair[row]) for name, pair in exact.items() for row, kind in enumerate(("first", "total"))
        ]
        held.append([found[f"{kind}_lower"][name] <= s <= found[f"{kind}_upper"][name] for kind, name, s in wanted])
        errors += [abs(found[kind][name] - s) for kind, name, s in wanted]
        calls.append(results.summary["model_calls"])
    shares = np.mean(held, axis=0)
    return f"{len(exact)} | {shares.mean():.1%} | {shares.min():.0%} | {max(errors):.4f} | {np.median(calls):,.0f}"


def main() -> None:
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Problem | Inputs | Intervals that hold | For the worst index | Largest error | Median calls |")
    for problem in PROBLEMS:
        if problem.__name__ in sys.argv[2:] or not sys.argv[2:]:
            print(f"| {problem.__name__} | {measure(problem(), seeds)} |", flush=True)


if __name__ == "__main__":
    main()
