"""The equilibrium path of many samples of elastic members, with each load increment taken by a compiled kernel."""

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses import newton
from sfer.fem.elements.internal_force import StrainEnergy
from sfer.fem.kernels import newton_loops
from sfer.fem.kernels.newton_layout import kernel_structure


class CompiledPath(newton.EquilibriumPath):
    """The path of an untaped system whose blocks all have a strain energy."""

    _shared = (*newton.EquilibriumPath._shared, "_structure", "_prescribed")

    def _initial_rate(self) -> Array:
        system = self.system
        samples = len(self.u)
        energies = [block.strain_energy() for block in system.blocks]
        energies += [StrainEnergy.quadratic(*term) for term in system.springs]
        self._structure = kernel_structure(
            system.equations, energies, system.loads, system.prescribed, self._scales, samples
        )
        self._prescribed = np.ascontiguousarray((system.prescribed + self.u)[:, 0])
        self._rate = np.zeros_like(self.u)
        self._try_increment(np.arange(samples), np.zeros(samples), iterations=0)
        return self._rate

    def _try_increment(self, rows: Array, target: Array, iterations: int = newton.MAX_ITERATIONS) -> None:
        newton_loops.try_increment(
            self._structure,
            self._prescribed,
            self._slopes.dofs,
            self._slopes.lengths,
            (newton.TOLERANCE, newton.INCREMENT_TOLERANCE, newton.NEGLIGIBLE_CORRECTION),
            (newton.PREDICTOR_ERROR, newton.HARMLESS_SLOPE, newton.NEGLIGIBLE_ERROR, newton.APPROACH),
            iterations,
            (self.factor, self._step, self._growth, self._distance_to_limit),
            (self.u[:, 0], self.stable[:, 0], self._rate[:, 0]),
            rows,
            target,
        )
