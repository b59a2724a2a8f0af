"""The linear solvers on `footing` with 204,800 unknowns. Writes the rows that it measures into `docs/benchmarks.md`."""

from collections.abc import Callable
from statistics import median

import numpy as np
from common import Result, case_of, duration, tabulate, timed
from threadpoolctl import threadpool_limits

from sfer.execution.engine import Engine
from sfer.fem.cache import EvaluationCache
from sfer.problem import DiscreteLimitState
from sfer.study.limit_states import first_limit_state

ROUNDS = 5
MOST_CHOLMOD_TIME = 1.2


def footing() -> DiscreteLimitState:
    case = case_of("footing", "n=16", "fields.soil.discretisation={method: full}")
    return first_limit_state(case, Engine())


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


if __name__ == "__main__":
    tabulate({"cholmod": against_cholmod}, __doc__)
