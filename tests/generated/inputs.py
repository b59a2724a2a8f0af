"""The random inputs of a blueprint. Each has the mean 1 in the blueprint's units, and multiplies a value."""

import numpy as np

from generated.blueprint import GroupName
from generated.loads import scaled
from generated.quantities import AXES, FORCE, LENGTH, NUMBER, STRESS, Coordinate, Value, between, pick


def add_variable(blueprint, name, distribution, cov, dimension=NUMBER, **more):
    settings = {"distribution": distribution, "mean": Value(1, dimension), "cov": cov, **more}
    blueprint.define("variables", name, settings, dimension)


def add_field(rng, blueprint, name, trend=()):
    """Its region is the whole mesh, so that it is the same with and without a state."""
    low, high = blueprint.mesh.bounds
    length = float(rng.uniform(0.6, 2)) * max(high - low)
    settings = {
        "distribution": "lognormal",
        "mean": Value(1, STRESS, trend),
        "cov": between(rng, 0.1, 0.25),
        "correlation": {"model": pick(rng, ("gaussian", "exponential")), "length": Value(length, LENGTH)},
        "discretisation": {"method": pick(rng, ("eole", "eole", "full", "kl" if len(low) == 1 else "full"))},
        "at": {AXES[axis]: [Coordinate(axis, low[axis]), Coordinate(axis, high[axis])] for axis in range(len(low))},
    }
    _turn(np.random.default_rng(round(1e6 * length)), blueprint, settings["correlation"])
    blueprint.define("fields", name, settings, STRESS)
    blueprint.features.add("field with a trend" if trend else "field")
    return settings


def _turn(rng, blueprint, correlation):
    """Some fields lie in dipping layers. The generator is their own, and leaves the rest of a seed's deck alone."""
    low, high = blueprint.mesh.bounds
    if len(low) > 1 and (high > low).all() and rng.random() < 0.3:
        length = correlation["length"].number
        correlation["length"] = [Value(length / (1 + axis), LENGTH) for axis in range(len(low))]
        correlation["angle"] = [between(rng, -80, 80) for _ in range(pick(rng, (1, 2 * len(low) - 3)))]
        blueprint.features.add("turned field")


def draw_inputs(rng, blueprint):
    add_variable(blueprint, "resistance", "lognormal", 0.1)
    add_variable(blueprint, "live", pick(rng, ("lognormal", "gumbel", "normal")), 0.2, FORCE)
    if blueprint.mesh.moving:
        blueprint.define(
            "variables", "wobble", {"distribution": "normal", "mean": 0, "std": Value(0.02, LENGTH)}, LENGTH
        )
    loads = blueprint.model["loads"]
    loads[:] = [scaled(load, "live") for load in loads]
    if rng.random() < 0.15 and not blueprint.removed:
        add_field(rng, blueprint, "snow")
        loads[0] = scaled(loads[0], "snow")
    _draw_stiffness(rng, blueprint)


def _draw_stiffness(rng, blueprint):
    mesh, parts = blueprint.mesh, blueprint.model["parts"]
    chance = rng.random()
    if chance < 0.35:
        low, high = mesh.bounds
        axis = rng.integers(mesh.dimension)
        trend = (f"1 + {between(rng, 0.2, 0.6)} * {AXES[axis]} / {high[axis]:.3f}",) if rng.random() < 0.5 else ()
        settings = add_field(rng, blueprint, "modulus", trend)
        if rng.random() < 0.4:
            settings["measurements"] = [_reading(rng, low, high) for _ in range(rng.integers(1, 3))]
            blueprint.features.add("measurements")
    elif chance < 0.55 and parts[0]["at"].groups != (blueprint.removed,) and "meshfree" not in blueprint.model:
        parts = parts[:1]
        group = GroupName(parts[0]["at"].groups[0])
        add_variable(blueprint, "modulus", "lognormal", 0.12, STRESS, per=group, rho=between(rng, 0, 0.7))
        blueprint.features.add("per")
    else:
        add_variable(blueprint, "modulus", "lognormal", 0.12, STRESS)
    for part in parts:
        part["E"] = part["E"].times("modulus")


def _reading(rng, low, high):
    """It may lie a little outside the mesh."""
    position = low + rng.uniform(-0.2, 1.2, len(low)) * (high - low)
    coordinates = {AXES[axis]: Coordinate(axis, round(float(value), 3)) for axis, value in enumerate(position)}
    return coordinates | {"value": Value(between(rng, 1, 1.3), STRESS), "cov": 0.1}
