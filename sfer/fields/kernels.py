"""Correlation models, as functions of the distance r in correlation lengths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import gammaln, kve

from sfer.arrays import Array


@dataclass(frozen=True)
class Model:
    """`scale` is θ/l = 2∫ρ dr. Both functions also take the smoothness. ρ is valid up to `proper_in` dimensions."""

    rho: Callable[[Array, float], Array]
    scale: Callable[[float], float]
    proper_in: int = 3


def _matern(r: Array, nu: float) -> Array:
    """2^(1−ν)/Γ(ν) · tᵛ Kᵥ(t) with t = √(2ν) r, which tends to exp(−r²/2) as ν grows."""
    t = np.sqrt(2 * nu) * r
    if nu in (0.5, 1.5, 2.5):
        return (1 + (nu > 1) * t + (nu > 2) * t * t / 3) * np.exp(-t)
    t = np.clip(t, 10 ** (-250 / max(nu, 2)), 1e4)
    return np.exp((1 - nu) * np.log(2) - gammaln(nu) + nu * np.log(t) - t + np.log(kve(nu, t)))


MODELS: dict[str, Model] = {
    "gaussian": Model(lambda r, _: np.exp(-np.minimum(r * r, 300)), lambda _: np.pi**0.5),
    "exponential": Model(lambda r, _: np.exp(-np.minimum(r, 300)), lambda _: 2.0),
    "triangular": Model(lambda r, _: np.maximum(1 - r, 0), lambda _: 1.0, proper_in=1),
    "rectangular": Model(lambda r, _: 1.0 * (r <= 1 + 1e-9), lambda _: 2.0, proper_in=0),
    "spherical": Model(lambda r, _: np.maximum(1 - r, 0) ** 2 * (1 + r / 2), lambda _: 0.75),
    "matern": Model(_matern, lambda nu: np.sqrt(2 * np.pi / nu) * np.exp(gammaln(nu + 0.5) - gammaln(nu))),
}


@dataclass(frozen=True, eq=False)
class Kernel:
    """A model with one correlation length an axis."""

    model: str
    lengths: Array
    separable: bool = False
    smoothness: float = 0.5

    def along(self, axis: int, lag: Array) -> Array:
        return MODELS[self.model].rho(np.abs(lag) / self.lengths[axis], self.smoothness)

    def __call__(self, lags: Sequence[Array]) -> Array:
        """ρ for separations given as one array an axis; the arrays broadcast."""
        if self.factorises:
            return reduce(np.multiply, (self.along(axis, lag) for axis, lag in enumerate(lags)))
        squares = reduce(np.add, ((lag / length) ** 2 for lag, length in zip(lags, self.lengths, strict=True)))
        return MODELS[self.model].rho(np.sqrt(squares), self.smoothness)

    @property
    def factorises(self) -> bool:
        return self.separable or self.model == "gaussian" or len(self.lengths) == 1

    @property
    def is_smooth(self) -> bool:
        """Whether it is level at r = 0. Nataf's correction can then make it indefinite."""
        return self.model == "gaussian" or self.smoothness > 0.5

    @property
    def scales_of_fluctuation(self) -> Array:
        return self.lengths * MODELS[self.model].scale(self.smoothness)

    def is_proper(self, dimension: int) -> bool:
        return (1 if self.separable else dimension) <= MODELS[self.model].proper_in
