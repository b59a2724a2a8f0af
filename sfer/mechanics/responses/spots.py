"""Motions and recovered stresses at points of plane and solid elements."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from sfer.arrays import Array, point_text
from sfer.errors import InputError
from sfer.mechanics.analyses.choice import Analyses
from sfer.mechanics.coefficients import Places
from sfer.mechanics.elements.continuum import Continuum
from sfer.mechanics.layout import Layout
from sfer.mechanics.responses.probes import Step
from sfer.mechanics.rows import Rows
from sfer.mechanics.run import Run
from sfer.mechanics.tape import Tensor, mapped
from sfer.mesh.recovery import recover


def zones_of(layout: Layout) -> Array:
    """Cells of one part and one layer have the same number; stresses are not smoothed between others."""
    zones = np.where(layout.block_of >= 0, layout.part_of, -1)
    for borders, along in zip(layout.borders.properties, layout.mesh.centroids.T, strict=True):
        zones = zones * (len(borders) + 1) + np.searchsorted(borders, along)
    return zones


class Spots:
    """Points at `local` [points, dimension] in the `rows` of one block."""

    def __init__(
        self, analyses: Analyses, block: Continuum, rows: Array, local: Array, by_element: bool = False
    ) -> None:
        self.analyses, self.block, self.rows, self.local, self._by_element = analyses, block, rows, local, by_element
        self.points = block.positions(rows, local[:, None])[:, 0]

    @cached_property
    def labels(self) -> list[str]:
        ids = self.block.ground.mesh.cell_ids[self.block.cells[self.rows]]
        owners = [f"element {own}" for own in ids] if self._by_element else [f"part {self.block.key[-1]}"] * len(ids)
        return [f"{owner} at {point_text(at)}" for owner, at in zip(owners, self.points.round(12) + 0.0, strict=True)]

    @property
    def places(self) -> Places:
        own = self.block.places
        return Places(self.points, own.sites[self.rows], self.block.ground.mesh.origin[self.block.cells[self.rows]])

    def motion_rows(self, dof: str) -> Callable[[Run], Rows]:
        block = self.block
        if dof not in block.dofs:
            raise InputError(f"a {block.part.element} element does not move in {dof}")
        values = block.motions(self.rows, self.local[:, None])[None, None, :, :, block.dofs.index(dof)]
        rows = Rows(block.columns[self.rows], values, block.ground.size)
        return lambda _: rows

    def motion(self, dof: str) -> Step:
        rows, statics = self.motion_rows(dof), self.analyses.statics
        return lambda run: run[rows](run[statics.displacements])[..., 0]

    @cached_property
    def stresses(self) -> Step:
        """[samples, 1, 6, points]"""
        layout, statics = self.analyses.layout, self.analyses.statics
        zones = zones_of(layout)
        found, parts = recover(layout.mesh, self.points, zones, zones[self.block.cells[self.rows]]), []
        for block, own in layout.by_block(found.cell):
            assert isinstance(block, Continuum)
            sources = np.column_stack([layout.row_of[found.cell[own]], found.local[own, : block.dimension]])
            sources, index = np.unique(sources, axis=0, return_inverse=True)
            weights = csr_array((found.weight[own], (found.target[own], index.ravel())), (len(self.rows), len(sources)))
            parts.append((block.stresses(sources[:, 0].astype(int), sources[:, None, 1:]), weights))

        def step(run: Run) -> Tensor:
            u = run[statics.displacements]
            return sum(mapped(weights, of(run, u)[..., 0, :].swapaxes(-1, -2)) for of, weights in parts)

        return step
