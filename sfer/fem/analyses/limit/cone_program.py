"""The second-order cone program of one bound, solved by the interior-point method of Clarabel."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csc_matrix, hstack, vstack

from sfer.core.arrays import Array
from sfer.linalg.sparse import Sparse, sparse_rows

_TOLERANCE = 1e-6
"""Of the residuals and the duality gap, in units of a typical stress. The bounds then have about five digits."""
_ATTEMPTS = (
    {"iterative_refinement_enable": False, "static_regularization_constant": 1e-7},
    {"iterative_refinement_enable": True, "static_regularization_constant": 1e-7},
    {"iterative_refinement_enable": True, "static_regularization_constant": 1e-6, "max_step_fraction": 0.9},
)
"""The first saves a third of the time. Clarabel's own regularisation is too small for redundant equations."""


class Ending(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


_ENDINGS = {
    "Solved": Ending.OPTIMAL,
    "AlmostSolved": Ending.OPTIMAL,
    "PrimalInfeasible": Ending.INFEASIBLE,
    "DualInfeasible": Ending.UNBOUNDED,
}


@dataclass(frozen=True)
class ConeSolution:
    """The largest `multiplier`, with λ as `load_factor`, the `stresses` [points, 3] and their cones' `radii`.

    `by_loads` and `by_radii` are its derivatives by the right-hand sides, and `strain_rates` [points, 3] are conjugate
    to the stresses. These three are the dual solution.
    """

    ending: Ending
    multiplier: float
    load_factor: float
    stresses: Array
    radii: Array
    by_loads: Array
    by_radii: Array
    strain_rates: Array


@dataclass(frozen=True)
class ConeProgram:
    """Find σ with matrix · σ = loads + λ · load_rates, and |dev σ| ≤ radii − m · radius_rates − slopes · p.

    The second holds at each stress point that `is_limited`. It maximises m or, if there are no `radius_rates`, λ.
    With both kinds of rates, λ is at most `max_load_factor`.
    """

    matrix: Sparse
    is_limited: Array
    max_load_factor: float
    loads: Array
    load_rates: Array
    radii: Array
    radius_rates: Array
    slopes: Array

    def solve(self) -> ConeSolution:
        import clarabel

        limited = np.flatnonzero(self.is_limited)
        equations, unknowns = self.matrix.shape
        zeros = np.zeros((len(limited), 2))
        diagonal = np.column_stack([self.slopes[limited], zeros - 1])
        cones = sparse_rows((3 * limited[:, None] + np.arange(3))[..., None], diagonal[..., None], unknowns)
        rates = np.column_stack([self.radius_rates[limited], zeros]).reshape(-1, 1)
        columns = [np.append(-self.load_rates, np.zeros(len(rates))), np.append(np.zeros(equations), rates)]
        if not self.radius_rates.any():
            del columns[1]
        elif not self.load_rates.any():
            del columns[0]
        constraints = hstack([vstack([self.matrix, cones]), csc_array(np.transpose(columns))])
        size = constraints.shape[1]
        caps = [self.max_load_factor] * (len(columns) - 1)
        capped = sparse_rows(np.full((len(caps), 1), unknowns), np.ones(1), size)
        constraints = csc_matrix(vstack([constraints, capped]))
        constraints.eliminate_zeros()
        constraints.sort_indices()
        problem = (
            csc_matrix((size, size)),
            np.append(np.zeros(size - 1), -1.0),
            constraints,
            np.concatenate([self.loads, np.column_stack([self.radii[limited], zeros]).ravel(), caps]),
            [
                clarabel.ZeroConeT(equations),
                *[clarabel.SecondOrderConeT(3)] * len(limited),
                *[clarabel.NonnegativeConeT(1)] * len(caps),
            ],
        )
        for options in _ATTEMPTS:
            result = clarabel.DefaultSolver(*problem, _settings(options)).solve()
            if (ending := _ENDINGS.get(str(result.status), Ending.FAILED)) is not Ending.FAILED:
                break
        primal = np.array(result.x)
        dual = np.array(result.z)
        stresses = primal[:unknowns].reshape(-1, 3)
        by_radii = np.zeros(len(stresses))
        by_radii[limited] = dual[equations::3][: len(limited)]
        radii = self.radii - primal[-1] * self.radius_rates - self.slopes * stresses[:, 0]
        strain_rates = -(self.matrix.T @ dual[:equations]).reshape(-1, 3)
        load_factor = primal[unknowns] if self.load_rates.any() else 0.0
        return ConeSolution(ending, primal[-1], load_factor, stresses, radii, dual[:equations], by_radii, strain_rates)


def _settings(options: dict[str, Any]) -> Any:
    """One thread and one factorisation, so that every process rounds alike."""
    import clarabel

    settings = clarabel.DefaultSettings()
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _TOLERANCE)
    for name, value in ({"verbose": False, "direct_solve_method": "qdldl"} | tolerances | options).items():
        setattr(settings, name, value)
    return settings
