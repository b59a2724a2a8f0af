"""What an analysis needs to know of a block of elements."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from sfer.arrays import Array
from sfer.errors import InputError, Key
from sfer.expressions import Expression, constant
from sfer.mechanics.coefficients import Coefficient, Coefficients, Limit, Places
from sfer.mechanics.kinds import KINDS
from sfer.mechanics.rows import Measures
from sfer.mechanics.run import Run
from sfer.mechanics.settings import Part
from sfer.mechanics.tape import Tensor
from sfer.mesh.mesh import Cells, Mesh
from sfer.mesh.sites import Sites

T = TypeVar("T")


@dataclass(eq=False)
class Ground:
    """What the blocks of a structure share. Unknowns run through `dofs` node by node; a block's own ones follow.

    `moved` gives the nodes' coordinates [samples, 1, nodes, dimension] if they are random.
    """

    mesh: Mesh
    coefficients: Coefficients
    dofs: tuple[str, ...]
    moved: Callable[[Run], Tensor] | None
    size: int
    bonded: Array
    """The nodes of plane and solid elements."""

    def own_unknowns(self, count: int) -> Array:
        self.size += count
        return np.arange(self.size - count, self.size)

    def unknowns(self, nodes: Array, dofs: tuple[str, ...]) -> Array:
        """[…, n] → […, n × dofs]"""
        columns = nodes[..., None] * len(self.dofs) + np.array([self.dofs.index(dof) for dof in dofs], dtype=int)
        return columns.reshape(*nodes.shape[:-1], nodes.shape[-1] * len(dofs))

    def shaped(self, make: Callable[[Tensor], T]) -> Callable[[Run], T]:
        """A step for something that depends on the coordinates alone. Unless they are random it is made once."""
        if moved := self.moved:
            return lambda run: make(run[moved])
        made: list[T] = []

        def once(_: Run) -> T:
            if not made:
                made.append(make(self.mesh.nodes[None, None]))
            return made[0]

        return once


def limits_of(part: Part, key: Key) -> list[Limit]:
    """Of all properties but the density, which counts only where it is used."""
    most_nu = 0.5 if part.element in ("plane_strain", "solid") else 0.5 + 1e-12
    return [
        Limit((*key, name), value, *((-1, most_nu) if name == "nu" else (0,)))
        for name, value in part.properties.items()
        if name != "density"
    ]


class Block(ABC):
    """The `cells` of one part, or of joined ones, that have one shape. `columns` [cells, n] are their unknowns, and
    `number` is the block's place in the structure. Methods that take `rows` mean positions among `cells`."""

    dofs: tuple[str, ...]
    columns: Array
    reads_at_points = False
    """Whether fields are read at each Gauss point, and not once in a cell."""

    def __init__(self, ground: Ground, part: Part, key: Key, source: Cells, cells: Array, number: int) -> None:
        self.ground, self.part, self.key, self.cells, self.number = ground, part, key, cells, number
        self.source, self.nodes = source, source.nodes[cells - source.first]
        self.properties = part.properties
        self._read: dict[tuple[str, ...], Coefficient] = {}

    @cached_property
    def places(self) -> Places:
        """Where the properties are read."""
        mesh = self.ground.mesh
        points, (low, high) = mesh.centroids[self.cells], mesh.bounds
        return Places(points, Sites(points, low[self.cells], high[self.cells]), mesh.origin[self.cells])

    @property
    def numbers(self) -> float:
        """About how many numbers the block holds at once, with its share of the mesh: a fit to measured peaks."""
        return len(self.cells) * (200.0 + 100 * self.columns.shape[1])

    def _limits(self) -> list[Limit]:
        return limits_of(self.part, self.key)

    def _coefficient(self, expressions: list[Expression], limits: list[Limit]) -> Coefficient:
        return self.ground.coefficients.add(expressions, self.places, limits)

    def section(self, with_density: bool, purpose: str, places: Places | None = None) -> Coefficient:
        """The area or thickness, or the mass of a unit length, area or volume: [samples, 1, cells or places, 1]."""
        names = tuple(filter(None, (KINDS[self.part.element].section, "density" * with_density)))
        if missing := [name for name in names if name not in self.properties]:
            raise InputError(f"{purpose} needs '{missing[0]}' in part {self.key[-1]}")
        if places or names not in self._read:
            value = constant(1)
            for name in names:
                value = value * self.properties[name]
            limits = [Limit((*self.key, "density"), self.properties["density"], -1e-300)] if with_density else []
            if places:
                return self.ground.coefficients.add([value], places, limits)
            self._read[names] = self._coefficient([value], limits)
        return self._read[names]

    def _measures(self, values: Tensor, which: Array) -> Measures:
        return Measures(self.columns, values, self.ground.size, which, self.number, not self.ground.moved)

    @abstractmethod
    def stiffness(self, run: Run) -> tuple[Measures, Tensor]: ...

    @abstractmethod
    def mass(self, purpose: str) -> Callable[[Run], tuple[Measures, Tensor]]:
        """The step that gives the consistent mass."""

    @abstractmethod
    def geometric_stiffness(self, run: Run, displacements: Tensor) -> tuple[Measures, Tensor]:
        """Of the stresses that these displacements cause."""
