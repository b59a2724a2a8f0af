"""The black-box fast multipole method (Fong and Darve, 2009), for a stationary covariance on scattered points.

Space is halved into a tree of boxes. Between two boxes the kernel is interpolated from Chebyshev nodes once a test
shows that this is accurate (the far field). Other pairs are split further, or summed exactly (the near field).
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from sfer.core.arrays import Array, lagrange_basis, row_slices, tensor_points
from sfer.linalg.memory import USE_COARSER_MESH, fits_in_memory, require_memory
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.box import unit_corners
from sfer.random.fields.covariance.function import Covariance

TOLERANCE = 1e-5
"""The error allowed in a single correlation. The errors alternate in sign, so sums of many are far more accurate."""
_ERROR_MARGIN = 3
"""How much larger an error may be between the points that are tested than at them."""
_CHEBYSHEV_NODES = {1: 10, 2: 7, 3: 6}
"""The nodes along each axis of a box, by dimension."""
_NEAR_FIELD_PAIRS = {1: 2500, 2: 2500, 3: 60_000}
"""Two boxes with up to so many pairs of points, by dimension, are summed exactly rather than split."""
_MAX_DEPTH = 20
"""The tree ends here, since coincident points never part."""
_CACHE_DIVISOR = 8
"""What is kept only to save time takes no more than this part of the memory that may be used."""
_FarField = Callable[[Array, Array], None]


class _TreeLayer:
    """The occupied boxes at one depth of the tree. The points lie in the unit cube."""

    def __init__(self, points: Array, depth: int) -> None:
        whole = np.minimum(points * 2**depth, 2**depth - 1).astype(np.int64)
        self.local = points * 2**depth - whole
        self.shape = (2**depth,) * points.shape[1]
        keys = np.ravel_multi_index(tuple(whole.T), self.shape)
        self.keys, self.index, self.counts = np.unique(keys, return_inverse=True, return_counts=True)
        self.corners = np.column_stack(np.unravel_index(self.keys, self.shape))
        self.members = np.split(np.argsort(self.index, kind="stable"), np.cumsum(self.counts)[:-1])

    def children(self, parents: "_TreeLayer") -> Array:
        """The boxes [parents, 2ᵈ] in each box of the layer above, with −1 for an empty one."""
        table = np.full((len(parents.keys), 2 ** len(self.shape)), -1)
        table[parents.index, (self.corners % 2 @ 2 ** np.arange(len(self.shape)))[self.index]] = self.index
        return table


class FastMultipole:
    """s [k, columns] ↦ C s [k, rows]. The near field is cached if `is_reused` and memory allows.

    The points must be given along the kernel's principal axes, since mirrored boxes share their tests.
    """

    def __init__(self, covariance: Covariance, rows: Array, columns: Array, is_reused: bool) -> None:
        assert not covariance.kernel.is_turned
        self.covariance = covariance
        self.rows = rows
        self.columns = columns
        points = np.vstack([rows, columns])
        lengths = covariance.kernel.lengths
        extents = np.ptp(points, axis=0) / lengths
        self.axes = np.flatnonzero(extents > 1e-12 * extents.max())
        self.sides = (extents.max() * lengths)[self.axes]
        dimension = len(self.axes)
        unit = np.split((points - points.min(axis=0))[:, self.axes] / self.sides, [len(rows)])
        order = _CHEBYSHEV_NODES[dimension]
        self.line = (1 - np.cos(np.pi * (np.arange(order) + 0.5) / order)) / 2
        self.nodes = tensor_points([self.line] * dimension)
        self.far: list[_FarField] = []
        self.near: list[tuple[Array, Array, bool]] = []
        is_square = np.array_equal(rows, columns)

        def boxes(depth: int) -> tuple[_TreeLayer, _TreeLayer]:
            layer = _TreeLayer(unit[0], depth)
            return layer, layer if is_square else _TreeLayer(unit[1], depth)

        target, source = boxes(0)
        a, b = np.zeros((2, 1), int)
        for depth in range(_MAX_DEPTH + 1):
            remaining = self._interpolate(depth, target, source, a, b)
            few = (target.counts[a] * source.counts[b] <= _NEAR_FIELD_PAIRS[dimension]) | (depth == _MAX_DEPTH)
            # Of a square matrix, a block off the diagonal stands for its transpose too.
            for mirrored, chosen in ((False, a == b), (True, a < b)) if is_square else ((False, few),):
                for pairs in _split_by_label(a, np.flatnonzero(remaining & few & chosen)):
                    sources = np.concatenate([source.members[j] for j in b[pairs]])
                    self.near.append((target.members[a[pairs[0]]], sources, mirrored))
            if not (split := remaining & ~few).any():
                break
            parents = target, source
            target, source = boxes(depth + 1)
            a, b = np.broadcast_arrays(
                target.children(parents[0])[a[split], :, None], source.children(parents[1])[b[split], None]
            )
            are_occupied = (a >= 0) & (b >= 0)
            a = a[are_occupied]
            b = b[are_occupied]
        entries = sum(len(targets) * len(sources) for targets, sources, _ in self.near)
        is_cached = is_reused and fits_in_memory(_CACHE_DIVISOR * entries)
        self._cached_blocks = list(self._near_blocks()) if is_cached else None

    def _near_blocks(self) -> Iterator[Array]:
        return (self.covariance.matrix(self.rows[targets], self.columns[sources]) for targets, sources, _ in self.near)

    def _weights(self, local: Array) -> Array:
        """The weights [points, nodes] that interpolate to these points of a box from its Chebyshev nodes."""
        factors = (lagrange_basis(self.line, column) for column in local.T)
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(local), -1), factors)

    def _box_covariance(self, depth: int, offset: Array, local: Array) -> Array:
        """The covariance between these points of a box and those of the box that lies `offset` boxes before it."""
        lags = [np.zeros(1)] * len(self.covariance.kernel.lengths)
        for axis, side, shift, column in zip(self.axes, self.sides, offset, local.T, strict=True):
            lags[axis] = np.subtract.outer(column + shift, column) * side / 2**depth
        return self.covariance.at_lags(lags)

    def _interpolate(self, depth: int, target: _TreeLayer, source: _TreeLayer, a: Array, b: Array) -> Array:
        """Adds to the far field the pairs of boxes a and b that can be interpolated, and returns which remain."""
        dimension = len(self.axes)
        offsets = target.corners[a] - source.corners[b]
        inner = np.random.default_rng(0).random((len(self.nodes) // 2, dimension))
        trials = np.vstack([unit_corners(dimension), inner])
        weights = self._weights(trials)
        remaining = np.zeros(len(a), bool)
        passes = {}
        interactions = []
        kinds = np.ravel_multi_index(tuple(offsets.T + 2**depth - 1), (2 ** (depth + 1) - 1,) * dimension)
        for pairs in _split_by_label(kinds, np.arange(len(a))):
            offset = offsets[pairs[0]]
            # Mirrored offsets share one test, which keeps the product symmetric.
            if (key := tuple(np.abs(offset))) not in passes:
                known, exact = (self._box_covariance(depth, np.abs(offset), at) for at in (self.nodes, trials))
                error = np.abs(weights @ known @ weights.T - exact).max()
                passes[key] = _ERROR_MARGIN * error <= TOLERANCE, np.abs(exact).max()
            if not passes[key][0]:
                remaining[pairs] = True
            elif passes[key][1] > 1e-4 * TOLERANCE:
                interactions.append((a[pairs], b[pairs], self._box_covariance(depth, offset, self.nodes)))
        if interactions:
            self.far.append(self._far_field(target, source, interactions))
        return remaining

    def _far_field(
        self, target: _TreeLayer, source: _TreeLayer, interactions: list[tuple[Array, Array, Array]]
    ) -> _FarField:
        width = len(self.nodes)
        target_boxes, source_boxes, _ = zip(*interactions, strict=True)
        rows, to_points = self._interpolation(target, target_boxes)
        columns, to_nodes = (rows, to_points) if target is source else self._interpolation(source, source_boxes)

        def apply(s: Array, result: Array) -> None:
            multipoles = np.ascontiguousarray((s[:, columns] @ to_nodes).reshape(len(s), -1, width).swapaxes(0, 1))
            local_expansions = np.zeros((to_points.shape[1] // width, len(s), width))
            for targets, sources, matrix in interactions:
                translated = multipoles[sources].reshape(-1, width) @ matrix.T
                local_expansions[targets] += translated.reshape(-1, len(s), width)
            result[:, rows] += (to_points @ local_expansions.swapaxes(1, 2).reshape(-1, len(s))).T

        return apply

    def _interpolation(self, boxes: _TreeLayer, used: Sequence[Array]) -> tuple[Array, Sparse]:
        """The points in the boxes that are `used`, and the interpolation to them from the nodes of all boxes."""
        points = np.flatnonzero(np.isin(boxes.index, np.concatenate(used)))
        width = len(self.nodes)
        require_memory(
            2 * len(points) * width * (len(self.far) + 2), f"a field at {len(boxes.index)} points", USE_COARSER_MESH
        )
        columns = (boxes.index[points, None] * width + np.arange(width)).astype(np.int32)
        return points, sparse_rows(columns, self._weights(boxes.local[points]), len(boxes.keys) * width)

    def __call__(self, s: Array) -> Array:
        result = np.zeros((len(s), len(self.rows)))
        for (targets, sources, mirrored), matrix in zip(
            self.near, self._cached_blocks or self._near_blocks(), strict=True
        ):
            result[:, targets] += s[:, sources] @ matrix.T
            if mirrored:
                result[:, sources] += s[:, targets] @ matrix
        for far_field in self.far:
            for vectors in row_slices(len(s), len(self.rows) + len(self.columns), 1 << 22):
                far_field(s[vectors], result[vectors])
        return result


def _split_by_label(labels: Array, chosen: Array) -> list[Array]:
    """The `chosen` indices, in sets that have one label each."""
    chosen = chosen[np.argsort(labels[chosen], kind="stable")]
    return np.split(chosen, np.flatnonzero(np.diff(labels[chosen])) + 1) if len(chosen) else []
