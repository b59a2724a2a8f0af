"""Darcy's and Fourier's law for a material whose principal axes are turned: K = Σ kᵢ eᵢ eᵢᵀ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sfer.autodiff import Tensor, split_last
from sfer.core.rotations import turned_axes
from sfer.expressions import Expression, apply, constant
from sfer.fem.materials.base import Material, MaterialUpdate


@dataclass(frozen=True)
class ConductivityTensor(Material):
    """The parameters are the entries of K, row by row."""

    @classmethod
    def turned(cls, principal_values: Sequence[Expression], degrees: Sequence[Expression]) -> Self:
        size = len(principal_values)
        cosines, sines = ([apply(name, angle * (np.pi / 180)) for angle in degrees] for name in ("cos", "sin"))
        terms = list(zip(principal_values, turned_axes(cosines, sines, size), strict=True))
        upper = {
            (row, column): sum((value * (axis[row] * axis[column]) for value, axis in terms), constant(0))
            for row in range(size)
            for column in range(row, size)
        }
        return cls([upper[min(row, column), max(row, column)] for row in range(size) for column in range(size)])

    def update(self, strain: Tensor, material_state: Tensor | None, parameters: Tensor) -> MaterialUpdate:
        size = strain.shape[-1]
        tensor = split_last(parameters, size, size)
        return MaterialUpdate((tensor * strain[..., None, :]).sum(-1), tensor, material_state)
