"""One field before any discretisation: its region, marginal distribution and kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.arrays import Array, tensor_points
from sfer.errors import InputError, within
from sfer.fields.kernels import MODELS, Kernel
from sfer.fields.settings import FieldSettings
from sfer.mesh.selection import Box, coordinates
from sfer.probability.families import Normal
from sfer.probability.marginal import Marginal


@dataclass(frozen=True, eq=False)
class Law:
    name: str
    settings: FieldSettings
    region: Box

    def by_axis(self, values: Sequence[float], *key: str) -> Array:
        """One value an axis, from one for all, one for each axis of the mesh or one for each that the region spans."""
        spans = self.region.spans
        if len(values) in (1, len(spans)):
            return np.broadcast_to(np.array(values), len(spans))
        if len(values) != spans.sum():
            raise InputError(f"expected one number, or one for each axis of {self.region}", "fields", self.name, *key)
        result = np.full(len(spans), values[0])
        result[spans] = values
        return result

    @cached_property
    def kernel(self) -> Kernel:
        given = self.settings.correlation
        key, smoothness = given.one_of("length", "scale_of_fluctuation"), given.smoothness or 0.5
        lengths = self.by_axis(getattr(given, key), "correlation", key)
        scale = 1.0 if key == "length" else MODELS[given.model].scale(smoothness)
        return Kernel(given.model, lengths / scale, given.separable, smoothness)

    def marginal(self, points: Array) -> Marginal:
        # A trend may vanish on the region's edge, as a modulus proportional to depth does, where only nodes lie.
        margin = 1e-6 * self.region.extent
        inside = np.clip(points, self.region.low + margin, self.region.high - margin)
        with within("fields", self.name):
            return self.settings.marginal(coordinates(inside))

    @cached_property
    def shape(self) -> Marginal | None:
        """The marginal in standard form, unless a trend changes its shape from place to place."""
        shares = np.linspace(0, 1, 202 if self.region.spans.sum() < 3 else 32)[1:-1]
        axes = [
            low + shares * size if size else low[None]
            for low, size in zip(self.region.low, self.region.extent, strict=True)
        ]
        return self.marginal(tensor_points(axes)).uniform_shape()

    @property
    def is_gaussian(self) -> bool:
        return self.shape is not None and isinstance(self.shape.family, Normal)

    @property
    def is_corrected(self) -> bool:
        """Whether the Gaussian image has another correlation than the kernel."""
        return self.settings.correlation.of == "field" and not self.is_gaussian

    def lattice(self, spacing: float, most: int, least: int = 2) -> Array:
        """Cells an axis for a lattice over the region, `spacing` correlation lengths apart but `most` in all."""
        spans = self.region.spans
        counts = np.where(spans, np.maximum(self.region.extent / self.kernel.lengths / spacing, least), 1)
        for _ in spans:
            free = counts > least
            if free.any() and counts.prod() > most:
                counts[free] = np.maximum(counts[free] * (most / counts.prod()) ** (1 / free.sum()), least)
        return np.ceil(counts - 1e-9).astype(int)
