"""The point of a polyhedron that is nearest to the origin."""

import numpy as np

from sfer.arrays import Array


def directions_of(gram: Array) -> Array:
    """Rows, in as few dimensions as possible, whose inner products are `gram`."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-14 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])


def nearest_multipliers(normals: Array, levels: Array) -> Array | None:
    """λ ≥ 0 such that y = normalsᵀλ is the shortest vector with normals·y ≥ levels; None if there is none.

    Least-distance programming as a non-negative least-squares problem (Lawson and Hanson).
    """
    from scipy.optimize import nnls

    target = np.zeros(normals.shape[1] + 1)
    target[-1] = 1
    weights = nnls(np.vstack([normals.T, levels]), target, maxiter=50 * len(levels) + 100)[0]
    slack = 1 - levels @ weights
    return weights / slack if slack > 1e-10 else None
