"""The deck's `model.meshfree`."""

from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from sfer.core.errors import InputError, within
from sfer.mesh.box import AXES
from sfer.parsing.settings import SCALAR_SCHEMA, Choice, Count, Positive, Settings, number, scope_of
from sfer.parsing.table_settings import TABLE_KEYS, TableSettings

_DEGREES = {"linear": 1, "quadratic": 2}
_MOST_POINTS = 16
_MOST_SUPPORT = 6
_MOST_SHAPE = 6
_FILE = {"file": {"type": "string", "description": "A table with a node a row, under the titles x and y."}} | {
    key: {"description": "As for the `file` of a variable."} for key in TABLE_KEYS
}
_NODES = {
    "anyOf": [
        {"type": "array", "items": {"anyOf": [SCALAR_SCHEMA, {"type": "array", "items": SCALAR_SCHEMA}]}},
        {"type": "object", "properties": _FILE, "required": ["file"]},
    ]
}
Points = tuple[tuple[float, ...], ...]


def _nodes(value: object, info: ValidationInfo) -> Points:
    if isinstance(value, dict) and "file" in value:
        table = TableSettings.model_validate(value, context=info.context).read(scope_of(info), *AXES)
        with within("file"):
            titles = [axis for axis in AXES if axis == "x" or table.has(axis)] if table.header else range(table.width)
            return tuple(map(tuple, np.column_stack(table.columns(*titles)).tolist()))
    if not isinstance(value, list) or not value:
        raise InputError("expected a list of points such as [[0, 0], [0.5, 0]], or {file: nodes.csv}")
    points: list[tuple[float, ...]] = []
    for index, point in enumerate(value):
        with within(index):
            points.append(
                tuple(number(coordinate, info) for coordinate in (point if isinstance(point, list) else [point]))
            )
            if len(points[-1]) != len(points[0]):
                raise InputError(f"has {len(points[-1])} coordinate(s), and the first node {len(points[0])}")
    return tuple(points)


class Meshfree(Settings):
    """Moving least squares on the mesh's nodes, or on scattered `nodes`. A node reaches `support` times the spacing
    around it, with a Student's t weight of this `shape`. Each cell has `quadrature` Gauss points an axis.
    """

    basis: Annotated[str, Choice(_DEGREES)] = "linear"
    quadrature: Count | None = None
    support: Positive | None = None
    shape: Positive = 2.0
    nodes: Annotated[Points, PlainValidator(_nodes), WithJsonSchema(_NODES)] | None = None

    @model_validator(mode="after")
    def _is_in_range(self) -> Self:
        if (self.quadrature or 0) > _MOST_POINTS:
            raise InputError(f"at most {_MOST_POINTS} points an axis are possible; use more cells", "quadrature")
        if not 1 < self.reach <= _MOST_SUPPORT:
            raise InputError(f"counts in node spacings, and must be over 1 and at most {_MOST_SUPPORT}", "support")
        if not 0.1 <= self.shape <= _MOST_SHAPE:
            raise InputError(f"must lie between 0.1 and {_MOST_SHAPE}", "shape")
        return self

    @property
    def degree(self) -> int:
        return _DEGREES[self.basis]

    @property
    def reach(self) -> float:
        return self.support or self.degree + 1.0
