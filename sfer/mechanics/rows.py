"""Linear maps of the unknowns, element by element, and the matrices that are sums of their squares.

Arrays of a model have two leading axes, for samples and for times or modes; either may have length 1.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from sfer.arrays import Array
from sfer.linalg.sparse import Sparse
from sfer.mechanics.tape import Taped, Tensor, join_last, lifted, mapped, plain


class Rows:
    """`values` [samples, 1, elements or 1, rows, n] act on the unknowns `columns` [elements, n], out of `size`."""

    def __init__(self, columns: Array, values: Tensor, size: int) -> None:
        self.columns, self.values, self.size = columns, values, size

    @property
    def is_fixed(self) -> bool:
        return not isinstance(self.values, Taped) and len(self.values) == 1

    def of(self, samples: Array) -> Self:
        """For some of the samples."""
        if self.is_fixed:
            return self
        some = copy.copy(self)
        some.values = self.values[samples]
        return some

    @cached_property
    def _sum(self) -> Sparse:
        count = self.columns.size
        return csc_array((np.ones(count), self.columns.ravel(), np.arange(count + 1)), (self.size, count))

    def __call__(self, x: Tensor) -> Tensor:
        """[…, size] → […, elements, rows]"""
        if self.is_fixed:
            return lifted(self._forward(plain(x)), (x, self._backward))
        return (self.values @ x[..., self.columns][..., None])[..., 0]

    def transposed(self, y: Tensor) -> Tensor:
        """[…, elements, rows] → […, size]"""
        if self.is_fixed:
            return lifted(self._backward(plain(y)), (y, self._forward))
        return mapped(self._sum, join_last((y[..., None, :] @ self.values)[..., 0, :]))

    def _forward(self, x: Array) -> Array:
        values, vectors = self.values[0, 0], x.reshape(-1, self.size)
        if len(values) == 1:
            result = vectors[:, self.columns].reshape(-1, values.shape[2]) @ values[0].T
        else:
            result = np.moveaxis(values @ vectors.T[self.columns], -1, 0)
        return result.reshape(*x.shape[:-1], len(self.columns), values.shape[1])

    def _backward(self, y: Array) -> Array:
        values = self.values[0, 0]
        if len(values) == 1:
            parts = (y.reshape(-1, y.shape[-1]) @ values[0]).reshape(-1, self.columns.size).T
        else:
            parts = values.swapaxes(1, 2) @ np.moveaxis(y.reshape(-1, *y.shape[-2:]), 0, -1)
        return (self._sum @ parts.reshape(self.columns.size, -1)).T.reshape(*y.shape[:-2], self.size)


class Measures(Rows):
    """Strains, velocities or slopes at integration points, weighted so that a block of elements has the matrix
    Gᵀ diag(moduli[which]) G. `block` is its number in the structure's sparsity pattern, and it
    `is_lasting` if it is the same for all inputs."""

    def __init__(self, columns: Array, values: Tensor, size: int, which: Array, block: int, is_lasting: bool) -> None:
        super().__init__(columns, values, size)
        self.which, self.block, self.is_lasting = which, block, is_lasting

    def spread(self, moduli: Tensor) -> Tensor:
        """From […, elements, moduli] to […, elements, rows]."""
        if moduli.shape[-1] in (1, len(self.which)):
            return moduli
        if moduli.shape[-1] > 8:
            return moduli[..., self.which]
        return moduli @ (1.0 * (np.arange(moduli.shape[-1])[:, None] == self.which))


Form = Sequence[tuple[Measures, Tensor]]
"""A symmetric matrix, as measures with their moduli [samples, 1, elements, moduli]. `which` is sorted where each row
has a modulus of its own."""


def untaped(form: Form) -> Form:
    return [
        (g if g.is_lasting else Measures(g.columns, plain(g.values), g.size, g.which, g.block, False), plain(moduli))
        for g, moduli in form
    ]


def product(form: Form, x: Tensor) -> Tensor:
    return sum(rows.transposed(rows.spread(moduli) * rows(x)) for rows, moduli in form)


def energy(form: Form, x: Tensor) -> Tensor:
    """xᵀ A x, as [samples, vectors]."""
    strains = [rows(x) for rows, _ in form]
    return sum(join_last(g.spread(moduli) * e * e).sum(-1) for (g, moduli), e in zip(form, strains, strict=True))
