"""The loads between the nodes of a frame, as arrows for its picture."""

from collections import defaultdict

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, gauss_rule, lagrange_basis, pad_to_3d
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.members import MemberBlock
from sfer.fem.loads.loading import AppliedLoad
from sfer.fem.places.spans import span_positions
from sfer.fem.structure import Structure

_ARROWS_ACROSS = 30
"""So many arrows fit along the structure's largest extent."""


def member_loads(structure: Structure, cache: EvaluationCache) -> tuple[dict[str, Array], Array]:
    """The `line_loads` and `point_loads` as places and forces [arrows, 6], and the nodal forces [dofs] of them all.

    There are none unless the structure is of members alone, under steady loads.
    """
    dof_map = structure.dof_map
    tables = defaultdict(list)
    forces = np.zeros(dof_map.size)
    for block in () if structure.time_grid or len(dof_map.members) < len(dof_map.blocks) else dof_map.members:
        spread = [load for load in structure.loading.on(block) if _is_line_load(load)]
        single = [load for load in structure.loading.on(block) if load.kind == "force" and load.operator.spans]
        if spread:
            tables["line_loads"].append(_line_arrows(spread, block, cache))
        for load in single:
            tables["point_loads"].append(_point_arrows(load, block, cache))
        forces += sum(value_of(load.forces(cache))[0, 0] for load in (*spread, *single))
    return {name: np.vstack(own) for name, own in tables.items()}, forces


def _point_arrows(load: AppliedLoad, block: MemberBlock, cache: EvaluationCache) -> Array:
    operator = load.operator
    assert operator.spans is not None and operator.direction is not None
    local = value_of(cache[load.intensities])[0, 0] * value_of(cache[operator.direction])[0, 0, :, :3]
    vectors = np.einsum("ai,aij->aj", local, value_of(cache[block.frames].axes)[0, 0][operator.rows])
    return np.hstack([pad_to_3d(operator.spans.ends(block.context.mesh)[:, 0]), vectors])


def _line_arrows(loads: list[AppliedLoad], block: MemberBlock, cache: EvaluationCache) -> Array:
    """The sum of the loads, at evenly spaced places."""
    mesh = block.context.mesh
    counts = np.ceil(_ARROWS_ACROSS * value_of(cache[block.frames].length)[0, 0] / mesh.box.extent.max()).astype(int)
    rows = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[rows]
    vectors = np.sum([_intensities(load, block, cache, rows, along) for load in loads], axis=0)
    return np.hstack([pad_to_3d(span_positions(mesh, block.cells[rows], along)), vectors])


def _is_line_load(load: AppliedLoad) -> bool:
    """A load that is shorter than the spacing of the arrows could fall between them, and stays at the nodes."""
    operator = load.operator
    if not (operator.block and operator.spans and operator.spans.are_segments.all()):
        return False
    mesh = operator.block.context.mesh
    length = np.linalg.norm(np.diff(operator.spans.ends(mesh), axis=1), axis=2).sum()
    return bool(length > mesh.box.extent.max() / _ARROWS_ACROSS)


def _intensities(load: AppliedLoad, block: MemberBlock, cache: EvaluationCache, rows: Array, along: Array) -> Array:
    """[arrows, 3], in global axes."""
    operator = load.operator
    assert operator.spans is not None and operator.direction is not None
    piece_of = np.full(len(block.cells), -1)
    piece_of[operator.rows] = np.arange(operator.shape[0])
    pieces = piece_of[rows]
    shares = (along - operator.spans.start[pieces]) / (operator.spans.end - operator.spans.start)[pieces]
    basis = lagrange_basis(gauss_rule(operator.shape[1])[0][:, 0], shares)
    sizes = (basis * value_of(cache[load.intensities])[0, 0, pieces]).sum(axis=1)
    frames = cache[block.frames]
    local = value_of(cache[operator.direction])[0, 0, pieces, :3] / value_of(frames.length)[0, 0, rows, None]
    is_loaded = (pieces >= 0) & (shares >= 0) & (shares <= 1)
    return np.einsum("a,ai,aij->aj", sizes * is_loaded, local, value_of(frames.axes)[0, 0, rows])
