"""The loads of a limit analysis, as body forces and tractions that are linear in each triangle and on each side.

Each is the projection of the deck's load that has the same consistent nodal forces.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from sfer.autodiff import Tensor, join_last, sparse_map, value_of
from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.fem.analyses.limit.restraints import FIXED, FREE
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.fem.cache import EvaluationCache
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.structure import Structure
from sfer.linalg.sparse import Sparse

_INVERSE_TRIANGLE_MASS = 12 * np.eye(3) - 3
_INVERSE_SIDE_MASS = 6 * np.eye(2) - 2
"""The inverse mass matrices of linear functions on a unit area and a unit length."""
_ROUNDING = 1e-9


class LoadEntries(NamedTuple):
    """The positions in a load vector of the `body` forces [cells, 3, 2] at the corners, of the `tractions`
    [sides, 2, 2] at the ends, and of the `forces` [nodes, 2] on tied nodes. The last axis is the direction."""

    body: Array
    tractions: Array
    forces: Array

    @classmethod
    def of(cls, triangles: Triangles) -> "LoadEntries":
        count = triangles.size
        body, tractions, forces = np.split(np.arange(18 * count + triangles.nodes.size), [6 * count, 18 * count])
        return cls(body.reshape(-1, 3, 2), tractions.reshape(-1, 2, 2), forces.reshape(-1, 2))

    @property
    def size(self) -> int:
        return int(self.forces[-1, -1]) + 1


def _key(load: AppliedLoad) -> str:
    return ".".join(map(str, load.values.ranges[0].key))


class PlaneLoads:
    """The load vectors [samples, 1, entries] of a structure. `measures` turn their entries into forces."""

    def __init__(self, structure: Structure, triangles: Triangles, restraints: Array) -> None:
        self._triangles = triangles
        self._restraints = restraints
        self._master = structure.supports.master
        self.entries = LoadEntries.of(triangles)
        self.measures = np.concatenate(
            [triangles.areas.repeat(6) / 3, triangles.lengths.repeat(4) / 2, np.ones(triangles.nodes.size)]
        )
        self._projections = [(load, self._projection(load)) for load in structure.loading.applied]

    def _projection(self, load: AppliedLoad) -> Sparse:
        """The map from a load's intensities at its points to the load vector."""
        triangles = self._triangles
        operator = load.operator
        unit = EvaluationCache({})[operator.unit_forces]
        forces = np.broadcast_to(unit.values[0, 0], (*operator.shape, unit.values.shape[-1]))
        if load.kind == "force":
            self._require_tie(load, unit.element_dofs)
            rows = self.entries.forces.ravel()[unit.element_dofs]
        else:
            assert operator.block is not None
            cells = triangles.row_of[operator.block.cells[operator.rows]]
            forces = forces.reshape(*operator.shape, 3, 2)
            if load.kind in ("body", "gravity"):
                forces = _INVERSE_TRIANGLE_MASS @ forces / triangles.areas[cells, None, None, None]
                rows = self.entries.body[cells]
            else:
                # The corner that takes no force lies opposite to the loaded side.
                side = (np.abs(forces).sum(axis=(1, 3)).argmin(axis=1) + 1) % 3
                ends = np.take_along_axis(forces, ((side[:, None] + np.arange(2)) % 3)[:, None, :, None], axis=2)
                forces = _INVERSE_SIDE_MASS @ ends / triangles.lengths[3 * cells + side, None, None, None]
                rows = self.entries.tractions[3 * cells + side]
        columns = np.arange(np.prod(operator.shape)).reshape(*operator.shape, 1)
        values, rows, columns = np.broadcast_arrays(
            forces.reshape(*operator.shape, -1), rows.reshape(len(rows), 1, -1), columns
        )
        shape = self.entries.size, int(np.prod(operator.shape))
        return coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape).tocsr()

    def _require_tie(self, load: AppliedLoad, dofs: Array) -> None:
        if load.operator.block or not np.isin(self._master[dofs], self._restraints[self._restraints > FREE]).all():
            raise InputError(
                f"{_key(load)} acts on a point, which can carry nothing in a limit analysis; give a pressure, or tie "
                "the edge under a rigid footing in the direction of the force, which no support may fix"
            )

    def warnings(self, cache: EvaluationCache) -> Iterator[Diagnostic]:
        """Of loads that go straight into the supports."""
        is_held = np.zeros(self.entries.size, bool)
        is_held[self.entries.tractions] = (self._restraints == FIXED)[self._triangles.edge_of, None]
        for load, projection in self._projections:
            sizes = np.abs(value_of(sparse_map(projection, join_last(cache[load.intensities])))[0, 0])
            if sizes[~is_held].max() < _ROUNDING * sizes.max():
                yield Diagnostic("load_on_support", f"{_key(load)} has no effect, as it acts on a fixed edge")

    def each(self, cache: EvaluationCache, is_fixed: bool) -> Iterator[Tensor]:
        for load, projection in self._projections:
            if load.is_fixed == is_fixed:
                yield sparse_map(projection, join_last(cache[load.intensities]))

    def total(self, cache: EvaluationCache, is_fixed: bool) -> Tensor:
        return sum(self.each(cache, is_fixed), np.zeros((1, 1, self.entries.size)))
