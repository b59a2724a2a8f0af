"""Whether a mesh can follow the deflection on a bed, which dies away over the characteristic length 1/λ.

Elements that are much longer make the bed act as a rigid support at their nodes on several levels in a row. So levels
are compared only once no element is longer than that length, as they are once an expression is resolved.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import Key
from sfer.expressions import symbol
from sfer.expressions.tree import total
from sfer.fem.resolution.domains import Domain
from sfer.fem.resolution.variation import Variation

_RESOLVED = 1.0
"""At λh = 1, cubic elements give the deflection of a long beam under a force to 0.4%, and converge regularly."""
_GROSS = np.pi
"""An element that holds half a wave of the deflection deserves a warning of its own."""


@dataclass(frozen=True, eq=False)
class BedDeflection(Variation):
    """`relative_sizes` are λh of the patches. The `expression` only tells the axes along which it varies."""

    relative_sizes: Array = field(kw_only=True)

    @cached_property
    def rough(self) -> Array:
        return self.relative_sizes > _RESOLVED

    @cached_property
    def discontinuous(self) -> Array:
        return np.zeros(len(self.patches), dtype=bool)

    @cached_property
    def unresolved(self) -> Array:
        return self.rough

    @property
    def badly_sampled(self) -> Array:
        return self.relative_sizes > _GROSS


def bed_deflection(key: Key, domain: Domain, relative_sizes: Array) -> Variation:
    """The variation of the deflection over the `domain` of the bed that the deck gives under `key`."""
    name = f"the deflection on {'.'.join(map(str, key))}"
    position = total([symbol(axis) for axis in domain.patches.axes])
    return BedDeflection(name, position, domain.patches, domain.sizes, relative_sizes=relative_sizes)
