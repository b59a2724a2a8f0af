"""Seeded, cheap reliability problems whose answers do not come from sfer's searches.

Most are functions of standard normal variables that are called directly. Their reference is what FORM should give: the
β of the planes at the true design points, which are known by construction or from a scan of rays. Where the design
points are unknown, the reference is crude Monte Carlo, and the tolerance allows for FORM's own error.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from common import case_of, run
from members import frame
from problems import truss
from scipy import integrate, optimize
from scipy.special import bdtrc, ndtr, ndtri

from sfer.core.arrays import Array
from sfer.probability.systems import Gate
from sfer.problem import DiscreteLimitState, Problem
from sfer.reliability.budget import CallBudget
from sfer.reliability.limit_state import LARGE_CALL_SIZE, Linearisation

Components = Callable[[Array, Array], Array]
"""From points [p, size] and rows to the values [p, rows] of smooth components."""
CHEAP, COSTLY = 10, 1e4
"""The `call_size` of a formula, and of a small structure. A large one gets fewer points to screen and to audit."""


class DirectLimitState:
    """One function that fails when `least` of its smooth components do. The gradients come from complex steps.

    With `limit`, the last component is a limit point, and beyond it the others have no value.
    """

    gradient_noise = 0.0
    gradient_obstacle = ""
    parallel_searches = 1
    evidence = None
    system = 0

    def __init__(
        self,
        g: Components,
        count: int,
        size: int,
        call_size: float = COSTLY,
        scalar_count: int | None = None,
        least: int = 1,
        limit: Callable[[Array], Array] | None = None,
    ) -> None:
        self.g = g
        self.count = count
        self.limit = limit
        self.size = self.dimension = size
        self.call_size = call_size
        self.scalar_count = size if scalar_count is None else scalar_count
        self.names = ["g", *(f"g ({row})" for row in range(count + bool(limit)))]
        self.functions = {"g": 0}
        self.branches = [Gate(least, tuple(range(1, len(self.names))))]
        self.catch_alls = ()
        self.mirror = None
        self.limit_points = dict.fromkeys(range(1, count + 1), count + 1) if limit else {}
        self.budget = CallBudget()
        self._last_point = None

    def _evaluate(self, points: Array, components: Sequence[int]) -> Array:
        rows = np.array(components) - 1
        with np.errstate(all="ignore"):
            values = self.g(points, np.minimum(rows, self.count - 1))
        if self.limit:
            margins = self.limit(points)[:, None]
            values = np.where(rows == self.count, margins, np.where(margins.real > 0, values, np.nan))
        return values

    def sample_components(self, points: Array, components: Sequence[int]) -> Array:
        with self.budget.spending(len(points)):
            return self._evaluate(points, components)

    def sample(self, points: Array) -> Array:
        values = self.sample_components(points, range(1, len(self.names)))
        return np.sort(values, axis=1)[:, self.branches[0].threshold - 1, None]

    def values(self, point: Array, components: Sequence[int]) -> Array:
        with self.budget.spending(not np.array_equal(point, self._last_point)):
            self._last_point = point
            return self._evaluate(point[None], components)[0]

    def linearise(self, point: Array, components: Sequence[int]) -> Linearisation:
        gradients = self._evaluate(point + 1e-20j * np.eye(self.size), components).imag.T * 1e20
        return Linearisation(point, self.values(point, components), gradients, list(gradients))

    def dual(self, vectors: Array) -> Array:
        return vectors

    def random_direction(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal(self.size)

    def model_failure(self) -> None:
        return None


@dataclass(frozen=True)
class SameSpaceCoarseModel:
    limit_state: DirectLimitState

    def from_fine(self, points: Array, rng: np.random.Generator) -> Array:
        return points

    def to_fine(self, points: Array) -> Array:
        return points


@dataclass(frozen=True, eq=False)
class Case:
    """A β farther than `tolerance` from `beta` is wrong. `context` has fields of the job's context."""

    family: str
    limit_state: Any
    beta: float
    tolerance: float = 0.01
    settings: dict[str, Any] = field(default_factory=dict)
    context: dict[str, Any] = field(default_factory=dict)


def corpus(seed: int, families: Sequence[str] | None = None) -> Iterator[Case]:
    """The cases of all families, or of those whose functions are named."""
    drawers = (
        curved,
        textbook,
        several_design_points,
        plateaus,
        warm_starts,
        systems,
        limit_points,
        long_series,
        structures,
        samplers,
        heavy_products,
    )
    for number, draw in enumerate(drawers):
        if not families or draw.__name__ in families:
            yield from draw(np.random.default_rng([seed, number]))


def single(function: Callable[..., Array], rng: np.random.Generator, size: int, variables: int = 2) -> DirectLimitState:
    """A function of the first few of `size` randomly rotated variables, which counts as cheap or as costly."""
    axes = np.linalg.qr(rng.standard_normal((size, size)))[0][:, :variables]
    return DirectLimitState(lambda u, rows: function(*(u @ axes).T)[:, None], 1, size, rng.choice([CHEAP, COSTLY]))


def scanned_beta(function: Callable[[Array, Array], Array], design_points: int) -> float:
    """The β of the planes at the nearest design points of a function of two variables, from a scan of rays."""
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    radii = np.linspace(0, 9, 451)

    def distance(angle: float) -> float:
        def along(radius: Array) -> Array:
            return function(radius * np.cos(angle), radius * np.sin(angle))

        first = np.argmax(along(radii) < 0)
        return optimize.brentq(along, radii[first - 1], radii[first]) if first else np.inf

    with np.errstate(all="ignore"):
        distances = np.array([distance(angle) for angle in angles])
        minima = np.flatnonzero((distances < np.roll(distances, 1)) & (distances <= np.roll(distances, -1)))
        minima = minima[np.argsort(distances[minima])][:design_points]
        closeness = (np.cos(angles[:, None] - angles[minima]) / distances[minima]).max(axis=1)
        return -ndtri(np.mean(np.exp(-0.5 / closeness**2) * (closeness > 0)))


def planes_beta(alphas: Array, betas: Array, rng: np.random.Generator) -> float:
    """The β of a union of half-spaces, by sampling beyond a plane that is drawn by its probability."""
    pfs = ndtr(-betas)
    inverse_counts = []
    for _ in range(10):
        chosen = rng.choice(len(betas), 4000, p=pfs / pfs.sum())
        points = rng.standard_normal((len(chosen), alphas.shape[1]))
        depths = -ndtri(pfs[chosen] * rng.uniform(size=len(chosen)))
        points += (depths - np.sum(points * alphas[chosen], axis=1))[:, None] * alphas[chosen]
        inverse_counts.append(1 / np.sum(points @ alphas.T >= betas - 1e-9, axis=1))
    return -ndtri(pfs.sum() * np.mean(inverse_counts))


def sampled_beta(limit_state: DirectLimitState, rng: np.random.Generator, count: int = 100_000) -> float:
    samples = (limit_state.sample(rng.standard_normal((2000, limit_state.size))) for _ in range(count // 2000))
    return -ndtri(np.mean([values <= 0 for values in samples]))


def paraboloid(beta: float, curvatures: Array, tilts: Array, *variables: Array) -> Array:
    """Its nearest point lies at β on the first axis. The positive factor turns the gradient away from that point."""
    first, *others = variables
    return (beta - first - curvatures @ np.square(others) / 2) * np.exp(tilts @ np.array(variables))


def curved(rng: np.random.Generator) -> Iterator[Case]:
    """Paraboloids that bend away sharply, or towards the origin almost as a sphere does."""
    for size in (2, 2, 3, 3, 5, 5, 8, 8, 15, 30) * 2:
        beta = rng.uniform(2, 6)
        curvatures = np.where(
            rng.uniform(size=size - 1) < 0.5,
            -np.exp(rng.uniform(-3, 2, size - 1)),
            rng.uniform(0, 0.9 / beta, size - 1),
        )
        tilts = rng.standard_normal(size)
        tilts *= rng.uniform(0.2, 0.8) / beta / np.linalg.norm(tilts)
        yield Case("curved", single(partial(paraboloid, beta, curvatures, tilts), rng, size, size), beta)


def scanned(
    family: str, functions: Sequence[Callable[..., Array]], rng: np.random.Generator, design_points: int = 1
) -> Iterator[Case]:
    for function in functions:
        beta = scanned_beta(function, design_points)
        for size in (2, 6):
            yield Case(family, single(function, rng, size), beta, settings={"design_points": design_points})


def textbook(rng: np.random.Generator) -> Iterator[Case]:
    """Surfaces on which HL-RF zigzags or diverges, and functions that are undefined or huge a little further out."""
    functions = [
        lambda a, b: 2.5 - a + 0.8 * (b - 1) ** 2,
        lambda a, b: 2 - a + 256 * (b - 0.3) ** 4,
        lambda a, b: (10 + 5 * a) ** 3 + (9.9 + 5 * b) ** 3 - 18,
        lambda a, b: (10 + 5 * a) ** 4 + 2 * (10 + 5 * b) ** 4 - 20,
        lambda a, b: np.exp(0.4 * (a + 2) + 6.2) - np.exp(0.3 * b + 5) - 200,
        lambda a, b: 1e5 - np.exp(3 * a + b),
        lambda a, b: (1 + 0.15 * a) * (1 + 0.15 * b) - 0.18,
        lambda a, b: 3 - b + np.sin(2 * a),
        lambda a, b: 3 - a - 0.1 * (b + 1) ** 3,
        lambda a, b: np.sqrt(1 + a / 3 + 0.02 * b * b + 0.1 * b) - 0.3,
    ]
    return scanned("textbook", functions, rng)


def several_design_points(rng: np.random.Generator) -> Iterator[Case]:
    """Saddles on the line of steepest descent, and smooth surfaces with up to four design points."""
    shift, curvature, level = rng.uniform([0.05, 0.3, 3.5], [0.3, 0.6, 5])
    functions = [
        lambda a, b: level - a - curvature * b * b,
        lambda a, b: 4 - a - 0.14 * b * b,
        lambda a, b: level - a - curvature * (b - shift) ** 2,
        lambda a, b: 9 - (a + shift) ** 2 + 0.3 * b,
        lambda a, b: level - (a + shift) * b,
        lambda a, b: 30 - (a + shift) ** 2 * (b + 0.1) ** 2,
        lambda a, b: 3.5 - a - 0.05 * (b**3 - 3 * a * a * b),
    ]
    yield from scanned("several_design_points", functions, rng, design_points=4)
    for size in (10, 30):
        # One direction among many hides a saddle. The nearest points lie at ±√(2 (βκ − 1)) / κ along it.
        curvatures = np.append(0.4, rng.uniform(-0.5, 0.2, size - 2))
        function = partial(paraboloid, 4, curvatures, np.zeros(size))
        yield Case("several_design_points", single(function, rng, size, size), np.sqrt(2 * 4 / 0.4 - 1 / 0.4**2))


def plateaus(rng: np.random.Generator) -> Iterator[Case]:
    """Functions that have no gradient at the origin, level off on the way, or touch zero without failing."""
    functions = [
        lambda a, b: 3 - a * b,
        lambda a, b: 20 - a**3 + 0 * b,
        lambda a, b: 2 - np.tanh(a) - b * b / 4,
        lambda a, b: np.tanh(3 - a + 0.1 * b * b),
        lambda a, b: np.where(a.real < 0.5, 2.5, 3 - a) + 0 * b,
        lambda a, b: 1 - 2 * np.exp(-((a - 4) ** 2 + b * b) / 3),
        lambda a, b: (2 - a) ** 2 * (4 - b),
    ]
    return scanned("plateaus", functions, rng)


def warm_starts(rng: np.random.Generator) -> Iterator[Case]:
    """Another problem's design point lies near the nearest one, or near one that has become distant."""
    for shift in rng.uniform(0.3, 1, 3):
        for side in (1, -1):
            limit_state = DirectLimitState(lambda u, rows, shift=shift: 9 - (u[:, :1] + shift) ** 2, 1, 3)
            starts = {("g (0)",): [np.array([3.0 * side, 0.3, 0])]}
            yield Case("warm_starts", limit_state, 3 - shift, context={"starts": starts})


def log_linear(alphas: Array, betas: Array, rng: np.random.Generator, **options: Any) -> DirectLimitState:
    """Ratios of lognormal variables. Each surface is a plane, although its function is far from linear."""
    rates = rng.uniform(0.1, 0.5, len(betas)) * rng.choice([-1, 1])

    def g(u: Array, rows: Array) -> Array:
        return np.expm1(rates[rows] * (betas[rows] - u @ alphas[rows].T)) / rates[rows]

    return DirectLimitState(g, len(betas), alphas.shape[1], **options)


def systems(rng: np.random.Generator) -> Iterator[Case]:
    """The kinks of `min` and `max`: series, parallel and k-out-of-n systems."""
    for least, count in ((1, 2), (1, 6), (2, 2), (3, 3), (2, 3)):
        rho, beta = rng.uniform([0.2, 2], [0.8, 3.5])
        alphas = np.column_stack([np.full(count, rho**0.5), (1 - rho) ** 0.5 * np.eye(count)])
        # Given their common part, the components are independent.
        common = np.linspace(-8, 12, 2001)
        conditional = bdtrc(least - 1, count, ndtr((rho**0.5 * common - beta) / (1 - rho) ** 0.5))
        pf = integrate.trapezoid(conditional * np.exp(-(common**2) / 2), common) / np.sqrt(2 * np.pi)
        yield Case("systems", log_linear(alphas, np.full(count, beta), rng, least=least), -ndtri(pf))
    for _ in range(2):
        betas = np.append(3, rng.uniform(3, 12, 11))
        yield Case("systems", log_linear(np.eye(12), betas, rng), ndtri(ndtr(betas).prod()))
    # Each component fails on both sides, so there are four joint design points.
    both_sides = DirectLimitState(lambda u, rows: np.array([4, 2.25])[rows] - u[:, rows] ** 2, 2, 2, CHEAP, least=2)
    yield Case("systems", both_sides, -ndtri(4 * ndtr(-2) * ndtr(-1.5)), settings={"design_points": 4})


def limit_points(rng: np.random.Generator) -> Iterator[Case]:
    """Deflections that rise as a square root to 1 at a limit point, with a limit below or above that."""
    for count, allowed in ((1, 0.6), (1, 0.9), (1, 1.05), (4, 2), (60, 1.05)):
        beta = rng.uniform(2.5, 4)

        def limit(u: Array, beta: float = beta) -> Array:
            return np.expm1(0.2 * (beta - 0.6 * u[:, 0] - 0.8 * u[:, 1]))

        def g(u: Array, rows: Array, limit: Any = limit, allowed: float = allowed) -> Array:
            return allowed + rows / 100 - 1 + np.sqrt(1 - 1 / (1 + limit(u)[:, None]))

        reference = beta + np.log(1 - max(1 - allowed, 0) ** 2) / 0.2
        yield Case("limit_points", DirectLimitState(g, count, 2, limit=limit), reference)


def long_series(rng: np.random.Generator) -> Iterator[Case]:
    yield stress_points(rng, 201, depth=3)
    yield stress_points(rng, 101, depth=0.3)
    yield from (members(rng, beta) for beta in (3.5, 7))
    yield from hidden_components(rng)
    yield from (mixed_loads(rng, shear, size) for shear in (False, True) for size in (COSTLY, LARGE_CALL_SIZE))
    yield first_passage(rng, damping=0.015, cov=0.07, tolerance=0.6)


def stress_points(rng: np.random.Generator, count: int, depth: float) -> Case:
    """Closely correlated points along a line, with a peak of stress, a lognormal load and a field of strength."""
    x = np.linspace(-1, 1, count)
    waves = np.arange(10) * rng.uniform(0.7, 1.2)
    weights = np.exp(-((waves / waves[4]) ** 2) / 4)
    basis = np.hstack([weights * wave(np.outer(x, waves)) for wave in (np.cos, np.sin)]) / np.linalg.norm(weights)
    stresses = 0.4 / (1 + depth * x**2)

    def g(u: Array, rows: Array) -> Array:
        return np.exp(0.15 * u[:, 1:] @ basis[rows].T) - stresses[rows] * np.exp(0.2 * u[:, :1])

    beta = planes_beta(np.column_stack([np.full(count, 0.8), -0.6 * basis]), -np.log(stresses) / 0.25, rng)
    return Case("long_series", DirectLimitState(g, count, 21, scalar_count=1), beta)


def members(rng: np.random.Generator, beta: float) -> Case:
    """Five critical members among 150, under two loads, and each with a strength of its own."""
    turns = rng.uniform(0, np.pi / 2, 150)
    alphas = np.column_stack([0.9 * np.cos(turns), 0.9 * np.sin(turns), -np.sqrt(0.19) * np.eye(150)])
    betas = beta + np.append(rng.uniform(0, 0.3, 5), rng.uniform(2.5, 8, 145))
    return Case("long_series", log_linear(alphas, betas, rng, scalar_count=2), planes_beta(alphas, betas, rng))


def hidden_components(rng: np.random.Generator) -> Iterator[Case]:
    """Among 100 components of the first variable, one that is independent and looks harmless at the origin."""
    hidden = [
        (lambda u: 25 - np.exp(u[:, 1]), ndtr(-np.log(25))),
        (lambda u: 6.5 - np.exp(0.3 * u[:, 1:5].sum(axis=1)), ndtr(-np.log(6.5) / 0.6)),
        (lambda u: 10 - u[:, 1] ** 2, 2 * ndtr(-np.sqrt(10))),
        (lambda u: 5 - u[:, 1] * u[:, 2], 2 * ndtr(-np.sqrt(10))),
        (lambda u: 12 - np.exp(0.8 * u[:, 20]), ndtr(-np.log(12) / 0.8)),
        (lambda u: 5 - u[:, 1] * u[:, 20], 2 * ndtr(-np.sqrt(10))),
    ]
    for function, pf in hidden:
        beta = rng.uniform(2.8, 3.4)

        def g(u: Array, rows: Array, function: Any = function, beta: float = beta) -> Array:
            return np.where(rows == 77, function(u)[:, None], beta + rows / 10 - u[:, :1])

        yield Case(
            "long_series",
            DirectLimitState(g, 100, 30, rng.choice([COSTLY, LARGE_CALL_SIZE]), 5),
            ndtri(ndtr(beta) * (1 - pf)),
        )


def mixed_loads(rng: np.random.Generator, with_shear: bool, call_size: float) -> Case:
    """Members under six loads of either sign, some with heavy tails, that make unlike members look alike."""
    count = 50
    covs = rng.uniform(0.2, 0.7, 6)
    effects = rng.standard_normal((2, count, 6)) * (rng.uniform(size=(2, count, 6)) < 0.6)

    def stress(u: Array, rows: Array) -> Array:
        loads = np.hstack([1 + covs[:2] * u[:, 1:3], np.exp(covs[2:] * u[:, 3:7])])
        direct = loads @ effects[0, rows].T
        shear = 0.4 * loads @ effects[1, rows].T
        return (np.sqrt(direct**2 + shear**2 + 1e-6) if with_shear else direct) * np.exp(0.1 * u[:, :1])

    usual = np.quantile(stress(rng.standard_normal((4000, 7)), np.arange(count)), 0.999, axis=0)
    strengths = 0.05 + 1.2 * np.abs(usual) * np.exp(rng.uniform(size=count))
    limit_state = DirectLimitState(lambda u, rows: strengths[rows] - stress(u, rows), count, 7, call_size)
    return Case("long_series", limit_state, sampled_beta(limit_state, rng, 200_000), tolerance=0.1)


def first_passage(rng: np.random.Generator, damping: float, cov: float, tolerance: float) -> Case:
    """An oscillator of random frequency close to one of five harmonics, at 40 instants and with both signs.

    With little damping the surfaces are narrow tongues, the searches are hard, and FORM's pf is too high.
    """
    times = np.linspace(0.5, 0.7, 40)
    omega = 50 + 100 * np.arange(5)
    frequency = rng.uniform(120, 126)

    def g(u: Array, rows: Array) -> Array:
        ratios = omega / (frequency * np.exp(cov * u[:, :1]))
        real = 1 - ratios**2
        imaginary = 2 * damping * ratios
        cosines = (u[:, 1:6] * real - u[:, 6:] * imaginary) / (real**2 + imaginary**2)
        sines = (u[:, 6:] * real + u[:, 1:6] * imaginary) / (real**2 + imaginary**2)
        phases = np.outer(omega, times[rows // 2])
        return 22 - (1 - 2 * (rows % 2)) * (cosines @ np.cos(phases) + sines @ np.sin(phases))

    limit_state = DirectLimitState(g, 2 * len(times), 11, scalar_count=0)
    return Case("long_series", limit_state, sampled_beta(limit_state, rng, 200_000), tolerance)


def heavy_products(rng: np.random.Generator) -> Iterator[Case]:
    """Long series under products of many lognormal factors, which secants along the axes understate."""
    for scalar_count in (12, 1):
        for call_size in (COSTLY, LARGE_CALL_SIZE):
            alphas = rng.standard_normal((40, 12)) + rng.uniform(0, 1.5)
            alphas /= np.linalg.norm(alphas, axis=1, keepdims=True)
            betas = 3.3 + rng.uniform(0, 6, 40)
            rates = rng.uniform(0.1, 0.7, 40)

            def g(u: Array, rows: Array, alphas: Array = alphas, betas: Array = betas, rates: Array = rates) -> Array:
                return np.exp(rates[rows] * betas[rows]) - np.exp(rates[rows] * (u @ alphas[rows].T))

            limit_state = DirectLimitState(g, 40, 12, call_size, scalar_count)
            yield Case("heavy_products", limit_state, planes_beta(alphas, betas, rng))


def structures(rng: np.random.Generator) -> Iterator[Case]:
    """Decks. The truss has the β that OpenTURNS finds, and the frame that of its five critical girders, unscreened."""

    def limit_state(deck: dict[str, Any], *settings: str) -> DiscreteLimitState:
        problem = Problem(case_of(deck, *settings).deck)
        return DiscreteLimitState(problem, problem.start)

    yield Case("structures", limit_state(truss()), 3.1722)
    deck = frame(24, own_strengths=True)
    yield Case("structures", limit_state(deck), run(deck, "performance.bending.over=weak")["beta"])


def samplers(rng: np.random.Generator) -> Iterator[Case]:
    """Against the true pf. The tolerance is about four standard errors at the default cov."""
    b = np.linspace(-9, 9, 1801)
    for curvature, size in ((-0.3, 2), (0.1, 10), (0.4, 2)):
        pf = integrate.trapezoid(ndtr(curvature * (b - 0.2) ** 2 - 4) * np.exp(-b * b / 2), b) / np.sqrt(2 * np.pi)

        def g(u: Array, rows: Array, flaw: float = 0, curvature: float = curvature) -> Array:
            return 4 - u[:, :1] - curvature * (u[:, 1:2] - 0.2) ** 2 + flaw * (1 + np.sin(3 * u[:, 1:2]))

        coarse = SameSpaceCoarseModel(DirectLimitState(partial(g, flaw=0.05), 1, size))
        for method in ("importance", "line", "subset", "control_variate"):
            for call_size in (CHEAP, COSTLY):
                settings = {"method": method, "seed": int(rng.integers(1000))}
                limit_state = DirectLimitState(g, 1, size, call_size)
                yield Case("samplers", limit_state, -ndtri(pf), 0.06, settings, {"coarse": coarse})
