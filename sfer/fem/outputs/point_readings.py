"""Readings at a point, which is one more site of each field that they read.

The values are taken from the inputs and not from a solution, so a reading has one even where the structure has none.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from sfer.core.arrays import Array, point_text, scatter
from sfer.core.errors import Faults, InputError
from sfer.expressions import Expression, constant, symbol
from sfer.fem.cache import Inputs
from sfer.fem.coefficients import Coefficient, Coefficients
from sfer.mesh.box import Box, coordinates
from sfer.mesh.mesh import Mesh
from sfer.mesh.select.entities import bounding_box
from sfer.mesh.select.settings import At


@dataclass(frozen=True, eq=False)
class PointReading:
    """An expression `of` fields and other names, which is read at a `point` [dimension]."""

    of: Expression
    point: Array

    @classmethod
    def at(cls, of: Expression, at: At, mesh: Mesh) -> "PointReading":
        """The coordinates are written out, which also decides between fields that `where` chooses by position."""
        box = bounding_box(mesh, at)
        if box.has_extent.any():
            raise InputError(f"is not a single point, but spans {box}; give one value for each coordinate, or a node")
        point = (box.low + box.high) / 2
        of = of.replace({axis: constant(float(value)) for axis, value in coordinates(point).items()})
        if of.is_constant:
            raise InputError(f"at {point_text(point)}, 'of' depends on nothing that is random, so it tells nothing")
        return cls(of, point)


class PointReadings:
    """`predictions` has the expression of each reading by its number, with a symbol for each field at the point."""

    def __init__(self, readings: Mapping[int, PointReading], coefficients: Coefficients) -> None:
        self._readings = readings
        self._sources: dict[str, tuple[str, Coefficient]] = {}
        self.predictions: dict[int, Expression] = {}
        with Faults() as faults:
            for number, reading in readings.items():
                names = {field: f"#{field}.{number}" for field in sorted(reading.of.names & coefficients.fields.keys())}
                self.predictions[number] = reading.of.replace({field: symbol(name) for field, name in names.items()})
                with faults.at("observed", number):
                    for field, name in names.items():
                        self._sources[name] = field, coefficients.add_site(field, reading.point)

    @property
    def points(self) -> dict[int, list[float]]:
        return {number: reading.point.tolist() for number, reading in self._readings.items()}

    def refuse_outside(self, regions: Mapping[str, Box]) -> None:
        with Faults() as faults:
            for number, reading in self._readings.items():
                for field in sorted(reading.of.names & regions.keys()):
                    if not regions[field].contains(reading.point):
                        faults.add(
                            f"reads the field {field} at {point_text(reading.point)}, outside the region where the "
                            f"model uses it ({regions[field]}); if it extends so far, say so in the field's 'at'",
                            "observed",
                            number,
                        )

    def values(self, inputs: Inputs, names: frozenset[str]) -> dict[str, Array]:
        """Those of its symbols that are among the `names`, each as [samples, 1]."""
        sources = {name: self._sources[name] for name in self._sources.keys() & names}
        return {name: inputs[field][:, site.index[field]] for name, (field, site) in sources.items()}

    def to_fields(self, gradients: dict[str, Array], inputs: Inputs) -> None:
        """Replace the gradients [k, 1] by its symbols with those by the fields."""
        for name in sorted(self._sources.keys() & gradients.keys()):
            field, site = self._sources[name]
            by_field = scatter(site.index[field], gradients.pop(name), inputs[field].shape[1])
            gradients[field] = gradients.get(field, 0.0) + by_field
