"""The importance weights of readings in the estimator: each term is weighted, and the sum divided by their mean."""

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.stream import Source

_FIRST_WORK = 1e5
_FIRST_COUNTS = (12, 400)
"""The mean weight begins with about that work, within these counts."""


def normaliser_source(levels: CoupledLevels) -> Source:
    """The weights of standard normal points, with a column for each level."""

    def terms(rng: np.random.Generator, count: int) -> Array:
        points = levels.split(rng.standard_normal((count, levels.size)))
        return np.column_stack([state.weights(part) for state, part in zip(levels.limit_states, points, strict=True)])

    return Source(terms, levels.size, int(np.clip(_FIRST_WORK / levels.call_size, *_FIRST_COUNTS)))
