"""A model as arrays for pictures. docs/results.md lists them."""

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.analyses.linear import LinearStatics
from sfer.mechanics.analyses.modal import Modes
from sfer.mechanics.analyses.transient import Transient
from sfer.mechanics.elements.members import Members
from sfer.mechanics.kinds import DOFS
from sfer.mechanics.layout import Layout
from sfer.mechanics.mechanisms import resisted
from sfer.mechanics.model import Model
from sfer.mechanics.run import Inputs, Run
from sfer.mechanics.tape import plain


def _nodal(layout: Layout, values: Array) -> Array:
    """[nodes, 6]"""
    result = np.zeros((len(layout.joined), 6), dtype=values.dtype)
    result[:, [DOFS.index(dof) for dof in layout.dofs]] = values.ravel()[: layout.joined.size].reshape(
        layout.joined.shape
    )
    return result


def elements(model: Model) -> dict[str, Array]:
    layout, mesh = model.main.layout, model.mesh
    blocks = sorted(layout.blocks, key=lambda block: block.source.shape.name)
    cells = np.concatenate([block.cells for block in blocks])
    return {
        "nodes": np.pad(mesh.nodes, ((0, 0), (0, 3 - mesh.dimension))),
        "node_ids": mesh.node_ids,
        "cell_ids": mesh.cell_ids[cells],
        "part": layout.part_of[cells],
    } | {
        f"cells/{name}": np.vstack([block.nodes for block in blocks if block.source.shape.name == name])
        for name in {block.source.shape.name for block in blocks}
    }


def outline(model: Model, means: Inputs) -> dict[str, Array]:
    """The elements, supports and loads. A load that varies in time is shown where it is largest."""
    layout, structure = model.main.layout, model.main.structure
    # A process is 0 at its mean, and would not show.
    run = Run({name: own + (name in model.coefficients.processes) for name, own in means.items()})
    forces = np.zeros(layout.size) if structure.clock else run[structure.loading.forces][0, 0]
    for history, pattern in run[structure.loading.histories] if structure.clock else ():
        time = np.argmax(np.abs(history[0, :, 0]) * np.abs(pattern[0]).max(axis=1))
        forces += history[0, time] * pattern[0, time % pattern.shape[1]]
    run.clear()
    held = np.where(structure.supports.held, 1, 2 * resisted(layout, structure.supports)).astype(np.int8)
    return elements(model) | {"held": _nodal(layout, held), "forces": _nodal(layout, forces)}


def deformed(model: Model, run: Run) -> Array | None:
    """[nodes, 3]: the shape at the largest peak, the first mode that is asked for, or the static displacements."""
    analyses, layout = model.main, model.main.layout
    if not analyses.used or not model.coefficients.valid(run)[0]:
        return None
    analysis = min(analyses.used, key=lambda own: (not isinstance(own, Transient), not isinstance(own, Modes)))
    if isinstance(analysis, Transient):
        motion = np.abs(plain(run[analysis.motion])[0]).max(axis=1)
        u = (
            analysis.displacements_at(run, int(motion.argmax()))
            if np.isfinite(motion).all()
            else motion[:1] * np.ones(layout.size)
        )
    elif isinstance(analysis, Modes):
        u = run[analysis.shapes][0, min(analysis.wanted)]
    else:
        u = (plain(run[analysis.displacements]) if isinstance(analysis, LinearStatics) else analysis.last_stable(run))[
            0, 0
        ]
    result = _nodal(layout, u)[:, :3]
    for block in layout.blocks:
        if isinstance(block, Members) and (inner := ~layout.joined[block.nodes[:, 1]].any(axis=1)).any():
            frames = run[block.frames]
            moved = np.einsum("ei,eij->ej", plain(frames.ends(u[None, None]))[0, 0, :, 6:9], plain(frames.axes)[0, 0])
            result[block.nodes[inner, 1]] = moved[inner]
    return result if np.isfinite(result).all() else None
