"""What a nonlinear analysis asks of a block of elements: its internal forces and their tangent."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Self, TypeVar

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.expressions import Expression, symbol
from sfer.expressions.tree import total
from sfer.fem.operators import BMatrix, ElementOperator

Operator = TypeVar("Operator", bound=ElementOperator)


@dataclass(frozen=True)
class StrainEnergy:
    """The energy of each element of a block, from which a compiled kernel derives the forces and the tangent.

    The `expression` is smooth in the `variables`, which the `operator` gives, and reads the `parameters`
    [samples or 1, 1, elements or 1].
    """

    expression: Expression
    variables: tuple[str, ...]
    operator: ElementOperator
    parameters: Mapping[str, Array]

    @classmethod
    def quadratic(cls, b_matrix: BMatrix, moduli: Array) -> Self:
        """That of a term of a bilinear form."""
        count = len(b_matrix.modulus_index)
        moduli = np.broadcast_to(b_matrix.row_moduli(moduli), (*moduli.shape[:-1], count))
        parameters = {f"m{row}": moduli[..., row] for row in range(count)}
        return cls(_quadratic_energy(count), tuple(f"w{row}" for row in range(count)), b_matrix, parameters)


@cache
def _quadratic_energy(count: int) -> Expression:
    return 0.5 * total([symbol(f"m{row}") * symbol(f"w{row}") * symbol(f"w{row}") for row in range(count)])


class InternalForce(ABC):
    """The internal forces of one block for the samples of one cache, as a function of the displacements.

    Displacements and nodal forces are [samples, 1, dofs]. `material_state` [samples, 1, state_size] holds the history
    variables at the start of the load increment; they are 0 in the unloaded structure. Any first axis may have
    length 1 if all samples share the values.
    """

    block_number: int
    """The block's place in the sparsity pattern."""
    element_dofs: Array

    @property
    def state_size(self) -> int:
        """The number of history variables. Without any, the forces depend on the displacements alone."""
        return 0

    @abstractmethod
    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        """A copy with this function applied to each array of samples, to select some of them or to drop the tape."""

    def widened(self, dof_count: int) -> Self:
        """A copy among so many degrees of freedom, where fibre members add theirs. An elastic block must give it."""
        raise NotImplementedError

    @abstractmethod
    def forces(self, u: Tensor, material_state: Tensor) -> Tensor:
        """The nodal forces. They must be differentiable by both arguments and by the block's parameters."""

    def respond(self, u: Tensor, material_state: Tensor) -> tuple[Tensor, Tensor]:
        """The forces, and the history variables at the end of an increment that ends at `u`, differentiable alike."""
        return self.forces(u, material_state), material_state

    def utilisation(self, u: Tensor, material_state: Tensor) -> Tensor:
        """[samples, 1, criteria]: ratios that pass 1 where a point starts to yield."""
        return np.zeros((1, 1, 0))

    @abstractmethod
    def linearise(self, u: Array, material_state: Array) -> tuple[Array, Array]:
        """The nodal forces and the symmetric consistent tangents [samples, cells, n, n], on plain arrays."""

    def strain_energy(self) -> StrainEnergy:
        """The energy of an untaped block. Elastic members give it, and so can use the compiled path."""
        raise NotImplementedError

    def in_pattern(self, tangents: Array) -> Array:
        """The part of the tangents for the block's own dofs, if `element_dofs` has prescribed ones beyond those."""
        return tangents

    @abstractmethod
    def curvature(self, u: Tensor, mode: Array, material_state: Tensor) -> Tensor:
        """φᵀ K(u) φ [samples, 1] for the mode φ. Its derivatives give those of the load at a limit point."""


def mapped(operator: Operator, function: Callable[[Tensor], Tensor]) -> Operator:
    """Return the operator with the function applied to its samples, if it has any."""
    return operator if operator.is_constant else replace(operator, values=function(operator.values))
