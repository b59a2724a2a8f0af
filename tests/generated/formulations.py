"""Wedges in place of bricks, and the formulations of quadrilaterals and bricks.

Both draw from a stream of their own, so that all else that a seed gives stays as it is without them.
"""

from generated.quantities import pick

_WEDGES = {"hexa": "wedge", "hexa20": "wedge15"}
_FORMULATIONS = {
    **dict.fromkeys(("quad", "hexa"), ("reduced", "incompatible_modes", "incompatible_modes")),
    **dict.fromkeys(("quad8", "hexa20"), ("reduced",)),
}


def maybe_wedge(rng, shape):
    (own,) = rng.spawn(1)
    return _WEDGES.get(shape, shape) if own.random() < 0.4 else shape


def draw_formulations(rng, blueprint):
    """For some of the parts of plane or solid elements."""
    (own,) = rng.spawn(1)
    options = _FORMULATIONS.get(blueprint.mesh.elements[0].shape)
    for group in blueprint.mesh.boxes if options and "meshfree" not in blueprint.model else ():
        if own.random() < 0.4:
            blueprint.part_of(group)["formulation"] = formulation = pick(own, options)
            blueprint.features.add(formulation.replace("_", " "))
