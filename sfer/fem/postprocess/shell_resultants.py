"""The local axes of shells and their stress resultants at the centres of the cells, for pictures."""

from collections.abc import Callable

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.elements.shells import RESULTANTS, ShellBlock, resultant_rotations
from sfer.fem.postprocess.drawing import DrawnState


def _by_cell(dof_map: DofMap, values: Callable[[ShellBlock], Array], width: int) -> Array:
    """[cells, width], in the order of the drawn cells. Members get NaN."""
    shells = {block.number: values(block) for block in dof_map.shells}
    blocks = sorted(dof_map.blocks, key=lambda block: block.cell_block.shape.name)
    return np.vstack([shells.get(block.number, np.full((len(block.cells), width), np.nan)) for block in blocks])


def shell_axes(dof_map: DofMap) -> dict[str, Array]:
    """The local x axis and the normal [cells, 3], if there are shells."""
    if not dof_map.shells:
        return {}
    axes = _by_cell(dof_map, lambda block: block.local_axes(block.axes[:, 2]).reshape(-1, 9), 9)
    return {"local_x": axes[:, :3], "normal": axes[:, 6:]}


def cell_resultants(drawn: DrawnState, cache: EvaluationCache) -> Array | None:
    """The mean `RESULTANTS` [cells, 8] of each cell in its local axes, if the statics of shells is drawn."""
    if not (drawn.analyses.dof_map.shells and drawn.analysis and "resultant" in drawn.analysis.outputs):
        return None

    def means(block: ShellBlock) -> Array:
        stress = value_of(drawn.analyses.statics.point_response(cache, block).stress)[0, 0]
        rotations = resultant_rotations(block.axes, block.local_axes(block.axes[:, 2]))
        return np.einsum("cij,cj->ci", rotations, block.resultants(stress).mean(axis=1))

    resultants = _by_cell(drawn.analyses.dof_map, means, len(RESULTANTS))
    # A design point may lie just beyond a limit point, where there are none.
    return resultants if np.isfinite(resultants).any() else None
