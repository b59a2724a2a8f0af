"""Vecchia's (1988) approximation: sequential simulation, each point conditional on its nearest earlier neighbours.

The points go from coarse to fine, in blocks that share their neighbours and one factorisation (Guinness, 2018).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from sfer.core.arrays import Array
from sfer.probability.gaussian_map import GaussianMap
from sfer.random.fields.roots.entries import CovarianceEntries
from sfer.random.fields.roots.ordering import coarse_to_fine, compact_blocks

_FIRST_BLOCK = 1000
"""Up to so many of the coarsest points are drawn together and exactly. They carry most of a smooth functional."""
_BLOCK = (64, 64, 64, 128)
"""The points of a later block, by dimension. Fewer repeat the work on shared neighbours; more have a costly matrix."""
_NEIGHBOURS = (16, 16, 36, 60)
"""A block is conditional on the earlier ones among so many nearest points of each member, by dimension."""
_MIN_SHARING = 5
"""A block is halved if its neighbours serve fewer members than this on average, as where a level is sparse."""
_SMALL_MATRIX = 120
"""With no more neighbours than this, halving a block saves nothing."""
_STRETCH = 12
"""Under a separable kernel, a far point that nearly shares a coordinate tells much. Such neighbours are sought too,
with each axis in turn stretched by this factor."""
_ROUGH_DAMPING = 0.1
"""Where a matrix is indefinite, the weights are damped by its most negative eigenvalue. A rough kernel has moderate
weights anyway and gets only this share of it, since damping turns correlated variance into noise."""
_NUGGET = 1e-10
"""A variance that is added at each point, so that rounding cannot make a block's matrix indefinite."""


class _Step(NamedTuple):
    """v[members] = weights v[neighbours] + root u[members]."""

    members: Array
    neighbours: Array
    weights: Array
    root: Array


def vecchia_root(entries: CovarianceEntries) -> GaussianMap:
    steps = [_step(entries, members, neighbours) for members, neighbours in _blocks(entries)]

    def expand(u: Array) -> Array:
        v = np.array(u.T, dtype=float, order="C")
        for members, neighbours, weights, root in steps:
            v[members] = weights @ v.take(neighbours, axis=0) + root @ v.take(members, axis=0)
        return v.T

    def contract(s: Array) -> Array:
        u = np.array(s.T, dtype=float, order="C")
        for members, neighbours, weights, root in reversed(steps):
            total = u.take(members, axis=0)
            u[neighbours] += weights.T @ total
            u[members] = root.T @ total
        return u.T

    return GaussianMap(len(entries), expand, contract)


def _blocks(entries: CovarianceEntries) -> Iterator[tuple[Array, Array]]:
    """Each block's members and neighbours, in the order in which they are drawn."""
    positions = entries.positions
    dimension = (np.ptp(positions, axis=0) > 0).sum()
    levels = list(coarse_to_fine(positions, entries.owners))
    exact = max(1, (np.cumsum([len(level) for level in levels]) <= _FIRST_BLOCK).sum())
    known = np.concatenate(levels[:exact])
    is_drawn = np.zeros(len(entries), dtype=bool)
    is_drawn[known] = True
    yield known, known[:0]

    def halved_as_needed(members: Array, nearest: Array) -> Iterator[tuple[Array, Array]]:
        earlier = nearest[is_drawn[nearest]]
        neighbours = np.unique(earlier)
        if len(members) > 1 and len(neighbours) > max(_SMALL_MATRIX, len(earlier) / _MIN_SHARING):
            for half in compact_blocks(positions[members], (len(members) + 1) // 2):
                yield from halved_as_needed(members[half], nearest[half])
        else:
            is_drawn[members] = True
            yield members, neighbours

    for level in levels[exact:]:
        known = np.concatenate([known, level])
        search = _neighbour_search(entries, known, _NEIGHBOURS[dimension])
        for block in compact_blocks(positions[level], _BLOCK[dimension]):
            yield from halved_as_needed(level[block], search(level[block]))


def _neighbour_search(entries: CovarianceEntries, known: Array, count: int) -> Callable[[Array], Array]:
    """A function that gives, for each of some points, a row with the nearest known points of each field."""
    from scipy.spatial import cKDTree

    owners = entries.owners[known]
    fields = [known[owners == owner] for owner in np.flatnonzero(np.bincount(owners))]
    trees = [
        (field, stretch, cKDTree(entries.positions[field] * stretch, balanced_tree=False))
        for stretch in _stretches(entries)
        for field in fields
    ]

    def search(members: Array) -> Array:
        positions = entries.positions[members]
        return np.column_stack(
            [field[tree.query(positions * stretch, min(count, len(field)))[1]] for field, stretch, tree in trees]
        )

    return search


def _stretches(entries: CovarianceEntries) -> Array:
    """The scalings of the axes under which neighbours are sought, one a row."""
    has_extent = np.ptp(entries.positions, axis=0) > 0
    plain = np.ones((1, len(has_extent)))
    if entries.kernel.is_product and entries.kernel.model != "gaussian" and has_extent.sum() > 1:
        return np.vstack([plain, 1 + (_STRETCH - 1) * np.eye(len(has_extent))[has_extent]])
    return plain


def _step(entries: CovarianceEntries, members: Array, neighbours: Array) -> _Step:
    count = len(neighbours)
    covariance = entries.lower(np.concatenate([neighbours, members]))
    covariance.flat[:: len(covariance) + 1] += _NUGGET
    factor, failure = lapack.dpotrf(covariance, lower=1)
    if failure:
        damping = 1.0 if entries.kernel.is_smooth else _ROUGH_DAMPING
        return _Step(members, neighbours, *_indefinite_regression(covariance, count, damping))
    weights = blas.dtrsm(1.0, factor[:count, :count], factor[count:, :count], side=1, lower=1)
    return _Step(members, neighbours, weights, factor[count:, count:].copy())


def _indefinite_regression(covariance: Array, count: int, damping: float) -> tuple[Array, Array]:
    """The weights and the root for a matrix with negative eigenvalues, which are dropped. The variances are kept."""
    values, vectors = np.linalg.eigh(covariance)
    noise = max(-damping * values[0], _NUGGET)
    definite = (vectors * np.maximum(values, 0)) @ vectors.T
    scales = np.sqrt(np.maximum(np.diag(covariance), 0) / np.maximum(np.diag(definite), _NUGGET))
    definite *= np.outer(scales, scales)
    weights = np.linalg.solve(definite[:count, :count] + noise * np.eye(count), definite[:count, count:]).T
    rest = definite[count:, count:] - weights @ definite[:count, :count] @ weights.T
    values, vectors = np.linalg.eigh(rest)
    return weights, vectors * np.sqrt(np.maximum(values, 0))
