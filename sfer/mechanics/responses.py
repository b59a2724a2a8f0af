"""Responses, as expressions in probes: sums of a coefficient times a displacement or a load's intensity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sfer.arrays import Array, gauss, lagrange, scatter, tensor_points
from sfer.errors import Faults, InputError, Key, within
from sfer.expressions import Expression, apply, symbol
from sfer.mechanics.coefficients import ONE, Coefficients
from sfer.mechanics.elements.line import Line
from sfer.mechanics.elements.quadrilateral import Quadrilateral
from sfer.mechanics.layout import Layout, Placed
from sfer.mechanics.loads import Loading
from sfer.mechanics.settings import RESPONSES, Response


class Probes:
    """The state that probes read is the unknowns followed by the intensities. Probe k has the symbol `names[k]`."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._probe, self._coefficient, self._state = (np.zeros(0, dtype=int) for _ in range(3))
        self._weight = np.zeros(0)

    def add(self, terms: list[tuple[Any, Any, Any]]) -> Expression:
        """A probe from terms (coefficient positions, state positions, weights) that broadcast."""
        for term in terms:
            coefficient, state, weight = (part.ravel() for part in np.broadcast_arrays(*term))
            self._probe = np.append(self._probe, np.full(len(state), len(self.names)))
            self._coefficient, self._state = np.append(self._coefficient, coefficient), np.append(self._state, state)
            self._weight = np.append(self._weight, weight)
        self.names.append(f"#{len(self.names)}")
        return symbol(self.names[-1])

    def values(self, coefficients: Array, state: Array) -> Array:
        terms = self._weight * coefficients[:, self._coefficient] * state[:, self._state]
        return scatter(self._probe, terms, len(self.names))

    def pull_back(self, coefficients: Array, state: Array, weights: Array) -> tuple[Array, Array]:
        """From derivatives [k, probes] to those by the coefficients and by the state of a single sample."""
        terms = weights[:, self._probe] * self._weight
        return (
            scatter(self._coefficient, terms * state[:, self._state], coefficients.shape[1]),
            scatter(self._state, terms * coefficients[:, self._coefficient], state.shape[1]),
        )


class Responses:
    """`expressions` gives each response in the symbols of the `probes`."""

    def __init__(
        self,
        layout: Layout,
        loading: Loading,
        coefficients: Coefficients,
        given: Mapping[str, Response],
        faults: Faults,
    ) -> None:
        self._layout, self._loading, self._coefficients = layout, loading, coefficients
        self.probes = Probes()
        self.expressions: dict[str, Expression] = {}
        for name, response in given.items():
            with faults.at("responses", name):
                self.expressions[name] = self._build(response, ("responses", name))

    def _build(self, response: Response, key: Key) -> Expression:
        layout, kind = self._layout, response.one_of(*RESPONSES)
        with within("at"):
            box = response.at.within(layout.grid.box)
            if box.spans.any():
                raise InputError(
                    f"selects several values ({box}); name one point, as 'reduce' is not available in this version"
                )
        cell = layout.grid.locate(box.low[None])
        part, local = layout.parts[layout.owner[cell[0]]], layout.grid.local(cell, box.low[None])
        element, quantity = part.element, response.displacement or kind
        with within(kind):
            dof = layout.dof(quantity) if response.displacement else None
            if isinstance(element, Line) and quantity in element.quantities:
                return self._along_line(element, part, cell, local[0, 0], element.quantities.index(quantity), key)
            if dof is not None:
                shapes = element.shapes(layout.corners(cell), local[None])[0, 0, dof]
                return self.probes.add([(ONE, layout.unknowns(cell), shapes)])
            if isinstance(element, Quadrilateral) and response.stress:
                return self._stress(element, part, box.low, response.stress, key)
            owner = {"stress": "plane elements", "axial_force": "bars"}.get(kind, "beams")
            raise InputError(f"'{kind}' is a response of {owner}, and this model has none")

    def _along_line(self, element: Line, part: Placed, cell: Array, local: float, k: int, key: Key) -> Expression:
        """The k-th derivative from the nodal values, plus the particular solution of the loads on this element."""
        layout = self._layout
        start, length = layout.corners(cell)[0, 0, 0], np.diff(layout.corners(cell)[0, :, 0])[0, ...]
        at, (modulus,) = float(np.clip(local, 0, 1) * length), element.moduli(part.properties)
        is_force = k >= len(element.dofs)
        (factor,) = self._coefficients.add([modulus if is_force else 1 / modulus], layout.centroids(cell), key)
        terms = [(factor if is_force else ONE, layout.unknowns(cell), element.derivative(length, np.array(local), k))]
        shares, weights = gauss(4)
        for load in self._loading.applied:
            for piece in np.flatnonzero(load.pieces.cells == cell[0]):
                low, high = load.pieces.low[piece, 0] - start, load.pieces.high[piece, 0] - start
                if load.intensities.shape[1] == 1:
                    influence = element.clamped(length, at, k, low, load.dof)
                else:
                    # The influence line has a kink at the section, so each side gets a rule of its own.
                    breaks = np.array([low, np.clip(at, low, high), high])
                    sources = (breaks[:2, None] + np.diff(breaks)[:, None] * shares.T).ravel()
                    line = np.outer(np.diff(breaks), weights).ravel() * element.clamped(
                        length, at, k, sources, load.dof
                    )
                    influence = line @ lagrange(shares[:, 0], (sources - low) / (high - low))
                terms.append((ONE if is_force else factor, layout.size + load.intensities[piece], influence))
        return self.probes.add(terms)

    def _stress(self, element: Quadrilateral, part: Placed, point: Array, name: str, key: Key) -> Expression:
        layout = self._layout
        cells, local, weights = _patch(layout, part, point)
        strains = element.strains(layout.corners(cells), local[:, None])[0][:, 0] * weights[:, None, None]

        def component(name: str) -> Expression:
            factors = element.stresses(part.properties)[name]
            found = self._coefficients.add(list(factors.values()), layout.centroids(cells), key)
            terms = zip(found, factors, strict=True)
            return self.probes.add(
                [(at[:, None], layout.unknowns(cells), strains[:, measure]) for at, measure in terms]
            )

        if name in ("xx", "yy", "zz", "xy"):
            return component(name)
        xx, yy, zz, xy = map(component, ("xx", "yy", "zz", "xy"))
        if name == "von_mises":
            return apply("sqrt", xx * (xx - yy) + yy * (yy - zz) + zz * (zz - xx) + 3 * xy * xy)
        centre, radius = (xx + yy) / 2, apply("hypot", (xx - yy) / 2, xy)
        if name == "principal_3":
            return apply("min", centre - radius, zz)
        if name == "principal_1":
            return apply("max", centre + radius, zz)
        return apply("max", centre - radius, apply("min", centre + radius, zz))


def _patch(layout: Layout, part: Placed, point: Array) -> tuple[Array, Array, Array]:
    """Cells, local points and weights that recover a stress at `point` from the nearest centroids of its layer.

    The stress of a bilinear element is second-order accurate at its centroid only. Along an axis on which the
    part has a single element there is nothing to interpolate, and the element's own gradient serves.
    """
    grid, columns = layout.grid, []
    for axis, (line, own) in enumerate(zip(grid.lines, np.unravel_index(part.cells, grid.shape), strict=True)):
        index, at, borders = np.arange(own.min(), own.max() + 1), point[axis], layout.borders.properties[axis]
        layers = np.searchsorted(borders, (line[index] + line[index + 1]) / 2)
        same = layers == np.searchsorted(borders, at + grid.box.tolerance)
        index = index[same] if same.any() else index
        if len(index) == 1:
            columns.append((index, (at - line[index]) / np.diff(line)[index], np.ones(1)))
            continue
        centres = (line[index] + line[index + 1]) / 2
        first = int(np.searchsorted(centres[1:-1], at))
        share = (at - centres[first]) / (centres[first + 1] - centres[first])
        columns.append((index[first : first + 2], np.full(2, 0.5), np.array([1 - share, share])))
    index, local, weights = (tensor_points(parts) for parts in zip(*columns, strict=True))
    return np.ravel_multi_index(tuple(index.T), grid.shape), local, weights.prod(axis=1)
