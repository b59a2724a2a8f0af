"""Service lives of beams, a frame and a plane body. The references are those of the continuous structure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .fields import LineField, any_field, middles, smooth_field
from .histories import Exceedance, Schedule, by_histories, draw_schedule
from .lasting import Cloud
from .lives import Ageing, draw_loss, slow_load
from .marginals import Marginal, draw_load, draw_strength
from .members import MODULUS, SECTION, Member, draw_member, string_influence
from .problem import Array, Deck, Draw, Problem, Reference
from .sampling import steepest, widened

# So large that the members' stretch changes a moment by less than 1e-5 of it.
_AREA = 1000
# A correlation length that makes a field constant through the depth.
_ENDLESS = 1e6
_PATTERNS = 2000
_THRESHOLDS = 600


def extrapolated(response: Callable[..., Array], *cells: Array) -> Array:
    """A response of second order in the size of the cells, from those and from every third of them."""
    fine = response(*cells)
    return fine + (fine - response(*(values[:, 1::3] for values in cells))) / 8


def field_values(field: LineField, points: Array) -> Array:
    """From coordinates that start with the field's largest modes."""
    return field.values(points[:, ::-1])


def loss_field(draw: Draw, span: float, kernels: tuple[str, ...] = ("gaussian", "matern", "exponential")) -> LineField:
    marginal = Marginal("lognormal", draw.between(0.15, 0.35), draw.between(0.25, 0.45))
    return LineField(draw, marginal, span, draw.one_of(*kernels), draw.between(0.2, 0.6))


@dataclass(frozen=True)
class Strip:
    """A strip of depth 1 under an end moment. With ν = 0 and a modulus that varies along it, beam theory is exact."""

    span: int

    def displacement(self, moduli: Array) -> Array:
        return 12 * self.span**2 * ((1 - middles(moduli.shape[1])) / moduli).mean(axis=1)

    def load(self, value: str) -> Deck:
        return {"traction": {"x": f"12 * {value} * (0.5 - y)"}, "at": {"x": self.span}}

    def deck(self, draw: Draw, load: Marginal, reference: Reference, **fields: LineField) -> Deck:
        for field in fields.values():
            field.entry["correlation"]["length"] = [field.length, _ENDLESS]
            if "divisions" in (discretisation := field.entry.get("discretisation", {})):
                discretisation["divisions"] = [discretisation["divisions"], 1]
        rows = draw.one_of(2, 4)
        return {
            "parameters": {"limit": reference.limit},
            "variables": {"P": load.entry},
            "fields": {name: field.entry for name, field in fields.items()},
            "model": {
                "mesh": {"rectangle": [self.span, 1], "divisions": [self.span * rows, rows]},
                "parts": [{"element": "plane_stress", "E": "modulus", "nu": 0}],
                "supports": [{"at": {"x": 0}, "fix": "all"}],
                "loads": [self.load("P")],
            },
            "responses": {"u": {"displacement": "uy", "at": {"x": self.span, "y": 0.5}}},
            "performance": {"g": "limit - u"},
        }


class Softening:
    """A body whose modulus falls by a field of losses. The coordinates are the modulus, the start, and the field's."""

    def __init__(self, draw: Draw, body: Member | Strip, schedule: Schedule, ageing: Ageing) -> None:
        self.body = body
        self.schedule = schedule
        self.ageing = ageing
        self.modulus = Marginal("lognormal", MODULUS, draw.between(0.05, 0.12))
        self.field = loss_field(draw, body.span)
        self.load = draw_load(draw, 10, (0.1, 0.25))
        self.size = 2 + self.field.size
        self.typical = 10 * body.displacement(np.full((1, 99), MODULUS))[0]

    def displacements(self, points: Array) -> Callable[[float], Array]:
        """Under a unit load, from the age."""
        losses = field_values(self.field, points[:, 2:])
        moduli = self.modulus.at(points[:, :1])
        return lambda age: extrapolated(
            self.body.displacement, moduli / (1 + losses * self.ageing.at(age, points[:, 1:2]))
        )

    def structure(self, points: Array) -> Exceedance:
        displacements = self.displacements(points)
        demands = {age: displacements(age) for age in self.schedule.ages}
        return lambda limit, age: self.load.above(limit / demands[age])

    def deck(self, draw: Draw, reference: Reference) -> Deck:
        deck = self.body.deck(draw, self.load, reference, loss=self.field)
        deck["variables"] = {"P": self.load.entry | self.schedule.renews, "E0": self.modulus.entry}
        deck["variables"] |= self.ageing.variables
        deck["model"]["parts"][0]["E"] = f"E0 / (1 + loss * {self.ageing.text})"
        return deck | {"service": self.schedule.entry}


def _softening(draw: Draw, body: Member | Strip, most_steps: int) -> Problem:
    schedule = draw_schedule(draw, most_steps, draw.chance(0.85))
    softening = Softening(draw, body, schedule, Ageing(draw, schedule.life))
    reference = by_histories(draw, schedule, Cloud(softening.size, 1024), softening.structure, softening.typical)
    return Problem(softening.deck(draw, reference), reference)


def softening_beam(draw: Draw) -> Problem:
    return _softening(draw, draw_member(draw), 30)


def softening_strip(draw: Draw) -> Problem:
    return _softening(draw, Strip(draw.count(2, 4)), 13)


class Corroding:
    """A simply supported beam that fails at its weakest section. The coordinates are as in `Softening`."""

    def __init__(self, draw: Draw, schedule: Schedule, ageing: Ageing) -> None:
        self.member = Member("simple", draw.count(3, 12), True)
        self.schedule = schedule
        self.ageing = ageing
        self.strength = draw_strength(draw, 100)
        self.field = loss_field(draw, self.member.span, ("gaussian",))
        self.load = draw_load(draw, 1, (0.1, 0.25))
        self.typical = self.member.span**2 / 800

    def structure(self, points: Array) -> Exceedance:
        losses = field_values(self.field, points[:, 2:])
        strengths = self.strength.at(points[:, 0])

        def largest(factors: Array) -> Array:
            return (factors * self.member.forces(middles(factors.shape[1]), True)).max(axis=1)

        demands = {
            age: extrapolated(largest, 1 + losses * self.ageing.at(age, points[:, 1:2])) for age in self.schedule.ages
        }
        return lambda limit, age: self.load.above(limit * strengths / demands[age])

    def deck(self, draw: Draw, reference: Reference) -> Deck:
        check = f"limit * fy / (1 + loss * {self.ageing.text}) - abs(M)"
        return {
            "service": self.schedule.entry,
            "parameters": {"limit": reference.limit},
            "variables": {"P": self.load.entry | self.schedule.renews, "fy": self.strength.entry}
            | self.ageing.variables,
            "fields": {"loss": self.field.entry},
            "model": self.member.model(draw.one_of(4, 8, 10, 16), MODULUS),
            "performance": {"g": {"g": check, "over": "all"}},
        }


def corroding_sections(draw: Draw) -> Problem:
    schedule = draw_schedule(draw, 20)
    beam = Corroding(draw, schedule, Ageing(draw, schedule.life))
    reference = by_histories(draw, schedule, Cloud(2 + beam.field.size), beam.structure, beam.typical)
    return Problem(beam.deck(draw, reference), reference)


class Portal:
    """A portal with pinned feet, under a force at a knee and a load along the girder, by Kleinlogel's formulas."""

    def __init__(self, draw: Draw) -> None:
        self.span = draw.count(5, 9)
        self.height = draw.count(3, 5)

    def knee_moment(self, columns: Array, girder: Array | float) -> Array:
        """Under a unit load along the girder, from the bending stiffnesses."""
        return self.span**2 / (4 * (2 * girder / columns * self.height / self.span + 3))

    def sway(self, columns: Array, girder: Array) -> Array:
        """Under a unit force."""
        return self.height**2 * (2 * self.height / columns + self.span / girder) / 12

    def sag(self, columns: Array, girder: Array) -> Array:
        """Under a unit load along the girder."""
        return (5 * self.span**4 / 384 - self.knee_moment(columns, girder) * self.span**2 / 8) / girder

    def model(self, columns: str, girder: str, loads: list[Deck]) -> Deck:
        places = [[0, 0], [0, self.height], [self.span / 2, self.height], [self.span, self.height], [self.span, 0]]
        return {
            "mesh": {
                "nodes": dict(enumerate(places, 1)),
                "elements": {"columns": [[1, 2], [5, 4]], "girder": [[2, 3], [3, 4]]},
            },
            "parts": [
                {"group": group, "element": "frame", "E": modulus, "A": _AREA, "I": SECTION}
                for group, modulus in (("columns", columns), ("girder", girder))
            ],
            "supports": [{"at": {"y": 0}, "fix": ["ux", "uy"]}],
            "loads": loads,
        }

    def pushed(self, value: str) -> Deck:
        return {"force": {"x": value}, "at": {"node": 2}}

    def loaded(self, value: str) -> Deck:
        return {"distributed": {"y": f"-{value}"}, "at": {"group": "girder"}}


def corroding_portal(draw: Draw) -> Problem:
    """The columns lose strength, and shed moment as they lose stiffness. Wind and imposed load renew differently."""
    portal = Portal(draw)
    schedule = draw_schedule(draw, 30)
    schedule.slow = [slow_load(draw, schedule, 2, 5)]
    imposed, period = schedule.slow[0]
    wind = Marginal(draw.one_of("gumbel", "lognormal"), 1.5, draw.between(0.2, 0.35))
    ageing = Ageing(draw, schedule.life)
    strength = draw_strength(draw)
    loss = draw_loss(draw)

    def structure(points: Array) -> Exceedance:
        strengths = strength.at(points[:, 0])

        def exceedance(limit: float, age: float, q: Array) -> Array:
            remaining = np.exp(-loss.at(points[:, 1]) * ageing.at(age, points[:, 2]))
            reserve = limit * strengths * remaining - np.abs(q) * portal.knee_moment(remaining, 1)
            return wind.above(2 * reserve / portal.height)

        return exceedance

    reference = by_histories(draw, schedule, Cloud(3), structure, 5)
    loads = {"W": wind.entry | schedule.renews, "Q": imposed.entry | {"renews": period}}
    deck = {
        "service": schedule.entry,
        "variables": {"fy": strength.entry, "loss": loss.entry} | ageing.variables | loads,
        "definitions": {"remaining": f"exp(-loss * {ageing.text})"},
        "model": portal.model(f"{MODULUS} * remaining", str(MODULUS), [portal.pushed("W"), portal.loaded("Q")]),
        "performance": {"g": {"g": f"{reference.limit} * fy * remaining - abs(M)", "over": "columns"}},
    }
    return Problem(deck, reference)


def renewed_field(draw: Draw) -> Problem:
    """A beam with a lasting field of moduli. Its load is a normal field that renews, so its deflection is normal."""
    member = Member("simple", draw.count(3, 12), True)
    schedule = draw_schedule(draw, 30)
    ageing = Ageing(draw, schedule.life)
    loss = draw_loss(draw)
    modulus = smooth_field(draw, MODULUS, member.span)
    marginal = Marginal("normal", 10, draw.between(0.2, 0.4))
    load = LineField(draw, marginal, member.span, draw.one_of("gaussian", "matern"), draw.between(0.1, 0.4))
    s = middles(len(modulus.x))
    influences = member.span**3 / len(s) / SECTION * member.forces(s, False)[:, None] * string_influence(len(s))

    def structure(points: Array) -> Exceedance:
        rows = 1 / field_values(modulus, points[:, 2:]) @ influences
        means = marginal.law.mean() * rows.sum(axis=1)
        spreads = marginal.law.std() * np.linalg.norm(rows @ load.root, axis=1)
        losses = loss.at(points[:, 0])
        return lambda limit, age: special.ndtr((means - limit / (1 + losses * ageing.at(age, points[:, 1]))) / spreads)

    typical = 10 * influences.sum() / MODULUS
    reference = by_histories(draw, schedule, Cloud(2 + modulus.size), structure, typical)
    load.entry |= schedule.renews
    deck = member.deck(draw, marginal, reference, modulus=modulus, P=load)
    deck["variables"] = {"loss": loss.entry} | ageing.variables
    deck["model"]["parts"][0]["E"] = f"modulus / (1 + loss * {ageing.text})"
    return Problem(deck | {"service": schedule.entry}, reference)


def renewed_pattern(draw: Draw) -> Problem:
    """A cantilever's root moment under a load that renews with its lognormal pattern, which may be rough."""
    member = Member("cantilever", draw.count(3, 12), True)
    schedule = draw_schedule(draw, 30)
    ageing = Ageing(draw, schedule.life)
    loss = draw_loss(draw)
    strength = draw_strength(draw)
    pattern = any_field(draw, 1, member.span)
    load = draw_load(draw, 1, (0.1, 0.25))

    def moments(points: Array) -> Array:
        return pattern.values(points) @ pattern.x * member.span / len(pattern.x)

    direction = steepest(moments, pattern.size)
    typical = member.span**2 / 2
    thresholds = np.linspace(-2, 4, _THRESHOLDS) + np.log(typical)

    def structure(points: Array) -> Exceedance:
        # Each replicate has patterns of its own, so that the error includes theirs.
        patterns, weights = widened(draw.rng, direction, np.ones(1), _PATTERNS)
        tail = load.above(np.exp(thresholds)[:, None] / moments(patterns)) @ weights / _PATTERNS
        log_tail = np.log(tail.clip(1e-300))
        strengths = np.log(strength.at(points[:, 0]))
        losses = loss.at(points[:, 1])
        return lambda limit, age: np.exp(
            np.interp(np.log(limit) + strengths - losses * ageing.at(age, points[:, 2]), thresholds, log_tail)
        )

    reference = by_histories(draw, schedule, Cloud(3), structure, typical)
    deck = {
        "service": schedule.entry,
        "variables": {"P": load.entry | schedule.renews, "fy": strength.entry, "loss": loss.entry} | ageing.variables,
        "fields": {"q": pattern.entry | schedule.renews},
        "model": member.model(draw.one_of(4, 8, 12), MODULUS, "P * q"),
        "performance": {"g": {"g": f"{reference.limit} * fy * exp(-loss * {ageing.text}) - abs(M)", "over": {"x": 0}}},
    }
    return Problem(deck, reference)
