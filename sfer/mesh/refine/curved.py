"""Linear cells that stand for a curved surface, which their refinement follows.

Each cell has a quadratic image: its `Mesh.bulges` say how far the surface lies off the middles of its edges and off its
centre. The image of a child is a piece of its parent's, so all refinements approach one surface.
"""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.mesh.mesh import Mesh
from sfer.mesh.shapes import SHAPES, CellShape


def quadratic_shape(shape: CellShape) -> CellShape:
    return SHAPES["triangle6" if shape.is_simplex else "quad9"]


def child_corners(shape: CellShape) -> Array:
    """The local coordinates [4, corners, 2] of a cell's children, in the order in which it is refined."""
    corners = shape.linear.nodes
    middle = [(1 - corners) / 2] if shape.is_simplex else []
    return np.array([*((corners + corner) / 2 for corner in corners), *middle])


def child_bulges(shape: CellShape, image: Array) -> Array:
    """The bulges [4 × cells, m, d] of the children of cells whose quadratic `image` [cells, m, d] is given."""
    quadratic = quadratic_shape(shape)
    corners = child_corners(shape)
    straight = shape.linear.values(quadratic.nodes)
    weights = quadratic.values(straight @ corners) - straight @ quadratic.values(corners)
    return (weights @ image[:, None]).reshape(-1, *image.shape[1:])


def onto_surface(mesh: Mesh, finer: Mesh) -> Mesh:
    """Moves the new nodes of the uniform refinement of a mesh onto the surface that it stands for."""
    if not mesh.bulges:
        return finer
    offsets = np.zeros(finer.nodes.shape)
    inherited = []
    for block, bulges in zip(finer.blocks, mesh.bulges, strict=False):
        at_corners = bulges[:, quadratic_shape(block.shape).nodes_at(child_corners(block.shape))]
        offsets[block.nodes] = at_corners.reshape(*block.nodes.shape, -1)
        inherited.append(child_bulges(block.shape, bulges))
    return replace(finer, nodes=finer.nodes + offsets, bulges=tuple(inherited))
