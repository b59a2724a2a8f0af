"""The flux −K ∇φ at the centres of diffusion elements, for pictures: Darcy's velocity, or the heat flux."""

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array, pad_to_3d
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache


def has_fluxes(analyses: Analyses) -> bool:
    return "flow" in analyses.dof_map.blocks[0].element.outputs


def cell_fluxes(analyses: Analyses, cache: EvaluationCache) -> Array:
    """[cells, 3], in the order of the drawn cells. Each is the mean over its cell."""
    potentials = value_of(cache[analyses.statics.displacements])
    fluxes = []
    for block in sorted(analyses.dof_map.continua, key=lambda block: block.shape.name):
        volumes = value_of(cache[block.strain_operator][1]) ** 2
        stress = value_of(block.update_material(cache, potentials).stress)
        fluxes.append(-((stress * volumes).sum(axis=-2) / volumes.sum(axis=-2))[0, 0])
    return pad_to_3d(np.vstack(fluxes))
