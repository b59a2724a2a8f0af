"""Roots of monotone functions, for whole arrays at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sfer.arrays import Array


def bisect(increasing: Callable[[Array], Array], target: Any, low: Any, high: Any) -> Array:
    """Where `increasing` reaches `target` between `low` and `high`, element by element, to rounding."""
    target, low, high = np.broadcast_arrays(*(np.asarray(item, float) for item in (target, low, high)))
    for _ in range(60):
        middle = (low + high) / 2
        below = increasing(middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2
