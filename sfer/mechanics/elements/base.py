"""What an analysis needs to know of an element."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from sfer.arrays import Array
from sfer.expressions import Expression

Properties = Mapping[str, Expression]


class Element(ABC):
    """An element is its strain measures at integration points, each with a modulus of its own.

    The strain energy is ½ Σ weight · Σₘ modulus[m] · strain[m]². Only the moduli depend on the properties, so
    the rest is computed once a mesh. `corners` are [elements, nodes, dimension], `local` coordinates lie in the
    unit cube, and an element's unknowns run through `dofs` node by node.
    """

    dimension: int
    dofs: tuple[str, ...]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    section: str
    """The property that turns a load per volume into one per length or area."""
    order: int
    """Gauss points an axis that integrate the stiffness."""
    modulus_of_strain: tuple[int, ...]

    @abstractmethod
    def moduli(self, properties: Properties) -> list[Expression]: ...

    @abstractmethod
    def shapes(self, corners: Array, local: Array) -> Array:
        """[elements, points, dofs, unknowns]: the motion at `local` [elements or 1, points, dimension]."""

    @abstractmethod
    def strains(self, corners: Array, local: Array) -> tuple[Array, Array]:
        """[elements, points, measures, unknowns], and the Jacobian's determinant [elements, points]."""
