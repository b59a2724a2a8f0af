"""A meshfree structure: its equations are those of the cloud, under the conditions that its supports set."""

import numpy as np

from sfer.arrays import Array
from sfer.errors import Faults
from sfer.linalg.memory import require
from sfer.linalg.sparse import Sparse
from sfer.mechanics.equations import Equations
from sfer.mechanics.layout import Layout
from sfer.mechanics.loads.timing import Clock
from sfer.mechanics.mechanisms import resisted
from sfer.mechanics.meshfree.cloud import cell_nodes, padded
from sfer.mechanics.meshfree.layout import CloudLayout
from sfer.mechanics.meshfree.transformation import conditions, transformation
from sfer.mechanics.rows import Form
from sfer.mechanics.run import Run
from sfer.mechanics.settings import ModelSettings
from sfer.mechanics.structure import Structure
from sfer.mechanics.tape import Tensor, mapped
from sfer.mesh.sites import nearest_sites

_STIFF = 1e7


class Transformed(Equations):
    """The matrix that is factorised has a stiff spring on each `misfit` of a condition, and so stays sparse and
    definite. The springs are no part of the model: forces and displacements pass through the transformation, and
    `Solver` corrects by the true residual."""

    are_independent = False

    def __init__(self, number: Array, blocks: list[Array], misfits: Sparse, transform: Sparse) -> None:
        entries, count = misfits.tocoo(), misfits.shape[0]
        index, is_real = padded(entries.row, np.arange(entries.nnz), count)
        columns, values = entries.col[index], entries.data[index] * is_real
        super().__init__(number, [*blocks, columns], None)
        self._transform = transform
        self._springs = self.pattern.assembler(len(blocks), (values[:, :, None] * values[:, None])[:, None])
        self._diagonal = self.pattern.matrix(np.arange(self.pattern.entries)).diagonal()
        self._around = _STIFF * abs(misfits) @ self._spread
        self.needs_correction = True

    def collect(self, forces: Tensor) -> Tensor:
        return super().collect(mapped(self._transform.T, forces))

    def spread(self, free: Tensor) -> Tensor:
        return mapped(self._transform, super().spread(free))

    def values(self, form: Form) -> Array:
        values = super().values(form)
        if not self._around.shape[0]:
            return values
        return values + self._springs(mapped(self._around, values[:, self._diagonal])[..., None])


class CloudStructure(Structure):
    layout: CloudLayout

    def __init__(self, layout: Layout, settings: ModelSettings, clock: Clock | None, faults: Faults) -> None:
        assert isinstance(layout, CloudLayout)
        super().__init__(layout, settings, clock, faults)
        remedy = "use fewer, or lower 'quadrature' or 'support'"
        require(sum(block.numbers for block in layout.blocks), f"a cloud of {len(layout.cloud.points)} nodes", remedy)
        zones = np.bincount(cell_nodes(layout.mesh, layout.zones)[0].point, minlength=len(layout.joined))
        supported = resisted(layout, self.supports)[: layout.joined.size].reshape(layout.joined.shape)
        self._attached = supported | (zones > 1)[:, None]
        for block in layout.backgrounds:
            block.attach(self._attached)

    def _equations(self, number: Array, blocks: list[Array]) -> Equations:
        """They are numbered along the longest side, which makes the band narrow."""
        layout, following = self.layout, ~self._attached & self.layout.joined
        held = conditions(layout, self._attached)
        self._transform = transformation(layout, held, following)
        number[np.flatnonzero(following)] = -1
        places = np.repeat(np.vstack([layout.mesh.nodes, layout.cloud.points]), len(layout.dofs), axis=0)
        free, counts = np.flatnonzero(number >= 0), layout.mesh.box.extent / np.median(layout.cloud.spacing, axis=0)
        number[free[np.lexsort(places[free].T[np.argsort(counts)])]] = np.arange(len(free))
        equations = Transformed(number, blocks, held.cloud - held.mesh, self._transform)
        equations.pattern.work += sum(block.work for block in layout.backgrounds)
        return equations

    def prescribed(self, run: Run) -> Tensor:
        moved = super().prescribed(run)
        return mapped(self._transform, moved) if self.supports.moves else moved

    def at_nodes(self, forces: Tensor) -> Tensor:
        return mapped(self._transform.T, forces)

    def drawn_forces(self, run: Run) -> Array:
        """Each Gauss point's share goes to the nearest node of the mesh."""
        layout, width = self.layout, len(self.layout.dofs)
        forces, shifts = np.zeros(layout.size), np.tile(np.eye(width), layout.size // width)
        for own in self.loading.applied:
            nodes = nearest_sites(layout.mesh.nodes, own.carrier.places.points)
            shares = run[own.carrier.unit](shifts) * run[own.intensities][0]
            np.add.at(forces, nodes * width + np.arange(width)[:, None], shares.reshape(width, -1))
        return forces
