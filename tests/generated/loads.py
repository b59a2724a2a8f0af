"""Loads of every kind, and their resultant by statics alone."""

from dataclasses import replace

import numpy as np

from generated.continua import whole_side
from generated.places import Groups, Nodes, Point, Stretch
from generated.quantities import (
    ACCELERATION,
    AXES,
    BODY_LOAD,
    FORCE,
    LINE_LOAD,
    MOMENT,
    STRESS,
    Value,
    between,
    either_way,
    pick,
)

# Each kind's dimension, and a size that gives forces of about 10.
KINDS = {
    "force": (FORCE, 10),
    "moment": (MOMENT, 5),
    "distributed": (LINE_LOAD, 4),
    "traction": (STRESS, 10),
    "pressure": (STRESS, 10),
    "body": (BODY_LOAD, 10),
    "gravity": (ACCELERATION, 9),
}


def kind_of(load):
    return next(kind for kind in KINDS if kind in load)


def is_force(load):
    """Whether it is one of the `KINDS`, and no temperature or rotation."""
    return not KINDS.keys().isdisjoint(load)


def values_of(load):
    values = load[kind_of(load)]
    return list(values.values()) if isinstance(values, dict) else [values]


def scaled(load, *factors):
    kind = kind_of(load)
    if kind == "pressure":
        return load | {kind: load[kind].times(*factors)}
    return load | {kind: {axis: value.times(*factors) for axis, value in load[kind].items()}}


def load_of(rng, kind, place, axes, /, **more):
    dimension, size = KINDS[kind]
    values = {axis: Value(either_way(rng, size), dimension) for axis in axes}
    return {kind: values[axes[0]] if kind == "pressure" else values, "at": place, **more}


def draw_loads(rng, blueprint):
    """The first acts on all elements along every axis, so that every support and every tie has something to carry."""
    axes = [dof[1] for dof in blueprint.dofs]
    mesh = blueprint.mesh
    makers = [_on_nodes]
    makers += [_on_member, _on_member] if mesh.members and "meshfree" not in blueprint.model else []
    makers += [_on_side, _on_side, _in_continuum] if mesh.boxes else []
    loads = [load_of(rng, "gravity", Groups(), axes)]
    return loads + [pick(rng, makers)(rng, blueprint, axes) for _ in range(rng.integers(1, 4))]


def _on_nodes(rng, blueprint, axes):
    mesh = blueprint.mesh
    left = mesh.without(blueprint.removed).nodes
    held = {node for support in blueprint.model["supports"] for node in support["at"].left_in(mesh)}
    free = [node for node in left if node not in held] or left
    if mesh.boxes and rng.random() < 0.6:
        nodes = [node for node in whole_side(mesh, 1, True).nodes(mesh) if node in left]
    else:
        nodes = sorted(rng.permutation(free)[: pick(rng, (1, 1, 2, 3))].tolist())
    share = {"share": pick(rng, ("each", "total"))} if len(nodes) > 1 else {}
    return load_of(rng, "force", Nodes(tuple(nodes)), axes, **share)


def point_of_member(rng, member):
    share = pick(rng, (0.5, 0.25, between(rng, 0.1, 0.9)))
    return Stretch(member, share, share)


def _on_member(rng, blueprint, axes):
    mesh = blueprint.mesh
    member = pick(rng, mesh.members)
    group = mesh.elements[member].group
    bends = blueprint.part_of(group)["element"] != "bar"
    local = {"axes": "local"} if mesh.dimension == 2 and bends and rng.random() < 0.3 else {}
    if rng.random() < 0.4:
        if bends and rng.random() < 0.3:
            return load_of(rng, "moment", point_of_member(rng, member), "xyz" if mesh.dimension == 3 else "z")
        return load_of(rng, "force", point_of_member(rng, member), axes, **local)
    part = Stretch(member, between(rng, 0.05, 0.4), pick(rng, (0.5, 1.0, between(rng, 0.6, 0.95))))
    place = pick(rng, (Stretch(member), part, Groups((group,))))
    if rng.random() < 0.25:
        return load_of(rng, "body", place, axes)
    return load_of(rng, "distributed", place, axes, **local)


def _on_side(rng, blueprint, axes):
    mesh = blueprint.mesh
    side = whole_side(mesh, *pick(rng, ((1, True), (1, True), (1, False), (0, True))), is_bare=rng.random() < 0.5)
    if side.axis and (mesh.dimension == 2 or not mesh.is_distorted) and rng.random() < 0.4:
        start = round(between(rng, 0.05, 0.4) * side.high[0], 3)
        end = round(between(rng, 0.55, 0.95) * side.high[0], 3)
        side = replace(side, low=(start, *side.low[1:]), high=(end, *side.high[1:]))
    has_edges = mesh.dimension == 2 and "axisymmetric" not in blueprint.features
    kinds = ("traction", "pressure", "distributed", "distributed") if has_edges else ("traction", "pressure")
    return load_of(rng, pick(rng, kinds), side, axes)


def point_of_continuum(rng, mesh, group):
    """Inside, or on the top or the bottom edge."""
    low, high = mesh.boxes[group]
    position = np.round(low + rng.uniform(0.1, 0.9, len(low)) * (high - low), 3)
    position[1:] = pick(rng, (position, low, high))[1:]
    return Point(tuple(position.tolist()), group, is_bare=rng.random() < 0.5)


def _in_continuum(rng, blueprint, axes):
    group = pick(rng, blueprint.mesh.boxes)
    if rng.random() < 0.3:
        return load_of(rng, "body", Groups((group,)), axes)
    return load_of(rng, "force", point_of_continuum(rng, blueprint.mesh, group), axes)


def in_space(vector):
    return np.pad(vector, (0, 3 - len(vector)))


def resultant(blueprint):
    """The force and the moment about the origin [6] of loads that vary neither with position nor with time."""
    total = np.zeros(6)
    for load in filter(is_force, blueprint.model["loads"]):
        pieces = load["at"].pieces(blueprint.mesh)
        for piece in pieces:
            vector = intensity(blueprint, load, piece) * piece.size
            vector /= len(pieces) if load.get("share") == "total" else 1
            if "moment" in load:
                total[3:] += vector
            else:
                total += [*vector, *np.cross(in_space(piece.centre), vector)]
    return total


def intensity(blueprint, load, piece):
    """The load for each unit of the piece's size, in global axes."""
    kind = kind_of(load)
    if kind == "pressure":
        vector = load[kind].mean(blueprint.parameters) * in_space(piece.direction)
    else:
        vector = np.array([load[kind].get(axis, Value(0)).mean(blueprint.parameters) for axis in AXES], dtype=float)
    if load.get("axes") == "local":
        along = in_space(piece.direction)
        vector = vector[0] * along + vector[1] * np.cross([0, 0, 1], along)
    if kind in ("force", "moment", "distributed"):
        return vector
    part = blueprint.part_of(piece.group)
    if part["element"] == "shell" and kind in ("traction", "pressure"):
        return vector
    section = part.get("A", part.get("thickness", Value(1)))
    return vector * section.number * (part["density"].number if kind == "gravity" else 1)
