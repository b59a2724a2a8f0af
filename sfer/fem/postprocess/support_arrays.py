"""Supports, beds, equations and point masses, as arrays for pictures. docs/results.md lists them."""

from enum import IntEnum

import numpy as np

from sfer.core.arrays import Array, pad_to_3d
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.settings import DOFS
from sfer.fem.structure import Structure


class Restraint(IntEnum):
    """The entries of the array `held`. Of several at one degree of freedom, the first counts."""

    FIXED = 1
    SPRING = 2
    INCLINED = 3
    BED = 4
    EQUATION = 5


def restraints(structure: Structure) -> Array:
    """[dofs]: the `Restraint` of each degree of freedom, or 0."""
    dof_map = structure.dof_map
    supports = structure.supports
    has_spring, is_bedded = np.zeros((2, dof_map.size), dtype=bool)
    for springs in supports.springs:
        has_spring[springs.dofs] |= springs.dofs.shape[1] == 1
    for bed in structure.beds:
        is_bedded[dof_map.context.node_dofs(bed.nodes, tuple(bed.operators))] = True
    masks = [supports.is_fixed, has_spring, supports.is_restrained, is_bedded, supports.is_in_equation]
    return np.select(masks, list(Restraint)).astype(np.int8)


def span_numbers(nodes: Array, held: Array, centres: Array) -> Array:
    """For each cell of a line, the number of its span between supports, from 1.

    `nodes` and `centres` are positions along it, and `held` [nodes, dofs] has the `restraints`.
    """
    is_held = (held > 0) & (held != Restraint.BED)
    # A support along the whole line, such as one against sideways motion, makes no spans.
    supports = np.sort(nodes[(is_held & ~is_held.all(axis=0)).any(axis=1)])
    return np.unique(np.searchsorted(supports, centres), return_inverse=True)[1] + 1


def support_arrays(structure: Structure, means: EvaluationCache) -> dict[str, Array]:
    """Those of `inclined`, `bed`, `equations` and `mass` that the structure has."""
    arrays = {
        "inclined": _inclined(structure),
        "bed": _beds(structure, means),
        "equations": _equations(structure),
        "mass": _masses(structure, means),
    }
    return {key: values for key, values in arrays.items() if len(values)}


def _inclined(structure: Structure) -> Array:
    """[n, 10]: the place, the direction in the six degrees of freedom, and the `Restraint` along it."""
    dof_map = structure.dof_map
    supports = structure.supports
    kinds = [
        (springs.rows(dof_map.size), Restraint.SPRING) for springs in supports.springs if springs.dofs.shape[1] > 1
    ]
    if conditions := supports.conditions:
        kinds.append((conditions.matrix[conditions.is_support], Restraint.FIXED))
    parts = [np.zeros((0, 10))]
    for rows, kind in (pair for pair in kinds if pair[0].shape[0]):
        entries = rows.tocoo()
        nodes, columns = np.divmod(entries.col, len(dof_map.dof_names))
        parts.append(part := np.zeros((rows.shape[0], 10)))
        part[entries.row, :3] = pad_to_3d(dof_map.mesh.nodes[nodes])
        part[entries.row, 3 + np.array([DOFS.index(name) for name in dof_map.dof_names])[columns]] = entries.data
        part[:, 9] = kind
    return np.vstack(parts)


def _beds(structure: Structure, means: EvaluationCache) -> Array:
    """[n, 9]: the places and directions of springs that have a stiffness: at each Gauss point, or one under an area."""
    parts = [np.zeros((0, 9))]
    for bed in (bed for bed in structure.beds if bed.motions == DOFS):
        points = pad_to_3d(bed.operator.points.points).reshape(*bed.operator.shape, 3)
        springs = np.concatenate([points, bed.directions], axis=2)
        is_stiff = means[bed.moduli][0, 0] > 0
        parts.append(springs.mean(axis=1)[is_stiff.any(axis=1)] if bed.is_under_area else springs[is_stiff])
    return np.vstack(parts)


def _equations(structure: Structure) -> Array:
    """[n, 2]: the first node of each equation, with each of its nodes."""
    if not (conditions := structure.supports.conditions):
        return np.zeros((0, 2), int)
    rows = conditions.matrix[~conditions.is_support]
    nodes = rows.indices // len(structure.dof_map.dof_names)
    return np.unique(np.column_stack([nodes[rows.indptr[rows.tocoo().row]], nodes]), axis=0)


def _masses(structure: Structure, means: EvaluationCache) -> Array:
    """[n, 4]: the place and the size of each point mass. A rotary inertia has the size 0."""
    first = structure.dof_map.dof_names[0]
    parts = [np.zeros((0, 4))]
    for mass in structure.masses.placed:
        if mass.dof == first or mass.dof in DOFS[3:]:
            sizes = means[mass.coefficient][0, 0, :, 0] * mass.factors * (mass.dof == first)
            parts.append(np.column_stack([pad_to_3d(mass.operator.points.points), sizes]))
    return np.vstack(parts)
