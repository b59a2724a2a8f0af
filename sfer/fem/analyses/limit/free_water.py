"""The sides of a limit analysis on which free water presses, where they lie below the head."""

from collections.abc import Iterator

import numpy as np

from sfer.core.arrays import Array, point_text
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, within
from sfer.fem.analyses.limit.restraints import FIXED, FREE, edges_at
from sfer.fem.analyses.limit.triangles import Triangles
from sfer.fem.structure import Structure
from sfer.mesh.select.settings import At

_OUTSIDE = 1e-4
"""The share of a side's length by which a point is moved off it, to lie clear of the body."""


def named_sides(structure: Structure, triangles: Triangles, places: list[At]) -> Array:
    is_named = np.zeros(len(triangles.edges), bool)
    for index, at in enumerate(places):
        with within("free_water", index):
            is_in = edges_at(structure, triangles, at)[0] & triangles.is_boundary
            if not is_in.any():
                raise InputError("free water stands on edges of the boundary, and this place holds none")
        is_named |= is_in
    return triangles.first[is_named]


def open_ground(triangles: Triangles, restraints: Array) -> Array:
    """The sides that are not tied, and have nothing of the body above them."""
    sides = triangles.first[triangles.is_boundary]
    start, end = triangles.nodes[triangles.side_nodes[sides]].swapaxes(0, 1)
    x, y = ((start + end) / 2 + _OUTSIDE * triangles.lengths[sides, None] * triangles.normals[sides]).T[..., None]
    spans = (start[:, 0] <= x) != (end[:, 0] <= x)
    heights = start[:, 1] + (x - start[:, 0]) * (end - start)[:, 1] / np.where(spans, (end - start)[:, 0], 1)
    is_covered = (spans & (heights > y)).any(axis=1)
    return sides[~is_covered & (restraints[triangles.is_boundary] <= FREE).all(axis=1)]


def assumptions(triangles: Triangles, restraints: Array, wet_sides: Array, depths: Array) -> Iterator[Diagnostic]:
    """What a deck without `free_water` has been taken to mean, from the `depths` of the nodes below the head."""
    sides = triangles.first[triangles.is_boundary]
    can_move = (np.abs(triangles.normals[sides]) > _OUTSIDE) & (restraints[triangles.is_boundary] != FIXED)
    is_deep = depths[triangles.side_nodes[sides]].max(axis=1) > _OUTSIDE * triangles.extent
    sides = sides[can_move.any(axis=1) & is_deep]
    is_wet = np.isin(sides, wet_sides)
    if len(wet := triangles.side_nodes[sides[is_wet]].ravel()):
        deepest = wet[depths[wet].argmax()]
        yield Diagnostic(
            "free_water",
            f"free water stands on the ground, {depths[deepest]:.3g} deep at {point_text(triangles.nodes[deepest])}. "
            "If it is pumped out, give 'model.water.free_water: []'",
            "note",
        )
    if len(dry := triangles.side_nodes[sides[~is_wet]]):
        yield Diagnostic(
            "dry_edge",
            f"the edge at {point_text(triangles.nodes[dry[0]].mean(axis=0))} is taken to bear the pore pressure, with "
            "no free water against it. List the places where free water stands in 'model.water.free_water'",
        )
