"""Many parts as one block, where they differ only in numbers and plain variables.

A block costs about as much for one member as for a thousand, and a truss is often written with a part for each bar.
"""

from collections.abc import Sequence

import numpy as np

from sfer.arrays import Array
from sfer.expressions import Expression
from sfer.mechanics.coefficients import Coefficients, Places
from sfer.mechanics.elements.base import limits_of
from sfer.mechanics.settings import Part
from sfer.mesh.mesh import Mesh
from sfer.mesh.selection import AXES

FEWEST = 8


def written_as(expression: Expression) -> tuple[object, ...]:
    """Equal for expressions that are written alike."""
    return expression.operator, expression.number, expression.name, *map(written_as, expression.arguments)


def alike(parts: Sequence[Part], mesh: Mesh, part_of: Array, coefficients: Coefficients) -> list[list[int]]:
    """The parts in sets that can share a block. `part_of` is -1 for a cell that is left out."""
    used, placed = part_of >= 0, {*AXES, *coefficients.fields, *coefficients.copies}
    if mesh.grid or len(parts) < FEWEST or (_by_member(mesh, part_of)[mesh.origin] != part_of)[used].any():
        return [[index] for index in range(len(parts))]
    present, sets = set(part_of.tolist()), dict[object, list[int]]()
    for index, part in enumerate(parts):
        own = part.properties
        is_plain = part.element in ("bar", "beam", "frame") and all(placed.isdisjoint(e.names) for e in own.values())
        releases = part.releases and (part.releases.start, part.releases.end)
        kind = part.element, releases, part.orientation, tuple(own), "density" in own and written_as(own["density"])
        sets.setdefault(kind if is_plain and index in present else index, []).append(index)
    return sorted(some for own in sets.values() for some in ([own] if len(own) >= FEWEST else [[k] for k in own]))


def as_one(parts: Sequence[Part], chosen: list[int], mesh: Mesh, part_of: Array, coefficients: Coefficients) -> Part:
    """One part that stands for the `chosen` ones. Each keeps its own limits, so that a complaint names it."""
    numbers, firsts = np.unique(part_of, return_index=True)
    for index, cell in zip(chosen, firsts[np.searchsorted(numbers, chosen)], strict=True):
        coefficients.add([], Places.at(mesh.centroids[[cell]]), limits_of(parts[index], ("model", "parts", index)))
    which, changed = np.searchsorted(chosen, _by_member(mesh, part_of)), {}
    for name in parts[chosen[0]].properties:
        own = [getattr(parts[index], name) for index in chosen]
        if len(set(map(written_as, own))) > 1:
            changed[name] = coefficients.by_member(own, which)
    return parts[chosen[0]].model_copy(update=changed)


def _by_member(mesh: Mesh, part_of: Array) -> Array:
    """The part of each member of the mesh as given."""
    found = np.full(int(mesh.origin.max()) + 1, -1)
    found[mesh.origin[part_of >= 0]] = part_of[part_of >= 0]
    return found
