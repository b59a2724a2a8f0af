"""What the translation of every card of an Abaqus or CalculiX job needs: its sets, and its numbers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sfer.importing.job import Job, RefusalError
from sfer.importing.job_mesh import Side
from sfer.mesh.io.abaqus.cards import KeywordCard, fortran_number, split_fields
from sfer.mesh.io.abaqus.sets import AbaqusSets

_MAX_MAGNITUDE = 1e50


def numbers(fields: list[str], count: int) -> list[float]:
    """So many, with 0 for those that are left out."""
    values = list(map(fortran_number, fields))
    if not all(math.isfinite(value) and abs(value) < _MAX_MAGNITUDE for value in values):
        raise ValueError("a number is too large")
    if any(values[count:]):
        raise RefusalError(f"a line has {len(values)} values, and only the first {count} have a counterpart")
    return [*values, *[0.0] * count][:count]


def dof_number(text: str) -> int:
    if not 1 <= int(text) <= 6:
        raise RefusalError(f"the degree of freedom {text} is no displacement or rotation")
    return int(text) - 1


def data_rows(card: KeywordCard) -> list[list[str]]:
    return [split_fields(text) for *_, text in card.lines]


@dataclass
class AbaqusContext:
    """`cards` are in the order of the file, each with the instance that it belongs to."""

    job: Job
    sets: AbaqusSets
    cards: list[tuple[str, KeywordCard]]
    is_guessed: bool
    """Whether nothing shows that the job is CalculiX's rather than Abaqus's."""
    types: dict[int, str] = field(default_factory=dict)
    """Of each element."""
    mass_nodes: dict[int, int] = field(default_factory=dict)
    """The node of each element that is a point mass."""

    @property
    def is_abaqus(self) -> bool:
        return self.job.solver == "Abaqus"

    def named(self, *keywords: str) -> list[tuple[str, KeywordCard]]:
        return [(instance, card) for instance, card in self.cards if card.keyword in keywords]

    @contextmanager
    def reading(self, card: KeywordCard) -> Iterator[None]:
        """Collects the refusal that ends the reading of a card, at the line that was being read."""
        with self.job.refusals.at(card.location), card.reading():
            try:
                yield
            except RefusalError as error:
                self.job.refusals.add(card.location, f"*{card.title}: {error}")

    def find(self, kind: str, instance: str, word: str, card: KeywordCard) -> list[int]:
        """The nodes or elements that an id or the name of a set stands for, each once."""
        members = self.sets.find(kind, instance, [word], card).tolist()
        if not members:
            raise ValueError(f"'{word}' names no {kind}")
        return list(dict.fromkeys(members))

    def node(self, instance: str, word: str, card: KeywordCard) -> int:
        if len(nodes := self.find("node", instance, word, card)) > 1:
            raise ValueError(f"'{word}' names {len(nodes)} nodes, where one is expected")
        return nodes[0]

    def surface(self, instance: str, name: str) -> tuple[list[Side], list[int]]:
        """Its sides and its nodes. The side of a shell is −1 for its top and −2 for its bottom."""
        for scope, card in self.named("SURFACE"):
            own = card.options.get("NAME", "").lower()
            if name.lower() == f"{scope.lower()}.{own}" or (name.lower() == own and scope in (instance, "")):
                return self._surface(scope, card)
        raise ValueError(f"there is no surface '{name}'")

    def _surface(self, instance: str, card: KeywordCard) -> tuple[list[Side], list[int]]:
        mesh = self.job.mesh
        rows = [row for row in data_rows(card) if row]
        if card.type == "NODE":
            return [], sorted({node for row in rows for node in self.find("node", instance, row[0], card)})
        if card.type not in ("", "ELEMENT"):
            raise RefusalError(f"a surface of the type {card.type} has no counterpart in a deck")
        sides: dict[Side, None] = {}
        for row in rows:
            for element in self.find("element", instance, row[0], card):
                sides |= dict.fromkeys(self._sides(element, "".join(row[1:2]).upper()))
        nodes = [mesh.nodes[element] if side < 0 else mesh.facet(element, side).nodes for element, side in sides]
        return list(sides), sorted({node for row in nodes for node in row.tolist()})

    def _sides(self, element: int, label: str) -> list[Side]:
        mesh = self.job.mesh
        shape = mesh.shapes.get(element)
        is_shell = self.types[element].startswith("S")
        if shape and is_shell and label in ("SPOS", "S2", "SNEG", "S1"):
            return [(element, -1 if label in ("SPOS", "S2") else -2)]
        if shape and shape.dimension > 1:
            count = len(shape.facets)
            # CalculiX counts the edges of a shell after its two faces.
            labels = {f"S{side + 1 + 2 * is_shell}": side for side in range(count)}
            labels |= {f"E{side + 1}": side for side in range(count * is_shell)}
            if label in labels:
                return [(element, labels[label])]
            if not label and not is_shell:
                return [side for corners, side in mesh.sides(element) if corners in mesh.boundary]
        raise RefusalError(f"the side '{label}' of a {self.types[element]} has no counterpart in a deck")
