"""Local refinement of triangles and tetrahedra by the bisection of edges.

A cell with several marked edges is bisected along the longest first. Neighbours follow the same order on their common
face, so the mesh conforms whichever edges are marked. With the longest-edge closure, this is the refinement of
Rivara (1984) for triangles, and the skeleton-based refinement of Plaza and Carey (2000) for tetrahedra.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import diags_array, vstack

from sfer.core.arrays import Array
from sfer.linalg.memory import require_memory
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.geometry.quality import untangle_corners
from sfer.mesh.mesh import NO_SIDES, CellBlock, Group, Mesh, mask_of
from sfer.mesh.refine.inheritance import inherited_groups, refined_mesh

_LENGTH_RESOLUTION = 1e-6
"""Edges whose lengths differ by less than about this share count as equally long, so rounding does not order them."""


def can_bisect(mesh: Mesh) -> bool:
    """Whether the mesh consists of triangles or tetrahedra, with or without members."""
    first, *others = (block.shape for block in mesh.blocks)
    return first.is_simplex and first.dimension > 1 and all(shape.dimension == 1 for shape in others)


def split_edges(mesh: Mesh, edges: Array, shares: Array | None = None) -> Mesh:
    """Splits exactly these `edges` [k, 2] between corner nodes, at their middles or at `shares` from the first node.

    New nodes lie where the parent's own shape functions put them. Old nodes keep their numbers. The mid-side node of a
    quadratic edge becomes the new corner, so it moves unless the share is a half. An edge that is given twice counts
    as it is given first.
    """
    if not can_bisect(mesh):
        raise ValueError("only a mesh of triangles or tetrahedra can be bisected")
    mesh = untangle_corners(mesh)
    block = mesh.blocks[0]
    splits = _Splits.of(mesh, np.asarray(edges, dtype=int).reshape(-1, 2), shares)
    children = _bisect(block, splits)
    nodes, middles = _with_middle_nodes(mesh, children, splits)
    weights = vstack([splits.weights[np.flatnonzero(splits.nodes >= len(mesh.nodes))], middles.weights], format="csr")
    blocks = [CellBlock(block.shape, nodes, 0)]
    parents = children.parents
    along = np.tile([0.0, 1.0], (len(parents), 1))
    for lines in mesh.blocks[1:]:
        members, ranges, ends = _split_members(lines, splits, middles)
        blocks.append(CellBlock(lines.shape, ends, len(parents)))
        parents = np.append(parents, members)
        along = np.vstack([along, ranges])
    finer = _with_moved_nodes(mesh, refined_mesh(mesh, weights, tuple(blocks), parents, along), splits)

    def child_sides(pairs: Array, kind: str) -> Array:
        return _child_sides(block, children, pairs, getattr(block.shape, kind))

    def nodes_amid(group: Group) -> Array:
        return _nodes_amid(block, children, nodes, mask_of(group.nodes, len(mesh.nodes)))

    return replace(finer, groups=inherited_groups(mesh, finer, child_sides, nodes_amid))


def longest_edge_closure(mesh: Mesh, cells: Array, halve: bool = False) -> Array:
    """The edges [k, 2] to split so that these cells are refined and the angles of the mesh stay bounded.

    They are the longest edge of each of the `cells`, or all its edges if it is to be `halve`d, and then the longest
    edge of every cell and every face that has any edge among them.
    """
    block = mesh.blocks[0]
    keys, cell_edges = np.unique(_edge_keys(block.nodes[:, block.shape.edges]), return_inverse=True)
    order = _longest_first(mesh, _ends(keys))
    ranks = np.argsort(order)[cell_edges.reshape(block.size, -1)]
    is_marked = np.zeros(len(keys), dtype=bool)
    chosen = ranks[cells[cells < block.size]]
    is_marked[chosen if halve else chosen.min(axis=1)] = True
    # Any edge of a face or of a cell entails its longest, which has the lowest rank.
    entities = [ranks]
    if block.shape.dimension == 3:
        entities += [ranks[:, np.isin(block.shape.edges, face).all(axis=1)] for face in block.shape.facets]
    causes = np.concatenate([entity.ravel() for entity in entities])
    effects = np.concatenate([entity.min(axis=1).repeat(entity.shape[1]) for entity in entities])
    while len(entailed := effects[is_marked[causes] & ~is_marked[effects]]):
        is_marked[entailed] = True
    return _ends(keys[order[is_marked]])


def _edge_keys(edges: Array) -> Array:
    """One number for each edge [..., 2 or 3], whichever way round its ends are."""
    ends = edges[..., :2].astype(np.int64)
    return np.asarray(ends.min(axis=-1) << 32 | ends.max(axis=-1))


def _ends(keys: Array) -> Array:
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def _find(keys: Array, wanted: Array) -> Array:
    """The position of each `wanted` key among the `keys`, or their number if it is not there."""
    order = np.append(np.argsort(keys, kind="stable"), len(keys))
    rows = order[np.searchsorted(keys[order[:-1]], wanted)]
    return np.where(np.append(keys, -1)[rows] == wanted, rows, len(keys))


def _longest_first(mesh: Mesh, edges: Array) -> Array:
    """The one order of all edges: by falling length, and then by their nodes."""
    lengths = np.linalg.norm(mesh.nodes[edges[:, 0]] - mesh.nodes[edges[:, 1]], axis=1)
    classes = np.round(np.log(lengths / mesh.box.extent.max()) / _LENGTH_RESOLUTION)
    return np.lexsort([_edge_keys(edges), -classes])


@dataclass(frozen=True, eq=False)
class _Splits:
    """The `edges` [k, 2] to split, longest first, with the new corner `nodes` [k] at `shares` [k] along them.

    `weights` [k, old nodes] place those corners.
    """

    edges: Array
    shares: Array
    nodes: Array
    weights: Sparse

    @classmethod
    def of(cls, mesh: Mesh, edges: Array, shares: Array | None) -> "_Splits":
        shares = np.broadcast_to(0.5 if shares is None else shares, len(edges))
        if not ((shares > 0) & (shares < 1)).all():
            raise ValueError("an edge is split at a share between 0 and 1")
        block = mesh.blocks[0]
        of_cells = block.nodes[:, block.shape.edges].reshape(-1, block.shape.order + 1)
        known = np.concatenate([_edge_keys(of_cells), *(_edge_keys(lines.nodes) for lines in mesh.blocks[1:])])
        rows = _find(known, _edge_keys(edges))
        if (rows == len(known)).any():
            raise ValueError(f"the mesh has no edge between the nodes {edges[rows.argmax()].tolist()}")
        kept = np.unique(rows, return_index=True)[1]
        kept = kept[_longest_first(mesh, edges[kept])]
        edges, shares, rows = edges[kept], shares[kept], rows[kept]
        has_middle = (rows < len(of_cells)) & (block.shape.order == 2)
        middles = of_cells[np.where(has_middle, rows, 0), -1]
        nodes = np.where(has_middle, middles, len(mesh.nodes) + np.cumsum(~has_middle) - 1)
        # The hierarchical form of the quadratic interpolation: the linear one, plus a bubble.
        bubble = 4 * shares * (1 - shares) * has_middle
        values = np.column_stack([1 - shares - bubble / 2, shares - bubble / 2, bubble])
        weights = sparse_rows(np.column_stack([edges, middles]), values, len(mesh.nodes))
        weights.eliminate_zeros()
        return cls(edges, shares, nodes, weights)

    def find(self, edges: Array) -> Array:
        """The row of each of these edges [..., 2], or the number of splits if it is not split."""
        return _find(_edge_keys(self.edges), _edge_keys(edges))

    def shares_from(self, rows: Array, nodes: Array) -> Array:
        """The shares of these splits, measured from these ends."""
        return np.where(self.edges[rows, 0] == nodes, self.shares[rows], 1 - self.shares[rows])


@dataclass(frozen=True, eq=False)
class _Children:
    """The cells after bisection, in the order of their `parents`, with their `corners` [cells, n].

    `barycentric` [cells, n, n] are the coordinates of each corner in the parent.
    """

    parents: Array
    corners: Array
    barycentric: Array


def _bisect(block: CellBlock, splits: _Splits) -> _Children:
    """Bisects each cell along its longest marked edge, and then its halves, until no cell has such an edge."""
    count = block.shape.corner_count
    local_edges = block.shape.edges[:, :2]
    corners = block.nodes[:, :count]
    marked = (splits.find(corners[:, local_edges]) < len(splits.edges)).sum(axis=1)
    total = np.minimum(2**marked, 2**block.shape.dimension).sum()
    require_memory(40.0 * block.nodes.shape[1] * total, f"a mesh of {total} elements", "refine less")
    parents = np.arange(block.size)
    barycentric = np.tile(np.eye(count), (block.size, 1, 1))
    finished = []
    while len(parents):
        ranks = splits.find(corners[:, local_edges])
        is_split = ranks.min(axis=1) < len(splits.edges)
        finished.append((parents[~is_split], corners[~is_split], barycentric[~is_split]))
        parents, corners, barycentric, ranks = (array[is_split] for array in (parents, corners, barycentric, ranks))
        cells = np.arange(len(parents))
        split = ranks.min(axis=1)
        start, end = local_edges[ranks.argmin(axis=1)].T
        share = splits.shares_from(split, corners[cells, start])[:, None]
        point = (1 - share) * barycentric[cells, start] + share * barycentric[cells, end]
        # Each half has the new node in the place of one end, and so keeps the orientation.
        parents, corners, barycentric = (np.concatenate([array, array]) for array in (parents, corners, barycentric))
        replaced = np.arange(len(parents)), np.append(end, start)
        corners[replaced] = np.tile(splits.nodes[split], 2)
        barycentric[replaced] = np.vstack([point, point])
    parents, corners, barycentric = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(parents, kind="stable")
    return _Children(parents[order], corners[order], barycentric[order])


@dataclass(frozen=True, eq=False)
class _Middles:
    """The new mid-side `nodes` [k], the `keys` [k] of their edges, and the `weights` [k, old nodes] that place them."""

    nodes: Array
    keys: Array
    weights: Sparse


def _with_middle_nodes(mesh: Mesh, children: _Children, splits: _Splits) -> tuple[Array, _Middles]:
    """The connectivity of the children. If they are quadratic, each new edge gets a mid-side node."""
    block = mesh.blocks[0]
    shape = block.shape
    if shape.order == 1:
        return children.corners, _Middles(splits.nodes[:0], splits.nodes[:0], splits.weights[:0])
    old_edges = block.nodes[:, shape.edges].reshape(-1, 3)
    keys = _edge_keys(children.corners[:, shape.edges[:, :2]]).ravel()
    rows = _find(_edge_keys(old_edges), keys)
    middles = np.append(old_edges[:, 2], -1)[rows]
    new = np.flatnonzero(middles < 0)
    new_keys, first, labels = np.unique(keys[new], return_index=True, return_inverse=True)
    new_nodes = max(len(mesh.nodes), splits.nodes.max(initial=0) + 1) + np.arange(len(new_keys))
    middles[new] = new_nodes[labels]
    child, edge = np.divmod(new[first], len(shape.edges))
    local = children.barycentric[child[:, None], shape.edges[edge, :2]].mean(axis=1)[:, 1:]
    weights = sparse_rows(block.nodes[children.parents[child]], shape.values(local), len(mesh.nodes))
    weights.eliminate_zeros()
    nodes = np.empty((len(children.parents), len(shape.nodes)), dtype=int)
    nodes[:, : shape.corner_count] = children.corners
    nodes[:, shape.edges[:, 2]] = middles.reshape(len(nodes), -1)
    return nodes, _Middles(new_nodes, new_keys, weights)


def _split_members(lines: CellBlock, splits: _Splits, middles: _Middles) -> tuple[Array, Array, Array]:
    """The parents, the ranges along them and the nodes of the members' pieces.

    A member may also run from an end of a quadratic edge to its middle. It then takes the new mid-side node there.
    """
    rows = splits.find(lines.nodes)
    is_split = rows < len(splits.edges)
    cuts = np.append(middles.nodes, -1)[_find(middles.keys, _edge_keys(lines.nodes))]
    cuts[is_split & (cuts < 0)] = splits.nodes[rows[is_split & (cuts < 0)]]
    shares = np.full(lines.size, 0.5)
    shares[is_split] = splits.shares_from(rows[is_split], lines.nodes[is_split, 0])
    parents = np.repeat(np.arange(lines.size), 1 + (cuts >= 0))
    second = 1 + np.flatnonzero(np.diff(parents) == 0)
    nodes = lines.nodes[parents]
    along = np.tile([0.0, 1.0], (len(parents), 1))
    nodes[second, 0] = nodes[second - 1, 1] = cuts[parents[second]]
    along[second, 0] = along[second - 1, 1] = shares[parents[second]]
    return lines.first + parents, along, nodes


def _with_moved_nodes(mesh: Mesh, finer: Mesh, splits: _Splits) -> Mesh:
    """Moves the mid-side nodes that have become corners off the middle. They lose their ids."""
    rows = np.flatnonzero((splits.nodes < len(mesh.nodes)) & (splits.shares != 0.5))
    if not len(rows):
        return finer
    assert finer.prolongation is not None
    is_moved = mask_of(splits.nodes[rows], len(finer.nodes))
    placed = sparse_rows(splits.nodes[rows, None], np.ones(1), len(finer.nodes)).T @ splits.weights[rows]
    return replace(
        finer,
        nodes=np.where(is_moved[:, None], placed @ mesh.nodes, finer.nodes),
        node_ids=np.where(is_moved, -1, finer.node_ids),
        prolongation=diags_array(1.0 - is_moved) @ finer.prolongation + placed @ finer.prolongation[: len(mesh.nodes)],
    )


def _child_sides(block: CellBlock, children: _Children, pairs: Array, sides: Array) -> Array:
    """The children's facets or edges that lie in these of their parents, all as (cell, row of the table `sides`)."""
    found = [NO_SIDES]
    corners = np.arange(block.shape.corner_count)
    side_corners = sides[:, sides[0] < len(corners)]
    for side in np.unique(pairs[:, 1]):
        cells = np.flatnonzero(np.isin(children.parents, pairs[pairs[:, 1] == side, 0]))
        lies_in = children.barycentric[cells] @ ~np.isin(corners, sides[side]) == 0
        rows, which = np.nonzero(lies_in[:, side_corners].all(axis=2))
        found.append(np.column_stack([cells[rows], which]))
    return np.unique(np.vstack(found), axis=0)


def _nodes_amid(block: CellBlock, children: _Children, nodes: Array, is_in: Array) -> Array:
    """The children's `nodes` that lie in an edge, a face or a cell of a parent whose nodes are all in a set."""
    near = np.flatnonzero(is_in[block.nodes[children.parents]].any(axis=1))
    on_corners = block.shape.linear.values(block.shape.nodes)
    has_corner = on_corners @ children.barycentric[near] > 0
    is_needed = (has_corner[:, :, None] >= (on_corners > 0)).all(axis=3)
    is_missing = ~is_in[block.nodes[children.parents[near]]]
    return nodes[near][~(is_needed & is_missing[:, None]).any(axis=2)]
