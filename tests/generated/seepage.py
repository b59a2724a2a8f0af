"""Decks of diffusion elements, and their checks: any spelling gives the same, and what flows in flows out.

A potential is a length, and a conductivity a velocity.
"""

import numpy as np

from generated.blueprint import Blueprint
from generated.continua import _PLANE, _SOLID, _filled, whole_side
from generated.failure import add_limit, add_response, set_limits
from generated.inputs import add_field, add_variable
from generated.loads import point_of_continuum
from generated.places import Groups, NodesOfSide
from generated.quantities import FREQUENCY, LENGTH, NUMBER, Value, between, either_way, pick
from generated.running import analysed, at_means
from generated.verdicts import VALUE_TOLERANCE, Verdict, agreement, without_answer
from generated.writing import write

_EVERY = 19
"""One in so many seeds is of seepage, apart from the first few."""
_VELOCITY = (1, 0, -1)
_SEARCHED_SHARE = 0.3


def is_seepage(seed):
    return seed > 2 * _EVERY and seed % _EVERY == 0


def draw_seepage(rng):
    """A layer or a block with a head at x = 0, which drains at its far end."""
    dimension = pick(rng, (2, 2, 3))
    shape = pick(rng, _PLANE if dimension == 2 else _SOLID)
    counts = [pick(rng, (2, 3, 4)), pick(rng, (1, 2))] if dimension == 2 else [pick(rng, (2, 3)), 1, 1]
    mesh = _filled(rng, shape, counts)
    if not mesh.is_distorted and shape in ("quad", "hexa"):
        mesh.grid = tuple(counts)
    blueprint = Blueprint(mesh, ("potential",), {"ties": []}, features={"seepage", shape})
    add_variable(blueprint, "resistance", "lognormal", 0.1)
    add_variable(blueprint, "live", pick(rng, ("lognormal", "gumbel")), 0.2)
    if rng.random() < 0.5:
        add_field(rng, blueprint, "soil")
    else:
        add_variable(blueprint, "soil", "lognormal", 0.2)
    blueprint.model["parts"] = [_part(rng, blueprint, group) for group in mesh.boxes]
    upstream = {
        "at": NodesOfSide(whole_side(mesh, 0, False)),
        "potential": Value(between(rng, 2, 4), LENGTH, ("live",)),
    }
    blueprint.model["supports"] = [upstream, _drain(rng, blueprint)]
    blueprint.model["loads"] = [_load(rng, blueprint) for _ in range(rng.integers(1, 4))]
    _draw_failure(rng, blueprint)
    return blueprint


def _flow(dimension):
    """A plane mesh has a unit thickness, whatever the unit."""
    return (dimension, 0, -1)


def _part(rng, blueprint, group):
    dimension = blueprint.mesh.dimension
    values = [Value(between(rng, 0.5, 3), _VELOCITY, ("soil",)) for _ in range(pick(rng, (1, dimension, dimension)))]
    part = {"element": "diffusion", "at": Groups((group,)), "conductivity": values}
    if len(values) > 1 and rng.random() < 0.6:
        part["angle"] = [either_way(rng, 60) for _ in range(pick(rng, (1, 2 * dimension - 3)))]
        blueprint.features.add("turned conductivity")
    return part


def _drain(rng, blueprint):
    side = whole_side(blueprint.mesh, 0, True)
    if rng.random() < 0.6:
        return {"at": NodesOfSide(side), "potential": 0}
    blueprint.features.add("leaky boundary")
    bed = {"potential": Value(between(rng, 1, 5), FREQUENCY)}
    return {"at": NodesOfSide(side), "bed": bed, "ambient": Value(either_way(rng, 0.3), LENGTH)}


def _load(rng, blueprint):
    mesh = blueprint.mesh
    group = pick(rng, mesh.boxes)
    kind, dimension, place = pick(
        rng,
        (
            ("source", FREQUENCY, Groups((group,))),
            ("flux", _VELOCITY, whole_side(mesh, 1, True)),
            ("inflow", _flow(mesh.dimension), point_of_continuum(rng, mesh, group)),
        ),
    )
    blueprint.features.add(f"{kind} load")
    return {kind: Value(either_way(rng, 0.1), dimension, ("live",)), "at": place}


def _draw_failure(rng, blueprint):
    mesh = blueprint.mesh
    drain = blueprint.model["supports"][1]["at"]
    flow = _flow(mesh.dimension)
    leak = add_response(blueprint, {"flow": "out", "at": drain}, flow)
    add_response(blueprint, {"potential": "value", "at": point_of_continuum(rng, mesh, pick(rng, mesh.boxes))}, LENGTH)
    depth = Value(between(rng, 0.2, 1.2), LENGTH)
    add_response(blueprint, {"gradient": "exit", "depth": depth, "at": drain, "reduce": "max"}, NUMBER)
    if rng.random() < 0.5:
        add_response(blueprint, {"gradient": "exit", "at": drain, "reduce": "max"}, NUMBER)
        # A gradient is recovered as a stress is.
        blueprint.features.add("stress")
    blueprint.define("responses", "balance", {"flow": "out", "reduce": "sum"}, flow)
    add_limit(blueprint, leak, flow)
    if rng.random() < 0.5:
        add_limit(blueprint, "exit_gradient", NUMBER, over=drain, depth=depth)
        blueprint.features.add("over")


def _inflow(blueprint):
    """That of all loads, with the inputs at their means."""
    return sum(
        value.number * piece.size
        for load in blueprint.model["loads"]
        for value in load.values()
        if isinstance(value, Value)
        for piece in load["at"].pieces(blueprint.mesh)
    )


def seepage_verdicts(rng, blueprint, plain, other):
    floors = dict.fromkeys(blueprint.dimensions, 1)
    decks = {"plain": write(blueprint, plain), "respelt": write(blueprint, other)}
    first, second = map(at_means, decks.values())
    yield Verdict("first run") if first.values else without_answer("first run", first, decks)
    if not first.values:
        return
    yield agreement("spelling", first, second, decks, floors)
    yield _balance("balance of flows", blueprint, first, decks)
    if other.form != "generated":
        yield _balance("balance when refined", blueprint, at_means(decks["respelt"], halved=True), decks)
    if rng.random() < _SEARCHED_SHARE:
        set_limits(rng, blueprint, first.values)
        decks = {"plain": write(blueprint, plain), "respelt": write(blueprint, other)}
        yield agreement("β by spelling", *map(analysed, decks.values()), decks, floors)


def _balance(check, blueprint, outcome, decks):
    if not outcome.values:
        return without_answer(check, outcome, decks)
    inflow = _inflow(blueprint)
    if np.isclose(outcome.values["balance"], inflow, rtol=0, atol=VALUE_TOLERANCE):
        return Verdict(check)
    return Verdict(check, "fault", f"{inflow:.6g} flows in, and {outcome.values['balance']:.6g} out", decks)
