"""The section forces along all members, for their diagrams. docs/results.md lists the arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array
from sfer.fem.analyses.base import StaticAnalysis
from sfer.fem.analyses.plastic_frames.analysis import FrameCollapseAnalysis
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.members import MemberBlock
from sfer.fem.loads.clamped_solution import SECTION_OFFSET
from sfer.fem.outputs.member_sections import SECTION_FORCES, MemberSections, distinct_sections
from sfer.fem.outputs.section_density import sections_per_element
from sfer.fem.postprocess.drawing import DrawnState

if TYPE_CHECKING:
    from sfer.fem.outputs.envelopes.parking import ParkedVehicle

COLUMNS = ("N", "Vy", "Vz", "T", "My", "Mz")
"""The forces of a section, after its element and its position."""
_THINNING = 3
"""A diagram needs only every third of a check's sections, since the peaks between them are added."""
_MAX_SECTIONS = 20_000
"""Beyond so many sections between the nodes, the elements share them. A picture could not show more."""
_ROUNDING = 1e-14
"""As a share of the largest stiffness times the largest displacement: some tens of the machine's precision."""


def has_member_forces(drawn: DrawnState) -> bool:
    """Whether a state has members, and shows their collapse or has a static solution that something is read from."""
    has_statics = any(isinstance(each, StaticAnalysis) for each in drawn.analyses.used)
    return bool(drawn.analyses.dof_map.members) and (has_statics or isinstance(drawn.analysis, FrameCollapseAnalysis))


def member_geometry(analyses: Analyses, cache: EvaluationCache) -> dict[str, Array]:
    """The local axes [line cells, 3, 3] as rows, and whether the members lie on a line, in the plane or in space."""
    axes = [value_of(cache[block.frames].axes)[0, 0] for block in analyses.dof_map.members]
    return {"member_axes": np.vstack(axes), "dimension": np.array(analyses.dof_map.mesh.dimension)}


def member_forces(drawn: DrawnState, cache: EvaluationCache, vehicles: Sequence["ParkedVehicle"] = ()) -> Array | None:
    """[sections, 8]: the row among the line cells, the position from 0 to 1, and the `COLUMNS`.

    The cache has the nodal forces of any `vehicles`. There are no forces beyond a limit point.
    """
    analyses = drawn.analyses
    tables = []
    first = 0
    for block in analyses.dof_map.members:
        axles = _axles_on(analyses, block, vehicles)
        rows, along = _sections(analyses, block, axles)
        forces = _forces(drawn, block, cache, rows, along, axles)
        if not np.isfinite(forces).all():
            return None
        peak_rows, peaks = _zeros_of_shear(rows, along, forces)
        if len(peaks):
            rows, along = distinct_sections(np.append(rows, peak_rows), np.append(along, peaks))
            forces = _forces(drawn, block, cache, rows, along, axles)
        tables.append(np.column_stack([first + rows, along, forces]))
        first += len(block.cells)
    table = np.vstack(tables)
    if not isinstance(drawn.analysis, FrameCollapseAnalysis) and np.abs(table[:, 2:]).max() < _rounding(drawn, cache):
        table[:, 2:] = 0
    return table


def _rounding(drawn: DrawnState, cache: EvaluationCache) -> float:
    """The size of the forces that rounding leaves where a structure follows a temperature or a settlement freely."""
    displacement = np.abs(value_of(cache[drawn.analyses.statics.displacements])).max(initial=0)
    stiffnesses = [
        (value_of(block.rigidity(cache, mode)) / value_of(cache[block.frames].length) ** (2 * mode.order - 1)).max()
        for block in drawn.analyses.dof_map.members
        for mode in block.stiff_modes
    ]
    return _ROUNDING * displacement * max(stiffnesses)


def _axles_on(analyses: Analyses, block: MemberBlock, vehicles: Sequence["ParkedVehicle"]) -> Array:
    """[axles, 5]: the row, the position and the force of each axle that the block carries between its nodes.

    An axle at a node is kept just inside its element, whose shear force it is part of.
    """
    axles = [np.column_stack([each.cells, each.along, each.forces])[each.on_path] for each in vehicles]
    table = np.vstack([np.zeros((0, 5)), *axles])
    table = table[np.isin(table[:, 0], block.cells) & block.element.bends]
    table[:, 0] = analyses.dof_map.row_of[table[:, 0].astype(int)]
    table[:, 1] = table[:, 1].clip(2 * SECTION_OFFSET, 1 - 2 * SECTION_OFFSET)
    return table


def _sections(analyses: Analyses, block: MemberBlock, axles: Array) -> tuple[Array, Array]:
    """The ends of the elements and of their loads, both sides of point loads, and many under distributed ones."""
    loaded = analyses.member_loading.spans_on(block)
    loaded_rows = analyses.dof_map.row_of[loaded.cells]
    counts = np.ones(len(block.cells), int)
    if len(spread := np.unique(loaded_rows[loaded.are_segments])):
        density = sections_per_element(analyses.structure, block)[spread] / _THINNING
        counts[spread] = np.ceil(density * min(1, _MAX_SECTIONS / density.sum()))
    rows = np.repeat(np.arange(len(counts)), counts + 1)
    steps = np.arange(len(rows)) - np.repeat(np.cumsum(counts + 1) - counts - 1, counts + 1)
    point_rows = np.append(loaded_rows[~loaded.are_segments], axles[:, 0])
    points = np.append(loaded.start[~loaded.are_segments], axles[:, 1])
    return distinct_sections(
        np.concatenate([rows, loaded_rows, loaded_rows, point_rows, point_rows]),
        np.concatenate([steps / counts[rows], loaded.start, loaded.end, points, (points - SECTION_OFFSET).clip(0)]),
    )


def _forces(
    drawn: DrawnState, block: MemberBlock, cache: EvaluationCache, rows: Array, along: Array, axles: Array
) -> Array:
    """[sections, 6]. Each axle adds the solution of its element with both ends clamped."""
    sections = MemberSections(drawn.analyses, block, rows, along)
    frames = cache[block.frames]
    forces = np.zeros((len(rows), len(COLUMNS)))
    for column, name in enumerate(COLUMNS):
        if not sections.has_force(name):
            continue
        mode, k = SECTION_FORCES[name]
        if isinstance(drawn.analysis, FrameCollapseAnalysis):
            forces[:, column] = drawn.analysis.force_at_collapse(cache, (block, rows, along, mode, k))
        else:
            forces[:, column] = value_of(cache[sections.force(name)])[0, 0]
        for row, source, *force in axles if name != "T" else ():
            local = value_of(frames.axes)[0, 0, int(row), mode.local_dofs[0]] @ force
            scale = local * value_of(frames.length)[0, 0, int(row)] ** (2.0 * mode.order - 1 - k)
            forces[rows == row, column] += scale * mode.clamped(along[rows == row], k, np.array(source), 0)
    return forces


def _zeros_of_shear(rows: Array, along: Array, forces: Array) -> tuple[Array, Array]:
    """Where moments peak between two sections. The interpolation is exact under a uniform load."""
    shear = forces[:, [COLUMNS.index("Vy"), COLUMNS.index("Vz")]]
    is_gap = (np.diff(rows) == 0) & (np.diff(along) > 2 * SECTION_OFFSET)
    gaps, columns = np.nonzero(is_gap[:, None] & (shear[:-1] * shear[1:] < 0))
    before = shear[gaps, columns]
    return rows[gaps], along[gaps] + np.diff(along)[gaps] * before / (before - shear[gaps + 1, columns])
