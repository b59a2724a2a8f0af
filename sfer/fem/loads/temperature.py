"""Thermal loads: a temperature times the coefficient of expansion is an initial strain of a block of elements.

The block subtracts it from the strain that its material sees. Linear analyses take the nodal forces ∫ Bᵀ D ε₀ dV that
would undo it, and nonlinear ones raise it together with the loads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, sparse_map, split_last
from sfer.core.arrays import Array, gauss_rule, lagrange_basis
from sfer.core.errors import InputError, Key, within
from sfer.expressions import Expression
from sfer.fem.cache import EvaluationCache, Quantity
from sfer.fem.coefficients import Coefficient, EvaluationPoints
from sfer.fem.dofs import DofMap
from sfer.fem.elements.base import ElementBlock
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.elements.members import MemberBlock
from sfer.fem.loads.operators import member_operator
from sfer.fem.places.place import Place
from sfer.fem.places.spans import Spans
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.geometry.interpolation import interpolation_at
from sfer.mesh.select.settings import At


@dataclass(frozen=True, eq=False)
class HeatedPieces:
    """Pieces of the `rows` of a block, with `shape` [pieces, points] at which a temperature is read.

    `projection` leads from those points to the integration points of all the block's cells.
    """

    block: ElementBlock
    rows: Array
    points: EvaluationPoints
    shape: tuple[int, int]
    projection: Sparse
    spans: Spans | None = None


@dataclass(frozen=True, eq=False)
class ThermalLoad:
    """One `component` of a temperature: its `values` [samples, times, points, 1], and its `history` in time, if any."""

    pieces: HeatedPieces
    component: str
    values: Quantity
    history: Coefficient | None

    @property
    def block(self) -> ElementBlock:
        return self.pieces.block

    def temperatures(self, cache: EvaluationCache) -> Tensor:
        """[samples, times, cells, integration points]"""
        return split_last(sparse_map(self.pieces.projection, cache[self.values][..., 0]), len(self.block.cells), -1)

    def strain(self, cache: EvaluationCache) -> Tensor:
        """[samples, times, cells, integration points, components], without the history."""
        expansion = cache[self.block.expansion]
        by_cell = expansion.reshape(*expansion.shape[:2], len(self.block.cells), -1)
        return (by_cell * self.temperatures(cache))[..., None] * self.block.thermal_basis[self.component]

    def forces(self, cache: EvaluationCache) -> Tensor:
        return self.block.initial_forces(cache, self.block.assumed_initial_strain(cache, cache[self.strain]))


@dataclass(frozen=True, eq=False)
class BlockHeating:
    """The steady thermal `loads` on one block. As a quantity, it is the sum of their strains."""

    loads: Sequence[ThermalLoad]

    def __call__(self, cache: EvaluationCache) -> Tensor:
        return sum((load.strain(cache) for load in self.loads[1:]), self.loads[0].strain(cache))


class StatePotential:
    """The potential of another `state` at the points of some pieces. The model must `connect` it to that state."""

    def __init__(self, state: str, key: Key, pieces: HeatedPieces) -> None:
        self.state = state
        self.key = key
        self._pieces = pieces

    def connect(self, source: DofMap, potentials: Quantity) -> None:
        pieces = self._pieces
        heated, conducting = pieces.block.element, source.blocks[0].element
        if heated.axis_of_revolution != conducting.axis_of_revolution:
            problem = f"{conducting.noun} cannot heat {heated.noun}; either both are axisymmetric, or neither"
            raise InputError(problem, *self.key)
        cells = pieces.block.cells[pieces.rows].repeat(pieces.shape[1])
        try:
            to_points = interpolation_at(source.mesh, pieces.points.points, np.flatnonzero(source.is_active), cells)
        except InputError:
            raise InputError(
                f"gives no temperature in some of part {pieces.block.key[-1]}, as it removes the elements there; "
                "confine the load with 'at'",
                *self.key,
            ) from None
        nodal = slice(len(source.mesh.nodes))
        self._values: Quantity = lambda cache: sparse_map(to_points, cache[potentials][..., nodal])[..., None]

    def __call__(self, cache: EvaluationCache) -> Tensor:
        return self._values(cache)


def heated_pieces(dof_map: DofMap, at: At) -> Iterator[HeatedPieces]:
    """The lengths of members and the volumes of other elements that lie in a place."""
    with within("at"):
        place = Place(dof_map, at)
        along_members = place.all_spans.are_segments.any()
        if not (along_members or place.names_continuum):
            raise InputError("a temperature acts on a length of members or on elements, but this selects points")
        for member, chosen in dof_map.members_in(place.segments.cells):
            yield _on_members(member, dof_map.row_of[place.segments.cells[chosen]], place.segments[chosen])
        if along_members and not place.holds_volume:
            return
        shares = np.zeros(dof_map.mesh.size)
        for patch in place.patches(dof_map.mesh.cell_dimensions.max()):
            whole = patch.block.shape.quadrature("mass")[1].sum()
            shares += np.bincount(patch.cells, patch.weights.sum(axis=1) / whole, len(shares))
    cells = np.flatnonzero(shares)
    for block, chosen in dof_map.continua_in(cells):
        yield _in_cells(block, dof_map.row_of[cells[chosen]], shares[cells[chosen]])


def _in_cells(block: ContinuumBlock, rows: Array, shares: Array) -> HeatedPieces:
    """The temperature is read at the integration points. A cell that the place cuts gets its share of it."""
    positions = block.integration_positions(rows)
    count = positions.shape[1]
    targets = (rows[:, None] * count + np.arange(count)).ravel()
    own = block.evaluation_points
    index = targets if block.reads_at_points else rows.repeat(count)
    assert own.members is not None
    points = EvaluationPoints(positions.reshape(len(targets), -1), own.sites[index], own.members[index])
    projection = sparse_rows(targets[:, None], shares.repeat(count)[:, None], len(block.cells) * count).T
    return HeatedPieces(block, rows, points, (len(rows), count), csr_array(projection))


def _on_members(block: MemberBlock, rows: Array, spans: Spans) -> HeatedPieces:
    """Only the linear part of an element's initial strain works on its ends, so the projection on that is exact."""
    operator = member_operator(block, rows, spans, 0, True)
    shares, weights = gauss_rule(operator.shape[1])
    extents = (spans.end - spans.start)[:, None]
    targets, target_weights = gauss_rule(2)
    basis = lagrange_basis(targets[:, 0], spans.start[:, None] + extents * shares.T)
    values = basis * (extents * weights)[..., None] / target_weights
    columns = (2 * rows[:, None] + np.arange(2)).repeat(operator.shape[1], axis=0)
    projection = sparse_rows(columns, values.reshape(-1, 2), 2 * len(block.cells)).T
    return HeatedPieces(block, rows, operator.points, operator.shape, csr_array(projection), spans)


class Heating:
    """The thermal `loads` of one state, and the `potentials` of other states that they read."""

    def __init__(self, dof_map: DofMap) -> None:
        self._dof_map = dof_map
        self.loads: list[ThermalLoad] = []
        self.potentials: list[StatePotential] = []

    def require_effect(self, component: str, value: Expression, pieces: Sequence[HeatedPieces]) -> None:
        """Refuse a component of a temperature that none of these pieces takes, or that one lacks the expansion for."""
        blocks = [each.block for each in pieces if component in each.block.thermal_basis]
        if pieces and not blocks:
            noun = pieces[0].block.element.noun
            if component == "change":
                raise InputError(f"{noun} does not stretch, so it feels only a 'gradient'; use a frame")
            raise InputError(
                f"{noun} in this model does not bend along its local {component} axis", "gradient", component
            )
        for block in blocks:
            if "expansion" not in block.properties:
                raise InputError(f"needs 'expansion' in part {block.key[-1]}, or an 'at' that leaves the part out")
            fields = block.context.coefficients.fields
            for name in sorted(value.names & fields.keys()) if not block.element.is_member else ():
                if fields[name].within_elements:
                    raise InputError(f"the field {name} has the method 'nodal_forces'; here use 'eole' or 'full'")

    def on(self, block: ElementBlock) -> list[ThermalLoad]:
        return [load for load in self.loads if load.block is block]

    @cached_property
    def blocks(self) -> list[ElementBlock]:
        return list(dict.fromkeys(load.block for load in self.loads))

    def apply(self) -> None:
        """Give each block its thermal strain for statics, which has no load that varies in time."""
        for block in self.blocks:
            block.heat(BlockHeating(self.on(block)))

    def forces(self, cache: EvaluationCache, blocks: Sequence[ElementBlock]) -> Tensor:
        """[samples, 1, dofs]: the nodal forces that stand for the initial strains of these blocks."""
        heated = (block for block in blocks if block.thermal_strain)
        return sum((block.initial_forces(cache, cache[block.initial_strain]) for block in heated), 0.0)

    def with_initial_values(self, cache: EvaluationCache, prescribed: Tensor) -> Tensor:
        """Add the values of the blocks' `initial_dofs` to the prescribed displacements of a nonlinear analysis."""
        for block in self.blocks:
            if block.initial_dofs.size:
                placement = sparse_rows(block.initial_dofs.reshape(-1, 1), np.ones(1), self._dof_map.size).T
                values = block.initial_values(cache)
                prescribed = prescribed + sparse_map(placement, values.reshape(*values.shape[:2], -1))
        return prescribed
