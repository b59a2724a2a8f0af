"""Linear constraints on the degrees of freedom, by the transformation u = T q + u₀. They know no physics."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from sfer.autodiff import Tensor, sparse_map
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.linalg.sparse import Sparse

PrescribedValues = Sequence[tuple[Sparse, Callable[[EvaluationCache], Tensor]]]
"""Pairs of a matrix [dofs, values] and the quantity that gives the values, as [samples, 1, values, 1]."""


class Constraints:
    """The map from the `size` unknowns q of the equations to all degrees of freedom u.

    `numbering` gives each degree of freedom its unknown: -1 if it is fixed or dependent, and the same for those that
    are tied. A dependent one is its row of the `dependence` [dofs, dofs] times the others. Together they make the
    sparse `matrix` T. Conditions whose T would be dense enter through a `projection` onto the vectors that meet them,
    which is applied last.
    """

    def __init__(
        self,
        numbering: Array,
        prescribed: PrescribedValues,
        projection: Sparse | None = None,
        dependence: Sparse | None = None,
    ) -> None:
        self.numbering = numbering
        self.projection = projection
        self.dependence = dependence
        self._prescribed = prescribed
        self.size = int(numbering.max(initial=-1)) + 1
        free = np.flatnonzero(numbering >= 0)
        self.selection = csr_array((np.ones(len(free)), (free, numbering[free])), (len(numbering), self.size))
        self.matrix = self.selection if dependence is None else csr_array(self.selection + dependence @ self.selection)
        self._matrix_transposed = self.matrix.T.tocsr()
        self.dofs = free[np.unique(numbering[free], return_index=True)[1]]
        """A degree of freedom for each unknown."""

    def extended(self, count: int, fixed: int = 0) -> "Constraints":
        """Return T with so many more degrees of freedom, which are free but for the last `fixed`. It leaves out u₀."""
        projection, dependence = (
            None if matrix is None else block_diag([matrix, diagonal * eye_array(count)], format="csr")
            for matrix, diagonal in ((self.projection, 1), (self.dependence, 0))
        )
        numbering = np.concatenate([self.numbering, self.size + np.arange(count - fixed), np.full(fixed, -1)])
        return Constraints(numbering, (), projection, dependence)

    def _project(self, values: Tensor) -> Tensor:
        return values if self.projection is None else sparse_map(self.projection, values)

    def project_forces(self, forces: Tensor) -> Tensor:
        """Return the forces with those on dependent degrees of freedom moved to the ones that they depend on."""
        return forces if self.projection is None else sparse_map(self.projection.T, forces)

    def expand(self, unknowns: Tensor) -> Tensor:
        """Return T q."""
        return self._project(sparse_map(self.matrix, unknowns))

    def reduce(self, forces: Tensor) -> Tensor:
        """Return Tᵀ f."""
        return sparse_map(self._matrix_transposed, self.project_forces(forces))

    def offset(self, cache: EvaluationCache) -> Tensor:
        """Return u₀ as [samples, 1, dofs]."""
        terms = (sparse_map(matrix, cache[values][..., 0]) for matrix, values in self._prescribed)
        return self._project(sum(terms, np.zeros((1, 1, len(self.numbering)))))
