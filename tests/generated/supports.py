"""Beds, inclined supports, equations and point masses, added to a structure that stands without them."""

from dataclasses import dataclass

import numpy as np

from generated.continua import whole_side
from generated.loads import in_space
from generated.places import Nodes, Side, Stretch
from generated.quantities import AXES, BODY_LOAD, LENGTH, STRESS, Value, between, either_way, pick
from generated.verdicts import VALUE_TOLERANCE, Verdict

MASS = (-1, 1, 2)
_SHARE = 0.15
"""Of the decks, for each of the four."""


class _Bedded:
    """A bed acts on lengths and sides, so it holds no node, and lists of nodes do not name it."""

    def left_in(self, mesh):
        return []

    def names(self, mesh):
        return [name for name in super().names(mesh) if not {"node", "side_nodes"} & set(name)]


@dataclass(frozen=True)
class BeddedStretch(_Bedded, Stretch):
    pass


@dataclass(frozen=True)
class BeddedSide(_Bedded, Side):
    pass


def draw_supports(rng, blueprint):
    """They have random numbers of their own, so that a seed keeps the rest of its deck."""
    rng = rng.spawn(1)[0]
    for add in (_incline, _add_bed, _add_link, _add_masses):
        if rng.random() < _SHARE:
            add(rng, blueprint)


def _turned(rng, dimension):
    if dimension == 2:
        return {"angle": either_way(rng, 25)}
    return {"axes": {"x": [1, either_way(rng, 0.3), either_way(rng, 0.3)], "y": [0, 1, either_way(rng, 0.3)]}}


def _incline(rng, blueprint):
    """A support beside the first, with all others at its place."""
    supports = blueprint.model["supports"]
    place = supports[-1]["at"]
    if len(blueprint.dofs) > 1 and isinstance(place, Nodes) and place != supports[0]["at"]:
        axes = _turned(rng, blueprint.mesh.dimension)
        supports[:] = [support | axes if support["at"] == place else support for support in supports]
        blueprint.features.add("inclined support")


def _add_bed(rng, blueprint):
    mesh = blueprint.mesh
    if members := mesh.without(blueprint.removed).members:
        place = BeddedStretch(pick(rng, members), *pick(rng, ((0.0, 1.0), (0.3, 1.0), (0.15, 0.8))))
        stiffness = Value(between(rng, 1, 9) * 100, STRESS)
    elif not mesh.members:
        side = whole_side(mesh, 1, False)
        place = BeddedSide(side.axis, side.low, side.high)
        stiffness = Value(between(rng, 1, 9) * 1e4, BODY_LOAD)
    else:
        return
    axes = _turned(rng, mesh.dimension) if len(blueprint.dofs) > 1 and rng.random() < 0.4 else {}
    blueprint.model["supports"].append({"at": place, "bed": {pick(rng, blueprint.dofs): stiffness}} | axes)
    blueprint.features.add("bed")


def _free_nodes(blueprint):
    mesh = blueprint.mesh
    held = {node for support in blueprint.model["supports"] for node in support["at"].left_in(mesh)}
    return [node for node in mesh.without(blueprint.removed).nodes if node not in held]


def _add_link(rng, blueprint):
    """A rigid bar between two nodes, which leaves forces and moments in balance. It may be stated twice."""
    model = blueprint.model
    nodes = _free_nodes(blueprint)
    if len(nodes) < 2 or model["ties"] or "meshfree" in model or "line of beams" in blueprint.features:
        return
    pair = rng.permutation(nodes)[:2].tolist()
    direction = np.diff(blueprint.mesh.positions(pair), axis=0)[0]
    model["equations"] = [
        {
            "terms": [
                {"at": Nodes((node,)), **dict(zip(blueprint.dofs, (sign * scale * direction).tolist(), strict=True))}
                for node, sign in zip(pair, (-1, 1), strict=True)
            ]
        }
        for scale in pick(rng, ((1,), (1, -3)))
    ]
    blueprint.features.add("equation")


def _add_masses(rng, blueprint):
    if nodes := _free_nodes(blueprint):
        chosen = rng.permutation(nodes)[:2].tolist()
        blueprint.model["masses"] = [
            {"at": Nodes((node,)), "mass": Value(between(rng, 0.1, 1), MASS)} for node in chosen
        ]
        blueprint.features.add("point mass")


def weights(blueprint):
    """The force and the moment about the origin [6] of the point masses. Gravity is drawn on the whole mesh."""
    total = np.zeros(6)
    for load in (load for load in blueprint.model["loads"] if "gravity" in load):
        gravity = np.array([load["gravity"].get(axis, Value(0)).mean(blueprint.parameters) for axis in AXES])
        for mass in blueprint.model.get("masses", ()):
            force = mass["mass"].number * gravity
            total += [*force, *np.cross(in_space(blueprint.mesh.points[mass["at"].nodes[0]]), force)]
    return total


def _terms(blueprint):
    equations = blueprint.model.get("equations", ()) if "transient" not in blueprint.model else ()
    for equation in equations[:1]:
        for index, term in enumerate(equation["terms"]):
            yield from ((f"linked_{index}_{dof}", term, dof) for dof in blueprint.dofs)


def linked_displacements(blueprint):
    """The responses that `equation_holds` reads."""
    return {name: ({"displacement": dof, "at": term["at"]}, LENGTH) for name, term, dof in _terms(blueprint)}


def equation_holds(blueprint, deck, outcome):
    if terms := [term[dof] * outcome.values[name] for name, term, dof in _terms(blueprint)]:
        if abs(sum(terms)) <= VALUE_TOLERANCE * np.abs(terms).max() + 1e-15:
            yield Verdict("equation holds")
        else:
            yield Verdict("equation holds", "fault", f"its terms are {terms}", {"deck": deck})
