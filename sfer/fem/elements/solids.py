"""Displacement-based elements for small strains: solids, plane strain and plane stress."""

from collections.abc import Iterator
from types import MappingProxyType

import numpy as np

from sfer.autodiff import Tensor
from sfer.core.arrays import Array
from sfer.core.errors import Key
from sfer.expressions import constant
from sfer.fem.elements.base import ElementBlock, ElementContext
from sfer.fem.elements.continuum import STRESS_COMPONENTS, ContinuumElement, project_gradient
from sfer.fem.elements.formulations import formulated_cells
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.settings import PartSettings
from sfer.fem.materials.base import Material
from sfer.fem.materials.elasticity import PLANE_STRAIN_BASIS, PLANE_STRESS_BASIS, SOLID_BASIS, isotropic_elasticity
from sfer.fem.materials.plasticity import VonMises, strength_parameters
from sfer.mesh.mesh import Mesh

_ROWS, _COLUMNS = zip(*STRESS_COMPONENTS.values(), strict=True)


class Solid(ContinuumElement):
    """Its strains are the products of the tensors of a `strain_basis` with the displacement gradient."""

    noun = "a solid"
    dimensions: tuple[int, ...] = (3,)
    required: tuple[str, ...] = ("E", "nu")
    optional: tuple[str, ...] = ("formulation", "density", "expansion", "material")
    is_confined = True
    strain_basis = SOLID_BASIS

    def blocks(
        self, context: ElementContext, part: PartSettings, key: Key, cells: Array, base_mesh: Mesh, first: int
    ) -> Iterator[ElementBlock]:
        """There is one for each shape and formulation."""
        sets = formulated_cells(part, int(key[-1]), cells, context.mesh, base_mesh)
        for number, (block_type, own_part, own_cells, remarks) in enumerate(sets, first):
            ((cell_block, _),) = context.mesh.by_block(own_cells)
            block = block_type(context, self, own_part, key, cell_block, own_cells, number)
            block.remarks = remarks
            yield block

    def material(self, part: PartSettings, dimension: int) -> Material:
        return isotropic_elasticity(part.properties, len(self.strain_basis), self.is_confined)

    def plastic_material(self, part: PartSettings) -> VonMises:
        assert part.material and part.E
        elastic = isotropic_elasticity(part.properties, len(self.strain_basis), self.is_confined)
        parameters = [*elastic.parameters, *strength_parameters(part.material, part.E)]
        return VonMises.in_basis(parameters, elastic.modulus_index, self.strain_basis)

    def strain_output(self, strain: Tensor, stress: Tensor, parameters: Tensor) -> Tensor:
        """The shear strains are the engineering ones, twice those of the tensor."""
        basis = self.strain_basis
        return strain @ (basis[:, _ROWS, _COLUMNS] / (basis**2).sum(axis=(1, 2))[:, None] * [1, 1, 1, 2, 2, 2])

    def strain_operator(self, points: MappedPoints) -> Tensor:
        return project_gradient(points, self.strain_basis)

    def output(self, strain: Tensor, stress: Tensor) -> Tensor:
        return stress @ self.strain_basis[:, _ROWS, _COLUMNS]


class PlaneStrain(Solid):
    noun = "a plane_strain"
    dimensions = (2,)
    optional = (*Solid.optional, "thickness")
    defaults = MappingProxyType({"thickness": constant(1)})
    section = "thickness"
    has_limit_analysis = True
    strain_basis = PLANE_STRAIN_BASIS


class PlaneStress(PlaneStrain):
    noun = "a plane_stress"
    is_confined = False
    has_limit_analysis = False
    strain_basis = PLANE_STRESS_BASIS

    def strain_output(self, strain: Tensor, stress: Tensor, parameters: Tensor) -> Tensor:
        """The strain across the thickness is the change of volume, which is elastic, less that of the area."""
        volumetric = stress[..., :1] * (1.5 / parameters[..., :1] - 0.5 / parameters[..., 1:2])
        return super().strain_output(strain, stress, parameters) + (volumetric - strain[..., :1]) * np.eye(6)[2]
