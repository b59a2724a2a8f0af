"""Nodal forces that are the consistent loads of a uniform traction on whole sides.

The traction gives the same forces on the job's mesh. Unlike them, it has a limit as the mesh is refined.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sfer.core.arrays import Array
from sfer.importing.job_mesh import Facet, JobMesh, Side

_TYPED_DIGITS = 1e-5
"""Forces match if they agree to this share of the largest, as those with six digits do."""


class Traction(NamedTuple):
    """A force per area or length [3] on some `sides`, which stands for the forces at these `nodes`."""

    sides: list[Side]
    nodes: list[int]
    value: Array


def uniform_tractions(mesh: JobMesh, forces: Mapping[int, Array]) -> Iterator[Traction]:
    """One for each connected patch of sides whose `forces` [3], by node, are those of a uniform traction."""
    for sides in _loaded_patches(mesh, forces):
        weights: dict[int, float] = defaultdict(float)
        for facet in (mesh.facet(*side) for side in sides):
            for node, weight in zip(facet.nodes.tolist(), _weights(facet, mesh.points), strict=True):
                weights[node] += weight
        given = np.array([forces.get(node, np.zeros(3)) for node in weights])
        shares = np.array(list(weights.values()))
        if shares.sum() > 0:
            value = given.sum(axis=0) / shares.sum()
            if np.abs(np.outer(shares, value) - given).max() < _TYPED_DIGITS * np.abs(given).max():
                yield Traction(sides, list(weights), value)


def _loaded_patches(mesh: JobMesh, forces: Mapping[int, Array]) -> Iterator[list[Side]]:
    """The sides on the boundary whose nodes all have forces, in connected sets."""
    from scipy.cluster.hierarchy import DisjointSet

    touched = {side for node in forces for side in mesh.boundary_at.get(node, ())}
    patches = DisjointSet()
    owners: dict[int, Side] = {}
    for side in sorted(touched):
        facet = mesh.facet(*side)
        # The corners of a six-node triangle take no share.
        if all(node in forces for node in facet.nodes[3 * (facet.shape.name == "triangle6") :].tolist()):
            patches.add(side)
            for node in facet.nodes.tolist():
                patches.merge(side, owners.setdefault(node, side))
    return map(sorted, patches.subsets())


def _weights(facet: Facet, points: Array) -> Array:
    """The integral of each shape function."""
    local, weights = facet.shape.quadrature("mass")
    tangents = facet.shape.gradients(local).swapaxes(1, 2) @ points[facet.nodes]
    measures = np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(1, 2))))
    return np.asarray((weights * measures) @ facet.shape.values(local))
