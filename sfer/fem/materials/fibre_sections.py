"""Fibre sections: the forces of a member's section as sums over fibres that yield, with plane sections staying plane.

In space all fibres share one shear strain from twisting. Its lever arm and its modulus are such that the section has
its exact torsional rigidity and plastic torque, and the torque lowers the other capacities by von Mises's criterion.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import Self

import numpy as np

from sfer.autodiff import Tensor, concatenate, join_last, split_last
from sfer.core.arrays import Array
from sfer.expressions import Expression, constant
from sfer.fem.materials.plasticity import PlasticMaterial, ReturnMap, Uniaxial, VonMises

_NEVER_YIELDS = constant(1e100)


@dataclass(frozen=True)
class FibreGroup:
    """Fibres of one material. Each of the `fibres` is its area, followed by its lever arms.

    `pattern` [1 + arms, components, strains] gives a fibre's strains from the section's: its first entry as it is,
    and the others times the lever arms.
    """

    material: PlasticMaterial
    fibres: Sequence[Sequence[Expression]]
    pattern: Array

    @classmethod
    def of(cls, material: PlasticMaterial, fibres: Sequence[Sequence[Expression]], strains: str) -> Self:
        """`fibres` are (area, y, z), and a lever arm for twisting if the material has a shear strain.

        `strains` names those of the section: "a" axial, "y" and "z" the curvatures that go with these arms, "t" twist.
        """
        arms = [arm for arm in "yzt"[: len(fibres[0]) - 1] if arm in strains]
        pattern = np.zeros((1 + len(arms), 1 + ("t" in arms), len(strains)))
        for row, name in enumerate(("a", *arms)):
            if name in strains:
                pattern[row, int(name == "t"), strains.index(name)] = -1 if name in "yz" else 1
        return cls(material, [[fibre[0], *(fibre[1 + "yzt".index(arm)] for arm in arms)] for fibre in fibres], pattern)

    @classmethod
    def elastic_torsion(cls, shear_modulus: Expression, torsion_constant: Expression, strains: str) -> Self:
        material = Uniaxial([shear_modulus, _NEVER_YIELDS, constant(0)])
        return cls(material, [[torsion_constant]], np.eye(len(strains))[None, None, strains.index("t")])

    @cached_property
    def parameters(self) -> list[Expression]:
        return [*self.material.parameters, *chain(*self.fibres)]

    @property
    def state_width(self) -> int:
        return len(self.fibres) * self.material.state_width


def twisting_fibre(young: Expression, shear_modulus: Expression, strength: Sequence[Expression]) -> VonMises:
    """Return the material of a fibre with a normal and a shear stress."""
    return VonMises([young, shear_modulus, *strength], np.arange(2), np.array([1.0, 3.0]))


class _StrainedGroup:
    """A group in the cells of a block. `arguments` are those of its material, with an axis for the fibres."""

    def __init__(self, group: FibreGroup, strain: Tensor, material_state: Tensor, parameters: Tensor) -> None:
        count = len(group.fibres)
        own = len(group.material.parameters)
        pattern = group.pattern
        geometry = split_last(parameters[..., 0, own:], count, -1)
        self.material = group.material
        self.areas = geometry[..., None, :, :1]
        arms = geometry[..., 1:] @ join_last(pattern[1:]) + pattern[0].ravel()
        self.arms = arms.reshape(*arms.shape[:3], -1, pattern.shape[2])
        """[…, cells, fibres × components, strains]"""
        self.strain = split_last(strain @ self.arms.swapaxes(-1, -2), count, -1)
        self.material_state = split_last(material_state, count, -1)
        self.arguments = self.strain, self.material_state, parameters[..., None, :own]

    def forces(self, stress: Tensor) -> Tensor:
        return join_last(stress * self.areas) @ self.arms

    def rigidities(self, tangent: Tensor) -> Tensor:
        size = tangent.shape[-1]
        arms = [self.arms[..., None, component::size, :] for component in range(size)]
        weighted = tangent * self.areas[..., None]
        return sum(
            (arms[i].swapaxes(-1, -2) * weighted[..., None, :, i, j]) @ arms[j]
            for i, j in product(range(size), repeat=2)
        )


@dataclass(frozen=True)
class FibreSection(PlasticMaterial):
    """Its strains and stresses are a member's generalised strains and section forces. The first group is the steel."""

    groups: Sequence[FibreGroup]

    @classmethod
    def of(cls, groups: Sequence[FibreGroup]) -> Self:
        return cls([value for group in groups for value in group.parameters], groups)

    @property
    def state_width(self) -> int:
        return sum(group.state_width for group in self.groups)

    def _strained(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> Iterator[_StrainedGroup]:
        states = values = 0
        for group in self.groups:
            own_state = material_state[..., states : states + group.state_width]
            yield _StrainedGroup(group, strain, own_state, parameters[..., values : values + len(group.parameters)])
            states += group.state_width
            values += len(group.parameters)

    def return_map(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> ReturnMap:
        groups = self._strained(strain, material_state, parameters)
        results = [(group, group.material.return_map(*group.arguments)) for group in groups]
        return ReturnMap(
            sum(group.forces(result.stress) for group, result in results),
            lambda: concatenate([join_last(result.material_state()) for _, result in results]),
            lambda: sum(group.rigidities(result.tangent()) for group, result in results),
        )

    def utilisation(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> Tensor:
        groups = self._strained(strain, material_state, parameters)
        return concatenate([join_last(group.material.utilisation(*group.arguments)) for group in groups])

    def fibre_strains(self, name: str, strain: Tensor, material_state: Tensor, parameters: Tensor) -> Tensor:
        """Return the values […, points, fibres] of which the largest is the strain "max" or "plastic", or −"min".

        A crack is no strain, so of a reinforced section only "min" reads the concrete.
        """
        steel, *others = self._strained(strain, material_state, parameters)
        if name == "min":
            return -concatenate([group.strain[..., 0] for group in (steel, *others[:1])])
        return steel.material_state[..., -1] if name == "plastic" else steel.strain[..., 0]
