"""Groups that a deck adds to those of a mesh file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, suggestion, within
from sfer.mesh.io.raw_mesh import RawMesh
from sfer.mesh.mesh import NO_INDICES
from sfer.mesh.shapes import SHAPES
from sfer.mesh.topology import NO_CORNERS, entity_corners, pad_corners

_SIDE_CORNERS = (2, 3, 4)


@dataclass(frozen=True)
class AddedGroup:
    """Its `kind` is nodes, elements or sides. Each of the `rows` of words is one side, or all the other members."""

    name: str
    kind: str
    rows: tuple[tuple[str, ...], ...]


class _Members:
    """Finds nodes or elements by the name of a set, by id, or as INSTANCE.ID."""

    def __init__(self, noun: str, ids: Array, sets: Mapping[str, Array], instances: Mapping[str, range]) -> None:
        self._noun = noun
        self._sets = sets
        self._instances = {name.lower(): members for name, members in instances.items()}
        self._by_id: dict[int, list[int]] = {}
        for member, number in enumerate(ids.tolist()):
            self._by_id.setdefault(number, []).append(member)

    def find(self, words: Sequence[str]) -> Array:
        return np.concatenate([NO_INDICES, *map(self._find, words)])

    def _find(self, word: str) -> Array:
        instance, _, number = word.rpartition(".")
        if not (number.isdecimal() and len(number) < 19 and (not instance or instance.lower() in self._instances)):
            names = [word] if word in self._sets else [name for name in self._sets if name.lower() == word.lower()]
            if len(names) != 1:
                raise InputError(f"the file has no {self._noun} set '{word}'; {suggestion(word, self._sets)}")
            return self._sets[names[0]]
        members = self._by_id.get(int(number), [])
        if instance:
            members = [member for member in members if member in self._instances[instance.lower()]]
        if not members:
            raise InputError(f"the file has no {self._noun} {word}")
        if len(members) > 1:
            raise InputError(f"several instances have a {self._noun} {word}; write it as INSTANCE.{word}")
        return np.array(members)


def with_groups(raw_mesh: RawMesh, groups: Sequence[AddedGroup]) -> RawMesh:
    if not groups:
        return raw_mesh
    nodes = _Members("node", raw_mesh.node_ids, raw_mesh.node_sets, raw_mesh.instance_nodes)
    elements = _Members("element", raw_mesh.ids, raw_mesh.element_sets, raw_mesh.instance_elements)
    taken = {name.lower() for name in (*raw_mesh.node_sets, *raw_mesh.element_sets, *raw_mesh.surfaces)}
    added: dict[str, dict[str, Array]] = {"nodes": {}, "elements": {}, "sides": {}}
    for group in groups:
        if group.name.lower() in taken:
            raise InputError("the file has a group of this name already", group.name)
        with within(group.name, group.kind):
            rows = [(elements if group.kind == "elements" else nodes).find(row) for row in group.rows]
            added[group.kind][group.name] = _sides(raw_mesh, rows) if group.kind == "sides" else np.unique(rows[0])
    return replace(
        raw_mesh,
        node_sets={**raw_mesh.node_sets, **added["nodes"]},
        element_sets={**raw_mesh.element_sets, **added["elements"]},
        surfaces={**raw_mesh.surfaces, **added["sides"]},
        kept_nodes=np.concatenate([raw_mesh.kept_nodes, *added["nodes"].values()]),
    )


def _sides(raw_mesh: RawMesh, rows: Sequence[Array]) -> Array:
    known: set[frozenset[int]] = set()
    for block in raw_mesh.blocks:
        if (shape := SHAPES.get(block.kind)) and shape.dimension > 1:
            for corners in entity_corners(shape, shape.dimension - 1):
                known.update(map(frozenset, block.nodes[:, corners[corners >= 0]].tolist()))
    for index, row in enumerate(rows):
        if len(row) not in _SIDE_CORNERS or frozenset(row.tolist()) not in known:
            raise InputError("these are not the corners of a side of an element", index)
    return np.vstack([NO_CORNERS, *(pad_corners(row[None]) for row in rows)])
