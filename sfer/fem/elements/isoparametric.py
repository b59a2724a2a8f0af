"""The isoparametric mapping from a cell's local coordinates to the model's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfer.autodiff import Tensor, cross, value_of
from sfer.core.arrays import Array
from sfer.mesh.shapes import CellShape


@dataclass(frozen=True)
class MappedPoints:
    """The points `local` [cells or 1, points, d] in cells of one `shape`, whose nodes lie at `coordinates`.

    The coordinates are [samples, 1, cells, nodes, d], and may be taped. Each property is computed on first use.
    """

    shape: CellShape
    coordinates: Tensor
    local: Array

    @cached_property
    def shape_values(self) -> Array:
        """N, as [cells or 1, points, nodes]."""
        return self.shape.values(self.local)

    @cached_property
    def positions(self) -> Tensor:
        """x, as […, cells, points, d]."""
        return self.shape_values @ self.coordinates

    @cached_property
    def jacobian(self) -> Tensor:
        """∂x/∂local, as […, cells, points, d, d]."""
        return self.coordinates.swapaxes(-1, -2)[:, :, :, None] @ self.shape.gradients(self.local)

    @cached_property
    def _cofactors(self) -> Tensor:
        jacobian = self.jacobian
        if self.shape.dimension == 3:
            return cross(jacobian[..., [1, 2, 0], :], jacobian[..., [2, 0, 1], :])
        if self.shape.dimension == 2:
            return jacobian[..., ::-1, ::-1] * np.array([[1.0, -1], [-1, 1]])
        # A line cell may run against the axis. Its determinant is still its length.
        return np.sign(value_of(jacobian))

    @cached_property
    def determinant(self) -> Tensor:
        """Of the Jacobian, as […, cells, points]."""
        return (self.jacobian[..., 0, :] * self._cofactors[..., 0, :]).sum(-1)

    @cached_property
    def local_gradients(self) -> Tensor:
        """∂local/∂x, the inverse of the Jacobian, as […, cells, points, d, d]."""
        return self._cofactors.swapaxes(-1, -2) / self.determinant[..., None, None]

    @cached_property
    def shape_gradients(self) -> Tensor:
        """∇N, as […, cells, points, nodes, d]."""
        return self.shape.gradients(self.local) @ self.local_gradients
