"""The load path of a structure that yields, under load control.

The result depends on the increments a little, so they end at the same load factors for all samples. Those below first
yield are taken as one. A sample halves its increment only where it finds no equilibrium.
"""

import copy
from typing import Self

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.elastoplastic.iteration import PlasticSystem, find_equilibrium
from sfer.fem.analyses.newton import Increment
from sfer.mesh.mesh import Mesh

MEMBER_INCREMENT = 1 / 16
CONTINUUM_INCREMENT = 1 / 32
"""Shares of the loads, with which the benchmarks' displacements are within 0.2% of those of a fine path. Fibres depend
on the path only where they unload, and continua wherever their stresses turn."""
_FEWEST_HALVINGS = -2
_MOST_HALVINGS = 5
"""Longer increments than the first gives are often rejected, and the second leaves 3% of the error of the deck's."""
_SPARE_INCREMENTS = 600
"""For those that are rejected or shortened."""
_STEPS_TO_END = 3
"""The increments up to ten times the loads, as a multiple of those up to the full load."""
_CRACKING_STRESS = 1e-3
"""The share of the strength at which cracks are found: too low for second-order effects, and far above rounding."""
_PREDICTOR_ERROR = 0.3
_SHORT = 0.1
"""Under large displacements an increment could jump a snap-through. It must be predicted to the first share of its
size, or add no more than the second share to the displacements."""
_TINY = 0.02
_INSTABILITIES = 2
"""An increment that adds less than the first share may meet so many unstable tangents: a hinge whose fibres all yield
in an iterate has no stiffness, although some unload at the solution."""


def increment_halvings(mesh: Mesh, base: Mesh) -> int:
    """Halve the increments as often as the elements of the deck's mesh, so that a mesh's error includes theirs."""
    dimension = mesh.cell_dimensions.max()
    halvings = (
        np.log2((mesh.cell_dimensions == dimension).sum() / (base.cell_dimensions == dimension).sum()) / dimension
    )
    # A grid may have gained a few lines without being refined, and the first refinement of members may cut only a few.
    return int(np.clip(np.round(halvings) if mesh.grid else np.ceil(halvings), _FEWEST_HALVINGS, _MOST_HALVINGS))


def _before_yield(system: PlasticSystem, elastic: Array) -> tuple[Array, Array]:
    """Return the displacements and the utilisations under the full load, if nothing yielded.

    Concrete cracks under the least load. The cracked structure's response is then in proportion to the loads too.
    """
    utilisation = system.utilisation(elastic)
    cracks = np.isclose(system.utilisation(0 * elastic), 1)
    if not cracks.any():
        return elastic, utilisation
    factors = _CRACKING_STRESS / np.abs(utilisation - cracks).max(axis=(1, 2), initial=_CRACKING_STRESS)
    scale = factors[:, None, None]
    cracked = find_equilibrium(system, factors, scale * elastic, instabilities=_INSTABILITIES).u / scale
    cracked = np.where(np.isfinite(cracked), cracked, elastic)
    return cracked, system.utilisation(cracked) * ~cracks


class PlasticPath:
    """For each sample, the load `factor` that has been reached in stable equilibrium, and the displacements `u` there.

    A path `has_ended` if no increment converges. A single sample records its `increments` for the reverse sweep.
    """

    def __init__(self, system: PlasticSystem, samples: int, elastic: Array, increment: float) -> None:
        """`elastic` are the displacements under the full load with the initial stiffness."""
        self._system = system
        self._increment = increment
        self.factor = np.zeros(samples)
        self.u = np.zeros((samples, 1, len(system.scales)))
        self.has_ended = np.zeros(samples, bool)
        self.met_instability = np.zeros(samples, bool)
        """Whether the last increment that was rejected led to a tangent that is not positive definite."""
        self.increments: list[Increment] = []
        self._start_state = np.repeat(system.material_state, samples, axis=0)
        self._end_state = self._start_state.copy()
        self._rate, utilisation = _before_yield(system, elastic + self.u)
        self._step = np.full(samples, increment)
        self._may_grow = np.ones(samples, bool)
        first_yield = 1 / utilisation.max(axis=(1, 2), initial=1e-300)
        self._first_step = np.nan_to_num(np.minimum(np.ceil(first_yield / increment) * increment, 1), nan=1)

    @property
    def system(self) -> PlasticSystem:
        """The system of each sample's last increment."""
        return self._system.starting_from(self._start_state)

    def copy(self) -> Self:
        return copy.deepcopy(self, {id(self._system): self._system, id(self.increments): list(self.increments)})

    def follow(self, until: float, precision: float, wanted: Array | bool = True) -> None:
        """Advance the `wanted` samples to the factor `until`, or until no increment above the `precision` converges."""
        for _ in range(_SPARE_INCREMENTS + int(_STEPS_TO_END / self._increment)):
            self.has_ended = self._step <= precision * np.maximum(self.factor, self._increment)
            rows = np.flatnonzero((self.factor < until) & ~self.has_ended & wanted)
            if not len(rows):
                return
            step = self._step[rows]
            target = np.maximum((np.floor(self.factor[rows] / step) + 1) * step, self._first_step[rows])
            self._try_increment(rows, np.minimum(target, until))

    def _try_increment(self, rows: Array, target: Array) -> None:
        """Extrapolate the last increment, correct, and accept or reject the result. Then size the next."""
        system = self._system.starting_from(self._end_state).for_samples(rows)
        start = self.u[rows]
        step = (target - self.factor[rows])[:, None, None]
        predicted = step * self._rate[rows]
        instabilities = _INSTABILITIES * (system.norm(predicted) < _TINY * system.norm(start))
        u, _, met_instability = find_equilibrium(system, target, start + predicted, instabilities=instabilities)
        size = system.norm(u - start)
        is_accepted = np.isfinite(size)
        if not system.is_convex:
            is_predicted = system.norm(u - start - predicted) <= _PREDICTOR_ERROR * size
            is_accepted &= is_predicted | (size <= _SHORT * system.norm(start))
        self.met_instability[rows[~is_accepted]] = met_instability[~is_accepted]

        if len(accepted := rows[is_accepted]):
            if len(self.u) == 1:
                self.increments.append(Increment(target[0], u, self._end_state.copy()))
            self._start_state[accepted] = self._end_state[accepted]
            self._end_state[accepted] = system.respond(u)[1][is_accepted]
            self._rate[accepted] = ((u - start) / step)[is_accepted]
            self.factor[accepted] = target[is_accepted]
            self.u[accepted] = u[is_accepted]

        # Beyond the full load only a limit point is looked for, so the increments grow with the factor.
        longest = np.where(target < 1, self._increment, 2 * self._increment * 2.0 ** np.floor(np.log2(target)))
        grown = np.minimum(self._step[rows] * (1 + self._may_grow[rows]), longest)
        was_long = self._first_step[rows] > self._increment
        shorter = 2.0 ** np.ceil(np.log2(np.minimum(step[:, 0, 0], self._step[rows])) - 1)
        self._step[rows] = np.where(is_accepted | was_long, grown, shorter)
        # After a rejected increment the next may not grow, so that the end of the path is located by bisection.
        self._may_grow[rows] = is_accepted
        self._first_step[rows] = 0
