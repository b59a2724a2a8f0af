"""The load stiffness of a pressure that turns with the shell on which it acts (Hibbitt, 1979).

It is the second variation of the volume below the surface, ∫ p (w div u − u·∇w) dA in each facet's own axes. That is
exact where the pressure is conservative, as on a closed or fully supported shell. Elsewhere it is the symmetric part.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, norm, sparse_map, split_last, stack
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.shells import ShellBlock
from sfer.fem.loads.loading import AppliedLoad, Loading
from sfer.fem.operators import BMatrix

_SIGNS = np.array([1.0, -1.0])
"""A product a·b is ((a + b)² − (a − b)²)/4, so it is two rows of a bilinear form with opposite moduli."""


def pressure_stiffness(
    blocks: list[ShellBlock], loading: Loading
) -> list[Callable[[EvaluationCache], tuple[BMatrix, Tensor]]]:
    """A term for each block of shells that has a pressure on it."""
    return [
        _term(block, pressures)
        for block in blocks
        if (pressures := [load for load in loading.on(block) if load.kind == "pressure"])
    ]


def _term(block: ShellBlock, pressures: list[AppliedLoad]) -> Callable[[EvaluationCache], tuple[BMatrix, Tensor]]:
    """Each cell takes its mean pressure."""
    # This length gives the gradients the units of the displacements that they multiply.
    width = float(block.context.mesh.widths[block.cells].mean())

    def rows(nodes: Tensor) -> BMatrix:
        facets = block.facets(nodes)
        gradients = facets.points.shape_gradients * width
        motions = np.eye(3, 6)
        values = facets.points.shape_values[:, :, None, :, None] * motions[:, None]
        # For u, v and w in turn, the sum of the gradients that it multiplies.
        partners = np.array([np.outer(-np.eye(2)[axis], motions[2]) for axis in (0, 1)] + [motions[:2]])
        slopes = gradients[..., None, :, :] @ partners
        pairs = values[..., None, :, :] + slopes[..., None, :, :] * _SIGNS[:, None, None]
        shares = facets.areas / facets.areas.sum(-1)[..., None] / (4 * width)
        pairs = pairs * (shares**0.5)[..., None, None, None, None]
        matrix = facets.to_global(pairs.reshape(*pairs.shape[:3], -1, *pairs.shape[-2:]))
        index = np.arange(matrix.shape[-2]) % 2
        context = block.context
        return BMatrix(
            block.element_dofs, matrix, context.dof_count, index, block.number, not context.random_coordinates
        )

    b_matrix = block.context.geometric_quantity(rows)

    def term(cache: EvaluationCache) -> tuple[BMatrix, Tensor]:
        forces = sum(_cell_forces(cache, block, load) for load in pressures)
        return cache[b_matrix], stack([forces, -forces])

    return term


def _cell_forces(cache: EvaluationCache, block: ShellBlock, load: AppliedLoad) -> Tensor:
    """[samples, 1, cells]: the integral of a pressure over each cell."""
    rows = load.operator.rows
    assert rows is not None
    unit = split_last(cache[load.operator.unit_forces].values, -1, 6)
    pieces = (norm(unit[..., :3].sum(-2)) * cache[load.intensities]).sum(-1)
    to_cells = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(block.cells), len(rows)))
    return sparse_map(to_cells, pieces)
