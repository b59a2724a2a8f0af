"""Gmsh's formats 2 and 4.1, as text or binary, after the section "MSH file format" of its reference manual."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.io.messages import IGNORED_CONTENT
from sfer.mesh.io.raw_mesh import RawBlock, RawMesh, numbered_name, rows_of
from sfer.mesh.mesh import NO_INDICES
from sfer.mesh.topology import label_equal_sets

# By Gmsh's number: the name, the dimension and the number of nodes.
_TYPES = {
    1: ("line", 1, 2),
    2: ("triangle", 2, 3),
    3: ("quad", 2, 4),
    4: ("tetra", 3, 4),
    5: ("hexahedron", 3, 8),
    6: ("wedge", 3, 6),
    7: ("pyramid", 3, 5),
    8: ("line3", 1, 3),
    9: ("triangle6", 2, 6),
    10: ("quad9", 2, 9),
    11: ("tetra10", 3, 10),
    12: ("hexahedron27", 3, 27),
    13: ("wedge18", 3, 18),
    14: ("pyramid14", 3, 14),
    15: ("vertex", 0, 1),
    16: ("quad8", 2, 8),
    17: ("hexahedron20", 3, 20),
    18: ("wedge15", 3, 15),
    19: ("pyramid13", 3, 13),
}
_HEXAHEDRON = [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
_WEDGE = [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]
_TO_VTK = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron20": _HEXAHEDRON[:20],
    "hexahedron27": _HEXAHEDRON,
    "wedge15": _WEDGE[:15],
    "wedge18": _WEDGE,
}

_EntityTags = dict[tuple[int, int], list[int]]
_GmshBlock = tuple[int, Array]
"""Gmsh's type, and for each element [k, 1 + n] its id followed by its nodes' ids."""
_PhysicalGroups = dict[tuple[int, int], list[Array]]
"""The ids of the elements in each physical group, by its dimension and number."""


class _NumberStream:
    """The numbers of a section, one after the other. Kinds are `i` (int), `s` (size_t) and `d` (double)."""

    def __init__(self, data: bytes, types: dict[str, str] | None) -> None:
        self._types = types
        self._data = data
        self._at = 0
        if not types:
            self._values = np.array(data.split(), dtype=float)

    def take(self, kind: str, count: int) -> Array:
        if count < 0:
            raise ValueError("a count is negative")
        if self._types:
            values = np.frombuffer(self._data, self._types[kind], count, self._at)
            self._at += values.nbytes
        else:
            values = self._values[self._at : self._at + count]
            self._at += count
            if len(values) < count or (kind != "d" and (values != values.round()).any()):
                raise ValueError("its counts do not match its contents")
        return values.astype(float if kind == "d" else int)

    def integer(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])


def read_gmsh(name: str, data: bytes) -> RawMesh:
    head = re.search(rb"\$MeshFormat\s+(\S+) +([01]) +([48])[ \r]*\n", data)
    if not head:
        raise InputError(f"{name} is not a Gmsh mesh: it has no sound $MeshFormat")
    version = head[1].decode(errors="replace")
    if version != "4.1" and not version.startswith("2"):
        raise InputError(f"{name} has Gmsh's format {version}; save it as version 4.1 or 2.2")
    order = "<" if data[head.end() : head.end() + 1] == b"\1" else ">"
    types = {"i": f"{order}i4", "s": f"{order}u{int(head[3])}", "d": f"{order}f8"} if head[2] == b"1" else None
    sections = _sections(name, data, head.start())
    for needed in ("Nodes", "Elements"):
        if needed not in sections:
            raise InputError(f"{name} has no ${needed}: it is cut short, or was saved before it was meshed")
    if "PartitionedEntities" in sections:
        raise InputError(f"{name} is partitioned; save the mesh without partitions")
    try:
        with np.errstate(invalid="raise"):
            if version == "4.1":
                tags = _entities(_NumberStream(sections["Entities"], types)) if "Entities" in sections else {}
                node_ids, points = _nodes_4(_NumberStream(sections["Nodes"], types))
                blocks, members = _elements_4(_NumberStream(sections["Elements"], types), tags)
            else:
                node_ids, points = _nodes_2(sections["Nodes"], types)
                blocks, members = _elements_2(sections["Elements"], types)
    except InputError:
        raise
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"{name} is damaged and cannot be read as Gmsh {version} ({error})") from None
    raw_mesh = _raw_mesh(node_ids, points, blocks, members, sections.get("PhysicalNames", b""))
    if "Periodic" in sections:
        text = f"{name}: $Periodic is ignored, so the matching nodes are not tied"
        return replace(raw_mesh, warnings=[Diagnostic(IGNORED_CONTENT, text)])
    return raw_mesh


def _raw_mesh(
    node_ids: Array, points: Array, blocks: list[_GmshBlock], members: _PhysicalGroups, names: bytes
) -> RawMesh:
    joined = []
    for number in dict.fromkeys(block[0] for block in blocks):
        kind = _TYPES[number][0]
        table = np.vstack([rows for other, rows in blocks if other == number])
        ids = table[:, 0]
        nodes = table[:, 1:][:, _TO_VTK.get(kind, slice(None))]
        joined.append(RawBlock(kind, ids, rows_of(node_ids, nodes, "node", ids)))
    lines = re.findall(r'^\s*(\d+)\s+(\d+)\s+"(.*)"', names.decode(errors="replace"), re.MULTILINE)
    named = {(int(dimension), int(tag)): text for dimension, tag, text in lines if text}
    ids = np.concatenate([NO_INDICES, *(block.ids for block in joined)])
    sets = dict[str, Array]()
    for key in dict.fromkeys([*named, *members]):
        name = named.get(key) or numbered_name(key, members.keys() - named.keys())
        positions = rows_of(ids, np.concatenate([NO_INDICES, *members.get(key, ())]), "element")
        sets[name] = np.append(sets.get(name, NO_INDICES), positions)
    return RawMesh(points, node_ids, joined, sets)


def _sections(name: str, data: bytes, at: int) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    while start := re.compile(rb"\$(\w+)[ \r]*\n").search(data, at):
        title = start[1].decode()
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            raise InputError(f"{name} is cut short: ${title} has no end")
        if title in sections and title in ("Nodes", "Elements"):
            raise InputError(f"{name} has ${title} twice; open it in Gmsh and save it again")
        sections[title] = data[start.end() : end]
        at = end + 4
    return sections


def _node_count(number: int) -> int:
    if number not in _TYPES:
        raise InputError(f"elements of Gmsh's type {number} are not supported; mesh with an order of 1 or 2")
    return _TYPES[number][2]


def _entities(numbers: _NumberStream) -> _EntityTags:
    """The physical groups of each entity, by its dimension and number."""
    tags = {}
    for dimension, count in enumerate(numbers.take("s", 4)):
        for _ in range(count):
            entity = numbers.integer("i")
            numbers.take("d", 6 if dimension else 3)
            tags[dimension, entity] = np.abs(numbers.take("i", numbers.integer("s"))).tolist()
            if dimension:
                numbers.take("i", numbers.integer("s"))
    return tags


def _nodes_4(numbers: _NumberStream) -> tuple[Array, Array]:
    ids = [NO_INDICES]
    points = [np.zeros((0, 3))]
    for _ in range(numbers.take("s", 4)[0]):
        dimension, _, is_parametric = numbers.take("i", 3).tolist()
        count = numbers.integer("s")
        width = 3 + dimension * is_parametric
        ids.append(numbers.take("s", count))
        points.append(numbers.take("d", count * width).reshape(count, width)[:, :3])
    return np.concatenate(ids), np.vstack(points)


def _elements_4(numbers: _NumberStream, tags: _EntityTags) -> tuple[list[_GmshBlock], _PhysicalGroups]:
    blocks: list[_GmshBlock] = []
    members: _PhysicalGroups = defaultdict(list)
    for _ in range(numbers.take("s", 4)[0]):
        dimension, entity, number = numbers.take("i", 3).tolist()
        count = numbers.integer("s")
        width = 1 + _node_count(number)
        rows = numbers.take("s", count * width).reshape(count, width)
        blocks.append((number, rows))
        for tag in tags.get((dimension, entity), ()):
            members[dimension, tag].append(rows[:, 0])
    return blocks, members


def _nodes_2(section: bytes, types: dict[str, str] | None) -> tuple[Array, Array]:
    count, _, data = section.partition(b"\n")
    if types:
        records = np.frombuffer(data, [("id", types["i"]), ("point", types["d"], 3)], int(count))
        return records["id"].astype(int), records["point"].astype(float)
    rows = np.array(data.split(), dtype=float).reshape(int(count), 4)
    return rows[:, 0].astype(int), rows[:, 1:]


def _elements_2(section: bytes, types: dict[str, str] | None) -> tuple[list[_GmshBlock], _PhysicalGroups]:
    """This format writes an element once for each of its groups, under a new id. The first is kept."""
    total, _, data = section.partition(b"\n")
    values = np.frombuffer(data, types["i"], len(data) // 4).tolist() if types else list(map(int, data.split()))
    rows: dict[int, list[list[int]]] = defaultdict(list)
    at = left = 0
    for _ in range(int(total)):
        if not types:
            element, number, tags = values[at : at + 3]
            at += 3
        else:
            if not left:
                number, left, tags = values[at : at + 3]
                at += 3
            element = values[at]
            at += 1
            left -= 1
        end = at + tags + _node_count(number)
        rows[number].append([element, abs(values[at]) if tags else 0, *values[at + tags : end]])
        at = end
    if at != len(values):
        raise ValueError("its counts do not match its contents")
    blocks: list[_GmshBlock] = []
    members: _PhysicalGroups = defaultdict(list)
    for number, records in rows.items():
        table = np.array(records)
        first, same = label_equal_sets(table[:, 2:])
        blocks.append((number, np.delete(table[first], 1, axis=1)))
        for tag in np.setdiff1d(table[:, 1], 0).tolist():
            members[_TYPES[number][1], tag].append(table[first[same[table[:, 1] == tag]], 0])
    return blocks, members
