"""A folded plate in space: a floor that is clamped at x = 0, with an upstand at its far end and perhaps a member."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from generated.blueprint import Blueprint
from generated.failure import add_limit, add_response
from generated.inputs import draw_inputs
from generated.loads import load_of
from generated.members import elastic_support, member_part, translations
from generated.meshes import Mesh, fill
from generated.places import Groups, Nodes, Piece, Point, Side, box_name
from generated.quantities import DENSITY, FORCE, FREQUENCY, LENGTH, LINE_LOAD, NUMBER, STRESS, Value, between, pick

_SHARE = 0.1
_RESULTANTS = {"Nx": LINE_LOAD, "Nxy": LINE_LOAD, "Mx": FORCE, "Mxy": FORCE, "Qy": LINE_LOAD}
_NORMALS = {"floor": np.array([0.0, 0, 1]), "upstand": np.array([-1.0, 0, 0])}


def _bounds(mesh, group):
    points = mesh.positions([node for key in mesh.of_group(group) for node in mesh.elements[key].nodes])
    return points.min(axis=0), points.max(axis=0)


@dataclass(frozen=True)
class Panels(Groups):
    """Flat rectangles of shells. A panel that is not read is also all that lies in its plane."""

    def pieces(self, mesh):
        boxes = {group: _bounds(mesh, group) for group in self.left_in(mesh)}
        return [
            Piece((low + high) / 2, np.sort(high - low)[1:].prod(), group, -_NORMALS[group])
            for group, (low, high) in boxes.items()
        ]

    def names(self, mesh):
        groups = self.left_in(mesh)
        names = [{"group": groups}, {"element": mesh.of_group(*groups)}]
        if len(groups) == 1 and not (self.is_read or mesh.members):
            names.append(box_name(*_bounds(mesh, groups[0])))
        return names


@dataclass(frozen=True)
class PanelPoint(Point):
    def remains(self, mesh):
        return self.group in mesh.groups

    def names(self, mesh):
        bare = box_name(self.position, self.position)
        return [bare, bare | {"group": [self.group]}]


@dataclass(frozen=True)
class Edge(Side):
    """A line of the floor along y."""

    def remains(self, mesh):
        return True

    def pieces(self, mesh):
        return [Piece(np.add(self.low, self.high) / 2, self.high[1] - self.low[1], "floor")]

    def left_in(self, mesh):
        return [node for node in mesh.nodes if mesh.points[node][::2] == self.low[::2]]

    def names(self, mesh):
        box = box_name(self.low, self.high)
        return [box, {"x": box["x"]}, {"x": box["x"], "group": ["floor"]}]


def is_drawn(rng):
    """Decided apart from the seed's own numbers, so that the other decks stay as they are."""
    return np.random.Generator(rng.bit_generator.jumped()).random() < _SHARE


def folded_plate(rng):
    shape = pick(rng, ("quad", "quad", "triangle", "triangle6", "quad8", "quad9"))
    length, width, height = (between(rng, *limits) for limits in ((2, 4), (1, 2), (0.5, 1)))
    mesh = _folded_mesh(rng, shape, length, width, height)
    parts = [
        {
            "at": Panels((group,)),
            "element": "shell",
            "E": Value(between(rng, 2, 4) * 1e7, STRESS),
            "nu": between(rng, 0.1, 0.3),
            "thickness": Value(between(rng, 0.1, 0.25), LENGTH),
            "density": Value(2.5, DENSITY),
            **({"orientation": [0.3, 1, -0.4]} if rng.random() < 0.3 else {}),
        }
        for group in mesh.groups
    ]
    model = {"parts": parts, "supports": [{"at": Edge(0, (0, 0, 0), (0, width, 0)), "fix": "all"}], "ties": []}
    blueprint = Blueprint(mesh, translations(3), model, features={f"shell {shape}"})
    blueprint.dimensions |= _RESULTANTS
    _draw_member(rng, blueprint, np.array([length, width, 0]))
    if rng.random() < 0.3:
        corner = Nodes((mesh.node_at([length, 0, 0]),))
        model["supports"].append(elastic_support(rng, corner, "uz", blueprint.features))
    # Without its upstand, a file would hold a plane mesh, which has no z.
    if "extra" in mesh.groups and rng.random() < 0.5:
        blueprint.removed = "extra"
        blueprint.features.add("state that removes")
    model["loads"] = _draw_loads(rng, blueprint)
    draw_inputs(rng, blueprint)
    _draw_failure(rng, blueprint)
    return blueprint


def _folded_mesh(rng, shape, length, width, height):
    mesh = Mesh()
    across = np.linspace(0, width, pick(rng, (2, 3)))
    x, y = np.meshgrid(np.linspace(0, length, pick(rng, (3, 4))), across, indexing="ij")
    x[1:-1] += rng.uniform(-0.1, 0.1, x[1:-1].shape).round(3)
    z, y_of_upstand = np.meshgrid([0, height], across, indexing="ij")
    for group, lattice in {"floor": (x, y, 0 * x), "upstand": (length + 0 * z, y_of_upstand, z)}.items():
        fill(mesh, shape, np.stack(lattice, axis=-1), lambda _, group=group: group)
    return mesh


def _draw_member(rng, blueprint, corner):
    """A rib along the fold, or a strut under its end."""
    mesh = blueprint.mesh
    joint = pick(rng, ("", "", "bonded", "touching"))
    if joint == "bonded":
        for start, end in pairwise(sorted(point for point in mesh.points if point[::2] == (corner[0], 0))):
            mesh.add_member(start, end, "extra")
        mesh.bonded = ("extra",)
    elif joint:
        foot = corner + np.array([0.5, 0.3, -2])
        mesh.add_member(foot, corner, "extra")
        blueprint.model["supports"].append({"at": Nodes((mesh.node_at(foot),)), "fix": "all"})
    if joint:
        element = pick(rng, ("bar", "frame"))
        blueprint.model["parts"].append(member_part(rng, element, "extra", 3))
        blueprint.features.add(f"{joint} {element} on a shell")


def _point_of_floor(rng, mesh):
    low, high = _bounds(mesh, "floor")
    return PanelPoint(tuple(np.round(low + rng.uniform(0.1, 0.9, 3) * (high - low), 3).tolist()), "floor")


def _draw_loads(rng, blueprint):
    loads = [load_of(rng, "gravity", Panels(("floor", "upstand")), "xyz")]
    for kind in rng.permutation(["pressure", "traction", "body", "force", "moment"])[:2].tolist():
        panel = Panels((pick(rng, _NORMALS),))
        place = _point_of_floor(rng, blueprint.mesh) if kind in ("force", "moment") else panel
        loads.append(load_of(rng, kind, place, "xyz"))
        blueprint.features.add(f"{kind} on a shell")
    return loads


def _draw_failure(rng, blueprint):
    point = _point_of_floor(rng, blueprint.mesh)
    resultant = pick(rng, _RESULTANTS)
    choices = [
        ({"displacement": "uz", "at": point}, LENGTH),
        ({"resultant": resultant, "at": point}, _RESULTANTS[resultant]),
        ({"stress": "xx", "face": pick(rng, ("top", "bottom")), "at": point}, STRESS),
    ]
    names = [add_response(blueprint, *choice) for choice in choices]
    name = pick(rng, names)
    add_limit(blueprint, f"abs({name})", blueprint.dimensions[name])
    chance = rng.random()
    if chance < 0.4:
        demand, dimension = pick(rng, (("von_mises", STRESS), ("abs(Mx)", FORCE)))
        add_limit(blueprint, demand, dimension, over=Panels(("floor",), is_read=True))
        blueprint.features.add("over")
    elif chance < 0.7:
        kind, dimension = pick(rng, (("frequency", FREQUENCY), ("buckling", NUMBER)))
        add_limit(blueprint, f"-{add_response(blueprint, {kind: 1}, dimension)}", dimension)
