"""Checks by statics: the reactions balance the loads, supports and ties hold, and each of them counts."""

import math

import numpy as np

from generated.loads import in_space, is_force, resultant, values_of
from generated.places import Crossing, Nodes, Stretch
from generated.quantities import AXES, FORCE, LENGTH, MOMENT, NUMBER, pick
from generated.running import at_means, warnings_of
from generated.supports import weights
from generated.verdicts import VALUE_TOLERANCE, Verdict, without_answer
from generated.writing import write

# Two runs of one spelling differ by less than this share if an item has no effect.
_ROUNDING = 1e-10


def _held(blueprint):
    """The pairs of a node and a degree of freedom that a support acts on."""
    mesh = blueprint.mesh
    turning = {
        node
        for element in mesh.elements.values()
        if blueprint.part_of(element.group)["element"] in ("beam", "frame", "shell")
        for node in element.nodes
    }
    rotations = ("rx", "ry", "rz") if mesh.dimension == 3 else ("rz",)
    for support in blueprint.model["supports"]:
        dofs = [*support.get("spring", ()), *support.get("move", ())] or support.get("fix", ())
        if {"angle", "axes"} & set(support) and dofs not in ("all", ["rz"]):
            dofs = blueprint.dofs
        for node in support["at"].left_in(mesh):
            for dof in (*blueprint.dofs, *(rotations if node in turning else ())) if dofs == "all" else dofs:
                yield node, dof


def _totals(blueprint):
    return {f"total_{dof}": ({"reaction": dof, "reduce": "sum"}, FORCE) for dof in blueprint.dofs}


def _tied_places(blueprint, tie):
    if isinstance(tie["at"], Crossing):
        return [Stretch(member, 0.5, 0.5) for member in tie["at"].members]
    return [Nodes((node,)) for node in tie["at"].left_in(blueprint.mesh)]


def _obeys_statics(blueprint):
    model = blueprint.model
    if (
        "axisymmetric" in blueprint.features
        or "imperfection" in model
        or any("rotation" in load for load in model["loads"])
    ):
        return False
    return "transient" not in model and not any(
        value.varies for load in filter(is_force, model["loads"]) for value in values_of(load)
    )


def reactions(blueprint):
    """The responses that `balance` reads."""
    if not _obeys_statics(blueprint):
        return {}
    return _totals(blueprint) | {
        f"{dof}_{node}": ({"reaction": dof, "at": Nodes((node,))}, FORCE if dof[0] == "u" else MOMENT)
        for node, dof in _held(blueprint)
    }


def balance(blueprint, deck, outcome):
    """Forces and moments, from the reaction at each node. A tie of a whole side exerts couples, and so does a bed."""
    if not _obeys_statics(blueprint) or not outcome.values:
        return
    model = blueprint.model
    applied = resultant(blueprint) + weights(blueprint)
    reacting = np.zeros(6)
    for node, dof in set(_held(blueprint)):
        vector = outcome.values[f"{dof}_{node}"] * np.eye(3)[AXES.index(dof[1])]
        arm = in_space(blueprint.mesh.points[node])
        reacting += [*vector, *np.cross(arm, vector)] if dof[0] == "u" else [0, 0, 0, *vector]
    yield _balanced("balance of forces", applied[:3], _total(outcome), deck)
    if (
        "bed" not in blueprint.features
        and "static" not in model
        and all(isinstance(tie["at"], Nodes | Crossing) for tie in model["ties"])
    ):
        yield _balanced("balance of moments", applied, reacting, deck)


def balance_when_refined(blueprint, spelling):
    if not _obeys_statics(blueprint) or spelling.form == "generated":
        return
    deck = write(blueprint.only_reading(_totals(blueprint)), spelling)
    outcome = at_means(deck, halved=True)
    if outcome.values:
        yield _balanced("balance when refined", (resultant(blueprint) + weights(blueprint))[:3], _total(outcome), deck)
    else:
        yield without_answer("balance when refined", outcome, {"deck": deck})


def _total(outcome):
    return np.array([outcome.values.get(f"total_u{axis}", 0) for axis in AXES])


def _balanced(check, applied, reacting, deck):
    if np.abs(applied + reacting).max() <= VALUE_TOLERANCE * (1 + np.abs(applied).max()):
        return Verdict(check)
    return Verdict(check, "fault", f"loads of {applied.round(5)} have reactions of {reacting.round(5)}", {"deck": deck})


def tied_displacements(blueprint):
    """The responses that `tie_holds` reads. A blueprint has at most one tie."""
    ties = blueprint.model["ties"] if "transient" not in blueprint.model else ()
    return {
        f"tied_{index}": ({"displacement": tie["dofs"][0], "at": place}, LENGTH)
        for tie in ties
        for index, place in enumerate(_tied_places(blueprint, tie))
    }


def tie_holds(blueprint, deck, outcome):
    if moves := [outcome.values[name] for name in tied_displacements(blueprint)]:
        if np.ptp(moves) <= VALUE_TOLERANCE * np.abs(moves).max():
            yield Verdict("tie holds")
        else:
            yield Verdict("tie holds", "fault", f"the tied points move by {moves}", {"deck": deck})


def witnesses(blueprint):
    """Responses that every load, support and tie has a part in."""
    if "transient" in blueprint.model:
        return {f"peak_{dof}": ({"peak": dof, "reduce": "max"}, LENGTH) for dof in blueprint.dofs}
    means = {f"mean_{dof}": ({"displacement": dof, "reduce": "mean"}, LENGTH) for dof in blueprint.dofs}
    if "line of beams" in blueprint.features:
        # All of a beam's nodes may be held, and a moment adds nothing to the sum of the reactions.
        means["mean_rz"] = {"displacement": "rz", "reduce": "mean"}, NUMBER
    return means | _totals(blueprint)


def everything_counts(rng, blueprint, spelling, deck, outcome):
    """Without its tie, and without one of its loads or supports, the structure answers differently or not at all."""
    model = blueprint.model
    items = [pick(rng, [(key, index) for key in ("loads", "supports") for index in range(len(model[key]))])]
    if items[0][0] == "loads" and _escapes_the_witnesses(blueprint, model["loads"][items[0][1]]):
        items = []
    for key, index in items + [("ties", index) for index in range(len(model["ties"]))]:
        lesser = blueprint.with_model(**{key: model[key][:index] + model[key][index + 1 :]})
        # The two forces of a tie may cancel in every mean and sum.
        responses = witnesses(blueprint) | (tied_displacements(blueprint) if key == "ties" else {})
        decks = {"with": deck, "without": write(lesser.only_reading(responses), spelling)}
        yield _differing(key, index, responses, outcome, decks)


def _escapes_the_witnesses(blueprint, load):
    """A moment on a pin-ended member gives two forces that cancel in every mean and sum. A transient has no
    reactions to read, so nothing shows a force that stands on a support."""
    if "moment" in load:
        return "releases" in blueprint.features
    if "transient" not in blueprint.model or "force" not in load:
        return False
    mesh = blueprint.mesh
    held = set(_held(blueprint))
    nodes = [node for node in mesh.nodes if all((node, f"u{axis}") in held for axis in load["force"])]
    return all(any(np.allclose(piece.centre, mesh.points[node]) for node in nodes) for piece in load["at"].pieces(mesh))


def _differing(key, index, names, whole, decks):
    """An item without effect is excused only by a warning that names it."""
    check = f"taking out {key}"
    lesser = at_means(decks["without"])
    if lesser.status == "crashed":
        return without_answer(check, lesser, decks)
    if not lesser.values or not all(math.isclose(whole.values[n], lesser.values[n], rel_tol=_ROUNDING) for n in names):
        return Verdict(check)
    for warning in warnings_of(decks["with"]):
        if f"model.{key}.{index}" in warning:
            return Verdict(check, "reported", warning, decks)
    return Verdict(check, "fault", "nothing changes", decks)
