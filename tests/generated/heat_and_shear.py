"""Shear areas, temperatures and rotations, added to a structure that has its other loads."""

from generated.inputs import add_field, add_variable
from generated.places import Groups, Stretch
from generated.quantities import AREA, AXES, FREQUENCY, NUMBER, Coordinate, Value, between, either_way, pick

_PER_LENGTH = (-1, 0, 0)
_SHARE = 0.15
"""Of the decks, for each of the three."""
_GRADIENTS = {"beam": "y", "frame": "yz", "shell": "z"}


def draw_heat_and_shear(rng, blueprint):
    """They have random numbers of their own. The loads come second, since a state may change the last."""
    rng = rng.spawn(1)[0]
    for add in (_add_shear_areas, _add_temperature, _add_rotation):
        if rng.random() < _SHARE and all("density" in part for part in blueprint.model["parts"]):
            add(rng, blueprint)


def _add_shear_areas(rng, blueprint):
    for part in (part for part in blueprint.model["parts"] if part["element"] in ("beam", "frame")):
        count = pick(rng, (1, 2)) if blueprint.mesh.dimension == 3 else 1
        part |= {"nu": 0.3, "shear_area": [Value(between(rng, 0.5, 5) * 1e-4, AREA) for _ in range(count)]}
        blueprint.features.add("shear area")


def _add_temperature(rng, blueprint):
    mesh, parts = blueprint.mesh, blueprint.model["parts"]
    left = mesh.without(blueprint.removed)
    group = pick(rng, left.groups)
    element = blueprint.part_of(group)["element"]
    places = [Groups(), Groups((group,))]
    if element in ("bar", "beam", "frame") and "meshfree" not in blueprint.model:
        places.append(Stretch(pick(rng, left.of_group(group)), between(rng, 0.05, 0.4), between(rng, 0.6, 0.95)))
    if rng.random() < 0.3 and not blueprint.removed:
        add_field(rng, blueprint, "warmth")
    else:
        add_variable(blueprint, "warmth", "normal", 0.3)
    # A uniform temperature between clamped ends would move nothing.
    factors = ("warmth", f"1 + {between(rng, 0.1, 0.3)} * x * x / {mesh.bounds[1][0] ** 2:.3f}")
    temperature = {} if element == "beam" else {"change": Value(either_way(rng, 10), NUMBER, factors)}
    if element in _GRADIENTS and (not temperature or rng.random() < 0.5):
        axis = pick(rng, _GRADIENTS[element]) if mesh.dimension == 3 else _GRADIENTS[element][0]
        temperature["gradient"] = {axis: Value(either_way(rng, 30), _PER_LENGTH, factors)}
    for part in parts:
        part["expansion"] = between(rng, 0.5, 2) * 1e-5
    blueprint.model["loads"].insert(1, {"temperature": temperature, "at": pick(rng, places)})
    blueprint.features.add("temperature")


def _add_rotation(rng, blueprint):
    mesh = blueprint.mesh
    if any(part["element"] == "beam" for part in blueprint.model["parts"]):
        return
    add_variable(blueprint, "spin", "normal", 0.1)
    rotation = {
        "angular_velocity": Value(between(rng, 1, 2), FREQUENCY, ("spin",)),
        "through": [Coordinate(axis, between(rng, -2, -0.5)) for axis in range(mesh.dimension)],
    }
    if "axisymmetric" in blueprint.features:
        del rotation["through"]
    if mesh.dimension == 3:
        rotation["axis"] = [either_way(rng, 1) for _ in AXES]
    blueprint.model["loads"].insert(1, {"rotation": rotation, "at": Groups()})
    blueprint.features.add("rotation")
