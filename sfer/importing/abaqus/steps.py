"""The steps of an Abaqus or CalculiX job, and how supports and loads carry over from each to the next.

A support or a load stays until a later step states it anew, or has a card of its keyword with OP=NEW. Loads that one
step states twice add up.
"""

import re
from collections.abc import Iterator

import numpy as np

from sfer.importing.abaqus.context import AbaqusContext, data_rows, dof_number, numbers
from sfer.importing.job import Amount, Dof, JobLoad, JobStep, RefusalError, add_to, unit
from sfer.importing.members import add_temperatures
from sfer.mesh.io.abaqus.cards import KeywordCard

_PROCEDURES = {"STATIC": "static", "FREQUENCY": "frequency", "BUCKLE": "buckling"}
_LOADS = ("CLOAD", "DLOAD", "DSLOAD")
_OF_THE_MODEL = (
    "EQUATION",
    "MPC",
    "TRANSFORM",
    "TIE",
    "RIGIDBODY",
    "COUPLING",
    "SPRING",
    "MASS",
    "ELASTIC",
    "PLASTIC",
    "ELEMENT",
    "NODE",
)
_NAMED_SUPPORTS = {
    "ENCASTRE": (0, 1, 2, 3, 4, 5),
    "PINNED": (0, 1, 2),
    "XSYMM": (0, 4, 5),
    "YSYMM": (1, 3, 5),
    "ZSYMM": (2, 3, 4),
    "XASYMM": (1, 2, 3),
    "YASYMM": (0, 2, 4),
    "ZASYMM": (0, 1, 5),
}
_AXES = {"X": (1.0, 0.0, 0.0), "Y": (0.0, 1.0, 0.0), "Z": (0.0, 0.0, 1.0)}


class Steps:
    """Follows the cards in their order, and holds what acts at that moment."""

    def __init__(self, context: AbaqusContext) -> None:
        self._context = context
        self._job = context.job
        self._step: JobStep | None = None
        self._opening = KeywordCard("", "", {})
        self._held: dict[Dof, Amount] = {}
        self._held_before: dict[Dof, Amount] = {}
        self._loads: dict[str, dict[JobLoad, Amount]] = {keyword: {} for keyword in _LOADS}
        """By keyword. Concentrated loads are in the axes of their nodes."""
        self._stated: set[tuple[str, JobLoad]] = set()
        self._seen: set[str] = set()
        """The loads and the keywords that the present step has stated."""
        self._body_loads: dict[tuple[str, int], tuple[str, JobLoad]] = {}
        """For gravity or rotation on an element: the set by which it was last stated, and the load."""
        self._initial = np.zeros(len(self._job.mesh.points))
        self._temperatures = np.full(len(self._initial), np.nan)
        """Not a number where a node has its initial temperature."""
        self._heating = ""
        self._heating_location = ""
        """The factor on the temperatures, and the card that last stated them."""
        self._perturbations: set[str] = set()
        """The static steps whose loads act on top of the others, and end with them."""

    def read(self) -> None:
        readers = {
            "STEP": self._open,
            "ENDSTEP": self._close,
            "BOUNDARY": self._boundary,
            "INITIALCONDITIONS": self._initial_conditions,
            "TEMPERATURE": self._temperature,
            **dict.fromkeys(_LOADS, self._load),
            **dict.fromkeys(_PROCEDURES, self._procedure),
        }
        for instance, card in self._context.cards:
            with self._context.reading(card):
                if card.keyword in readers and instance:
                    raise RefusalError("it stands inside a part")
                if card.keyword in _OF_THE_MODEL and (self._step or self._job.steps):
                    raise RefusalError("it stands below the first *STEP, and a deck has one model for all steps")
                if card.keyword in readers:
                    readers[card.keyword](card)
        if self._context.is_guessed and self._job.steps[1:] and all(map(self._context.named, ("DLOAD", "DSLOAD"))):
            self._job.note("*DLOAD and *DSLOAD replace each other, as in CalculiX; for Abaqus give --solver abaqus")
        if self._step:
            self._job.refusals.add(self._step.location, "this *STEP has no *END STEP; is the file cut short?")
        elif not self._job.steps:
            self._job.steps.append(JobStep("step_1", "", held=self._held))
            self._job.note("the job has no step, and so the deck has no loads")

    def _open(self, card: KeywordCard) -> None:
        if self._step:
            raise RefusalError("the step above has no *END STEP")
        self._step = JobStep(f"step_{len(self._job.steps) + 1}", card.location, procedure="")
        self._opening = card
        self._held_before = dict(self._held)
        self._stated = set()
        self._seen = set()
        self._step.has_large_displacements = card.options.get("NLGEOM", "NO").upper() != "NO"

    def _current(self) -> JobStep:
        if not self._step:
            raise RefusalError("it stands outside a step")
        return self._step

    def _procedure(self, card: KeywordCard) -> None:
        step = self._current()
        is_second = bool(step.procedure)
        step.procedure = _PROCEDURES[card.keyword]
        if is_second:
            raise RefusalError("its step has a procedure already")
        if card.keyword == "FREQUENCY" and any(numbers(row[1:2], 1)[0] > 0 for row in data_rows(card)):
            self._job.note("the deck counts natural frequencies from the lowest, whatever range *FREQUENCY asks for")

    def _close(self, _: KeywordCard) -> None:
        job = self._job
        step = self._current()
        self._step = None
        earlier = list(job.steps)
        job.steps.append(step)
        step.held = dict(self._held)
        for keyword, loads in self._loads.items():
            for load, amount in loads.items():
                shares = job.direction(load.target, load.detail) if keyword == "CLOAD" else {load[1:]: 1.0}
                for key, share in shares.items():
                    add_to(step.loads, JobLoad(load.kind, *key), amount, share)
        with job.refusals.at(self._heating_location):
            if (changes := np.nan_to_num(self._temperatures - self._initial)).any():
                add_temperatures(job, step, changes, self._heating)
        if reason := self._history_fault(step, earlier):
            job.refusals.add(step.location, f"*STEP: {reason}")
        if self._context.is_abaqus and step.procedure != "static":
            self._held = self._held_before

    def _history_fault(self, step: JobStep, earlier: list[JobStep]) -> str:
        """The states of a deck are independent, so a step may not build on the stresses of another."""
        general = [other for other in earlier if other.name not in self._perturbations]
        is_loaded = [bool(other.loads) or any(other.held.values()) for other in general]
        if not step.procedure:
            return "it has no *STATIC, *FREQUENCY or *BUCKLE"
        if any(is_loaded) and ("PERTURBATION" in self._opening.options or step.procedure == "buckling"):
            return "a PERTURBATION or a *BUCKLE after a loaded step has no counterpart"
        if step.procedure == "static" and "PERTURBATION" in self._opening.options:
            self._perturbations.add(step.name)
            self._loads = {keyword: {} for keyword in _LOADS}
            if not self._context.is_abaqus or self._held != self._held_before or self._heating:
                return "a static PERTURBATION has a counterpart only in Abaqus, and only with loads alone"
        if step.procedure == "static" and any(is_loaded) and earlier[-1].procedure != "static":
            return "the solvers differ in which loads outlast the *FREQUENCY or *BUCKLE above it"
        return ""

    def _is_renewed(self, card: KeywordCard) -> bool:
        """Whether the card removes all that earlier steps have stated by its keyword."""
        operation = card.options.get("OP", "MOD").upper()
        if operation not in ("MOD", "NEW"):
            raise RefusalError(f"OP={operation[:20]} is neither MOD nor NEW")
        # CalculiX has one list for both kinds of distributed load.
        keyword = "DLOAD" if card.keyword == "DSLOAD" and not self._context.is_abaqus else card.keyword
        is_first = keyword not in self._seen
        if operation == "NEW" and not is_first and f"new {keyword}" not in self._seen and self._job.steps:
            raise RefusalError("OP=NEW must be on the first such card of a step, or solvers differ in what it removes")
        self._seen |= {keyword, f"{operation.lower()} {keyword}"}
        return operation == "NEW" and is_first and self._step is not None

    def _factor(self, kind: str, word: str, card: KeywordCard) -> str:
        number = len(self._job.steps) + 1
        owner = "" if word.rpartition(".")[2].isdecimal() else word
        return self._job.factor(kind, f"{owner}_step_{number}" if number > 1 else owner, card.location, number)

    def _boundary(self, card: KeywordCard) -> None:
        if card.type not in ("", "DISPLACEMENT"):
            raise RefusalError(f"TYPE={card.type} has no counterpart in a deck")
        if self._is_renewed(card):
            self._held = {}
        for row in filter(None, card.rows()):
            nodes = self._context.find("node", "", row[0], card)
            if row[1].upper() in _NAMED_SUPPORTS:
                dofs = _NAMED_SUPPORTS[row[1].upper()]
            else:
                dofs = tuple(range(dof_number(row[1]), dof_number("".join(row[2:3]) or row[1]) + 1))
            if not dofs:
                raise ValueError("its last degree of freedom is below its first")
            [value] = numbers(row[3:], 1)
            amount = {self._factor("move", row[0], card): value} if value else {}
            self._held |= {(node, dof): amount for node in nodes for dof in dofs}

    def _nodal_temperatures(self, card: KeywordCard) -> Iterator[tuple[list[int], float]]:
        for row in filter(None, card.rows()):
            yield self._context.find("node", "", row[0], card), numbers(row[1:], 1)[0]

    def _initial_conditions(self, card: KeywordCard) -> None:
        if card.type != "TEMPERATURE":
            raise RefusalError(f"TYPE={card.type} has no counterpart in a deck")
        for nodes, value in self._nodal_temperatures(card):
            self._initial[nodes] = value

    def _temperature(self, card: KeywordCard) -> None:
        self._current()
        if self._is_renewed(card):
            self._temperatures[:] = np.nan
        self._heating = self._factor("temperature", "", card)
        self._heating_location = card.location
        for nodes, value in self._nodal_temperatures(card):
            self._temperatures[nodes] = value

    def _load(self, card: KeywordCard) -> None:
        self._current()
        keyword = "DLOAD" if card.keyword == "DSLOAD" and not self._context.is_abaqus else card.keyword
        if self._is_renewed(card):
            self._loads[keyword] = {}
        loads = self._loads[keyword]
        read = {"CLOAD": self._concentrated, "DLOAD": self._distributed, "DSLOAD": self._on_surface}[card.keyword]
        for row in filter(None, card.rows()):
            for load, value in read(row, card):
                if load.kind in ("gravity", "rotation"):
                    self._check_body_load(load, row[0].lower(), loads)
                if (keyword, load) not in self._stated:
                    self._stated.add((keyword, load))
                    loads[load] = {}
                name = {"rotation": "speed", "local": "distributed", "body": "body_force"}.get(load.kind, load.kind)
                name = "moment" if load.kind == "force" and load.detail > 2 else name
                add_to(loads, load, {self._factor(name, row[0], card): value})

    def _check_body_load(self, load: JobLoad, word: str, loads: dict[JobLoad, Amount]) -> None:
        earlier_word, earlier = self._body_loads.get((load.kind, load.target), (word, load))
        self._body_loads[load.kind, load.target] = word, load
        is_stated = ("DLOAD", earlier) in self._stated
        is_added = is_stated and load.kind == "gravity"
        if earlier in loads and not is_added and (is_stated or (earlier_word, earlier) != (word, load)):
            raise RefusalError(
                f"some of its elements have a load of {load.kind} already, and solvers differ in whether that stays; "
                "give OP=NEW, and state it once"
            )

    def _concentrated(self, row: list[str], card: KeywordCard) -> Iterator[tuple[JobLoad, float]]:
        [value] = numbers(row[2:], 1)
        for node in self._context.find("node", "", row[0], card):
            yield JobLoad("force", node, dof_number(row[1])), value

    def _on_surface(self, row: list[str], _: KeywordCard) -> Iterator[tuple[JobLoad, float]]:
        sides = self._context.surface("", row[0])[0]
        if row[1].upper() != "P" or not sides:
            raise RefusalError(f"the load {row[1][:20]} has no counterpart; only P on a surface of elements has")
        [value] = numbers(row[2:], 1)
        for element, side in sides:
            if side < 0:
                yield JobLoad("pressure", element, None), value if side == -1 else -value
            elif self._context.types[element].startswith("S"):
                raise RefusalError("a pressure on the edge of a shell has no counterpart")
            else:
                yield JobLoad("pressure", element, side), value

    def _distributed(self, row: list[str], card: KeywordCard) -> Iterator[tuple[JobLoad, float]]:
        context = self._context
        label = row[1].upper()
        if label == "P" and not context.is_abaqus and not self._names_elements(row[0], card):
            yield from self._on_surface(row, card)
            return
        elements = context.find("element", "", row[0], card) if row[0] or label != "GRAV" else list(context.types)
        if label in ("GRAV", "CENTRIF"):
            yield from self._inertial(label, row[2:], elements)
            return
        [value] = numbers(row[2:], 1)
        for element in elements:
            if element in self._job.parts:
                yield self._on_element(label, element, value)
            elif element not in self._job.mesh.shapes:
                raise RefusalError(f"the load {label[:20]} does not apply to a {context.types[element]}")

    def _names_elements(self, word: str, card: KeywordCard) -> bool:
        try:
            return bool(self._context.find("element", "", word, card))
        except ValueError:
            return False

    def _inertial(self, label: str, fields: list[str], elements: list[int]) -> Iterator[tuple[JobLoad, float]]:
        value, *given = numbers(fields, 4 if label == "GRAV" else 7)
        direction = tuple(unit(np.array(given[-3:]), f"{label} has no direction").tolist())
        if label == "CENTRIF" and value < 0:
            raise RefusalError("the squared angular velocity of CENTRIF is negative")
        kind, detail = ("gravity", direction) if label == "GRAV" else ("rotation", (direction, tuple(given[:3])))
        masses = {-1 - self._context.mass_nodes[element] for element in elements if element in self._context.mass_nodes}
        for target in (*(element for element in elements if element in self._job.mesh.shapes), *masses):
            yield JobLoad(kind, target, detail), value

    def _on_element(self, label: str, element: int, value: float) -> tuple[JobLoad, float]:
        kind = self._job.parts[element]["element"]
        is_abaqus = self._context.is_abaqus
        if kind == "shell" and label == "P":
            # It acts along the normal, and a deck's pressure against it.
            return JobLoad("pressure", element, None), -value
        if kind not in ("shell", "frame", "bar") and re.fullmatch("P[1-6]", label):
            if (side := int(label[1]) - 1) < len(self._job.mesh.shapes[element].facets):
                return JobLoad("pressure", element, side), value
        elif kind != "frame" and re.fullmatch("B[XYZ]", label) and is_abaqus and kind != "axisymmetric":
            return JobLoad("body", element, _AXES[label[1]]), value
        elif kind == "frame" and re.fullmatch("P[XYZ]", label) and is_abaqus:
            return JobLoad("distributed", element, _AXES[label[1]]), value
        raise RefusalError(f"the load {label[:20]} on a {self._context.types[element]} has no counterpart in a deck")
