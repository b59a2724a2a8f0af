"""Rate-independent plasticity with linear isotropic hardening, by backward Euler return mapping (Simo and Hughes).

The history variables of a point are its plastic strains, followed by the equivalent plastic strain.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sfer.autodiff import Taped, Tensor, concatenate, value_of
from sfer.core.arrays import Array
from sfer.expressions import Expression, constant
from sfer.fem.materials.base import Material, MaterialUpdate
from sfer.fem.materials.settings import MaterialSettings

_TINY = 1e-200
"""Added under a root, so that a point without stress has a derivative."""
_NEUTRAL = 1e-10
"""A point that exceeds its strength by less than this share does not flow. Without hardening, points in series with
one that flows lie on the yield surface, and rounding would let a tangent and a derivative disagree about them."""
_MAX_RETURN_ITERATIONS = 30
_RETURN_TOLERANCE = 1e-8
"""The return converges quadratically, so one more iteration from this relative error leaves only rounding."""


class ReturnMap(NamedTuple):
    """The stress. The new history variables and the consistent tangent are made only where they are needed."""

    stress: Tensor
    material_state: Callable[[], Tensor]
    tangent: Callable[[], Tensor]


class PlasticMaterial(Material):
    """A material with `state_width` history variables at each point, which are 0 before it is loaded."""

    @property
    @abstractmethod
    def state_width(self) -> int: ...

    @abstractmethod
    def return_map(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> ReturnMap:
        """Return the response to the total strain. The arguments are those of `update`."""

    @abstractmethod
    def utilisation(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> Tensor:
        """Return the elastic trial stress over the strength, […, points, criteria]. The tangent drops where it is 1."""

    def update(self, strain: Tensor, material_state: Tensor | None, parameters: Tensor) -> MaterialUpdate:
        if material_state is None:
            material_state = np.zeros((*strain.shape[:-1], self.state_width))
        result = self.return_map(strain, material_state, parameters)
        return MaterialUpdate(result.stress, result.tangent(), result.material_state())


def strength_parameters(material: MaterialSettings, young: Expression) -> list[Expression]:
    """Return the yield stress, and the slope of the stress over the plastic strain."""
    assert material.yield_stress
    slope = material.tangent_modulus
    return [material.yield_stress, young * slope / (young - slope) if slope else constant(0)]


@dataclass(frozen=True)
class Uniaxial(PlasticMaterial):
    """A fibre, whose parameters are Young's modulus, the yield stress and the hardening modulus.

    One that `cracks` takes no tension, and takes compression again once the crack has closed.
    """

    cracks: bool = False

    @property
    def state_width(self) -> int:
        return 2

    def _trial(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> tuple[Tensor, Tensor]:
        """Return the elastic trial stress and the current strength."""
        trial = parameters[..., :1] * (strain - material_state[..., :1])
        return trial, parameters[..., 1:2] + parameters[..., 2:] * material_state[..., 1:]

    def utilisation(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> Tensor:
        trial, strength = self._trial(strain, material_state, parameters)
        ratio = trial / strength
        return concatenate([-ratio, 1 + ratio]) if self.cracks else ratio * np.sign(value_of(trial))

    def return_map(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> ReturnMap:
        young = parameters[..., :1]
        compliance = 1 / (young + parameters[..., 2:])
        trial, strength = self._trial(strain, material_state, parameters)
        sign = -1.0 if self.cracks else np.sign(value_of(trial))
        is_intact = 1.0 * (value_of(trial) <= 0) if self.cracks else 1.0
        excess = trial * sign - strength
        yields = 1.0 * (value_of(excess) > _NEUTRAL * value_of(strength))
        slip = excess * yields * compliance
        flow = slip * sign
        stress = trial - young * flow
        return ReturnMap(
            stress * is_intact if self.cracks else stress,
            lambda: material_state + concatenate([flow, slip]),
            lambda: (young * is_intact - young * young * compliance * yields)[..., None],
        )


@dataclass(frozen=True)
class VonMises(PlasticMaterial):
    """Von Mises's criterion, in components that make both Hooke's law and the criterion diagonal.

    The parameters are the elastic moduli, the yield stress and the hardening modulus. The square of the equivalent
    stress is the sum of the squared stresses times their `weights`. The return is radial where all components that
    count share a modulus. In plane stress they do not, and it takes a few iterations on one unknown.
    """

    modulus_index: Array
    weights: Array

    @classmethod
    def in_basis(cls, parameters: Sequence[Expression], modulus_index: Array, basis: Array) -> "VonMises":
        """The stress tensor is the sum of the components times the tensors of the `basis` [components, 3, 3]."""
        deviators = basis - np.trace(basis, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
        return cls(parameters, modulus_index, (1.5 * (deviators**2).sum(axis=(1, 2))).round(12))

    @property
    def state_width(self) -> int:
        return len(self.weights) + 1

    def _equivalent(self, stress: Tensor) -> Tensor:
        return ((stress * stress) @ self.weights[:, None] + _TINY) ** 0.5

    def _trial(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the moduli, the elastic trial stress and the current strength."""
        moduli = parameters @ np.eye(parameters.shape[-1])[:, self.modulus_index]
        strength = parameters[..., -2:-1] + parameters[..., -1:] * material_state[..., -1:]
        return moduli, moduli * (strain - material_state[..., :-1]), strength

    def utilisation(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> Tensor:
        _, trial, strength = self._trial(strain, material_state, parameters)
        return self._equivalent(trial) / strength

    def _multiplier(self, trial: Array, rates: Array, strength: Array, hardening: Array) -> tuple[Array, Array]:
        """Return the root γ of strength / q(γ) − 1 + Hγ, and the inverse of the slope there. Both are 0 if elastic.

        q is the equivalent of the stresses trial / (1 + γ rates). Its inverse is concave, so Newton's method converges
        from γ = 0, and at once if the return is radial.
        """
        is_radial = len(set(self.modulus_index[self.weights > 0])) == 1
        stress = trial
        equivalent = self._equivalent(stress)
        yields = equivalent > (1 + _NEUTRAL) * strength
        multiplier = np.zeros(yields.shape)
        slowed = rates
        for _ in range(_MAX_RETURN_ITERATIONS):
            slope = strength * ((stress * stress * slowed) @ self.weights[:, None]) / equivalent**3 + hardening
            inverse_slope = yields / np.where(yields, slope, 1)
            change = np.where(yields, 1 - strength / equivalent - hardening * multiplier, 0) * inverse_slope
            multiplier = multiplier + change
            if is_radial or not (change > _RETURN_TOLERANCE * (multiplier + inverse_slope)).any():
                break
            scale = 1 / (1 + multiplier * rates)
            stress = trial * scale
            slowed = rates * scale
            equivalent = self._equivalent(stress)
        return multiplier, inverse_slope

    def return_map(self, strain: Tensor, material_state: Tensor, parameters: Tensor) -> ReturnMap:
        moduli, trial, strength = self._trial(strain, material_state, parameters)
        hardening = parameters[..., -1:]
        rates = moduli * self.weights
        multiplier, inverse_slope = self._multiplier(*map(value_of, (trial, rates, strength, hardening)))
        if isinstance(trial, Taped):
            # A Newton step from the root leaves it where it is, and gives it its derivatives.
            residual = strength / self._equivalent(trial / (1 + multiplier * rates)) + hardening * multiplier
            multiplier = (residual - value_of(residual)) * -inverse_slope + multiplier
        scale = 1 / (1 + multiplier * rates)
        stress = trial * scale
        equivalent = self._equivalent(stress)
        flow = stress * self.weights

        def tangent() -> Tensor:
            yields = 1.0 * (inverse_slope > 0)
            softened = moduli * scale
            direction = flow / equivalent
            normal = softened * direction
            stiffness = (normal * direction).sum(-1)[..., None] + hardening / (1 - hardening * multiplier)
            lost = normal * (yields / (stiffness + (1 - yields)))
            return softened[..., None] * np.eye(len(self.weights)) - normal[..., None] * lost[..., None, :]

        return ReturnMap(stress, lambda: material_state + multiplier * concatenate([flow, equivalent]), tangent)
