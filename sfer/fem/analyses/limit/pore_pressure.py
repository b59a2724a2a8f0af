"""The pore pressure of a limit analysis, and the pressure of the free water that stands on the ground."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, join_last, sparse_map, value_of
from sfer.core.arrays import Array
from sfer.fem.analyses.base import StaticAnalysis
from sfer.fem.analyses.limit import bernstein
from sfer.fem.analyses.limit.equilibrium import DEGREE
from sfer.fem.analyses.limit.free_water import open_ground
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
    """The total head at the nodes as [samples, 1, nodes], and the sides on which free water stands by default."""

    values: Callable[[EvaluationCache], Tensor]
    wet_sides: Array


def table_head(water: Water, triangles: Triangles, restraints: Array, coefficients: Coefficients) -> Head:
    height = water.height
    values = coefficients.add([height], EvaluationPoints.at(triangles.nodes), [ValidRange((*_KEY, "table"), height)])
    return Head(lambda cache: cache[values][..., 0], open_ground(triangles, restraints))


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
    """It is zero above the head, since suction adds no strength, and is interpolated linearly in each triangle.

    Where the water's surface crosses a triangle, that has a false gradient, which would bring down a face of sand. A
    body force restores the true mean of the gradient, and a traction the true thrust on a side without free water.
    """

    def __init__(
        self, water: Water, head: Head, triangles: Triangles, entries: LoadEntries, coefficients: Coefficients
    ) -> None:
        self.head = head
        self._triangles = triangles
        weight = water.unit_weight
        positive = ValidRange((*_KEY, "unit_weight"), weight, 0, requirement="it must be positive")
        self._unit_weight = coefficients.add([weight], EvaluationPoints.at(triangles.nodes), [positive])
        sides = triangles.first[triangles.is_boundary]
        self._ends = 3 * (sides // 3)[:, None] + (sides[:, None] + np.arange(2)) % 3
        self._is_dry = ~np.isin(sides, head.wet_sides)[:, None]
        self._to_tractions = _to_loads(-triangles.normals[sides, None], entries.tractions[sides], entries.size)
        self._to_body_forces = _to_loads(triangles.gradients[:, :, None], entries.body[:, None], entries.size)

    def depths(self, cache: EvaluationCache) -> Tensor:
        """[samples, 1, nodes]: negative above the head."""
        return self.head.values(cache) - self._triangles.nodes[:, 1]

    def __call__(self, cache: EvaluationCache, thickness: Tensor) -> tuple[Tensor, Tensor]:
        """The pressure times the `thickness` as a quadratic field, and the load vector of the water."""
        signed = (cache[self._unit_weight][..., 0] * self.depths(cache))[..., self._triangles.corners] * thickness
        pressures = signed * ~(value_of(signed) <= 0)
        on_sides = join_last(signed)[..., self._ends]
        tractions = join_last(pressures)[..., self._ends] * (1 - self._is_dry * _submerged_share(on_sides))
        loads = sparse_map(self._to_tractions, join_last(tractions))
        loads = loads + sparse_map(self._to_body_forces, join_last(pressures - _submerged_share(signed) * signed))
        return join_last(pressures @ bernstein.control_points(DEGREE).T), loads


def _to_loads(values: Array, rows: Array, size: int) -> Sparse:
    """The map to a load vector from a number for each position in the first two axes of the `values` and `rows`."""
    values, rows = np.broadcast_arrays(values, rows)
    count = values.shape[0] * values.shape[1]
    return sparse_rows(rows.reshape(count, -1), values.reshape(count, -1), size).T.tocsr()


def _submerged_share(depths: Tensor) -> Tensor:
    """[…, 1]: the share of a side or a triangle in which the interpolated `depths` […, corners] are positive.

    The surface cuts off one corner, as a smaller copy of the whole.
    """
    is_wet = value_of(depths) > 0
    corners = is_wet.shape[-1]
    count = is_wet.sum(axis=-1, keepdims=True)
    is_tip = (is_wet == (count == 1)) & (count % corners > 0)
    ones = np.ones((corners, 1))
    tip = (depths * is_tip) @ ones
    is_base = ~is_tip & is_tip.any(axis=-1, keepdims=True)
    scales = tip / ((tip - depths) * is_base + ~is_base) * is_base + ~is_base
    cut = prod((scales[..., [corner]] for corner in range(corners)), start=count % corners > 0)
    return (count > 1) + np.where(count > 1, -1.0, 1.0) * cut
