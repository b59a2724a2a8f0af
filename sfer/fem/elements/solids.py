"""Displacement-based elements for small strains: solids, plane strain and plane stress."""

from types import MappingProxyType

from sfer.autodiff import Tensor
from sfer.expressions import constant
from sfer.fem.elements.continuum import STRESS_COMPONENTS, ContinuumElement, project_gradient
from sfer.fem.elements.isoparametric import MappedPoints
from sfer.fem.elements.settings import PartSettings
from sfer.fem.materials.base import Material
from sfer.fem.materials.elasticity import PLANE_STRAIN_BASIS, PLANE_STRESS_BASIS, SOLID_BASIS, isotropic_elasticity

_ROWS, _COLUMNS = zip(*STRESS_COMPONENTS.values(), strict=True)


class Solid(ContinuumElement):
    """Its strains are the products of the tensors of a `strain_basis` with the displacement gradient."""

    noun = "a solid"
    dimensions: tuple[int, ...] = (3,)
    required: tuple[str, ...] = ("E", "nu")
    optional: tuple[str, ...] = ("formulation", "density", "material")
    is_confined = True
    strain_basis = SOLID_BASIS

    def material(self, part: PartSettings, dimension: int) -> Material:
        return isotropic_elasticity(part.properties, len(self.strain_basis), self.is_confined)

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
    strain_basis = PLANE_STRAIN_BASIS


class PlaneStress(PlaneStrain):
    noun = "a plane_stress"
    is_confined = False
    strain_basis = PLANE_STRESS_BASIS
