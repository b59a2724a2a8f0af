"""A meshfree structure: its equations are those of the cloud, under the conditions that its supports set."""

import numpy as np

from sfer.autodiff import sparse_map
from sfer.core.arrays import Array
from sfer.core.errors import Faults
from sfer.fem.assembly import Equations
from sfer.fem.cache import EvaluationCache
from sfer.fem.constraints import Constraints
from sfer.fem.loads.histories import TimeGrid
from sfer.fem.meshfree.boundary_conditions import essential_conditions, transformation
from sfer.fem.meshfree.cloud import cell_nodes, padded
from sfer.fem.meshfree.dofs import MeshfreeDofMap
from sfer.fem.operators import BilinearForm
from sfer.fem.settings import ModelSettings
from sfer.fem.structure import Structure
from sfer.linalg.memory import require_memory
from sfer.linalg.sparse import Sparse
from sfer.mesh.sites import nearest_indices

_PENALTY = 1e7
"""The stiffness of a penalty spring over that of the degrees of freedom that it joins."""


class PenaltyEquations(Equations):
    """Equations under a projection, which stay sparse and definite by a penalty spring on each of the `misfits`.

    The springs are no part of the model. Forces and displacements pass through the constraints, and iterative
    refinement corrects by the true residual.
    """

    def __init__(self, constraints: Constraints, blocks: list[Array], misfits: Sparse) -> None:
        entries = misfits.tocoo()
        index, is_real = padded(entries.row, np.arange(entries.nnz), misfits.shape[0])
        values = entries.data[index] * is_real
        super().__init__(constraints, [*blocks, entries.col[index]], None)
        self._springs = self.assembler(len(blocks), (values[:, :, None] * values[:, None])[:, None])
        self._diagonal = self.pattern.matrix(np.arange(self.pattern.entries)).diagonal()
        self._penalties = _PENALTY * abs(misfits) @ constraints.selection
        self.needs_correction = True

    def values(self, form: BilinearForm) -> Array:
        values = super().values(form)
        if not self._penalties.shape[0]:
            return values
        return values + self._springs(sparse_map(self._penalties, values[:, self._diagonal])[..., None])


class MeshfreeStructure(Structure):
    """The mesh's nodes are attached to the cloud at supports and between zones. Elsewhere they only follow it."""

    dof_map: MeshfreeDofMap

    def __init__(
        self, dof_map: MeshfreeDofMap, settings: ModelSettings, time_grid: TimeGrid | None, faults: Faults
    ) -> None:
        super().__init__(dof_map, settings, time_grid, faults)
        size = sum(block.memory_size for block in dof_map.blocks)
        remedy = "use fewer, or lower 'quadrature' or 'support'"
        require_memory(size, f"a cloud of {len(dof_map.cloud.points)} nodes", remedy)
        count, width = dof_map.has_element.shape
        zone_counts = np.bincount(cell_nodes(dof_map.mesh, dof_map.zones)[0].point, minlength=count)
        is_supported = self.supports.is_restrained[: count * width].reshape(count, width)
        self._attached = is_supported | (zone_counts > 1)[:, None]
        for block in dof_map.backgrounds.values():
            block.attach(self._attached)

    def _equations(self, numbering: Array, blocks: list[Array]) -> Equations:
        """They are numbered along the longest side, which makes the band narrow."""
        dof_map = self.dof_map
        following = ~self._attached & dof_map.has_element
        essential = essential_conditions(dof_map, self._attached)
        projection = transformation(dof_map, essential, following)
        numbering[np.flatnonzero(following)] = -1
        free = np.flatnonzero(numbering >= 0)
        positions = np.vstack([dof_map.mesh.nodes, dof_map.cloud.points])[free // len(dof_map.dof_names)]
        counts = dof_map.mesh.box.extent / np.median(dof_map.cloud.spacing, axis=0)
        numbering[free[np.lexsort(positions.T[np.argsort(counts)])]] = np.arange(len(free))
        constraints = self.supports.constraints(numbering, projection)
        equations = PenaltyEquations(constraints, blocks, essential.cloud - essential.mesh)
        equations.pattern.cost += sum(block.cost for block in dof_map.backgrounds.values())
        return equations

    def drawn_forces(self, cache: EvaluationCache) -> Array:
        """Each Gauss point's share goes to the nearest node of the mesh."""
        dof_map = self.dof_map
        width = len(dof_map.dof_names)
        forces = np.zeros(dof_map.size)
        shifts = np.tile(np.eye(width), dof_map.size // width)
        for load in self.loading.applied:
            nodes = nearest_indices(dof_map.mesh.nodes, load.operator.points.points)
            shares = cache[load.operator.unit_forces](shifts) * cache[load.intensities][0]
            np.add.at(forces, nodes * width + np.arange(width)[:, None], shares.reshape(width, -1))
        return forces
