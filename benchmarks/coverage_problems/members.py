"""Bars and beams with random fields. The references sample the unit-load integral, or the weakest section."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .fields import LineField, any_field, middles, rough_field, smooth_field
from .marginals import Marginal, draw_load
from .problem import SLOW_WITHIN, Array, Deck, Draw, Problem, Reference, rounded
from .quadrature import by_quadrature
from .sampling import by_fields, weak_sections

MODULUS = 3e7
SECTION = 1e-3
# What each end fixes, and the moments of the redundant reactions along a span of 1.
_SCHEMES = {
    "cantilever": ("all", None, []),
    "simple": (["uy"], ["uy"], []),
    "propped": ("all", ["uy"], [lambda s: 1 - s]),
    "clamped": ("all", "all", [lambda s: 1 - s, lambda s: s]),
}
# The number of samples from which the probability of an observation is estimated.
_OBSERVATION_SAMPLES = 40_000


@dataclass(frozen=True)
class Member:
    """A bar, or a beam by its scheme. A point load acts where the displacement is read: at the free end or midspan."""

    scheme: str
    span: float
    is_distributed: bool

    @property
    def place(self) -> Deck:
        return {"x": self.span if self.scheme in ("bar", "cantilever") else self.span / 2}

    def forces(self, s: Array, is_distributed: bool) -> Array:
        """The axial force or the moment under a unit load, without the redundant reactions."""
        if self.scheme == "bar":
            return self.span * (1 - s) if is_distributed else np.ones_like(s)
        if self.scheme == "cantilever":
            return (self.span * (1 - s)) ** 2 / 2 if is_distributed else self.span * (1 - s)
        return self.span**2 * s * (1 - s) / 2 if is_distributed else self.span * np.minimum(s, 1 - s) / 2

    def displacement(self, modulus: Array, forces: Array | None = None) -> Array:
        """Under the unit load, or under other `forces` if the member is statically determinate."""
        s = middles(modulus.shape[1])
        flexibility = self.span / len(s) / SECTION / modulus
        virtual = self.forces(s, False)
        if forces is not None:
            return (flexibility * forces) @ virtual
        real = self.forces(s, self.is_distributed)
        value = flexibility @ (real * virtual)
        if self.scheme == "bar" or not _SCHEMES[self.scheme][2]:
            return value
        redundant = np.array([moment(s) for moment in _SCHEMES[self.scheme][2]])
        matrix = np.tensordot(flexibility, redundant[:, None] * redundant, (1, 2))
        reactions = np.linalg.solve(matrix, (flexibility @ (redundant * real).T)[..., None])[..., 0]
        return value - (reactions * (flexibility @ (redundant * virtual).T)).sum(axis=1)

    def load(self, value: str, is_distributed: bool) -> Deck:
        vector = {"x": value} if self.scheme == "bar" else {"y": f"-{value}"}
        return {"distributed": vector} if is_distributed else {"force": vector, "at": self.place}

    def model(self, divisions: int, modulus: str | float = "modulus", load: str = "P") -> Deck:
        start, end, _ = _SCHEMES.get(self.scheme, _SCHEMES["cantilever"])
        section = {"element": "bar", "A": SECTION} if self.scheme == "bar" else {"element": "beam", "I": SECTION}
        return {
            "mesh": {"line": self.span, "divisions": divisions},
            "parts": [section | {"E": modulus}],
            "supports": [{"at": {"x": x}, "fix": fix} for x, fix in ((0, start), (self.span, end)) if fix],
            "loads": [self.load(load, self.is_distributed)],
        }

    def deck(self, draw: Draw, load: Marginal, reference: Reference, **fields: LineField) -> Deck:
        is_bar = self.scheme == "bar"
        return {
            "parameters": {"limit": reference.limit},
            "variables": {"P": load.entry},
            "fields": {name: field.entry for name, field in fields.items()},
            "model": self.model(draw.one_of(4, 6, 8, 10, 12, 16, 20, 30)),
            "responses": {"u": {"displacement": "ux" if is_bar else "uy", "at": self.place}},
            "performance": {"g": "limit - u" if is_bar else "limit + u"},
        }


def draw_member(draw: Draw, *schemes: str) -> Member:
    return Member(draw.one_of(*(schemes or ("bar", *_SCHEMES))), draw.count(3, 12), draw.chance(0.6))


def _displaced(draw: Draw, member: Member, field: LineField) -> Problem:
    load = draw_load(draw, 10)
    reference = by_fields(draw, load, [field], member.displacement)
    return Problem(member.deck(draw, load, reference, modulus=field), reference)


def smooth(draw: Draw) -> Problem:
    member = draw_member(draw)
    field = smooth_field(draw, MODULUS, member.span)
    if field.entry["distribution"] == "lognormal" and draw.chance(0.4):
        field.add_trend(draw.between(-0.4, 1))
    return _displaced(draw, member, field)


def rough(draw: Draw) -> Problem:
    member = draw_member(draw)
    return _displaced(draw, member, rough_field(draw, MODULUS, member.span))


def high_cov(draw: Draw) -> Problem:
    member = draw_member(draw)
    marginal = Marginal("lognormal", MODULUS, draw.between(0.45, 0.7))
    kernel = draw.one_of("exponential", "exponential", "gaussian")
    return _displaced(draw, member, LineField(draw, marginal, member.span, kernel, draw.between(0.07, 0.25)))


def measured(draw: Draw) -> Problem:
    member = draw_member(draw)
    marginal = Marginal("lognormal", MODULUS, draw.between(0.15, 0.4))
    count = draw.count(1, 4)
    kernel = draw.one_of("exponential", "gaussian", "matern")
    field = LineField(draw, marginal, member.span, kernel, draw.between(0.3, 0.8) / (count + 1))
    field.measure(draw, count, draw.one_of(0, 0.05, 0.1))
    return _displaced(draw, member, field)


def meshfree_bar(draw: Draw) -> Problem:
    member = draw_member(draw, "bar")
    problem = _displaced(draw, member, any_field(draw, MODULUS, member.span))
    problem.deck["model"]["meshfree"] = {"basis": draw.one_of("linear", "quadratic")}
    return problem


def two_fields(draw: Draw) -> Problem:
    """A simply supported beam whose load is a field too."""
    member = Member("simple", draw.count(3, 12), True)
    modulus = smooth_field(draw, MODULUS, member.span)
    pattern = Marginal("lognormal", 1, draw.between(0.2, 0.4))
    intensity = LineField(draw, pattern, member.span, "gaussian", draw.between(0.1, 0.4))
    load = draw_load(draw, 10)

    def demand(moduli: Array, intensities: Array) -> Array:
        return member.displacement(moduli, member.span**2 * intensities @ string_influence(moduli.shape[1]))

    reference = by_fields(draw, load, [modulus, intensity], demand)
    deck = member.deck(draw, load, reference, modulus=modulus, q=intensity)
    deck["model"]["loads"] = [member.load("P * q", True)]
    return Problem(deck, reference)


def string_influence(cells: int) -> Array:
    """The matrix that solves −w″ = f on [0, 1] with w = 0 at both ends, by the midpoint rule."""
    s = middles(cells)
    return np.minimum.outer(s, s) * (1 - np.maximum.outer(s, s)) / cells


def load_test(draw: Draw) -> Problem:
    """A member under a distributed load, whose displacement under a test force was read to be below some value."""
    member = Member(draw.one_of("bar", *_SCHEMES), draw.count(3, 12), True)
    tested = Member(member.scheme, member.span, False)
    field = smooth_field(draw, MODULUS, member.span)
    load = draw_load(draw, 10, (0.08, 0.2))
    readings = tested.displacement(field.values(draw.rng.standard_normal((_OBSERVATION_SAMPLES, field.size))))
    bound = rounded(np.quantile(readings, draw.between(0.6, 0.95)))
    noise = rounded(draw.between(0.2, 0.6) * readings.std())
    likelihoods = special.ndtr((bound - readings) / noise)

    def likelihood(moduli: Array) -> Array:
        return special.ndtr((bound - tested.displacement(moduli)) / noise) / likelihoods.mean()

    sampled = by_fields(draw, load, [field], member.displacement, likelihood=likelihood)
    # A relative error of pf changes β by less than itself divided by β.
    error = likelihoods.std() / likelihoods.mean() / np.sqrt(len(likelihoods)) / sampled.beta
    reference = Reference(sampled.limit, sampled.beta, float(np.hypot(sampled.error, error)))
    deck = member.deck(draw, load, reference, modulus=field)
    deck["variables"]["noise"] = {"distribution": "normal", "mean": 0, "std": noise}
    deck["states"] = {"test": {"set": {"model.loads": [member.load("1", False)]}}}
    deck["responses"]["reading"] = deck["responses"]["u"] | {"state": "test"}
    deck["given"] = [f"{'' if member.scheme == 'bar' else '-'}reading + noise < {bound}"]
    return Problem(deck, reference)


def random_joint(draw: Draw) -> Problem:
    """A bar that is softer up to a random position, so a fixed mesh gives no gradient by that position."""
    member = Member("bar", draw.count(3, 12), False)
    load = draw_load(draw, 10, (0.08, 0.2))
    softness = draw.between(0.4, 0.7)

    def pf(limit: float, u: Array) -> Array:
        share = 0.1 + 0.8 * special.ndtr(u)
        return load.above(limit * MODULUS * SECTION / member.span / (share / softness + 1 - share))

    reference = by_quadrature(pf, 1, draw.target, (1e-4, 1))
    deck = member.deck(draw, load, reference)
    del deck["fields"]
    ends = {"lower": rounded(0.1 * member.span), "upper": rounded(0.9 * member.span)}
    deck["variables"]["joint"] = {"distribution": "uniform"} | ends
    deck["model"]["parts"][0]["E"] = f"{MODULUS} * where(x < joint, {softness}, 1)"
    return Problem(deck, reference, SLOW_WITHIN)


def _weakest_section(draw: Draw, kernel: str, length: float) -> Problem:
    """A simply supported beam, whose log of moment ÷ strength is largest somewhere.

    With an exponential kernel, the largest value between two points is drawn as that of a Brownian bridge.
    """
    member = draw_member(draw, "simple")
    marginal = Marginal("lognormal", 100, draw.between(0.08, 0.2))
    field = LineField(draw, marginal, member.span, kernel, length, underlying=True)
    load = draw_load(draw, 1, (0.08, 0.2))

    def demand(strengths: Array) -> Array:
        cells = strengths.shape[1]
        logs = np.log(member.forces(middles(cells), member.is_distributed) / strengths)
        if kernel == "exponential":
            variance = 2 * marginal.log_std**2 * member.span / cells / field.length
            spread = np.diff(logs) ** 2 + 2 * variance * draw.rng.standard_exponential((len(logs), cells - 1))
            logs = (logs[:, 1:] + logs[:, :-1] + np.sqrt(spread)) / 2
        return np.exp(logs.max(axis=1))

    moments = member.forces(field.x / member.span, member.is_distributed)[1::3]
    reference = by_fields(draw, load, [field], demand, weak_sections(field, moments, marginal.log_std))
    deck = {
        "parameters": {"limit": reference.limit},
        "variables": {"P": load.entry},
        "fields": {"strength": field.entry},
        "model": member.model(draw.one_of(4, 8, 10, 16, 20), MODULUS),
        "performance": {"g": {"g": "limit * strength - abs(M)", "over": "all"}},
    }
    return Problem(deck, reference)


def smooth_strength(draw: Draw) -> Problem:
    return _weakest_section(draw, draw.one_of("gaussian", "gaussian", "matern"), draw.between(0.1, 0.5))


def rough_strength(draw: Draw) -> Problem:
    problem = _weakest_section(draw, "exponential", draw.between(0.2, 0.8))
    problem.within = SLOW_WITHIN
    return problem
