"""The dual simplex method with bounded rows, run on all samples of a batch at once from one stored basis.

Every basis is a mechanism, and the most overstressed section replaces one of its hinges until none is overstressed.
On a segment that section is the peak of a parabola, which makes this the exchange method of semi-infinite programming.
Since each row is bounded on both sides, any regular basis is dual feasible once each of its rows is on the side that
its multiplier's sign asks for (Koberstein, The dual simplex method, 2005). No sample's steps depend on another sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from sfer.core.arrays import Array
from sfer.fem.analyses.plastic_frames.program import MAX_FACTOR, Cuts, Optimum, Program

TOLERANCE = 1e-10
"""Of the utilisation. A hinge in a span is then within 1e-5 of its place, and so are the gradients."""
_PERTURBATION = 2e-10
"""The share of their sum that is added to the multipliers, many of which vanish, so that the method cannot cycle."""
_MIN_PIVOT = 1e-8
_FRESH_INVERSE = 50
"""The bases are inverted anew after so many steps."""
_CERTIFICATE = 1e-7
"""The relative gap between the two bounds, and the relative error of the mechanism, that a solution may have."""
_MAX_STEPS = (100, 30)
"""A sample is given up after so many steps, and so many more for each unknown."""


@dataclass
class _State:
    """Of the samples that are still `open`. The factor is in `units`, and the bases' rows are at their `bounds`."""

    open: Array
    units: Array
    conditions: Array
    positions: Array
    matrix: Array
    inverse: Array
    bounds: Array
    sides: Array
    multipliers: Array
    """Their perturbed sizes."""
    perturbations: Array

    def take(self, samples: Array) -> "_State":
        return _State(*(values[samples] for values in vars(self).values()))

    def exchange(self, leaving: Array, entering: Cuts, row: Array, pivots: Array) -> None:
        """Put a row in the basis of each sample. `pivots` is that row in terms of the old basis."""
        sample = np.arange(len(leaving))
        column = self.inverse[sample, :, leaving] / pivots[sample, leaving, None]
        self.inverse -= column[:, :, None] * pivots[:, None]
        self.inverse[sample, :, leaving] = column
        self.matrix[sample, leaving] = row
        self.conditions[sample, leaving] = entering.conditions[:, 0]
        self.positions[sample, leaving] = entering.positions[:, 0]


def first_basis(program: Program) -> Cuts:
    """For a program of one sample: rows that fix the redundants, and no hinge yet."""
    cuts = program.all_cuts()
    matrix = program.linear(cuts)[0][0, :, :-1]
    rows = qr(matrix.T, pivoting=True, mode="r")[1][: program.size - 1] if matrix.size else np.zeros(0, int)
    return Cuts(np.append(cuts.conditions[0, rows], -1), np.append(cuts.positions[0, rows], 0.0))


def stored_basis(optimum: Optimum, sample: int) -> Cuts:
    """A sample's basis with its chief hinge last, so that the other rows fix the redundants."""
    sizes = np.where(optimum.basis.conditions[sample] < 0, np.inf, np.abs(optimum.multipliers[sample]))
    return optimum.basis[sample][np.argsort(sizes, kind="stable")]


def _inverses(matrices: Array) -> Array:
    """NaN for those that are singular."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full(matrices.shape, np.nan)
        return np.concatenate([_inverses(half) for half in np.array_split(matrices, 2)])


def _start(program: Program, basis: Cuts) -> _State:
    """The last hinge is replaced by the limit on the factor where the loads do no work on the stored mechanism."""
    count = program.samples
    size = program.size
    units = program.unit_factors()
    matrix, constants = program.linear(basis[None])
    matrix[..., -1] *= units[:, None]
    last = matrix[:, -1].copy()
    matrix[:, -1] = limit = np.eye(size)[-1]
    conditions, positions = (np.tile(values, (count, 1)) for values in (basis.conditions, basis.positions))
    state = _State(np.arange(count), units, conditions, positions, matrix, _inverses(matrix), *np.zeros((4, count)))
    pivots = (last[:, None] @ state.inverse)[:, 0]
    is_limited = (np.abs(pivots[:, -1]) * MAX_FACTOR < 1) | (basis.conditions[-1] < 0)
    last[is_limited] = pivots[is_limited] = limit
    entering = Cuts(np.where(is_limited, -1, basis.conditions[-1])[:, None], positions[:, -1:])
    state.exchange(np.full(count, size - 1), entering, last, pivots)
    multipliers = state.inverse[:, -1]
    total = np.abs(multipliers).sum(axis=1, keepdims=True)
    state.perturbations = _PERTURBATION * total * (1 + np.arange(size) * 0.618034 % 1)
    perturbations = state.perturbations / np.maximum(program.scales[conditions], 1)
    state.sides = np.where(multipliers < -0.1 * perturbations, -1.0, 1.0)
    state.multipliers = np.abs(multipliers) + perturbations
    state.bounds = np.where(state.sides > 0, 1, -program.reverse_limits[conditions]) - constants
    state.bounds[is_limited, -1] = MAX_FACTOR
    return state


def _record(optimum: Optimum, program: Program, state: _State, unknowns: Array) -> None:
    """Keep samples whose stresses are admissible, if their mechanisms prove that they are optimal."""
    multipliers = state.inverse[:, -1]
    total = np.abs(multipliers).sum(axis=1)
    residuals = np.abs((multipliers[:, None] @ state.matrix)[:, 0] - np.eye(program.size)[-1])
    sizes = (np.abs(state.matrix) / np.maximum(program.scales[state.conditions], 1)[..., None]).max(axis=1)
    is_compatible = (residuals <= _CERTIFICATE * total[:, None] * sizes).all(axis=1)
    # A multiplier of the wrong sign opens a gap between the bounds.
    is_optimal = is_compatible & (np.maximum(-multipliers * state.sides, 0).sum(axis=1) <= _CERTIFICATE * total)
    is_artificial = (state.sides < 0) & (program.reverse_limits[state.conditions] > 1)
    is_reversed = (np.abs(multipliers) * is_artificial).sum(axis=1) > _CERTIFICATE * total
    is_unbounded = unknowns[:, -1] > MAX_FACTOR * state.units / 2
    samples = state.open
    optimum.unknowns[samples] = unknowns
    optimum.basis.conditions[samples] = state.conditions
    optimum.basis.positions[samples] = state.positions
    optimum.multipliers[samples] = multipliers * state.units[:, None]
    optimum.is_unbounded[samples] = is_unbounded
    optimum.is_solved[samples] = is_optimal & ~is_reversed & ~is_unbounded
    optimum.is_open[samples] = ~(is_optimal | is_unbounded)


@np.errstate(all="ignore")
def dual_simplex(program: Program, basis: Cuts, tolerance: float = TOLERANCE) -> Optimum:
    """Solve from a `basis` whose rows but the last fix the redundants. An infeasible sample is left unsolved."""
    optimum = Optimum.unsolved(program.samples, program.size)
    state = _start(program, basis)
    for step in range(1, _MAX_STEPS[0] + _MAX_STEPS[1] * program.size):
        if step % _FRESH_INVERSE == 0:
            state.inverse = _inverses(state.matrix)
        bounds = state.bounds[..., None]
        unknowns = state.inverse @ bounds
        # Close cuts make the basis so ill-conditioned that without this correction its own rows would seem exceeded.
        unknowns = (unknowns + state.inverse @ (bounds - state.matrix @ unknowns))[..., 0]
        unknowns[:, -1] *= state.units
        peaks, positions = program.peaks(unknowns)
        excesses = program.excesses(peaks)
        worst = excesses.argmax(axis=1)
        sample = np.arange(len(worst))
        excess = excesses[sample, worst]
        places = np.zeros(len(worst))
        if program.curved:
            places = np.where(worst < program.curved, positions[sample, np.minimum(worst, program.curved - 1)], 0)
        entering = Cuts(worst[:, None], places[:, None])
        if len(going := np.flatnonzero(excess > tolerance)) < len(worst):
            done = np.flatnonzero(excess <= tolerance)
            _record(optimum, program, state.take(done), unknowns[done])
            if not len(going):
                break
            state = state.take(going)
            program = program.take(going)
            entering = entering[going]
        is_infeasible = _step(program, state, entering)
        optimum.is_open[state.open[is_infeasible]] = not program.fixed.any()
    return optimum


def _step(program: Program, state: _State, entering: Cuts) -> Array:
    """The ratio test and the exchange. Return the samples in which no row can leave, which drop out as NaN."""
    matrix, constants = program.linear(entering)
    matrix[:, 0, -1] *= state.units
    pivots = (matrix @ state.inverse)[:, 0]
    rates = state.sides * pivots
    scales = np.where(state.conditions < 0, 1, program.scales[state.conditions])
    can_leave = rates * scales > _MIN_PIVOT * np.abs(rates * scales).max(axis=1, keepdims=True)
    perturbations = state.perturbations / np.maximum(scales, 1)
    # The small addition prefers a large pivot among rows that are tied.
    leaving = np.where(can_leave, (state.multipliers + 0.01 * perturbations) / rates, np.inf).argmin(axis=1)
    sample = np.arange(len(leaving))
    length = state.multipliers[sample, leaving] / rates[sample, leaving]
    state.multipliers = np.maximum(state.multipliers - length[:, None] * rates, 1e-3 * perturbations)
    state.multipliers[sample, leaving] = length
    state.sides[sample, leaving] = 1
    state.bounds[sample, leaving] = np.where(can_leave[sample, leaving], 1 - constants[:, 0], np.nan)
    state.exchange(leaving, entering, matrix[:, 0], pivots)
    return ~can_leave[sample, leaving]
