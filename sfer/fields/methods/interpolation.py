"""The field from its values at points: constant around each cell's midpoint, or multilinear between the corners."""

import numpy as np

from sfer.arrays import distinct_points, tensor_points
from sfer.fields.methods.expansion import Expansion, Request, of_values
from sfer.linalg.sparse import sparse_rows


def midpoint(request: Request) -> Expansion:
    mesh = request.mesh
    reader = sparse_rows(mesh.locate(request.sites.points)[:, None], np.ones(1), mesh.size)
    return of_values(request.modes_at(mesh.centres), reader, mesh.centres)


def nodal(request: Request) -> Expansion:
    mesh, points = request.mesh, request.sites.points
    corners = mesh.corners.reshape(-1, points.shape[1])
    first, node = distinct_points(corners)
    cells = mesh.locate(points)
    local = np.clip((points - mesh.low[cells]) / np.where(mesh.box.spans, mesh.extents[cells], 1), 0, 1)[:, None]
    shapes = np.where(tensor_points([np.array([False, True])] * points.shape[1]), local, 1 - local).prod(axis=2)
    reader = sparse_rows(node.reshape(mesh.size, -1)[cells], shapes, len(first))
    return of_values(request.modes_at(corners[first]), reader, corners[first])
