"""The temperatures of a state's cells, as arrays for pictures."""

import numpy as np

from sfer.autodiff import value_of
from sfer.core.arrays import Array
from sfer.fem.cache import EvaluationCache
from sfer.fem.postprocess.drawing import DrawnState, drawn_cells

_NAMES = {"change": "temperature", "y": "temperature_gradient_y", "z": "temperature_gradient_z"}


def cell_temperatures(drawn: DrawnState, cache: EvaluationCache, suffix: str) -> dict[str, Array]:
    """The mean of each component in each cell. One that varies in time is taken where it is largest in size."""
    structure = drawn.analyses.structure
    loading = structure.loading
    if drawn.analysis is None or not drawn.analysis.feels_temperature:
        return {}
    totals: dict[str, Array] = {}
    for load in loading.heating.loads:
        means = value_of(load.temperatures(cache))[0].mean(axis=-1)
        if load.history:
            means = means * value_of(cache[load.history])[0, :, :, 0]
        values = np.zeros((len(means), structure.dof_map.mesh.size))
        values[:, load.block.cells] = means
        totals[load.component] = totals.get(load.component, 0) + values
    cells = drawn_cells(structure.dof_map)
    return {
        f"{_NAMES[component]}_{suffix}": values[np.abs(values).max(axis=1).argmax(), cells]
        for component, values in totals.items()
    }
