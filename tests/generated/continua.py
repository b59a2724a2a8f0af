"""A wall or a block that is held at x = 0, with the members that may be joined to it, or a solid of revolution."""

from itertools import pairwise

import numpy as np

from generated.blueprint import Blueprint
from generated.formulations import draw_formulations, maybe_wedge
from generated.members import elastic_support, member_part, translations
from generated.meshes import SHAPES, Mesh, fill, inside
from generated.places import Groups, Nodes, NodesOfSide, Side
from generated.quantities import DENSITY, LENGTH, STRESS, Value, between, pick

_PLANE = ("quad", "quad", "quad", "triangle", "triangle6", "quad8", "quad9")
_SOLID = ("hexa", "hexa", "tetra", "tetra", "tetra10", "hexa20")


def whole_side(mesh, axis, is_far, is_bare=False):
    """Of the plane or solid elements."""
    high = np.max([box[1] for box in mesh.boxes.values()], axis=0)
    low = np.zeros(len(high))
    low[axis] = high[axis] = high[axis] if is_far else 0
    return Side(axis, tuple(low.tolist()), tuple(high.tolist()), is_bare)


def continuum(rng):
    dimension = pick(rng, (2, 2, 2, 3))
    shape = maybe_wedge(rng, pick(rng, _PLANE if dimension == 2 else _SOLID))
    counts = [pick(rng, (2, 3, 4)), pick(rng, (1, 2))] if dimension == 2 else [pick(rng, (2, 3)), 1, 1]
    mesh = _filled(rng, shape, counts)
    features = {shape, "distorted"} if mesh.is_distorted else {shape}
    element = "solid" if dimension == 3 else pick(rng, ("plane_stress", "plane_strain"))
    common = {"element": element} | ({"thickness": Value(between(rng, 0.2, 0.5), LENGTH)} if dimension == 2 else {})
    parts = _elastic_parts(rng, mesh, common)
    model = {"parts": parts, "supports": [{"at": NodesOfSide(whole_side(mesh, 0, False)), "fix": "all"}], "ties": []}
    blueprint = Blueprint(mesh, translations(dimension), model, features=features)
    if rng.random() < 0.55:
        joints = (_bonded, _unbonded, _touching)
        for index in rng.permutation(3)[: pick(rng, (1, 1, 2))]:
            joints[index](rng, blueprint, "second" if "extra" in mesh.groups else "extra")
    elif dimension == 2 and rng.random() < 0.25:
        model["meshfree"] = {"basis": "linear"}
        features.add("meshfree")
    if not mesh.members and not mesh.is_distorted and shape in ("quad", "hexa"):
        mesh.grid = tuple(counts)
    _restrain(rng, blueprint)
    draw_formulations(rng, blueprint)
    return blueprint


def solid_of_revolution(rng):
    """It stands on its inner part. A hollow one gets its bore from the spelling's origin."""
    shape = pick(rng, _PLANE)
    counts = [pick(rng, (2, 3, 4)), pick(rng, (1, 2))]
    mesh = _filled(rng, shape, counts)
    features = {"axisymmetric", shape, pick(rng, ("hollow", "on the axis"))}
    features |= {"distorted"} if mesh.is_distorted else set()
    base = Side(1, (0.0, 0.0), (float(mesh.boxes["near"][1][0]), 0.0))
    parts = _elastic_parts(rng, mesh, {"element": "axisymmetric"})
    model = {"parts": parts, "supports": [{"at": NodesOfSide(base), "fix": "all"}], "ties": []}
    blueprint = Blueprint(mesh, translations(2), model, features=features)
    if rng.random() < 0.2:
        model["meshfree"] = {"basis": "linear"}
        features.add("meshfree")
    if not mesh.is_distorted and shape == "quad" and "hollow" not in features:
        mesh.grid = tuple(counts)
    _restrain(rng, blueprint)
    draw_formulations(rng, blueprint)
    return blueprint


def _elastic_parts(rng, mesh, common):
    return [
        {
            "at": Groups((group,)),
            "E": Value(between(rng, 1, 3) * 1e6, STRESS),
            "nu": between(rng, 0.1, 0.35),
            "density": Value(between(rng, 1.5, 2.5), DENSITY),
            **common,
        }
        for group in mesh.boxes
    ]


def _filled(rng, shape, counts):
    """Two groups side by side. Nodes are shaken only in ways that leave both of them boxes."""
    sizes = np.array([between(rng, 0.7, 1.5) for _ in counts])
    indices = np.stack(np.meshgrid(*(np.arange(count + 1) for count in counts), indexing="ij"), axis=-1)
    border = rng.integers(1, counts[0])
    is_loose = (indices > 0) & (indices < counts)
    is_loose[border, ..., 0] = False
    is_loose &= rng.random() < 0.5
    corners = indices * sizes + is_loose * rng.uniform(-0.12, 0.12, indices.shape).round(3)
    mesh = Mesh(is_distorted=bool(is_loose.any()))
    fill(mesh, shape, corners, lambda cell: "near" if cell[0] < border else "far")
    high = (sizes * counts).round(9)
    split = round(border * sizes[0], 9)
    mesh.boxes = {"near": (0 * high, np.array([split, *high[1:]])), "far": (np.eye(len(high))[0] * split, high)}
    return mesh


def _add_part(rng, blueprint, group, feature, may_bend):
    element = pick(rng, ("bar", "bar", "frame")) if may_bend else "bar"
    blueprint.model["parts"].append(member_part(rng, element, group, blueprint.mesh.dimension))
    blueprint.features.add(f"{feature} {element}")


def _bonded(rng, blueprint, group):
    """Along the top edge, or along its first part."""
    mesh = blueprint.mesh
    high = mesh.boxes[pick(rng, ("near", "far", "far"))][1]
    edge = sorted(point for point in mesh.points if inside(np.array(point), [0, *high[1:]], high))
    for start, end in pairwise(edge):
        mesh.add_member(start, end, group)
    mesh.bonded = (group,)
    _add_part(rng, blueprint, group, "bonded", mesh.dimension == 2)


def _unbonded(rng, blueprint, group):
    """From corner to corner, along the bottom or through the body."""
    mesh = blueprint.mesh
    high = mesh.boxes["far"][1]
    mesh.add_member(0 * high, high * pick(rng, (1, np.eye(len(high))[0])), group)
    _add_part(rng, blueprint, group, "unbonded", mesh.dimension == 2)


def _touching(rng, blueprint, group):
    """From the far top corner down to an anchor."""
    mesh = blueprint.mesh
    corner = mesh.boxes["far"][1]
    anchor = corner + between(rng, 1, 2) * np.eye(len(corner))[0]
    anchor[1] = pick(rng, (0, -0.5))
    ends = (corner, anchor)
    mesh.add_member(*pick(rng, (ends, ends[::-1])), group)
    blueprint.model["supports"].append({"at": Nodes((mesh.node_at(anchor),)), "fix": "all"})
    _add_part(rng, blueprint, group, "touching", True)


def _restrain(rng, blueprint):
    """A further support under the far end, and a tie on top."""
    mesh, model = blueprint.mesh, blueprint.model
    high = mesh.boxes["far"][1]
    foot = Nodes((mesh.node_at(high * np.eye(len(high))[0]),))
    if rng.random() < 0.3:
        model["supports"].append(elastic_support(rng, foot, "uy", blueprint.features))
    elif rng.random() < 0.3:
        model["supports"].append({"at": pick(rng, (foot, NodesOfSide(whole_side(mesh, 0, True)))), "fix": ["uy"]})
    if "meshfree" in model or rng.random() > 0.25:
        return
    if rng.random() < 0.5 or SHAPES[mesh.elements[0].shape].edges:
        pair = (mesh.node_at(mesh.boxes["near"][1]), mesh.node_at(high))
        model["ties"].append({"at": Nodes(pair), "dofs": ["ux"]})
    else:
        model["ties"].append({"at": NodesOfSide(whole_side(mesh, 0, True)), "dofs": ["ux"]})
