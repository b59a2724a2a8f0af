"""A blueprint as a deck with its files, in one of many spellings that all mean the same."""

import re
import zlib
from dataclasses import dataclass, replace

import numpy as np
import yaml

from generated import mesh_files
from generated.blueprint import STATE, GroupName
from generated.places import PLACES
from generated.quantities import AXES, TIME, Coordinate, Margin, Value, scale

_SHAPE_KEYS = {1: "line", 2: "rectangle", 3: "box"}
_SETS = {"node_set", "side_set", "side_nodes"}
# The keys of names that each form lacks. Gmsh's physical points are points, and never stand for the side between them.
_LACKING = {
    "generated": {"node", "element", "group", *_SETS},
    "listed": _SETS,
    "bdf": _SETS,
    "msh": {"side_nodes"},
    "inp": set(),
}
# Lists and mappings whose order means nothing.
_UNORDERED = ("parts", "supports", "ties", "loads", "variables", "responses", "performance")
# The same element, from another of its corners.
_TURNED = {
    "triangle": (1, 2, 0),
    "quad": (3, 2, 1, 0),
    "triangle6": (1, 2, 0, 4, 5, 3),
    "quad8": (1, 2, 3, 0, 5, 6, 7, 4),
    "tetra": (1, 2, 0, 3),
    "wedge": (4, 3, 5, 1, 0, 2),
    "hexa": (1, 5, 6, 2, 0, 4, 7, 3),
}


@dataclass(frozen=True)
class Spelling:
    """`origin` is in the blueprint's units, and `units` are factors on length, force and time.

    `numbering` seeds the ids and the order of everything, and `naming` the choice among the names of each place. An
    odd one may choose ambiguous names.
    """

    form: str = "listed"
    origin: tuple = (0.0, 0.0, 0.0)
    units: tuple = (1.0, 1.0, 1.0)
    numbering: int = 0
    naming: int = 0


@dataclass(frozen=True)
class Deck:
    """`scales` turn the blueprint's units into the deck's, for each response and each performance function."""

    data: dict
    files: dict
    scales: dict
    is_ambiguous: bool

    def save(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        text = yaml.safe_dump(self.data, default_flow_style=None, sort_keys=False, width=120)
        for name, content in {"deck.yaml": text, **self.files}.items():
            (folder / name).write_text(content, encoding="utf-8")


def forms_of(blueprint):
    """The forms that the mesh can take. A generated one has no groups."""
    forms = ["listed", *(form for form in mesh_files.WRITERS if mesh_files.can_hold(form, blueprint.mesh))]
    needs_groups = blueprint.removed or "per" in blueprint.features
    return [*forms, "generated"] if blueprint.mesh.grid and not needs_groups else forms


def write(blueprint, spelling):
    return _Writer(blueprint, spelling).deck()


class _Writer:
    def __init__(self, blueprint, spelling):
        self.blueprint = blueprint
        self.mesh = blueprint.mesh
        self.spelling = spelling
        self.rng = np.random.default_rng(spelling.numbering)
        self.node_ids = self._ids(self.mesh.nodes, has_gaps=True)
        groups = self._shuffled(self.mesh.groups)
        elements = [key for group in groups for key in self._shuffled(self.mesh.of_group(group))]
        self.element_ids = self._ids(elements, has_gaps=spelling.form != "listed")
        self.group_numbers = {group: number for number, group in enumerate(groups, 1)}
        self.node_sets = {}
        self.side_sets = {}
        self.is_ambiguous = False

    def _shuffled(self, items):
        return [items[index] for index in self.rng.permutation(len(items))] if self.spelling.numbering else items

    def _ids(self, keys, has_gaps):
        if has_gaps and self.spelling.numbering:
            return dict(zip(keys, (1 + self.rng.permutation(5 * len(keys))).tolist(), strict=False))
        return {key: number for number, key in enumerate(keys, 1)}

    def deck(self):
        blueprint = self.blueprint
        data = self._written(blueprint.deck | {"model": blueprint.model})
        if blueprint.has_state:
            changes = self._written(blueprint.changes)
            state = {"set": {f"model.{key}" if key in blueprint.model else key: changes[key] for key in changes}}
            state |= {"remove": self._group(blueprint.removed)} if blueprint.removed else {}
            data["states"] = {STATE: {key: value for key, value in state.items() if value}}
        mesh, files = self._mesh()
        data["model"] = {"mesh": mesh} | data["model"]
        names = [*data["responses"], *data["performance"]]
        scales = {name: self._scale(blueprint.dimensions.get(name, (0, 0, 0))) for name in names}
        return Deck(data, files, scales, self.is_ambiguous)

    def _scale(self, dimension):
        return scale(dimension, self.spelling.units)

    def _written(self, item, key=None):
        if isinstance(item, Value):
            return self._value(item)
        if isinstance(item, Margin):
            return self._value(item.value)
        if isinstance(item, Coordinate):
            return self._coordinate(item.axis, item.position)
        if isinstance(item, GroupName):
            return self._group(item.name)
        if isinstance(item, PLACES):
            return self._place(item) or ("all" if key == "over" else None)
        if isinstance(item, dict):
            names = self._shuffled(list(item)) if key in _UNORDERED else item
            entries = {name: self._written(item[name], name) for name in names}
            return {name: entry for name, entry in entries.items() if entry not in (None, [], {})}
        if isinstance(item, list):
            return [self._written(entry) for entry in (self._shuffled(item) if key in _UNORDERED else item)]
        return item

    def _value(self, value):
        number = float(f"{value.number * self._scale(value.dimension):.15g}")
        factors = [re.sub(r"\b[A-Za-z]\w*", lambda match: self._symbol(match[0]), text) for text in value.factors]
        if not factors:
            return number
        if number == 1 and len(factors) == 1:
            return factors[0]
        terms = [text if text.isidentifier() else f"({text})" for text in factors]
        return " * ".join(terms if number == 1 else [repr(number), *terms])

    def _symbol(self, name):
        """A name of the deck, in the blueprint's units and coordinates."""
        if name in tuple(AXES):
            unit = self.spelling.units[0]
            shift = self._coordinate(AXES.index(name), 0)
            name = f"({name} - {shift!r})" if shift else name
        else:
            unit = self._scale(TIME if name == "t" else self.blueprint.dimensions.get(name, (0, 0, 0)))
        return name if unit == 1 else f"({name} / {unit!r})"

    def _coordinate(self, axis, position):
        return float(f"{(position + self.spelling.origin[axis]) * self.spelling.units[0]:.16g}")

    def _group(self, name):
        return str(self.group_numbers[name]) if self.spelling.form == "bdf" else name

    def _place(self, place):
        names = [name for name in place.names(self.mesh) if not _LACKING[self.spelling.form] & set(name)]
        if not names:
            raise UnwritableError(place)
        if self.spelling.naming % 2 == 0:
            names = [name for name in names if not name.get("ambiguous")] or names
        name = dict(names[zlib.crc32(f"{place} {self.spelling.naming}".encode()) // 7 % len(names)])
        self.is_ambiguous |= name.pop("ambiguous", False)
        return dict(self._key(key, value) for key, value in name.items())

    def _key(self, key, value):
        if key in tuple(AXES):
            positions = [self._coordinate(AXES.index(key), position) for position in np.atleast_1d(value)]
            return key, _one_or_list(positions)
        if key == "group":
            return key, _one_or_list([self._group(group) for group in value])
        if key == "side_set":
            name = f"sides{len(self.side_sets)}"
            self.side_sets[name] = {
                (self.element_ids[element], side): [self.node_ids[node] for node in nodes]
                for (element, side), nodes in value.items()
            }
            return "group", name
        ids = [(self.element_ids if key == "element" else self.node_ids)[item] for item in value]
        if key in ("node_set", "side_nodes"):
            name = f"nodes{len(self.node_sets)}"
            self.node_sets[name] = ids
            return "group", name
        return key, _one_or_list(ids)

    def _element(self, key):
        element = self.mesh.elements[key]
        nodes = [self.node_ids[node] for node in element.nodes]
        # Turning would change the numbers of the sides in a set, and the Gauss points of a triangle, which matters
        # where they do not integrate exactly.
        is_inexact = not self.blueprint.features.isdisjoint(("meshfree", "axisymmetric"))
        is_fixed = self.side_sets or (is_inexact and "triangle" in element.shape)
        # A quadrilateral is turned over, which would flip a shell.
        is_fixed = is_fixed or (element.shape == "quad" and self.mesh.dimension == 3)
        if element.shape in _TURNED and self.spelling.numbering and not is_fixed and self.rng.random() < 0.5:
            nodes = [nodes[index] for index in _TURNED[element.shape]]
        return replace(element, nodes=nodes)

    def _mesh(self):
        mesh, form = self.mesh, self.spelling.form
        if form == "generated":
            sizes = [self._coordinate(axis, size) for axis, size in enumerate(mesh.bounds[1])]
            divisions = [count * mesh.divisions for count in mesh.grid]
            return {_SHAPE_KEYS[mesh.dimension]: _one_or_list(sizes), "divisions": _one_or_list(divisions)}, {}
        points = {
            number: [self._coordinate(axis, position) for axis, position in enumerate(mesh.points[node])]
            for node, number in sorted(self.node_ids.items(), key=lambda pair: pair[1])
        }
        elements = {number: self._element(key) for key, number in self.element_ids.items()}
        numbered = mesh_files.Numbered(points, elements, self.node_sets, self.side_sets, self.group_numbers)
        divided = {"divisions": mesh.divisions} if mesh.divisions > 1 else {}
        if form != "listed":
            return {"file": f"mesh.{form}"} | divided, {f"mesh.{form}": mesh_files.WRITERS[form](numbered)}
        for node, axis in mesh.moving.items():
            point = points[self.node_ids[node]]
            point[axis] = f"{point[axis]!r} + wobble"
        groups = {group: [each.nodes for each in numbered.of_group(group).values()] for group in self.group_numbers}
        return {"nodes": points, "elements": groups} | divided, {}


class UnwritableError(Exception):
    """A place has no name in this form of the mesh."""


def _one_or_list(values):
    return values[0] if len(values) == 1 else values
