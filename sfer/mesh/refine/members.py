"""Subdivision of members (line cells) into equal pieces or at given positions."""

from dataclasses import replace

import numpy as np

from sfer.core.arrays import Array
from sfer.linalg.memory import require_memory
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.mesh import CellBlock, Mesh
from sfer.mesh.refine.inheritance import refined_mesh

_MIN_PIECE = 2e-4
"""The shortest piece, as a share of a cell. A shorter piece of a beam is so stiff that rounding spoils the solve."""


def divide_members(mesh: Mesh, counts: int | Array, cuts: Array | None = None) -> Mesh:
    """Divides each member into `counts` pieces: one number, or one a cell. Old nodes keep their numbers.

    The pieces are equal, unless `cuts` gives the position of each new node along its member.
    """
    (block,) = mesh.blocks
    counts = np.broadcast_to(counts, mesh.size)
    if (counts == 1).all():
        return mesh
    total = counts.sum(dtype=float)
    require_memory(1000 * total, f"a mesh of {total:.0f} elements", "use fewer divisions")
    parent, along, nodes, weights = divide_lines(block, counts, len(mesh.nodes), cuts)
    groups = {}
    for name, group in mesh.groups.items():
        cells = np.flatnonzero(np.isin(parent, group.cells))
        # Two supports in one node set do not hold the member between them.
        covered = np.isin(block.nodes[parent[cells]], group.nodes).all(axis=1)
        groups[name] = replace(group, cells=cells, nodes=np.union1d(group.nodes, nodes[cells[covered]]))
    return replace(refined_mesh(mesh, weights, (CellBlock(block.shape, nodes, 0),), parent, along), groups=groups)


def well_spaced(cells: Array, along: Array) -> tuple[Array, Array]:
    """Sorts positions `along` cells, dropping those too close to an end of their cell or to an earlier position."""
    kept: dict[int, list[float]] = {}
    for cell, share in zip(cells.tolist(), along.tolist(), strict=True):
        others = kept.setdefault(cell, [0.0, 1.0])
        if all(abs(share - other) >= _MIN_PIECE for other in others):
            others.append(share)
    pairs = np.array(sorted((cell, share) for cell, shares in kept.items() for share in shares[2:])).reshape(-1, 2)
    return pairs[:, 0].astype(int), pairs[:, 1]


def divide_at(mesh: Mesh, cells: Array, along: Array) -> Mesh:
    """Divides members at these positions, which are sorted. The cells that have none are halved."""
    uncut = np.setdiff1d(np.arange(mesh.size), cells)
    cuts = np.insert(along, np.searchsorted(cells, uncut), 0.5)
    return divide_members(mesh, np.bincount(cells, minlength=mesh.size).clip(1) + 1, cuts)


def divide_lines(
    block: CellBlock, counts: Array, first_node: int, cuts: Array | None = None
) -> tuple[Array, Array, Array, Sparse]:
    """The pieces of lines: their parents in the block, ranges along those, nodes, and the new nodes' weights."""
    parent = np.repeat(np.arange(block.size), counts)
    rank = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    along = (rank[:, None] + np.arange(2)) / counts[parent, None]
    inner = np.flatnonzero(rank)
    if cuts is not None:
        along[inner, 0] = along[inner - 1, 1] = cuts
    nodes = block.nodes[parent]
    weights = sparse_rows(nodes[inner], np.column_stack([1 - along[inner, 0], along[inner, 0]]), first_node)
    nodes[inner, 0] = nodes[inner - 1, 1] = first_node + np.arange(len(inner))
    return parent, along, nodes, weights
