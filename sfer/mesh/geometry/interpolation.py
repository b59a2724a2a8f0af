"""The interpolation of nodal values at points of a mesh, by the shape functions of its cells."""

import numpy as np
from scipy.sparse import csr_array

from sfer.core.arrays import Array
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.geometry.point_location import locate_points
from sfer.mesh.mesh import Mesh


def interpolation_at(mesh: Mesh, points: Array, among: Array, preferred: Array) -> Sparse:
    """Return the map [points, nodes] in the cells `among`. A point in several of them takes its `preferred` cell."""
    hits = locate_points(mesh, points, among)
    hits = hits[np.lexsort([hits.cell != preferred[hits.point], hits.point])]
    hits = hits[np.unique(hits.point, return_index=True)[1]]
    matrix = csr_array((len(points), len(mesh.nodes)))
    for block, rows in mesh.by_block(hits.cell):
        values = block.shape.values(hits.local[rows, : block.shape.dimension])
        to_points = sparse_rows(hits.point[rows, None], np.ones(1), len(points)).T
        matrix += to_points @ sparse_rows(block.connectivity(hits.cell[rows]), values, len(mesh.nodes))
    return matrix
