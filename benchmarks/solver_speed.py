"""The linear solvers on `footing` with 204,800 unknowns. Writes the rows that it measures into `docs/benchmarks.md`."""

from collections.abc import Callable
from statistics import median

import numpy as np
from common import Result, case_of, duration, tabulate, timed
from threadpoolctl import threadpool_limits

from sfer.execution.engine import Engine
from sfer.fem.analyses.shared_factor import TOLERANCE
from sfer.fem.cache import EvaluationCache
from sfer.fem.kernels.lockstep_layout import LANES
from sfer.linalg.solvers.band import BandCholesky
from sfer.linalg.solvers.cholmod import Cholmod
from sfer.linalg.solvers.supernodal import SupernodalLDL
from sfer.problem import DiscreteLimitState
from sfer.problem.analysis import run_form
from sfer.study.limit_states import first_limit_state

ROUNDS = 3
LEAST_SPEED_UP = 5
FACTORISED = 2
"""So few samples are factorised one by one."""
FACTORISERS = {
    "sample": ("without extras", BandCholesky),
    "sample_fast": ("with the extra `fast`", SupernodalLDL),
    "sample_cholmod": ("with the extra `cholmod`", Cholmod),
}
MOST_CHOLMOD_TIME = 1.2


def footing() -> DiscreteLimitState:
    settings = "n=16", "fields.soil.discretisation={method: full}", "reliability.method=importance"
    return first_limit_state(case_of("footing", *settings), Engine())


def side_by_side(*jobs: Callable[[], object]) -> list[float]:
    """The median time of each job, on one thread. A first round, which analyses the sparsity, is not counted."""
    with threadpool_limits(1):
        rounds = [[timed(job)[0] for job in jobs] for _ in range(ROUNDS + 1)]
    return [median(times[1:]) for times in zip(*rounds, strict=True)]


def against_cholmod(_: str) -> Result:
    from cvxopt import cholmod, matrix, spmatrix

    state = footing()
    [structure] = state.model.structures
    pattern = structure.equations.pattern
    values = structure.equations.values(EvaluationCache(state.transformation.means())[structure.stiffness])
    lower = spmatrix(values[0], pattern.sparsity.rows.astype(int), pattern.sparsity.columns.astype(int))
    factor = cholmod.symbolic(lower)
    theirs, ours = side_by_side(lambda: cholmod.numeric(lower, factor), lambda: pattern.factorise(values))
    loads = np.ones((1, pattern.size))
    expected = matrix(loads.T)
    cholmod.solve(factor, expected)
    is_met = ours <= MOST_CHOLMOD_TIME * theirs
    target = f"At most {MOST_CHOLMOD_TIME} times" + ": **missed**" * (not is_met)
    job = ["One factorisation, with the extra `cholmod`", "CHOLMOD alone"]
    return [*job, duration(theirs), duration(ours), f"{ours / theirs:.2f} times its time", target], {
        f"at most {MOST_CHOLMOD_TIME} times the time of CHOLMOD": is_met,
        "the same solution": np.allclose(pattern.factorise(values).solve(loads), np.transpose(expected)),
    }


def near_the_design_point(name: str) -> Result:
    """Both sides take the moduli of samples round the design point to the values of g."""
    text, member = FACTORISERS[name]
    state = footing()
    [design_point] = run_form(state, {}).result.system.design_points
    points = design_point.point + np.random.default_rng(0).standard_normal((LANES, state.size))
    inputs = state.transformation.inputs_at(points)
    [structure] = state.model.structures
    solver = member(structure.equations.pattern.sparsity)
    structure.equations.pattern.solver = lambda *_: solver
    values = {}

    def anew() -> None:
        few = {key: rows[:FACTORISED] for key, rows in inputs.items()}
        values["anew"] = state.response_model.sample(few, FACTORISED, [0])

    def iterated() -> None:
        values["iterated"] = state.response_model.sample(inputs, LANES, [0])

    theirs, ours = np.divide(side_by_side(anew, iterated), (FACTORISED, LANES))
    error = np.abs(values["iterated"][:FACTORISED] - values["anew"]).max() / values["iterated"].std()
    print(f"The largest error is {error:.1e} of the standard deviation of g.")
    is_met = theirs >= LEAST_SPEED_UP * ours
    target = f"{LEAST_SPEED_UP} times" + ": **missed**" * (not is_met)
    job = ["A sample near the design point", f"Assembling and factorising anew, {text}"]
    return [*job, duration(theirs), duration(ours), f"{theirs / ours:.2g} times as fast", target], {
        f"{LEAST_SPEED_UP} times as fast": is_met,
        "the same values of g": error < TOLERANCE,
    }


if __name__ == "__main__":
    tabulate({"cholmod": against_cholmod} | dict.fromkeys(FACTORISERS, near_the_design_point), __doc__)
