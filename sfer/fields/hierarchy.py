"""Products with a stationary covariance between scattered points, in time that grows about as their number.

Space is halved into ever smaller boxes. Between two boxes the kernel is interpolated from Chebyshev nodes (Fong and
Darve's black-box multipole method) once a test shows that this is accurate. Other pairs are split, or summed exactly.
"""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from sfer.arrays import Array, blocks, lagrange, tensor_points
from sfer.fields.covariance import Covariance
from sfer.linalg.memory import COARSER, fits, require
from sfer.linalg.sparse import Sparse, sparse_rows

TOLERANCE = 1e-5
"""Of a single correlation. The errors alternate in sign, so sums of many are far more accurate."""
_UNSEEN = 3
"""How much larger an error may be between the points that are tested than at them."""
_NODES = {1: 10, 2: 7, 3: 6}
_FEW_PAIRS = {1: 2500, 2: 2500, 3: 60_000}
_DEEPEST = 20
_ROOM = 8
"""What is kept only to save time takes no more than this part of the memory that may be used."""
_Adding = Callable[[Array, Array], None]


class _Boxes:
    """The boxes of one level that hold some of the points, which lie in the unit cube."""

    def __init__(self, points: Array, level: int) -> None:
        whole = np.minimum(points * 2**level, 2**level - 1).astype(np.int64)
        self.within, self.shape = points * 2**level - whole, (2**level,) * points.shape[1]
        keys = np.ravel_multi_index(tuple(whole.T), self.shape)
        self.keys, self.index, self.counts = np.unique(keys, return_inverse=True, return_counts=True)
        self.corners = np.column_stack(np.unravel_index(self.keys, self.shape))
        self.members = np.split(np.argsort(self.index, kind="stable"), np.cumsum(self.counts)[:-1])

    def children(self, parents: "_Boxes") -> Array:
        """[parents, 2ᵈ]: the boxes in each of those of the level above; -1 for an empty one."""
        table = np.full((len(parents.keys), 2 ** len(self.shape)), -1)
        table[parents.index, (self.corners % 2 @ 2 ** np.arange(len(self.shape)))[self.index]] = self.index
        return table


class Hierarchy:
    """s [k, columns] ↦ C s [k, rows]. The exact parts are kept if `is_reused` and there is room."""

    def __init__(self, covariance: Covariance, rows: Array, columns: Array, is_reused: bool) -> None:
        self.covariance, self.rows, self.columns = covariance, rows, columns
        points, lengths = np.vstack([rows, columns]), covariance.kernel.lengths
        extents = np.ptp(points, axis=0) / lengths
        self.axes = np.flatnonzero(extents > 1e-12 * extents.max())
        self.sides, dimension = (extents.max() * lengths)[self.axes], len(self.axes)
        unit = np.split((points - points.min(axis=0))[:, self.axes] / self.sides, [len(rows)])
        self.line = (1 - np.cos(np.pi * (np.arange(_NODES[dimension]) + 0.5) / _NODES[dimension])) / 2
        self.nodes = tensor_points([self.line] * dimension)
        self.far: list[_Adding] = []
        self.near: list[tuple[Array, Array, bool]] = []
        is_square = np.array_equal(rows, columns)

        def boxes(level: int) -> tuple[_Boxes, _Boxes]:
            own = _Boxes(unit[0], level)
            return own, own if is_square else _Boxes(unit[1], level)

        (to, source), (a, b) = boxes(0), np.zeros((2, 1), int)
        for level in range(_DEEPEST + 1):
            left = self._interpolate(level, to, source, a, b)
            few = (to.counts[a] * source.counts[b] <= _FEW_PAIRS[dimension]) | (level == _DEEPEST)
            # Of a square matrix, a block off the diagonal stands for its mirror image too.
            for mirrored, chosen in ((False, a == b), (True, a < b)) if is_square else ((False, few),):
                for own in _runs(a, np.flatnonzero(left & few & chosen)):
                    others = np.concatenate([source.members[j] for j in b[own]])
                    self.near.append((to.members[a[own[0]]], others, mirrored))
            if not (split := left & ~few).any():
                break
            parents, (to, source) = (to, source), boxes(level + 1)
            a, b = np.broadcast_arrays(
                to.children(parents[0])[a[split], :, None], source.children(parents[1])[b[split], None]
            )
            a, b = a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)]
        entries = sum(len(some) * len(others) for some, others, _ in self.near)
        self._kept = list(self._exact()) if is_reused and fits(_ROOM * entries) else None

    def _exact(self) -> Iterator[Array]:
        return (self.covariance.matrix(self.rows[some], self.columns[others]) for some, others, _ in self.near)

    def _weights(self, within: Array) -> Array:
        """[points, nodes]"""
        factors = (lagrange(self.line, column) for column in within.T)
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(within), -1), factors)

    def _between(self, level: int, offset: Array, within: Array) -> Array:
        """The covariance between these points of a box and those of the box that lies `offset` boxes before it."""
        lags = [np.zeros(1)] * len(self.covariance.kernel.lengths)
        for axis, side, shift, own in zip(self.axes, self.sides, offset, within.T, strict=True):
            lags[axis] = np.subtract.outer(own + shift, own) * side / 2**level
        return self.covariance.at_lags(lags)

    def _interpolate(self, level: int, to: _Boxes, source: _Boxes, a: Array, b: Array) -> Array:
        """Take on those pairs of boxes a and b that can be interpolated, and say which are left."""
        dimension, offsets = len(self.axes), to.corners[a] - source.corners[b]
        corners = tensor_points([np.arange(2.0)] * dimension)
        trials = np.vstack([corners, np.random.default_rng(0).random((len(self.nodes) // 2, dimension))])
        weights, left, passes, links = self._weights(trials), np.zeros(len(a), bool), {}, []
        kinds = np.ravel_multi_index(tuple(offsets.T + 2**level - 1), (2 ** (level + 1) - 1,) * dimension)
        for own in _runs(kinds, np.arange(len(a))):
            offset = offsets[own[0]]
            # Mirror images share their verdict, which keeps the product symmetric.
            if (key := tuple(np.abs(offset))) not in passes:
                known, exact = (self._between(level, np.abs(offset), at) for at in (self.nodes, trials))
                error = np.abs(weights @ known @ weights.T - exact).max()
                passes[key] = _UNSEEN * error <= TOLERANCE, np.abs(exact).max()
            if not passes[key][0]:
                left[own] = True
            elif passes[key][1] > 1e-4 * TOLERANCE:
                links.append((a[own], b[own], self._between(level, offset, self.nodes)))
        if links:
            self.far.append(self._linked(to, source, links))
        return left

    def _linked(self, to: _Boxes, source: _Boxes, links: list[tuple[Array, Array, Array]]) -> _Adding:
        width = len(self.nodes)
        rows, reading = self._from_nodes(to, [link[0] for link in links])
        columns, spreading = (rows, reading) if to is source else self._from_nodes(source, [link[1] for link in links])

        def apply(s: Array, result: Array) -> None:
            given = np.ascontiguousarray((s[:, columns] @ spreading).reshape(len(s), -1, width).swapaxes(0, 1))
            found = np.zeros((reading.shape[1] // width, len(s), width))
            for some, others, matrix in links:
                found[some] += (given[others].reshape(-1, width) @ matrix.T).reshape(-1, len(s), width)
            result[:, rows] += (reading @ found.swapaxes(1, 2).reshape(-1, len(s))).T

        return apply

    def _from_nodes(self, boxes: _Boxes, used: list[Array]) -> tuple[Array, Sparse]:
        """The points in the boxes that are `used`, and the interpolation to them from the nodes of all boxes."""
        points, width = np.flatnonzero(np.isin(boxes.index, np.concatenate(used))), len(self.nodes)
        require(2 * len(points) * width * (len(self.far) + 2), f"a field at {len(boxes.index)} points", COARSER)
        columns = (boxes.index[points, None] * width + np.arange(width)).astype(np.int32)
        return points, sparse_rows(columns, self._weights(boxes.within[points]), len(boxes.keys) * width)

    def __call__(self, s: Array) -> Array:
        result = np.zeros((len(s), len(self.rows)))
        for (some, others, mirrored), matrix in zip(self.near, self._kept or self._exact(), strict=True):
            result[:, some] += s[:, others] @ matrix.T
            if mirrored:
                result[:, others] += s[:, some] @ matrix
        for level in self.far:
            for own in blocks(len(s), len(self.rows) + len(self.columns), 1 << 22):
                level(s[own], result[own])
        return result


def _runs(labels: Array, chosen: Array) -> list[Array]:
    """The `chosen` indices, in sets that have one label each."""
    chosen = chosen[np.argsort(labels[chosen], kind="stable")]
    return np.split(chosen, np.flatnonzero(np.diff(labels[chosen])) + 1) if len(chosen) else []
