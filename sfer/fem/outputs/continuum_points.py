"""Interpolated unknowns, and recovered stresses or gradients, at points of continuum elements."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from sfer.autodiff import Tensor, value_of
from sfer.core.arrays import Array, point_text
from sfer.core.errors import InputError
from sfer.fem.analyses.base import PointResponse
from sfer.fem.analyses.registry import Analyses
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import RecoveredOutput
from sfer.fem.elements.continuum import STRESS_COMPONENTS, ContinuumBlock
from sfer.fem.outputs.point_outputs import OperatorQuantity, PointSet
from sfer.fem.outputs.probes import ProbeQuantity
from sfer.fem.resolution.domains import Domain, domains_between_nodes
from sfer.mesh.sites import nearest_indices

_PointValues = Callable[[EvaluationCache, ContinuumBlock, PointResponse], Tensor]


class ContinuumPoints(PointSet):
    """Points with the `local` coordinates [points, dimension]. Labels name their part, or their element if asked to."""

    block: ContinuumBlock

    def __init__(self, analyses: Analyses, block: ContinuumBlock, rows: Array, local: Array, by_element: bool) -> None:
        self._local = local[:, None]
        self._by_element = by_element
        super().__init__(analyses, block, rows, block.positions(rows, self._local)[:, 0])

    def labels(self) -> list[str]:
        ids = self.block.context.mesh.cell_ids[self.cells]
        owners = [f"element {number}" if self._by_element else f"part {self.block.key[-1]}" for number in ids]
        return [f"{owner} at {point_text(at)}" for owner, at in zip(owners, self.points.round(12) + 0.0, strict=True)]

    def domains_between(self) -> Iterable[Domain]:
        mesh = self.block.context.mesh
        return domains_between_nodes(mesh, nearest_indices(mesh.nodes, self.points))

    def dof_operator(self, dof: str) -> OperatorQuantity:
        block = self.block
        if dof not in block.dof_names:
            raise InputError(f"a {block.part.element} element does not move in {dof}")
        values = block.shape_functions(self.rows, self._local)[None, None, :, :, block.dof_names.index(dof)]
        operator = block.operator(values, self.rows)
        return lambda _: operator

    def dof_value(self, dof: str) -> ProbeQuantity:
        operator = self.dof_operator(dof)
        statics = self.analyses.statics
        return lambda cache: cache[operator](cache[statics.displacements])[..., 0]

    def _from_gauss_points(self, values: _PointValues) -> ProbeQuantity:
        """Recover what is known at the Gauss points only, as [samples, 1, components, points]."""
        statics = self.analyses.statics

        def output(block: ContinuumBlock, rows: Array, local: Array) -> RecoveredOutput:
            weights = block.extrapolation(local)
            return lambda cache, _: weights @ values(cache, block, statics.point_response(cache, block))[:, :, rows]

        recover = self.analyses.dof_map.patch_recovery(self.block, self.rows, self.points, output)
        return lambda cache: recover(cache, None)

    @cached_property
    def _recovered(self) -> ProbeQuantity:
        """[samples, 1, components, points]"""
        statics = self.analyses.statics
        if self.block.part.material:
            return self._from_gauss_points(lambda _, block, at: block.element.output(at.strain, at.stress))
        recover = self.analyses.dof_map.recovery(self.block, self.rows, self.points)
        return lambda cache: recover(cache, cache[statics.displacements])

    def component(self, index: int) -> ProbeQuantity:
        recovered = self._recovered
        return lambda cache: cache[recovered][:, :, index]

    @cached_property
    def _strains(self) -> ProbeQuantity:
        return self._from_gauss_points(_total_strain)

    def strain(self, name: str) -> ProbeQuantity:
        if name in STRESS_COMPONENTS:
            strains = self._strains
            return lambda cache: cache[strains][:, :, list(STRESS_COMPONENTS).index(name)]
        if name != "plastic":
            raise InputError(f"the strain '{name}' belongs to members, and this place has plane or solid elements")
        recovered = self._from_gauss_points(_plastic_strain)

        def evaluate(cache: EvaluationCache) -> Tensor:
            """At the edge of a plastic zone, the recovery extrapolates to below zero."""
            values = recovered(cache)[:, :, 0]
            return values * (1.0 * (value_of(values) > 0))

        return evaluate


def _total_strain(cache: EvaluationCache, block: ContinuumBlock, response: PointResponse) -> Tensor:
    strain = block.element.strain_output(response.strain, response.stress, response.parameters)
    if not block.thermal_strain:
        return strain
    basis = block.thermal_basis["change"]
    return strain + cache[block.thermal_strain] @ np.outer(basis / (basis @ basis), [1, 1, 1, 0, 0, 0])


def _plastic_strain(_: EvaluationCache, block: ContinuumBlock, response: PointResponse) -> Tensor:
    return 0 * response.strain[..., :1] if response.material_state is None else response.material_state[..., -1:]
