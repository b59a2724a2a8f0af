"""Principal axes that are turned by Tait-Bryan angles: about z, then about the turned y, then about the turned x."""

from collections.abc import Sequence
from typing import Any

from sfer.core.errors import InputError

_PLANES = ((0, 1), (2, 0), (1, 2))
"""Each angle turns the first of these axes towards the second, by the right-hand rule."""


def require_angle_count(count: int, dimension: int, *key: str) -> None:
    if dimension == 1:
        raise InputError("has no effect on a line, which has no axes to turn", *key)
    if dimension == 2 and count != 1:
        raise InputError("expected one angle, since there are two axes to turn", *key)
    if count not in (1, 3):
        raise InputError("expected one angle about z, or three: about z, the turned y and the turned x", *key)


def turned_axes(cosines: Sequence[Any], sines: Sequence[Any], dimension: int) -> list[list[Any]]:
    """Return the components of each turned axis. The cosines and sines may be numbers or expressions."""
    axes: list[list[Any]] = [[float(row == column) for column in range(dimension)] for row in range(dimension)]
    for cosine, sine, (first, second) in zip(cosines, sines, _PLANES, strict=False):
        pairs = list(zip(axes[first], axes[second], strict=True))
        axes[first] = [cosine * a + sine * b for a, b in pairs]
        axes[second] = [cosine * b - sine * a for a, b in pairs]
    return axes
