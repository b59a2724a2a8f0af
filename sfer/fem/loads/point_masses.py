"""Point masses: their terms of the mass matrix, and where their weight acts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array, point_text
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Faults, InputError, Key, within
from sfer.expressions import Expression, constant
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, EvaluationPoints, ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.merge_parts import syntax_key
from sfer.fem.elements.settings import DOFS
from sfer.fem.load_settings import Load, Vector
from sfer.fem.loads.operators import LoadOperator
from sfer.fem.loads.placement import load_operators
from sfer.fem.operators import BilinearForm, BMatrix, ElementOperator
from sfer.fem.places.place import Place
from sfer.fem.places.single_nodes import SingleNodes
from sfer.fem.support_settings import PointMass
from sfer.fem.supports import grouped
from sfer.mesh.select.entities import named_cells
from sfer.mesh.select.settings import At

_NEGATIVE = "a mass cannot be negative"


@dataclass(frozen=True, eq=False)
class PlacedMass:
    """The `value` times the `factors`, moving in one `dof`: at the `nodes`, or else at one point inside an element.

    The `operator` gives the shape functions there, as the nodal forces of a unit force.
    """

    dof: str
    value: Expression
    coefficient: Coefficient
    operator: LoadOperator
    element_dofs: Array
    factors: Array
    nodes: Array | None = None


def _at_nodes(dof_map: DofMap, nodes: Array, dof: str, factors: Array) -> LoadOperator:
    dofs = dof_map.context.node_dofs(nodes[:, None], (dof,))
    unit = ElementOperator(dofs, factors.reshape(1, 1, -1, 1, 1), dof_map.size)
    return LoadOperator(EvaluationPoints.at(dof_map.mesh.nodes[nodes]), (len(nodes), 1), lambda _: unit)


class PointMasses:
    """The masses of one state, numbered in the sparsity pattern from `first_number`.

    Those at nodes are gathered into a few terms, since an imported model may have thousands.
    """

    def __init__(
        self, dof_map: DofMap, masses: Sequence[PointMass], master: Array, first_number: int, faults: Faults
    ) -> None:
        self._dof_map = dof_map
        self._master = master
        self._first_number = first_number
        self._is_given = bool(masses)
        self.placed: list[PlacedMass] = []
        self._nodal: dict[str, list[tuple[Key, Expression, Array, float]]] = {}
        self._kept: dict[int, BMatrix] = {}
        self._weighed: dict[object, Array] = {}
        self._single_nodes = SingleNodes(dof_map)
        for index, mass in enumerate(masses):
            with faults.at("model", "masses", index):
                self._place(mass, ("model", "masses", index))
        for dof, entries in self._nodal.items():
            for value, indices, factors in grouped([value for _, value, *_ in entries]):
                keys, _, nodes, shares = zip(*(entries[index] for index in indices), strict=True)
                factors = np.repeat(factors * shares, list(map(len, nodes)))
                with faults.at(*keys[0]):
                    self._add_at_nodes(dof, keys[0], value, np.concatenate(nodes), factors)

    def __bool__(self) -> bool:
        return self._is_given

    def _place(self, mass: PointMass, key: Key) -> None:
        dof_map = self._dof_map
        translations = [dof for dof in dof_map.dof_names if dof in DOFS[:3]]
        if not translations:
            raise InputError(f"does not apply to {dof_map.blocks[0].element.noun}")
        motions: list[tuple[str, Key, Expression]] = [(dof, ("mass",), mass.mass) for dof in translations if mass.mass]
        motions += [(f"r{axis}", ("inertia", axis), value) for axis, value in mass.inertia or () if value]
        with within("at"):
            node = self._single_nodes.look_up(mass.at)
        for dof, path, value in motions:
            with within(*path):
                dof_map.dof(dof)
                if value.is_constant and value.number < 0:
                    raise InputError(_NEGATIVE)
            if node is not None:
                self._nodal.setdefault(dof, []).append(((*key, *path), value, np.array([node]), 1.0))
                continue
            for operator in self._operators(mass, dof):
                if operator.block:
                    with within(*path):
                        coefficient = self._coefficient((*key, *path), value, operator)
                    element_dofs = operator.block.element_dofs[operator.rows]
                    self.placed.append(PlacedMass(dof, value, coefficient, operator, element_dofs, np.ones(1)))
                else:
                    unit = EvaluationCache({})[operator.unit_forces]
                    nodes = unit.element_dofs[:, 0] // len(dof_map.dof_names)
                    self._nodal.setdefault(dof, []).append(((*key, *path), value, nodes, unit.values.item()))

    def _operators(self, mass: PointMass, dof: str) -> list[LoadOperator]:
        """A mass is placed as a force is, and a rotary inertia as a moment. Nodes that are listed by id get it each."""
        share = mass.share or ("each" if mass.at.node else None)
        with within("at"):
            place = Place(self._dof_map, mass.at)
            if not (share or place.is_one_position) and (count := len(place.deck_nodes())) > 1:
                raise InputError(f"selects {count} nodes; say with 'share' whether the mass is for each or the total")
        unit = Vector.model_construct().model_copy(update={dof[1]: constant(1)})
        kind = "force" if dof in DOFS[:3] else "moment"
        load = Load.model_construct(at=mass.at, share=share).model_copy(update={kind: unit})
        return [operator for _, operator in load_operators(self._dof_map, load, self._master)]

    def _coefficient(self, key: Key, value: Expression, operator: LoadOperator) -> Coefficient:
        ranges = [ValidRange(key, value, -1e-300, requirement=_NEGATIVE)]
        return self._dof_map.context.coefficients.add([value], operator.points, ranges)

    def _add_at_nodes(self, dof: str, key: Key, value: Expression, nodes: Array, factors: Array) -> None:
        operator = _at_nodes(self._dof_map, nodes, dof, np.ones(1))
        dofs = self._dof_map.context.node_dofs(nodes[:, None], (dof,))
        self.placed.append(
            PlacedMass(dof, value, self._coefficient(key, value, operator), operator, dofs, factors, nodes)
        )

    def form(self, cache: EvaluationCache) -> BilinearForm:
        """Return their terms Nᵀ m N of the mass matrix."""
        return [self._term(cache, mass, number) for number, mass in enumerate(self.placed, self._first_number)]

    def _term(self, cache: EvaluationCache, mass: PlacedMass, number: int) -> tuple[BMatrix, Tensor]:
        unit = cache[mass.operator.unit_forces]
        b_matrix = self._kept.get(number) or BMatrix(
            unit.element_dofs, unit.values, unit.dof_count, np.zeros(1, int), number, mass.nodes is not None
        )
        if b_matrix.is_deterministic:
            self._kept[number] = b_matrix
        return b_matrix, cache[mass.coefficient] * mass.factors[:, None]

    def is_massless(self, block: ElementBlock) -> bool:
        """Beside point masses, a part may leave out its density, and then has no mass. A warning says so."""
        if not self or "density" in block.properties:
            return False
        text = (
            f"model.parts.{block.key[-1]} has no density, so it has neither mass nor weight beside the point masses; "
            "give it 'density: 0' if that is meant"
        )
        self._dof_map.warnings.append(Diagnostic("part_without_mass", text))
        return True

    def warn_of_idle(self, is_idle: Array) -> None:
        """A rotary inertia at a hinge, or a mass at a node that a state has left without elements, moves nothing."""
        dof_map = self._dof_map
        for mass in self.placed:
            if mass.nodes is not None:
                is_lost = is_idle[mass.element_dofs[:, 0]] & (
                    (mass.dof in DOFS[3:]) | ~dof_map.is_connected[mass.nodes]
                )
                for node in mass.nodes[is_lost][:1]:
                    text = f"a mass has no effect in {mass.dof}: no element moves so with {dof_map.node_text(node)}"
                    dof_map.warnings.append(Diagnostic("ineffective_mass", text))

    def weights(self, load: Load) -> Iterator[tuple[Load, Expression, LoadOperator]]:
        """Yield what a load of `gravity` does to the masses in its place: a force, its value and its operator."""
        if not (load.gravity and self.placed):
            return
        force = load.model_copy(update={"gravity": None, "force": load.gravity})
        for number, mass in enumerate(self.placed):
            if mass.dof not in DOFS[:3] or not (acceleration := load.components.get(mass.dof[1])):
                continue
            if (is_inside := self._is_within(mass, load.at)).any():
                self._warn_if_weighed_twice((number, syntax_key(acceleration)), mass, is_inside)
                operator = mass.operator
                if mass.nodes is not None:
                    operator = _at_nodes(self._dof_map, mass.nodes[is_inside], mass.dof, mass.factors[is_inside])
                yield force, mass.value * acceleration, operator

    def _is_within(self, mass: PlacedMass, at: At) -> Array:
        """[points]: a mass lies in a group or an element if it is on one of those elements that the state has left."""
        dof_map = self._dof_map
        mesh = dof_map.mesh
        box = at.ranges(mesh.dimension)
        points = mass.operator.points.points
        is_inside = np.maximum(box.low - points, points - box.high).max(axis=1) <= mesh.tolerance
        if at.is_box:
            return is_inside
        is_named = named_cells(mesh, at) & dof_map.is_active
        if mass.operator.block:
            return is_inside & is_named[mass.operator.block.cells[mass.operator.rows]]
        nodes = mesh.nodes_of(np.flatnonzero(is_named))
        return is_inside & np.isin(mass.element_dofs[:, 0] // len(dof_map.dof_names), nodes)

    def _warn_if_weighed_twice(self, key: object, mass: PlacedMass, is_inside: Array) -> None:
        """Gravity that is given group by group meets a mass on their border once for each."""
        before = self._weighed.get(key, np.zeros_like(is_inside))
        for point in mass.operator.points.points[before & is_inside][:1]:
            text = (
                f"the mass at {point_text(point)} lies in the places of two loads with the same gravity, and has its "
                "weight from both; give gravity once, for all that it acts on"
            )
            self._dof_map.warnings.append(Diagnostic("mass_weighed_twice", text))
        self._weighed[key] = before | is_inside
