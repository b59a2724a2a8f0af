"""A distribution whose parameters are random variables themselves, as in a hierarchical model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfer.core.arrays import Array
from sfer.probability.marginal import Marginal

_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_STENCIL_WEIGHTS = np.array([1.0, -8.0, 8.0, -1.0]) / 12
"""The central difference of fourth order."""
_RELATIVE_STEP = 1e-3
"""Of a parent's spread. The errors of truncation and of rounding are then both near 1e-12."""


@dataclass(frozen=True)
class Conditional:
    """`given` maps the values [samples, 1] of the `parents` to the marginal. That is NaN where they allow none."""

    parents: tuple[str, ...]
    given: Callable[[Mapping[str, Any]], Marginal]

    def derivative(self, parent: str, values: Mapping[str, Array], spread: float, z: Array) -> Array:
        """∂x/∂parent at fixed z [1, values], for one sample. `spread` is how far the parent varies there.

        The quantiles of several families have no derivative by their shape in closed form.
        """
        step = _RELATIVE_STEP * spread
        moved = {name: values[name] for name in self.parents} | {parent: values[parent] + step * _STENCIL[:, None]}
        quantiles = np.broadcast_to(self.given(moved).from_gaussian(z), (len(_STENCIL), z.shape[1]))
        return _STENCIL_WEIGHTS @ (quantiles - quantiles[0]) / step
