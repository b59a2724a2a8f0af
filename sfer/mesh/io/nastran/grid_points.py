"""The positions of Nastran's grid points, which may be given in rectangular, cylindrical or spherical systems."""

from collections.abc import Mapping

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError
from sfer.mesh.io.nastran.bulk_data import BulkCard

SYSTEMS = ("CORD2R", "CORD2C", "CORD2S")
_MAX_DEPTH = 100


def grid_points(cards: list[BulkCard]) -> tuple[dict[int, BulkCard], Array]:
    """The GRID cards by their ids, and their coordinates [n, 3] in the basic system."""
    grids: dict[int, BulkCard] = {}
    for card in (card for card in cards if card.name == "GRID"):
        first = grids.setdefault(card.integer(0), card)
        if first is not card and (first.integer(1, 0), first.vector(2)) != (card.integer(1, 0), card.vector(2)):
            raise InputError(
                f"{card.location}: GRID {card.integer(0)} is already defined elsewhere, at {first.location}"
            )
    systems = {card.integer(0): card for card in cards if card.name in SYSTEMS}
    listed = list(grids.values())
    points = np.array([card.vector(2) for card in listed]).reshape(-1, 3)
    numbers = np.array([card.integer(1, 0) for card in listed], dtype=int)
    for number in np.unique(numbers):
        rows = np.flatnonzero(numbers == number)
        points[rows] = _to_basic_system(points[rows], listed[rows[0]], systems)
    return grids, points


def _to_basic_system(points: Array, user: BulkCard, systems: Mapping[int, BulkCard], depth: int = 0) -> Array:
    """`points` [n, 3] are in the system that field 3 of the `user` names. Angles are in degrees."""
    if not (number := user.integer(1, 0)):
        return points
    if number not in systems:
        raise InputError(
            f"{user.location}: {user.name} {user.text(0)} is given in the coordinate system {number} (CP), "
            "which no CORD2R, CORD2C or CORD2S card defines"
        )
    from scipy.special import cosdg, sindg

    system = systems[number]
    if depth > _MAX_DEPTH:
        raise InputError(f"{system.location}: {system.name} {number} is defined in terms of itself")
    radius, second, third = points.T
    if system.name == "CORD2C":
        points = np.column_stack([radius * cosdg(second), radius * sindg(second), third])
    elif system.name == "CORD2S":
        across = radius * sindg(second)
        points = np.column_stack([across * cosdg(third), across * sindg(third), radius * cosdg(second)])
    origin, axes = system_axes(system, systems, depth)
    return np.asarray(origin + points @ axes)


def system_axes(system: BulkCard, systems: Mapping[int, BulkCard], depth: int = 0) -> tuple[Array, Array]:
    """The origin of a coordinate system, and its unit axes as rows, in the basic system."""
    origin, on_z, in_xz = _to_basic_system(
        np.array([system.vector(at) for at in (2, 5, 8)]), system, systems, depth + 1
    )
    z = on_z - origin
    y = np.cross(z, in_xz - origin)
    if not y.any():
        raise InputError(f"{system.location}: the three points of {system.name} {system.text(0)} lie on one line")
    axes = np.array([np.cross(y, z), y, z])
    return origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)
