"""One bound on a collapse factor for one sample, with its derivatives from the dual solution.

With τ = tan φ, and the strength divided by F, the criterion of Mohr and Coulomb is √(F² + τ²) |dev σ| ≤ c − τ p.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.analyses.limit.cone_program import ConeProgram, ConeSolution, Ending
from sfer.fem.analyses.limit.equilibrium import Equilibrium

UNLIMITED = 1e12
"""It stands for the factor of a sample that cannot collapse."""
STRENGTH_TOLERANCE = 2e-3
"""The last of Newton's steps on F, as a share of it. The error of F is its square, and that of a gradient itself."""
_MAX_STRENGTH_FACTOR = 1e4
"""A body that stands with its strength divided by this cannot collapse. One that needs it multiplied cannot stand."""
_AMPLE_SAFETY = 15.0
"""The factor of safety of fixed loads is not followed beyond this, which takes three programs."""
_STEEPNESS = 1e4
"""The margin of the fixed loads is 1, as a factor is at failure, where they have a ten-thousandth to spare."""
_MAX_STEP = 4.0
"""The most by which one step multiplies or divides F."""
_MAX_ITERATIONS = 30
_RESOLUTION = 2.0**-34
"""A program's data are rounded to this, in typical stresses. Samples that only scale all strengths or all loads then
give the same program, which is solved once."""


class Sample(NamedTuple):
    """What a collapse factor depends on. The first two are quadratic fields, and the others load vectors.

    `cohesion` is that in total stresses, c − u τ at the pore pressure u, and `friction` is τ.
    """

    cohesion: Array
    friction: Array
    fixed_loads: Array
    live_loads: Array


@dataclass(frozen=True)
class Bound:
    """Where there is a `solution`, `gradients` holds the derivatives of the `value`. It is NaN if the solver failed.

    A load factor `is_deficit` if no load keeps the fixed ones up. It then is their margin, which is negative.
    """

    value: float
    gradients: Sample | None = None
    solution: ConeSolution | None = None
    is_deficit: bool = False


@dataclass(frozen=True, eq=False)
class BoundSolver:
    """`measures` turn the entries of a load vector into forces per `extent` of the body.

    `is_limited` marks the coefficients of a field that belong to a material. `depths` are their distances from the
    nearest edge without support, as shares of the extent.
    """

    equilibrium: Equilibrium
    measures: Array
    is_limited: Array
    depths: Array
    _last: dict[bytes, ConeSolution] = field(default_factory=dict)

    def stress_of(self, loads: Array) -> float:
        return float(self.measures @ np.abs(loads))

    def typical_stress(self, sample: Sample) -> float:
        return max(float(np.abs(sample.cohesion[self.is_limited]).mean()), self.stress_of(sample.fixed_loads))

    def _solve(self, sample: Sample, divisor: float, unit: float, weights: Array) -> ConeSolution:
        """Maximise how many times the `weights` can be taken off the cohesion or, without any, the live loads.

        Those are scaled to the stress `unit`. With `weights`, they may act up to their given size.
        """
        sampling = self.equilibrium.sampling
        friction = sampling @ sample.friction
        root = np.hypot(divisor, friction)
        vectors = (
            self.equilibrium.load_matrix @ sample.fixed_loads / unit,
            self.equilibrium.load_matrix @ sample.live_loads / (self.stress_of(sample.live_loads) or 1),
            sampling @ sample.cohesion / root / unit,
            sampling @ weights / root / unit,
            friction / root,
        )
        rounded = [np.round(vector / _RESOLUTION) * _RESOLUTION + 0.0 for vector in vectors]
        given = self.stress_of(sample.live_loads) / unit * weights.any()
        key = b"".join(vector.tobytes() for vector in (*rounded, given))
        if (solution := self._last.get(key)) is None:
            solution = ConeProgram(self.equilibrium.matrix, sampling @ self.is_limited > 0, given, *rounded).solve()
            self._last.clear()
            self._last[key] = solution
        return solution

    def _derivatives(self, solution: ConeSolution, sample: Sample, divisor: float, unit: float) -> tuple[Sample, float]:
        """Those of the multiplier by the sample, and that by the divisor."""
        sampling = self.equilibrium.sampling
        friction = sampling @ sample.friction
        root = np.hypot(divisor, friction)
        by_cohesion = solution.by_radii / root
        by_root = -by_cohesion * solution.radii
        by_friction = by_root * friction / root - by_cohesion * solution.stresses[:, 0]
        by_loads = self.equilibrium.load_matrix.T @ solution.by_loads / unit
        by_live_loads = by_loads * solution.load_factor * unit / (self.stress_of(sample.live_loads) or 1)
        gradients = Sample(sampling.T @ by_cohesion / unit, sampling.T @ by_friction, by_loads, by_live_loads)
        return gradients, float(by_root @ (divisor / root))

    def load_factor(self, sample: Sample) -> Bound:
        if not (live := self.stress_of(sample.live_loads)):
            return Bound(UNLIMITED)
        unit = self.typical_stress(sample) or live
        solution = self._solve(sample, 1.0, unit, 0 * sample.cohesion)
        if solution.ending is Ending.INFEASIBLE:
            margin = self.fixed_margin(sample)
            return replace(margin, value=min(margin.value, 0.0), is_deficit=True)
        if solution.ending is not Ending.OPTIMAL:
            return Bound(UNLIMITED if solution.ending is Ending.UNBOUNDED else np.nan)
        gradients = Sample(*(unit / live * part for part in self._derivatives(solution, sample, 1.0, unit)[0]))
        return Bound(unit / live * solution.multiplier, gradients, _in_units(solution, unit))

    def fixed_margin(self, sample: Sample) -> Bound:
        """A large multiple of F − 1, where F is the strength factor under the most helpful share of the live loads.

        It is negative where they are too small to hold up the fixed loads, however large the factor on them is.
        """
        bound = self._reduce_strength(sample, 1.0, _AMPLE_SAFETY)
        gradients = bound.gradients and Sample(*(_STEEPNESS * part for part in bound.gradients))
        return replace(bound, value=min(_STEEPNESS * (bound.value - 1), UNLIMITED), gradients=gradients)

    def strength_factor(self, sample: Sample, start: float = 1.0) -> Bound:
        """Without friction, dividing the strength is the same as multiplying all loads."""
        loads = sample.fixed_loads + sample.live_loads
        if sample.friction.any():
            bound = self._reduce_strength(Sample(sample.cohesion, sample.friction, loads, 0 * loads), start)
            gradients = bound.gradients and bound.gradients._replace(live_loads=bound.gradients.fixed_loads)
        else:
            bound = self.load_factor(Sample(sample.cohesion, sample.friction, 0 * loads, loads))
            gradients = bound.gradients and bound.gradients._replace(fixed_loads=bound.gradients.live_loads)
        return replace(bound, gradients=gradients)

    def stands(self, sample: Sample, divisor: float) -> bool:
        """Whether some share of the live loads lets the body carry the fixed ones with its strength so divided."""
        if not self.stress_of(sample.fixed_loads):
            return True
        solution = self._spare_strength(sample, divisor)
        return solution.ending is Ending.UNBOUNDED or (solution.ending is Ending.OPTIMAL and solution.multiplier >= 0)

    def _spare_strength(self, sample: Sample, divisor: float) -> ConeSolution:
        """The multiplier is the share of a rough guess of each point's strength that the fixed loads do not need.

        It is nearly linear in F, and has a root even without cohesion, where a factor on the loads is 0 or unlimited.
        """
        stress = self.stress_of(sample.fixed_loads)
        weights = np.maximum(sample.cohesion, 0) + sample.friction * stress * self.depths
        return self._solve(sample, divisor, stress, weights)

    def _reduce_strength(self, sample: Sample, divisor: float, most: float = _MAX_STRENGTH_FACTOR) -> Bound:
        """Newton's method, safeguarded by bisection, for the F at which no strength is left to spare."""
        if not (stress := self.stress_of(sample.fixed_loads)):
            return Bound(UNLIMITED)
        if not (sample.cohesion.any() or sample.friction.any()):
            return Bound(0.0)
        safe = 0.0
        unsafe = np.inf
        for _ in range(_MAX_ITERATIONS):
            solution = self._spare_strength(sample, divisor)
            if solution.ending is Ending.FAILED:
                break
            step = np.inf if solution.ending is Ending.UNBOUNDED else -np.inf
            if solution.ending is Ending.OPTIMAL:
                gradients, slope = self._derivatives(solution, sample, divisor, stress)
                step = -solution.multiplier / min(slope, -1e-300)
                if abs(step) <= STRENGTH_TOLERANCE * divisor:
                    gradients = Sample(*(-part / slope for part in gradients))
                    return Bound(divisor + step, gradients, _in_units(solution, stress))
            safe, unsafe = (divisor, unsafe) if step > 0 else (safe, divisor)
            if safe > most or unsafe < 1 / _MAX_STRENGTH_FACTOR:
                return Bound(UNLIMITED if step > 0 else 0.0)
            divisor = float(np.clip(divisor + step, divisor / _MAX_STEP, divisor * _MAX_STEP))
            if not safe < divisor < unsafe:
                divisor = float(np.sqrt(safe * unsafe))
        return Bound(np.nan)


def _in_units(solution: ConeSolution, unit: float) -> ConeSolution:
    return replace(solution, stresses=unit * solution.stresses)
