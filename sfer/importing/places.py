"""Short places for sets of nodes, elements and sides: the file's own groups where they fit, and else new ones."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from typing import Any, TypeVar

from sfer.importing.job_mesh import JobMesh, Side

_SHORT_LIST = 8
"""So many ids are easier to read in place than as a group."""

At = dict[str, Any]
Member = TypeVar("Member", bound=Hashable)


def _cover(wanted: set[Member], groups: Mapping[str, set[Member]]) -> tuple[list[str], set[Member]]:
    """Groups that lie within the `wanted` members, the largest first, and the members that they leave."""
    names = []
    rest = set(wanted)
    for name in sorted((name for name in groups if groups[name] <= wanted), key=lambda name: -len(groups[name])):
        if not groups[name].isdisjoint(rest):
            names.append(name)
            rest -= groups[name]
    return names, rest


def _one_or_list(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


class _Ids:
    """The ids of nodes or elements. One that several instances have needs the name of its instance."""

    def __init__(self, ids: list[int], instances: Mapping[str, range]) -> None:
        self.ids = ids
        self._instances = instances
        self._counts = Counter(ids)

    def instance(self, member: int) -> str:
        if self._counts[self.ids[member]] == 1:
            return ""
        return next((name for name, members in self._instances.items() if member in members), "")

    def word(self, member: int) -> int | str:
        return f"{instance}.{self.ids[member]}" if (instance := self.instance(member)) else self.ids[member]

    def places(self, key: str, members: Collection[int]) -> list[At]:
        """One for each instance."""
        ids: dict[str, list[int]] = {}
        for member in sorted(members):
            ids.setdefault(self.instance(member), []).append(self.ids[member])
        return [({"group": name} if name else {}) | {key: _one_or_list(listed)} for name, listed in ids.items()]


class Places:
    """`groups` are those that the deck has to add to the file's."""

    def __init__(self, mesh: JobMesh) -> None:
        raw = mesh.raw
        self.groups: dict[str, dict[str, Any]] = {}
        self._mesh = mesh
        self._named: set[int] = set()
        self._nodes = _Ids(raw.node_ids.tolist(), raw.instance_nodes)
        self._elements = _Ids(mesh.element_ids.tolist(), raw.instance_elements)
        self._kinds = Counter(name.lower() for sets in (raw.node_sets, raw.element_sets, raw.surfaces) for name in sets)
        # In a list of members, a name that ends in a number would be read as an id.
        self._node_sets = {
            name: set(rows.tolist()) & mesh.used
            for name, rows in raw.node_sets.items()
            if not name.rpartition(".")[2].isdecimal()
        }
        self._element_sets = {name: set(rows.tolist()) & mesh.shapes.keys() for name, rows in raw.element_sets.items()}
        self._surfaces = {
            name: {frozenset(corners) - {-1} for corners in rows.tolist()} for name, rows in raw.surfaces.items()
        }

    def node(self, node: int) -> At:
        return self.single_nodes([node])[0]

    def single_nodes(self, nodes: Collection[int]) -> list[At]:
        """Places that hold these nodes and no others on any mesh."""
        self._named.update(nodes)
        return self._nodes.places("node", nodes)

    def loaded_nodes(self, nodes: Collection[int], stem: str, may_be_group: bool) -> list[At]:
        """For what acts on each node."""
        names, rest = _cover(set(nodes), self._node_sets)
        is_named = len(names) == 1 and not rest
        if may_be_group and (is_named or len(nodes) > _SHORT_LIST):
            return [self.node_set(nodes, stem)]
        return self.single_nodes(nodes)

    def node_set(self, nodes: Collection[int], stem: str) -> At:
        """One group, so that the whole sides in it are refined with the mesh."""
        self._named.update(nodes)
        names, rest = _cover(set(nodes), self._node_sets)
        if len(names) == 1 and not rest and self._is_of_one_kind(names[0]):
            return {"group": names[0]}
        if len(nodes) == 1:
            return self.single_nodes(nodes)[0]
        return self._added(stem, "nodes", [*names, *map(self._nodes.word, sorted(rest))])

    def elements(self, elements: Collection[int], stem: str, is_part: bool = False) -> At:
        """Nothing if they are all that there are."""
        if len(elements) == len(self._mesh.shapes):
            return {}
        names, rest = _cover(set(elements), self._element_sets)
        if not rest and (is_part or all(map(self._is_of_one_kind, names))):
            return {"group": _one_or_list(names)}
        listable = {
            name: members for name, members in self._element_sets.items() if not name.rpartition(".")[2].isdecimal()
        }
        names, rest = _cover(set(elements), listable)
        if len(elements) <= _SHORT_LIST and len(places := self._elements.places("element", elements)) == 1:
            return places[0]
        return self._added(stem, "elements", [*names, *map(self._elements.word, sorted(rest))])

    def sides(self, sides: Collection[Side], stem: str) -> At:
        corners = [self._mesh.facet(*side).corners for side in sorted(sides)]
        surfaces = {name: members for name, members in self._surfaces.items() if self._is_of_one_kind(name)}
        names, rest = _cover(set(map(frozenset, corners)), surfaces)
        if rest:
            listed = [list(map(self._nodes.word, row)) for row in corners if frozenset(row) in rest]
            names.append(self._added(stem, "sides", listed)["group"])
        return {"group": _one_or_list(names)}

    def keep_middle_nodes(self) -> None:
        """The middle of a straight three-node member is no node, unless a group of the deck names it."""
        mesh = self._mesh
        middles = {int(mesh.nodes[element][2]) for element, shape in mesh.shapes.items() if shape.name == "line3"}
        if middles & self._named:
            self._added("middle_nodes", "nodes", list(map(self._nodes.word, sorted(middles & self._named))))

    def _is_of_one_kind(self, name: str) -> bool:
        return self._kinds[name.lower()] == 1

    def _added(self, stem: str, kind: str, members: list[Any]) -> At:
        for name, group in self.groups.items():
            if group == {kind: members}:
                return {"group": name}
        name = stem
        count = 1
        while self._kinds[name.lower()]:
            count += 1
            name = f"{stem}_{count}"
        self._kinds[name.lower()] = 1
        self.groups[name] = {kind: members}
        return {"group": name}
