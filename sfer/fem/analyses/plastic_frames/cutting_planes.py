"""The program of one sample by HiGHS, with Kelley's cutting planes for the conditions that it overstresses."""

import numpy as np

from sfer.fem.analyses.plastic_frames.program import MAX_FACTOR, Cuts, Optimum, Program

_TOLERANCE = 1e-9
"""Of the utilisation, ten times the smallest that HiGHS accepts."""
_FIRST_CUTS = 2000
"""A program with more rows starts from a sample of them."""
_CUTS_PER_UNKNOWN = 4
_MAX_ROUNDS = 100
"""Each round of cuts leaves at most about a quarter of the overstress."""
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def solve_by_highs(program: Program, optimum: Optimum, sample: int) -> None:
    """Enter the solution of one `sample` of the program in the `optimum`, if it has one."""
    from scipy.optimize import linprog

    program = program.take(np.array([sample]))
    optimum.is_solved[sample] = optimum.is_unbounded[sample] = False
    cuts = program.all_cuts()
    cuts = cuts[:, :: 1 + cuts.conditions.size // _FIRST_CUTS]
    largest = np.abs(program.linear(cuts)[0][0, :, :-1] / program.scales[cuts.conditions.T]).max(axis=0, initial=0)
    scales = np.append(1 / np.maximum(largest, 1e-3 * largest.max(initial=0) or 1), program.unit_factors())
    if not np.isfinite(program.utilisations(program.forces(scales[None]))).all():
        return
    objective = -np.eye(program.size)[-1]
    bounds = [*[(None, None)] * (program.size - 1), (None, MAX_FACTOR)]
    for _ in range(_MAX_ROUNDS):
        matrix, constants = program.linear(cuts)
        weights = 1 / np.maximum(program.scales[cuts.conditions[0]], 1)
        rows = weights[:, None] * matrix[0] * scales
        result = linprog(objective, rows, weights * (1 - constants[0]), bounds=bounds, options=_OPTIONS)
        if not result.success:
            return
        optimum.unknowns[sample] = result.x * scales
        peaks, positions = (values[0] for values in program.peaks(optimum.unknowns[[sample]]))
        excesses = program.excesses(peaks)
        worst = np.argsort(-excesses)[: _CUTS_PER_UNKNOWN * program.size]
        if not len(exceeded := worst[excesses[worst] > _TOLERANCE]):
            multipliers = -result.ineqlin.marginals * weights * scales[-1]
            hinges = np.argsort(multipliers)[-program.size :]
            optimum.basis.conditions[sample, : len(hinges)] = cuts.conditions[0, hinges]
            optimum.basis.positions[sample, : len(hinges)] = cuts.positions[0, hinges]
            optimum.multipliers[sample] = np.pad(multipliers[hinges], (0, program.size - len(hinges)))
            optimum.is_unbounded[sample] = result.x[-1] > MAX_FACTOR / 2
            optimum.is_solved[sample] = not optimum.is_unbounded[sample]
            return
        places = np.pad(positions, (0, len(peaks) - len(positions)))[exceeded]
        cuts = Cuts(np.append(cuts.conditions, exceeded)[None], np.append(cuts.positions, places)[None])
