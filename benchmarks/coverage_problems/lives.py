"""Service lives of members and systems that are given by formulas."""

from collections.abc import Callable

import numpy as np

from .histories import Exceedance, Schedule, by_histories, draw_schedule
from .lasting import Cloud
from .marginals import Marginal, draw_load, draw_strength
from .problem import Array, Deck, Draw, Problem, Reference, rounded

STEADY_LAWS = ("linear", "root", "square")
_LAWS = (*STEADY_LAWS, "initiation", "initiation", "repair", "hardening", "constant")


class Ageing:
    """How a loss grows with age, to about 1 at its worst. It may read one coordinate: the age at which it starts."""

    def __init__(self, draw: Draw, life: int, laws: tuple[str, ...] = _LAWS) -> None:
        law = draw.one_of(*laws)
        start = Marginal("lognormal", rounded(draw.between(0.2, 0.6) * life), draw.between(0.3, 0.6))
        repair = int(draw.between(0.5, 0.8) * life)
        young = rounded(0.15 * life)
        self.variables = {"start": start.entry} if law == "initiation" else {}
        self.text, self.at = {
            "linear": (f"age / {life}", lambda age, u: age / life),
            "root": (f"sqrt(age / {life})", lambda age, u: np.sqrt(age / life)),
            "square": (f"(age / {life})^2", lambda age, u: (age / life) ** 2),
            "initiation": (f"max(age - start, 0) / {life}", lambda age, u: np.maximum(age - start.at(u), 0) / life),
            "repair": (
                f"where(age > {repair}, age - {repair}, age) / {repair}",
                lambda age, u: (age - repair * (age > repair)) / repair,
            ),
            "hardening": (
                f"(age / {life} + 1.5 * exp(-age / {young}))",
                lambda age, u: age / life + 1.5 * np.exp(-age / young),
            ),
            "constant": ("1", lambda age, u: 1),
        }[law]


def draw_loss(draw: Draw) -> Marginal:
    return Marginal("lognormal", draw.between(0.08, 0.25), draw.between(0.2, 0.4))


class _Members:
    """Members with strengths of their own, and one loss. The coordinates are the loss, its start, and the strengths."""

    def __init__(self, draw: Draw, schedule: Schedule, count: int = 1, laws: tuple[str, ...] = _LAWS) -> None:
        self.schedule = schedule
        self.size = 2 + count
        self.loss = draw_loss(draw)
        self.strengths = [draw_strength(draw, draw.between(1, 1.2)) for _ in range(count)]
        self.ageings = [Ageing(draw, schedule.life, laws)] * count
        # The last member of a system ages in its own way, so the weakest one changes over the life.
        if count > 1:
            self.ageings[-1] = Ageing(draw, schedule.life, ("square", "repair", "hardening"))
        self.load = draw_load(draw, covs=(0.12, 0.35))

    def capacities(self, points: Array) -> Callable[[float], Array]:
        """From the age, one row for each member."""
        loss = self.loss.at(points[:, 0])
        strengths = [strength.at(u) for strength, u in zip(self.strengths, points.T[2:], strict=False)]
        return lambda age: np.array(
            [
                strength * np.exp(-loss * ageing.at(age, points[:, 1]))
                for strength, ageing in zip(strengths, self.ageings, strict=True)
            ]
        )

    def text(self, member: int = 0) -> str:
        return f"R{member} * exp(-loss * {self.ageings[member].text})"

    def structure(self, points: Array, rank: int = 0) -> Exceedance:
        """All members carry the sum of the loads, and the system fails with the member of this rank in strength."""
        capacities = self.capacities(points)
        return lambda limit, age, *slow: self.load.above(limit * np.sort(capacities(age), axis=0)[rank] - sum(slow))

    def deck(self, reference: Reference) -> Deck:
        loads = {"S": self.load.entry | self.schedule.renews}
        loads |= {f"Q{k}": load.entry | {"renews": period} for k, (load, period) in enumerate(self.schedule.slow)}
        variables = {f"R{k}": strength.entry for k, strength in enumerate(self.strengths)}
        return {
            "service": self.schedule.entry,
            "parameters": {"limit": reference.limit},
            "variables": variables | {"loss": self.loss.entry} | self.ageings[0].variables | loads,
            "performance": {f"g{k}": " - ".join([f"limit * {self.text(k)}", *loads]) for k in range(len(variables))},
        }


def slow_load(draw: Draw, schedule: Schedule, *multiples: int) -> tuple[Marginal, int]:
    period = int(max(schedule.fast, schedule.step)) * draw.one_of(*multiples)
    return draw_load(draw, draw.between(0.6, 1.3), (0.12, 0.3)), period


def _under_loads(draw: Draw, schedule: Schedule, count: int = 1, rank: int = 0) -> Problem:
    members = _Members(draw, schedule, count)
    lasting = Cloud(members.size, (4096, 2048, 1024)[len(schedule.slow)])
    reference = by_histories(draw, schedule, lasting, lambda points: members.structure(points, rank), 1)
    return Problem(members.deck(reference), reference)


def one_load(draw: Draw) -> Problem:
    return _under_loads(draw, draw_schedule(draw))


def lasting_load(draw: Draw) -> Problem:
    return _under_loads(draw, draw_schedule(draw, is_renewed=False))


def two_loads(draw: Draw) -> Problem:
    schedule = draw_schedule(draw)
    schedule.slow = [slow_load(draw, schedule, 2, 3, 5, 7)]
    return _under_loads(draw, schedule)


def three_loads(draw: Draw) -> Problem:
    """Neither of the two slower periods is a multiple of the other."""
    schedule = draw_schedule(draw, 20)
    schedule.fast = draw.one_of(1, schedule.step)
    schedule.slow = [slow_load(draw, schedule, 2, 4), slow_load(draw, schedule, 3, 5)]
    return _under_loads(draw, schedule)


def uncertain_climate(draw: Draw) -> Problem:
    """The draws of the load share their uncertain mean, and the load grows with age."""
    schedule = draw_schedule(draw)
    members = _Members(draw, schedule)
    site = Marginal("lognormal", 1, draw.between(0.08, 0.2))
    growth = rounded(draw.between(0.1, 0.3) / schedule.life)

    def structure(points: Array) -> Exceedance:
        capacities = members.capacities(points)
        return lambda limit, age: members.load.above(
            limit * capacities(age)[0] / site.at(points[:, 3]) / (1 + growth * age)
        )

    reference = by_histories(draw, schedule, Cloud(4, 4096), structure, 1)
    deck = members.deck(reference)
    deck["variables"] = {"site": site.entry} | deck["variables"]
    deck["variables"]["S"]["mean"] = "site"
    deck["performance"]["g0"] += f" * (1 + {growth} * age)"
    return Problem(deck, reference)


def _system(draw: Draw, count: int, rank: int) -> Problem:
    schedule = draw_schedule(draw, 30, draw.chance(0.85))
    if schedule.fast and draw.chance(0.3):
        schedule.slow = [slow_load(draw, schedule, 2, 5)]
    problem = _under_loads(draw, schedule, count, rank)
    names = list(problem.deck["performance"])
    forms = {0: {"series": names}, count - 1: {"parallel": names}}
    problem.deck["system"] = forms.get(rank, {"at_least": rank + 1, "of": names})
    return problem


def weakest_link(draw: Draw) -> Problem:
    return _system(draw, draw.count(2, 4), 0)


def strongest_link(draw: Draw) -> Problem:
    count = draw.count(2, 3)
    return _system(draw, count, count - 1)


def two_out_of_three(draw: Draw) -> Problem:
    return _system(draw, 3, 1)


def separate_loads(draw: Draw) -> Problem:
    """Two members with a load each. In parallel, both must be overloaded in the same step."""
    schedule = draw_schedule(draw, 30)
    schedule.fast = schedule.step
    members = _Members(draw, schedule, 2)
    form = draw.one_of("series", "parallel")

    def structure(points: Array) -> Exceedance:
        capacities = members.capacities(points)

        def exceedance(limit: float, age: float) -> Array:
            first, second = members.load.above(limit * capacities(age))
            return first * second if form == "parallel" else first + second - first * second

        return exceedance

    reference = by_histories(draw, schedule, Cloud(members.size, 4096), structure, 1)
    deck = members.deck(reference)
    deck["variables"]["T"] = dict(deck["variables"]["S"])
    deck["performance"]["g1"] = f"limit * {members.text(1)} - T"
    return Problem(deck | {"system": {form: ["g0", "g1"]}}, reference)


def proof_at_an_age(draw: Draw) -> Problem:
    """The member has carried a known load at some age, which need not end a step."""
    schedule = draw_schedule(draw)
    members = _Members(draw, schedule)
    age = draw.count(0, schedule.life // 2)
    tested = members.capacities(draw.rng.standard_normal((1000, members.size)))(age)
    proof = rounded(np.quantile(tested, draw.between(0.05, 0.7)))
    lasting = Cloud(members.size, 8192, evidence=lambda points: members.capacities(points)(age)[0] > proof)
    reference = by_histories(draw, schedule, lasting, members.structure, 1)
    given = [{"g": f"{members.text()} > {proof}", "age": age}]
    return Problem(members.deck(reference) | {"given": given}, reference)


def survived_year(draw: Draw) -> Problem:
    """The evidence reads a load that renews: in one step, the load stayed below a share of the strength."""
    schedule = draw_schedule(draw, 30)
    schedule.fast = schedule.step
    members = _Members(draw, schedule)
    seen = draw.one_of(*schedule.ages[: len(schedule.ages) // 2])
    factor = draw.between(0.9, 1.3)

    def evidence(points: Array) -> Array:
        return members.load.below(factor * members.capacities(points)(seen)[0])

    def structure(points: Array) -> Exceedance:
        unseen = members.structure(points)
        held = np.maximum(evidence(points), 1e-300)
        return lambda limit, age: (
            np.maximum(unseen(limit, age) - unseen(factor, age), 0) / held if age == seen else unseen(limit, age)
        )

    reference = by_histories(draw, schedule, Cloud(members.size, 4096, evidence=evidence), structure, 1)
    given = [{"g": f"{factor} * {members.text()} - S", "age": seen}]
    return Problem(members.deck(reference) | {"given": given}, reference)
