"""Every number of a model that may depend on the random inputs, as one vector: moduli, loads and sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from sfer.arrays import Array, point_text, scatter
from sfer.errors import InputError, Key
from sfer.expressions import Expression, Program
from sfer.mesh.selection import Box, coordinates
from sfer.mesh.sites import Sites

Inputs = Mapping[str, Array]
"""Variables as [samples, 1] and fields as [samples, sites], by name."""

ONE = 0
"""The position of the constant 1."""


@dataclass(frozen=True)
class FieldUse:
    """The `region` that the deck gives a field, if any, and whether loads read it at each of their Gauss points."""

    region: Box | None = None
    within_elements: bool = False


@dataclass(frozen=True)
class Limit:
    """A value that has a meaning only between two bounds. `key` leads to it in the deck."""

    key: Key
    expression: Expression
    low: float = -np.inf
    high: float = np.inf


@dataclass
class _Batch:
    """Expressions at one set of points. `index` gives each field's site for each point, -1 where it is not read."""

    program: Program
    limits: Sequence[Limit]
    points: Array
    columns: list[slice]
    index: dict[str, Array] = field(default_factory=dict)

    def trace(self, inputs: Inputs) -> list[Any]:
        values = coordinates(self.points) | {name: inputs[name] for name in self.program.names if name in inputs}
        for name, index in self.index.items():
            values[name] = (
                inputs[name][:, index] if index.min() >= 0 else np.where(index < 0, np.nan, inputs[name][:, index])
            )
        return self.program.trace(values)


class Coefficients:
    """Parts, loads and responses `add` what they need; `close` then settles where each field is read."""

    def __init__(self, fields: Mapping[str, FieldUse]) -> None:
        self.fields = fields
        self.size = 1
        self.sites: dict[str, Sites] = {}
        self._batches: list[_Batch] = []
        self._readers: dict[str, list[tuple[_Batch, Array, Sites]]] = {name: [] for name in fields}

    def add(
        self,
        expressions: Sequence[Expression],
        sites: Sites,
        key: Key,
        limits: Sequence[Limit] = (),
        load: bool = False,
    ) -> list[Array]:
        """The positions of each expression's values at the sites. Fields are read at the centres of their pieces."""
        starts = self.size + len(sites) * np.arange(len(expressions) + 1)
        limits = [*limits, *(Limit(key, expression) for expression in expressions)]
        program = Program([*expressions, *(limit.expression for limit in limits)])
        batch = _Batch(program, limits, sites.points, [slice(*ends) for ends in pairwise(starts)])
        for name, needed in program.reads(coordinates(sites.points)).items():
            if name not in self.fields:
                continue
            use = self.fields[name]
            if use.within_elements and not load:
                raise InputError(f"the field {name} has the method 'nodal_forces', which is for loads only")
            rows = np.flatnonzero(np.broadcast_to(needed, len(sites)))
            read = sites if use.within_elements else Sites((sites.low + sites.high) / 2, sites.low, sites.high)
            if use.region and len(outside := rows[~use.region.contains(read.points[rows])]):
                raise InputError(
                    f"reads the field {name} at {point_text(read.points[outside[0]])}, outside its region "
                    f"({use.region}); confine it with 'at', or choose between fields with where(…)"
                )
            batch.index[name] = np.full(len(sites), -1)
            self._readers[name].append((batch, rows, read[rows]))
        self._batches.append(batch)
        self.size = int(starts[-1])
        return [np.arange(part.start, part.stop) for part in batch.columns]

    @property
    def names(self) -> set[str]:
        return {name for batch in self._batches for name in batch.program.names}

    def close(self) -> None:
        for name, readers in self._readers.items():
            if not sum(len(rows) for _, rows, _ in readers):
                if readers:
                    raise InputError("no element reads this field: its region is thinner than the mesh", "fields", name)
                continue
            self.sites[name], indices = Sites.join([sites for *_, sites in readers])
            for (batch, rows, _), index in zip(readers, indices, strict=True):
                batch.index[name][rows] = index

    def evaluate(self, inputs: Inputs, samples: int) -> "Values":
        values, valid = np.ones((samples, self.size)), np.ones(samples, dtype=bool)
        traces = [batch.trace(inputs) for batch in self._batches]
        for batch, trace in zip(self._batches, traces, strict=True):
            results = batch.program.results(trace)
            for columns, result in zip(batch.columns, results, strict=False):
                values[:, columns] = result
            for limit, result in zip(batch.limits, results[len(batch.columns) :], strict=True):
                valid &= np.atleast_2d((result > limit.low) & (result < limit.high)).all(axis=1)
        return Values(values, valid, list(zip(self._batches, traces, strict=True)), self.sites)


@dataclass(frozen=True)
class Values:
    """The coefficients [samples, size], and for which samples all are within their limits."""

    values: Array
    valid: Array
    traces: list[tuple[_Batch, list[Any]]]
    sites: Mapping[str, Sites]

    def complaint(self) -> str:
        """The first value that is outside its limits, in words; empty if there is none."""
        for batch, trace in self.traces:
            for limit, result in zip(batch.limits, batch.program.results(trace)[len(batch.columns) :], strict=True):
                result = np.broadcast_to(result, (len(self.valid), len(batch.points)))
                for sample, at in np.argwhere(~((result > limit.low) & (result < limit.high)))[:1]:
                    value = result[sample, at]
                    if not np.isfinite(value):
                        need = "it must be a finite number"
                    elif limit.high < np.inf:
                        need = f"it must lie between {limit.low:.3g} and {limit.high:.3g}"
                    else:
                        need = "a stiffness cannot be zero or negative"
                    return f"{'.'.join(map(str, limit.key))} is {value:g} at {point_text(batch.points[at])}; {need}"
        return ""

    def pull_back(self, weights: Array) -> dict[str, Array]:
        """From derivatives [k, size] by the coefficients of a single sample to those by the inputs."""
        slopes: dict[str, Array] = {}
        for batch, trace in self.traces:
            seeds = {output: weights[:, columns] for output, columns in enumerate(batch.columns)}
            for name, slope in batch.program.pull_back(trace, seeds).items():
                if name in batch.index:
                    read = batch.index[name] >= 0
                    slope = scatter(batch.index[name][read], slope[:, read], len(self.sites[name]))
                else:
                    slope = slope.sum(axis=1, keepdims=True)
                slopes[name] = slopes.get(name, 0.0) + slope
        return slopes
