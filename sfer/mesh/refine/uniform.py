"""Uniform (red) refinement: every cell is halved along each of its directions."""

from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations

import numpy as np
from scipy.sparse import eye_array, vstack

from sfer.core.arrays import Array, tensor_points
from sfer.linalg.memory import require_memory
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.geometry.quality import untangle_corners
from sfer.mesh.mesh import CellBlock, Group, Mesh, mask_of
from sfer.mesh.refine.curved import onto_surface
from sfer.mesh.refine.inheritance import inherited_groups, refined_mesh
from sfer.mesh.refine.members import divide_lines, divide_members
from sfer.mesh.shapes import SHAPES, CellShape
from sfer.mesh.topology import label_equal_sets

# The diagonals of the octahedron inside a tetrahedron, each with the ring round it, as nodes of a tetra10.
_DIAGONALS = (((4, 9), (5, 6, 7, 8)), ((5, 7), (4, 8, 9, 6)), ((6, 8), (4, 5, 9, 7)))
_KEY_BASE = 64
"""The weight of a corner in a new node is a whole number of 64ths: a product of up to three quarters."""


@dataclass(frozen=True, eq=False)
class _SplitPattern:
    """The variants of splitting a shape. `local` [m, dimension] are its nodes, followed by all the new ones."""

    local: Array
    children: Array
    """The nodes [variants, children, n] of the children, as rows of `local`."""
    parent_nodes: Array
    """A mask [m, n] of the nodes of the edge, the face or the cell in whose interior each point of `local` lies."""


@cache
def _split_pattern(shape: CellShape) -> _SplitPattern:
    corners = shape.linear.nodes
    variants = [[(corners + corner) / 2 for corner in corners]]
    if shape.simplex_axes == 2:
        # The middle triangle is upside down. A wedge has one in each of its two layers.
        middle = np.column_stack([1 - corners[:, :2], corners[:, 2:]]) / 2
        variants[0] += [middle + corner / 2 for corner in corners[~corners[:, :2].any(axis=1)]]
    elif shape.is_simplex:
        points = SHAPES["tetra10"].nodes
        inner = [[points[[*ends, ring[k - 1], ring[k]]] for k in range(4)] for ends, ring in _DIAGONALS]
        variants = [
            variants[0] + [c if np.linalg.det(c[1:] - c[0]) > 0 else c[[1, 0, 2, 3]] for c in tetrahedra]
            for tetrahedra in inner
        ]
    wanted = shape.linear.values(shape.nodes) @ np.array(variants)
    lattice = tensor_points([np.arange(5) / 4] * shape.dimension)
    lattice = lattice[(lattice[:, None] == wanted.reshape(-1, shape.dimension)).all(axis=2).any(axis=1)]
    local = np.vstack([shape.nodes, lattice[~(lattice[:, None] == shape.nodes).all(axis=2).any(axis=1)]])
    has_corner = shape.linear.values(local) > 0
    parent_nodes = np.asarray((has_corner[:, None] >= has_corner[: len(shape.nodes)]).all(axis=2))
    return _SplitPattern(local, (wanted[..., None, :] == local).all(axis=-1).argmax(axis=-1), parent_nodes)


def refine_uniformly(mesh: Mesh) -> Mesh:
    """The mesh with 2, 4 or 8 cells for each.

    New nodes lie where the parent's own shape functions put them, or its `bulges`. Old nodes keep their numbers.
    """
    mesh = untangle_corners(mesh)
    counts = 2**mesh.cell_dimensions
    solids = [block for block in mesh.blocks if block.shape.dimension > 1]
    if not solids:
        return divide_members(mesh, counts)
    width = max(block.nodes.shape[1] for block in solids)
    require_memory(15.0 * width * counts.sum(), f"a mesh of {counts.sum()} elements", "refine less")
    starts = np.cumsum(counts) - counts
    parent = np.repeat(np.arange(mesh.size), counts)
    tables, weights = _number_new_nodes(mesh, solids)
    blocks = []
    along = np.tile([0.0, 1.0], (len(parent), 1))
    for block, table in zip(solids, tables, strict=True):
        children = _split_pattern(block.shape).children[_variants(mesh, block.shape, block.nodes)]
        nodes = table[np.arange(block.size)[:, None, None], children]
        blocks.append(CellBlock(block.shape, nodes.reshape(-1, nodes.shape[2]), int(starts[block.first])))
    for block in mesh.blocks[len(solids) :]:
        first = int(starts[block.first])
        along[first:], nodes, more = _halved_members(mesh, block, tables, weights.shape[0])
        blocks.append(CellBlock(block.shape, nodes, first))
        weights = vstack([weights, more])
    finer = refined_mesh(mesh, weights, tuple(blocks), parent, along)
    groups = inherited_groups(mesh, finer, partial(_child_sides, mesh, starts), partial(_nodes_amid, mesh, tables))
    return onto_surface(mesh, replace(finer, groups=groups))


def halving_interpolation(mesh: Mesh) -> Sparse:
    """The interpolation from the nodes of a mesh without members to those of its uniform refinement."""
    return vstack([eye_array(len(mesh.nodes)), _number_new_nodes(mesh, list(mesh.blocks))[1]], format="csr")


def _variants(mesh: Mesh, shape: CellShape, nodes: Array) -> Array:
    """The variant for each cell. Cutting along the shortest diagonal keeps tetrahedra from degrading (Zhang, 1995)."""
    if len(_split_pattern(shape).children) == 1:
        return np.zeros(len(nodes), dtype=int)
    ends = shape.linear.values(SHAPES["tetra10"].nodes[[ends for ends, _ in _DIAGONALS]])
    return np.linalg.norm((ends[:, 0] - ends[:, 1]) @ mesh.nodes[nodes[:, :4]], axis=2).argmin(axis=1)


def _number_new_nodes(mesh: Mesh, solids: list[CellBlock]) -> tuple[list[Array], Sparse]:
    """For each block, the node [cells, m] at each point of its pattern; and the weights of the old nodes in the new.

    Neighbours identify a point on their common edge or face by its corners and its weights on them.
    """
    new_points = [_split_pattern(block.shape).local[len(block.shape.nodes) :] for block in solids]
    keys = []
    shared_points = []
    for block, local in zip(solids, new_points, strict=True):
        corner_weights = (_KEY_BASE * block.shape.linear.values(local)).round().astype(int)
        shared = np.flatnonzero((corner_weights == 0).any(axis=1))
        width = 2 ** (block.shape.dimension - 1)
        corners = np.argsort(-corner_weights[shared], axis=1)[:, :width]
        digits = corner_weights[shared[:, None], corners]
        keys.append(np.where(digits > 0, _KEY_BASE * block.nodes[:, corners] + digits, -1).reshape(-1, width))
        shared_points.append(shared)
    first, labels = label_equal_sets(np.vstack(keys))
    tables = []
    shared_weights = []
    interior_weights = []
    end = 0
    count = len(first)
    for block, local, shared in zip(solids, new_points, shared_points, strict=True):
        values = block.shape.values(local)
        interior = np.setdiff1d(np.arange(len(local)), shared)
        start = end
        end += block.size * len(shared)
        table = np.empty((block.size, len(local)), dtype=int)
        table[:, shared] = labels[start:end].reshape(block.size, -1)
        table[:, interior] = count + np.arange(block.size * len(interior)).reshape(block.size, len(interior))
        count += block.size * len(interior)
        cells, point = np.divmod(first[(first >= start) & (first < end)] - start, len(shared))
        shared_weights.append(sparse_rows(block.nodes[cells], values[shared[point]], len(mesh.nodes)))
        interior_weights.append(sparse_rows(block.nodes[:, None], values[interior], len(mesh.nodes)))
        tables.append(np.hstack([block.nodes, len(mesh.nodes) + table]))
    weights = vstack(shared_weights + interior_weights, format="csr")
    weights.eliminate_zeros()
    return tables, weights


def _halved_members(mesh: Mesh, lines: CellBlock, tables: list[Array], added: int) -> tuple[Array, Array, Sparse]:
    """The pieces' ranges and nodes, and new weights. A member along an edge of a cell takes that edge's new node."""
    _, along, nodes, weights = divide_lines(lines, np.full(lines.size, 2), len(mesh.nodes))
    ends = []
    middles = []
    for block, table in zip(mesh.blocks, tables, strict=False):
        # Along a quadratic edge, a member may run from an end to the middle.
        edges = np.vstack([block.shape.edges[:, pair] for pair in combinations(range(block.shape.order + 1), 2)])
        places = (block.shape.nodes[edges].mean(axis=1)[:, None] == _split_pattern(block.shape).local).all(axis=2)
        ends.append(block.nodes[:, edges].reshape(-1, 2))
        middles.append(table[:, places.argmax(axis=1)].ravel())
    known = np.concatenate(middles)
    first, labels = label_equal_sets(np.vstack([*ends, lines.nodes]))
    edge = first[labels[len(known) :]]
    is_free = edge >= len(known)
    middle = np.where(is_free, len(mesh.nodes) + added + np.cumsum(is_free) - 1, known[np.where(is_free, 0, edge)])
    return along, np.append(np.arange(len(mesh.nodes)), middle)[nodes], weights[np.flatnonzero(is_free)]


def _child_sides(mesh: Mesh, starts: Array, pairs: Array, kind: str) -> Array:
    """The children's "facets" or "edges" that lie in these of their parents, all as (cell, which)."""
    children = [pairs[:0]]
    for block, rows in mesh.by_block(pairs[:, 0]):
        pattern = _split_pattern(block.shape)
        sides = getattr(block.shape, kind)
        cells = pairs[rows, 0]
        outside = np.array([~np.isin(np.arange(block.nodes.shape[1]), part) for part in sides])
        lies_in = ~(pattern.parent_nodes & outside[:, None]).any(axis=2)
        # The axes are the parent's side, the variant, the child and the child's side.
        table = lies_in[:, pattern.children[:, :, sides]].all(axis=-1)
        variants = _variants(mesh, block.shape, block.connectivity(cells))
        row, child, part = np.nonzero(table[pairs[rows, 1], variants])
        children.append(np.column_stack([starts[cells[row]] + child, part]))
    return np.vstack(children)


def _nodes_amid(mesh: Mesh, tables: list[Array], group: Group) -> Array:
    """The nodes whose edge, face or cell lies wholly in a node set."""
    nodes = [group.nodes]
    is_in = mask_of(group.nodes, len(mesh.nodes))
    for block, table in zip(mesh.blocks, tables, strict=False):
        near = is_in[block.nodes].any(axis=1)
        nodes.append(table[near][~(~is_in[block.nodes[near]] @ _split_pattern(block.shape).parent_nodes.T)])
    return np.concatenate(nodes)
