"""Steady diffusion, div(K ∇φ) + s = 0: seepage by Darcy's law, or heat conduction by Fourier's."""

from dataclasses import replace

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError, Key
from sfer.core.rotations import require_angle_count
from sfer.fem.coefficients import ValidRange
from sfer.fem.elements.base import ElementContext
from sfer.fem.elements.continuum import ContinuumElement
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.settings import FLOW_LOADS, PartSettings
from sfer.fem.materials.base import DiagonalMaterial, Material
from sfer.fem.materials.conductivity import ConductivityTensor


class Diffusion(ContinuumElement):
    """The strain is the gradient of the potential φ, and a load or a reaction is a flow into the body."""

    noun = "a diffusion element"
    physics = "diffusion"
    has_potential = True
    dimensions: tuple[int, ...] = (1, 2, 3)
    required = ("conductivity",)
    optional = ("angle",)
    rigid_modes = ("potential",)
    loads = FLOW_LOADS
    outputs = ("potential", "gradient", "flow")
    recovered = "gradient"

    def dofs(self, dimension: int) -> tuple[str, ...]:
        return ("potential",)

    def material(self, part: PartSettings, dimension: int) -> Material:
        conductivities = part.conductivity or ()
        if len(conductivities) not in (1, dimension):
            raise InputError(f"expected one value, or one for each axis; the mesh has {dimension}", "conductivity")
        if part.angle is None:
            return DiagonalMaterial(conductivities, np.arange(dimension) % len(conductivities))
        require_angle_count(len(part.angle), dimension, "angle")
        if len(conductivities) == 1:
            raise InputError("has no effect on one conductivity for all directions; give one for each axis", "angle")
        return ConductivityTensor.turned(conductivities, part.angle)

    def valid_ranges(self, part: PartSettings, key: Key) -> list[ValidRange]:
        return [
            replace(bounds, low=-np.inf) if str(bounds.key[-1]).startswith("angle") else bounds
            for bounds in super().valid_ranges(part, key)
        ]

    def strain_operator(self, points: MappedPoints) -> Tensor:
        return points.shape_gradients.swapaxes(-1, -2)

    def output(self, strain: Tensor, stress: Tensor) -> Tensor:
        return strain @ np.eye(strain.shape[-1], 3)


class AxisymmetricDiffusion(Diffusion):
    """x is the radius and y the axis. Flows are those of the whole ring."""

    noun = "an axisymmetric diffusion element"
    physics = "axisymmetric diffusion"
    axis_of_revolution = "y"
    dimensions = (2,)
    quadrature = "mass"
    is_translation_invariant = False

    def fixed_dofs(self, context: ElementContext, nodes: Array) -> Array:
        """The axis needs no condition, but no node may lie beyond it."""
        mesh = context.mesh
        for node in nodes[mesh.nodes[nodes, 0] < -mesh.tolerance][:1]:
            where = point_text(mesh.nodes[node])
            raise InputError(f"x is the radius of {self.noun}, and is negative at the node {where}", "element")
        return super().fixed_dofs(context, nodes)

    def weights(self, points: MappedPoints) -> Tensor:
        return 2 * np.pi * points.positions[..., 0]
