"""Stress resultants, and the stresses at the faces, at points of shells.

They are recovered from patches of cells, as the stresses of plane elements are. A patch ends at a fold, a line of
support, a member and a border of materials. Each cell's values are first turned into the local axes of the point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sfer.autodiff import Tensor, concatenate, join_last, sparse_map, split_last
from sfer.core.arrays import Array, scatter
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.elements.shells import RESULTANTS, ShellBlock, resultant_rotations
from sfer.fem.operators import ElementOperator
from sfer.fem.outputs.continuum_points import ContinuumPoints
from sfer.fem.outputs.point_outputs import OperatorQuantity
from sfer.fem.outputs.probes import ProbeQuantity
from sfer.fem.outputs.shell_zones import shell_zones
from sfer.linalg.sparse import Sparse
from sfer.mesh.geometry.patch_recovery import recovery_weights
from sfer.mesh.geometry.surfaces import cell_normals

FACES = {"top": 1.0, "bottom": -1.0}
"""The side of the mid-surface that each lies on, along the normal."""
_SIZE = len(RESULTANTS)


@dataclass(frozen=True)
class _Samples:
    """Each of `count` points is a sum over those samples whose entry in `points` it is.

    A sample takes `shares` [samples, integration points] of the resultants of a cell, among the `rows` of one block,
    and turns them from that cell's `axes` to the `targets`.
    """

    block: ShellBlock
    count: int
    points: Array
    rows: Array
    shares: Array
    axes: Array
    targets: Array

    @cached_property
    def recovery(self) -> Sparse:
        """The map from the resultants at all the block's integration points to those at the points."""
        per_cell = self.shares.shape[1]
        maps = resultant_rotations(self.axes, self.targets)
        sample, i, j = np.nonzero(np.abs(maps) > 1e-14)
        rows = np.repeat(self.points[sample] * _SIZE + i, per_cell)
        columns = (self.rows[sample, None] * per_cell + np.arange(per_cell)) * _SIZE + j[:, None]
        entries = maps[sample, i, j][:, None] * self.shares[sample]
        shape = (self.count * _SIZE, len(self.block.cells) * per_cell * _SIZE)
        return csr_array((entries.ravel(), (rows, columns.ravel())), shape)

    def linear_map(self, cache: EvaluationCache, column: int) -> tuple[Array, Tensor]:
        """One resultant as `values` […, points, n] that act on the dofs [points, n] of all its point's samples."""
        block = self.block
        b_matrix, root_weights = cache[block.strain_operator]
        of_strains = resultant_rotations(self.axes, self.targets)[:, column] @ block.to_resultants.T
        moduli = b_matrix.row_moduli(cache[block.material_parameters][:, :, self.rows])
        cells = self.rows % root_weights.shape[2]  # On a uniform grid the first cell stands for all.
        factors = join_last(self.shares[..., None] * of_strains[:, None] / root_weights[:, :, cells]) * moduli
        values = (factors[..., None, :] @ b_matrix.values[:, :, cells])[..., 0, :]
        order = np.argsort(self.points, kind="stable")
        ranks = np.arange(len(order)) - np.searchsorted(self.points[order], self.points[order])
        table = np.full((self.count, ranks.max() + 1), -1)
        table[self.points[order], ranks] = order
        return join_last(block.element_dofs[self.rows[table]]), join_last(values[:, :, table] * (table >= 0)[..., None])


class ShellPoints(ContinuumPoints):
    """Points of the mid-surface or, where stresses are read, of the `faces`: 1 for the top and -1 for the bottom."""

    block: ShellBlock

    def __init__(
        self,
        analyses: Analyses,
        block: ShellBlock,
        rows: Array,
        local: Array,
        by_element: bool,
        faces: Array | None = None,
    ) -> None:
        super().__init__(analyses, block, rows, local, by_element)
        self.faces = faces

    def on_faces(self, face: str | None) -> "ShellPoints":
        sides = [FACES[face]] if face else list(FACES.values())
        rows, local = (np.repeat(values, len(sides), axis=0) for values in (self.rows, self._local[:, 0]))
        return ShellPoints(self.analyses, self.block, rows, local, self._by_element, np.tile(sides, len(self.rows)))

    def labels(self) -> list[str]:
        if self.faces is None:
            return super().labels()
        names = {side: name for name, side in FACES.items()}
        return [f"{label}, {names[side]}" for label, side in zip(super().labels(), self.faces, strict=True)]

    @cached_property
    def _samples(self) -> list[_Samples]:
        dof_map = self.analyses.dof_map
        zones = shell_zones(self.analyses.structure)
        hits, weights = recovery_weights(dof_map.mesh, self.points, zones, zones[self.cells])
        normals = scatter(hits.point, weights * cell_normals(dof_map.mesh)[hits.cell].T, len(self.rows)).T
        targets = self.block.local_axes(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        samples = []
        for block, chosen in dof_map.shells_in(hits.cell):
            points = hits.point[chosen]
            rows = dof_map.row_of[hits.cell[chosen]]
            shares = block.extrapolation(hits.local[chosen, None, :2])[:, 0] * weights[chosen, None]
            samples.append(_Samples(block, len(self.rows), points, rows, shares, block.axes[rows], targets[points]))
        return samples

    def _recover(self, scale: Callable[[EvaluationCache, ShellBlock], Tensor]) -> ProbeQuantity:
        """The resultants [samples, 1, points, 8], which are multiplied by a `scale` in each cell beforehand."""
        statics = self.analyses.statics
        terms = [(samples.block, samples.recovery) for samples in self._samples]

        def evaluate(cache: EvaluationCache) -> Tensor:
            total = 0
            for block, recovery in terms:
                resultants = block.resultants(statics.point_response(cache, block).stress) * scale(cache, block)
                total = total + sparse_map(recovery, join_last(resultants, 3))
            return split_last(total, len(self.rows), _SIZE)

        return evaluate

    @cached_property
    def _resultants(self) -> ProbeQuantity:
        return self._recover(lambda *_: 1.0)

    @cached_property
    def _stresses(self) -> ProbeQuantity:
        """The membrane stresses N/t, and the bending stresses -6M/t² at the top."""
        powers = np.array([-1.0, -1, -1, -2, -2, -2, -1, -1])
        factors = np.array([1.0, 1, 1, -6, -6, -6, 1, 1])
        return self._recover(lambda cache, block: factors * cache[block.section(False, "")][..., None] ** powers)

    def _column(self, name: str) -> int:
        if name not in RESULTANTS:
            present = ", ".join(RESULTANTS)
            raise InputError(f"'{name}' belongs to members, and this place has shells, which have {present}")
        if name.startswith("Q") and self.block.shape.is_simplex:
            text = (
                "the shear forces of triangular shells are off by up to 10% until the cells are about as small as the "
                "shell is thick, which η_β may not show; use quadrilaterals, or take the shear from the reactions"
            )
            self.analyses.dof_map.warnings.append(Diagnostic("shear_in_triangles", text))
        return RESULTANTS.index(name)

    def force(self, name: str) -> ProbeQuantity:
        column = self._column(name)
        resultants = self._resultants
        return lambda cache: cache[resultants][..., column]

    def force_operator(self, name: str) -> OperatorQuantity:
        """The map from the dofs to a resultant."""
        column = self._column(name)
        all_samples = self._samples

        def evaluate(cache: EvaluationCache) -> ElementOperator:
            dofs, values = zip(*(samples.linear_map(cache, column) for samples in all_samples), strict=True)
            return ElementOperator(np.hstack(dofs), concatenate(values)[..., None, :], self.block.context.dof_count)

        return evaluate

    def thermal_force_history(self, name: str) -> ProbeQuantity:
        """[samples, times, points]: what temperatures add to the result of the `force_operator` in a transient."""
        loading = self.analyses.structure.loading
        column = self._column(name)
        terms = [
            (samples.block, load, samples.recovery[column::_SIZE])
            for samples in self._samples
            for load in loading.heating.on(samples.block)
        ]

        def evaluate(cache: EvaluationCache) -> Tensor:
            total = np.zeros((1, 1, len(self.rows)))
            for block, load, recovery in terms:
                stress = block.initial_stress(cache, block.assumed_initial_strain(cache, cache[load.strain]))
                restrained = sparse_map(recovery, join_last(block.resultants(stress), 3))
                total = total - loading.factors(cache, load) * restrained
            return total

        return evaluate

    def component(self, index: int) -> ProbeQuantity:
        """The faces have the stresses xx, yy and xy only."""
        stresses = self._stresses
        column = (0, 1, None, 2, None, None)[index]
        if column is None:
            return lambda cache: 0 * cache[stresses][..., 0]
        return lambda cache: cache[stresses][..., column] + self.faces * cache[stresses][..., 3 + column]

    def strain(self, name: str) -> ProbeQuantity:
        raise InputError("a shell gives stresses and resultants, but no strains")
