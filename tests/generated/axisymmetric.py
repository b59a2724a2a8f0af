"""Solids of revolution, and the checks that take the place of the balance of forces and moments."""

from dataclasses import replace

import numpy as np

from generated.continua import solid_of_revolution, whole_side
from generated.drawing import completed
from generated.loads import intensity, is_force, values_of
from generated.places import NodesOfSide
from generated.quantities import FORCE, STRESS, Value
from generated.running import at_means
from generated.supports import weights
from generated.verdicts import VALUE_TOLERANCE, Verdict, without_answer
from generated.writing import write

_EVERY = 19
_FIRST = 47
"""From this seed on, one in so many is a solid of revolution."""
_BORE = 0.8
"""The inner radius of a hollow one."""
_PRESSURE = 7.0


def is_drawn(seed):
    return seed >= _FIRST and (seed - _FIRST) % _EVERY == 0


def draw(rng):
    return completed(rng, solid_of_revolution(rng))


def _bore(blueprint):
    return _BORE if "hollow" in blueprint.features else 0.0


def about_the_axis(blueprint, spelling):
    """A solid of revolution can be moved only along its axis."""
    if "axisymmetric" not in blueprint.features:
        return spelling
    return replace(spelling, origin=(_bore(blueprint), *spelling.origin[1:]))


def verdicts(blueprint, spelling):
    loads = filter(is_force, blueprint.model["loads"])
    if "transient" not in blueprint.model and not any(value.varies for load in loads for value in values_of(load)):
        total = blueprint.only_reading({"total": ({"reaction": "uy", "reduce": "sum"}, FORCE)})
        deck = write(total, spelling)
        yield _giving("axial balance", -_axial_load(blueprint), ["total"], deck)
        if spelling.form != "generated":
            yield _giving("axial balance when refined", -_axial_load(blueprint), ["total"], deck, halved=True)
    stresses = {
        f"{reduce}_{component}": ({"stress": component, "reduce": reduce}, STRESS)
        for component in ("xx", "yy", "zz")
        for reduce in ("min", "max")
    }
    yield _giving("uniform stress", -_PRESSURE, stresses, write(_submerged(blueprint).only_reading(stresses), spelling))


def _axial_load(blueprint):
    """By Pappus's theorem. A force is that of the whole ring already."""
    total = weights(blueprint)[1]
    for load in filter(is_force, blueprint.model["loads"]):
        pieces = load["at"].pieces(blueprint.mesh)
        for piece in pieces:
            size = 1 if "force" in load else 2 * np.pi * (piece.centre[0] + _bore(blueprint)) * piece.size
            total += intensity(blueprint, load, piece)[1] * size / (len(pieces) if load.get("share") == "total" else 1)
    return total


def _submerged(blueprint):
    """Of one material, on a smooth floor, under the same pressure on all other sides."""
    mesh, model = blueprint.mesh, blueprint.model
    sides = [whole_side(mesh, 0, True), whole_side(mesh, 1, True)]
    sides += [whole_side(mesh, 0, False)] if _bore(blueprint) else []
    material = {"E": Value(1e6, STRESS), "nu": 0.3}
    submerged = {
        "parts": [part | material for part in model["parts"]],
        "supports": [{"at": NodesOfSide(whole_side(mesh, 1, False)), "fix": ["uy"]}],
        "loads": [{"pressure": Value(_PRESSURE, STRESS), "at": side} for side in sides],
    }
    return replace(blueprint, model=submerged | ({"meshfree": model["meshfree"]} if "meshfree" in model else {}))


def _giving(check, expected, names, deck, halved=False):
    outcome = at_means(deck, halved)
    if not outcome.values:
        return without_answer(check, outcome, {"deck": deck})
    for name in names:
        if not abs(outcome.values[name] - expected) <= VALUE_TOLERANCE * (1 + abs(expected)):
            return Verdict(check, "fault", f"{name} is {outcome.values[name]:.7g}, not {expected:.7g}", {"deck": deck})
    return Verdict(check)
