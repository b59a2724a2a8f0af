"""Vehicles parked at their worst positions, as load cases that can be differentiated.

By the envelope theorem the gradient of a least margin is that of the margin at the worst position. Where an axle stands
at a node or at the section, the position moves with the sample so that it stays there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfer.autodiff import Tensor, join_last, stack, value_of
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.vehicles import TERMS, MovingLoad, VehicleLayout
from sfer.fem.outputs.envelopes.influence_lines import PathSections
from sfer.fem.outputs.envelopes.load_cases import UnitCases
from sfer.fem.outputs.envelopes.search import Worst

_AT_A_BREAK = 1e-9
"""An axle within this share of the path's length from a node or the section stands on it."""


@dataclass(frozen=True)
class ParkedVehicle:
    """Where the vehicle of the deck's load of this `number` stands, on the mean geometry.

    `points` [axles, dimension] and `forces` [axles, 3] are those of its axles, of which some are `on_path`. Those
    stand in the `cells`, at the positions `along` them.
    """

    number: int
    points: Array
    forces: Array
    on_path: Array
    is_forwards: bool
    cells: Array
    along: Array


class Parking:
    """One vehicle at some positions of one sample. Arrays are [positions, axles]."""

    def __init__(
        self, vehicle: MovingLoad, layout: VehicleLayout, positions: Array, inside: Array, windows: Array
    ) -> None:
        self._windows = windows
        self.vehicle = vehicle
        self._layout = layout
        self._positions = positions
        self._inside = inside
        self._directions = 1 * (inside < 0)
        self._distances = value_of(layout.distances)[0, 0]
        self._shifts = value_of(layout.shifts)[0, 0, self._directions]
        segments = np.searchsorted(self._distances, inside[:, None] + self._shifts) - 1
        self._is_on = (segments >= 0) & (segments < len(vehicle.path.spans))
        self._segments = np.where(self._is_on, segments, 0)

    def _along(self, distances: Tensor, layout: VehicleLayout) -> Tensor:
        """From distances along the path to positions in the axles' elements."""
        path = self.vehicle.path
        rates = path.signs[self._segments] / layout.lengths[..., self._segments]
        return path.origins[self._segments] + rates * (distances - layout.distances[..., self._segments])

    def _moving_positions(self, sections: PathSections) -> Tensor:
        """The positions as [1, 1, positions], held to the section, the node or the window's end that they are at."""
        layout = self._layout
        path = self.vehicle.path
        own = np.maximum(sections.segments, 0)
        steps = path.signs[own] * (sections.along - path.origins[own])
        at_sections = layout.distances[..., own] + steps * layout.lengths[..., own]
        reached = self._positions[:, None] + self._shifts
        nodes = np.searchsorted((self._distances[1:] + self._distances[:-1]) / 2, reached)
        tolerance = _AT_A_BREAK * path.length
        on_section = np.abs(reached - value_of(at_sections)[0, 0, :, None]) < tolerance
        on_section[sections.segments < 0] = False
        on_node = np.abs(reached - self._distances[nodes]) < tolerance
        axles = np.argmax(2 * on_section + on_node, axis=1)
        rows = np.arange(len(axles))
        is_at_section = on_section[rows, axles]
        is_at_node = on_node[rows, axles] & ~is_at_section
        is_free = ~(is_at_section | is_at_node)
        # Any other position is held to an axle too. At a smooth minimum it makes no difference to which.
        marks = self._windows["axle"]
        ends = self._windows["distance"] * self._distances[-1] / path.length - value_of(layout.shifts).ravel()[marks]
        nearer = np.abs(ends - self._positions[:, None]).argmin(axis=1)
        axles = np.where(is_free, marks[rows, nearer] % self.vehicle.axle_count, axles)
        anchors = at_sections * is_at_section + layout.distances[..., nodes[rows, axles]] * is_at_node
        anchors = anchors + layout.distances[..., -1:] * (is_free * reached[rows, axles] / self._distances[-1])
        return anchors - layout.shifts[:, :, self._directions, axles]

    def loads(self, cache: EvaluationCache, sections: PathSections) -> tuple[Tensor, Tensor]:
        """The nodal forces [1, positions, dofs], and the clamped forces for one section at each position."""
        layout = self._layout
        count, axles = self._segments.shape
        along = self._along(self._moving_positions(sections)[..., None] + layout.shifts[:, :, self._directions], layout)
        powers = stack([np.ones((1, 1, 1, 1)), along, along * along, along * along * along]) * self._is_on[..., None]
        weights = join_last(layout.loads[:, :, None, :, :, None] * powers[..., None, :]).reshape(1, count, axles, -1)
        forces = sum(
            cache[unit_forces].transposed((1.0 * (segments[:, None] == self._segments[:, None]))[None] @ weights)
            for segments, unit_forces in self.vehicle.unit_forces
        )
        approach = value_of(self._along(self._inside[:, None] + self._shifts, layout))[0, 0]
        is_after = approach > sections.along[:, None]
        sides = np.stack([~is_after, is_after], axis=1) & (self._segments == sections.segments[:, None])[:, None]
        return forces, ((1.0 * sides)[None] @ weights).reshape(1, count, 2, -1, TERMS).swapaxes(2, 3)

    def describe(self) -> ParkedVehicle:
        """The vehicle at the first position."""
        vehicle = self.vehicle
        distances = (self._positions[0] + self._shifts[0]) * vehicle.path.length / self._distances[-1]
        forces = np.zeros((vehicle.axle_count, 3))
        forces[:, ["xyz".index(axis) for axis in vehicle.axes]] = value_of(self._layout.loads)[0, 0]
        points = vehicle.path.points(distances)
        is_forwards = not self._directions[0]
        cells = vehicle.path.spans.cells[self._segments[0]]
        along = value_of(self._along(self._positions[:, None] + self._shifts, self._layout))[0, 0, 0]
        return ParkedVehicle(vehicle.number, points, forces, self._is_on[0], is_forwards, cells, along)


def park(unit_cases: UnitCases, cache: EvaluationCache, worst: Worst, windows: Array) -> list[Parking]:
    return [
        Parking(vehicle, cache[vehicle.layout], worst.positions[number], worst.inside[number], windows[:, number])
        for number, vehicle in enumerate(unit_cases.vehicles)
    ]


def parked_loads(
    unit_cases: UnitCases, cache: EvaluationCache, parkings: Sequence[Parking], sections: Sequence[PathSections]
) -> dict[Callable[..., Any], Any]:
    """What is given in the load cases that have the static loads, and all vehicles at one of their positions."""
    given = unit_cases.given_stiffness(cache, cache.is_taped)
    static_forces = unit_cases.structure.loading.forces
    given[static_forces] = cache[static_forces]
    for parking, of_vehicle in zip(parkings, sections, strict=True):
        forces, given[parking.vehicle.clamped_forces] = parking.loads(cache, of_vehicle)
        given[static_forces] = given[static_forces] + forces
    return given
