"""The program of one sample by HiGHS, with Kelley's cutting planes for the conditions that hold along a segment."""

import numpy as np

from sfer.fem.analyses.plastic_frames.program import MAX_FACTOR, Cuts, Optimum, Program

_TOLERANCE = 1e-9
"""Of the utilisation, ten times the smallest that HiGHS accepts."""
_MAX_ROUNDS = 60
"""Each round of cuts leaves at most about a quarter of the overstress."""
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def solve_by_highs(program: Program, optimum: Optimum, sample: int) -> None:
    """Enter the solution of one `sample` of the program in the `optimum`, if it has one."""
    from scipy.optimize import linprog

    program = program.take(np.array([sample]))
    optimum.is_solved[sample] = optimum.is_unbounded[sample] = False
    cuts = program.all_cuts()
    matrix = program.linear(cuts)[0][0]
    if not np.isfinite(matrix).all():
        return
    largest = np.abs(matrix).max(axis=0)
    scales = 1 / np.where(largest > 0, largest, 1)
    objective = -np.eye(program.size)[-1]
    bounds = [*[(None, None)] * (program.size - 1), (None, MAX_FACTOR)]
    for _ in range(_MAX_ROUNDS):
        matrix, constants = program.linear(cuts)
        result = linprog(objective, matrix[0] * scales, 1 - constants[0], bounds=bounds, options=_OPTIONS)
        if not result.success:
            return
        optimum.unknowns[sample] = result.x * scales
        if result.x[-1] > MAX_FACTOR / 2:
            optimum.is_unbounded[sample] = True
            return
        peaks, positions = program.peaks(optimum.unknowns[[sample]])
        if not len(exceeded := np.flatnonzero(peaks[0, : program.curved] > 1 + _TOLERANCE)):
            multipliers = -result.ineqlin.marginals * scales[-1]
            hinges = np.argsort(multipliers)[-program.size :]
            optimum.basis.conditions[sample, : len(hinges)] = cuts.conditions[0, hinges]
            optimum.basis.positions[sample, : len(hinges)] = cuts.positions[0, hinges]
            optimum.multipliers[sample] = np.pad(multipliers[hinges], (0, program.size - len(hinges)))
            optimum.is_solved[sample] = True
            return
        cuts = Cuts(np.append(cuts.conditions, exceeded)[None], np.append(cuts.positions, positions[0, exceeded])[None])
