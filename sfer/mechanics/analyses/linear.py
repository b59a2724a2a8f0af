"""Linear statics."""

from functools import cached_property

import numpy as np

from sfer.arrays import Array
from sfer.linalg.band import MANY
from sfer.mechanics.elements.members import Members
from sfer.mechanics.flexibility import MOST_EQUATIONS, Flexibility, Forces
from sfer.mechanics.rows import Form, Rows, product, untaped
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
        self._mean: Form = []

    def settle(self, mean: Run) -> None:
        equations = self.structure.equations
        if equations.size <= MOST_EQUATIONS and Flexibility.suits(equations, form := mean[self.structure.stiffness]):
            self._mean = form

    @property
    def width(self) -> int | None:
        """The numbers that a sample holds at once, if it needs no matrix."""
        return self.structure.equations.size if self._mean else None

    @cached_property
    def _flexibility(self) -> Flexibility:
        return Flexibility(self.structure.equations, self._mean)

    def _right(self, run: Run) -> Array:
        structure = self.structure
        forces, moved = plain(run[structure.loading.forces]), plain(run[structure.prescribed])
        return forces - product(untaped(run[structure.stiffness]), moved) if structure.supports.moves else forces

    def _forces(self, run: Run) -> Forces | None:
        """By the force method, where that serves."""
        if run.samples < MANY or not self._mean:
            return None
        return self._flexibility.forces(run[self.structure.stiffness], run[self._right])

    def read(self, run: Run, rows: Rows) -> Tensor:
        """What these rows make of the displacements."""
        if rows.is_fixed and (found := run[self._forces]) is not None:
            free = self._flexibility.read(rows, found)
            return free + rows(run[self.structure.prescribed]) if self.structure.supports.moves else free
        return rows(run[self.displacements])

    @property
    def work(self) -> float:
        return self.structure.equations.pattern.work

    def displacements(self, run: Run) -> Tensor:
        """[samples, 1, unknowns]. With K λ = ∂g/∂u, the derivatives are those of λ·(f − K u) at a fixed u."""
        structure = self.structure
        forces, moved = run[structure.loading.forces], run[structure.prescribed]
        if (found := run[self._forces]) is not None:
            return self._flexibility.displacements(found) + moved
        solver = run[structure.solver]
        free = solver.solve(run[self._right])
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
