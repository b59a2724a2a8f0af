"""Element operators and symmetric bilinear forms, applied without assembling a matrix.

Stiffness, mass and geometric stiffness all have the form Bᵀ diag(moduli) B, summed over the elements. The arrays of a
model have two leading axes, one for samples and one for times or modes. Either may have length 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from sfer.autodiff import Taped, Tensor, join_last, primitive, sparse_map, value_of
from sfer.core.arrays import Array
from sfer.linalg.sparse import Sparse

_FEW_COLUMNS = 8
"""Up to this many moduli, a product with a matrix of zeros and ones is faster than indexing."""


@dataclass(eq=False)
class ElementOperator:
    """A linear map from the degrees of freedom to some rows of values in each element.

    `values` [samples, 1, elements or 1, rows, n] act on the `element_dofs` [elements, n], of `dof_count` in all.
    """

    element_dofs: Array
    values: Tensor
    dof_count: int

    @property
    def is_constant(self) -> bool:
        """Whether all samples share the operator, and no derivative passes through it."""
        return not isinstance(self.values, Taped) and len(self.values) == 1

    def for_samples(self, samples: Array) -> Self:
        """Return the operator of some of the samples."""
        return self if self.is_constant else replace(self, values=self.values[samples])

    @cached_property
    def _scatter(self) -> Sparse:
        count = self.element_dofs.size
        return csc_array((np.ones(count), self.element_dofs.ravel(), np.arange(count + 1)), (self.dof_count, count))

    def __call__(self, x: Tensor) -> Tensor:
        """[…, dofs] → […, elements, rows]"""
        if self.is_constant:
            return primitive(self._apply(value_of(x)), (x, self._apply_transposed))
        return (self.values @ x[..., self.element_dofs][..., None])[..., 0]

    def transposed(self, y: Tensor) -> Tensor:
        """[…, elements, rows] → […, dofs]"""
        if self.is_constant:
            return primitive(self._apply_transposed(value_of(y)), (y, self._apply))
        return sparse_map(self._scatter, join_last((y[..., None, :] @ self.values)[..., 0, :]))

    def _apply(self, x: Array) -> Array:
        values = self.values[0, 0]
        vectors = x.reshape(-1, self.dof_count)
        if len(values) == 1:
            result = vectors[:, self.element_dofs].reshape(-1, values.shape[2]) @ values[0].T
        else:
            result = (values @ vectors.T[self.element_dofs]).transpose(2, 0, 1)
        return result.reshape(*x.shape[:-1], len(self.element_dofs), values.shape[1])

    def _apply_transposed(self, y: Array) -> Array:
        values = self.values[0, 0]
        if len(values) == 1:
            parts = (y.reshape(-1, y.shape[-1]) @ values[0]).reshape(-1, self.element_dofs.size).T
        else:
            parts = values.swapaxes(1, 2) @ y.reshape(-1, *y.shape[-2:]).transpose(1, 2, 0)
        return (self._scatter @ parts.reshape(self.element_dofs.size, -1)).T.reshape(*y.shape[:-2], self.dof_count)


@dataclass(eq=False)
class BMatrix(ElementOperator):
    """The strain-displacement matrix B of a block of elements, or its counterpart for mass or geometric stiffness.

    The rows carry the square roots of the integration weights, so that the block's matrix is
    Bᵀ diag(moduli[modulus_index]) B. `block_number` is the block's place in the sparsity pattern. A matrix that
    `is_deterministic` depends on no random input, so what is derived from it can be kept.
    """

    modulus_index: Array
    block_number: int
    is_deterministic: bool

    def row_moduli(self, moduli: Tensor) -> Tensor:
        """Give each row its modulus: […, elements, moduli] → […, elements, rows]."""
        if moduli.shape[-1] in (1, len(self.modulus_index)):
            return moduli
        if moduli.shape[-1] > _FEW_COLUMNS:
            return moduli[..., self.modulus_index]
        return moduli @ (1.0 * (np.arange(moduli.shape[-1])[:, None] == self.modulus_index))


BilinearForm = Sequence[tuple[BMatrix, Tensor]]
"""A symmetric matrix, as B matrices with their moduli [samples, 1, elements, moduli]. Where each row has a separate
modulus, `modulus_index` must be sorted."""


def untaped_form(form: BilinearForm) -> BilinearForm:
    """Return the form with plain arrays, cut off from automatic differentiation."""
    return [
        (
            b_matrix if b_matrix.is_deterministic else replace(b_matrix, values=value_of(b_matrix.values)),
            value_of(moduli),
        )
        for b_matrix, moduli in form
    ]


def apply_form(form: BilinearForm, x: Tensor) -> Tensor:
    """Return A x, element by element."""
    return sum(b_matrix.transposed(b_matrix.row_moduli(moduli) * b_matrix(x)) for b_matrix, moduli in form)


def quadratic_form(form: BilinearForm, x: Tensor) -> Tensor:
    """Return xᵀ A x as [samples, vectors]: twice the strain energy, if A is a stiffness."""
    return sum(join_last(b_matrix.row_moduli(moduli) * b_matrix(x) ** 2).sum(-1) for b_matrix, moduli in form)


@cache
def sum_of_squares(size: int) -> tuple[Array, Array]:
    """Return fixed directions [m, size], and the map [size², m] from a symmetric matrix D to a modulus for each.

    Then xᵀ D x = Σ modulus · (direction · x)², so a full matrix fits a `BilinearForm`. The directions are the axes and
    the diagonals between each two.
    """
    axes = np.eye(size)
    directions = np.array([*axes, *(first + second for first, second in combinations(axes, 2))])
    return directions, np.linalg.pinv(join_last(directions[:, :, None] * directions[:, None])).round(12)
