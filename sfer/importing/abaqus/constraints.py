"""The local axes, equations, rigid bodies, ties, springs and masses of an Abaqus or CalculiX job."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from sfer.importing.abaqus.context import AbaqusContext, data_rows, dof_number, numbers
from sfer.importing.abaqus.sections import POINT_TYPES
from sfer.importing.job import LocalAxes, RefusalError, Spring, unit
from sfer.importing.links import rigid_link, tied_nodes
from sfer.mesh.io.abaqus.cards import KeywordCard

_TRANSLATIONS = range(3)


class ConstraintCards:
    def __init__(self, context: AbaqusContext) -> None:
        self._context = context
        self._job = context.job
        self._is_active = context.job.active_dofs()

    def read_model(self) -> None:
        """What does not depend on the supports."""
        context = self._context
        readers = {
            "TRANSFORM": self._transform,
            "EQUATION": self._equation,
            "MPC": self._mpc,
            "RIGIDBODY": self._rigid_body,
            "KINEMATICCOUPLING": self._kinematic_coupling,
            "MASS": self._mass,
        }
        for keyword, read in readers.items():
            for instance, card in context.named(keyword):
                with context.reading(card):
                    read(instance, card)
        cards = [*context.cards, ("", KeywordCard("", "", {}))]
        for (instance, card), (_, following) in pairwise(cards):
            if card.keyword == "COUPLING" and following.keyword != "DISTRIBUTING":
                with context.reading(card):
                    self._coupling(instance, card, following)
            elif following.keyword == "KINEMATIC" and card.keyword != "COUPLING":
                self._job.refusals.add(following.location, "*KINEMATIC: no *COUPLING stands above it")

    def read_supported(self) -> None:
        """What does, once the steps are known."""
        context = self._context
        for instance, card in context.named("TIE", "SPRING"):
            with context.reading(card):
                (self._tie if card.keyword == "TIE" else self._spring)(instance, card)
        given = {
            element
            for instance, card in context.named("SPRING", "MASS")
            for element in self._elements_or_none(instance, card)
        }
        for card, positions, _ in context.sets.element_cards:
            if card.type in POINT_TYPES and not given.issuperset(positions):
                self._job.refusals.add(card.location, f"*ELEMENT: some {card.type} elements have no *SPRING or *MASS")

    def _elements_or_none(self, instance: str, card: KeywordCard) -> list[int]:
        with self._context.reading(card):
            return self._context.find("element", instance, card.options.get("ELSET", ""), card)
        return []

    def _transform(self, instance: str, card: KeywordCard) -> None:
        if instance or card.type not in ("", "R", "C"):
            raise RefusalError("only TYPE=R and TYPE=C outside a part have a counterpart")
        first, second = np.reshape(numbers(data_rows(card)[0], 6), (2, 3))
        fault = "its two points define no axes"
        if card.type == "C":
            frame = LocalAxes.of(np.array([np.zeros(3), np.zeros(3), unit(second - first, fault)]), first)
        else:
            normal = unit(np.cross(first, second), fault)
            frame = LocalAxes.of(np.array([unit(first, fault), np.cross(normal, unit(first, fault)), normal]))
        self._job.frames |= dict.fromkeys(self._context.find("node", "", card.options.get("NSET", ""), card), frame)

    def _equation(self, instance: str, card: KeywordCard) -> None:
        count = 0
        terms: list[tuple[list[int], int, float]] = []
        for row in card.rows():
            if not count:
                [count] = map(int, row)
                continue
            for word, dof, coefficient in zip(row[::3], row[1::3], row[2::3], strict=True):
                nodes = self._context.find("node", instance, word, card)
                terms.append((nodes, dof_number(dof), numbers([coefficient], 1)[0]))
            if len(terms) == count:
                if any(len(nodes) > 1 for nodes, *_ in terms[1:]):
                    raise RefusalError("only its first term may name a set of several nodes")
                others = [(nodes[0], dof, coefficient) for nodes, dof, coefficient in terms[1:]]
                self._job.equations += [self._job.combination([(node, *terms[0][1:]), *others]) for node in terms[0][0]]
                count = 0
                terms = []
        if count:
            raise ValueError(f"an equation has {len(terms)} of its {count} terms")

    def _link(self, nodes: Iterable[int], dofs: Iterable[int], reference: int, turning: int | None = None) -> None:
        """A node of an element follows in those of the `dofs` that it has."""
        job = self._job
        listed = list(dofs)
        for node in nodes:
            own = [dof for dof in listed if dof < 3 or node not in job.mesh.used or self._is_active[node, 3:].any()]
            job.equations += rigid_link(job, node, own, reference, turning)

    def _mpc(self, instance: str, card: KeywordCard) -> None:
        for row in card.rows():
            kind = "".join(row[:1]).upper()
            if kind not in ("BEAM", "TIE", "PIN") or not self._context.is_abaqus or len(row) != 3:
                raise RefusalError(f"{kind[:20]} has no counterpart; a deck has those of Abaqus's BEAM, TIE and PIN")
            nodes = self._context.find("node", instance, row[1], card)
            reference = self._context.node(instance, row[2], card)
            if kind == "BEAM":
                self._link(nodes, range(6), reference)
                continue
            for node in nodes:
                turns = kind == "TIE" and self._is_active[[node, reference], 3:].any(axis=1).all()
                self._job.equations += [{(node, dof): 1.0, (reference, dof): -1.0} for dof in range(6 if turns else 3)]

    def _rigid_body(self, instance: str, card: KeywordCard) -> None:
        context = self._context
        job = self._job
        options = card.options
        if "REFNODE" not in options or not (context.is_abaqus or "ROTNODE" in options):
            raise RefusalError("it needs a REF NODE, and in CalculiX a ROT NODE too")
        reference = context.node(instance, options["REFNODE"], card)
        turning = context.node(instance, options["ROTNODE"], card) if "ROTNODE" in options else None
        for key in ("NSET", "PINNSET", "TIENSET"):
            if key in options:
                nodes = context.find("node", instance, options[key], card)
                if key == "NSET" and self._is_active[nodes, 3:].any():
                    raise RefusalError(
                        "its NSET has nodes of beams or shells, and does not say whether they turn with it"
                    )
                self._link(nodes, range(6 if key == "TIENSET" else 3), reference, turning)
        if "ELSET" in options:
            elements = context.find("element", instance, options["ELSET"], card)
            nodes = sorted({node for element in elements for node in job.mesh.nodes[element].tolist()})
            self._link(nodes, range(6 if turning is None else 3), reference, turning)

    def _kinematic_coupling(self, instance: str, card: KeywordCard) -> None:
        reference = self._context.node(instance, card.options.get("REFNODE", ""), card)
        for row in card.rows():
            self._couple(self._context.find("node", instance, row[0], card), _dof_range(row[1:]), reference)

    def _coupling(self, instance: str, card: KeywordCard, kinematic: KeywordCard) -> None:
        if kinematic.keyword != "KINEMATIC":
            raise RefusalError("no *KINEMATIC follows it")
        reference = self._context.node(instance, card.options.get("REFNODE", ""), card)
        nodes = self._context.surface(instance, card.options.get("SURFACE", ""))[1]
        dofs = {dof for row in data_rows(kinematic) or [[]] for dof in _dof_range(row)}
        if not self._context.is_abaqus and self._is_active[nodes, 3:].any():
            raise RefusalError("on beams and shells it is followed only as Abaqus reads it")
        self._couple(nodes, sorted(dofs), reference)

    def _couple(self, nodes: list[int], dofs: Iterable[int], reference: int) -> None:
        listed = list(dofs)
        if listed not in ([0, 1, 2], [0, 1, 2, 3, 4, 5]) and not self._job.frames.keys().isdisjoint(nodes):
            raise RefusalError("it couples single directions of nodes that have a *TRANSFORM")
        self._link(nodes, listed, reference)

    def _tie(self, instance: str, card: KeywordCard) -> None:
        job = self._job
        reach = numbers([card.options.get("POSITIONTOLERANCE", "")], 1)[0]
        for slave, master in card.rows():
            nodes = self._context.surface(instance, slave)[1]
            sides, master_nodes = self._context.surface(instance, master)
            if not sides or self._is_active[[*nodes, *master_nodes], 3:].any():
                raise RefusalError("only a tie to the sides of plane or solid elements has a counterpart")
            for node, weights in tied_nodes(job, nodes, [job.mesh.facet(*side) for side in sides], reach):
                if len(weights) > 1 and self._context.is_abaqus and card.type != "NODE TO SURFACE":
                    job.note("*TIE joins each node to the other surface, where Abaqus averages over the surface")
                for step in job.steps:
                    # CalculiX leaves a supported direction to the support, and Abaqus to the tie.
                    free = [dof for dof in _TRANSLATIONS if self._context.is_abaqus or (node, dof) not in step.held]
                    for terms in (job.direction(node, dof) for dof in free):
                        others = {
                            (other, dof): -share * weight
                            for (_, dof), share in terms.items()
                            for other, weight in weights.items()
                        }
                        step.equations.append(terms | others)

    def _point_elements(self, instance: str, card: KeywordCard, *types: str) -> list[tuple[int, list[int]]]:
        """Each with its nodes."""
        context = self._context
        wanted = set(context.find("element", instance, card.options.get("ELSET", ""), card))
        if others := {context.types[element] for element in wanted} - set(types):
            raise RefusalError(f"it does not apply to a {min(others)}")
        if any(part["element"] == "axisymmetric" for part in self._job.parts.values()) and not context.is_abaqus:
            raise RefusalError("in an axisymmetric model it is followed only as Abaqus reads it")
        return [
            (element, nodes)
            for _, positions, block in context.sets.element_cards
            for element, nodes in zip(positions, block.nodes.tolist(), strict=True)
            if element in wanted
        ]

    def _named(self, symbol: str, row: list[str], card: KeywordCard) -> str:
        comment = f"*{card.title} at {card.location}"
        return self._job.parameters.named(symbol, card.options["ELSET"], numbers(row[:1], 1)[0], comment)

    def _mass(self, instance: str, card: KeywordCard) -> None:
        [row] = data_rows(card)
        for element, [node] in self._point_elements(instance, card, "MASS"):
            if node not in self._job.mesh.used:
                raise RefusalError("a mass on a node that no element uses has no counterpart")
            self._context.mass_nodes[element] = node
            self._job.masses.append((node, {"mass": self._named("mass", row, card)}))

    def _spring(self, instance: str, card: KeywordCard) -> None:
        job = self._job
        rows = [row for row in data_rows(card) if row]
        for element, nodes in self._point_elements(instance, card, "SPRING1", "SPRING2", "SPRINGA"):
            name = self._context.types[element]
            if len(rows) != (1 if name == "SPRINGA" else 2) or len(nodes) != (1 if name == "SPRING1" else 2):
                raise RefusalError("only a spring of one constant stiffness has a counterpart")
            ends = [end for end, node in enumerate(nodes) if node in job.mesh.used]
            if len(ends) != 1:
                raise RefusalError(
                    "only a spring from the structure to the ground has a counterpart; use a truss element"
                )
            [end] = ends
            if name == "SPRINGA":
                axis = unit(job.mesh.points[nodes[1]] - job.mesh.points[nodes[0]], "a SPRINGA has no length")
                across = unit(np.cross(np.eye(3)[np.abs(axis).argmin()], axis), "")
                frame = (
                    LocalAxes.of(np.array([axis, across, np.cross(axis, across)]))
                    if np.count_nonzero(axis) > 1
                    else None
                )
                dof = 0 if frame else int(np.abs(axis).argmax())
                grounded = range(3) if nodes[1 - end] in job.frames else np.flatnonzero(axis).tolist()
            else:
                dofs = list(map(dof_number, rows[0]))
                frame = None
                dof = dofs[end]
                grounded = dofs[1 - end : 2 - end] if name == "SPRING2" else []
                if not job.frames.keys().isdisjoint(nodes):
                    raise RefusalError("a spring on a node that has a *TRANSFORM has no counterpart")
            if any(step.held.get((nodes[1 - end], held)) != {} for held in grounded for step in job.steps):
                raise RefusalError("the far end of a spring must be fixed in every step")
            job.springs.append(Spring(nodes[end], dof, frame, self._named("stiffness", rows[-1], card)))


def _dof_range(fields: list[str]) -> range:
    """From a first and perhaps a last degree of freedom. Without either, all."""
    return range(dof_number(fields[0]), dof_number(fields[:2][-1]) + 1) if fields else range(6)
