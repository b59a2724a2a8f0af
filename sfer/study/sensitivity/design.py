"""Pairs of points for the pick-and-freeze estimators, as independent replicates of scrambled Sobol points (Owen, 1998).

The features are quasi-random, and the remainder of a field is pseudo-random.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from sfer.core.arrays import Array
from sfer.study.sensitivity.factors import Coordinates

REPLICATES = 16
"""Fewer would widen Student's interval, and more would leave each replicate too few points to be evenly spread."""
FIRST_LENGTH = 4
_MAX_FLOATS = 1 << 22
"""The numbers in the points of one block, or in the polynomials of their features."""
_FLOATS_PER_FEATURE = 16
_BITS = 30


@dataclass(frozen=True)
class Draw:
    """Points, as their `features` and their `noise`, with the replicates one after the other."""

    features: Array
    noise: Array | None

    def with_factor_of(self, other: Self, factor: int, coordinates: Coordinates) -> Self:
        """These points, with one factor taken from the others."""
        noise = self.noise
        if noise is not None and other.noise is not None and len(remainder := coordinates.remainders[factor]):
            noise = noise.copy()
            noise[:, remainder] = other.noise[:, remainder]
        return replace(
            self, features=np.where(coordinates.owners == factor, other.features, self.features), noise=noise
        )


class Design:
    """Each replicate is a sequence of pairs. Any block of them can be drawn again, so that none has to be kept."""

    def __init__(self, coordinates: Coordinates, seed: Sequence[int]) -> None:
        from scipy.stats import qmc

        self._coordinates = coordinates
        self._seed = seed
        count, size = coordinates.directions.shape
        self._sequences = [
            qmc.Sobol(2 * count, bits=_BITS, rng=np.random.default_rng([*seed, 0, replicate]))
            for replicate in range(REPLICATES)
        ]
        fitting = _MAX_FLOATS // (2 * REPLICATES * max(size, _FLOATS_PER_FEATURE * count))
        self._max_block = 1 << max(fitting.bit_length() - 1, 0)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[slice, Draw, Draw]]:
        """The pairs between two lengths, each of which is 0 or a power of two from `FIRST_LENGTH` on."""
        while start < stop:
            end = start + min(max(start, FIRST_LENGTH), self._max_block)
            yield slice(start, end), *self._pairs(start, end)
            start = end

    def _pairs(self, start: int, end: int) -> tuple[Draw, Draw]:
        for sequence in self._sequences:
            if sequence.num_generated != start:
                sequence.reset()
                if start:
                    sequence.fast_forward(start)
        uniforms = np.vstack([sequence.random(end - start) for sequence in self._sequences])
        features = ndtri(uniforms + 0.5 ** (_BITS + 1))
        noise: Sequence[Array | None] = None, None
        if any(map(len, self._coordinates.remainders)):
            shape = 2, len(features), self._coordinates.directions.shape[1]
            noise = list(np.random.default_rng([*self._seed, 1, start]).standard_normal(shape))
        return Draw(features[:, 0::2], noise[0]), Draw(features[:, 1::2], noise[1])
