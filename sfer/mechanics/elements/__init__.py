"""The elements, by their names in a deck."""

from sfer.mechanics.elements.base import Element
from sfer.mechanics.elements.line import Bar, Beam
from sfer.mechanics.elements.quadrilateral import Quadrilateral

ELEMENTS: dict[str, Element] = {
    "bar": Bar(),
    "beam": Beam(),
    "plane_stress": Quadrilateral(plane_strain=False),
    "plane_strain": Quadrilateral(plane_strain=True),
}
