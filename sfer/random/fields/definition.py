"""The definition of a translation random field: its region, its marginal distribution and its kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array, tensor_points
from sfer.core.errors import InputError, within
from sfer.mesh.box import AXES, Box, coordinates
from sfer.probability.conditional import Conditional
from sfer.probability.families import Normal
from sfer.probability.marginal import Marginal
from sfer.random.fields.kernels import CORRELATION_MODELS, Kernel
from sfer.random.fields.measurements import FieldReading, MeasurementFile
from sfer.random.fields.settings import FieldSettings
from sfer.random.fields.turning import turned

_MARGIN = 1e-6
"""How far inside the region's edge a trend is read, as a share of its extent."""


@dataclass(frozen=True, eq=False)
class FieldDefinition:
    """One random field before any discretisation."""

    name: str
    settings: FieldSettings
    region: Box

    def by_axis(self, values: Sequence[float], *key: str) -> Array:
        """One value an axis, from one for all, one for each axis of the mesh or one for each that the region spans."""
        has_extent = self.region.has_extent
        if len(values) in (1, len(has_extent)):
            return np.broadcast_to(np.array(values), len(has_extent))
        if len(values) != has_extent.sum():
            raise InputError(f"expected one number, or one for each axis of {self.region}", "fields", self.name, *key)
        result = np.full(len(has_extent), values[0])
        result[has_extent] = values
        return result

    @property
    def given_axes(self) -> Array:
        """[axes]: those whose lengths count. An angle can turn an axis that the region does not span into it."""
        given = self.settings.correlation
        has_extent = self.region.has_extent
        is_for_all = len(given.length or given.scale_of_fluctuation or ()) == len(has_extent)
        return has_extent | (is_for_all and given.angle is not None)

    @cached_property
    def kernel(self) -> Kernel:
        given = self.settings.correlation
        key = given.one_of("length", "scale_of_fluctuation")
        smoothness = given.smoothness or 0.5
        lengths = self.by_axis(getattr(given, key), "correlation", key)
        scale = 1.0 if key == "length" else CORRELATION_MODELS[given.model].scale(smoothness)
        kernel = Kernel(given.model, lengths / scale, given.separable, smoothness)
        if given.angle is None:
            return kernel
        with within("fields", self.name, "correlation", "angle"):
            return turned(kernel, given.angle, np.flatnonzero(self.given_axes))

    @cached_property
    def readings(self) -> list[FieldReading]:
        source = self.settings.measurements
        if isinstance(source, MeasurementFile):
            return source.readings
        return [entry.reading(f"measurements.{index}") for index, entry in enumerate(source or [])]

    @cached_property
    def reading_points(self) -> Array:
        """The positions [readings, dimension] of the readings."""
        readings = self.readings
        dimension = len(self.region.low)
        given = np.array([[reading.position.get(axis, np.nan) for reading in readings] for axis in AXES]).T
        key = ("fields", self.name, "measurements")
        for row, axis in np.argwhere(np.abs(given[:, dimension:]) > 0)[:1]:
            problem = f"has a coordinate {AXES[dimension + axis]}, which the mesh has not"
            raise InputError(f"{readings[row].label} {problem}", *key)
        is_lacking = np.isnan(given[:, :dimension])
        for row, axis in np.argwhere(is_lacking & self.region.has_extent)[:1]:
            raise InputError(f"{readings[row].label} lacks its coordinate {AXES[axis]}", *key)
        return np.where(is_lacking, self.region.low, given[:, :dimension])

    @cached_property
    def _outside(self) -> Array:
        """The points of the readings that lie beyond the region by more than its margin."""
        margin = _MARGIN * self.region.extent + self.region.tolerance
        points = self.reading_points
        outside = points[~self.region.meets(points, points, margin)]
        try:
            if len(outside):
                self.settings.marginal(coordinates(outside))
        except InputError as error:
            problem = f"the trend must also hold at readings outside the field's region ({self.region}); there, {error}"
            raise InputError(problem, "fields", self.name, "measurements") from None
        return outside

    def marginal(self, points: Array) -> Marginal:
        """The marginal at these points, with any uncertain parameters at their typical values."""
        at = self._trend_coordinates(points)
        with within("fields", self.name):
            return self.settings.marginal(at)

    def conditional(self, points: Array) -> Conditional | None:
        """The marginal at these points as a function of the variables that its parameters name, if they name any."""
        return self.settings.conditional(self._trend_coordinates(points)) if self.settings.parents else None

    def _trend_coordinates(self, points: Array) -> Mapping[str, Array]:
        """Where a trend is read for these points. A reading outside the region has the trend of its own position.

        Other points are moved just inside the region, since a trend may vanish on its edge, where only nodes lie. A
        modulus proportional to depth does so.
        """
        margin = _MARGIN * self.region.extent
        inside = np.clip(points, self.region.low + margin, self.region.high - margin)
        if len(self._outside):
            is_reading = np.isin(_as_rows(points), _as_rows(self._outside))
            inside = np.where(is_reading, points, inside)
        return coordinates(inside)

    @cached_property
    def standard_marginal(self) -> Marginal | None:
        """The marginal in standard form, unless a trend changes its shape from place to place."""
        shares = np.linspace(0, 1, 202 if self.region.has_extent.sum() < 3 else 32)[1:-1]
        axes = [
            low + shares * size if size else low[None]
            for low, size in zip(self.region.low, self.region.extent, strict=True)
        ]
        return self.marginal(np.vstack([tensor_points(axes), self._outside])).uniform_shape()

    @property
    def is_gaussian(self) -> bool:
        return self.standard_marginal is not None and isinstance(self.standard_marginal.family, Normal)

    @property
    def is_corrected(self) -> bool:
        """Whether the underlying Gaussian's correlation differs from the kernel, by Nataf's correction."""
        return self.settings.correlation.of == "field" and not self.is_gaussian

    def lattice_divisions(self, spacing: float, max_cells: int, min_divisions: int) -> Array:
        """The divisions of each axis for cells of `spacing` correlation lengths, but about `max_cells` at most."""
        has_extent = self.region.has_extent
        counts = np.where(has_extent, np.maximum(self.region.extent / self.kernel.lengths / spacing, min_divisions), 1)
        for _ in has_extent:
            free = counts > min_divisions
            if free.any() and counts.prod() > max_cells:
                counts[free] = np.maximum(counts[free] * (max_cells / counts.prod()) ** (1 / free.sum()), min_divisions)
        return np.ceil(counts - 1e-9).astype(int)


def _as_rows(points: Array) -> Array:
    """Each point as one value [..., 1], so that whole points can be compared."""
    return np.ascontiguousarray(points, float).view(f"V{8 * points.shape[-1]}")
