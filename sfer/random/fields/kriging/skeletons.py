"""A tree of clusters of readings, each with the few that stand for it towards everything else: its skeleton.

Skeletons come from interpolative decompositions against near readings and far proxy points (Martinsson and Rokhlin,
2005).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import qr, solve_triangular

from sfer.core.arrays import Array
from sfer.random.fields.kriging.space import Neighbourhood, Space

_LEAF = 128
"""The most readings of a cluster that is not divided. Smaller ones cost more in calls than they save in work."""
_EXTRA_PROXIES = 64
"""A cluster has so many more proxies than candidates for its skeleton."""
_MAX_CANDIDATES = 1500
"""Among more candidates, finding a skeleton takes longer than factorising them all."""


@dataclass(eq=False)
class Cluster:
    """`candidates` are the numbers of a leaf's readings, or else the skeletons of the children one after the other.

    `kept` and `redundant` are places among them. Towards all else, C[redundant] = interpolation · C[kept].
    """

    near: Neighbourhood
    children: list["Cluster"]
    candidates: Array
    kept: Array = field(init=False)
    redundant: Array = field(init=False)
    interpolation: Array = field(init=False)

    @property
    def skeleton(self) -> Array:
        return self.candidates[self.kept]

    def upwards(self) -> Iterator["Cluster"]:
        """Each cluster of the tree after its children."""
        for child in self.children:
            yield from child.upwards()
        yield self

    def keep(self, is_kept: Array) -> None:
        """For a cluster whose other candidates have no covariance with anything outside it."""
        self.kept = np.flatnonzero(is_kept)
        self.redundant = np.flatnonzero(~is_kept)
        self.interpolation = np.zeros((len(self.redundant), len(self.kept)))


def skeletonise(space: Space, tolerance: float) -> Cluster:
    """The root of the tree, whose skeleton is empty. The proxies are seeded, so that a run repeats."""
    coordinates = space.coordinates(space.readings)
    root = _bisect(space, coordinates, np.arange(len(coordinates)))
    levels = [[root]]
    while children := [child for cluster in levels[-1] for child in cluster.children]:
        levels.append(children)
    rng = np.random.default_rng(0)
    is_active = np.ones(len(coordinates), bool)
    for cluster in (cluster for level in reversed(levels) for cluster in level):
        if cluster.children:
            cluster.candidates = np.concatenate([child.skeleton for child in cluster.children])
        is_active[cluster.candidates] = False
        if cluster is root or not len(cluster.candidates):
            cluster.keep(np.zeros(len(cluster.candidates), bool))
        else:
            others = np.flatnonzero(is_active)
            _choose_skeleton(cluster, space, others[cluster.near.holds(coordinates[others])], tolerance, rng)
        is_active[cluster.skeleton] = True
    return root


def _bisect(space: Space, coordinates: Array, members: Array) -> Cluster:
    near = space.neighbourhood(coordinates[members])
    if len(members) <= _LEAF:
        return Cluster(near, [], members)
    axis = np.argmax(near.high - near.low)
    is_lower = coordinates[members, axis] < (near.low[axis] + near.high[axis]) / 2
    halves = (members[is_lower], members[~is_lower]) if is_lower.any() else np.array_split(members, 2)
    return Cluster(near, [_bisect(space, coordinates, half) for half in halves], members)


def _choose_skeleton(cluster: Cluster, space: Space, near: Array, tolerance: float, rng: np.random.Generator) -> None:
    readings = space.readings
    members = readings[cluster.candidates]
    if space.reach:
        from scipy.spatial import cKDTree

        distances = cKDTree(space.coordinates(readings[near])).query(space.coordinates(members))[0]
        cluster.keep(distances <= space.reach)
        return
    if len(members) > _MAX_CANDIDATES:
        cluster.keep(np.ones(len(members), bool))
        return
    count = len(members) + _EXTRA_PROXIES
    others = readings[near] + space.proxies(members, cluster.near, count, rng)
    if not len(others):
        cluster.keep(np.zeros(len(members), bool))
        return
    # Pivoting is slow, and so is done on the square factor alone.
    square = np.linalg.qr(space.covariance(others, members), mode="r")
    triangle, order = qr(square, mode="r", pivoting=True, check_finite=False)
    rank = int(np.sum(np.abs(np.diag(triangle)) > tolerance))
    cluster.kept, cluster.redundant = np.split(order, [rank])
    cluster.interpolation = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:], check_finite=False).T
