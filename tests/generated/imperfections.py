"""Imperfections of frames, trusses and shells: a sway, a bow, or a random field."""

from generated.inputs import add_field, add_variable
from generated.quantities import AXES, LENGTH, Value, between, either_way, pick

_SHARE = 0.15
"""Of the structures that can have one. Under large displacements it is four times as many."""
_SHELL_SHARE = 0.3


def draw_imperfection(rng, blueprint):
    """It has a generator of its own, so that the rest of a seed's deck is the same with and without it."""
    rng = rng.spawn(1)[0]
    mesh, model = blueprint.mesh, blueprint.model
    can_have_one = mesh.dimension > 1 and all(part["element"] in ("bar", "frame") for part in model["parts"])
    if not can_have_one or rng.random() > _SHARE * (4 if "static" in model else 1):
        return
    height = AXES[mesh.dimension - 1]
    kind = pick(rng, ("sway", "bow", "field"))
    if kind == "field":
        add_field(rng, blueprint, "crook")["correlation"]["model"] = "gaussian"
        shape = f"(crook - 0.5) * {height}"
    else:
        add_variable(blueprint, "crook", "normal", 0.5)
        shape = f"crook * {height}" if kind == "sway" else f"crook * sin({between(rng, 0.5, 1.5)} * {height})"
    model["imperfection"] = {pick(rng, AXES[: mesh.dimension - 1]): Value(either_way(rng, 0.01), LENGTH, (shape,))}
    blueprint.features.add(f"imperfection by a {kind}")


def draw_for_shells(rng, blueprint):
    """Large displacements, an imperfection, or both, with a generator of their own."""
    rng = rng.spawn(1)[0]
    if rng.random() < _SHELL_SHARE:
        blueprint.model["static"] = {"geometry": "nonlinear"}
        blueprint.features.add("large displacements of a shell")
    if rng.random() < _SHELL_SHARE:
        add_field(rng, blueprint, "crook")["correlation"]["model"] = "gaussian"
        offset = Value(either_way(rng, 0.02), LENGTH, (f"crook * sin({between(rng, 0.5, 1.5)} * x + y)",))
        blueprint.model["imperfection"] = {pick(rng, ("normal", "normal", "z")): offset}
        blueprint.features.add("imperfection of a shell")
    return blueprint
