"""The initial strain of a continuum that yields, as prescribed degrees of freedom.

Newton's method then raises it with the loads, and differentiates by it, as it does with a prescribed displacement.
"""

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.continuum import ContinuumBlock
from sfer.fem.operators import ElementOperator


class HeatedContinuum:
    """Each integration point has a degree of freedom, numbered from `first_dof`: its expansion times a length."""

    def __init__(self, block: ContinuumBlock, first_dof: int) -> None:
        self._block = block
        count = len(block.cells)
        points = block.integration_positions(np.arange(1)).shape[1]
        self.initial_dofs = first_dof + np.arange(count * points).reshape(count, points)
        self.element_dofs = np.hstack([block.element_dofs, self.initial_dofs])
        self._length = float(np.mean(block.context.mesh.widths[block.cells]))
        self._basis = block.thermal_basis["change"]
        self._columns = -np.kron(np.eye(points), self._basis[:, None]) / self._length

    def initial_values(self, cache: EvaluationCache) -> Tensor:
        scaled = self._basis * self._length / (self._basis @ self._basis)
        return join_last((cache[self._block.initial_strain] * scaled).sum(-1))

    def strain_operator(self, cache: EvaluationCache, dof_count: int) -> ElementOperator:
        """Return the operator for the weighted mechanical strains, among so many dofs."""
        operator, root_weights = cache[self._block.strain_operator]
        by_row = join_last(root_weights * np.ones(len(self._basis)))[..., None]
        return ElementOperator(self.element_dofs, concatenate([operator.values, by_row * self._columns]), dof_count)
