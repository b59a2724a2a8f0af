"""Readings of deflections, frequencies and thicknesses, in a life or without one."""

import numpy as np

from .ageing_models import Corroding, Portal, Softening, Strip, extrapolated, field_values
from .fields import LineField, any_field
from .histories import Exceedance, Schedule, by_histories, draw_schedule
from .lasting import Cloud, Function, Grid, Lasting, Readings
from .lives import STEADY_LAWS, Ageing
from .marginals import Marginal, draw_load
from .members import MODULUS, SECTION, Member, draw_member, string_influence
from .problem import Array, Deck, Draw, Problem, Reference, rounded
from .stability import largest_eigenvalue

# The least errors of readings, as shares of the prior's scatter. Samples of a field resolve less than a grid does.
_PRECISE = 0.02
_PRECISE_ON_FIELDS = 0.05
_AREA = 0.1
_DENSITY = 2.5


def _by_demand(draw: Draw, lasting: Lasting, load: Marginal, demand: Function, size: int) -> Reference:
    """Failure is where load × demand exceeds the limit."""

    def structure(points: Array) -> Exceedance:
        demands = demand(points)
        return lambda limit, age: load.above(limit / demands)

    typical = load.entry["mean"] * demand(np.zeros((1, size)))[0]
    return by_histories(draw, Schedule(), lasting, structure, typical)


def _pair(first: Marginal, second: Marginal, points: Array) -> tuple[Array, Array]:
    return first.at(points[:, 0]), second.at(points[:, 1])


def _test_state(*loads: Deck) -> Deck:
    return {"set": {"model.loads": list(loads)}}


def tested_portal(draw: Draw) -> Problem:
    """The columns and the girder have moduli of their own. The sag is read, and perhaps the sway, which is judged."""
    portal = Portal(draw)
    moduli = [Marginal("lognormal", MODULUS, draw.between(0.1, 0.3)) for _ in range(2)]
    load = draw_load(draw, 10, (0.08, 0.2))
    entries = [{"of": "-sag"}, {"of": "pushed"}][: draw.count(1, 2)]

    def predict(points: Array) -> Array:
        stiffnesses = SECTION * np.array(_pair(*moduli, points))
        return np.stack([portal.sag(*stiffnesses), portal.sway(*stiffnesses)], axis=1)

    readings = Readings(draw, 2, lambda points: predict(points)[:, : len(entries)], entries, _PRECISE)
    reference = _by_demand(draw, Grid(readings), load, lambda points: predict(points)[:, 1], 2)
    sway = {"displacement": "ux", "at": {"node": 2}}
    deck = {
        "variables": {"Ec": moduli[0].entry, "Eg": moduli[1].entry, "W": load.entry},
        "model": portal.model("Ec", "Eg", [portal.pushed("W")]),
        "states": {"weights": _test_state(portal.loaded("1")), "jack": _test_state(portal.pushed("1"))},
        "responses": {
            "sway": sway,
            "sag": {"displacement": "uy", "at": {"node": 3}, "state": "weights"},
            "pushed": sway | {"state": "jack"},
        },
        "observed": readings.entries,
        "performance": {"g": f"{reference.limit} - sway"},
    }
    return Problem(deck, reference)


def _rung(deck: Deck, readings: Readings, density: Marginal, mode: int) -> Deck:
    deck["variables"]["rho"] = density.entry
    deck["model"]["parts"][0] |= {"A": _AREA, "density": "rho"}
    deck["responses"]["f"] = {"frequency": mode}
    return deck | {"observed": readings.entries}


def rung_beam(draw: Draw) -> Problem:
    """One of a simple beam's first frequencies is read, which its mesh gets wrong. Its deflection is judged."""
    member = draw_member(draw, "simple")
    modulus = Marginal("lognormal", MODULUS, draw.between(0.1, 0.3))
    density = Marginal(draw.one_of("lognormal", "normal"), _DENSITY, draw.between(0.03, 0.1))
    load = draw_load(draw, 10, (0.08, 0.2))
    mode = draw.count(1, 3)

    def predict(points: Array) -> Array:
        moduli, densities = _pair(modulus, density, points)
        return (np.pi / 2 * (mode / member.span) ** 2 * np.sqrt(moduli * SECTION / densities / _AREA))[:, None]

    readings = Readings(draw, 2, predict, [{"of": "f"}], _PRECISE)
    unit = (5 * member.span / 384 if member.is_distributed else 1 / 48) * member.span**3 / SECTION
    reference = _by_demand(draw, Grid(readings), load, lambda points: unit / modulus.at(points[:, 0]), 2)
    deck = member.deck(draw, load, reference)
    del deck["fields"]
    deck["variables"]["modulus"] = modulus.entry
    return Problem(_rung(deck, readings, density, mode), reference)


def curved_reading(draw: Draw) -> Problem:
    """The values that fit the reading lie on a parabola, an ellipse, a hyperbola or a wave."""
    bend = draw.between(0.15, 0.6)
    text, predict = draw.one_of(
        (f"a + {bend} * b^2", lambda a, b: a + bend * b**2),
        (f"(a + 1)^2 + {bend} * b^2", lambda a, b: (a + 1) ** 2 + bend * b**2),
        ("(a + 2) * (b + 1)", lambda a, b: (a + 2) * (b + 1)),
        (f"a + {bend} * sin(2 * b)", lambda a, b: a + bend * np.sin(2 * b)),
    )
    readings = Readings(draw, 2, lambda points: predict(*points.T)[:, None], [{"of": text}], _PRECISE)
    slopes = [draw.between(-0.2, 0.2), draw.between(0.05, 0.2)]
    load = draw_load(draw, 1, (0.08, 0.2))
    reference = _by_demand(draw, Grid(readings), load, lambda points: np.exp(points @ slopes), 2)
    deck = {
        "variables": {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"} | {"S": load.entry},
        "observed": readings.entries,
        "performance": {"g": f"{reference.limit} - S * exp({slopes[0]} * a + {slopes[1]} * b)"},
    }
    return Problem(deck, reference)


def tested_plane(draw: Draw) -> Problem:
    """A strip is read with a gauge of uncertain gain. Its coarse mesh is too stiff, in the test as in service."""
    strip = Strip(draw.count(2, 4))
    modulus = Marginal("lognormal", MODULUS, draw.between(0.1, 0.3))
    gain = Marginal("normal", 1, draw.between(0.01, 0.08))
    load = draw_load(draw, 10, (0.08, 0.2))

    def demand(points: Array) -> Array:
        return strip.displacement(modulus.at(points[:, :1]))

    def predict(points: Array) -> Array:
        return (demand(points) * gain.at(points[:, 1]))[:, None]

    readings = Readings(draw, 2, predict, [{"of": "gain * tested"}], _PRECISE)
    reference = _by_demand(draw, Grid(readings), load, demand, 2)
    deck = strip.deck(draw, load, reference)
    del deck["fields"]
    deck["variables"] |= {"modulus": modulus.entry, "gain": gain.entry}
    return Problem(_tested(deck, readings, strip.load("1")), reference)


def _tested(deck: Deck, readings: Readings, load: Deck) -> Deck:
    """The response `tested` is the displacement that is judged, but under this load."""
    deck["responses"]["tested"] = deck["responses"]["u"] | {"state": "test"}
    return deck | {"states": {"test": _test_state(load)}, "observed": readings.entries}


def _gauged_field(
    draw: Draw, body: Member | Strip, field: LineField, influences: Array, places: list[Deck], test: Deck
) -> Problem:
    """`influences` turn the flexibilities of the cells into the vertical displacements at `places`."""
    load = draw_load(draw, 10, (0.1, 0.2))
    entries = [{"of": f"u{k}"} for k in range(len(places))]
    readings = Readings(
        draw, field.size, lambda points: 1 / field_values(field, points) @ influences, entries, _PRECISE_ON_FIELDS
    )

    def demand(points: Array) -> Array:
        return extrapolated(body.displacement, field_values(field, points))

    reference = _by_demand(draw, Cloud(field.size, 4096, readings), load, demand, field.size)
    deck = body.deck(draw, load, reference, modulus=field)
    deck["responses"] |= {f"u{k}": {"displacement": "uy", "at": at, "state": "test"} for k, at in enumerate(places)}
    return Problem(deck | {"states": {"test": _test_state(test)}, "observed": readings.entries}, reference)


def tested_beam(draw: Draw) -> Problem:
    """Up to five gauges along a cantilever, under a force at its tip. They need not lie at nodes."""
    member = Member("cantilever", draw.count(3, 12), True)
    field = any_field(draw, MODULUS, member.span)
    count = draw.count(1, 5)
    places = np.array([rounded(member.span * (k + 1) / count) for k in range(count)])
    moments = (member.span - field.x)[:, None] * np.maximum(places - field.x[:, None], 0)
    influences = -moments * member.span / len(field.x) / SECTION
    return _gauged_field(draw, member, field, influences, [{"x": x} for x in places.tolist()], member.load("1", False))


def tested_strip(draw: Draw) -> Problem:
    """Gauges short of the tip, whose deflection is judged."""
    strip = Strip(draw.count(3, 4))
    field = any_field(draw, MODULUS, strip.span)
    places = list(range(1, strip.span))[-draw.count(1, 2) :]
    influences = 12 * np.maximum(places - field.x[:, None], 0) * strip.span / len(field.x)
    return _gauged_field(draw, strip, field, influences, [{"x": x, "y": 0.5} for x in places], strip.load("1"))


def rung_field(draw: Draw) -> Problem:
    """The first frequency of a simple beam with a field of moduli and an uncertain density, by Stodola's iteration."""
    member = draw_member(draw, "simple")
    field = any_field(draw, MODULUS, member.span)
    density = Marginal("lognormal", _DENSITY, draw.between(0.02, 0.08))
    load = draw_load(draw, 10, (0.1, 0.2))

    def compliance(moduli: Array) -> Array:
        moments = string_influence(moduli.shape[1])
        influence = moments @ moments
        return largest_eigenvalue(lambda f: f @ influence, MODULUS / moduli, moments.sum(axis=1))

    def predict(points: Array) -> Array:
        masses = density.at(points[:, 0]) * _AREA
        value = extrapolated(compliance, field_values(field, points[:, 1:]))
        return (np.sqrt(MODULUS * SECTION / masses / value) / (2 * np.pi * member.span**2))[:, None]

    def demand(points: Array) -> Array:
        return extrapolated(member.displacement, field_values(field, points[:, 1:]))

    size = 1 + field.size
    readings = Readings(draw, size, predict, [{"of": "f"}], _PRECISE_ON_FIELDS)
    reference = _by_demand(draw, Cloud(size, 2048, readings), load, demand, size)
    return Problem(_rung(member.deck(draw, load, reference, modulus=field), readings, density, 1), reference)


def _inspection_ages(draw: Draw, schedule: Schedule, most: int) -> list[int]:
    ages = np.arange(schedule.life // 5, schedule.life * 3 // 5)
    return sorted(draw.rng.choice(ages, draw.count(1, most), replace=False).tolist())


def gauged_wall(draw: Draw) -> Problem:
    """A wall's thickness is read at up to three ages. Some walls are also known to have been thick enough when new."""
    schedule = draw_schedule(draw)
    ageing = Ageing(draw, schedule.life, STEADY_LAWS)
    initial = Marginal("normal", 1, draw.between(0.03, 0.08))
    loss = Marginal(draw.one_of("lognormal", "gamma"), draw.between(0.1, 0.25), draw.between(0.25, 0.45))
    load = draw_load(draw, 1, (0.12, 0.3))
    ages = _inspection_ages(draw, schedule, 3)

    def predict(points: Array) -> Array:
        new, lost = _pair(initial, loss, points)
        return np.stack([new - lost * ageing.at(age, None) for age in ages], axis=1)

    def structure(points: Array) -> Exceedance:
        new, lost = _pair(initial, loss, points)
        return lambda limit, age: load.above(limit * (new - lost * ageing.at(age, None)))

    readings = Readings(draw, 2, predict, [{"of": "wall", "age": age} for age in ages], 0.1)
    least = rounded(initial.at(readings.truth[0] - 0.5), 4) if draw.chance(0.4) else None
    evidence = (lambda points: initial.at(points[:, 0]) > least) if least else None
    reference = by_histories(draw, schedule, Grid(readings, evidence), structure, 1)
    deck = {
        "service": schedule.entry,
        "variables": {"t0": initial.entry, "loss": loss.entry, "S": load.entry | schedule.renews},
        "definitions": {"wall": f"t0 - loss * {ageing.text}"},
        "observed": readings.entries,
        "performance": {"g": f"{reference.limit} * wall - S"},
    }
    return Problem(deck | ({"given": [{"g": f"wall > {least}", "age": 0}]} if least else {}), reference)


def retested_beam(draw: Draw) -> Problem:
    """A softening member is loaded with a known load at one or two ages."""
    schedule = draw_schedule(draw, 20)
    member = draw_member(draw)
    softening = Softening(draw, member, schedule, Ageing(draw, schedule.life, (*STEADY_LAWS, "initiation", "repair")))
    ages = _inspection_ages(draw, schedule, 2)

    def predict(points: Array) -> Array:
        return np.stack(list(map(softening.displacements(points), ages)), axis=1)

    entries = [{"of": "tested" if member.scheme == "bar" else "-tested", "age": age} for age in ages]
    readings = Readings(draw, softening.size, predict, entries, 0.15)
    lasting = Cloud(softening.size, 1024, readings)
    reference = by_histories(draw, schedule, lasting, softening.structure, softening.typical)
    return Problem(
        _tested(softening.deck(draw, reference), readings, member.load("1", member.is_distributed)), reference
    )


def gauged_flange(draw: Draw) -> Problem:
    """The loss of a corroding beam has been measured at up to four places."""
    schedule = draw_schedule(draw, 20)
    beam = Corroding(draw, schedule, Ageing(draw, schedule.life))
    beam.field.measure(draw, draw.count(1, 4), draw.one_of(0.03, 0.1, 0.3))
    reference = by_histories(draw, schedule, Cloud(2 + beam.field.size), beam.structure, beam.typical)
    return Problem(beam.deck(draw, reference), reference)
