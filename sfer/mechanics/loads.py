"""Loads, as intensities at the Gauss points of the pieces of elements that they cover."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from sfer.arrays import Array, gauss, scatter
from sfer.errors import Faults, InputError, within
from sfer.expressions import Expression
from sfer.linalg.sparse import sparse_rows
from sfer.mechanics.coefficients import ONE, Coefficients
from sfer.mechanics.layout import Layout
from sfer.mechanics.settings import LOADS, Load
from sfer.mesh.grid import Pieces
from sfer.mesh.selection import AXES, Box
from sfer.mesh.sites import LOAD_ORDER, Sites


@dataclass(frozen=True, eq=False)
class Applied:
    """One component of a load. `intensities` [pieces, points] are its positions among all the intensities."""

    dof: int
    pieces: Pieces
    intensities: Array


class Loading:
    """An intensity is a load's value times, for a load per area or volume, the part's thickness or area."""

    def __init__(self, layout: Layout, loads: Sequence[Load], coefficients: Coefficients, faults: Faults) -> None:
        self.applied: list[Applied] = []
        self.size = 0
        self._factors = np.zeros((2, 0), dtype=int)
        self.forces = csr_array((0, layout.size))
        """[intensities, unknowns]: the nodal forces of each unit intensity."""
        for index, load in enumerate(loads):
            with faults.at("model", "loads", index):
                self._add(layout, load, coefficients, ("model", "loads", index))

    def _add(self, layout: Layout, load: Load, coefficients: Coefficients, key: tuple[str | int, ...]) -> None:
        grid, kind = layout.grid, load.one_of(*LOADS)
        with within("at"):
            box = load.at.within(grid.box)
            _check_shape(kind, box)
        pieces, axes = grid.pieces(box), np.flatnonzero(box.spans)
        shares, weights = gauss(LOAD_ORDER[len(axes)], len(axes))
        extents = (pieces.high - pieces.low)[:, None, axes]
        points = np.repeat(pieces.low[:, None], len(weights), axis=1)
        points[..., axes] += extents * shares
        corners = (np.repeat(corner, len(weights), axis=0) for corner in (pieces.low, pieces.high))
        sites = Sites(points.reshape(-1, grid.dimension), *corners)
        sections = np.full(len(pieces.cells), ONE)
        if kind in ("traction", "pressure", "body"):
            sections = _sections(layout, pieces.cells, coefficients, key)
        shapes = layout.parts[0].element.shapes(layout.corners(pieces.cells), grid.local(pieces.cells, points))
        for dof, value in _components(load, kind, box, layout):
            with within(kind):
                (values,) = coefficients.add([value], sites, (*key, kind), load=True)
            unit = shapes[:, :, dof] * (weights * extents.prod(axis=2))[..., None]
            self.forces = vstack([self.forces, sparse_rows(layout.unknowns(pieces.cells)[:, None], unit, layout.size)])
            self._factors = np.hstack([self._factors, [values, np.repeat(sections, len(weights))]])
            self.applied.append(Applied(dof, pieces, self.size + np.arange(len(sites)).reshape(-1, len(weights))))
            self.size += len(sites)

    def intensities(self, coefficients: Array) -> Array:
        return coefficients[:, self._factors[0]] * coefficients[:, self._factors[1]]

    def pull_back(self, coefficients: Array, weights: Array) -> Array:
        """From derivatives [k, intensities] to those by the coefficients [1, size]."""
        pairs = self._factors, self._factors[::-1]
        return scatter(pairs[0].ravel(), np.tile(weights, 2) * coefficients[:, pairs[1].ravel()], coefficients.shape[1])


def _check_shape(kind: str, box: Box) -> None:
    dimension = len(box.low)
    needed = {"force": 0, "moment": 0, "distributed": 1, "body": dimension}.get(kind, dimension - 1)
    if box.spans.sum() != needed:
        shape = ("a single point", "a length", "an area")[needed]
        hint = "; sharing it among several nodes with 'share' is not available in this version" * (kind == "force")
        raise InputError(f"a load given as '{kind}' acts on {shape}, but this selects {box}{hint}")


def _sections(layout: Layout, cells: Array, coefficients: Coefficients, key: tuple[str | int, ...]) -> Array:
    sections = np.empty(len(cells), dtype=int)
    for index in np.unique(layout.owner[cells]):
        part, own = layout.parts[index], layout.owner[cells] == index
        if part.element.section not in part.properties:
            raise InputError(f"a load per area or volume needs '{part.element.section}' in part {index}")
        (sections[own],) = coefficients.add([part.properties[part.element.section]], layout.centroids(cells[own]), key)
    return sections


def _components(load: Load, kind: str, box: Box, layout: Layout) -> Iterator[tuple[int, Expression]]:
    if load.pressure is not None:
        axis, whole = int(np.argmin(box.spans)), layout.grid.box
        at_low, at_high = (abs(box.low[axis] - end[axis]) <= whole.tolerance for end in (whole.low, whole.high))
        if not (at_low or at_high):
            raise InputError("a pressure acts on the boundary; inside the mesh give a traction", "at")
        with within(kind):
            dof = layout.dof(f"u{AXES[axis]}")
        yield dof, load.pressure if at_low else -load.pressure
        return
    vector = getattr(load, kind)
    for name in vector.given(*AXES):
        value = getattr(vector, name)
        if not value.is_constant or value.number:
            with within(kind, name):
                dof = layout.dof(("r" if kind == "moment" else "u") + name)
            yield dof, value
