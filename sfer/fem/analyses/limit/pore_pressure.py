"""The pore pressure of a limit analysis, and the pressure of the free water that stands on the ground."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, join_last, sparse_map, value_of
from sfer.core.arrays import Array
from sfer.fem.analyses.base import StaticAnalysis
from sfer.fem.analyses.limit import bernstein
from sfer.fem.analyses.limit.equilibrium import DEGREE
from sfer.fem.analyses.limit.loads import LoadEntries
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficients, EvaluationPoints, ValidRange
from sfer.fem.water_settings import Water
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.geometry.point_location import containing_cells

_KEY = ("model", "water")


@dataclass(frozen=True)
class Head:
    """The total head at the nodes as [samples, 1, nodes], and the sides on which free water stands."""

    values: Callable[[EvaluationCache], Tensor]
    wet_sides: Array


def table_head(water: Water, triangles: Triangles, coefficients: Coefficients) -> Head:
    """Water stands on all the ground that lies below the table."""
    height = water.height
    values = coefficients.add([height], EvaluationPoints.at(triangles.nodes), [ValidRange((*_KEY, "table"), height)])
    return Head(lambda cache: cache[values][..., 0], triangles.first[triangles.is_boundary])


def seepage_head(seepage: StaticAnalysis, triangles: Triangles) -> Head:
    """Water stands where the potential is prescribed. Parts that the state of seepage removes have no pore pressure."""
    to_nodes = _interpolation(seepage, triangles.nodes)
    dry = np.where(to_nodes.sum(axis=1) > 0.5, 0, triangles.nodes[:, 1])
    sides = triangles.first[triangles.is_boundary]
    to_sides = _interpolation(seepage, triangles.nodes[triangles.side_nodes[sides]].mean(axis=1))
    is_wet = np.isclose(to_sides @ seepage.structure.supports.is_supported, 1)
    return Head(lambda cache: sparse_map(to_nodes, cache[seepage.displacements]) + dry, sides[is_wet])


def _interpolation(seepage: StaticAnalysis, points: Array) -> Sparse:
    """The map from the nodal potentials to these points. A point outside the active elements has an empty row."""
    dof_map = seepage.structure.dof_map
    hits = containing_cells(dof_map.mesh, points, dof_map.is_active)
    hits = hits[np.unique(hits.point, return_index=True)[1]]
    matrix = csr_array((len(points), dof_map.size))
    for block, chosen in dof_map.continua_in(hits.cell):
        rows = dof_map.row_of[hits.cell[chosen]]
        values = block.shape_functions(rows, hits.local[chosen, None, :2])[:, 0, 0]
        to_points = sparse_rows(hits.point[chosen, None], np.ones(1), len(points)).T
        matrix += to_points @ sparse_rows(block.element_dofs[rows], values, dof_map.size)
    return matrix


class PorePressure:
    """It is linear in each triangle, and zero above the head: suction adds no strength."""

    def __init__(
        self, water: Water, head: Head, triangles: Triangles, entries: LoadEntries, coefficients: Coefficients
    ) -> None:
        self._head = head.values
        self._triangles = triangles
        weight = water.unit_weight
        positive = ValidRange((*_KEY, "unit_weight"), weight, 0, requirement="it must be positive")
        self._unit_weight = coefficients.add([weight], EvaluationPoints.at(triangles.nodes), [positive])
        sides = head.wet_sides
        corners = 3 * (sides // 3)[:, None] + (sides[:, None] + np.arange(2)) % 3
        values, rows, columns = np.broadcast_arrays(
            -triangles.normals[sides, None], entries.tractions[sides], corners[..., None]
        )
        self._to_loads = csr_array(
            (values.ravel(), (rows.ravel(), columns.ravel())), (entries.size, 3 * triangles.size)
        )

    def __call__(self, cache: EvaluationCache, thickness: Tensor) -> tuple[Tensor, Tensor]:
        """The pressure times the `thickness` as a quadratic field, and the load vector of the free water."""
        depths = self._head(cache) - self._triangles.nodes[:, 1]
        pressures = cache[self._unit_weight][..., 0] * depths * ~(value_of(depths) <= 0)
        at_corners = pressures[..., self._triangles.corners] * thickness
        return join_last(at_corners @ bernstein.control_points(DEGREE).T), sparse_map(
            self._to_loads, join_last(at_corners)
        )
