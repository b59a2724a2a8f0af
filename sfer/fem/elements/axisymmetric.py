"""Solids of revolution under axisymmetric loads.

x is the radius r and y the axis. The stress zz is the hoop stress, and forces are those of the whole ring.
"""

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, value_of
from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError
from sfer.fem.elements.base import ElementContext
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.solids import Solid
from sfer.fem.materials.elasticity import PLANE_STRAIN_BASIS

_ON_AXIS = 1e-3
"""A point lies on the axis if its radius is below this share of its cell's largest. No Gauss point does."""


class Axisymmetric(Solid):
    """It vibrates and buckles only in axisymmetric modes."""

    noun = "an axisymmetric element"
    physics = "axisymmetric"
    axis_of_revolution = "y"
    dimensions = (2,)
    rigid_modes = ("uy",)
    loads = ("force", "traction", "pressure", "body", "gravity", "rotation", "temperature")
    outputs = ("displacement", "stress", "strain", "reaction", "frequency", "buckling", "peak")
    missing_modes = (
        "modes that vary round the axis, such as bending and ovalling. An axisymmetric model has none of them, and "
        "they are often far lower than its own"
    )
    strain_basis = PLANE_STRAIN_BASIS
    # A single point would leave a triangle free to rotate about its centroid.
    quadrature = "mass"
    is_translation_invariant = False
    weight_gradient = (2 * np.pi, 0.0)

    def fixed_dofs(self, context: ElementContext, nodes: Array) -> Array:
        """Nodes on the axis cannot leave it."""
        mesh = context.mesh
        radii = mesh.nodes[nodes, 0]
        if len(negative := nodes[radii < -mesh.tolerance]):
            where = point_text(mesh.nodes[negative[0]])
            raise InputError(f"x is the radius of {self.noun}, and is negative at the node {where}", "element")
        return context.node_dofs(nodes[radii <= mesh.tolerance], ("ux",))

    def strain_operator(self, points: MappedPoints) -> Tensor:
        """The hoop strain takes the place of εzz."""
        return super().strain_operator(points) + self.strain_basis[:, 2, 2, None] * _hoop_strain(points)

    def gradient_rows(self, points: MappedPoints) -> tuple[Tensor, Array]:
        """The hoop stress works on the square of the hoop strain."""
        rows, index = super().gradient_rows(points)
        with_hoop = concatenate([rows.swapaxes(-1, -2), _hoop_strain(points).swapaxes(-1, -2)])
        return with_hoop.swapaxes(-1, -2), np.append(index, index[-1] + 1)

    def stress_moduli(self, stress: Tensor, dimension: int) -> Tensor:
        return concatenate([super().stress_moduli(stress, dimension), stress[..., 2:3]])

    def weights(self, points: MappedPoints) -> Tensor:
        return 2 * np.pi * points.positions[..., 0]


def _hoop_strain(points: MappedPoints) -> Tensor:
    """Return the row […, cells, points, 1, element dofs] of ux / r. On the axis it is the limit of that, ∂ux/∂r."""
    radii = points.positions[..., :1]
    on_axis = 1.0 * (value_of(radii) < _ON_AXIS * value_of(points.coordinates)[..., None, :, :1].max(axis=-2))
    hoop = points.shape_values * (1 - on_axis) / (radii + on_axis) + points.shape_gradients[..., 0] * on_axis
    return join_last(hoop[..., None] * np.array([1.0, 0]))[..., None, :]
