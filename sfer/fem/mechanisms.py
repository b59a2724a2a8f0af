"""Zero-energy modes. Harmless ones are left out of the equations; the others are refused by name."""

from collections.abc import Iterator, Sequence
from typing import NoReturn

import numpy as np
from scipy.linalg import qr
from scipy.sparse import coo_array, csr_array, vstack

from sfer.autodiff import sparse_map
from sfer.core.arrays import Array, coordinate_text, pad_to_3d
from sfer.core.errors import ModelError
from sfer.fem.assembly import Equations, substitute
from sfer.fem.beds import Bed
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.elements.settings import DOFS
from sfer.fem.operators import BilinearForm, quadratic_form
from sfer.fem.supports import Supports
from sfer.linalg.sparse import Sparse
from sfer.mesh.box import AXES


def refuse_mechanism(reason: str, cure: str = "Add the missing support to model.supports") -> NoReturn:
    raise ModelError(f"the structure is a mechanism: {reason}. {cure}")


def idle_dofs(dof_map: DofMap, supports: Supports, cache: EvaluationCache) -> tuple[Array, Sparse]:
    """Return a mask of the degrees of freedom to leave out, and the idle modes [modes, dofs] on which no load may act.

    Those are the degrees of freedom that move no element or spring, not even through an equation, and the rotation of
    a node at which every member is released.
    """
    nodal = slice(dof_map.has_element.size)
    is_idle = np.zeros(dof_map.size, dtype=bool)
    is_idle[nodal] = ~(dof_map.has_element.ravel() | (supports.is_fixed | supports.is_elastic)[nodal])
    if conditions := supports.conditions:
        is_idle &= ~conditions.is_dependent & (abs(conditions.by_dofs).T @ ~is_idle == 0)
    modes = [([dof], np.ones(1)) for dof in np.flatnonzero(is_idle)]
    if any(block.part.releases for block in dof_map.members):
        rotations = tuple(name for name in dof_map.dof_names if name in DOFS[3:])
        axes = [DOFS.index(name) - 3 for name in rotations]
        grams = np.zeros((len(dof_map.has_element), len(axes), len(axes)))
        for block in dof_map.members:
            if block.element.bends:
                attached = cache[block.frames].axes[0, 0][:, None][..., axes] * block.is_attached[:, :, 3:, None]
                np.add.at(grams, block.nodes, attached.swapaxes(-1, -2) @ attached)
        for shells in dof_map.shells:
            grams[shells.nodes] += np.eye(len(axes))
        dofs = dof_map.context.node_dofs(np.arange(len(grams))[:, None], rotations)
        grams += (supports.is_restrained | is_idle | supports.is_tied)[dofs][..., None] * np.eye(len(axes))
        values, vectors = np.linalg.eigh(grams)
        for node in np.flatnonzero(values[:, 0] < 1e-10):
            free = vectors[node][:, values[node] < 1e-10].T
            is_idle[dofs[node, qr(free, pivoting=True, mode="r")[1][: len(free)]]] = True
            modes += [(dofs[node], mode) for mode in free]
    rows = np.repeat(np.arange(len(modes)), [len(mode_dofs) for mode_dofs, _ in modes])
    columns, entries = (np.concatenate([np.zeros(0, int), *(entry[k] for entry in modes)]) for k in (0, 1))
    matrix = csr_array((entries, (rows, columns)), (len(modes), dof_map.size))
    return is_idle, csr_array(matrix + matrix @ conditions.by_dofs.T) if conditions else matrix


def refuse_idle_load(dof_map: DofMap, idle_modes: Sparse, forces: Array) -> None:
    """Raise if the forces do work on an idle mode."""
    forces = np.nan_to_num(forces)
    virtual_work = np.abs(sparse_map(idle_modes, forces)).max(axis=(0, 1))
    if virtual_work.max() > 1e-9 * np.abs(forces).max():
        node, dof = divmod(int(np.abs(idle_modes[[np.argmax(virtual_work)]]).argmax()), len(dof_map.dof_names))
        refuse_mechanism(f"{dof_map.node_text(node)} is loaded in {dof_map.dof_names[dof]}, which no element resists")


def _mode_names(dof_map: DofMap) -> list[str]:
    return list(dict.fromkeys((*DOFS, *dof_map.dof_names)))


def _modes_at(dof_map: DofMap, points: Array, dof_names: Sequence[str]) -> Array:
    """Return [points, dofs, modes]. The rotations are about the mesh's centre, and are scaled by its size."""
    box = dof_map.mesh.box
    names = _mode_names(dof_map)
    points = pad_to_3d((points - (box.low + box.high) / 2) / box.extent.max())
    modes = np.zeros((len(points), len(dof_names), len(names)))
    for column, name in enumerate(dof_names):
        mode = names.index(name)
        modes[:, column, mode] = 1 / box.extent.max() if name in DOFS[3:] else 1
        if mode < 3:
            modes[:, column, 3:6] = np.cross(points, np.eye(3)[mode])
    return modes


def rigid_body_modes(dof_map: DofMap) -> Array:
    """Return [dofs, modes]: the translations along and rotations about each axis, then a constant of each other dof."""
    modes = np.zeros((dof_map.size, len(_mode_names(dof_map))))
    nodal = _modes_at(dof_map, dof_map.mesh.nodes, dof_map.dof_names)
    modes[: dof_map.has_element.size] = nodal.reshape(-1, modes.shape[1])
    return modes


def _restraint_rows(dof_map: DofMap, supports: Supports) -> Sparse:
    """Return the unit rows [n, nodal dofs] of the springs, the inclined supports and the equations."""
    parts = [csr_array((0, dof_map.size)), *(springs.rows(dof_map.size) for springs in supports.springs)]
    rows = vstack([*parts, supports.conditions.matrix] if supports.conditions else parts, format="csr")
    rows = rows[np.diff(rows.indptr) > 0][:, : dof_map.has_element.size]
    return csr_array(rows / np.sqrt((rows * rows).sum(axis=1))[:, None])


def _bed_restraints(dof_map: DofMap, bed: Bed) -> tuple[Array, Array]:
    """Return for each of a bed's springs a node of its element, and how far the modes stretch it [springs, modes]."""
    piece, point = np.nonzero(bed.is_stiff)
    modes = _modes_at(dof_map, bed.operator.points.points[bed.is_stiff.ravel()], bed.motions)
    return bed.block.nodes[bed.rows[piece], 0], np.einsum("pd,pdm->pm", bed.directions[piece, point], modes)


def refuse_rigid_body_modes(dof_map: DofMap, supports: Supports, beds: Sequence[Bed], idle: Array) -> None:
    """Raise, naming each free rigid-body mode of a connected piece and the support that would stop it."""
    from scipy.sparse.csgraph import connected_components

    count, width = dof_map.has_element.shape
    nodal = slice(count * width)
    masters = supports.master[nodal]
    tied = np.flatnonzero(masters != np.arange(len(masters)))
    rows = _restraint_rows(dof_map, supports)
    row_nodes = rows.indices[rows.indptr[:-1]] // width
    links = [np.array([tied, masters[tied]]) // width]
    links += [np.array([rows.indices // width, np.repeat(row_nodes, np.diff(rows.indptr))])]
    links += [np.array([block.nodes[:, 1:].ravel(), block.nodes[:, :-1].ravel()]) for block in dof_map.blocks]
    pairs = np.hstack(links)
    pieces = connected_components(coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (count, count)))[1]
    declared = {name for block in dof_map.blocks for name in block.element.rigid_modes}
    is_declared = np.array([name in declared for name in _mode_names(dof_map)])
    modes = rigid_body_modes(dof_map)[nodal] * is_declared
    is_moving = dof_map.has_element.ravel() & ~idle[nodal]
    is_linked = is_moving | supports.is_in_equation[nodal]
    fixed = np.flatnonzero(is_linked & supports.is_fixed[nodal])
    restraints = [
        (fixed // width, modes[fixed]),
        (tied // width, modes[tied] - modes[masters[tied]]),
        (row_nodes, rows @ (modes * is_linked[:, None])),
        *(_bed_restraints(dof_map, bed) for bed in beds),
    ]
    restrained_piece = pieces[np.concatenate([nodes for nodes, _ in restraints])]
    stretches = np.vstack([values for _, values in restraints]) * is_declared
    piece_of = np.repeat(pieces, width)
    for piece in (present := np.unique(piece_of[is_moving])):
        in_piece = is_moving & (piece_of == piece)
        restraint = stretches[restrained_piece == piece]
        movement = modes[in_piece].T @ modes[in_piece] / in_piece.sum()
        if faults := list(_describe_free_modes(dof_map, movement, restraint.T @ restraint)):
            node = int(np.argmax(in_piece)) // width
            subject = f"the piece with {dof_map.node_text(node)}" if len(present) > 1 else "it"
            refuse_mechanism("; ".join(f"{subject} can {fault}" for fault in faults))


def _describe_free_modes(dof_map: DofMap, movement: Array, restraint: Array) -> Iterator[str]:
    """Both are Gram matrices of the rigid-body modes: of how far they move the nodes, and of how far the supports."""
    is_free = (np.diag(movement) > 0) & (np.diag(restraint) < 1e-20)
    for mode in 6 + np.flatnonzero(is_free[6:]):
        yield f"take any {_mode_names(dof_map)[mode]}, since no support gives one"
    sliding = [axis for axis in range(3) if is_free[axis]]
    yield from (f"slide along {AXES[axis]}, since no support fixes u{AXES[axis]}" for axis in sliding)
    others = [axis for axis in range(6) if movement[axis, axis] and axis not in sliding]
    if shifts := [axis for axis in others if axis < 3]:
        values, vectors = np.linalg.eigh(restraint[np.ix_(shifts, shifts)])
        if values[0] <= 1e-14 * values[-1]:
            direction = np.zeros(max(max(shifts) + 1, len(dof_map.mesh.box.low)))
            direction[shifts] = vectors[:, 0] * np.sign(vectors[np.argmax(np.abs(vectors[:, 0])), 0])
            components = ", ".join(f"{value:g}" for value in direction.round(3) + 0.0)
            yield f"slide along the direction ({components}), since no support holds it so"
            return
    values, vectors = np.linalg.eigh(restraint[np.ix_(others, others)])
    free = np.zeros((len(movement), int(np.sum(values <= 1e-14 * max(values.max(initial=0), 1)))))
    free[others] = vectors[:, : free.shape[1]]
    # A straight bar that turns about its own axis does not move, or only slides.
    movement = movement - movement[:, sliding] @ (movement[sliding] / np.diag(movement)[sliding, None])
    values, vectors = np.linalg.eigh(free.T @ movement @ free)
    box = dof_map.mesh.box
    for mode in (free @ vectors[:, values > 1e-12]).T[:1]:
        rotation = mode[3:6]
        axis = int(np.argmax(np.abs(rotation)))
        pivot = np.cross(rotation, mode[:3]) / (rotation @ rotation) * box.extent.max()
        pivot = (pivot[: len(box.low)] + (box.low + box.high) / 2).round(9 - int(np.log10(box.extent.max()))) + 0.0
        known = [
            k for k in range(len(pivot)) if k != axis and 3 - k - axis not in sliding and movement[3 - k - axis].any()
        ]
        about = ", ".join(f"{AXES[k]} = {coordinate_text(pivot[k])}" for k in known)
        cure = f"fixes r{AXES[axis]} or " if f"r{AXES[axis]}" in dof_map.dof_names else ""
        place = f" at {about}" if about else ""
        yield f"rotate about {AXES[axis]}{place}, since no support {cure}holds it off that axis"


def may_have_internal_mechanism(dof_map: DofMap, supports: Supports) -> bool:
    """Return whether a part may move without strain: at a tie or an equation, at an inclined support or spring that
    acts partly on nothing, at a bar, at a release, or where a member meets a continuum."""
    is_bare = ~dof_map.has_element.ravel()
    is_skew = supports.is_inclined.copy()
    for springs in (springs for springs in supports.springs if springs.dofs.shape[1] > 1):
        is_skew[springs.dofs] = True
    if supports.is_tied.any() or is_skew[: len(is_bare)][is_bare].any():
        return True
    if dof_map.mesh.dimension == 1 and len(dof_map.dof_names) == 1:
        return False
    return any(dof_map.continua or block.part.releases or not block.element.bends for block in dof_map.members)


def refuse_internal_mechanism(dof_map: DofMap, equations: Equations, stiffness: BilinearForm) -> None:
    """Bars, hinges and ties can leave a mode without strain inside a structure that is supported as a whole.

    Inverse iteration finds the softest mode. Its energy through the strains is far sharper than the matrix.
    """
    values = equations.values(stiffness)
    diagonal = equations.pattern.matrix(values[0]).diagonal()
    if (diagonal > 0).all():
        shifts = [
            equations.assemble(
                b_matrix.block_number,
                (b_matrix.row_moduli(moduli)[..., None] * b_matrix.values**2).sum(-2)[:, 0, ..., None]
                * np.eye(b_matrix.element_dofs.shape[1]),
            )
            for b_matrix, moduli in stiffness
        ]
        factor = equations.pattern.factorise(values + 1e-13 * sum(shifts), direct=True)
        mode = np.random.default_rng(0).standard_normal((1, 1, equations.size)) / np.sqrt(diagonal)
        for _ in range(5):
            mode = substitute(factor, mode * diagonal)
            mode /= np.sqrt(np.sum(mode**2 * diagonal))
        if not quadratic_form(stiffness, equations.expand(mode)).item() < 1e-19:
            return
        sizes = np.abs(equations.expand(mode)[0, 0])
    else:
        sizes = equations.expand(1.0 * (diagonal <= 0))
    nodal = sizes[: dof_map.has_element.size].reshape(dof_map.has_element.shape)
    nodal = nodal * [1e-4 * dof_map.mesh.box.extent.max() if dof in DOFS[3:] else 1 for dof in dof_map.dof_names]
    if nodal.max() > 1e-9 * sizes.max():
        node, dof = divmod(int(np.argmax(nodal)), len(dof_map.dof_names))
        reason = f"{dof_map.node_text(node)} can move in {dof_map.dof_names[dof]} without straining any element"
        refuse_mechanism(
            reason, f"Add a support that fixes {dof_map.dof_names[dof]}, or a member; or take away a release"
        )
    block = next(block for block in dof_map.blocks if np.argmax(sizes) in block.element_dofs)
    cell = block.cells[np.argmax((block.element_dofs == np.argmax(sizes)).any(axis=1))]
    refuse_mechanism(
        f"{dof_map.element_text(cell)} can move between its releases", "Release that motion at one end only"
    )
