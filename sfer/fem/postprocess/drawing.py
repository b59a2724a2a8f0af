"""The mesh, supports, loads and deformed shape of a model, as arrays for pictures. docs/results.md lists them."""

from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, pad_to_3d
from sfer.fem.analyses.base import Analysis
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache, Inputs
from sfer.fem.dofs import DofMap
from sfer.fem.elements.settings import DOFS
from sfer.fem.model import FiniteElementModel
from sfer.fem.postprocess.member_loads import member_loads
from sfer.fem.postprocess.support_arrays import restraints, support_arrays


@dataclass(frozen=True)
class DrawnState:
    """The state that is drawn with its `analyses`, and the one of them that is shown, if anything is read from it."""

    state: str | None
    analyses: Analyses
    analysis: Analysis | None


def drawn_state(model: FiniteElementModel, cache: EvaluationCache | None = None) -> DrawnState:
    """The first state in which something has been solved: its collapse, else its transient, its modes or its statics.

    A limit analysis comes first, since it may have solved a state of seepage for its pore pressure.
    """
    for solved_only in (True, False):
        for state, analyses in (*model.limits.items(), *model.analyses.items()):
            used = [
                analysis
                for analysis in analyses.used
                if not solved_only or (cache is not None and analysis.is_solved(cache))
            ]
            if used:
                return DrawnState(state, analyses, max(used, key=lambda analysis: analysis.drawing_priority))
    return DrawnState(*model.states[0], None)


def _has_displacements(dof_map: DofMap) -> bool:
    return set(dof_map.dof_names) <= set(DOFS)


def _by_node(dof_map: DofMap, values: Array) -> Array:
    """[nodes, 6] for displacements and rotations. Any other unknowns keep their own columns."""
    nodal = values[: dof_map.has_element.size].reshape(dof_map.has_element.shape)
    names = DOFS if _has_displacements(dof_map) else dof_map.dof_names
    result = np.zeros((len(nodal), len(names)), dtype=values.dtype)
    result[:, [names.index(dof) for dof in dof_map.dof_names]] = nodal
    return result


def drawn_cells(dof_map: DofMap) -> Array:
    """The active cells of a state, in the alphabetical order of their shapes."""
    return np.concatenate([block.cells for block in sorted(dof_map.blocks, key=attrgetter("cell_block.shape.name"))])


def mesh_arrays(dof_map: DofMap) -> dict[str, Array]:
    """The nodes and the `drawn_cells` of a state."""
    shape_name = attrgetter("cell_block.shape.name")
    blocks = sorted(dof_map.blocks, key=shape_name)
    cells = drawn_cells(dof_map)
    arrays = {name: pad_to_3d(coordinates) for name, coordinates in dof_map.drawn_points.items()}
    arrays |= {
        "node_ids": dof_map.mesh.node_ids,
        "cell_ids": dof_map.mesh.cell_ids[cells],
        "part": dof_map.part_of[cells],
    }
    for name, of_shape in groupby(blocks, shape_name):
        arrays[f"cells/{name}"] = np.vstack([block.nodes for block in of_shape])
    return arrays


def model_arrays(model: FiniteElementModel, means: Inputs, drawn: DrawnState) -> dict[str, Array]:
    """The elements, supports and loads. A load that varies in time is shown where it is largest."""
    analyses = drawn.analyses
    analysis = drawn.analysis
    dof_map = analyses.dof_map
    structure = analyses.structure
    # A process is 0 at its mean, and would not show.
    cache = EvaluationCache({name: mean + (name in model.coefficients.processes) for name, mean in means.items()})
    forces = np.zeros(dof_map.size) if structure.time_grid else structure.drawn_forces(cache)
    for history, pattern in cache[structure.loading.histories] if structure.time_grid else ():
        time = np.argmax(np.abs(history[0, :, 0]) * np.abs(pattern[0]).max(axis=1))
        forces += history[0, time] * pattern[0, time % pattern.shape[1]]
    attached = support_arrays(structure, cache)
    arrows, gathered = member_loads(structure, cache)
    if arrows:
        attached |= arrows | {"member_load_forces": _by_node(dof_map, gathered)}
    cache.clear()
    texts = {"state": drawn.state, "analysis": analysis.kind if analysis else "static"}
    if (physics := dof_map.blocks[0].element.physics) != "structural":
        texts["physics"] = physics
    if not _has_displacements(dof_map):
        texts["dofs"] = " ".join(dof_map.dof_names)
    return (
        mesh_arrays(dof_map)
        | {"held": _by_node(dof_map, restraints(structure)), "forces": _by_node(dof_map, forces)}
        | attached
        | {key: np.array(text.encode()) for key, text in texts.items() if text}
    )


def deformed_shape(model: FiniteElementModel, cache: EvaluationCache, drawn: DrawnState) -> Array | None:
    """[nodes, 3]: the shape at the largest peak, the first mode that is asked for, or the static displacements.

    A model without displacements gives its unknowns instead, such as the potential [nodes, 1].
    """
    analysis = drawn.analysis
    dof_map = drawn.analyses.dof_map
    if analysis is None or not model.coefficients.valid(cache)[0]:
        return None
    u = analysis.drawn_displacements(cache)
    result = _by_node(dof_map, u)[:, :3]
    # A point that only divides a bar has no displacements of its own, and lies on the bar.
    for block in dof_map.members:
        if (inner := ~dof_map.has_element[block.nodes[:, 1]].any(axis=1)).any():
            frames = cache[block.frames]
            translations = np.einsum(
                "ei,eij->ej", value_of(frames.ends(u[None, None]))[0, 0, :, 6:9], value_of(frames.axes)[0, 0]
            )
            result[block.nodes[inner, 1]] = translations[inner]
    return result if np.isfinite(result).all() else None
