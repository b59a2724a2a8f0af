"""Sparse Gauss-Jordan elimination: linear conditions, solved for one dependent variable each.

Pivots follow Markowitz's rule under a threshold (Duff, Erisman and Reid, Direct Methods for Sparse Matrices, 2017), so
that chains and stars of conditions stay as sparse as they are given.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from sfer.core.arrays import Array
from sfer.linalg.sparse import Sparse

_PIVOT_THRESHOLD = 0.1
"""A pivot is at least this share of the largest that its row offers, which is the usual bound on growth."""
_CANCELLED = 1e-10
"""A coefficient below this share of the terms that were added to make it is rounding."""
_NEARLY_CANCELLED = 1e-4
"""What is left of a condition that repeats others with coefficients of five or six digits."""

Combination = dict[int, float]


@dataclass(frozen=True)
class Elimination:
    """The solution x = `dependence` x of the conditions, in the rows of the variables that are `dependent`.

    No dependent variable occurs on the right. The `redundant` conditions have no variable left to solve for, and hold
    if their `misfits` [redundant, variables], which are in the known variables alone, are zero. Those that are
    `nearly_redundant` were solved for what little was left of them.
    """

    dependent: Array
    dependence: Sparse
    redundant: Array
    misfits: Sparse
    nearly_redundant: list[int]


def eliminate(conditions: Sparse, is_known: Array) -> Elimination:
    """Solve `conditions` x = 0 row by row, for variables that are not known."""
    conditions = csr_array(conditions)
    starts, columns, values = (array.tolist() for array in (conditions.indptr, conditions.indices, conditions.data))
    remaining = np.bincount(conditions.indices, minlength=len(is_known))
    solved: dict[int, Combination] = {}
    users: defaultdict[int, set[int]] = defaultdict(set)
    misfits: dict[int, Combination] = {}
    nearly_redundant = []
    for index in range(conditions.shape[0]):
        row: Combination = defaultdict(float)
        sizes: Combination = defaultdict(float)
        for position in range(starts[index], starts[index + 1]):
            column = columns[position]
            remaining[column] -= 1
            for variable, factor in solved.get(column, {column: 1.0}).items():
                row[variable] += factor * values[position]
                sizes[variable] += abs(factor * values[position])
        row = {variable: value for variable, value in row.items() if abs(value) > _CANCELLED * sizes[variable]}
        if not (free := {variable: abs(value) for variable, value in row.items() if not is_known[variable]}):
            misfits[index] = row
            continue
        if all(size < _NEARLY_CANCELLED * sizes[variable] for variable, size in free.items()):
            nearly_redundant.append(index)
        least = _PIVOT_THRESHOLD * max(free.values())
        pivot = min(
            (len(users[variable]) + remaining[variable], -size, variable)
            for variable, size in free.items()
            if size >= least
        )[2]
        scale = -1 / row.pop(pivot)
        solved[pivot] = {variable: value * scale for variable, value in row.items()}
        _substitute(pivot, solved, users)
    dependent = np.array(list(solved), dtype=int)
    size = len(is_known)
    return Elimination(
        np.sort(dependent),
        _matrix(dependent, list(solved.values()), (size, size)),
        np.array(list(misfits), dtype=int),
        _matrix(np.arange(len(misfits)), list(misfits.values()), (len(misfits), size)),
        nearly_redundant,
    )


def null_space(rows: Sparse) -> Sparse:
    """Return a sparse basis [variables, vectors] of the vectors on which the rows vanish."""
    size = rows.shape[1]
    solution = eliminate(rows, np.zeros(size, dtype=bool))
    return csr_array(eye_array(size) + solution.dependence)[:, np.setdiff1d(np.arange(size), solution.dependent)]


def _substitute(pivot: int, solved: dict[int, Combination], users: defaultdict[int, set[int]]) -> None:
    """Write a variable that has just been solved for out in the solutions that use it."""
    for user in users.pop(pivot, ()):
        combination = solved[user]
        factor = combination.pop(pivot)
        for variable, value in solved[pivot].items():
            total = combination.get(variable, 0.0) + factor * value
            if abs(total) > _CANCELLED * abs(factor * value):
                combination[variable] = total
                users[variable].add(user)
            else:
                combination.pop(variable, None)
                users[variable].discard(user)
    for variable in solved[pivot]:
        users[variable].add(pivot)


def _matrix(rows: Array, combinations: list[Combination], shape: tuple[int, int]) -> Sparse:
    columns = np.array([variable for combination in combinations for variable in combination], dtype=int)
    values = np.array([value for combination in combinations for value in combination.values()], dtype=float)
    counts = np.array([len(combination) for combination in combinations], dtype=int)
    return csr_array((values, (np.repeat(rows, counts), columns)), shape)
