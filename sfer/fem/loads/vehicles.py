"""Moving loads: a vehicle's axles on a path of members, and what a force anywhere on that path does to its element.

The nodal forces and the clamped solution of a point force are cubics in its position along the element. They are
found from the members' own, at four positions, and are held by their coefficients, lowest power first.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, primitive, split_last, value_of
from sfer.core.arrays import Array
from sfer.core.errors import InputError, Key, within
from sfer.expressions import Expression, constant
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, EvaluationPoints, ValidRange
from sfer.fem.dofs import DofMap
from sfer.fem.elements.deformation_modes import DeformationMode
from sfer.fem.elements.members import MemberBlock
from sfer.fem.elements.merge_parts import syntax_key
from sfer.fem.load_settings import Load
from sfer.fem.loads.operators import member_operator
from sfer.fem.operators import ElementOperator
from sfer.fem.places.path import Path
from sfer.fem.places.place import Place
from sfer.fem.places.spans import Spans
from sfer.mesh.box import AXES

TERMS = 4
"""The coefficients of a cubic."""
_SOURCES = np.linspace(0, 1, TERMS)
_SOURCES_BY_SIDE = np.array([[-1.6, -1.2, -0.5, -0.1], [1.1, 1.5, 2.2, 2.6]])
"""Positions beyond the element's ends lie before, and after, each of its sections. The cubics hold there too."""
_PAUSE = 0.01
"""The share of the path's length that parts the positions of the two directions, and in which no axle is on it."""


def _to_coefficients(sources: Array) -> Array:
    """The map [power, source] from a cubic's values at the sources to its coefficients."""
    return np.linalg.inv(sources[..., None] ** np.arange(TERMS))


@dataclass(frozen=True)
class VehicleLayout:
    """A vehicle on its path, in arrays that begin with [samples, 1].

    A position is one number p. Each axle is then p + shift along the path, with the first row of `shifts` […, 2, axles]
    for p > 0, where the vehicle goes forwards, and with the second for p < 0, where it goes backwards.
    """

    loads: Tensor
    """[…, axles, axes]"""
    shifts: Tensor
    distances: Tensor
    """[…, segments + 1]: how far along the path each segment begins, and the last one ends."""
    lengths: Tensor
    """[…, segments]: those of the whole elements."""


class MovingLoad:
    """The vehicle of the deck's load of this `number`. Its axles have components along the `axes`.

    `unit_forces` holds, for each block on the path, the segments in it and the operator for their nodal forces. That
    has a row for each axis and power.
    """

    def __init__(self, dof_map: DofMap, load: Load, number: int) -> None:
        assert load.vehicle is not None
        self.number = number
        self._dof_map = dof_map
        axles = load.vehicle.axles
        self.axle_count = len(axles)
        self.axes = [axis for axis in AXES if any(axis in axle.components for axle in axles)]
        forces = [[axle.components.get(axis, constant(0)) for axis in self.axes] for axle in axles]
        gaps = load.vehicle.gaps
        self.is_symmetric = all(
            list(map(syntax_key, values)) == list(map(syntax_key, values[::-1]))
            for values in (gaps, *zip(*forces, strict=True))
        )
        """Whether it is the same both ways, so that it need only go forwards."""
        self.names = frozenset().union(*(value.names for value in load.components.values()))
        with within("vehicle"):
            for axis in self.axes:
                dof_map.dof(f"u{axis}")
            for name in sorted(self.names & dof_map.context.coefficients.copies.keys()):
                raise InputError(f"{name} has a value for each member, so it cannot describe a vehicle")
        with within("at"):
            self.path = Path(Place(dof_map, load.at))
            self._blocks = dof_map.members_in(self.path.spans.cells)
            self.unit_forces = [(segments, self._unit_forces(block, segments)) for block, segments in self._blocks]
        self.bending_cells = np.concatenate([self.spans_on(block).cells for block, _ in self._blocks])
        """The elements that carry the axles between their nodes."""
        key = ("model", "loads", number, "vehicle")
        self._loads = self._coefficient([value for axle in forces for value in axle], (*key, "axles"), -np.inf)
        self._gaps = self._coefficient(list(gaps), (*key, "spacing"), 0.0) if gaps else None

    def _coefficient(self, values: list[Expression], key: Key, least: float) -> Coefficient:
        ranges = [ValidRange(key, value, least, np.inf, "it must be positive") for value in values]
        return self._dof_map.context.coefficients.add(values, EvaluationPoints.at(self.path.corners[:1]), ranges)

    def _unit_forces(self, block: MemberBlock, segments: Array) -> Callable[[EvaluationCache], ElementOperator]:
        cells = self.path.spans.cells[segments]
        rows = self._dof_map.row_of[cells]
        for axis in self.axes:
            if f"u{axis}" not in block.dof_names:
                element = self._dof_map.element_text(cells[0])
                raise InputError(f"{element} is a {block.part.element}, which does not move in u{axis}")
        if not block.element.bends:
            operator = self._lever_rule(block, rows)
            return lambda _: operator
        points = Spans.points(np.repeat(cells, TERMS), np.tile(_SOURCES, len(cells)))
        loads = [member_operator(block, np.repeat(rows, TERMS), points, AXES.index(axis), False) for axis in self.axes]

        def unit_forces(cache: EvaluationCache) -> ElementOperator:
            at_sources = [cache[load.unit_forces].values for load in loads]
            by_axis = [
                _to_coefficients(_SOURCES) @ values.reshape(values.shape[0], 1, len(rows), TERMS, -1)
                for values in at_sources
            ]
            return block.operator(concatenate([each.swapaxes(-1, -2) for each in by_axis]).swapaxes(-1, -2), rows)

        return unit_forces

    def _lever_rule(self, block: MemberBlock, rows: Array) -> ElementOperator:
        """A bar takes no load between its ends, even where it is divided. Each end gets a share, as from a stringer."""
        nodes = self._dof_map.mesh.nodes
        width = len(block.dof_names)
        first, last = nodes[block.element_dofs[rows][:, [0, width]].T // len(self._dof_map.dof_names)]
        chords = (last - first) / ((last - first) ** 2).sum(axis=1, keepdims=True)
        start, end = ((nodes[block.nodes[rows].T] - first) * chords).sum(axis=2)
        values = np.zeros((len(rows), len(self.axes), TERMS, block.element_dofs.shape[1]))
        for index, axis in enumerate(self.axes):
            column = block.dof_names.index(f"u{axis}")
            values[:, index, :2, column] = np.column_stack([1 - start, start - end])
            values[:, index, :2, width + column] = np.column_stack([start, end - start])
        return block.operator(values.reshape(1, 1, len(rows), len(self.axes) * TERMS, -1), rows)

    def layout(self, cache: EvaluationCache) -> VehicleLayout:
        path = self.path
        by_block = [
            cache[block.frames].length[..., self._dof_map.row_of[path.spans.cells[segments]]]
            for block, segments in self._blocks
        ]
        lengths = concatenate(by_block)[..., np.argsort(np.concatenate([segments for _, segments in self._blocks]))]
        distances = _running_sums(lengths * (path.spans.end - path.spans.start))
        behind = _running_sums(cache[self._gaps][:, :, 0]) if self._gaps else np.zeros((1, 1, 1))
        shifts = concatenate([-behind, behind + (1 + _PAUSE) * distances[..., -1:]])
        loads = split_last(cache[self._loads][:, :, 0], self.axle_count, len(self.axes))
        return VehicleLayout(loads, split_last(shifts, 2, self.axle_count), distances, lengths)

    def spread_forces(self, cache: EvaluationCache) -> Array:
        """The nodal forces [1, 1, dofs] of the axles at an arbitrary place in every segment at once, as a trial."""
        rng = np.random.default_rng(0)
        loads = cache[self.layout].loads[0, 0]
        forces = np.zeros((1, 1, self._dof_map.size))
        for segments, unit_forces in self.unit_forces:
            powers = rng.uniform(size=(len(segments), len(loads), 1)) ** np.arange(TERMS)
            forces += cache[unit_forces].transposed(join_last(loads.T @ powers)[None, None])
        return forces

    def spans_on(self, block: object) -> Spans:
        """The segments of a block that the axles load between their nodes."""
        chosen = [segments for each, segments in self._blocks if each is block and each.element.bends]
        return self.path.spans[chosen[0] if chosen else slice(0)]

    def clamped_forces(self, cache: EvaluationCache) -> Tensor | None:
        """The axles that stand in the element of the section that is read. Only load cases have any, and set this.

        It is [1, cases, axes, 2, powers]: each load times the powers of its position, before and after the section.
        """
        return None

    def clamped_solution(
        self, block: MemberBlock, rows: Array, along: Array, mode: DeformationMode, k: int
    ) -> Callable[[EvaluationCache], Tensor] | None:
        """The particular solution of the `clamped_forces` on elements of unit length, or None if it has no part."""
        is_crossed = np.isin(block.cells[rows], self.bending_cells)
        local_axis = mode.local_dofs[0]
        if local_axis >= len(AXES) or not is_crossed.any():
            return None
        at_sources = mode.clamped(along, k, _SOURCES_BY_SIDE[..., None], 0)
        lines = (_to_coefficients(_SOURCES_BY_SIDE) @ at_sources).reshape(2 * TERMS, -1) * is_crossed

        def particular(cache: EvaluationCache) -> Tensor:
            if (forces := cache[self.clamped_forces]) is None:
                return np.zeros((1, 1, len(rows)))
            cosines = cache[block.frames].axes[:, :, :, local_axis][:, :, rows]
            return sum(
                join_last(forces[:, :, index]) @ lines * cosines[..., AXES.index(axis)]
                for index, axis in enumerate(self.axes)
            )

        return particular


def _running_sums(values: Tensor) -> Tensor:
    """0, and then the cumulative sums along the last axis."""

    def backward(gradient: Array) -> Array:
        return gradient[..., :0:-1].cumsum(axis=-1)[..., ::-1]

    return primitive(np.pad(value_of(values).cumsum(axis=-1), ((0, 0), (0, 0), (1, 0))), (values, backward))
