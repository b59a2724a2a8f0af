"""A vehicle on a path through the members: its envelopes agree between spellings, and hold those of a parked axle."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from generated.failure import set_limits
from generated.loads import KINDS
from generated.places import Groups, Nodes, Stretch
from generated.quantities import FORCE, LENGTH, Value, between, either_way, pick
from generated.running import analysed, at_means
from generated.verdicts import Verdict, agreement, without_answer
from generated.writing import UnwritableError, write

_SHARE = 0.35
"""Of the structures that can carry one."""
_SEARCHED_SHARE = 0.1
_SECTIONS_TOLERANCE = 1e-3
"""A parked force has a section of its own, and an envelope is taken at 60 sections a member."""
_OF_STATICS = {"displacement", "reaction", "axial_force", "shear", "moment", "stress"}


@dataclass(frozen=True)
class Members(Groups):
    members: tuple = ()

    def names(self, mesh):
        whole = [{}] if sorted(self.members) == sorted(mesh.elements) else []
        return [{"element": list(self.members)}, *whole]


def _draw_path(rng, mesh):
    """The nodes and the members of a walk that comes to no point twice. A line is walked from end to end."""
    nodes = [mesh.nodes[0] if mesh.dimension == 1 else pick(rng, mesh.elements[pick(rng, mesh.members)].nodes)]
    members = []
    while len(members) < 4:
        ends = {member: set(mesh.elements[member].nodes) for member in mesh.members}
        onward = [member for member, pair in ends.items() if pair & set(nodes) == {nodes[-1]}]
        if not onward:
            break
        members.append(pick(rng, onward))
        nodes += ends[members[-1]] - set(nodes)
    return nodes, members


def _can_carry(blueprint):
    model = blueprint.model
    is_linear = not {"transient", "static", "meshfree"} & set(model) and not any(
        "material" in p for p in model["parts"]
    )
    has_responses = all(_OF_STATICS & set(response) for response in blueprint.deck.get("responses", {}).values())
    return is_linear and has_responses and blueprint.mesh.members and "loads" not in blueprint.changes


def crossed(rng, blueprint, plain, other, floors):
    """It has a generator of its own, so that the other checks of a seed are the same with and without it."""
    rng = rng.spawn(1)[0]
    if not _can_carry(blueprint) or rng.random() > _SHARE:
        return
    mesh = blueprint.mesh.without(blueprint.removed)
    if not mesh.members:
        return
    nodes, members = _draw_path(rng, mesh)
    length = np.linalg.norm(np.diff(mesh.ends(members[0]), axis=0))
    axes = [dof[1] for dof in blueprint.dofs]
    axles = [
        {axis: Value(either_way(rng, KINDS["force"][1]), FORCE, factors) for axis in axes}
        for factors in [("live",), (), ("live",)][: pick(rng, (2, 3))]
    ]
    spacing = [Value(round(between(rng, 0.6, 1.1) * length, 3), LENGTH) for _ in axles[1:]]
    load = {"vehicle": {"axles": axles, "spacing": spacing}, "at": Members(members=tuple(members))}
    moving = blueprint.with_model(loads=[*blueprint.model["loads"], load])
    blueprint.features.add("vehicle")
    with suppress(UnwritableError):
        yield from _holds_a_parked_axle(moving, plain, _near_the_end(rng, blueprint, nodes[0], members[0]))
        decks = {"plain": write(moving, plain), "respelt": write(moving, other)}
        outcomes = [at_means(deck) for deck in decks.values()]
        yield agreement("spelling of a vehicle", *outcomes, decks, floors(moving))
        if outcomes[0].values and rng.random() < _SEARCHED_SHARE:
            functions = {name: dict(entry) for name, entry in moving.deck["performance"].items()}
            moving = replace(moving, deck=moving.deck | {"performance": functions})
            set_limits(rng, moving, outcomes[0].values)
            decks = {"plain": write(moving, plain), "respelt": write(moving, other)}
            yield agreement("β under a vehicle", *map(analysed, decks.values()), decks, floors(moving))


def _near_the_end(rng, blueprint, node, member):
    """Where the first axle is alone on the path. On a bar, only at a node is it the same as a force."""
    element = blueprint.mesh.elements[member]
    if blueprint.part_of(element.group)["element"] == "bar":
        return Nodes((node,))
    share = between(rng, 0.1, 0.5)
    return Stretch(member, *[share if element.nodes[0] == node else round(1 - share, 3)] * 2)


def _holds_a_parked_axle(moving, spelling, place):
    *others, load = moving.model["loads"]
    responses = {
        f"{name}_{reduce}": (
            {key: value for key, value in response.items() if key != "state"} | {"reduce": reduce},
            moving.dimensions[name],
        )
        for name, response in moving.deck["responses"].items()
        for reduce in ("max", "min")
        if response.get("reduce") != "sum"
    }
    if not responses:
        return
    parked = moving.with_model(loads=[*others, {"force": load["vehicle"]["axles"][0], "at": place}])
    decks = {"moving": write(moving.only_reading(responses), spelling)}
    decks["parked"] = write(parked.only_reading(responses), spelling)
    envelope, single = (at_means(deck) for deck in decks.values())
    for outcome in (envelope, single):
        if not outcome.values:
            yield without_answer("envelope", outcome, decks)
            return
    for name in responses:
        size = max(abs(envelope.values[f"{name[:-3]}{reduce}"]) for reduce in ("max", "min"))
        excess = (single.values[name] - envelope.values[name]) * (1 if name.endswith("max") else -1)
        if excess > _SECTIONS_TOLERANCE * size + 1e-9:
            yield Verdict(
                "envelope", "fault", f"{name} is {envelope.values[name]}, and {single.values[name]} parked", decks
            )
            return
    yield Verdict("envelope")
