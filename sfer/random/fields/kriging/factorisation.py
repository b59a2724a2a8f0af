"""The readings as independent components, by recursive skeletonisation (Minden, Damle, Ho and Ying, 2017).

In each cluster, what the redundant readings add to the skeleton is independent of everything outside. It is whitened
there, and only the skeleton, conditional on it, goes up the tree.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from sfer.core.arrays import Array
from sfer.linalg.memory import require_memory
from sfer.random.fields.kriging.explained import Block, Explained
from sfer.random.fields.kriging.skeletons import Cluster
from sfer.random.fields.kriging.space import Points, Space

_REMEDY = "thin them out, or choose fewer with 'where'"


class _Elimination(NamedTuple):
    """The scores in `columns` are root⁻¹ (redundant − interpolation · kept), and `gain` times them leaves the kept."""

    columns: slice
    root: Array
    gain: Array


class SkeletonFactors:
    """W, with WᵀW the inverse of the readings' covariance. Raises `LinAlgError` unless that is positive definite."""

    def __init__(self, space: Space, tree: Cluster, noise_variances: Array) -> None:
        self.space = space
        self.tree = tree
        self.size = 0
        self._steps: dict[Cluster, _Elimination] = {}
        self._eliminate(tree, noise_variances)

    def _eliminate(self, cluster: Cluster, noise_variances: Array) -> Array:
        """The covariance of the cluster's skeleton, conditional on all that was eliminated in it."""
        parts = [self._eliminate(child, noise_variances) for child in cluster.children]
        readings = self.space.readings
        require_memory(4 * len(cluster.candidates) ** 2, f"conditioning on {len(readings)} readings", _REMEDY)
        if parts:
            between = self.space.covariance(*(readings[child.skeleton] for child in cluster.children))
            covariance = np.block([[parts[0], between], [between.T, parts[1]]])
        else:
            members = readings[cluster.candidates]
            covariance = self.space.covariance(members, members) + np.diag(noise_variances[cluster.candidates])
        kept = cluster.kept
        redundant = cluster.redundant
        interpolation = cluster.interpolation
        skeleton = covariance[np.ix_(kept, kept)]
        if not len(redundant):
            return skeleton
        cross = covariance[np.ix_(redundant, kept)]
        rest = covariance[np.ix_(redundant, redundant)]
        if interpolation.any():
            rest -= cross @ interpolation.T
            cross -= interpolation @ skeleton
            rest -= interpolation @ cross.T
        root, failure = lapack.dpotrf(rest.T, lower=1, overwrite_a=1)
        if failure:
            raise np.linalg.LinAlgError
        gain = _over(cross.T, root, transposed=True)
        self._steps[cluster] = _Elimination(slice(self.size, self.size + len(redundant)), root, gain)
        self.size += len(redundant)
        return skeleton - gain @ gain.T

    def _advance(self, cluster: Cluster, values: Array) -> tuple[Array, Array]:
        """The scores and the skeleton's values, from the `values` [k, candidates] of the cluster."""
        step = self._steps[cluster]
        kept = values[:, cluster.kept]
        scores = _over(values[:, cluster.redundant] - kept @ cluster.interpolation.T, step.root, transposed=True)
        return scores, kept - scores @ step.gain.T

    def whiten(self, values: Array) -> Array:
        """values [k, readings] ↦ values Wᵀ [k, components]."""
        values = np.array(values, float)
        scores = np.empty((len(values), self.size))
        for cluster, step in self._steps.items():
            scores[:, step.columns], values[:, cluster.skeleton] = self._advance(cluster, values[:, cluster.candidates])
        return scores

    def weights(self, scores: Array) -> Array:
        """scores [k, components] ↦ scores W [k, readings]."""
        weights = np.zeros((len(scores), self.size))
        for cluster, step in reversed(self._steps.items()):
            own = _over(scores[:, step.columns] - weights[:, cluster.skeleton] @ step.gain, step.root, transposed=False)
            weights[:, cluster.candidates[cluster.redundant]] = own
            weights[:, cluster.skeleton] -= own @ cluster.interpolation
        return weights

    def explained(self, points: Points) -> Explained:
        """A point has no covariance with the components of a cluster that is far from it."""
        space = self.space
        coordinates = space.coordinates(points)
        is_outside = space.is_outside(points)
        blocks: list[Block] = []

        def with_skeleton(cluster: Cluster, rows: Array) -> Array:
            is_near = cluster.near.holds(coordinates[rows]) | is_outside[rows] | (cluster is self.tree)
            result = np.empty((len(rows), len(cluster.kept)))
            result[~is_near] = space.covariance(points[rows[~is_near]], space.readings[cluster.skeleton])
            if not len(near := rows[is_near]):
                return result
            floats = sum(block.values.size for block in blocks) + 4 * len(near) * len(cluster.candidates)
            require_memory(floats, f"conditioning {len(points)} points on {self.size} readings", _REMEDY)
            if cluster.children:
                values = np.hstack([with_skeleton(child, near) for child in cluster.children])
            else:
                values = space.covariance(points[near], space.readings[cluster.candidates])
            if cluster in self._steps:
                scores, result[is_near] = self._advance(cluster, values)
                blocks.append(Block(near, self._steps[cluster].columns, np.ascontiguousarray(scores)))
            else:
                result[is_near] = values[:, cluster.kept]
            return result

        with_skeleton(self.tree, np.arange(len(points)))
        return Explained(len(points), self.size, blocks)


def _over(values: Array, root: Array, transposed: bool) -> Array:
    """values · root⁻¹ for a lower triangular root, or the same with its transpose."""
    return blas.dtrsm(1.0, root, values, side=1, lower=1, trans_a=transposed) if values.size else values
