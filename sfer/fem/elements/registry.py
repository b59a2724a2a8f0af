"""The elements that a deck can name."""

from sfer.fem.elements.axisymmetric import Axisymmetric
from sfer.fem.elements.base import Element
from sfer.fem.elements.diffusion import AxisymmetricDiffusion, Diffusion
from sfer.fem.elements.members import Bar, Beam, Frame
from sfer.fem.elements.shells import Shell
from sfer.fem.elements.solids import PlaneStrain, PlaneStress, Solid

ELEMENTS: dict[str, Element] = {
    "bar": Bar(),
    "beam": Beam(),
    "frame": Frame(),
    "plane_stress": PlaneStress(),
    "plane_strain": PlaneStrain(),
    "solid": Solid(),
    "shell": Shell(),
    "axisymmetric": Axisymmetric(),
    "diffusion": Diffusion(),
    "axisymmetric_diffusion": AxisymmetricDiffusion(),
}
