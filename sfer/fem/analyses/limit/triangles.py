"""The geometry and the topology of the triangles of a limit analysis."""

from functools import cached_property

import numpy as np

from sfer.core.arrays import Array
from sfer.fem.dofs import DofMap


class Triangles:
    """The active `cells` of a state, block after block, with their `corners` [cells, 3] as nodes.

    Side s of triangle t has the number 3 t + s. Each of the `edges` [edges, 2] has a `first` and a `second` side,
    which are the same on the boundary. A side `runs_forward` if it starts at its edge's first node.
    """

    def __init__(self, dof_map: DofMap) -> None:
        self.nodes = dof_map.mesh.nodes
        self.cells = np.concatenate([block.cells for block in dof_map.blocks])
        self.corners = np.vstack([block.nodes for block in dof_map.blocks])
        self.size = len(self.cells)
        self.row_of = np.full(dof_map.mesh.size, -1)
        self.row_of[self.cells] = np.arange(self.size)
        self.side_nodes = np.stack([self.corners, np.roll(self.corners, -1, axis=1)], axis=-1).reshape(-1, 2)
        chords = np.diff(self.nodes[self.side_nodes], axis=1)[:, 0]
        self.lengths = np.linalg.norm(chords, axis=1)
        self.normals = chords[:, ::-1] * [1, -1] / self.lengths[:, None]
        """[sides, 2], pointing outwards."""
        self.areas = np.linalg.det(chords.reshape(-1, 3, 2)[:, :2]) / 2
        self.runs_forward = self.side_nodes[:, 0] < self.side_nodes[:, 1]
        keys = np.sort(self.side_nodes, axis=1).astype(np.int64) @ [len(self.nodes), 1]
        _, self.first, self.edge_of = np.unique(keys, return_index=True, return_inverse=True)
        self.second = len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]
        self.edges = np.sort(self.side_nodes[self.first], axis=1)
        self.is_boundary = self.first == self.second
        self.extent = float(np.ptp(self.nodes[self.corners], axis=(0, 1)).max())

    @cached_property
    def gradients(self) -> Array:
        """[cells, 3, 2]: those of the barycentric coordinates."""
        scaled = (self.normals * self.lengths[:, None]).reshape(-1, 3, 2)
        return -np.roll(scaled, -1, axis=1) / (2 * self.areas[:, None, None])

    @cached_property
    def angles(self) -> Array:
        """[cells, 3]: the angle at each corner, in degrees."""
        normals = self.normals.reshape(-1, 3, 2)
        return np.degrees(np.arccos(np.clip(-(normals * np.roll(normals, 1, axis=1)).sum(axis=-1), -1, 1)))

    @cached_property
    def boundary_offsets(self) -> tuple[Array, Array]:
        """For each side on the boundary, its cell of the mesh, and the shortest way [2] from the centroid to it."""
        sides = self.first[self.is_boundary]
        distances = 2 / 3 * self.areas[sides // 3] / self.lengths[sides]
        return self.cells[sides // 3], distances[:, None] * self.normals[sides]

    def along_edges(self, values: Array) -> Array:
        """Values [sides, points] along the sides, in the order in which the points lie along their edges."""
        return np.where(self.runs_forward[:, None], values, values[:, ::-1])

    def points(self, barycentric: Array) -> Array:
        """[cells, points, 2]"""
        return barycentric @ self.nodes[self.corners]
