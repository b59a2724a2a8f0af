"""The sets and surfaces of an Abaqus or CalculiX input file. Names have any letter case, and belong to an instance."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.mesh.io.abaqus.cards import KeywordCard
from sfer.mesh.io.messages import INCOMPLETE
from sfer.mesh.io.raw_mesh import RawBlock
from sfer.mesh.mesh import NO_INDICES
from sfer.mesh.shapes import SHAPES
from sfer.mesh.topology import NO_CORNERS, entity_corners, label_equal_sets, pad_corners

LISTING_KEYWORDS = {"BOUNDARY": "node", "CLOAD": "node", "DLOAD": "element"}
"""The keywords whose lines may each name one of very many nodes or elements."""


class AbaqusSets:
    """The sets of a file. Their members are rows of nodes or positions of elements, counted over all instances."""

    def __init__(self) -> None:
        self.node_ids = NO_INDICES
        self.structural: list[Array] = []
        self.errors: list[str] = []
        self.warnings: list[Diagnostic] = []
        self.element_cards: list[tuple[KeywordCard, range, RawBlock]] = []
        """Each block of elements, with its card and its positions."""
        self._size = 0
        self._blocks: list[tuple[int, RawBlock, bool]] = []
        """Each with its first position, and whether it holds shells."""
        self._members: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
        """By kind and instance: the member with each id."""
        self._sets: dict[str, dict[tuple[str, str], list[Array]]] = defaultdict(dict)
        self._spelling: dict[str, str] = {}

    def add_nodes(self, instance: str, ids: Array, named: list[tuple[str, Array]]) -> None:
        rows = self._members["node", instance.lower()]
        rows.update(zip(ids.tolist(), range(len(self.node_ids), len(self.node_ids) + len(ids)), strict=True))
        self.node_ids = np.append(self.node_ids, ids)
        for name, set_ids in named:
            self._add("node", instance, name, np.array([rows[node] for node in set_ids.tolist()], dtype=int))

    def add_elements(self, instance: str, card: KeywordCard, block: RawBlock) -> None:
        known = self._members["element", instance.lower()]
        positions = self._size + np.arange(len(block.ids))
        for element, position in zip(block.ids.tolist(), positions.tolist(), strict=True):
            if known.setdefault(element, position) != position:
                raise InputError(f"{card.location}: element {element} is defined twice")
        self._blocks.append((self._size, block, card.type.startswith(("S", "M3D"))))
        self.element_cards.append((card, range(self._size, self._size + len(positions)), block))
        self._size += len(positions)
        self._add("element", instance, card.options.get("ELSET", ""), positions)
        self._add("element", "", instance, positions)

    def read(self, instance: str, body: list[KeywordCard]) -> None:
        """The sets, and then the surfaces and the sections that name them."""
        for card in sorted(body, key=lambda card: card.keyword not in ("NSET", "ELSET")):
            try:
                with card.reading():
                    if card.keyword in ("NSET", "ELSET"):
                        self._set(instance, card)
                    elif card.keyword == "SURFACE":
                        self._surface(instance, card)
                    elif card.keyword.endswith("SECTION") and (name := card.options.get("ELSET")):
                        self.structural.append(self.find("element", instance, [name], card))
            except InputError as error:
                if card.keyword == "ELSET":
                    raise
                self.errors.append(str(error))

    def add_listed(self, instance: str, card: KeywordCard, suffix: str) -> None:
        """The lines of a card of supports or loads that name an id and say the same of it become a set."""
        kind = LISTING_KEYWORDS[card.keyword]
        words: dict[str, list[str]] = defaultdict(list)
        with card.reading():
            for row in card.rows():
                if row and row[0].rpartition(".")[2].isdecimal():
                    words[",".join(row[1:]).upper().replace(" ", "")].append(row[0])
            for statement, ids in words.items():
                name = f"{card.title} {statement}{suffix}"
                members = self.find(kind, instance, ids, card)
                if not (face := re.match(r"P([1-6]),", statement) if kind == "element" else None):
                    self._add(kind, "", name if len(members) > 1 else "", members)
                    continue
                for shape, nodes, _, is_shell in self._by_block(members):
                    if shape in SHAPES and not is_shell and int(face[1]) <= len(SHAPES[shape].facets):
                        self._add("surface", "", name, _corners(shape, nodes)[:, int(face[1]) - 1])

    def instances(self, kind: str) -> dict[str, range]:
        """The members of each instance, which follow one another."""
        return {
            self._spelling.get(name, name): range(min(members.values()), max(members.values()) + 1)
            for (of_kind, name), members in self._members.items()
            if of_kind == kind and name and members
        }

    def named(self, kind: str) -> dict[str, Array]:
        """The sets of one kind. An instance's are called INSTANCE.NAME, and NAME stands for those of all instances."""
        parts: dict[str, list[Array]] = defaultdict(list)
        outer = {name for sets in self._sets.values() for instance, name in sets if not instance}
        for (instance, name), members in self._sets[kind].items():
            if instance:
                parts[f"{self._spelling[instance]}.{self._spelling[name]}"] += members
            if not instance or name not in outer:
                parts[self._spelling[name]] += members
        return {name: np.concatenate(members) for name, members in parts.items()}

    def _add(self, kind: str, instance: str, name: str, members: Array) -> None:
        if name:
            for word in (instance, name):
                self._spelling.setdefault(word.lower(), word)
            self._sets[kind].setdefault((instance.lower(), name.lower()), []).append(members)

    def find(self, kind: str, instance: str, words: list[str], card: KeywordCard) -> Array:
        """The members that ids and names of sets stand for, each perhaps as INSTANCE.WORD."""
        single = []
        members = [NO_INDICES]
        for word in filter(None, words):
            scope = instance.lower()
            name = word.lower()
            if (scope, name) not in self._sets[kind] and "." in name:
                scope, _, name = name.rpartition(".")
            if not name.isdecimal():
                if (scope, name) not in self._sets[kind]:
                    raise ValueError(f"no {kind} set '{word}' is defined above")
                members += self._sets[kind][scope, name]
            elif int(name) in self._members[kind, scope]:
                single.append(self._members[kind, scope][int(name)])
            elif not self.warnings:
                text = f"{card.location}: *{card.title} names {kind} {word}, which the file has not"
                self.warnings.append(Diagnostic(INCOMPLETE, text))
        return np.concatenate([*members, np.array(single, dtype=int)])

    def _set(self, instance: str, card: KeywordCard) -> None:
        kind = "node" if card.keyword == "NSET" else "element"
        scope = card.options.get("INSTANCE", instance).lower()
        if ("node", scope) not in self._members:
            raise ValueError(f"there is no instance '{card.options['INSTANCE']}'")
        members = [NO_INDICES]
        known = self._members[kind, scope]
        if kind == "node" and "ELSET" in card.options:
            elements = self.find("element", scope, [card.options["ELSET"]], card)
            members += [nodes.ravel() for _, nodes, _, _ in self._by_block(elements)]
        for row in card.rows():
            if "GENERATE" in card.options:
                ids = range(int(row[0]), int(row[1]) + 1, int(row[2]) if row[2:] else 1)
                # The shorter of the two is run through, since a range may be huge.
                keys = ids if len(ids) < len(known) else known
                members.append(np.array([known[key] for key in keys if key in known and key in ids], dtype=int))
            else:
                members.append(self.find(kind, scope, row, card))
        self._add(kind, instance, card.options.get(card.keyword, ""), np.concatenate(members))

    def _by_block(self, positions: Array) -> Iterator[tuple[str, Array, Array, bool]]:
        """For each block with some of these elements: its kind, their nodes and positions, and if they are shells."""
        for first, block, is_shell in self._blocks:
            if len(in_block := positions[(positions >= first) & (positions < first + len(block.ids))]):
                yield block.kind, block.nodes[in_block - first], in_block, is_shell

    def _surface(self, instance: str, card: KeywordCard) -> None:
        name = card.options.get("NAME", "")
        kind = card.options.get("TYPE", "ELEMENT").upper()
        if kind not in ("ELEMENT", "NODE") or "COMBINE" in card.options:
            return
        by_label: dict[str, list[Array]] = defaultdict(list)
        for row in card.rows():
            by_label["".join(row[1:2]).upper()].append(self.find(kind.lower(), instance, row[:1], card))
        self._add("surface", instance, name, NO_CORNERS)
        for label, parts in by_label.items():
            if kind == "NODE":
                self._add("node", instance, name, np.concatenate(parts))
            elif not label:
                self._add("surface", instance, name, self._free_sides(np.concatenate(parts)))
            else:
                for shape, nodes, positions, is_shell in self._by_block(np.concatenate(parts)):
                    # CalculiX counts the edges of a shell after its two faces.
                    side = int(label[1]) - 1 if re.fullmatch(r"[SE][1-6]", label) else -1
                    if is_shell and label[0] == "S":
                        side -= 2
                    if side < 0 and not is_shell and not shape.startswith("line"):
                        raise ValueError(f"a {shape} has no side {label}")
                    if side < 0:
                        self._add("element", instance, name, positions)
                    elif shape in SHAPES:
                        self._add("surface", instance, name, _corners(shape, nodes)[:, side])

    def _free_sides(self, positions: Array) -> Array:
        sides = [NO_CORNERS]
        owners = [NO_INDICES]
        for shape, nodes, block_positions, _ in self._by_block(np.arange(self._size)):
            if shape in SHAPES:
                sides.append(_corners(shape, nodes).reshape(-1, 4))
                owners.append(np.repeat(block_positions, len(SHAPES[shape].facets)))
        labels = label_equal_sets(np.vstack(sides))[1]
        return np.vstack(sides)[(np.bincount(labels)[labels] == 1) & np.isin(np.concatenate(owners), positions)]


def _corners(kind: str, nodes: Array) -> Array:
    """The padded corners [elements, sides, 4] of each side."""
    shape = SHAPES[kind].linear
    sides = entity_corners(shape, shape.dimension - 1) if shape.dimension > 1 else pad_corners(shape.facets)
    return np.where(sides < 0, -1, nodes[:, sides])
