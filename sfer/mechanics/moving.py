"""Random node coordinates."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from sfer.errors import InputError
from sfer.expressions import Program
from sfer.mechanics.coefficients import Coefficients
from sfer.mechanics.run import Run
from sfer.mechanics.tape import Tensor, computed, mapped, split_last
from sfer.mesh.mesh import Mesh
from sfer.mesh.selection import MeshSettings


def moving_nodes(settings: MeshSettings, mesh: Mesh, coefficients: Coefficients) -> Callable[[Run], Tensor] | None:
    """The step that gives the coordinates [samples, 1, nodes, dimension], if any are random.

    Nodes that divide elements move with those of the deck. Places, fields and x, y, z stay with the mean shape.
    """
    if not settings.random_nodes:
        return None
    given = mesh.given or mesh
    values = [own for point in settings.coordinates(given) for own in point]
    random = np.flatnonzero([not own.is_constant for own in values])
    program = Program([values[index] for index in random])
    if per := sorted(program.names & coefficients.copies.keys()):
        raise InputError(f"{per[0]} has a value for each member, so it cannot place a node", "model", "mesh", "nodes")
    coefficients.names |= program.names
    entries = csr_array((np.ones(len(random)), (random, np.arange(len(random)))), (len(values), len(random)))

    def step(run: Run) -> Tensor:
        shifts = computed(program, run.inputs)[:, :, 0] - given.nodes.ravel()[random]
        shifts = split_last(mapped(entries, shifts), *given.nodes.shape)
        if mesh.spread is not None:
            shifts = mapped(mesh.spread, shifts.swapaxes(-1, -2)).swapaxes(-1, -2)
        return shifts + mesh.nodes

    return step
