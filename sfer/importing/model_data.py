"""The blocks of a deck's `model`, as data, for a job."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.elements.settings import DOFS
from sfer.importing.condensation import CondensedStep, JobEquation, condense
from sfer.importing.job import Job, JobStep, LocalAxes
from sfer.importing.numbers import components, linear_sum, tidy, tidy_vector
from sfer.importing.places import At, Places
from sfer.importing.tractions import uniform_tractions
from sfer.mesh.box import AXES

Entry = dict[str, Any]
_SIDE_LOADS = {"solid": "traction"} | dict.fromkeys(("plane_stress", "plane_strain", "shell"), "distributed")
"""The load on sides that stands for nodal forces, whatever the thickness."""


class ModelData:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._places = Places(job.mesh)
        self._is_active = job.active_dofs()
        self._elements = {part["element"] for part in job.parts.values()}
        # A quadratic shell gains a node at its centre, which would join a group that has all its others.
        self._groups_are_nodes = not any(
            part["element"] == "shell" and job.mesh.shapes[element].order == 2 for element, part in job.parts.items()
        )

    def mesh(self, file: str) -> Entry:
        """To be asked last, as the other blocks add groups."""
        job = self._job
        self._places.keep_middle_nodes()
        mesh: Entry = {"file": file}
        if self._elements <= {"shell", "frame", "bar"}:
            mesh["dimension"] = job.dimension
        return mesh | {key: value for key, value in (("ignore", job.ignored), ("groups", self._places.groups)) if value}

    def parts(self) -> list[Entry]:
        members = defaultdict(list)
        is_heated = any(load.kind == "temperature" for step in self._job.steps for load in step.loads)
        for element, part in self._job.parts.items():
            members[json.dumps({key: part[key] for key in part if is_heated or key != "expansion"})].append(element)
        entries = []
        for text, elements in members.items():
            at = self._places.elements(elements, "part", is_part=True)
            entries.append(({"at": at} if "element" in at else at) | json.loads(text))
        return entries

    def masses(self) -> list[Entry]:
        members = defaultdict(list)
        for node, mass in self._job.masses:
            members[json.dumps(mass)].append(node)
        return [
            {"at": at} | json.loads(text) | ({"share": "each"} if len(layer) > 1 else {})
            for text, nodes in members.items()
            for layer in _without_repeats(nodes)
            for at in self._places.loaded_nodes(layer, "masses", self._groups_are_nodes)
        ]

    def of_step(self, step: JobStep) -> dict[str, list[Entry]]:
        condensed = condense(self._job, step, self._is_active)
        return {
            "supports": [*self._supports(condensed), *self._springs()],
            "loads": [*self._forces(condensed), *self._element_loads(condensed)],
            "equations": list(map(self._equation, condensed.equations)),
        }

    def _supports(self, step: CondensedStep) -> Iterator[Entry]:
        """Each degree of freedom gets one place for all its nodes, so that it has the whole sides that they make."""
        members = defaultdict(set)
        for (node, dof), amount in step.held.items():
            members[self._job.frames.get(node), linear_sum(amount.items()), dof].add(node)
        supports: dict[tuple[LocalAxes | None, frozenset[int]], Entry] = defaultdict(dict)
        for (frame, value, dof), nodes in sorted(members.items(), key=lambda item: item[0][2]):
            support = supports[frame, frozenset(nodes)]
            if value:
                support.setdefault("move", {})[DOFS[dof]] = value
            else:
                support.setdefault("fix", []).append(DOFS[dof])
        for (frame, held), support in supports.items():
            stem = "_".join(["held", *support.get("fix", ()), *support.get("move", ())])
            yield {"at": self._places.node_set(held, stem)} | support | self._axes(frame)

    def _springs(self) -> Iterator[Entry]:
        members = defaultdict(list)
        for spring in self._job.springs:
            members[spring.frame, spring.dof, spring.stiffness].append(spring.node)
        for (frame, dof, stiffness), nodes in members.items():
            for layer in _without_repeats(nodes):
                for at in self._places.loaded_nodes(layer, "springs", self._groups_are_nodes):
                    yield {"at": at, "spring": {DOFS[dof]: stiffness}} | self._axes(frame)

    def _axes(self, frame: LocalAxes | None) -> Entry:
        if frame is None:
            return {}
        if frame.origin is None:
            return {"axes": {"x": list(tidy_vector(frame.axes[0])), "y": list(tidy_vector(frame.axes[1]))}}
        # The tangent is the axis times the position.
        axis = tidy_vector(frame.axes[2])
        tangent = np.column_stack([-np.cross(axis, frame.origin), np.cross(axis, np.eye(3)).T])
        return {"axes": {"y": [self._in_coordinates(row) for row in tangent], "z": list(axis)}}

    def _in_coordinates(self, coefficients: Any) -> str | float:
        """The sum of multiples of 1, x, y and z. A plane model has no z."""
        constant, *slopes = coefficients
        if self._job.dimension == 2:
            constant += slopes.pop() * self._job.mesh.points[min(self._job.mesh.used), 2]
        return linear_sum([("", constant), *zip(AXES, slopes, strict=False)])

    def _equation(self, equation: JobEquation) -> Entry:
        terms: dict[int, Entry] = {}
        for (node, dof), coefficient in equation.terms.items():
            terms.setdefault(node, {"at": self._places.node(node)})[DOFS[dof]] = tidy(coefficient)
        value = linear_sum(equation.value.items())
        return {"terms": list(terms.values())} | ({"value": value} if value else {})

    def _forces(self, step: CondensedStep) -> Iterator[Entry]:
        vectors: dict[tuple[str, str], dict[int, Array]] = defaultdict(lambda: defaultdict(lambda: np.zeros(3)))
        for (kind, node, dof), amount in step.loads.items():
            for factor, number in amount.items() if kind == "force" else ():
                if number:
                    vectors[factor, "force" if dof < 3 else "moment"][node][dof % 3] = number
        yield from self._tractions({factor: by_node for (factor, kind), by_node in vectors.items() if kind == "force"})
        for (factor, kind), by_node in vectors.items():
            members = defaultdict(list)
            for node, vector in by_node.items():
                members[tidy_vector(vector)].append(node)
            for value, nodes in members.items():
                for at in self._places.loaded_nodes(nodes, f"{factor}_nodes", self._groups_are_nodes):
                    yield {kind: components(value, factor), "at": at} | ({"share": "each"} if len(nodes) > 1 else {})

    def _tractions(self, forces: dict[str, dict[int, Array]]) -> Iterator[Entry]:
        """The uniform loads on sides that some of the `forces`, by factor and node, stand for. Those are taken out."""
        job = self._job
        kinds = {_SIDE_LOADS.get(element) for element in self._elements}
        if len(kinds) > 1 or not (kind := kinds.pop()):
            return
        for names in [*([name] for name in forces), list(forces)]:
            total: dict[int, Array] = defaultdict(lambda: np.zeros(3))
            for name in names:
                for node, vector in forces[name].items():
                    total[node] += vector
            for sides, nodes, value in uniform_tractions(job.mesh, dict(total)):
                # The corners and the middles of one edge often have cards of their own.
                used = [name for name in names if not forces[name].keys().isdisjoint(nodes)]
                comment = f"{job.parameters[used[0]].comment}, and on the others on the same sides"
                factor = job.parameters.named(kind, "", 1.0, comment, tuple(used)) if used[1:] else used[0]
                for name, node in product(used, nodes):
                    forces[name].pop(node, None)
                job.note(f"nodal forces that are those of a uniform load on whole sides are written as '{kind}'")
                yield {kind: components(value, factor), "at": self._places.sides(sides, f"{factor}_sides")}

    def _element_loads(self, step: CondensedStep) -> Iterator[Entry]:
        members: dict[tuple[str, str, float, Any], list[Any]] = defaultdict(list)
        for (kind, element, detail), amount in step.loads.items():
            is_on_side = kind == "pressure" and detail is not None
            for factor, number in amount.items() if kind != "force" else ():
                if number:
                    key = (factor, kind, tidy(number), "sides" if is_on_side else detail)
                    members[key].append((element, detail) if is_on_side else element)
        for (factor, kind, number, detail), targets in members.items():
            if detail == "sides":
                at = self._places.sides(targets, f"{factor}_sides")
            else:
                at = self._loaded_elements(factor, kind, targets)
            yield self._load(factor, kind, number, detail) | ({"at": at} if at else {})

    def _loaded_elements(self, factor: str, kind: str, targets: list[Any]) -> At:
        job = self._job
        elements = [element for element in targets if element >= 0]
        is_whole = len(targets) == len(job.mesh.shapes) + len({node for node, _ in job.masses})
        if kind in ("gravity", "rotation") and job.masses and not is_whole:
            reason = "in a model with point masses, a deck can apply it only to all elements and masses"
            job.refusals.add("", f"{job.parameters[factor].comment.removeprefix('a factor on ')}: {reason}")
        return self._places.elements(elements, f"{factor}_elements")

    def _load(self, factor: str, kind: str, number: float, detail: Any) -> Entry:
        if kind == "pressure":
            return {kind: linear_sum([(factor, number)])}
        if kind == "temperature":
            change = self._in_coordinates(number * np.array(detail))
            return {kind: f"({change}) * {factor}" if isinstance(change, str) else linear_sum([(factor, change)])}
        if kind == "rotation":
            axis, through = (list(tidy_vector(vector)) for vector in detail)
            velocity = f"{tidy(number**0.5)} * {factor}"
            return {kind: {"angular_velocity": velocity, "axis": axis, "through": through}}
        vector = components(number * np.array(detail), factor)
        return {"distributed": vector, "axes": "local"} if kind == "local" else {kind: vector}


def _without_repeats(nodes: list[int]) -> list[list[int]]:
    """Lists that have each node once, and together as often as it is given."""
    layers: dict[int, list[int]] = defaultdict(list)
    counts: dict[int, int] = defaultdict(int)
    for node in nodes:
        layers[counts[node]].append(node)
        counts[node] += 1
    return list(layers.values())
