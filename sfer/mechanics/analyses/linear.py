"""Linear statics."""

import numpy as np

from sfer.arrays import Array
from sfer.mechanics.elements.members import Members
from sfer.mechanics.rows import product
from sfer.mechanics.run import Run
from sfer.mechanics.structure import Structure
from sfer.mechanics.tape import Seeds, Tensor, plain, solved

SINGULAR = (
    "the stiffness matrix is singular to rounding: the stiffnesses differ by too many orders of "
    "magnitude, or a beam has more than a few thousand elements"
)


class LinearStatics:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    @property
    def work(self) -> float:
        return self.structure.equations.pattern.work

    def displacements(self, run: Run) -> Tensor:
        """[samples, 1, unknowns]. With K λ = ∂g/∂u, the derivatives are those of λ·(f − K u) at a fixed u."""
        structure = self.structure
        solver, forces, moved = run[structure.solver], run[structure.loading.forces], run[structure.prescribed]
        right = plain(forces) - product(solver.form, plain(moved)) if structure.supports.moves else plain(forces)
        free = solver.solve(right)
        run.fail(np.isnan(free[..., :1] + free.sum(axis=-1, keepdims=True)), SINGULAR)

        def seeds(slopes: Array) -> Seeds:
            adjoints = solver.solve(slopes)
            run.adjoints.append((structure.layout, solver.form, free + plain(moved), adjoints))
            yield forces - product(run[structure.stiffness], free + moved), adjoints

        return (solved(free, seeds) if run.taped else free) + moved

    def deformations(self, run: Run, block: Members) -> Tensor:
        """The end values […, cells, 12] that give a block's section forces."""
        return run[block.frames].ends(run[self.displacements])

    def resistance(self, run: Run) -> Tensor:
        """The nodal forces that the elements resist with."""
        return product(run[self.structure.elements], run[self.displacements])
