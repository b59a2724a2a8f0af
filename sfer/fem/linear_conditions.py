"""Multi-point constraints C u = v, from inclined supports and equations, solved for dependent degrees of freedom.

This is the transformation, or master-slave, method (Cook, Malkus, Plesha and Witt, Concepts and Applications of Finite
Element Analysis, 2002, chapter 13). The values v are known variables of the elimination, as the fixed degrees of
freedom are, so the result also tells how the structure moves when any one of them changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from sfer.core.arrays import Array
from sfer.core.errors import Key
from sfer.linalg.elimination import Elimination, eliminate

_TRACED_ROWS = 200
"""A message looks for the causes of a contradiction among so many conditions before it, and among its neighbours."""


@dataclass(frozen=True)
class Conditions:
    """Rows that the deck gives under `key`, as `coefficients` [rows, terms] of `dofs` [rows, terms].

    Those of a support are unit vectors. One that holds a single node against the ground `has_reaction`. Unless one
    `has_value`, its right-hand side is 0.
    """

    key: Key
    dofs: Array
    coefficients: Array
    is_support: bool
    has_reaction: bool
    has_value: bool


class LinearConditions:
    """The conditions as one `matrix` [rows, dofs], in their order: of two that say the same, the first takes the force.

    `master` gives the degree of freedom that stands for all that are tied together. Where a degree of freedom
    `is_dependent`, it is `by_dofs` times the independent ones, plus `by_values` times the values of the conditions.
    """

    def __init__(self, conditions: Sequence[Conditions], master: Array, is_fixed: Array) -> None:
        size = len(master)
        counts = np.array([len(entry.dofs) for entry in conditions], dtype=int)
        self.keys = [entry.key for entry in conditions for _ in entry.dofs]
        self.is_support = np.repeat(np.array([entry.is_support for entry in conditions], dtype=bool), counts)
        self.has_reaction = np.repeat(np.array([entry.has_reaction for entry in conditions], dtype=bool), counts)
        has_value = np.repeat(np.array([entry.has_value for entry in conditions], dtype=bool), counts)
        widths = np.repeat(np.array([entry.dofs.shape[1] for entry in conditions], dtype=int), counts)
        columns = np.concatenate([np.zeros(0, int), *(entry.dofs.ravel() for entry in conditions)])
        values = np.concatenate([np.zeros(0), *(entry.coefficients.ravel() for entry in conditions)])
        self.matrix = csr_array((values, (np.repeat(np.arange(len(widths)), widths), columns)), (len(widths), size))
        self.matrix.eliminate_zeros()
        self._master = master
        self._is_fixed = is_fixed
        solution = self._eliminate(self.has_reaction | has_value)
        self.is_dependent = np.isin(master, solution.dependent)
        dependence = solution.dependence[master]
        self.by_dofs = dependence[:, :size]
        self.by_values = dependence[:, size:]
        self.redundant = solution.redundant
        self.nearly_redundant = solution.nearly_redundant
        self.misfits = solution.misfits
        """[redundant, dofs + rows]: what the values of the fixed degrees of freedom and of the conditions must meet."""

    def _eliminate(self, has_value: Array) -> Elimination:
        """Most values are 0. They are left out, since along a chain each would reach all that follow."""
        on_masters = self.matrix @ eye_array(len(self._master), format="csr")[self._master]
        extended = hstack([on_masters, -diags_array(1.0 * has_value)], format="csr")
        extended.eliminate_zeros()
        return eliminate(extended, np.append(self._is_fixed, np.ones(len(has_value), dtype=bool)))

    def sources(self, index: int) -> tuple[Array, Array]:
        """Return the fixed degrees of freedom and the other rows from which a `redundant` row follows."""
        size = len(self._master)
        row = self.redundant[index]
        linked = self.matrix[[row]].indices
        is_near = np.zeros(len(self.keys), dtype=bool)
        is_near[max(0, row - _TRACED_ROWS) : row] = True
        is_near[self.matrix[:, linked].tocoo().row] = True
        columns = np.union1d(self._eliminate(is_near).misfits[[index]].indices, self.misfits[[index]].indices)
        return columns[columns < size], np.setdiff1d(columns[columns >= size] - size, row)
