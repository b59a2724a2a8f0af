"""Merging of parts that differ only in constants and scalar variables into one block of elements.

A block costs about as much for one member as for a thousand, and a truss is often written with a part for each bar.
"""

from collections.abc import Sequence

import numpy as np

from sfer.core.arrays import Array
from sfer.expressions import Expression
from sfer.fem.coefficients import Coefficients, EvaluationPoints
from sfer.fem.elements.registry import ELEMENTS
from sfer.fem.elements.settings import PartSettings
from sfer.mesh.box import AXES
from sfer.mesh.mesh import Mesh

FEWEST_MERGED = 8
"""Fewer parts than this keep their blocks, since merging them would save little."""


def syntax_key(expression: Expression) -> tuple[object, ...]:
    """Return a key that is equal for expressions that are written alike."""
    return expression.operator, expression.number, expression.name, *map(syntax_key, expression.arguments)


def mergeable_sets(
    parts: Sequence[PartSettings], mesh: Mesh, part_of: Array, coefficients: Coefficients
) -> list[list[int]]:
    """Return the parts in sets that can share a block. `part_of` is -1 for a cell that is left out."""
    is_few = mesh.grid or len(parts) < FEWEST_MERGED
    if is_few or (_part_of_member(mesh, part_of)[mesh.original_cells] != part_of)[part_of >= 0].any():
        return [[index] for index in range(len(parts))]
    spatial_names = {*AXES, *coefficients.fields, *coefficients.copies}
    present = set(part_of.tolist())
    sets: dict[object, list[int]] = {}
    for index, part in enumerate(parts):
        properties = part.properties
        is_uniform = all(spatial_names.isdisjoint(value.names) for value in properties.values())
        can_merge = ELEMENTS[part.element].is_member and is_uniform and index in present and not part.section
        density = part.density and syntax_key(part.density)
        kind = part.element, tuple(part.releases or ()), part.orientation, tuple(properties), density, part.interaction
        sets.setdefault(kind if can_merge else index, []).append(index)
    return sorted(
        group
        for indices in sets.values()
        for group in ([indices] if len(indices) >= FEWEST_MERGED else [[index] for index in indices])
    )


def merge(
    parts: Sequence[PartSettings], chosen: list[int], mesh: Mesh, part_of: Array, coefficients: Coefficients
) -> PartSettings:
    """Return one part that stands for the `chosen` ones. Each keeps its valid ranges, so that an error names it."""
    numbers, firsts = np.unique(part_of, return_index=True)
    for index, cell in zip(chosen, firsts[np.searchsorted(numbers, chosen)], strict=True):
        ranges = ELEMENTS[parts[index].element].valid_ranges(parts[index], ("model", "parts", index))
        coefficients.add([], EvaluationPoints.at(mesh.centroids[[cell]]), ranges)
    position = np.searchsorted(chosen, _part_of_member(mesh, part_of))
    changed = {}
    properties = [parts[index].properties for index in chosen]
    for name in properties[0]:
        values = [own[name] for own in properties]
        if len(set(map(syntax_key, values))) > 1:
            changed[name] = coefficients.by_member(values, position)
    return parts[chosen[0]].with_properties(changed)


def _part_of_member(mesh: Mesh, part_of: Array) -> Array:
    """Return the part of each member of the undivided mesh."""
    parts = np.full(int(mesh.original_cells.max()) + 1, -1)
    parts[mesh.original_cells[part_of >= 0]] = part_of[part_of >= 0]
    return parts
