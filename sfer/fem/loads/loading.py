"""The load vector: all loads of a structure as nodal forces."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from sfer.autodiff import Tensor, evaluate_program, sparse_map, split_last
from sfer.core.arrays import Array
from sfer.core.errors import Faults, InputError, Key, within
from sfer.expressions import Expression, Program
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, EvaluationPoints, ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.elements.base import ElementBlock
from sfer.fem.load_settings import Load
from sfer.fem.loads.centrifugal import as_gravity, centrifugal_values
from sfer.fem.loads.histories import TimeGrid, separate_variables
from sfer.fem.loads.operators import LoadOperator
from sfer.fem.loads.placement import load_operators
from sfer.fem.loads.point_masses import PointMasses
from sfer.fem.loads.temperature import HeatedPieces, Heating, StatePotential, ThermalLoad, heated_pieces
from sfer.fem.loads.vehicles import MovingLoad
from sfer.fem.places.spans import Spans
from sfer.fem.temperature_settings import Temperature, temperature_of
from sfer.linalg.sparse import Sparse
from sfer.mesh.box import AXES


@dataclass(frozen=True, eq=False)
class AppliedLoad:
    """A load's `values` at the points of its operator, and its `history` in time, if any.

    A load per area or volume is multiplied by the `section` of its block. A collapse factor leaves out a load that
    `is_fixed`. `kind` is its key in the deck, such as "pressure".
    """

    operator: LoadOperator
    values: Coefficient
    section: Coefficient | None
    history: Coefficient | None
    kind: str
    is_fixed: bool

    def intensities(self, cache: EvaluationCache) -> Tensor:
        """[samples, times, pieces, points]"""
        values = split_last(cache[self.values][..., 0], *self.operator.shape)
        if not self.section:
            return values
        if self.operator.block and self.operator.block.reads_at_points:
            return values * split_last(cache[self.section][..., 0], *self.operator.shape)
        return values * cache[self.section][:, :, self.operator.rows]

    def forces(self, cache: EvaluationCache) -> Tensor:
        return cache[self.operator.unit_forces].transposed(cache[self.intensities])


class Loading:
    """The loads of one state.

    `time_dependent_key` names a load that varies in time, if any does. `has_moving_load` says that some load is no
    product of a history and a fixed pattern. Temperatures are no forces, so they are kept apart in the `heating`.
    """

    def __init__(
        self,
        dof_map: DofMap,
        loads: Sequence[Load],
        master: Array,
        time_grid: TimeGrid | None,
        faults: Faults,
        masses: PointMasses,
    ) -> None:
        self._dof_map = dof_map
        self._time_grid = time_grid
        self.applied: list[AppliedLoad] = []
        self.vehicles: list[MovingLoad] = []
        """They have no place among the `forces`, since each output has its own worst position for them."""
        self.heating = Heating(dof_map)
        self.time_dependent_key = ""
        self.has_moving_load = False
        for index, load in enumerate(loads):
            with faults.at("model", "loads", index):
                key = ("model", "loads", index, load.kind)
                if load.vehicle:
                    if any(axle.components for axle in load.vehicle.axles):
                        self.vehicles.append(MovingLoad(dof_map, load, index))
                elif load.temperature:
                    self._add_temperature(temperature_of(load.temperature), load, key)
                else:
                    self._place(as_gravity(dof_map, load) if load.rotation else load, master, masses, key)
        self.heating.apply()

    def _place(self, load: Load, master: Array, masses: PointMasses, key: Key) -> None:
        for axis, operator in list(load_operators(self._dof_map, load, master)):
            if load.gravity and operator.block and masses.is_massless(operator.block):
                continue
            value = load.components[axis[-1]]
            self._add(load, -value if axis[0] == "-" else value, operator, key)
        for weight, value, operator in masses.weights(load):
            self._add(weight, value, operator, key)

    def _add(self, load: Load, value: Expression, operator: LoadOperator, key: Key) -> None:
        kind = load.kind
        section = None
        if operator.block and kind in operator.block.element.loads_by_section:
            purpose = str(key[-1]) if kind == "gravity" else "a load per area or volume"
            points = operator.points if operator.block.reads_at_points else None
            section = operator.block.section(kind == "gravity", purpose, points)
        if key[-1] == "rotation":
            with within("rotation"):
                values = centrifugal_values(self._dof_map, value, operator, key)
            self.applied.append(AppliedLoad(operator, values, section, None, kind, load.fixed))
            return
        for values, history in self._terms(value, operator.points, key):
            self.applied.append(AppliedLoad(operator, values, section, history, kind, load.fixed))

    def _add_temperature(self, temperature: Temperature, load: Load, key: Key) -> None:
        heating = self.heating
        all_pieces = list(heated_pieces(self._dof_map, load.at))
        for component, value in temperature.components.items():
            with within("temperature"):
                heating.require_effect(component, value, all_pieces)
            for pieces in (pieces for pieces in all_pieces if component in pieces.block.thermal_basis):
                terms = self._terms(value, pieces.points, key)
                heating.loads += [ThermalLoad(pieces, component, *term) for term in terms]
                if component == "change" and temperature.state is not None:
                    heating.potentials.append(StatePotential(temperature.state, (*key, "state"), pieces))
                    heating.loads.append(ThermalLoad(pieces, component, heating.potentials[-1], None))

    def _terms(
        self, value: Expression, points: EvaluationPoints, key: Key
    ) -> Iterator[tuple[Coefficient, Coefficient | None]]:
        """The patterns and histories whose products add up to a value."""
        coefficients = self._dof_map.context.coefficients
        derived = self._time_grid.derived if self._time_grid else {}
        if time_names := value.names & derived.keys():
            self.time_dependent_key = ".".join(map(str, key[:-1]))

        def coefficient(expression: Expression, points: EvaluationPoints) -> Coefficient:
            return coefficients.add([expression], points, [ValidRange(key, expression)], True, derived)

        with within(key[-1]):
            if processes := sorted((value.names & coefficients.processes) - derived.keys()):
                raise InputError(f"{processes[0]} is a process in time, so the model needs a 'transient'")
            space_names = {*AXES, *coefficients.fields, *coefficients.copies}
            for history, pattern in separate_variables(value, time_names, space_names):
                self.has_moving_load |= bool(pattern.names & time_names)
                values = coefficient(pattern, points)
                is_steady = history.is_constant and history.number == 1
                yield values, None if is_steady else coefficient(history, EvaluationPoints.at(points.points[:1]))

    def only(self, is_fixed: bool) -> Self:
        """The loads that are `fixed`, or the others."""
        chosen = copy.copy(self)
        chosen.applied = [load for load in self.applied if load.is_fixed == is_fixed]
        vars(chosen).pop("_uniform_loads", None)
        return chosen

    def including(self, loads: Sequence[AppliedLoad]) -> Self:
        """These loads too, which are only for reading along members, and not for the nodal `forces`."""
        extended = copy.copy(self)
        extended.applied = [*self.applied, *loads]
        return extended

    def on(self, block: ElementBlock | None) -> list[AppliedLoad]:
        """The loads on the elements of a block, or with None those on nodes."""
        return [load for load in self.applied if load.operator.block is block]

    @property
    def stated(self) -> Iterator[tuple[LoadOperator | HeatedPieces, Coefficient, Coefficient | None]]:
        """Where each load or temperature that is an expression acts, with its values and its history."""
        yield from ((load.operator, load.values, load.history) for load in self.applied)
        for load in self.heating.loads:
            if isinstance(load.values, Coefficient):
                yield load.pieces, load.values, load.history

    def spans_on(self, block: ElementBlock) -> Spans:
        """The loaded segments and points of a block of members."""
        crossed = [vehicle.spans_on(block) for vehicle in self.vehicles]
        return Spans.join([*(load.operator.spans for load in self.on(block) if load.operator.spans), *crossed])

    def forces(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, dofs]: the nodal forces, if no load varies in time."""
        program, unit_forces, others = self._uniform_loads
        uniform = sparse_map(unit_forces, evaluate_program(program, cache.inputs, (1, 1, 1))[:, :, 0])
        return sum((load.forces(cache) for load in others), uniform)

    def equivalent_forces(self, cache: EvaluationCache) -> Tensor:
        """The nodal forces, with those that stand for the temperatures in a linear analysis."""
        forces = cache[self.forces]
        return forces + self.heating.forces(cache, self.heating.blocks) if self.heating.loads else forces

    @cached_property
    def _uniform_loads(self) -> tuple[Program, Sparse, list[AppliedLoad]]:
        """The loads that are a number times fixed nodal forces, as one program and one matrix, and the other loads."""
        expressions = []
        others = []
        rows = [np.zeros(0, int)]
        values = [np.zeros(0)]
        starts = [0]
        for load in self.applied:
            if load.section or self._dof_map.context.random_coordinates or not load.values.is_uniform:
                others.append(load)
                continue
            unit = EvaluationCache({})[load.operator.unit_forces]
            expressions.append(load.values.program.nodes[load.values.program.outputs[0]])
            rows.append(unit.element_dofs.ravel())
            values.append(np.broadcast_to(unit.values[0, 0].sum(axis=1), unit.element_dofs.shape).ravel())
            starts.append(starts[-1] + unit.element_dofs.size)
        unit_forces = csc_array(
            (np.concatenate(values), np.concatenate(rows), starts), (self._dof_map.size, len(expressions))
        )
        return Program(expressions), unit_forces, others

    def histories(self, cache: EvaluationCache) -> list[tuple[Tensor, Tensor]]:
        """Pairs [samples, times, 1] and [samples, 1 or times, dofs], whose products add up to the forces."""
        return [(self.factors(cache, load), load.forces(cache)) for load in self.applied]

    def equivalent_histories(self, cache: EvaluationCache) -> list[tuple[Tensor, Tensor]]:
        """The `histories`, with those of the forces that stand for the temperatures."""
        return cache[self.histories] + [(self.factors(cache, load), load.forces(cache)) for load in self.heating.loads]

    def factors(self, cache: EvaluationCache, load: AppliedLoad | ThermalLoad) -> Tensor:
        """[samples, times, 1]: the history of a load."""
        assert self._time_grid is not None
        steady = np.ones((1, len(self._time_grid.times), 1))
        if not self._time_grid.has_processes:
            steady = steady + self._time_grid.marker(cache)
        return steady * cache[load.history][..., 0] if load.history else steady
